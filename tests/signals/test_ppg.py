"""PPG on simulated and closed-form waves, whose true points are known."""

import numpy as np
import pytest
from scipy import signal

from core.beats import has_flag, is_good, reasons
from core.parameters import with_values
from core.record import Channel, Record, Span
from core.signals.analysis import analyze
from core.signals.channel import ChannelAnalysis
from core.signals.ppg import ANALYZER, PpgSettings, derivatives
from core.signals.ppg.detectors import pulse_detectors
from core.signals.ppg.gaussians import fit_gaussians
from core.signals.ppg.points import point_rules
from core.signals.ppg.settings import PpgQuality
from core.signals.preset import Preset
from core.simulation import Scenario, simulate

FS = 250
CONTOUR = ["onset_s", "foot_s", "upslope_s", "peak_s", "notch_s", "diastolic_s", "end_s"]
WAVES = ["a_s", "b_s", "g_s", "c_s", "h_s", "d_s", "e_s", "f_s", "end_s"]
EVERY_RULE = {f"quality.{name}.enabled": True for name in PpgQuality.model_fields}
METHODS = [
    {},
    {"detector": "slope-sum", "points": "finnegan-2023", "derivatives.order": 7},
    {"filter": "butterworth", "detector": "prominence", "points": "weber-boisvert-2023", "resample_hz": 250},
    {"filter": "butterworth", "baseline": "airpls", "detector": "adaptive-amplitude", "points": "cisnal-2024"},
]


def simulated(**scenario):
    simulation = simulate(Scenario(**{"duration_s": 40, "fs_hz": FS, **scenario}))
    return simulation.record.primary("ppg").samples.astype(float), simulation


def channel(samples, fs_hz=FS, settings=None):
    return ChannelAnalysis(Channel("PPG", "ppg", "", fs_hz, samples), with_values(PpgSettings(), settings or {}))


def analysed(samples, fs_hz=FS, settings=None):
    preset = Preset(ppg=with_values(PpgSettings(), settings or {}))
    analysis = analyze(Record("test", (Channel("PPG", "ppg", "", fs_hz, samples),)), preset)
    return analysis.tables["ppg"], " ".join(analysis.notes)


def pulses(samples, fs_hz=FS, settings=None):
    return channel(samples, fs_hz, settings).beats()


def bells(*waves, rate_bpm=60, duration_s=30):
    """Pulses made of Gaussians, each given as height, centre and SD in shares of the cycle."""
    phase = np.arange(duration_s * FS) / FS * rate_bpm / 60 % 1
    return sum(h * np.exp(-0.5 * ((phase + turn - at) / sd) ** 2) for h, at, sd in waves for turn in (-1, 0, 1))


def errors_s(found, truth):
    """From each true time to the nearest one found."""
    return np.nanmin(np.abs(np.asarray(truth)[:, None] - np.asarray(found)), axis=1)


def inner(times, start_s=1.0, end_s=39.0):
    times = np.asarray(times)
    return times[(times > start_s) & (times < end_s)]


@pytest.fixture(scope="module")
def clean():
    return simulated()


@pytest.mark.parametrize("detector", pulse_detectors.methods)
def test_every_detector_finds_each_pulse_once_and_shows_its_threshold(clean, detector):
    samples, simulation = clean
    analysis = channel(samples, settings={"detector": detector})
    truth = inner(simulation.times("ppg.peak"))
    assert inner(analysis.beats().peak_s) == pytest.approx(truth, abs=0.015)
    _, (decision, threshold, fs_hz) = analysis.trace(Span(0, 40))
    assert len(decision) / fs_hz == pytest.approx(40, abs=0.02)
    crossings = np.flatnonzero(np.diff((decision > threshold).astype(int)) > 0) / fs_hz
    assert errors_s(crossings, truth).max() < 0.25


@pytest.mark.parametrize("rules", point_rules.methods)
def test_every_rule_set_places_the_points_of_a_notched_pulse(rules):
    samples, simulation = simulated(age_years=25)
    beats = pulses(samples, settings={"points": rules})
    for point, tolerance_s in {
        "foot": 0.004,
        "upslope": 0.01,
        "peak": 0.01,
        "notch": 0.035,
        "diastolic": 0.035,
    }.items():
        assert np.median(errors_s(beats[f"{point}_s"], inner(simulation.times(f"ppg.{point}")))) < tolerance_s, point


