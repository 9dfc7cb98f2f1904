from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.features.settings import FeatureSettings
from core.io.reading import read_record
from core.jobs.runner import unlisted_job
from core.models.transit.pairs import cohort_p, pair_with_pressure
from core.models.transit.scoring import IN_SAMPLE, TESTED
from core.models.transit.series import StudySettings, measure_series
from core.models.transit.study import Member, make_study
from core.models.transit.summaries import at_highest_pressure
from core.models.validation.plan import make_plan
from core.models.validation.protocols import arguments_of, function_of
from core.parameters import with_values
from core.presets.built_in import load_recipe
from core.pressures import PRESSURE_COLUMNS
from core.signals.preset import Preset
from core.signals.timing.one_beat import best_beat_near
from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort, update_subjects
from core.store.readings import Reading, add_readings
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.feature_table import build_feature_table
from core.workflows.timing_study import CohortStudy, beat_lanes, record_study

SETTINGS = StudySettings(smoothing_s=60, window_s=20)
DRUG = {"protocol": "phenylephrine", "duration_s": 560, "fs_hz": 125, "cuff_interval_s": 20, "cuff_error_mmhg": 1}
NO_CUFF = pd.DataFrame(columns=["time_s", *PRESSURE_COLUMNS])


@pytest.fixture(scope="module")
def people():
    return {f"s{seed}": simulate(Scenario(seed=seed, arterial=True, **DRUG), f"s{seed}") for seed in (1, 2)}


@pytest.fixture(scope="module")
def series(people):
    return measure_series(people["s1"].record, Preset(), (), SETTINGS)


@pytest.fixture(scope="module")
def stored(people, tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("timing"))
    cohort = ensure_cohort(workspace, "Drug").id
    infos = [add_record(workspace, cohort, person.record, name) for name, person in people.items()]
    for info, person in zip(infos, people.values(), strict=True):
        add_readings(
            workspace, cohort, (Reading(info.subject, info.id, **r) for r in person.readings.to_dict("records"))
        )
    update_subjects(workspace, cohort, {"s1": {"height_cm": 170}})
    return workspace, cohort, infos


def study_of(series, cuff, settings=SETTINGS):
    pairs = pair_with_pressure(series, cuff, cohort_p([cuff]), settings)
    return make_study([Member("ann", "ann", "1", 170, series, pairs)], settings)


def true_means(truth, column, times_s):
    return np.array([truth.loc[(truth["ecg_r_s"] - time_s).abs() <= 10, column].mean() for time_s in times_s])


def test_the_study_finds_the_simulators_true_changes_share_and_slope(people, series):
    truth, study = people["s1"].truth, study_of(series, people["s1"].readings)
    truth = truth.assign(share=100_000 * (truth["icg_b_s"] - truth["ecg_r_s"]) / truth["pat_ms"])
    times_s, top = study.tables["readings"]["time_s"], at_highest_pressure(study.tables["changes"], "sbp").iloc[0]
    for column in ("sbp_mmhg", "pat_ms", "pep_ms", "ptt_ms"):
        true = true_means(truth, column, [top["time_s"]])[0] - np.median(true_means(truth, column, times_s[:5]))
        assert top[column] == pytest.approx(true, abs=2.5)
    assert top["pep_share_pct"] == pytest.approx(true_means(truth, "share", [top["time_s"]])[0], abs=2.5)
    unlagged = study_of(series, people["s1"].readings, SETTINGS.model_copy(update={"max_lag_s": 0}))
    true_slope = np.polyfit(true_means(truth, "ptt_ms", times_s), true_means(truth, "sbp_mmhg", times_s), 1)[0]
    line = unlagged.select("subjects", interval="ptt", target="sbp").iloc[0]
    assert line["slope_mmhg_per_ms"] == pytest.approx(true_slope, rel=0.15)


