"""Calibration that the user chooses, the tracking model, and the statistics of changes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from components.figures.results.content import ITEMS
from components.figures.results.view import ResultView
from core.errors import InputError
from core.features.table.feature_table import FeatureTable
from core.features.table.timeline import places_of
from core.models.recipe import Recipe, changed_recipe
from core.models.results import changes, clinical
from core.models.results.standards import result_gradings
from core.models.results.statistics import extra_metrics
from core.models.results.verdict import verdict_of
from core.models.saved.model_file import final_model, read_model, write_model
from core.models.saved.what_if import breakdown
from core.models.table_file import read_feature_table
from core.presets.built_in import load_recipe
from core.store.workspace import Workspace
from core.workflows.run_preview import study_design

PHASES = ["Walk"] * 2 + ["Rest"] * 3 + ["Cold"] * 4 + ["Rest"] * 3
ON_REST = {"features.calibration.baseline": "phase", "features.calibration.phase": "Rest"}
HYBRID = {"features.calibration.method": "hybrid", "features.calibration.baseline": "first-readings"}
ONE_READING = HYBRID | {"features.calibration.readings": 1}


def courses(n_subjects=12, n_readings=12, slope_sd=0.0, noise_mmhg=1.0):
    """A reading a minute. Each person's pressure is a level of their own plus their slope, about 8, times `x`."""
    random, n = np.random.default_rng(0), n_subjects * n_readings
    level, slope = (random.normal(*normal, n_subjects).repeat(n_readings) for normal in ((125, 20), (8, slope_sd)))
    rows = pd.DataFrame({"subject": np.repeat([f"s{i:02}" for i in range(n_subjects)], n_readings)})
    rows = rows.assign(time_s=np.tile(60.0 * np.arange(n_readings), n_subjects), x=random.normal(size=n))
    return rows.assign(sbp_mmhg=level + slope * rows.x + random.normal(0, noise_mmhg, n))


def phases(rows):
    return pd.DataFrame({"phase": np.resize(PHASES, len(rows))})


def with_estimates(result, **columns):
    """The same readings with estimates whose statistics are known."""
    made = replace(result)
    vars(made)["predictions"] = result.predictions.assign(**columns)
    return made


@pytest.mark.parametrize(
    "settings",
    [
        ON_REST,
        {f"features.calibration.{k}": v for k, v in {"baseline": "span", "start_min": 2, "period_min": 2}.items()},
    ],
)
def test_a_phase_or_a_span_calibrates_and_earlier_readings_are_not_scored(train, settings):
    rows = courses()
    scored = train(rows, labels=phases(rows), **HYBRID | settings).predictions()
    assert sorted(set(scored.time_s / 60)) == list(range(5, 12))
    at_rest = rows[rows.time_s.between(120, 240)].groupby("subject").sbp_mmhg.mean()
    np.testing.assert_allclose(scored.calibration, scored.subject.map(at_rest))
    assert scored.phase.tolist() == PHASES[5:] * 12


def test_a_calibration_that_cannot_be_found_says_what_there_is(plan):
    rows = courses()
    with pytest.raises(InputError, match="one of: Cold, Rest, Walk"):
        plan(rows, labels=phases(rows), **HYBRID | ON_REST | {"features.calibration.phase": "Sleep"})
    with pytest.raises(InputError, match="No reading lies in a phase, so"):
        plan(rows, **HYBRID | ON_REST)
    with pytest.raises(InputError, match="have no times"):
        plan(rows.assign(time_s=np.nan), **ONE_READING | {"features.calibration.every_min": 3})
    with pytest.raises(InputError, match="its calibration is none"):
        plan(rows, labels=phases(rows), **ON_REST)
    assert changed_recipe(Recipe(), ON_REST).features.calibration.method == "hybrid"


