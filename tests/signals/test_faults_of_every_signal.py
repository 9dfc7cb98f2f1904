"""Impossible values and changes in every kind of signal: a good beat is right, and a note says when."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from core.beats import ANCHORS, beat_table, has_flag, is_good
from core.io.reading import read_record
from core.parameters import with_values
from core.record import SIGNAL_KINDS, Channel, Record
from core.signals.analysis import analyze
from core.signals.analyzer import Block
from core.signals.plausibility import checked
from core.signals.preset import Preset
from core.simulation import Scenario, simulate

FS_HZ, DURATION_S = 250, 120
TIMES_S = np.arange(DURATION_S * FS_HZ) / FS_HZ
POINT = {"ecg": "r_s", "ppg": "peak_s", "icg": "c_s", "abp": "peak_s"}
every_signal = pytest.mark.parametrize("kind", SIGNAL_KINDS)


@cache
def simulation(fs_hz=FS_HZ, **scenario):
    return simulate(Scenario(**{"duration_s": DURATION_S, "fs_hz": fs_hz, "arterial": True, "seed": 5} | scenario))


def analysed(kind, change=lambda samples: samples, fs_hz=FS_HZ, **scenario):
    """Of one changed signal, with no other to check it."""
    record = simulation(fs_hz, **scenario).record
    channel = replace(record.primary(kind), samples=change(np.array(record.primary(kind).samples, float)))
    analysis = analyze(Record("r", (channel, *(record.of_kind("ecg") if kind == "icg" else ()))))
    return analysis.tables[kind], " ".join(analysis.notes)


@cache
def plain(kind, fs_hz=FS_HZ):
    return analysed(kind, fs_hz=fs_hz)


def assert_good_beats_are_right(beats, kind, least_share, fs_hz=FS_HZ):
    good, truth = beats[is_good(beats)], plain(kind, fs_hz)[0]
    same = truth.iloc[np.abs(good[POINT[kind]].to_numpy()[:, None] - truth[POINT[kind]].to_numpy()).argmin(axis=1)]
    np.testing.assert_allclose(good[POINT[kind]], same[POINT[kind]], atol=0.02)
    if kind == "abp":
        np.testing.assert_allclose(good[["sbp_mmhg", "dbp_mmhg"]], same[["sbp_mmhg", "dbp_mmhg"]], atol=3)
    assert len(good) >= least_share * len(truth)


def time_after(words, notes):
    return float(re.search(rf"{words}\D*(\d+) s", notes)[1])


@every_signal
def test_a_clean_signal_gets_no_note_on_changes(kind):
    beats, notes = plain(kind)
    assert is_good(beats).mean() > 0.95
    assert not re.search("polarity|overflow|steps|no sample|balloon|spikes|repeats", notes)


@every_signal
@pytest.mark.parametrize("fs_hz", [250, 1000])
def test_overflow_is_undone_or_flagged(kind, fs_hz):
    def wrapped(samples):
        lowest, width = samples.min(), 0.8 * np.ptp(samples)
        return lowest + (samples - lowest) % width

    beats, notes = analysed(kind, wrapped, fs_hz)
    assert "overflows" in notes
    assert_good_beats_are_right(beats, kind, 0 if kind == "abp" or (kind, fs_hz) == ("ecg", 250) else 0.9, fs_hz)


def test_a_real_ecg_at_a_low_rate_is_seen_to_wrap_only_if_it_does(data):
    ecg = read_record(data / "mitdb/106.hea").primary("ecg")
    samples = resample_poly(np.array(ecg.samples[: 120 * 360], float), 125, 360)
    samples -= np.nanmedian(samples)
    limit = 0.6 * np.nanquantile(np.abs(samples), 0.995)
    for values, wraps in ((samples, False), ((samples + limit) % (2 * limit) - limit, True)):
        notes = analyze(Record("r", (replace(ecg, samples=values, fs_hz=125),))).notes
        assert ("overflows" in " ".join(notes)) == wraps


def test_a_real_pulse_wave_that_wraps_in_every_beat_keeps_time_with_its_heart(data):
    analysis = analyze(read_record(data / "formats/wfdb/v102s.hea"))
    pulses = analysis.tables["ppg"]
    assert is_good(pulses).mean() > 0.8
    assert 80 < 1000 * (pulses.peak_s - pulses.foot_s)[is_good(pulses)].median() < 200
    assert "PLETH: The signal overflows" in " ".join(analysis.notes)


@every_signal
@pytest.mark.parametrize("code", [-32768, 9999])
@pytest.mark.parametrize("length", [1, 10, 500])
def test_a_code_for_no_sample_counts_as_missing(kind, code, length):
    def coded(samples):
        for first in range(1000, len(samples) - 1000, 3777):
            samples[first : first + length] = code
        return samples

    beats, notes = analysed(kind, coded)
    assert time_after("the first at", notes) == 4
    assert has_flag(beats, "gap").any() == (length > 1)
    assert_good_beats_are_right(beats, kind, 0.6)


@every_signal
def test_zeros_in_place_of_lost_samples_spoil_no_good_beat(kind):
    beats, notes = analysed(kind, lambda samples: np.where((TIMES_S + 3) % 9.7 < 0.2, 0, samples))
    assert "no sample" in notes or has_flag(beats, "clipped").any()
    assert_good_beats_are_right(beats, kind, 0.6)


@every_signal
@pytest.mark.parametrize(("start_s", "end_s"), [(80, 200), (60, 200), (30, 200), (40, 70)])
def test_a_change_of_polarity_is_followed_or_flagged(kind, start_s, end_s):
    beats, notes = analysed(kind, lambda x: np.where((start_s <= TIMES_S) & (end_s > TIMES_S), -x, x))
    assert time_after("polarity changes", notes) == pytest.approx(start_s, abs=3)
    assert_good_beats_are_right(beats, kind, 0.4 if kind == "abp" else 0.8)


@every_signal
@pytest.mark.parametrize("gain", [0.6, 1.6, 10])
def test_a_step_of_the_gain_is_dated_and_spoils_no_good_beat(kind, gain):
    beats, notes = analysed(kind, lambda samples: samples * np.where(TIMES_S > 70, gain, 1))
    if kind != "abp" or gain < 10:  # such a pressure is out of range
        assert time_after("steps at", notes) == pytest.approx(70, abs=5)
    assert_good_beats_are_right(beats[~beats[POINT[kind]].between(69.9, 70.1)], kind, 0.5 if kind == "abp" else 0.75)


def test_pressures_are_good_again_when_the_transducer_is_put_back():
    beats, notes = analysed("abp", lambda mmhg: mmhg + 18 * ((TIMES_S > 40) & (TIMES_S < 80)))
    assert time_after("steps at", notes) == pytest.approx(40, abs=1)
    assert_good_beats_are_right(beats, "abp", 0.6)


@pytest.mark.parametrize("kind", ["ecg", "ppg", "icg"])
def test_a_slow_change_of_gain_is_followed_and_noted(kind):
    beats, notes = analysed(kind, lambda samples: (samples - samples.mean()) * 20 ** (TIMES_S / DURATION_S))
    assert "size of the beats has changed" in notes
    assert_good_beats_are_right(beats, kind, 0.8)


@pytest.mark.parametrize("over_s", [0.01, 40])
def test_another_lead_is_dated(over_s):
    def mixed(ecg):
        other, share = np.gradient(ecg), np.clip((TIMES_S - 60) / over_s + 0.5, 0, 1)
        return (1 - share) * ecg + share * other * np.ptp(ecg) / np.ptp(other)

    assert time_after("another shape from", analysed("ecg", mixed)[1]) == pytest.approx(60, abs=1 + over_s / 2)


@every_signal
@pytest.mark.parametrize(
    ("size", "decay_s", "every_s"), [(1, 0.06, 3.7), (-1, 0.06, 3.7), (0.6, 0.2, 7.3), (2, 0.03, 1.9)]
)
def test_a_spike_that_dies_away_spoils_no_good_beat(kind, size, decay_s, every_s):
    beats, _ = analysed(kind, lambda x: x + size * np.ptp(x) * np.exp(-((TIMES_S + 1) % every_s) / decay_s))
    assert_good_beats_are_right(beats, kind, 0.3 if every_s > 2 else 0.1)


@pytest.mark.parametrize("kind", ["abp", "ppg"])
@pytest.mark.parametrize(("rate_bpm", "every"), [(60, 1), (75, 1), (105, 1), (80, 2)])
def test_the_wave_of_a_balloon_pump_is_never_a_good_systolic_peak(kind, rate_bpm, every):
    peaks_s = simulation(heart_rate_bpm=rate_bpm).times(f"{kind}.peak")

    def pumped(samples):
        height, after_s = np.ptp(samples[: 2 * FS_HZ]), 0.3 * (60 / rate_bpm) ** 0.5
        return samples + sum(
            0.9 * height * np.exp(-0.5 * ((TIMES_S - s - after_s) / 0.05) ** 2) for s in peaks_s[::every]
        )

    beats, _ = analysed(kind, pumped, heart_rate_bpm=rate_bpm)
    errors_s = np.abs(beats.peak_s[is_good(beats)].to_numpy()[:, None] - peaks_s).min(axis=1)
    assert np.count_nonzero(errors_s > 0.05) <= 2


@pytest.mark.parametrize("kind", ["ecg", "ppg", "abp"])
@pytest.mark.parametrize("rate_bpm", [350, 500, 700])
def test_a_rate_beyond_reach_is_named_and_gives_no_good_beat(kind, rate_bpm):
    channel = replace(simulation().record.primary(kind), fs_hz=FS_HZ * rate_bpm / 70)
    analysis = analyze(Record("mouse", (channel,)))
    told_bpm = float(re.search(r"about (\d+) times a minute. A rate above", " ".join(analysis.notes))[1])
    assert told_bpm == pytest.approx(rate_bpm, rel=0.1)
    assert not is_good(analysis.tables[kind]).any()


@pytest.mark.parametrize(
    ("fs_hz", "rate_bpm", "sd_ms"),
    [(250, 200, 2.8), (500, 150, 2.2), (1000, 150, 2.2), (1000, 240, 1.5), (2000, 200, 1)],
)
def test_a_narrow_qrs_complex_is_no_pacing_spike(fs_hz, rate_bpm, sd_ms):
    times_s, cycle_s = np.arange(20 * fs_hz) / fs_hz, 60.03 / rate_bpm
    phase_s = times_s % cycle_s - 0.1
    ecg = np.exp(-0.5 * (1000 * phase_s / sd_ms) ** 2) + 0.2 * np.exp(-0.5 * ((phase_s - 0.1) / 0.02) ** 2)
    ecg += np.random.default_rng(0).normal(0, 0.005, len(ecg))
    beats = analyze(Record("infant", (Channel("II", "ecg", "mV", fs_hz, ecg),))).tables["ecg"]
    np.testing.assert_allclose(beats.r_s, np.arange(0.1, 19.96, cycle_s), atol=0.004)


def test_pacing_spikes_are_removed_with_a_note():
    def paced(ecg):
        ecg[np.rint((simulation(1000).times("ecg.r")[1:] - 0.17) * 1000).astype(int)] += 3
        return ecg + np.random.default_rng(0).normal(0, 0.001, len(ecg))

    beats, notes = analysed("ecg", paced, 1000)
    assert "Pacing spikes were removed" in notes
    assert_good_beats_are_right(beats, "ecg", 0.95, 1000)


@pytest.mark.parametrize(
    ("kind", "columns", "flag"),
    [
        ("abp", {"onset_s": [0.9, 1.9], "sbp_mmhg": 120, "dbp_mmhg": 80, "map_mmhg": [95, 79]}, "impossible_pressure"),
        ("abp", {"onset_s": [0.9, 1.9], "sbp_mmhg": 120, "dbp_mmhg": 80, "map_mmhg": [95, 121]}, "impossible_pressure"),
        ("ppg", {"onset_s": [0.9, 1.9], "notch_s": [1.2, 1.95]}, "out_of_order"),
        ("icg", {"b_s": [1.1, 2.2], "c_s": [1.15, 2.15]}, "out_of_order"),
        ("ecg", {"q_onset_s": [0.96, 2.01]}, "out_of_order"),
    ],
)
def test_an_impossible_row_is_never_good(kind, columns, flag):
    beats = beat_table(kind, {ANCHORS[kind]: [1.0, 2.0], "sqi": 1.0, **columns})
    block = Block(np.zeros(300), np.zeros(300, bool), 100.0)
    judged = checked(beats, kind, block, block.samples)
    assert (judged["flags"].tolist(), is_good(judged).tolist()) == (["", flag], [True, False])


def test_a_polarity_that_is_set_is_not_second_guessed():
    channel = simulation().record.primary("ppg")
    record = Record("r", (replace(channel, samples=np.where(TIMES_S > 80, -1, 1) * channel.samples),))
    assert "polarity" not in " ".join(analyze(record, with_values(Preset(), {"ppg.polarity": "upright"})).notes)


def test_the_nearly_symmetrical_pulse_of_a_runner_is_not_turned_over(data):
    for path in sorted((data / "wrist").glob("*.npz")):
        channel = Channel("PPG", "ppg", "", 125, np.load(path)["ppg"][0].astype(float))
        assert not has_flag(analyze(Record("r", (channel,))).tables["ppg"], "reversed").any(), path.name