@pytest.mark.parametrize("rate_bpm", [30, 140, 220])
def test_extreme_rates_give_the_true_rate_with_points_in_order(rate_bpm):
    samples, simulation = simulated(heart_rate_bpm=rate_bpm)
    beats = pulses(samples)
    assert errors_s(beats.peak_s, inner(simulation.times("ppg.peak"))).max() < 0.03
    assert errors_s(simulation.times("ppg.peak"), inner(beats.peak_s)).max() < 0.03
    assert is_good(beats).mean() > 0.95
    for columns in (CONTOUR, WAVES):
        assert not (np.diff(beats[columns].to_numpy()) < 0).any()


@pytest.mark.parametrize(("speed", "words"), [(0.3, "outside the plausible"), (4.5, "outside the"), (6, "Check the")])
def test_a_rate_outside_the_range_is_warned_of(clean, speed, words):
    beats, notes = analysed(np.tile(clean[0], 3), FS * speed)
    assert words in notes
    assert is_good(beats).mean() < 0.05


def test_a_detector_that_halves_the_rate_is_warned_of():
    beats, notes = analysed(simulated(heart_rate_bpm=220)[0], settings={"detector": "slope-sum"})
    assert len(beats) < 100
    assert "pulses a minute were found" in notes


@pytest.mark.parametrize("duration_s", [0.5, 2, 3.5])
def test_a_short_record_gives_the_pulses_that_it_holds(clean, duration_s):
    samples, simulation = clean
    onsets = simulation.times("ppg.onset")
    for start_s in np.arange(10, 11, 0.125):
        beats = pulses(samples[round(start_s * FS) :][: round(duration_s * FS)])
        assert errors_s(simulation.times("ppg.peak") - start_s, beats.peak_s).max(initial=0) < 0.02
        complete = is_good(beats) & beats.onset_s.notna() & beats.end_s.notna()
        assert complete.sum() >= len(inner(onsets - start_s, 0.05, duration_s - 0.08)) - 1


def test_a_pulse_cut_by_the_edge_keeps_the_points_that_it_has(clean):
    samples, simulation = clean
    first, last = simulation.times("ppg.upslope")[[5, 9]]
    beats = pulses(samples[round((first - 0.03) * FS) : round((last + 0.17) * FS)])
    assert len(beats) == 5
    assert beats.iloc[0][["onset_s", "a_s"]].isna().all() and beats.iloc[0][["notch_s", "end_s"]].notna().all()
    assert beats.iloc[-1][["onset_s", "a_s"]].notna().all() and beats.iloc[-1][["notch_s", "end_s"]].isna().all()


def test_a_constant_has_no_pulse_and_says_why():
    beats, notes = analysed(np.full(20 * FS, 7.0))
    assert beats.empty
    assert "flat" in notes


@pytest.mark.parametrize("drift_hz", [0.02, 0.15, 0.25, 0.35])
def test_drift_with_faint_noise_has_no_good_pulse(drift_hz):
    times = np.arange(120 * FS) / FS
    beats = pulses(np.sin(2 * np.pi * drift_hz * times) + np.random.default_rng(1).normal(0, 0.002, len(times)))
    assert not is_good(beats).any()
    assert all(reasons(evidence) for evidence in beats.evidence)


@pytest.mark.parametrize("fs_hz", [30, 125, 1000])
@pytest.mark.parametrize("duration_s", [3, 120])
def test_gaussian_noise_has_no_good_pulse(fs_hz, duration_s):
    white = np.random.default_rng(2).normal(size=duration_s * fs_hz)
    band = signal.sosfiltfilt(signal.butter(3, (5, min(15, 0.45 * fs_hz)), "bandpass", fs=fs_hz, output="sos"), white)
    assert not is_good(pulses(white, fs_hz)).any()
    assert not is_good(pulses(band, fs_hz)).any()


@pytest.mark.parametrize("detector", pulse_detectors.methods)
def test_a_flat_start_has_no_pulse_and_costs_none_after_it(clean, detector):
    samples, simulation = clean
    peaks = pulses(np.r_[np.full(45 * FS, samples[0]), samples], settings={"detector": detector}).peak_s
    assert peaks.min() > 45
    assert errors_s(peaks - 45, inner(simulation.times("ppg.peak"))).max() < 0.015


def test_lone_missing_samples_are_bridged_and_a_gap_is_flagged(clean):
    samples, whole = clean[0].copy(), pulses(clean[0])
    samples[[1000, 2000]] = np.nan, np.inf
    samples[20 * FS : 22 * FS] = np.nan
    beats = pulses(samples)
    assert not beats.peak_s.between(20, 22).any()
    assert has_flag(beats, "gap").any() and beats.peak_s[~is_good(beats)].between(19, 23).all()
    assert errors_s(beats.peak_s, whole.peak_s[~whole.peak_s.between(19.5, 22.5)]).max() < 0.003


