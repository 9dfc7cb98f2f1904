"""Intervals, calibration, transit-time models, a test cohort and one model per group."""

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.features.settings import FeatureSettings
from core.features.table.calibration import calibrate
from core.features.table.feature_table import FeatureTable
from core.models.recipe import Recipe
from core.models.results.methods_text import methods_text
from core.models.table_file import read_feature_table
from core.models.validation.folds import half_width
from core.models.validation.plan import make_plan
from core.parameters import with_values
from core.presets.built_in import load_recipe

PUBLISHED = {"validation.as_published": True}
FIRST_TWO = {
    "features.calibration.method": "hybrid",
    "features.calibration.baseline": "first-readings",
    "features.calibration.readings": 2,
}


@pytest.fixture
def courses():
    """Each person's systolic pressure is a/PAT + b, with a and b of their own."""
    random = np.random.default_rng(0)
    slope, level, usual_ms = (random.uniform(*span, 15).repeat(8) for span in ((18e3, 22e3), (0, 80), (230, 270)))
    pat_ms = usual_ms + random.normal(0, 20, 120)
    rows = {"subject": np.repeat(list("abcdefghijklmno"), 8), "time_s": np.tile(np.arange(8.0), 15), "pat_ms": pat_ms}
    return pd.DataFrame(rows | {"sbp_mmhg": slope / pat_ms + level})