@pytest.mark.parametrize("model", ["ridge", "tracking", "transit-inverse"])
def test_calibrating_again_moves_the_start_and_no_later_reading_reaches_an_estimate(train, model):
    rows = courses().assign(pat_ms=lambda t: 250 - 10 * t.pop("x"))
    settings = HYBRID | {"features.calibration.readings": 2, "features.calibration.every_min": 4, "models": model}
    settings |= {"estimators.transit_inverse.calibration_readings": 2}
    before = train(rows, **settings).predictions().query("subject == 's03'").set_index("time_s")
    own = rows.query("subject == 's03'").set_index("time_s").sbp_mmhg
    assert (before.index / 60).tolist() == [2, 3, 4, 6, 7, 8, 10, 11]
    np.testing.assert_allclose(before.calibration, [own.iloc[:2].mean()] * 3 + [own[300]] * 3 + [own[540]] * 2)
    rows.loc[(rows.subject == "s03") & (rows.time_s == 540), "sbp_mmhg"] += 30
    after = train(rows, **settings).predictions().query("subject == 's03'").set_index("time_s")
    moved = after[["estimate", "no_sensor"]] - before[["estimate", "no_sensor"]]
    assert not moved.loc[:480].any(axis=None)
    assert moved.loc[600:].all(axis=None)


def test_time_runs_on_through_a_subjects_records_by_their_clock_or_else_end_to_end():
    rows = pd.DataFrame({"subject": "a", "record": list("xxyy"), "time_s": [60.0, 120, 0, 60], "sbp_mmhg": 120.0})
    marks = pd.DataFrame({"clock_s": rows.time_s + np.array([0, 0, 3600, 3600]) + 10**9})
    assert places_of(FeatureTable(rows, (), marks=marks)).elapsed_min.tolist() == [1, 2, 60, 61]
    assert places_of(FeatureTable(rows, ())).elapsed_min.tolist() == [1, 2, 2, 3]


@pytest.fixture
def own_slopes(train):
    settings = {"features.calibration.every_min": 3, "shap.max_rows": 1000}
    return train(courses(24, 36, slope_sd=6), recipe="tracking", **settings).results[0]


def test_slopes_are_drawn_towards_each_persons_own_as_calibrations_accrue(own_slopes, tmp_path):
    scored = own_slopes.predictions
    misses = (scored.estimate - scored.reference).abs().groupby(scored.calibration_number).mean()
    assert misses[0] > 4  # everyone's slope misses a person's by about 6 mmHg for each unit of x
    assert misses.loc[8:].mean() < 1.5  # two readings' noise alone gives 1.13
    total = own_slopes.base_mmhg + own_slopes.shap_mmhg.sum(axis=1)
    np.testing.assert_allclose(total.sort_index(), scored.estimate, atol=1e-6)

    reading = scored.index[-1]
    with (tmp_path / "fold.dicrotic").open("wb") as file:
        write_model(final_model(own_slopes, scored.fold[reading]), file, with_background=True)
    again = breakdown(own_slopes, reading, read_model(tmp_path / "fold.dicrotic").fitted, {})
    assert again.estimate_mmhg == pytest.approx(scored.estimate[reading])


def test_a_calibrated_run_is_judged_on_its_changes(train):
    rows = courses(30).assign(x=np.random.default_rng(5).normal(size=360))
    (result,) = train(rows, **ONE_READING).results
    scored, figures = result.predictions, extra_metrics(result)
    real, estimated = scored.reference - scored.calibration, scored.estimate - scored.calibration
    assert scored.reference.corr(scored.estimate) > 0.75
    assert result.scores()["r"] == figures["tracking"]["r_of_changes"] == pytest.approx(real.corr(estimated))
    assert figures["intervals"]["r"][0] < result.errors.r < figures["intervals"]["r"][1] < 0.5
    assert figures["tracking"]["slope"] == pytest.approx(stats.linregress(real, estimated).slope)
    trend = stats.linregress((real + estimated) / 2, estimated - real).slope
    assert figures["agreement"]["trend"]["slope"] == pytest.approx(trend)


