"""From stored records to rows, against the simulator's truth."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.features.settings import FeatureSettings
from core.io.reading import read_record
from core.pressures import PRESSURE_COLUMNS
from core.record import Channel
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_id, update_subjects
from core.store.edits import add_edit
from core.store.jobs import job_status, list_jobs
from core.store.records import add_record, samples_path
from core.workflows.beats import record_analysis
from core.workflows.feature_table import prepare_table, request_table
from tests.features.study import Study, simulated, with_ppg


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "workspace")


def test_timed_reading_takes_the_beats_round_it(study):
    slow, fast = (simulated(rate).record.primary("ppg").samples for rate in (60, 90))
    info = study.add("ann", with_ppg(simulated().record, np.r_[slow, fast]))
    study.read("ann", 65, sbp=150), study.read("ann", 4, sbp=120)
    table = study.table(window_s=20)
    assert table.rows[["time_s", "sbp_mmhg", "map_mmhg"]].to_numpy().tolist() == [[4, 120, 80], [65, 150, 90]]
    assert list(table.rows["pulse_rate_bpm"]) == pytest.approx([60, 90], abs=2)
    assert table.windows[["record_id", "start_s", "end_s"]].to_numpy().tolist() == [[info.id, 0, 14], [info.id, 55, 75]]
    assert table.simulated
    assert list(study.table(window_beats=5).windows["n_beats"]) == [5, 5]


def test_window_across_two_blocks_counts_each_pulse_once(study):
    truth = simulated(70, 400)
    study.add("ann", truth.record), study.read("ann", 360)
    table, peaks = study.table(), truth.times("ppg.peak")
    peaks = peaks[(peaks >= 345) & (peaks < 375)]
    assert table.windows["n_beats"][0] == len(peaks)
    assert table.rows["pulse_rate_bpm"][0] == pytest.approx(np.mean(60 / np.diff(peaks)), abs=0.5)
    assert table.rows["shape_vpg_p004ms"][0] == pytest.approx(1, abs=0.02)


def test_untimed_reading_pools_the_pulses_of_a_subjects_records(study):
    study.add("ann", simulated(60, 20).record, "slow"), study.add("ann", simulated(120, 20).record, "fast")
    study.read("ann")
    pooled, apart = study.table().rows, study.table(pool="record").rows
    assert list(pooled["record"]) == ["slow;fast"]
    assert pooled["pulse_rate_bpm"][0] == pytest.approx((20 * 60 + 40 * 120) / 60, abs=3)
    assert list(apart["pulse_rate_bpm"]) == pytest.approx([60, 120], abs=3)


def test_arterial_line_gives_a_row_per_window_with_the_true_pressure_and_delay(study):
    truth = simulated(arterial=True)
    study.add("ann", truth.record)
    rows = study.table(window_s=20, families=("timing",)).rows
    assert list(rows["time_s"]) == [10, 30]
    halves = truth.truth.groupby(truth.truth["ecg_r_s"] >= 20)
    assert list(rows["sbp_mmhg"]) == pytest.approx(list(halves["sbp_mmhg"].mean()), abs=2)
    assert list(rows["pat_ms"]) == pytest.approx(list(halves["pat_ms"].mean()), abs=15)
    study.read("ann", 20, sbp=199)
    assert list(study.table().rows["sbp_mmhg"]) == [199]
    assert len(study.table(reference="arterial", window_s=20).rows) == 2


def test_window_that_is_mostly_lost_gives_no_row_and_says_why(study):
    ppg = simulated().record.primary("ppg")
    samples = np.where(np.arange(len(ppg.samples)) < 25 * ppg.fs_hz, ppg.samples, np.nan)
    study.add("ann", with_ppg(simulated().record, samples))
    study.read("ann", 10), study.read("ann", 30)
    table = study.table(window_s=20)
    assert list(table.rows["time_s"]) == [10]
    assert table.omissions[["time_s", "reason"]].to_numpy().tolist() == [[30, "Too few good beats"]]
    assert len(study.table(window_s=20, min_good_pct=10).rows) == 2


def test_edit_is_used_and_only_its_record_is_measured_again(study):
    edited, _ = study.add("ann"), study.add("bob", simulated(80).record)
    study.read("ann"), study.read("bob")
    before = study.table()
    add_edit(study.workspace, edited.id, Edit(action="mark_bad", time_s=0, end_s=20))
    after = study.table()
    assert "1 to compute, 1 in the cache" in study.log
    assert after.windows["n_beats"][0] == pytest.approx(20, abs=2)
    assert before.windows["n_beats"][0] == pytest.approx(40, abs=2)
    pd.testing.assert_series_equal(before.rows.iloc[1], after.rows.iloc[1])


def test_beats_that_a_page_found_give_the_same_table(study, tmp_path):
    other = Study(tmp_path / "other")
    record_analysis(other.workspace, other.add("ann"), Preset())
    study.add("ann"), study.read("ann", 20), other.read("ann", 20)
    pd.testing.assert_frame_equal(study.table().rows, other.table().rows, check_exact=True)


def test_key_follows_everything_that_changes_the_table_and_nothing_else(study):
    info = study.add("ann")
    keys = [study.key()]
    add_edit(study.workspace, info.id, Edit(action="note", time_s=1, text="Coughs"))
    assert study.key() == keys[0]
    for change in (
        lambda: study.read("ann"),
        lambda: study.add("bob"),
        lambda: update_subjects(study.workspace, study.id, {"ann": {"age_years": 50}}),
        lambda: add_edit(study.workspace, info.id, Edit(action="mark_bad", time_s=0, end_s=1)),
    ):
        change()
        keys.append(study.key())
    assert len({*keys, study.key(window_s=10)}) == 6


def test_own_column_is_a_feature_only_if_picked_and_then_with_a_warning(study):
    for subject, rate, stage in (("ann", 60, "Normal"), ("bob", 80, "Stage 1")):
        study.add(subject, simulated(rate).record), study.read(subject)
        update_subjects(study.workspace, study.id, {subject: {"Hypertension": stage, "age_years": rate}})
    plain, picked = study.table(), study.table(families=("shape",), include=("Hypertension", "age_years"))
    assert not [name for name in plain.features if "Hypertension" in name]
    assert list(plain.subjects["Hypertension"]) == ["Normal", "Stage 1"]
    assert picked.rows[["age_years", "Hypertension=Stage 1"]].to_numpy().tolist() == [[60, 0], [80, 1]]
    assert "derived from blood pressure" in picked.warnings[0]
    assert "sex_male" not in study.table(exclude=("sex_male",)).features


def test_subjects_who_share_pulses_are_grouped_but_not_those_who_share_a_flat_line(study):
    flat = Channel("II", "ecg", "mV", 250, np.zeros(10_000))
    for subject, rate in (("ann", 60), ("bob", 80), ("cat", 60)):
        record = simulated(rate).record
        study.add(subject, replace(record, channels=(record.primary("ppg"), flat))), study.read(subject)
    assert list(study.table(families=("shape", "timing")).group_labels()) == ["ann", "bob", "ann"]


def test_record_with_no_subject_counts_as_its_own_with_a_warning(study):
    for subject, rate in ((None, 60), ("night", 80)):
        study.read(record=study.add(subject, simulated(rate).record, "night"))
    table = study.table()
    assert list(table.rows["subject"]) == ["night (2)", "night"]
    assert "no subject" in table.warnings[0]


def test_damaged_record_is_left_out_and_the_rest_kept(study):
    damaged, _ = study.add("ann"), study.add("bob", simulated(80).record)
    study.read("ann"), study.read("bob")
    samples_path(study.workspace, damaged.id, 0).unlink()
    table = study.table()
    assert list(table.rows["subject"]) == ["bob"]
    assert "missing or damaged" in table.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"families": ()}, "No feature is chosen"),
        ({"include": ("sbp_mmhg",)}, "never a feature"),
        ({"exclude": ("age_year",)}, "Did you mean age_years"),
        ({"reference": "arterial"}, "no reference pressure"),
    ],
)
def test_settings_that_cannot_work_say_why(study, settings, message):
    study.add("ann"), study.read("ann")
    with pytest.raises(InputError, match=message):
        study.table(**settings)


def test_cohort_without_pulses_says_so(study):
    record = simulated().record
    study.add("ann", replace(record, channels=record.of_kind("ecg"))), study.read("ann")
    with pytest.raises(InputError, match="lack the signal"):
        study.table(families=("shape",))


def test_table_past_the_limit_is_refused(study, monkeypatch):
    study.add("ann", simulated(arterial=True).record)
    monkeypatch.setenv("DICROTIC_MAX_TABLE_ROWS", "10")
    with pytest.raises(InputError, match="DICROTIC_MAX_TABLE_ROWS"):
        study.table(window_s=2)


def test_command_writes_the_table_and_marks_it_as_simulated(study, cli, tmp_path):
    study.add("=ann"), study.read("=ann", 20)
    cli("features", "--cohort", "study", "--out", "out/table.csv", "--set", "features.families=morphology")
    table = pd.read_csv(tmp_path / "out/table.csv")
    assert list(table)[:7] == ["subject", "record", "time_s", "sbp_mmhg", "map_mmhg", "dbp_mmhg", "pulse_rate_bpm"]
    assert table[["subject", "simulated"]].to_numpy().tolist() == [["'=ann", 1]]
    assert "no cohort named other" in cli("features", "--cohort", "other", "--out", "x.csv", expect=2).stderr


def test_arterial_lines_of_bedside_records_give_plausible_rows(data, study):
    for header in sorted((data / "icu").glob("*.hea"))[:8]:
        add_record(study.workspace, study.id, read_record(header))
    table = study.table()
    sbp, mean, dbp = (table.rows[name] for name in PRESSURE_COLUMNS)
    assert len(table.rows) >= 20
    assert ((sbp > mean) & (mean > dbp) & (dbp > 20) & (sbp < 260)).all()
    assert "Records with no subject" in table.warnings[0]


def test_nearly_every_subject_of_ppg_bp_gets_a_whole_shape(data, cli, tmp_path):
    cli("import", data / "ppg-bp", "--cohort", "ppg-bp")
    done = cli("features", "--cohort", "ppg-bp", "--out", "table.csv", "--set", "features.families=shape,demographics")
    table = pd.read_csv(tmp_path / "table.csv").drop(columns="time_s")
    assert table["subject"].is_unique
    assert len(table.dropna()) >= 215
    assert "Hypertension" not in table
    assert "23 = 24" in done.stderr


def test_requested_table_is_built_once_in_the_background_and_shown_without_a_damaged_record(study):
    damaged, _ = study.add("ann"), study.add("bob", simulated(80).record)
    study.read("ann"), study.read("bob")
    samples_path(study.workspace, damaged.id, 0).unlink()
    wanted = study.workspace, cohort_by_id(study.workspace, study.id), Preset(), FeatureSettings()
    prepare_table(study.workspace, study.id)
    (job,) = list_jobs(study.workspace)
    assert request_table(*wanted).id == job.id
    while job_status(study.workspace, job.id).active:
        time.sleep(0.2)
    assert list(request_table(*wanted, retry=False).rows["subject"]) == ["bob"]
