"""ICG points and quality, against the simulator's truth and closed forms."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, sosfiltfilt

from core.beats import has_flag, is_estimated, is_good, reasons
from core.io.reading import read_record
from core.parameters import with_values
from core.record import Record, Span
from core.signals.analysis import analyze, channel_analysis
from core.signals.icg import ANALYZER
from core.signals.lane import analysed_lane
from core.signals.preset import Preset
from core.simulation import Scenario, simulate

FS_HZ = 250


@cache
def simulated(duration_s=70, **scenario):
    return simulate(Scenario(duration_s=duration_s, seed=1, **scenario))


def analysis(simulation=None, samples=None, **settings):
    record = (simulation or simulated()).record
    icg = record.primary("icg")
    preset = with_values(Preset(), {f"icg.{key.replace('__', '.')}": value for key, value in settings.items()})
    return channel_analysis(record, icg if samples is None else replace(icg, samples=samples), preset)


def beats(*arguments, **settings):
    return analysis(*arguments, **settings).beats()


def dz_dt():
    return simulated().record.primary("icg").samples.copy()


def errors_ms(table, point, simulation=None):
    truth = (simulation or simulated()).times(f"icg.{point}")
    return 1000 * np.abs(table[f"{point}_s"].to_numpy()[:, None] - truth).min(axis=1)


def cycle(number, before_s=0.1, after_s=0.6):
    r_s = simulated().truth.ecg_r_s[number]
    return slice(round((r_s - before_s) * FS_HZ), round((r_s + after_s) * FS_HZ))


def drawn(outline_ms):
    """A signal with the same outline, in ms after R and height, in every cycle."""
    times = np.arange(len(dz_dt())) / FS_HZ
    return sum(np.interp(1000 * (times - r_s), *zip(*outline_ms, strict=True)) for r_s in simulated().truth.ecg_r_s)


@pytest.mark.parametrize("rate_bpm", [30, 70, 140, 220])
def test_points_are_true_and_in_order_at_any_heart_rate(rate_bpm):
    simulation = simulated(heart_rate_bpm=rate_bpm)
    table = beats(simulation).iloc[1:-1]
    assert 60 / np.diff(table.r_s).mean() == pytest.approx(60 / np.diff(simulation.truth.ecg_r_s).mean(), rel=0.01)
    assert (np.diff(table[["r_s", "b_s", "c_s", "x_s"]].to_numpy().ravel()) > 0).all()
    assert all(errors_ms(table, point, simulation).mean() < 8 for point in "bcx")
    assert is_good(table).mean() > 0.95


def test_pep_runs_from_the_q_onset_and_lvet_from_b():
    found = analysis()
    table = found.beats()
    q_onset_s = found.ecg.beats().q_onset_s[: len(table)]
    np.testing.assert_allclose(table.pep_ms, 1000 * (table.b_s - q_onset_s), atol=1e-5)
    np.testing.assert_allclose(table.lvet_ms, 1000 * (table.x_s - table.b_s), atol=1e-5)
    assert table.lvet_ms.median() == pytest.approx(simulated().truth.lvet_ms.median(), abs=8)


def test_a_beat_that_the_ecg_lacks_gets_its_pep_from_r():
    found = analysis()
    block, filtered = found.block(Span(0, 70))
    r_s = block.ecg.r_s.to_numpy()[:-1]
    table = ANALYZER.describe(replace(block, ecg=block.ecg.drop(index=10)), filtered, r_s, found.settings)
    assert table.pep_ms[10] == pytest.approx(1000 * (table.b_s[10] - r_s[10]))
    assert table.pep_ms[11] > 1000 * (table.b_s[11] - r_s[11]) + 10


def test_without_an_ecg_there_is_no_beat_and_a_note_says_why():
    result = analyze(Record("alone", (simulated().record.primary("icg"),)))
    assert result.tables["icg"].empty
    assert any("no ECG" in note for note in result.notes)


@pytest.mark.parametrize("sign", [1, -1])
def test_impedance_of_either_sign_is_differentiated_with_a_note(sign):
    wave = dz_dt() - dz_dt().mean()
    breathing = 0.3 * np.sin(2 * np.pi * 0.25 * np.arange(len(wave)) / FS_HZ)
    found = analysis(samples=25 + breathing + sign * (np.cumsum(wave) - wave / 2) / FS_HZ)
    assert all(np.median(errors_ms(found.beats(), point)) < 6 for point in "bcx")
    assert any("differentiated" in note for note in found.survey.notes)
    assert any("inverted" in note for note in found.survey.notes) == (sign < 0)


def test_signal_and_polarity_can_be_stated():
    assert not analysis(samples=-dz_dt(), polarity="upright").survey.inverted
    assert analysis(polarity="inverted").survey.inverted
    assert analysis(signal="z").survey.differentiate
    assert not analysis(samples=np.cumsum(dz_dt()), signal="dz-dt").survey.differentiate


@pytest.mark.parametrize(
    ("method", "formula"),
    [("lozano", lambda rc: -0.0032 * rc**2 + 1.233 * rc - 31.59), ("lozano-linear", lambda rc: 0.55 * rc + 4.45)],
)
def test_lozano_follows_his_formula(method, formula):
    table = beats(b_point=method)
    np.testing.assert_allclose(1000 * (table.b_s - table.r_s), formula(1000 * (table.c_s - table.r_s)), atol=1e-6)


@pytest.mark.parametrize("method", ["notch", "chord", "curvature", "third-derivative"])
def test_methods_that_read_the_waveform_find_the_corner_before_the_rise(method):
    table = beats(samples=drawn([(0, 0), (110, -0.05), (170, 1), (380, -0.4), (500, 0)]), b_point=method)
    assert 1000 * (table.b_s - table.r_s).median() == pytest.approx(110, abs=12)


def test_b_is_the_shoulder_on_the_rise_and_not_the_trough_before_it():
    outline = [(0, 0), (30, -0.4), (90, 0.3), (115, 0.32), (175, 1), (390, -0.4), (500, 0)]
    table = beats(samples=drawn(outline))
    assert (1000 * (table.b_s - table.r_s)).between(90, 115).all()


def test_points_without_a_notch_or_trough_are_named_as_estimated():
    outline = [(-150, 0), (-60, -0.3), (170, 1), (360, 0.3), (600, 0)]
    smooth = sosfiltfilt(butter(1, 8, fs=FS_HZ, output="sos"), drawn(outline))
    table = beats(samples=smooth, signal="dz-dt", filter__low_hz=0.2).iloc[3:-3]
    assert (table.estimated == "b;x").mean() > 0.8
    assert table[["b_s", "x_s"]].notna().all(axis=None)
    assert (beats().estimated == "").all()


def test_smoothing_merges_a_double_peak_into_one_c():
    samples = drawn([(0, 0), (90, 0), (130, 1), (160, 0.8), (190, 0.95), (230, 0), (380, -0.2), (500, 0)])
    plain, smoothed = (beats(samples=samples, c_point=method) for method in ("highest", "smoothed"))
    assert 1000 * (plain.c_s - plain.r_s).median() == pytest.approx(133, abs=6)
    assert 1000 * (smoothed.c_s - smoothed.r_s).median() == pytest.approx(160, abs=6)


def test_ensemble_averaging_steadies_the_points_of_a_noisy_signal():
    noisy = dz_dt() + np.random.default_rng(0).normal(0, 0.2 * np.ptp(dz_dt()), len(dz_dt()))
    single, averaged = beats(samples=noisy), beats(samples=noisy, ensemble_s=20)
    assert all(np.nanmean(errors_ms(averaged, p)) < 0.7 * np.nanmean(errors_ms(single, p)) for p in "bcx")


def spoil(samples, fault):
    part = cycle(20)
    wave = samples[part]
    samples[part] = {
        "activity": lambda: 0.2 * wave,
        "size_outlier": lambda: 2 * wave,
        "lag": lambda: np.roll(wave, 20),
        "correlation": lambda: np.ptp(wave) / 2 * np.sin(np.arange(len(wave)) / 3),
        "template": lambda: wave + 0.4 * np.ptp(wave) * np.sin(np.arange(len(wave)) / 3),
        "pep_outlier": lambda: np.roll(wave, 10),
        "clipped": lambda: np.minimum(wave, 0.7 * wave.max()),
        "flat": lambda: np.where(np.arange(len(wave)) > 60, wave[60], wave),
    }[fault]()
    return samples


@pytest.mark.parametrize(
    "rule", ["activity", "size_outlier", "lag", "correlation", "template", "pep_outlier", "clipped", "flat"]
)
def test_each_rule_flags_its_own_fault_with_evidence_and_can_be_switched_off(rule):
    samples = spoil(dz_dt(), rule)
    table = beats(samples=samples, quality__rules=[rule])
    assert np.flatnonzero(has_flag(table, rule)).tolist() == [20]
    assert not is_good(table)[20]
    assert rule in [reason.flag.name for reason in reasons(table.evidence[20])]
    assert not has_flag(beats(samples=samples, quality__rules=[]), rule).any()


def test_a_poor_ecg_beat_and_an_ectopic_one_get_different_flags():
    found = analysis()
    block, filtered = found.block(Span(0, 70))
    ecg = block.ecg.copy()
    ecg.loc[10, "sqi"], ecg.loc[20, "evidence"] = 0.4, "ectopic=65<80"
    table = ANALYZER.describe(replace(block, ecg=ecg), filtered, ecg.r_s.to_numpy()[:-1], found.settings)
    assert table["flags"][[10, 20]].tolist() == ["ecg_quality", "ectopic"]
    assert is_good(table)[[10, 20]].tolist() == [False, True]


@pytest.mark.parametrize("kind", ["white", "band-passed", "drift"])
def test_noise_and_drift_have_no_good_beat(kind):
    noise = np.random.default_rng(0).normal(size=len(dz_dt()))
    samples = {
        "white": noise,
        "band-passed": sosfiltfilt(butter(2, (5, 15), "bandpass", fs=FS_HZ, output="sos"), noise),
        "drift": np.linspace(0, 5, len(noise)) + 1e-3 * noise,
    }[kind]
    table = beats(samples=samples)
    assert len(table) > 60
    assert not is_good(table).any()


def test_a_flat_start_holds_nothing_and_every_beat_after_it_is_found():
    samples = dz_dt()
    samples[: 45 * FS_HZ] = 0
    table, expected = beats(samples=samples), beats()
    assert table.r_s.min() > 44.6
    np.testing.assert_allclose(table.c_s[table.r_s > 45], expected.c_s[expected.r_s > 45], atol=0.002)
    assert is_good(table)[table.r_s > 46].all()


def test_no_point_is_placed_inside_a_gap():
    samples = dz_dt()
    samples[30 * FS_HZ : 32 * FS_HZ] = np.nan
    table = beats(samples=samples)
    assert not any(table[point].between(30.01, 31.99).any() for point in ("b_s", "c_s", "x_s"))
    assert is_good(table)[~table.r_s.between(29, 33)].all()


def test_a_huge_spike_costs_only_its_neighbours():
    samples = dz_dt()
    samples[30 * FS_HZ : 30 * FS_HZ + 12] += 1000 * np.ptp(samples)
    table = beats(samples=samples)
    far = table[~table.r_s.between(28, 32)]
    assert is_good(far).all()
    assert errors_ms(far, "b").max() < 12
    assert not is_good(table).all()


def test_the_noisy_middle_of_an_hour_is_flagged_and_the_rest_is_kept():
    simulation = simulated(3600)
    samples, random = simulation.record.primary("icg").samples.copy(), np.random.default_rng(0)
    noise = random.normal(size=2400 * FS_HZ)
    samples[600 * FS_HZ : 3000 * FS_HZ] = noise * np.where(random.random(len(noise)) < 0.001, 100, 1)
    table = beats(simulation, samples)
    assert not is_good(table)[table.r_s.between(600, 2999)].any()
    assert is_good(table)[~table.r_s.between(570, 3030)].mean() > 0.98


def test_a_clipped_wave_is_flagged_and_a_coarsely_quantised_one_is_not():
    samples = dz_dt()
    step = np.ptp(samples) / 16
    assert has_flag(beats(samples=np.minimum(samples, 0.7 * samples.max())), "clipped").mean() > 0.9
    assert not has_flag(beats(samples=step * np.round(samples / step)), "clipped").any()


@pytest.mark.parametrize("fs_hz", [125, 360, 1000])
def test_points_agree_within_10_ms_at_any_sampling_rate(fs_hz):
    simulation = simulated(20, fs_hz=fs_hz, noise_pct=0)
    table = beats(simulation).iloc[1:-1]
    assert all(errors_ms(table, point, simulation).max() < 10 for point in "bcx")


def test_a_low_sampling_rate_adapts_the_filter_with_a_note():
    simulation = simulated(20, fs_hz=64)
    found = analysis(simulation)
    assert np.median(errors_ms(found.beats(), "c", simulation)) < 10
    assert any("cut-off" in note for note in found.survey.notes)
    assert any("imprecise" in note for note in found.survey.notes)


def test_noise_on_the_upstroke_does_not_pull_b_up_it():
    noisy = dz_dt() + np.random.default_rng(0).normal(0, 0.1 * np.ptp(dz_dt()), len(dz_dt()))
    table = beats(samples=noisy).iloc[1:-1]
    assert np.median(errors_ms(table, "b")) < 10
    assert np.quantile(errors_ms(table, "b"), 0.95) < 25
    assert is_estimated(table, "b").mean() > 0.9


def test_an_x_point_that_strays_is_flagged_and_fibrillation_is_not():
    usual, late = (drawn([(0, 0), (110, -0.05), (170, 1), (x_ms, -0.4), (520, 0)]) for x_ms in (380, 450))
    usual[cycle(20)] = late[cycle(20)]
    table = beats(samples=usual)
    assert np.flatnonzero(has_flag(table, "stray_point")).tolist() == [20]
    assert reasons(table.evidence[20])[-1].value == pytest.approx(70, abs=10)
    assert has_flag(beats(simulated(fibrillation=True)), "stray_point").mean() < 0.03


def test_impedance_is_preferred_to_a_derivative_that_a_filter_has_delayed():
    record, wave = simulated().record, dz_dt() - dz_dt().mean()
    icg = replace(record.primary("icg"), primary=False)
    late = replace(icg, name="dZ/dt", samples=sosfilt(butter(2, 10, fs=FS_HZ, output="sos"), wave))
    z = replace(icg, name="Z", unit="ohm", samples=25 - (np.cumsum(wave) - wave / 2) / FS_HZ)
    both = Record("both", (record.primary("ecg"), late, z))
    result = analyze(both)
    assert result.tables["icg"].lvet_ms.median() == pytest.approx(simulated().truth.lvet_ms.median(), abs=8)
    notes = " ".join(result.notes)
    assert "“Z” was chosen. “dZ/dt” has its C wave 2" in notes and "dZ/dt in ohm/s" in notes
    found = channel_analysis(both, z, Preset())
    units = [analysed_lane(found, found.beats(), Span(0, 5), filtered, 100).unit for filtered in (True, False)]
    assert units == ["ohm/s", "ohm"]


def test_b_stays_at_the_foot_of_a_noisy_recorded_upstroke(data):
    """A BIOPAC file of Cieslak et al. Its dZ/dt is the derivative of its Z after a causal 10 Hz low-pass."""
    record = read_record(data / "icg/unlabelled/217Task1_DZ.acq")
    z, _, recorded = record.channels[:3]
    derived = sosfilt(butter(2, 10, fs=z.fs_hz, output="sos"), -np.gradient(z.samples.astype(float)))
    assert np.corrcoef(derived, recorded.samples)[0, 1] > 0.999
    found = channel_analysis(record, z, Preset())
    table, wave = found.beats(), found.filtered(Span(0, 180))
    good = table[is_good(table) & ~has_flag(table, "ectopic")]
    at_b, at_c = (np.interp(good[point], np.arange(len(wave)) / z.fs_hz, wave) for point in ("b_s", "c_s"))
    assert len(good) > 210 and (at_b / at_c).max() < 1 / 3
    assert np.quantile(np.abs(np.diff(good.b_s - good.r_s)), 0.9) < 0.01
