"""The papers' families, on a raised cosine and on a sum of known Gaussians."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy import arccos, cos, log2, pi, sin, sqrt
from scipy.special import ellipe
from scipy.stats import gaussian_kde, norm

from benchmarks.weber_boisvert import reproduce
from core.features.catalogue import CATALOGUE, FAMILIES, missing_reason, needed_points, with_heights
from core.features.describe.one_pulse import pulse_features
from core.features.family import PulseFamily
from core.models.preparation import Preparation, usual_rows
from core.signals.ppg.gaussians import fit_gaussians
from tests.features.pulses import OMEGA, PHASES, measured, raised_cosine

PULSE_FAMILIES = [name for name, family in FAMILIES.items() if isinstance(family, PulseFamily)]
DRIFTING = {"gain": 7, "offset": -3, "drift_per_s": 2}
GAUSSIANS = np.array([(0.8, 0.2, 0.05), (0.6, 0.35, 0.07), (0.4, 0.55, 0.08), (0.15, 0.76, 0.06)])


def height(phase):
    return (1 - cos(2 * pi * phase)) / 2


def area(phase):
    return phase / 2 - sin(2 * pi * phase) / (4 * pi)


def width(level):
    return 1 - arccos(1 - 2 * level) / pi


def summed(gaussians, phases):
    return sum(a * np.exp(-0.5 * ((phases - mean) / sd) ** 2) for a, mean, sd in gaussians)


def gaussian_pulse(ripple=0.0):
    phases = np.arange(750) / 200 - 1
    ppg = summed(GAUSSIANS, phases) + ripple * sin(30 * pi * phases)
    return replace(raised_cosine(peak=phases[ppg.argmax()]), ppg=ppg), ppg.max()


def check(family, pulses, prefix, expected, whole=True):
    values = {name.removeprefix(prefix): value for name, value in measured(family, pulses).items()}
    assert (values if whole else {name: values[name] for name in expected}) == pytest.approx(expected, 1e-3, 2e-4)


def test_families_have_the_sizes_that_the_papers_state():
    sizes = {"finnegan_pulse": 19 + 4 + 8, "finnegan_gaussians": 12 + 9, "weber_boisvert": 31, "ecg_complexity": 10}
    sizes |= {"cisnal_widths": 28 + 3, "cisnal_temporal": 17, "cisnal_statistics": 14, "kasbekar": 1 + 8}
    assert {name: len(FAMILIES[name].features) for name in sizes} == sizes
    assert [name for name in CATALOGUE if re.search(r"_sample_\d+$", name)] == list(FAMILIES["finnegan_samples"].names)


@pytest.mark.parametrize("family", PULSE_FAMILIES)
def test_family_gives_what_it_declares_and_needs_only_the_points_that_it_names(family):
    pulse = gaussian_pulse()[0] if family == "finnegan_gaussians" else raised_cosine(offset=5)
    whole = measured(family, pulse)
    assert set(whole) == set(FAMILIES[family].names)
    for point in set(PHASES) - {"peak", "end"}:
        values = measured(family, replace(pulse, columns={**pulse.columns, f"{point}_s": np.array([np.nan])}))
        lost = {name for name in whole if np.isfinite(whole[name]) and not np.isfinite(values[name])}
        assert all(point in needed_points(name) for name in lost), point
        assert all(values[name] == whole[name] for name in whole if np.isfinite(values[name])), point


@pytest.mark.parametrize("family", [name for name in PULSE_FAMILIES if name not in ("shape", "morphology", "kasbekar")])
def test_pulse_without_an_end_gives_no_zero_for_what_cannot_be_measured(family):
    known = {name for name, value in measured(family, raised_cosine(without={"end"})).items() if np.isfinite(value)}
    assert known <= {"c24_lasi_per_s"}


def test_finnegan_pulse_matches_closed_forms():
    a1, a2 = area(3 / 4), 1 / 2 - area(3 / 4)
    expected = {
        "notch_amplitude": 1 / 2, "ri": 1 / 4, "delta_t": 1 / 3, "crest_time": 1 / 2, "t_systole": 3 / 4,
        "t_diastole": 1 / 4, "t_ratio": 3, "stt": 2, "svri": 3 * a2 / a1, "a1": a1, "a2": a2, "ipa": a2 / a1,
        "width_25": 2 / 3, "width_50": 1 / 2, "pressure_index_cm": 1 / 2, "nha": 0, "ihar": a1 / a2, "skewness": 0,
        "kurtosis": 3 / 2, "vpg_systole_mean": 2 / 3, "vpg_systole_sd": sqrt(pi**2 / 2 - 4 / 9),
        "vpg_diastole_sd": sqrt(pi**2 / 2 - 4), "b_over_a": -1, "c_over_a": -1 / 2, "d_over_a": 0, "e_over_a": 1 / 2,
        "agi": -1, "slope_b_c": 3, "slope_b_d": 4, "vpg_diastole_mean": -2, "ppg_ai": 1 / 2,
    }  # fmt: skip
    check("finnegan_pulse", raised_cosine(**DRIFTING), "f23_", expected)


def test_pressure_index_takes_the_height_and_is_missing_without_it():
    table = with_heights(pd.DataFrame({"f23_pressure_index_cm": 0.5, "other": [1, 2, 3]}), [180, None, 0])
    assert list(table["f23_pressure_index_cm"]) == pytest.approx([90, np.nan, np.nan], nan_ok=True)
    assert "height is not known" in missing_reason("f23_pressure_index_cm")


def test_samples_are_those_of_the_pulse_at_unit_height_and_duration():
    angle = np.linspace(0, 2 * pi, 100)
    values = list(measured("finnegan_samples", raised_cosine(**DRIFTING)).values())
    assert values == pytest.approx(np.r_[(1 - cos(angle)) / 2, pi * sin(angle), 2 * pi**2 * cos(angle)], abs=1e-3)


def test_gaussians_and_their_indices_are_recovered():
    pulse, top = gaussian_pulse()
    known, phases = GAUSSIANS / [top, 1, 1], np.linspace(0, 1, 4001)
    a, mean, sd = known.T
    areas = a * sd * sqrt(2 * pi) * (norm.cdf(1, mean, sd) - norm.cdf(0, mean, sd))
    third = np.diff(summed(known[:2], phases), 3)
    crests = phases[2:-3][(third[1:-1] > third[:-2]) & (third[1:-1] > third[2:]) & (np.abs(third[1:-1]) > 1e-12)]
    expected = [
        *known.ravel(), summed(known[:2], phases).max() - a[2], areas[0] + areas[1] - areas[2], 0.35, 1 / 4, 1 / 2,
        crests[2] - crests[0], areas[:2].sum() / areas[2:].sum(), a[3] / a[0], sd[3] / a[0],
    ]  # fmt: skip
    assert list(measured("finnegan_gaussians", pulse).values()) == pytest.approx(expected, rel=0.01, abs=0.004)


def test_gaussian_fit_keeps_its_bounds_and_order_and_recovers_after_a_bad_pulse():
    clean = summed(GAUSSIANS, np.linspace(0, 1, 100))
    noise = np.random.default_rng(0).uniform(-1, 2, (20, 100))
    fits, errors = fit_gaussians(np.vstack([noise, 3 * clean, clean]))
    assert ((fits >= 0) & (fits <= 1)).all()
    assert (np.diff(fits[:, :, 1]) >= 0).all()
    assert errors[-1] < 1e-6


def test_weber_boisvert_matches_closed_forms():
    yf, ye = height(7 / 8), height(5 / 6)
    spans = {"0g": 1 / 3, "0h": 3 / 4, "0p": 1 / 2, "gf": 13 / 24, "gh": 5 / 12, "pf": 3 / 8, "pz": 1 / 2}
    spans |= {"ue": 7 / 12, "uf": 5 / 8, "up": 1 / 4}
    expected = {
        "ri": yf, "ai": 1 - yf, "ai_gh": 1 / 3, "ai_gf": 1 - yf / 0.75, "y_gh": 2 / 3,
        "ipa": area(5 / 6) / (1 / 2 - area(5 / 6)), "hr_bpm": 75, "n_e": 5, "n_f": 7, "n_p": 1, "b_over_a": -1,
        "c_over_a": -1 / 2, "d_over_a": 0, "e_over_a": 1 / 2, "ax": -1, "s_pe_per_s": (ye - 1) / (0.8 / 3),
        "s_pf_per_s": (yf - 1) / 0.3, **{f"span_{pair}_ms": 800 * share for pair, share in spans.items()},
        **{f"w{level}_ms": 800 * width(level / 100) for level in (30, 50, 70, 90)},
    }  # fmt: skip
    check("weber_boisvert", raised_cosine(**DRIFTING), "w23_", expected)


def test_four_sd_rule_finds_the_one_pulse_far_out():
    values = np.tile([[0.0, 1.0], [1.0, 0.0]], (50, 1))
    values[7, 1], values[9, 0] = 4, 2
    assert list(np.flatnonzero(~usual_rows(values, Preparation(drop_beyond_sd=4)))) == [7]


def test_kasbekar_matches_closed_forms():
    vp = 7 * height(0.4)
    expected = {
        "pulse_rate_bpm": 75, "tc_ms": 800, "ts_ms": 320, "td_ms": 480, "vp": vp, "systolic_volume": 0.4 * vp,
        "systolic_differential": vp / 0.32, "diastolic_volume": 0.6 * vp, "diastolic_differential": vp / 0.48,
    }  # fmt: skip
    check("kasbekar", raised_cosine(gain=7, offset=100, peak=0.4), "k23_", expected)


def test_cisnal_points_match_closed_forms():
    expected = {
        "intensity_peak": 7, "intensity_share_diastolic": 1 / 4, "vpg_upslope_per_s": OMEGA / 2,
        "apg_peak_per_s2": -(OMEGA**2) / 2, "time_upslope_notch_ms": 400, "time_share_peak_diastolic": 1 / 3,
        "time_ratio_upslope_notch": 1 / 3, "rise_peak_notch": -3.5, "rise_share_upslope_diastolic": -1 / 4,
        "intensity_ratio_peak_diastolic": 4, "slope_peak_end_per_s": -2.5, "area_onset_end_ms": 400,
        "area_share_upslope_notch": 1 / 2 + 1 / pi, "area_ratio_upslope_peak": 4 * area(1 / 4),
    }  # fmt: skip
    check("cisnal_points", raised_cosine(**DRIFTING), "c24_", expected, whole=False)


def test_cisnal_widths_match_closed_forms():
    expected = {"ppgk": 1 / 2, "mnpv": 2 / 50, "lasi_per_s": 1 / 0.24}
    for level in (10, 25, 33, 50, 66, 75, 90):
        half_ms = 400 * width(level / 100)
        expected |= {f"sbw_{level}_ms": half_ms, f"dbw_{level}_ms": half_ms, f"bw_{level}_ms": 2 * half_ms}
        expected[f"bwr_{level}"] = 1
    check("cisnal_widths", raised_cosine(gain=2, offset=50), "c24_", expected)
    lopsided = {"sbw_50_ms": 160, "dbw_50_ms": 240, "bwr_50": 1.5}
    values = measured("cisnal_widths", raised_cosine(peak=0.45))
    assert {name: values[f"c24_{name}"] for name in lopsided} == pytest.approx(lopsided, rel=0.03)


def test_cisnal_statistics_match_closed_forms():
    rms = sqrt(3 / 8)
    expected = {
        "skewness": 0, "kurtosis": 3 / 2, "mean_absolute_value": 1 / 2, "median": 1 / 2,
        "mean_absolute_deviation": 1 / pi,
        "median_absolute_deviation": sqrt(1 / 8), "rms": rms, "sd": sqrt(1 / 8), "shape_factor": 2 * rms,
        "impulse_factor": 2, "crest_factor": 1 / rms, "variance": 1 / 8, "iqr": sqrt(1 / 2), "perfusion_pct": 4,
    }  # fmt: skip
    check("cisnal_statistics", raised_cosine(gain=2, offset=49), "c24_", expected)


def test_cisnal_temporal_matches_closed_forms():
    heights = height(np.arange(50) / 50)
    expected = {
        "autocorrelation_ms": 1000 * arccos(1 / np.e) / OMEGA, "centroid_ms": 400,
        "entropy_kde_bits": -log2(gaussian_kde(heights)(heights)).mean(),
        "entropy_gaussian_bits": log2(pi * np.e / 4) / 2,
        "minima": 0, "maxima": 1, "mean_difference_per_s": 2 / 7, "median_difference_per_s": 0,
        "mean_absolute_difference_per_s": 2.5, "median_absolute_difference_per_s": OMEGA / sqrt(8),
        "sum_absolute_differences": 2, "travelled_distance": 2 / pi * ellipe(-(pi**2)), "zero_crossings_first": 1,
        "zero_crossings_second": 2, "zero_crossings_third": 1, "total_energy": 3 / 8, "absolute_energy_ms": 300,
    }  # fmt: skip
    check("cisnal_temporal", raised_cosine(**DRIFTING), "c24_", expected)


def test_cisnal_spectrum_of_two_harmonics_matches_closed_forms():
    """Amplitudes of 0.4 at 1.25 Hz and 0.1 at 3.75 Hz, so power is shared 16 to 1."""
    angle = OMEGA * np.arange(750) / 250
    pulse = replace(raised_cosine(), ppg=0.5 - 0.4 * cos(angle) - 0.1 * cos(3 * angle))
    spectral = {
        "relative_power": 16 / 17, "distance": 0.98 - 0.525, "fundamental_hz": 1.25, "max_power": 0.08,
        "max_frequency_hz": 3.75, "median_frequency_hz": 1.25, "centroid_hz": 1.75, "kurtosis": 3.25, "skewness": 1.5,
        "decrease": (0.05 - 0.4 * sum(1 / k for k in range(1, 20))) / 0.1, "spread_hz": 1, "variation": 1,
        "slope_per_hz": np.polyfit(1.25 * np.arange(1, 21), np.r_[16, 0, 4, np.zeros(17)], 1)[0], "roll_off_hz": 3.75,
        "roll_on_hz": 1.25, "peaks": 2, "human_range": 16 / 17, "bandwidth_hz": 2.5,
        "entropy": (log2(17) - 64 / 17) / log2(20),
    }  # fmt: skip
    lag_s, energies = np.arange(-1000, 1000) / 1000, []
    for width_s in np.arange(1, 10) / 100:
        ricker = (1 - (lag_s / width_s) ** 2) * np.exp(-0.5 * (lag_s / width_s) ** 2) / sqrt(width_s)
        energies.append(sum((a * ricker @ cos(k * OMEGA * lag_s)) ** 2 for k, a in ((1, 0.4), (3, 0.1))))
    shares = np.divide(energies, sum(energies))
    expected = {f"spectral_{name}": value for name, value in spectral.items()}
    expected["spectral_wavelet_entropy_bits"] = -shares @ log2(shares)
    for n, amplitude in ((1, 0.4), (2, 0), (3, 0.1)):
        expected |= {f"harmonic_{n}_hz": 1.25 * n, f"harmonic_{n}_amplitude": amplitude}
        expected[f"harmonic_{n}_power_share"] = amplitude**2 / 0.17
    check("cisnal_spectral", pulse, "c24_", expected)


@pytest.mark.parametrize(
    ("pulse", "name", "reason"),
    [
        (raised_cosine(without={"notch"}), "f23_ipa", "has no dicrotic notch"),
        (raised_cosine(gap=(1.3, 1.35)), "c24_minima", "Samples are missing"),
        (raised_cosine(e=0.4), "w23_hr_bpm", "area ratio is under 0.5"),
        (gaussian_pulse(ripple=0.08)[0], "f23_g1_mean", "RMS error over 0.03"),
        (raised_cosine(), "c24_mnpv", "steady level"),
        (raised_cosine(inflection=5 / 6), "c24_slope_inflection_diastolic_per_s", "points coincide"),
        (raised_cosine(duration_s=1.35), "shape_ppg_p355ms", "recording stops"),
    ],
)
def test_feature_that_cannot_be_computed_is_missing_with_its_reason(pulse, name, reason):
    found = pulse_features(pulse, [CATALOGUE[name].family])[name]
    assert np.isnan(found.value)
    assert reason in found.reason


def test_weber_boisvert_counts_and_coefficients_are_reproduced(data):
    counts, rho = reproduce(data / "ppg-bp")
    assert counts.loc["Subjects", "ours"] == pytest.approx(211, rel=0.03)
    assert counts.loc["Valid segments", "ours"] == pytest.approx(533, rel=0.1)
    assert ((rho["ours"] - rho["published"]).abs() <= 0.08).sum() >= 10
