from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.metrics import r2_score
from statsmodels.stats.anova import AnovaRM

from core.features.describe.observations import pressure_class
from core.models.results.agreement import agreement_of
from core.models.results.comparison import Shared, analysis_of_variance, differing_settings, paired_tests, shared_errors
from core.models.results.metrics import error_intervals, mean_interval, weighted_r2
from core.models.results.ranking import family_importance, rank_agreement
from core.models.results.standards import gradings, subject_sd_limit
from core.models.results.subgroups import PRESSURE_CLASS, errors_by_subject, group_labels, subgroup_errors


def repeated(seed, n_subjects=25, between=6, within=4):
    """Errors with a bias of 2, and 3 to 12 readings a subject."""
    random = np.random.default_rng(seed)
    subjects = np.repeat(range(n_subjects), random.integers(3, 13, n_subjects))
    reference = random.normal(120, 15, len(subjects))
    error = 2 + random.normal(0, between, n_subjects)[subjects] + random.normal(0, within, len(subjects))
    return reference, reference + error, subjects


def test_the_intervals_of_bias_and_trend_are_those_of_a_regression_clustered_by_subject():
    reference, estimate, subjects = repeated(0)
    found, error = agreement_of(reference, estimate, subjects), estimate - reference
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": subjects}, "use_t": True}
    bias = sm.OLS(error, np.ones(len(error))).fit(**clustered)
    trend = sm.OLS(error, sm.add_constant((estimate + reference) / 2)).fit(**clustered)
    assert found.bias_interval_mmhg == pytest.approx(bias.conf_int()[0])
    assert (found.trend.intercept_mmhg, found.trend.slope) == pytest.approx(trend.params)
    assert found.trend.slope_interval == pytest.approx(trend.conf_int()[1])


def test_the_intervals_of_the_limits_hold_the_true_limits_19_times_in_20():
    reach = 1.96 * np.hypot(6, 4)
    found = [agreement_of(*repeated(seed)) for seed in range(600)]
    upper = np.mean([one.upper_interval_mmhg[0] < 2 + reach < one.upper_interval_mmhg[1] for one in found])
    lower = np.mean([one.lower_interval_mmhg[0] < 2 - reach < one.lower_interval_mmhg[1] for one in found])
    assert (lower, upper) == pytest.approx((0.95, 0.95), abs=0.025)


def test_weighted_r2_weighs_a_rare_pressure_like_a_whole_crowd():
    reference, estimate = np.array([100.0, 101, 102, 103, 160, 220]), np.array([105.0, 99, 100, 110, 150, 180])
    expected = r2_score(reference, estimate, sample_weight=[1, 1, 1, 1, 4, 4])
    assert weighted_r2(reference, estimate) == pytest.approx(expected)


def test_intervals_match_scipys_bootstrap_of_whole_subjects():
    reference, estimate, subjects = repeated(1, n_subjects=40)
    members = [np.flatnonzero(subjects == subject) for subject in range(40)]

    def figures(drawn):
        rows = np.concatenate([members[subject] for subject in drawn.astype(int)])
        error = estimate[rows] - reference[rows]
        return np.array([np.abs(error).mean(), error.std(ddof=1), np.corrcoef(reference[rows], estimate[rows])[0, 1]])

    theirs = stats.bootstrap(
        (np.arange(40),), figures, n_resamples=2000, method="percentile", rng=0
    ).confidence_interval
    ours = error_intervals(reference, estimate, np.full(len(reference), 120.0), subjects)
    for name, low, high in zip(("mae_mmhg", "sd_mmhg", "r"), *theirs, strict=True):
        assert ours[name] == pytest.approx((low, high), abs=0.08 * (high - low))


def test_with_very_many_subjects_the_interval_is_still_that_of_the_mean():
    values = np.random.default_rng(0).normal(5, 10, 50_000)
    low, high = mean_interval(values, np.arange(len(values)))
    assert (high - low) / 2 == pytest.approx(1.96 * stats.sem(values), rel=0.1)


def test_criterion_2_has_the_limits_of_the_standards_table():
    limits = [subject_sd_limit(bias) for bias in (0, -1, 2, 3, 4, 5)]
    assert limits == pytest.approx([6.95, 6.87, 6.65, 6.25, 5.64, 4.79], abs=0.021)
    assert np.isnan(subject_sd_limit(5.1))


@pytest.mark.parametrize(
    ("counts", "bhs", "ieee", "iso"),
    [((60, 25, 10, 5), "A", "D", False), ((100, 0, 0, 0), "A", "A", True), ((59, 26, 10, 5), "B", "D", False)],
)
def test_grades_change_exactly_at_their_limits(counts, bhs, ieee, iso):
    error = np.repeat([5.0, 10, 15, 20], counts) * np.resize([1, -1], 100)
    first, _, _, british, engineers = gradings(error, np.arange(100))
    assert (british.grade, engineers.grade, first.meets) == (bhs, ieee, iso)
    assert first.sample_suffices


def test_repeats_of_one_error_count_as_one_reading_and_a_small_sample_does_not_suffice():
    error = np.random.default_rng(0).normal(0, 3, 30)
    first, _, continuous, _, _ = gradings(np.repeat(error, 20), np.repeat(range(30), 20))
    assert (continuous.meets, continuous.sample, continuous.sample_suffices) == (True, 30, False)
    assert (first.meets, first.sample_suffices) == (True, False)


