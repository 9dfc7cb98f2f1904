"""A PPG with an accelerometer: closed-form pulses and arm swings, whose true peaks are known."""

import numpy as np
import pytest

from core.beats import has_flag, is_good, reasons
from core.parameters import with_values
from core.record import Channel, Record, Span
from core.signals.analysis import analyze, channel_analysis
from core.signals.preset import Preset
from core.workflows.movement import movement_lanes
from core.workflows.record_view import RecordView
from tests.features.study import Study

FS_HZ, DURATION_S, PULSE_HZ, SWING_HZ = 100, 100, 2.2, 1.45
TIMES = np.arange(DURATION_S * FS_HZ) / FS_HZ
PEAKS_S = (np.arange(round(DURATION_S * PULSE_HZ)) + 0.4) / PULSE_HZ


def pulse(times=TIMES):
    return np.exp(1.5 * np.cos(2 * np.pi * (times * PULSE_HZ - 0.4))) / 4


def swing(times):
    """From 30 s to 70 s, in g."""
    return np.interp(times, (29, 31, 69, 71), (0, 1, 1, 0)) * np.sin(2 * np.pi * SWING_HZ * times)


def record(ppg, acceleration=swing, per_g=1.0, unit="g", fs_hz=FS_HZ, gravity=1.0):
    times = np.arange(round(len(ppg) / FS_HZ * fs_hz)) / fs_hz
    axes = {"ACC_X": acceleration(times), "ACC_Y": 0 * times, "ACC_Z": gravity + 0.3 * acceleration(times)}
    moving = (Channel(name, "other", unit, fs_hz, per_g * values) for name, values in axes.items())
    return Record("wrist", (Channel("PPG", "ppg", "", FS_HZ, ppg), *moving))


def pulses(record, **changes):
    return analyze(record, with_values(Preset(), {"ppg.polarity": "upright", **changes})).tables["ppg"]


def count_while_moving(beats):
    return beats.peak_s.between(35, 65).sum()


@pytest.mark.parametrize(
    "sensor",
    [
        {},
        {"per_g": 9.81, "unit": "m/s^2", "gravity": 0},
        {"per_g": 64, "unit": "", "fs_hz": 32},
        {"per_g": 1000, "unit": "mg", "fs_hz": 400},
    ],
)
def test_a_swing_is_named_first_and_in_g_and_its_pulses_are_counted(sensor):
    beats = pulses(record(pulse() + 1.2 * swing(TIMES - 0.03), **sensor))
    moving = beats[beats.peak_s.between(35, 65)]
    assert len(moving) == pytest.approx(30 * PULSE_HZ, abs=1)
    assert has_flag(moving, "movement").mean() > 0.9
    first = [reasons(evidence)[0] for evidence in moving.evidence[has_flag(moving, "movement")]]
    assert {reason.flag.name for reason in first} == {"movement"}
    assert np.median([reason.value for reason in first]) == pytest.approx(np.hypot(1, 0.3) / 2**0.5, rel=0.1)
    assert is_good(beats)[~beats.peak_s.between(24, 76)].all()


def test_without_acceleration_the_swing_is_still_flagged_but_miscounted():
    whole = record(pulse() + 1.2 * swing(TIMES - 0.03))
    alone = pulses(Record("alone", whole.channels[:1]))
    assert is_good(alone)[alone.peak_s.between(35, 65)].mean() < 0.1
    assert not has_flag(alone, "movement").any()
    assert abs(count_while_moving(alone) - 30 * PULSE_HZ) > 5
    assert count_while_moving(pulses(whole, **{"ppg.cancel_movement": False})) == count_while_moving(alone)


def test_movement_that_leaves_the_pulse_clean_costs_nothing():
    beats = pulses(record(pulse()))
    assert beats.peak_s.to_numpy() == pytest.approx(PEAKS_S, abs=0.01)
    assert is_good(beats).all()


def test_a_steady_swing_with_no_pulse_in_it_is_not_good():
    beats = pulses(record(swing(TIMES) + np.random.default_rng(0).normal(0, 0.01, len(TIMES))))
    assert count_while_moving(beats) > 30
    assert not is_good(beats)[beats.peak_s.between(35, 65)].any()


@pytest.mark.parametrize("sensor", [{}, {"per_g": 4000, "unit": "counts", "gravity": 0}])
def test_the_heartbeat_that_shakes_a_still_sensor_is_not_taken_for_movement(sensor):
    beats = pulses(record(pulse(), lambda times: 0.02 * (pulse(times) - pulse().mean()), **sensor))
    assert beats.peak_s.to_numpy() == pytest.approx(PEAKS_S, abs=0.01)
    assert is_good(beats).all()


@pytest.mark.parametrize("fault", ["missing", "short", "flat"])
def test_a_faulty_accelerometer_costs_no_pulse(fault):
    axis = {"missing": np.full(len(TIMES), np.nan), "short": swing(TIMES)[:2], "flat": np.zeros(len(TIMES))}[fault]
    beats = pulses(Record("wrist", (record(pulse()).channels[0], Channel("accel_x", "other", "", FS_HZ, axis))))
    assert len(beats) == len(PEAKS_S) and is_good(beats).all()


def test_blocks_give_the_same_pulses_as_one_run():
    times = np.arange(420 * FS_HZ) / FS_HZ
    wrist = record(pulse(times) + 0.7 * swing(times - 310), lambda at: swing(at - 310))
    analysis = channel_analysis(wrist, wrist.channels[0], Preset())
    block, filtered = analysis.block(Span(0, 420))
    steps, settings = analysis.analyzer, analysis.settings
    whole = steps.describe(block, filtered, steps.detect(block, filtered, settings), settings)
    np.testing.assert_allclose(analysis.beats()[["peak_s", "sqi"]], whole[["peak_s", "sqi"]], atol=1e-3)
    assert has_flag(whole, "movement").any()


@pytest.mark.parametrize(("end_s", "at_swing_g"), [(100, np.hypot(1, 0.3) / 2**0.5), (1500, np.hypot(1, 0.3))])
def test_review_draws_the_movement_in_g_close_up_and_from_afar(tmp_path, end_s, at_swing_g):
    study, ppg = Study(tmp_path), pulse(np.arange(end_s * FS_HZ) / FS_HZ)
    moving, still = (
        study.add("ann", record(ppg, per_g=64, unit="")),
        study.add("bob", Record("b", record(ppg).channels[:1])),
    )
    (lane,) = movement_lanes(RecordView(study.workspace, moving.id, Preset()), Span(0, end_s), 1000)
    start_s, step_s, values, _ = lane.waveform
    assert lane.unit == "g"
    assert np.interp([10, 50], start_s + step_s * np.arange(len(values)), values) == pytest.approx(
        [0, at_swing_g], abs=0.06
    )
    assert movement_lanes(RecordView(study.workspace, still.id, Preset()), Span(0, end_s), 1000) == []