def test_later_readings_change_the_in_sample_estimates_but_never_the_tested_ones(people, series):
    cuff = people["s1"].readings
    altered = cuff.assign(sbp_mmhg=cuff["sbp_mmhg"] + 30 * (cuff.index >= 5) * np.sin(cuff.index / 3))
    before, after = study_of(series, cuff), study_of(series, altered)

    def estimates(study, protocol):
        return study.select("estimates", protocol=protocol, target="sbp").loc[:, "inverse_mmhg":].to_numpy()

    assert np.array_equal(estimates(before, TESTED), estimates(after, TESTED))
    assert not np.array_equal(estimates(before, IN_SAMPLE), estimates(after, IN_SAMPLE))
    tested = before.select("estimates", protocol=TESTED, target="sbp", interval="pat")
    assert tested["time_s"].tolist() == cuff["time_s"][5:].tolist()
    no_change = cuff["sbp_mmhg"][:5].mean() - cuff["sbp_mmhg"][5:]
    row = before.select("errors", protocol=TESTED, target="sbp", interval="pat", model="baseline").iloc[0]
    expected = np.sqrt((no_change**2).mean()), no_change.abs().mean(), no_change.mean()
    assert tuple(row[["rmse_mmhg", "mae_mmhg", "bias_mmhg"]]) == pytest.approx(expected)


def test_the_arterial_line_is_the_reference_without_cuff_readings(people, series):
    study = study_of(series, NO_CUFF)
    readings = study.tables["readings"]
    assert study.tables["records"]["reference"].tolist() == ["arterial"]
    true = true_means(people["s1"].truth, "sbp_mmhg", readings["time_s"])
    assert readings["sbp_mmhg"].to_numpy() == pytest.approx(true, abs=1.5)
    assert study.select("subjects", interval="ptt", target="sbp")["r"].item() < -0.9


@pytest.mark.parametrize("n_readings", [0, 1, 3, 5])
def test_too_few_readings_give_no_tested_error(people, series, n_readings):
    study = study_of(series, people["s1"].readings[:n_readings], SETTINGS.model_copy(update={"reference": "cuff"}))
    assert len(study.tables["readings"]) == n_readings
    assert study.select("errors", protocol=TESTED).empty