def test_the_half_width_is_the_conformal_rank_and_needs_nine_subjects():
    assert half_width(-np.arange(1.0, 20), np.arange(19), 90) == 18
    assert half_width(np.arange(1.0, 10), np.arange(9), 90) == 9
    assert np.isnan(half_width(np.arange(80.0), np.arange(80) // 10, 90))


def test_a_subject_with_many_readings_has_one_vote():
    errors, subjects = np.r_[np.zeros(1000), np.arange(1.0, 19)], np.r_[np.zeros(1000), np.arange(1, 19)]
    assert half_width(errors, subjects, 90) == 17


def test_intervals_hold_nine_in_ten_readings_of_new_subjects(people, train):
    rows = people(300, readings=4)
    rows["sbp_mmhg"] += np.random.default_rng(1).normal(0, 6, 300).repeat(4)
    result = train(rows).results[0]
    assert result.coverage_pct == pytest.approx(90, abs=2.5)
    assert result.interval_width_mmhg == pytest.approx(2 * 1.645 * np.hypot(6, 2), rel=0.12)


def test_calibration_readings_are_never_scored_and_estimates_are_in_mmhg(courses, train):
    result = train(courses, **FIRST_TWO).results[0]
    scored = result.predictions
    assert scored.reference.tolist() == courses.sbp_mmhg[courses.time_s >= 2].tolist()
    at_first = scored.subject.map(courses[courses.time_s < 2].groupby("subject").sbp_mmhg.mean())
    np.testing.assert_allclose(scored.baseline, at_first)
    assert result.errors.mae_mmhg < 0.3 * result.baseline_errors.mae_mmhg
    np.testing.assert_allclose((result.base_mmhg + result.shap_mmhg.sum(axis=1)).sort_index(), scored.estimate)


def test_augmented_and_smoothed_rows_train_but_raw_readings_are_scored(courses, tmp_path):
    role = np.where(courses.time_s % 2, "augmented", "scored")
    courses.assign(role=role, smoothed_sbp_mmhg=100).to_csv(tmp_path / "t.csv", index=False)
    plan = make_plan(read_feature_table(tmp_path / "t.csv", FeatureSettings())[0], Recipe(), "t")
    training, targets, held_out, *_ = plan.arguments(plan.folds[0])
    assert list(plan.features) == ["pat_ms"]
    assert (set(role[training.rows]), set(role[held_out.rows])) == ({"augmented", "scored"}, {"scored"})
    assert set(targets.fitted) == {100}
    np.testing.assert_allclose(targets.scored, courses.sbp_mmhg.where(role == "scored")[training.rows])


def test_a_transit_time_curve_is_fitted_to_the_first_readings_and_scores_the_rest(courses, train):
    courses.loc[courses.time_s == 7, "sbp_mmhg"] += 10
    run = train(courses[::-1], models="transit-inverse,transit-fung,ridge", **FIRST_TWO, **PUBLISHED)
    curve, ridge = run.results
    assert set(curve.predictions.time_s) == set(ridge.predictions.time_s) == {5, 6, 7}
    errors = curve.predictions.estimate - curve.predictions.reference
    np.testing.assert_allclose(errors, -10.0 * (curve.predictions.time_s == 7), atol=1e-6)
    assert curve.as_published.errors.rmse_mmhg < 0.9 * curve.errors.rmse_mmhg
    np.testing.assert_allclose((curve.base_mmhg + curve.shap_mmhg.pat_ms).sort_index(), curve.predictions.estimate)
    assert any("Fung was left out" in warning and "height" in warning for warning in run.warnings)


def test_subjects_without_a_transit_time_or_a_height_fail_no_fold_and_are_named(courses, train):
    courses.loc[courses.subject == "a", "pat_ms"] = np.nan
    heights = pd.DataFrame({"height_cm": [170, np.nan, np.nan, 180]}, index=list("abcd"))
    settings = {"models": "transit-fung,transit-inverse", "validation.scheme": "leave-one-subject-out"}
    run = train(courses[:32], subjects=heights, **settings)
    assert {result.model: result.n_subjects for result in run.results} == {"transit-fung": 1, "transit-inverse": 3}
    assert [warning[:40] for warning in run.warnings] == [
        "8 readings have no pat_ms. Transit-time ",
        "The height of 2 of the subjects is unkno",
    ]


def test_as_published_a_population_model_still_starts_from_the_first_two_readings(courses, train):
    result = train(courses.assign(dbp_mmhg=70), recipe="finnegan-2021", models="transit-poon", **PUBLISHED).results[0]
    assert result.as_published.predictions.estimate.tolist() == result.predictions.estimate.tolist()
    assert "()" not in " ".join(methods_text(result).paragraphs)


def test_the_gains_interval_is_widened_only_where_the_scored_subjects_also_trained(people, train):
    result = train(people(300), tested=people(300, seed=1)).results[0]
    for each, widening in ((result, 2**0.5), (result.test_cohort, 1)):
        gains = each.predictions.eval("abs(baseline - reference) - abs(estimate - reference)")
        assert np.ptp(each.gain.interval_mmhg) == pytest.approx(2 * 1.96 * gains.sem() * widening, rel=0.1)


def test_what_cannot_be_calibrated_says_why(courses, plan):
    with pytest.raises(InputError, match="Calibration uses up"):
        plan(courses[courses.time_s < 5], models="transit-inverse")
    with pytest.raises(InputError, match="needs pat_ms"):
        plan(courses.rename(columns={"pat_ms": "x"}), models="transit-inverse")


def test_the_reading_that_fits_a_curve_is_not_scored_through_another_record(courses, plan):
    one_reading_each = courses.groupby("subject").sbp_mmhg.transform("first")
    rows = courses.assign(record=courses.time_s.astype(str), time_s=np.nan, sbp_mmhg=one_reading_each)
    with pytest.raises(InputError, match="Calibration uses up"):
        plan(rows, models="transit-inverse")


def test_a_table_of_changes_gives_no_curve(courses):
    once = calibrate(FeatureTable(courses, ("pat_ms",)), with_values(Recipe(), FIRST_TWO).features)
    as_read = calibrate(FeatureTable(once.rows, once.features, marks=once.marks), FeatureSettings())
    with pytest.raises(InputError, match="needs pat_ms as measured"):
        make_plan(as_read, Recipe(models=["transit-inverse"]), "t")


def test_a_test_cohort_is_estimated_by_a_model_of_everyone_and_changes_nothing_else(people, train):
    ours, theirs = people(30), people(20, seed=1)
    theirs["sbp_mmhg"] += 15
    run = train(ours, tested=pd.concat([theirs, ours[:1].assign(subject="a copy")]))
    tested = run.results[0].test_cohort
    pd.testing.assert_frame_equal(run.predictions(), train(ours).predictions())
    assert tested.predictions.subject.tolist() == [f"others: {name}" for name in theirs.subject]
    assert tested.errors.bias_mmhg == pytest.approx(-15, abs=2)
    assert tested.predictions.baseline.to_numpy() == pytest.approx(ours.sbp_mmhg.mean())
    assert "also in the training data" in run.warnings[-1]


def test_a_category_that_the_test_cohort_lacks_is_zero_there(people, plan):
    ours = people(6).assign(**{"site=home": [1.0] * 5 + [0], "site=ward": [0.0] * 5 + [1]})
    made = plan(ours, tested=people(3, seed=1).assign(**{"site=ward": 1.0}))
    assert made.features["site=home"][6:].tolist() == [0, 0, 0]


def test_one_model_per_group_wins_where_the_groups_differ(people, train):
    rows = people(60)
    rows.loc[::2, "strong"] *= -1
    sites = pd.DataFrame({"site": ["clinic", "home"] * 30}, index=rows.subject)
    result = train(rows, subjects=sites, **{"validation.group_by": "site"}).results[0]
    assert result.per_group.errors.mae_mmhg < 3 < 7 < result.errors.mae_mmhg
    with pytest.raises(InputError, match="would give them away"):
        train(rows, **{"validation.group_by": "bp-class"})


def test_pressure_classes_come_from_the_calibration(courses, plan):
    courses["sbp_mmhg"] = np.where(courses.time_s < 2, np.resize([119, 120, 130, 140], 15).repeat(8), 200)
    strata = plan(courses, **FIRST_TWO, **{"validation.group_by": "bp-class"}).readings.stratum
    assert strata[7:32:8].tolist() == ["normal", "elevated", "stage 1", "stage 2"]


def test_anyones_table_keeps_its_arrival_time_and_is_calibrated_by_a_papers_recipe(courses, tmp_path):
    courses.assign(PAT=courses.pat_ms / 1000, patient=range(120)).to_csv(tmp_path / "t.csv", index=False)
    table, left_out = read_feature_table(tmp_path / "t.csv", load_recipe("cisnal-2024").features)
    assert (table.features[:2], list(left_out)) == (("pat_ms", "PAT"), ["patient"])
    assert table.scored().tolist() == (courses.time_s > 0).tolist()
