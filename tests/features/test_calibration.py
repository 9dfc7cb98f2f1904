"""Calibration, filling, augmentation and attrition, against numbers worked by hand and the simulator's truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.features.catalogue import CATALOGUE, FAMILIES, FEATURE_SETS
from core.features.settings import FeatureSettings
from core.features.table.calibration import calibrate
from core.features.table.feature_table import FeatureTable
from core.features.table.losses import attrition_table, missingness
from core.signals.edits import Edit
from core.store.edits import add_edit
from tests.features.study import Study, simulated, with_ppg

HYBRID = FeatureSettings(calibration={"method": "hybrid"})
FIRST_READING = {"method": "hybrid", "baseline": "first-readings", "readings": 1}


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "workspace")


def by_hand(**changes):
    columns = {
        "subject": ["ann"] * 3 + ["bob"] * 2,
        "time_s": [600, 60, 240, 400, 900],
        "sbp_mmhg": [150, 118, 122, 100, 90],
        "pat_ms": [150, 190, 210, 250, 300],
        "b_over_a": [1, -2, 0, 3, 5],
        "ripple": [2, 0.01, 0.01, 2, 3],
        "age_years": [30, 30, 30, 70, 70],
    }
    return FeatureTable(pd.DataFrame(columns | changes), ("pat_ms", "b_over_a", "ripple", "age_years"))


def test_hybrid_takes_relative_changes_but_differences_of_what_is_signed_or_unknown():
    table = calibrate(by_hand(), HYBRID)
    scored = table.rows[table.scored()]
    assert list(table.roles()) == ["scored", "calibration", "calibration", "calibration", "scored"]
    assert scored[list(by_hand().features)].to_numpy() == pytest.approx(
        np.array([[-0.25, 2, 1.99, 30], [0.2, 2, 1, 70]])
    )
    assert scored[["sbp_mmhg", "baseline_sbp_mmhg"]].to_numpy().tolist() == [[150, 120], [90, 100]]
    assert table.relative == ("pat_ms",)
    assert list(table.uncalibrated["pat_ms"]) == [150, 190, 210, 250, 300]
    assert calibrate(by_hand(), HYBRID, relative=()).rows["pat_ms"][0] == -50


def test_ratio_or_difference_never_depends_on_another_subject():
    usual, odd = (calibrate(by_hand(pat_ms=[150, 190, 210, x, 300]), HYBRID) for x in (250, 0.001))
    pd.testing.assert_frame_equal(usual.rows[:3], odd.rows[:3])


def test_a_column_of_ones_own_is_divided_only_if_it_is_named():
    table = calibrate(by_hand(), FeatureSettings(calibration={"method": "hybrid", "relative_columns": ["ripple", "x"]}))
    assert (table.relative, table.rows["ripple"][4]) == (("pat_ms", "ripple"), 0.5)
    assert "names x" in table.warnings[-1]


@pytest.mark.parametrize(("method", "relative"), [("hybrid", ("pat_ms",)), ("resting", ())])
def test_a_calibrated_table_stays_as_it_is_and_shows_what_was_divided(method, relative):
    once = calibrate(by_hand(), FeatureSettings(calibration={"method": method}))
    twice = calibrate(FeatureTable(once.rows, once.features, marks=once.marks), HYBRID)
    pd.testing.assert_frame_equal(twice.rows, once.rows)
    assert twice.relative == relative


def test_in_a_file_too_one_reading_for_several_records_is_one_reading():
    table = by_hand(time_s=np.nan, record=list("abcab"), sbp_mmhg=[120, 120, 120, 100, 90])
    roles = calibrate(table, FeatureSettings(calibration=FIRST_READING)).roles()
    assert list(roles) == ["calibration"] * 4 + ["scored"]


def test_no_feature_depends_on_a_scored_pressure():
    one, other = (calibrate(by_hand(sbp_mmhg=[x, 118, 122, 100, x]), HYBRID) for x in (80, 200))
    pd.testing.assert_frame_equal(one.rows[list(one.features)], other.rows[list(other.features)])


def test_resting_pressure_is_added_and_the_features_stay():
    table = calibrate(by_hand(), FeatureSettings(calibration=FIRST_READING | {"method": "resting"}))
    assert list(table.baseline("sbp_mmhg")) == [118, 118, 118, 100, 100]
    assert list(table.rows["pat_ms"]) == [150, 190, 210, 250, 300]
    assert "baseline_sbp_mmhg" in table.features


def test_feature_without_a_baseline_is_missing_and_says_so():
    table = calibrate(by_hand(pat_ms=[150, 190, 210, np.nan, 300]), HYBRID)
    assert np.isnan(table.rows["pat_ms"][4])
    assert table.reasons["pat_ms"][4] == "Missing at calibration"


def test_one_reading_cannot_both_calibrate_and_be_scored_through_another_segment(study):
    study.add("ann", simulated(60, 20).record, "a"), study.add("ann", simulated(120, 20).record, "b")
    study.read("ann")
    with pytest.raises(InputError, match="none is left to score"):
        study.table(pool="record", calibration=FIRST_READING)


def test_change_of_pulse_rate_is_measured_from_the_baseline(study):
    slow, fast = (simulated(rate).record.primary("ppg").samples for rate in (60, 90))
    study.add("ann", with_ppg(simulated().record, np.r_[slow, fast]))
    study.read("ann", 60, sbp=150), study.read("ann", 20, sbp=120)
    table = study.table(calibration=FIRST_READING)
    assert list(table.rows["pulse_rate_bpm"]) == pytest.approx([0, 0.5], abs=0.05)
    assert list(table.exported()["role"]) == ["calibration", "scored"]
    assert table.totals["Readings"] == (2, 1)


def test_augmented_rows_follow_the_cuff_curve_and_readings_stay_raw(study):
    study.add("ann", simulated(70, 400).record)
    times_s = np.arange(20, 381, 30)
    readings = 110 + times_s / 10 + 4 * (-1) ** np.arange(len(times_s))
    for time_s, sbp in zip(times_s.tolist(), readings.tolist(), strict=True):
        study.read("ann", time_s, sbp=sbp)
    table = study.table(augment=True, smooth_cuff=True)
    added = table.roles() == "augmented"
    assert list(table.rows["time_s"][added]) == list(np.arange(27.5, 380, 15))
    assert list(table.rows["sbp_mmhg"][table.scored()]) == list(readings)
    assert table.marks["smoothed_sbp_mmhg"].to_numpy() == pytest.approx(
        110 + table.rows["time_s"].to_numpy() / 10, abs=1.5
    )
    unsmoothed = study.table(augment=True)
    assert list(unsmoothed.marks["smoothed_sbp_mmhg"].notna()) == list(added)


def test_gap_is_filled_from_the_subjects_nearest_row_and_marked(study):
    slow, fast = (simulated(rate).record.primary("ppg").samples for rate in (60, 90))
    study.add("ann", with_ppg(simulated().record, np.r_[slow, np.full(len(slow), np.nan), fast]))
    study.add("bob", with_ppg(simulated().record, np.zeros(len(slow)))), study.read("bob", 20)
    for time_s in (20, 50, 70, 100):
        study.read("ann", time_s)
    table = study.table(fill="nearest", window_s=16, families=("morphology",))
    assert list(table.rows["pulse_rate_bpm"]) == pytest.approx([60, 60, 90, 90], abs=2)
    assert list(table.exported()["n_filled"] > 0) == [False, True, True, False]
    assert list(table.omissions["subject"]) == ["bob"]
    gaps = missingness(table).set_index("feature")
    assert gaps.loc["pulse_rate_bpm"].tolist() == ["Too few good PPG beats", 2, 1]


def test_missing_values_name_their_cause(study):
    study.add("ann", with_ppg(simulated().record, simulated().record.primary("ppg").samples)), study.read("ann")
    reasons = study.table(include=("pat_ms",)).reasons
    assert "no ECG" in reasons["pat_ms"][0]
    assert reasons["age_years"][0] == "Not in the table of subjects"
    assert "pulse_rate_bpm" not in reasons


def test_arrival_time_is_missing_where_under_half_of_the_beats_have_one(study):
    ecg, ppg = (simulated().record.primary(kind) for kind in ("ecg", "ppg"))
    lost = replace(ecg, samples=np.where(np.arange(len(ecg.samples)) < 26 * ecg.fs_hz, ecg.samples, np.nan))
    study.add("ann", replace(simulated().record, channels=(lost, ppg))), study.read("ann", 10), study.read("ann", 30)
    table = study.table(window_s=20, include=("pat_ms", "pat_peak_ms"))
    assert table.rows[["pat_ms", "pat_peak_ms"]].notna().to_numpy().tolist() == [[True, True], [False, False]]
    assert "too few beats" in table.reasons["pat_ms"][1]
    assert study.table(window_s=20, include=("pat_ms",), min_good_pct=10).rows["pat_ms"].notna().all()


def test_attrition_counts_what_each_rule_removed_and_says_where(study):
    edited = study.add("ann")
    study.add("bob", simulated(80).record)
    study.read("ann", 10), study.read("ann", 30), study.read("ann", 999)
    add_edit(study.workspace, edited.id, Edit(action="mark_bad", time_s=20, end_s=40))
    table = study.table(window_s=20)
    counts = attrition_table(table.losses).set_index(["what", "rule"])["count"]
    assert counts["Records"].to_dict() == {"No reference pressure": 1}
    assert counts["Readings"].to_dict() == {"It lies outside the record": 1, "Too few good beats": 1}
    assert counts["PPG pulses", "Marked as bad in review"] == pytest.approx(20, abs=1)
    assert (table.totals["Records"], table.totals["Readings"]) == ((2, 1), (3, 1))
    where = table.losses.set_index("rule").loc["Too few good beats"]
    assert where[["record_id", "start_s", "end_s"]].tolist() == [edited.id, 20, 40]


def test_calibrating_and_filling_measure_no_record_again(study):
    study.add("ann"), study.read("ann", 10), study.read("ann", 30)
    study.table()
    study.table(calibration=FIRST_READING, fill="nearest", smooth_cuff=True)
    assert "0 to compute, 1 in the cache" in study.log


@pytest.mark.parametrize("name", FEATURE_SETS)
def test_feature_set_names_only_what_exists(name):
    assert set(FEATURE_SETS[name]) <= {*FAMILIES, *CATALOGUE}