def test_a_cohorts_study_is_cached_follows_its_readings_and_agrees_with_each_records(stored, monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    workspace, cohort, infos = stored
    wanted = CohortStudy(workspace, cohort, Preset(), SETTINGS)
    assert wanted.ready() is None
    with unlisted_job(workspace) as job:
        wanted.compute(job)
    study = wanted.ready()
    alone = record_study(workspace, infos[1], Preset(), SETTINGS).study.tables["subjects"]
    pd.testing.assert_frame_equal(study.select("subjects", subject="s2").reset_index(drop=True), alone)
    counts = study.select("errors", protocol=TESTED, interval="pat", target="sbp").set_index("model")["n_subjects"]
    assert (counts["poon"], counts["fung"]) == (2, 1)
    assert "height" in study.problems["fung"]

    add_readings(workspace, cohort, [Reading("s1", infos[0].id, 301.0, sbp_mmhg=140, dbp_mmhg=85)])
    again = CohortStudy(workspace, cohort, Preset(), SETTINGS).ready()
    assert len(again.tables["readings"]) == len(study.tables["readings"]) + 1


@pytest.mark.parametrize("reference", ["cuff", "arterial"])
def test_timing_and_train_give_one_figure_for_one_model(stored, reference, monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    workspace, cohort, _ = stored
    changes = {"features.window_s": SETTINGS.window_s, "features.reference": reference}
    recipe = with_values(load_recipe("finnegan-2021"), changes)
    with unlisted_job(workspace) as job:
        study = CohortStudy(workspace, cohort, Preset(), with_values(SETTINGS, {"reference": reference})).compute(job)
        plan = make_plan(build_feature_table(job, cohort, Preset(), recipe.features), recipe, "Drug")
    tested = study.select("errors", protocol=TESTED, interval="pat", target="sbp").set_index("model")
    for model in recipe.models:
        folds = [function_of(which)(*arguments_of(plan, which)) for which in plan.folds if which.model == model]
        errors = np.concatenate([fold.estimate - plan.readings["sbp_mmhg"][fold.rows] for fold in folds])
        figures = tested.loc[model.removeprefix("transit-"), ["n_readings", "mae_mmhg"]].tolist()
        assert figures == pytest.approx([len(errors), np.abs(errors).mean()])
    assert study.unmoved["pat", "sbp"] == ["s1", "s2"]  # the first five readings are taken at rest
    assert any("moved by less than 10 mmHg during the calibration of 2 of 2" in text for text in plan.warnings)


@pytest.mark.parametrize("point", ["foot", "peak"])
def test_the_feature_table_has_arrival_at_foot_and_peak_whichever_the_preset_picks(stored, people, point, monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    workspace, cohort, _ = stored
    with unlisted_job(workspace) as job:
        settings = FeatureSettings(families=("timing",), window_s=20)
        table = build_feature_table(job, cohort, Preset(timing={"arrival_point": point}), settings)
    rows, truth = table.rows[table.rows["subject"] == "s2"], people["s2"].truth
    for end in ("foot", "peak"):
        true = true_means(truth.assign(ms=1000 * (truth[f"ppg_{end}_s"] - truth["ecg_r_s"])), "ms", rows["time_s"])
        assert (rows[f"pat_{end}_ms"] - true).abs().median() < 8
    assert rows["pat_ms"].to_numpy() == pytest.approx(rows[f"pat_{point}_ms"].to_numpy())


@pytest.mark.parametrize("kinds", [("ppg",), ("ecg", "ppg")])
def test_a_stored_record_with_two_ppg_sites_has_their_delay_as_ptt(tmp_path, kinds):
    near, far = (simulate(Scenario(duration_s=30, device_delay_ms=delay_ms)).record for delay_ms in (0, 70))
    own = [replace(near.primary(kind), primary=True) for kind in kinds]
    workspace = Workspace(tmp_path)
    cohort = ensure_cohort(workspace, "Sites").id
    info = add_record(workspace, cohort, replace(near, channels=(*own, replace(far.primary("ppg"), name="toe"))))
    found = record_study(workspace, info, Preset(), SETTINGS)
    with unlisted_job(workspace) as job:
        together = CohortStudy(workspace, cohort, Preset(), SETTINGS).compute(job)
    start, end = beat_lanes(workspace, info, Preset(), best_beat_near(found.beats, 15))[1]["ptt"]
    medians = found.beats["ptt_ms"].median(), together.tables["records"]["median_ptt_ms"].item()
    assert (*medians, 1000 * (end.time_s - start.time_s)) == pytest.approx((70, 70, 70), abs=3)


def test_a_cohort_with_one_signal_is_told_what_it_needs(tmp_path):
    workspace, record = Workspace(tmp_path), simulate(Scenario(duration_s=5)).record
    cohort = ensure_cohort(workspace, "Pulses").id
    add_record(workspace, cohort, replace(record, channels=record.of_kind("ppg")))
    with pytest.raises(InputError, match="No record of Pulses has an ECG beside"):
        CohortStudy(workspace, cohort, Preset(), SETTINGS)


def test_real_pep_is_near_the_labelled_one(data):
    labels = pd.read_csv(data / "icg" / "pepbench-001.points.csv")
    q_s, b_s = (labels.loc[labels["point"] == point, "time_s"].to_numpy() for point in ("q_onset", "b"))
    labelled_ms = 1000 * np.median(b_s - q_s[np.searchsorted(q_s, b_s) - 1])
    series = measure_series(read_record(data / "icg" / "pepbench-001.csv"), Preset(), (), StudySettings())
    assert np.nanmedian(series.trends["pep_ms"]) == pytest.approx(labelled_ms, abs=15)
    assert np.isnan(series.trends["pat_ms"]).all()