def test_a_bias_fails_ieee_grade_c_of_the_bhs_fails_and_two_subjects_never_suffice():
    engineers = gradings(np.full(60, 5.5), np.arange(60))[4]
    assert (engineers.grade, engineers.meets, engineers.sample_suffices) == ("D", False, False)
    british = gradings(np.repeat([5.0, 10, 15, 20], [40, 25, 20, 15]), np.arange(100))[3]
    assert (british.grade, british.meets) == ("C", False)
    continuous = gradings(np.resize([1.0, -1], 1000), np.arange(1000) // 500)[2]
    assert (continuous.meets, continuous.sample, continuous.sample_suffices) == (True, 1000, False)


def test_pressure_classes_follow_the_guideline():
    sbp, dbp = np.array([[119, 79], [120, 79], [118, 80], [130, 70], [125, 90], [140, np.nan], [np.nan] * 2]).T
    assert pressure_class(sbp, dbp).tolist() == [0, 1, 2, 2, 3, 3, -1]


def test_errors_by_subject_and_by_class_are_those_of_their_own_readings(train, people):
    result = train(people(20, readings=5)).results[0]
    readings = result.predictions.assign(miss=lambda table: (table.estimate - table.reference).abs())
    own, row = readings[readings.subject == "s003"], errors_by_subject(result).loc["s003"]
    assert (row.mae_mmhg, row.r) == pytest.approx((own.miss.mean(), stats.pearsonr(own.reference, own.estimate)[0]))
    normal = readings[readings.groupby("subject").reference.transform("first") < 120]
    row = subgroup_errors(result, group_labels(result, PRESSURE_CLASS)).loc["Normal"]
    assert (row.mae_mmhg, row.n_subjects) == pytest.approx((normal.miss.mean(), normal.subject.nunique()))


def test_kendalls_tau_counts_the_pairs_in_the_same_order():
    first = pd.DataFrame({"feature": list("abcd"), "ranking_coefficient": [1, 0.7, 0.3, 0]})
    swapped = first.assign(feature=list("bacd"))
    assert rank_agreement(first, swapped)[0] == pytest.approx((5 - 1) / 6)


def test_features_that_cancel_give_their_family_no_importance():
    shap = pd.DataFrame({"a": [3.0, -3], "b": [-3.0, 3], "c": [1.0, -1]})
    assert family_importance(shap, ["x", "x", "y"]).to_dict() == {"y": 1, "x": 0}


def test_paired_tests_match_scipy_and_are_corrected_for_their_number():
    mae = pd.DataFrame(np.random.default_rng(0).normal([8, 8.5, 10], 1, (20, 3)))
    tests, pairs = paired_tests(Shared(mae, mae, True)), [(0, 1), (0, 2), (1, 2)]
    wilcoxon = [stats.wilcoxon(mae[a], mae[b]).pvalue for a, b in pairs]
    t = [stats.ttest_rel(mae[a], mae[b]) for a, b in pairs]
    assert tests.wilcoxon_p.tolist() == pytest.approx(stats.false_discovery_control(wilcoxon))
    assert sorted(tests.t_p) == pytest.approx(np.maximum.accumulate(np.sort([one.pvalue for one in t]) * [3, 2, 1]))
    assert tests.mae_gap_interval_mmhg[0] == pytest.approx(tuple(t[0].confidence_interval()))


def test_the_two_way_analysis_of_variance_matches_statsmodels():
    random = np.random.default_rng(0)
    models, sets = ["b", "a", "c"] * 2, ["y"] * 3 + ["x"] * 3
    values = pd.DataFrame(random.normal([8, 9, 8, 8, 10, 9], 1, (12, 6)) + random.normal(0, 5, (12, 1)))
    long = values.stack().rename_axis(["subject", "cell"]).reset_index(name="mae")
    long = long.assign(model=np.array(models)[long.cell], features=np.array(sets)[long.cell])
    expected = AnovaRM(long, "mae", "subject", ["model", "features"]).fit().anova_table.to_numpy()
    effects = analysis_of_variance(values, models, sets)
    assert [effect[1:4] for effect in effects] == pytest.approx(expected[:, :3])
    assert (effects[1].epsilon, effects[1].p) == pytest.approx((1, expected[1, 3]))  # two levels are always spherical


def test_results_that_are_partly_alike_differ_by_chance_one_time_in_twenty():
    def p(seed):
        random = np.random.default_rng(seed)
        values = np.repeat(random.normal(size=(20, 2)), [5, 1], axis=1) + random.normal(0, 0.05, (20, 6))
        return analysis_of_variance(pd.DataFrame(values), list("abcdef"), ["x"] * 6)[0].p

    assert np.mean([p(seed) < 0.05 for seed in range(400)]) == pytest.approx(0.05, abs=0.025)


def test_runs_are_compared_on_the_subjects_that_they_share(train, people):
    rows = people(30)
    first, second = train(rows).results[0], train(rows.iloc[10:], seed=3).results[0]
    shared, own = shared_errors([first, second]), first.predictions.iloc[10:]
    assert shared.mae_mmhg[0].tolist() == pytest.approx((own.estimate - own.reference).abs().tolist())
    assert differing_settings([first, second]) == {"seed": [0, 3]}
    assert paired_tests(shared_errors([first, first])).loc[0, ["wilcoxon_p", "t_p"]].tolist() == [1, 1]


def test_two_files_whose_subjects_only_share_their_names_are_not_paired(train, people):
    first, other = train(people(6)), train(people(6, seed=1))
    other = replace(other, provenance=replace(other.provenance, data_key="another file"))
    assert shared_errors([first.results[0], other.results[0]]).mae_mmhg.empty
