"""Variability, haemodynamics, the baroreflex and breathing, against closed forms and the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from core.beats import beat_table
from core.features.measures import MeasuredRecord
from core.io.reading import read_record
from core.parameters import with_values
from core.record import Channel, Record, Span
from core.signals.analysis import analyze, with_primaries
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.simulation.physiology import heartbeats

KUBIOS_LIKE = {"variability": "kubios-like"}


def value(measured, name, span=Span(0, 1e5), **changes):  # noqa: B008
    preset = with_values(Preset(), {f"measures.{key}": each for key, each in changes.items()})
    measured = replace(measured, preset=preset)
    return measured.measures()[name].value(measured, span)


def of_beats(r_s, sbp_mmhg=None, **columns):
    tables = {"ecg": beat_table("ecg", {"r_s": r_s, "sqi": 1, **columns})}
    if sbp_mmhg is not None:
        tables["abp"] = beat_table("abp", {"peak_s": r_s + 0.2, "sbp_mmhg": sbp_mmhg, "sqi": 1})
    return MeasuredRecord(Record("made", ()), tables)


def sines(mean_ms, amplitudes_ms, duration_s=600):
    r_s = [0.0]
    while r_s[-1] < duration_s:
        swing_ms = sum(size * np.sin(2 * np.pi * hz * r_s[-1]) for hz, size in amplitudes_ms.items())
        r_s.append(r_s[-1] + (mean_ms + swing_ms) / 1000)
    return np.array(r_s)


@pytest.mark.parametrize(("mean_ms", "fast_hz"), [(500, 0.2), (800, 0.25), (1000, 0.35), (1200, 0.3)])
def test_each_band_holds_the_power_of_its_sine(mean_ms, fast_hz):
    measured = of_beats(sines(mean_ms, {0.02: 20, 0.1: 40, fast_hz: 30}))
    powers = [value(measured, name).value for name in ("vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf_ratio")]
    assert powers == pytest.approx([200, 800, 450, 800 / 450], rel=0.05)


def test_kubios_like_settings_take_out_a_slow_wave_and_say_so():
    measured = of_beats(sines(800, {0.005: 80, 0.25: 30}))
    assert value(measured, "sdnn_ms").value == pytest.approx(np.hypot(80, 30) / np.sqrt(2), rel=0.02)
    found = value(measured, "sdnn_ms", **KUBIOS_LIKE)
    assert found.value == pytest.approx(30 / np.sqrt(2), rel=0.02) and "lambda 500" in found.note
    assert value(measured, "hf_ms2", **KUBIOS_LIKE).value == pytest.approx(450, rel=0.05)


def test_a_band_needs_its_least_length_and_never_spans_a_long_gap():
    r_s = sines(800, {0.1: 40, 0.25: 30})
    given = {
        end_s: [bool(value(of_beats(r_s), name, Span(0, end_s)).count) for name in ("hf_ms2", "lf_ms2", "lf_hf_ratio")]
        for end_s in (45, 60, 120, 300)
    }
    assert given == {45: [0, 0, 0], 60: [1, 0, 0], 120: [1, 1, 0], 300: [1, 1, 1]}
    broken = of_beats(r_s, sqi=1.0 * (r_s % 100 < 80))
    assert value(broken, "hf_ms2").value == pytest.approx(450, rel=0.05) and "2 min" in value(broken, "lf_ms2").note


def test_the_poincare_widths_and_pnn50_of_a_sine_and_the_fluctuation_of_noise():
    angle = 2 * np.pi / 7
    measured = of_beats(np.cumsum(0.8 + 0.06 * np.sin(angle * np.arange(701))))
    assert value(measured, "sd1_ms").value == pytest.approx(60 * np.sin(angle / 2), rel=0.01)
    assert value(measured, "sd2_ms").value == pytest.approx(60 * np.cos(angle / 2), rel=0.01)
    assert value(measured, "pnn50_pct").value == pytest.approx(100 / 7, abs=0.1)  # only the change of 52 ms
    noise = np.random.default_rng(0).normal(size=4000)
    assert value(of_beats(np.cumsum(0.8 + 0.02 * noise)), "dfa_alpha2").value == pytest.approx(0.5, abs=0.06)
    walk = of_beats(np.cumsum(0.8 + 0.001 * np.cumsum(noise)))
    assert value(walk, "dfa_alpha1").value == pytest.approx(1.5, abs=0.06)


def test_premature_beats_and_a_missed_one_change_no_measure():
    r_s = sines(800, {0.1: 40, 0.25: 30})
    early, flags = r_s.copy(), np.full(len(r_s), "", object)
    early[100::200] -= 0.25
    flags[100::200] = "ectopic"
    spoilt = of_beats(np.delete(early, 410), flags=list(np.delete(flags, 410)))
    for name in ("sdnn_ms", "rmssd_ms", "sd1_ms", "lf_ms2", "hf_ms2"):
        assert value(spoilt, name).value == pytest.approx(value(of_beats(r_s), name).value, rel=0.07), name
    assert "17 intervals left out" in value(spoilt, "sdnn_ms").note


def test_an_irregular_rhythm_is_withheld_and_deep_breathing_is_not():
    irregular = of_beats(heartbeats(Scenario(duration_s=300, fibrillation=True)).r_s)
    assert all("too irregular" in value(irregular, name).note for name in ("sdnn_ms", "hf_ms2", "sd1_ms"))
    assert value(irregular, "hr_bpm").value == pytest.approx(70, abs=3)
    assert value(of_beats(sines(1000, {0.2: 200})), "sdnn_ms").value == pytest.approx(141, rel=0.03)


@pytest.fixture(scope="module")
def volunteer():
    record = simulate(Scenario(duration_s=120, arterial=True, baroreflex_gain=12, variability=1.5)).record
    return MeasuredRecord(record, analyze(record).tables)


def test_the_simulators_gain_is_found_in_its_waveforms(volunteer):
    found = value(volunteer, "brs_ms_mmhg")
    assert found.value == pytest.approx(12, rel=0.1) and "lag 0" in found.note


def test_a_gain_is_found_a_beat_later_and_none_in_shuffled_beats():
    beats = heartbeats(Scenario(duration_s=300, baroreflex_gain=8, variability=1.5))
    late = value(of_beats(beats.r_s, np.roll(beats.sbp_mmhg, -1)), "brs_ms_mmhg")
    assert late.value == pytest.approx(8, rel=0.01) and "lag 1" in late.note
    for seed in range(10):
        shuffled = np.random.default_rng(seed).permutation(beats.sbp_mmhg)
        assert not value(of_beats(beats.r_s, shuffled), "brs_ms_mmhg").count


def chest(unit="Ohm/s", gain=1.0, **subject):
    """dZ/dt with a C wave of 1.5 ohm/s at 60 bpm, an LVET of 0.3 s and a mean pressure of 90 mmHg."""
    r_s, wave = np.arange(5.0, 25), 1.5 * gain * np.cos(8 * np.pi * (np.arange(15_000) / 500 - 0.2))
    tables = {
        "ecg": beat_table("ecg", {"r_s": r_s, "q_onset_s": r_s - 0.05, "sqi": 1}),
        "icg": beat_table("icg", {"r_s": r_s, "b_s": r_s + 0.076, "c_s": r_s + 0.2, "lvet_ms": 300, "sqi": 1}),
        "abp": beat_table("abp", {"peak_s": r_s + 0.2, "map_mmhg": 90, "sqi": 1}),
    }
    return MeasuredRecord(Record("made", (Channel("dZ/dt", "icg", unit, 500, wave),)), tables, subject=subject)


def test_stroke_volume_and_what_follows_match_the_formulas():
    measured = chest(height_cm=175, z0_ohm=25, **{"Electrode distance (cm)": 30})
    expected = {"sv_kubicek_ml": 87.5, "sv_ml": 111.5, "co_l_min": 6.69, "tpr_dyn_s_cm5": 1076, "heather_ohm_s2": 6}
    assert {name: value(measured, name).value for name in expected} == pytest.approx(expected, rel=0.003)
    changes = {"haemodynamics.formula": "kubicek", "haemodynamics.height_from": "b-point"}
    assert value(measured, "sv_ml", **changes).value == pytest.approx(2 * 87.5, rel=0.003)


def test_stroke_volume_says_when_its_formulas_disagree():
    assert "disagree" not in value(chest(height_cm=175, z0_ohm=25, electrode_distance_cm=30), "co_l_min").note
    far_apart = value(chest(height_cm=175, z0_ohm=25, electrode_distance_cm=22), "co_l_min").note
    assert "Kubicek 47 mL" in far_apart


def test_no_size_and_no_unit_is_assumed():
    assert "needs the height" in value(chest(z0_ohm=25), "co_l_min").note
    assert "needs the electrode distance" in value(chest(height_cm=175, z0_ohm=25), "sv_kubicek_ml").note
    assert "needs the base impedance" in value(chest(height_cm=175), "sv_ml").note
    assert "cannot be 1.75" in value(chest(height_cm=1.75, z0_ohm=25), "sv_ml").note
    assert "is not possible" in value(chest(gain=1000), "dzdt_max_ohm_s").note
    assert value(chest("mΩ/s", 1000), "dzdt_max_ohm_s").value == pytest.approx(1.5, rel=0.003)
    assert not any(value(chest(unit), "dzdt_max_ohm_s").count for unit in ("", "V", "ohm"))
    stated = value(chest("V", 0.5), "dzdt_max_ohm_s", **{"haemodynamics.ohms_per_unit": 2})
    assert stated.value == pytest.approx(1.5, rel=0.003)


def test_z0_is_the_level_of_a_recorded_impedance(data):
    record = read_record(data / "icg/unlabelled/267Task1_RAW.acq")
    record = with_primaries(
        replace(record, channels=tuple(replace(c, samples=c.samples[:20_000]) for c in record.channels))
    )
    measured = MeasuredRecord(record, analyze(record).tables, subject={"height_cm": 170})
    assert value(measured, "z0_ohm").value == pytest.approx(record.channels[0].samples.mean(), abs=0.05)
    assert 40 < value(measured, "sv_ml").value < 160


def test_a_tables_own_stroke_volume_stands_as_given():
    measured = of_beats(r_s := np.arange(20.0))
    measured.tables["timing"] = beat_table("timing", {"r_s": r_s, "sqi": 1}).assign(sv_ml=71.0)
    assert value(measured, "sv_ml")[:2] == (71, 20)


@pytest.mark.parametrize("per_min", [6, 15, 40])
def test_breaths_are_counted_in_a_respiration_channel_and_not_in_noise(per_min):
    noise = np.random.default_rng(0).normal(size=3000)
    wave = np.sin(2 * np.pi * per_min / 60 * np.arange(3000) / 25) + 0.2 * noise

    def rate(name, samples):
        return value(MeasuredRecord(Record("made", (Channel(name, "other", "", 25, samples),)), {}), "breaths_per_min")

    assert rate("RESP", wave).value == pytest.approx(per_min, rel=0.02) and rate("RESP", wave).note == "From RESP."
    assert not any(found.count for found in (rate("RESP", noise), rate("RESP", 0 * wave), rate("Resp rate", wave)))


def test_without_a_channel_breathing_comes_from_the_beats_with_a_note(volunteer):
    beats = heartbeats(Scenario(duration_s=120, baroreflex_gain=12, variability=1.5))
    breaths = np.diff(beats.breath[(beats.r_s > 0) & (beats.r_s < 120)] > 0).sum() / 2
    found = value(volunteer, "breaths_per_min")
    assert found.value == pytest.approx(breaths / 2, abs=1.5) and "not from respiration" in found.note