@pytest.mark.parametrize("duration_s", [2.1, 40])
def test_an_inverted_signal_gives_the_same_pulses_and_a_note(clean, duration_s):
    samples = clean[0][: round(duration_s * FS)]
    (upright, no_note), (inverted, note) = analysed(samples), analysed(-samples)
    np.testing.assert_allclose(inverted[CONTOUR + WAVES], upright[CONTOUR + WAVES], atol=1e-9)
    assert "inverted" in note and "inverted" not in no_note


def test_polarity_can_be_set_by_hand(clean):
    assert not channel(-clean[0], settings={"polarity": "upright"}).survey.inverted
    assert channel(clean[0], settings={"polarity": "inverted"}).survey.inverted


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e3, 1e6), (1, 1e6)])
def test_unit_and_offset_do_not_matter(clean, gain, offset):
    expected, beats = pulses(clean[0]), pulses(clean[0] * gain + offset)
    np.testing.assert_allclose(beats[[*CONTOUR, "sqi"]], expected[[*CONTOUR, "sqi"]], atol=1e-4)


@pytest.mark.parametrize("fs_hz", [25, 29.97, 30])
def test_a_camera_rate_gives_the_pulses_and_a_warning(clean, fs_hz):
    samples, simulation = clean
    beats, notes = analysed(np.interp(np.arange(0, 40, 1 / fs_hz), np.arange(len(samples)) / FS, samples), fs_hz)
    assert inner(beats.peak_s) == pytest.approx(inner(simulation.times("ppg.peak")), abs=0.02)
    assert is_good(beats).mean() > 0.95
    assert "imprecise" in notes
    assert ("cut-off is too high" in notes) == (fs_hz == 25)


@pytest.mark.parametrize("fs_hz", [125, 360, 1000])
def test_the_sampling_rate_does_not_move_the_points(clean, fs_hz):
    beats = pulses(signal.resample_poly(clean[0], fs_hz, FS, padtype="line"), fs_hz)
    np.testing.assert_allclose(beats[CONTOUR][1:-1], pulses(clean[0])[CONTOUR][1:-1], atol=0.005)


def test_a_huge_spike_spoils_only_its_neighbours(clean):
    samples, simulation = clean[0].copy(), clean[1]
    samples[20 * FS : 20 * FS + 12] += 1000 * np.ptp(samples)
    beats, truth = pulses(samples), inner(simulation.times("ppg.peak"))
    assert not is_good(beats)[beats.onset_s.lt(20) & beats.end_s.gt(20)].any()
    assert errors_s(beats.peak_s[is_good(beats)], truth[np.abs(truth - 20) > 1]).max() < 0.015


def test_forty_minutes_of_noise_with_spikes_are_flagged():
    random, calm = np.random.default_rng(3), bells((1, 0.2, 0.07), (0.45, 0.47, 0.1), duration_s=600)
    noise = random.normal(size=2400 * FS)
    noise[random.integers(len(noise), size=400)] = 300
    beats = pulses(np.r_[calm, noise, calm])
    good = beats.peak_s[is_good(beats)]
    assert not good.between(601, 2999).any()
    assert len(good) > 1180


def test_cut_off_pulses_are_clipped_and_coarse_ones_are_not():
    wave = bells((1, 0.2, 0.07), (0.45, 0.47, 0.1))
    assert has_flag(pulses(np.minimum(wave, 0.8)), "clipped").all()
    assert has_flag(pulses(-np.minimum(wave, 0.8)), "clipped").all()
    for levels in (8, 16, 64):
        assert is_good(pulses(np.round(wave * levels))).all()


@pytest.mark.parametrize("rate_bpm", [50, 75, 110])
def test_a_pulse_with_no_notch_is_class_four_and_has_none(rate_bpm):
    beats = pulses(bells((1, 0.3, 0.1), rate_bpm=rate_bpm))
    assert len(beats) == pytest.approx(rate_bpm / 2, abs=1)
    assert (beats.dawber_class[1:-1] == 4).all()
    assert beats[["notch_s", "diastolic_s"]][1:-1].isna().all(axis=None)


