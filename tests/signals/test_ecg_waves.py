"""The P wave, the QRS end and the T wave, and the intervals between them, on beats drawn with known corners."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from core.features.measures import SUMMARY_MEASURES, MeasuredRecord
from core.parameters import with_values
from core.record import Channel, Record, Span
from core.signals.analysis import analyze
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.simulation import Scenario, simulate

FS_HZ, N_BEATS = 500, 30
WHOLE = Span(0, 1000)
POINTS = ["p_onset_s", "p_peak_s", "qrs_end_s", "t_peak_s", "t_end_s"]


def drawn(rr_s=0.8, pr_s=0.16, qt_s=0.38, p_mv=0.15, t_mv=0.3):
    """An ECG with a QRS of 90 ms, and its Q onsets. Each argument but the first may have a value per beat."""
    q_s = 0.6 + rr_s * np.arange(N_BEATS)
    times_s = np.arange(0, q_s[-1] + 0.8, 1 / FS_HZ)
    ecg = np.random.default_rng(0).normal(0, 0.003, len(times_s))
    for q, pr, qt, p, t in np.broadcast(q_s, pr_s, qt_s, p_mv, t_mv):
        ecg += np.interp(times_s - q, [0, 0.04, 0.07, 0.09], [0, 1.2, -0.3, 0])
        for start_s, length_s, height in ((q - pr, 0.09, p), (q + qt - 0.16, 0.16, t)):
            ecg += height * np.sin(np.pi * np.clip((times_s - start_s) / length_s, 0, 1))
    return ecg, q_s


def measured(ecg, fs_hz=FS_HZ, edits=(), **settings):
    record, preset = Record("drawn", (Channel("ECG", "ecg", "mV", fs_hz, ecg),)), with_values(Preset(), settings)
    return MeasuredRecord(record, analyze(record, preset, edits=edits).tables, preset)


def value(record, name):
    return SUMMARY_MEASURES[name].value(record, WHOLE)


@pytest.mark.parametrize(
    "shape",
    [
        {"rr_s": 0.8, "pr_s": 0.16, "qt_s": 0.38},
        {"rr_s": 0.5, "pr_s": 0.13, "qt_s": 0.3},
        {"rr_s": 1.3, "pr_s": 0.3, "qt_s": 0.46},
        {"rr_s": 1.0, "pr_s": 0.16, "qt_s": 0.58},
        {"rr_s": 0.8, "pr_s": 0.16, "qt_s": 0.38, "p_mv": -0.15, "t_mv": -0.3},
    ],
    ids=["usual", "fast", "slow with a long PR", "long QT", "inverted waves"],
)
def test_the_intervals_are_those_drawn(shape):
    record = measured(drawn(**shape)[0])
    expected_s = {"pr_ms": shape["pr_s"], "qrs_ms": 0.09, "qt_ms": shape["qt_s"]}
    for name, length_s in expected_s.items():
        assert value(record, name).value == pytest.approx(1000 * length_s, abs=25), name
        assert value(record, name).count >= N_BEATS - 1
    assert value(record, "qtc_ms").value == pytest.approx(value(record, "qt_ms").value / np.cbrt(shape["rr_s"]), abs=1)


def test_qtc_by_bazett_says_so():
    record = measured(drawn(rr_s=0.64, qt_s=0.34)[0], **{"measures.qtc": "bazett"})
    assert value(record, "qtc_ms").value == pytest.approx(value(record, "qt_ms").value / 0.8, abs=1)
    assert "Bazett" in value(record, "qtc_ms").note


def test_each_beat_has_its_own_p_onset_and_t_end():
    swing_s = 0.015 * np.sin(2.0 * np.arange(N_BEATS))
    ecg, q_s = drawn(pr_s=0.18 + swing_s, qt_s=0.38 + swing_s)
    beats = measured(ecg).tables["ecg"]
    assert np.ptp((q_s - beats.p_onset_s - swing_s).to_numpy()) < 0.008
    assert np.ptp((beats.t_end_s - q_s - swing_s).to_numpy()) < 0.008


def test_a_beat_without_a_p_wave_has_none_among_beats_with_one():
    lacking = np.arange(N_BEATS) % 7 == 3
    beats = measured(drawn(p_mv=np.where(lacking, 0, 0.15))[0]).tables["ecg"]
    assert beats.p_peak_s.isna().tolist() == beats.p_onset_s.isna().tolist() == lacking.tolist()


def test_a_flat_t_wave_is_missing_and_qt_is_withheld():
    record = measured(drawn(t_mv=0)[0])
    assert record.tables["ecg"].t_end_s.isna().all()
    assert np.isnan(value(record, "qtc_ms").value) and "T wave" in value(record, "qt_ms").note


def test_pr_is_withheld_in_simulated_fibrillation():
    channel = simulate(Scenario(duration_s=60, fibrillation=True, noise_pct=3)).record.primary("ecg")
    record = measured(channel.samples, channel.fs_hz)
    assert np.isnan(value(record, "pr_ms").value) and "P wave" in value(record, "pr_ms").note
    assert value(record, "qrs_ms").count > 20


@pytest.mark.parametrize("fs_hz", [125, 360, 1000])
def test_another_rate_gives_the_same_waves(fs_hz):
    ecg = drawn()[0]
    changed = measured(resample_poly(ecg, fs_hz, FS_HZ), fs_hz).tables["ecg"]
    np.testing.assert_allclose(changed[POINTS], measured(ecg).tables["ecg"][POINTS], atol=0.006, rtol=0)


def test_intervals_follow_edits():
    ecg, q_s = drawn()
    before = measured(ecg)
    beat = before.tables["ecg"].iloc[10]
    moves = {"t_end": beat.t_end_s + 0.03, "q_onset": q_s[10] - 0.13}
    edits = [Edit(action="set_point", kind="ecg", time_s=beat.r_s, point=p, to_s=to_s) for p, to_s in moves.items()]
    after = measured(ecg, edits=edits)
    longer_ms = 1000 * (0.03 + beat.q_onset_s - moves["q_onset"]) / N_BEATS
    assert value(after, "qt_ms").value - value(before, "qt_ms").value == pytest.approx(longer_ms)
    passed = after.tables["ecg"].iloc[10]
    assert np.isnan(passed.p_onset_s) and not passed["flags"]
    assert value(after, "pr_ms").count == N_BEATS - 1