def test_half_of_every_change_has_the_known_slope_concordance_and_error_of_change(train):
    result = train(courses(), **ONE_READING).results[0]
    scored = result.predictions
    half = with_estimates(result, estimate=(scored.reference + scored.calibration) / 2)
    found = changes.following(half)
    assert (found.slope, found.median_slope_within, found.median_r_within) == pytest.approx((0.5, 0.5, 1))
    assert (found.concordance_pct, found.n_outside_zone) == (
        100,
        ((scored.reference - scored.calibration).abs() > 5).sum(),
    )
    assert changes.following(half, "baseline").concordance_pct == 0
    for column, error_pct in (("estimate", 50), ("baseline", 100)):
        (graded,) = (each for each in result_gradings(half, column) if "changes" in each.standard)
        assert [criterion.value for criterion in graded.criteria] == pytest.approx([error_pct] * 2)
        assert not graded.meets and not graded.sample_suffices


def test_a_steady_drift_gives_an_error_that_grows_with_time_and_with_the_interval(train):
    result = train(courses(n_readings=31), **ONE_READING).results[0]
    drifting = with_estimates(result, estimate=result.predictions.reference + result.predictions.time_s / 60)
    over_time = changes.errors_over_time(drifting)
    np.testing.assert_allclose(over_time.estimate, over_time.index)
    assert changes.errors_by_interval(drifting).estimate.to_dict() == pytest.approx(
        {2: 1, 5: 2.5, 10: 5, 15: 7.5, np.inf: 15.5}
    )


def test_phases_nights_and_hypertension_have_the_figures_of_their_definitions(train):
    rows = courses().assign(sbp_mmhg=np.resize([120.0] * 5 + [150] * 4 + [120] * 3, 144))
    result = train(rows, labels=phases(rows), **HYBRID | ON_REST).results[0]
    cold = result.predictions.phase == "Cold"
    known = with_estimates(result, estimate=np.where(cold, 135.0, 125), hour=np.where(cold, 12, 3))
    pairs = clinical.phase_changes(known).set_index(["from", "to"])
    figures = ["reference_change_mmhg", "bias_mmhg", "baseline_mae_mmhg"]
    assert pairs.loc[("Cold", "Rest"), figures].tolist() == [-30, 20, 30]
    assert pairs.loc[("Calibration", "Cold"), figures].tolist() == [30, -15, 30]
    dips = clinical.dipping(known)
    assert dips.mean_dip_pct[["reference", "estimate", "baseline"]].tolist() == pytest.approx([20, 1000 / 135, 0])
    assert dips.same_class_pct["estimate"] == 0
    found = clinical.hypertension(known).query("by == 'estimate'")
    assert found[["threshold_mmhg", "sensitivity_pct", "specificity_pct"]].to_numpy().tolist() == [
        [130, 100, 100],
        [140, 0, 100],
    ]
    assert all(ITEMS[name].make(ResultView(known)).rows for name in ("phases", "phase-changes", "dipping"))


def test_a_files_phase_and_labels_reach_the_predictions_and_a_model_per_group(cli, tmp_path):
    rows = courses()
    rows.assign(Phase=np.resize(PHASES, 144), posture=np.resize(["sit", "stand"], 144)).to_csv(
        tmp_path / "t.csv", index=False
    )
    settings = [f"--set={key}={value}" for key, value in (ON_REST | {"validation.group_by": "posture"}).items()]
    said = cli(
        "train", "--table", "t.csv", "--recipe", "tracking", "--out", "run", "--set=validation.folds=2", *settings
    )
    assert "The sensor adds" in said.stdout
    scored, figures = (
        pd.read_csv(tmp_path / "run/predictions.csv"),
        json.loads((tmp_path / "run/metrics.json").read_bytes()),
    )
    assert (set(scored.phase), set(scored.posture)) == ({"Cold", "Rest"}, {"sit", "stand"})
    assert figures["no_sensor_mae_mmhg"] == pytest.approx((scored.no_sensor - scored.reference).abs().mean())
    assert figures["beats_no_sensor"] and figures["per_group"]["n_readings"] == len(scored)
    assert {"phase=Cold", "posture=sit"} <= set(figures["no_sensor_inputs"])
    assert pd.read_csv(tmp_path / "run/ranking.csv").set_index("feature").title["phase=Cold"] == "phase: Cold"