@pytest.mark.parametrize("rate_bpm", [50, 75, 110])
def test_a_tall_second_wave_is_no_pulse_of_its_own(rate_bpm):
    beats = pulses(bells((1, 0.2, 0.07), (0.92, 0.45, 0.08), rate_bpm=rate_bpm))[1:-1]
    assert len(beats) == pytest.approx(rate_bpm / 2 - 2, abs=1)
    assert (beats.dawber_class == 1).all()
    for point, phase in (("peak_s", 0.2), ("notch_s", 0.32), ("diastolic_s", 0.45)):
        assert (beats[point] * rate_bpm / 60 % 1).to_numpy() == pytest.approx(phase, abs=0.02)
    assert not beats.estimated.str.contains("notch").any()


def test_a_notch_with_no_trough_is_named_as_estimated():
    beats = pulses(simulated(age_years=70)[0])[1:-1]
    assert beats.dawber_class.isin((2, 3)).all()
    assert beats.notch_s.notna().all() and beats.estimated.str.contains("notch;diastolic").all()


def test_premature_beats_are_ectopic_and_stay_good():
    samples, simulation = simulated(ectopy_pct=12)
    beats = pulses(samples)
    truth = simulation.truth.ppg_peak_s[simulation.truth.ectopic.astype(bool)]
    assert beats.peak_s[has_flag(beats, "ectopic")].to_numpy() == pytest.approx(truth.to_numpy(), abs=0.03)
    assert is_good(beats).all()


def test_quality_falls_with_noise_before_any_pulse_is_flagged(clean):
    noise = np.random.default_rng(4).normal(0, clean[0].std(), len(clean[0]))
    graded = [pulses(clean[0] + level * noise).sqi.median() for level in (0, 0.3, 0.6, 4, 20)]
    assert (np.diff(graded) < 0).all()
    assert graded[1] > 0.8 > graded[3]


def spoiled(fault):
    """Twenty pulses a second apart, with one fault at the eleventh."""
    wave, times = bells((1, 0.2, 0.07), (0.45, 0.47, 0.1), duration_s=20), np.arange(20 * FS) / FS
    this, bump = (times >= 10) & (times < 11), lambda at, sd: np.exp(-0.5 * ((times - at) / sd) ** 2)
    return {
        "tall": wave * np.where(this, 4, 1),
        "step": wave + 0.8 * np.clip(times - 10.2, 0, 0.7),
        "dip": wave - 0.9 * bump(10.33, 0.04) + 0.6 * bump(10.55, 0.03),
        "jolt": wave - 3 * np.tanh((times - 10.7) / 0.04),
        "late": np.where(this, np.interp(times, (10, 10.15, 10.7, 10.95), (0, 0.7, 1, 0)), wave),
        "pause": np.where((times > 11.9) & (times < 13.95), 0, wave),
        "stuck": np.where((times > 10.22) & (times < 12), wave[round(10.22 * FS)], wave),
        "ripple": wave + this * 0.6 * np.sin(2 * np.pi * 10 * times),
    }[fault]


@pytest.mark.parametrize(
    ("rule", "fault", "limits"),
    [
        ("amplitude", "tall", {}),
        ("uneven_amplitude", "tall", {}),
        ("template", "dip", {}),
        ("noise", "ripple", {}),
        ("flat", "stuck", {}),
        ("width", "pause", {}),
        ("segment_rate", "pause", {}),
        ("slow_rise", "late", {}),
        ("late_peak", "late", {}),
        ("end_level", "step", {}),
        ("trough_difference", "step", {"largest_pct": 12}),
        ("inner_trough", "dip", {}),
        ("gaussian_fit", "dip", {}),
        ("rapid_change", "jolt", {}),
    ],
)
def test_each_rule_flags_its_fault_and_can_be_switched_off(rule, fault, limits):
    settings = {f"quality.{rule}.{key}": value for key, value in {"enabled": True, **limits}.items()}
    beats = pulses(spoiled(fault), settings=settings)
    flagged = beats[has_flag(beats, rule)]
    assert len(flagged) and flagged.peak_s.between(5, 15).all() and not is_good(flagged).any()
    assert rule in [reason.flag.name for reason in reasons(flagged.evidence.iloc[0])]
    assert not has_flag(pulses(spoiled(fault), settings={f"quality.{rule}.enabled": False}), rule).any()


def test_movement_is_flagged_by_the_rules_that_look_at_a_whole_stretch():
    wander = np.random.default_rng(6).normal(size=300 * FS).cumsum()
    beats = pulses(wander)
    assert not is_good(beats).any()
    rules = ("unsteady", "shapeless", "disturbed", "isolated")
    for rule in rules:
        alone = pulses(wander, settings={f"quality.{other}.enabled": other == rule for other in rules})
        assert [other for other in rules if has_flag(alone, other).any()] == [rule]


def test_a_movement_of_a_few_seconds_is_flagged_and_the_calm_round_it_is_not():
    samples, simulation = simulated(duration_s=200, motion_pct=15)
    edges_s = [[m.time_s, m.time_s + m.duration_s] for m in simulation.record.annotations if m.label == "motion"]
    beats = pulses(samples)
    moving = np.searchsorted(np.ravel(edges_s), beats.peak_s) % 2 == 1
    assert is_good(beats)[moving].mean() < 0.15
    assert is_good(beats)[~moving].mean() > 0.95


def test_noise_that_repeats_ranks_above_noise_that_does_not():
    pieces = np.random.default_rng(2).normal(size=(20, 2 * FS))
    repeated = [pulses(np.tile(piece, 20)).sqi.mean() for piece in pieces[:5]]
    assert np.mean(repeated) > 1.25 * pulses(pieces.ravel()).sqi.mean()


def test_too_few_good_pulses_fail_only_where_there_is_a_whole_window():
    wave, settings = bells((1, 0.2, 0.07), (0.45, 0.47, 0.1), duration_s=4), {"quality.few_pulses.enabled": True}
    assert is_good(pulses(wave, settings=settings)).sum() == 4
    assert has_flag(pulses(np.pad(wave, 20 * FS, "edge"), settings=settings), "few_pulses").sum() == 4


def test_airpls_brings_the_troughs_to_one_level():
    wave = bells((1, 0.2, 0.07), (0.45, 0.47, 0.1)) + np.sin(2 * np.pi * 0.12 * np.arange(30 * FS) / FS)

    def trough_spread(baseline):
        settings = {"filter": "butterworth", "filter.high_pass_hz": 0.1, "baseline": baseline}
        return channel(wave, settings=settings).filtered(Span(0, 30))[round(2.9 * FS) : -2 * FS : FS].std()

    assert trough_spread("airpls") < 0.2 * trough_spread("none")


@pytest.mark.parametrize("fs_hz", [30, 250, 1000])
def test_derivatives_are_per_second(fs_hz):
    times = np.arange(4 * fs_hz) / fs_hz
    first, second = derivatives(np.sin(2 * np.pi * times), fs_hz, PpgSettings())
    assert first[20:-20] == pytest.approx(2 * np.pi * np.cos(2 * np.pi * times[20:-20]), abs=0.02)
    assert second[20:-20] == pytest.approx(-((2 * np.pi) ** 2) * np.sin(2 * np.pi * times[20:-20]), abs=0.2)


def test_four_gaussians_are_recovered():
    truth = np.array([(0.8, 0.18, 0.06), (0.55, 0.35, 0.07), (0.4, 0.58, 0.08), (0.15, 0.78, 0.07)])
    pulse = sum(h * np.exp(-0.5 * ((np.linspace(0, 1, 100) - at) / sd) ** 2) for h, at, sd in truth)
    fits, errors = fit_gaussians(np.array([pulse, pulse * np.nan, pulse]))
    np.testing.assert_allclose(fits[[0, 2]], [truth, truth], atol=0.005)
    assert errors[0] < 1e-3 and np.isnan(errors[1])


@pytest.mark.parametrize("methods", METHODS)
def test_blocks_give_the_same_pulses_as_one_run(methods):
    samples, _ = simulated(duration_s=450, fibrillation=True, motion_pct=20, noise_pct=3)
    analysis = channel(samples, settings=methods | EVERY_RULE | {"quality.gaussian_fit.enabled": False})
    block, filtered = analysis.block(Span(0, 450))
    whole = analysis.describe(block, filtered, ANALYZER.detect(block, filtered, analysis.settings))
    np.testing.assert_allclose(analysis.beats()[[*CONTOUR, "sqi"]], whole[[*CONTOUR, "sqi"]], atol=1e-4)
    assert list(analysis.beats()["flags"]) == list(whole["flags"])


@pytest.mark.parametrize("methods", METHODS)
def test_odd_input_gives_pulses_in_rising_order(methods):
    random = np.random.default_rng(5)
    for fs_hz in (20, 128, 1000):
        for length in (1, 2, 7, fs_hz // 2, 2 * fs_hz, 33 * fs_hz):
            noise = random.normal(size=length)
            for samples in (noise.cumsum(), np.round(noise / 3), np.sign(np.sin(np.arange(length) * 5 / fs_hz))):
                beats = pulses(samples, fs_hz, methods | EVERY_RULE)
                assert (np.diff(beats.peak_s) > 0).all() and beats.sqi.between(0, 1).all()