def test_a_table_that_was_calibrated_again_reads_back_the_same(tmp_path):
    rows = courses()
    rows.assign(phase=np.resize(PHASES, 144)).to_csv(tmp_path / "raw.csv", index=False)
    settings = changed_recipe(load_recipe("tracking"), ON_REST | {"features.calibration.every_min": 3}).features
    first = read_feature_table(tmp_path / "raw.csv", settings)[0]
    first.exported().to_csv(tmp_path / "again.csv", index=False)
    again = read_feature_table(tmp_path / "again.csv", settings)[0]
    pd.testing.assert_frame_equal(*(table.exported().drop(columns="record") for table in (first, again)))
    assert {"recalibration", "before-calibration"} <= set(again.roles())
    assert not again.warnings


def test_features_that_selection_removed_do_not_make_two_rankings_agree(train, people):
    rows, random = people(150, n_noise=58), np.random.default_rng(2)
    causes = rows.iloc[:, 2:14].to_numpy()
    weights = np.linspace(2, 6, 12)
    rows = rows.assign(sbp_mmhg=120 + causes @ weights, dbp_mmhg=80 + causes @ random.permutation(weights))
    run = train(rows, targets="sbp,dbp", selection="mrmr", **{"selection.features": 12})
    (_, tau, p, n_features), *_ = ITEMS["ranking-agreement"].make(ResultView(run.results[0])).rows
    assert abs(tau) < 0.5 and p > 0.05 and n_features <= 12


def test_with_outliers_dropped_the_audit_scores_the_same_rows_and_intervals_still_hold(train, people):
    rows, random = people(600, n_noise=8), np.random.default_rng(1)
    for number, row in enumerate(random.choice(600, 60, replace=False)):
        rows.iloc[row, 2 + number % 8] = 50
        rows.loc[row, "sbp_mmhg"] += 40
    (result,) = train(rows, **{"preparation.drop_beyond_sd": 4, "validation.audit": True}).results
    assert result.coverage_pct == pytest.approx(90, abs=2.5)
    assert abs(result.audit[1].flattered_mmhg) < 0.3
    assert verdict_of(result).beats_no_sensor


def test_the_tracking_recipe_is_recommended_for_repeated_readings_and_their_phases_are_offered(tmp_path):
    rows = courses().assign(phase=np.resize(PHASES, 144))
    rows.to_csv(tmp_path / "repeated.csv", index=False)
    rows.drop_duplicates("subject").to_csv(tmp_path / "once.csv", index=False)
    assert study_design(Workspace(tmp_path), tmp_path / "repeated.csv") == ("tracking", ["Walk", "Rest", "Cold"])
    assert study_design(Workspace(tmp_path), tmp_path / "once.csv").recommended_recipe == "default"


def test_a_test_cohort_gets_the_context_the_rival_and_its_own_slopes(train):
    rows = courses(24, 24, slope_sd=6)
    ours, theirs = rows[: 16 * 24], rows[16 * 24 :].reset_index(drop=True)
    tested = (
        train(ours, recipe="tracking", tested=theirs, **{"features.calibration.every_min": 3}).results[0].test_cohort
    )
    late = tested.predictions.query("calibration_number > 4")
    assert (late.estimate - late.reference).abs().mean() < 2 < tested.no_sensor_errors.mae_mmhg
