"""The time-domain families of Cisnal 2024, on a pulse of unit height: 28 branch widths with the indices PPGK, mNpV and
LASI, 17 generic temporal features, and 14 statistics of the samples.

The paper names the generic ones without formulas. Differences are taken per second, so that none depends on the
sampling rate.
"""

import numpy as np

from core.features.families import CISNAL
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import area, chord, heights, span, stretch, width
from core.features.pulses import N_STEPS, PHASES
from core.record import Samples

LEVELS_PCT = (10, 25, 33, 50, 66, 75, 90)
NO_STEADY_LEVEL = "the device has removed the signal's steady level"


def _branches(level: int) -> dict[str, Entry]:
    rising, falling, at = width(level, stop="peak"), width(level, start="peak"), f"at {level} % of the height"
    return {
        f"c24_sbw_{level}_ms": Entry("ms", f"Systolic branch width: from the rise {at} to the peak", rising),
        f"c24_dbw_{level}_ms": Entry("ms", f"Diastolic branch width: from the peak to the fall {at}", falling),
        f"c24_bw_{level}_ms": Entry("ms", f"Width of both branches {at}", width(level)),
        f"c24_bwr_{level}": Entry("", f"Diastolic over systolic branch width {at}", rising + falling),
    }


WIDTHS_ENTRIES = {
    **{name: entry for level in LEVELS_PCT for name, entry in _branches(level).items()},
    "c24_ppgk": Entry("", "K value: mean height of the pulse over its peak", area() + heights("peak")),
    "c24_mnpv": Entry(
        "", "Normalised pulse volume: height over the recorded level at onset", heights("peak"), False, NO_STEADY_LEVEL
    ),
    "c24_lasi_per_s": Entry(
        "1/s", "Large artery stiffness index: 1 over the time from peak to inflection point", span("peak", "inflection")
    ),
}


def measure_widths(pulses: Pulses) -> dict[str, Samples]:
    """The branch widths and three indices of each pulse (Cisnal 2024).

    1. Take the line from onset to end off the pulse, and scale it to unit height.
    2. Find where it passes each level, nearest the peak on either side, and time both from the peak.
    3. Add its mean height, its height over the recorded level, and 1 over the time from peak to inflection point.
    """
    contour = pulses.contour
    (peak,), duration_ms = contour.phases("peak"), 1000 * contour.duration_s
    values = {}
    for level in LEVELS_PCT:
        rising, falling = contour.crossings(level)
        systolic, diastolic = duration_ms * (peak - rising), duration_ms * (falling - peak)
        values[f"c24_sbw_{level}_ms"], values[f"c24_dbw_{level}_ms"] = systolic, diastolic
        values[f"c24_bw_{level}_ms"], values[f"c24_bwr_{level}"] = systolic + diastolic, diastolic / systolic
    delay_s = pulses.time_of("inflection") - pulses.time_of("peak")
    return values | {
        "c24_ppgk": contour.cycle.mean(axis=0),
        "c24_mnpv": contour.over_steady_level(at_onset=True),
        "c24_lasi_per_s": 1 / np.where(delay_s > 0, delay_s, np.nan),
    }


WIDTHS_FAMILY = PulseFamily(
    "cisnal_widths",
    "Cisnal 2024: branch widths and indices",
    features_of("cisnal_widths", CISNAL, WIDTHS_ENTRIES),
    measure_widths,
    needs=("onset", "end"),
)


DENSITY_STRIDE = 4
"""The kernel density compares all pairs of samples, so it takes every fourth."""
WHOLE, SLOPE, BEND = stretch(), stretch(wave="vpg"), stretch(wave="apg")

TEMPORAL_ENTRIES = {
    "c24_autocorrelation_ms": Entry("ms", "Lag at which the repeated pulse's autocorrelation falls to 1/e", WHOLE),
    "c24_centroid_ms": Entry("ms", "Centre of the pulse's energy, from its onset", WHOLE),
    "c24_entropy_kde_bits": Entry("bit", "Differential entropy of the heights, by kernel density", WHOLE, True),
    "c24_entropy_gaussian_bits": Entry("bit", "Differential entropy of the heights, were they normal", WHOLE, True),
    "c24_minima": Entry("", "Number of troughs inside the pulse", WHOLE, True),
    "c24_maxima": Entry("", "Number of crests inside the pulse", WHOLE),
    "c24_mean_difference_per_s": Entry("1/s", "Mean slope before drift is removed", chord("onset", "end"), True),
    "c24_median_difference_per_s": Entry("1/s", "Median slope, at unit height", SLOPE, True),
    "c24_mean_absolute_difference_per_s": Entry("1/s", "Mean size of the slope, at unit height", SLOPE),
    "c24_median_absolute_difference_per_s": Entry("1/s", "Median size of the slope, at unit height", SLOPE),
    "c24_sum_absolute_differences": Entry("", "All rises and falls added up, in pulse heights", WHOLE),
    "c24_travelled_distance": Entry("", "Length of the curve, at unit height and duration", WHOLE),
    "c24_zero_crossings_first": Entry("", "Changes of sign of the first derivative inside the pulse", SLOPE),
    "c24_zero_crossings_second": Entry("", "Changes of sign of the second derivative inside the pulse", BEND),
    "c24_zero_crossings_third": Entry("", "Changes of sign of the third derivative inside the pulse", BEND),
    "c24_total_energy": Entry("", "Energy per unit of time: mean squared height, at unit height", WHOLE),
    "c24_absolute_energy_ms": Entry("ms", "Squared height summed over time, at unit height", WHOLE),
}


def measure_temporal(pulses: Pulses) -> dict[str, Samples]:
    """The generic temporal features of each pulse (Cisnal 2024).

    1. Take the line from onset to end off the pulse, and scale it to unit height.
    2. Take the differences between its 200 steps, per second, and count where they and the next two change sign.
    3. Describe the heights themselves by their energy, entropy and autocorrelation.
    """
    contour = pulses.contour
    y, duration_s = contour.cycle, contour.duration_s
    steps, energy = np.diff(contour.outline, axis=0), y * y
    slope = steps * N_STEPS / duration_s
    turns = np.diff((steps > 0).astype(int), axis=0)
    second = contour.scaled(PHASES[1:-1], "apg")
    values = {
        "c24_autocorrelation_ms": 1000 * duration_s * _decorrelation(contour.harmonics),
        "c24_centroid_ms": 1000 * duration_s * (PHASES[:-1] * energy).sum(axis=0) / energy.sum(axis=0),
        "c24_entropy_kde_bits": _kernel_entropy(y[::DENSITY_STRIDE]),
        "c24_entropy_gaussian_bits": 0.5 * np.log2(2 * np.pi * np.e * y.var(axis=0)),
        "c24_minima": (turns > 0).sum(axis=0),
        "c24_maxima": (turns < 0).sum(axis=0),
        "c24_mean_difference_per_s": contour.drift_per_s / contour.top,
        "c24_median_difference_per_s": np.median(slope, axis=0),
        "c24_mean_absolute_difference_per_s": np.abs(slope).mean(axis=0),
        "c24_median_absolute_difference_per_s": np.median(np.abs(slope), axis=0),
        "c24_sum_absolute_differences": np.abs(steps).sum(axis=0),
        "c24_travelled_distance": np.hypot(steps, 1 / N_STEPS).sum(axis=0),
        "c24_zero_crossings_first": _sign_changes(steps),
        "c24_zero_crossings_second": _sign_changes(second),
        "c24_zero_crossings_third": _sign_changes(np.diff(second, axis=0)),
        "c24_total_energy": energy.mean(axis=0),
        "c24_absolute_energy_ms": 1000 * duration_s * energy.mean(axis=0),
    }
    return {name: np.where(np.isnan(y[0]), np.nan, value) for name, value in values.items()}


def _sign_changes(wave: Samples) -> Samples:
    return np.diff(wave > 0, axis=0).sum(axis=0)


def _decorrelation(harmonics: Samples) -> Samples:
    """The lag at which the autocorrelation, the transform of the power spectrum, falls to 1/e, as a phase."""
    correlation = np.fft.irfft(np.vstack([0 * harmonics[:1], harmonics**2]), N_STEPS, axis=0)
    excess = correlation / correlation[0] - 1 / np.e
    lag = (excess < 0).argmax(axis=0)
    before, after = np.take_along_axis(excess, np.array([lag - 1, lag]), axis=0)
    return (lag - 1 + before / (before - after)) / N_STEPS


def _kernel_entropy(y: Samples) -> Samples:
    """The differential entropy of each column in bits, by Gaussian kernels of Scott's bandwidth."""
    bandwidth = y.std(axis=0, ddof=1) * len(y) ** -0.2
    scores = y / bandwidth
    density = np.exp(-0.5 * (scores - scores[:, None]) ** 2).mean(axis=0) / (bandwidth * np.sqrt(2 * np.pi))
    return -np.log2(density).mean(axis=0)


TEMPORAL_FAMILY = PulseFamily(
    "cisnal_temporal",
    "Cisnal 2024: generic temporal",
    features_of("cisnal_temporal", CISNAL, TEMPORAL_ENTRIES),
    measure_temporal,
    needs=("onset", "end"),
)


STATISTICS_ENTRIES = {
    "c24_skewness": Entry("", "Skewness of the pulse's samples", WHOLE, signed=True),
    "c24_kurtosis": Entry("", "Kurtosis of the pulse's samples; 3 for a normal distribution", WHOLE),
    "c24_mean_absolute_value": Entry("", "Mean size of the samples, at unit height", WHOLE),
    "c24_median": Entry("", "Median of the samples, at unit height", WHOLE),
    "c24_mean_absolute_deviation": Entry("", "Mean distance of the samples from their mean, at unit height", WHOLE),
    "c24_median_absolute_deviation": Entry("", "Median distance of the samples from their median, likewise", WHOLE),
    "c24_rms": Entry("", "Root mean square of the samples, at unit height", WHOLE),
    "c24_sd": Entry("", "Standard deviation of the samples, at unit height", WHOLE),
    "c24_shape_factor": Entry("", "Root mean square over mean absolute value", WHOLE),
    "c24_impulse_factor": Entry("", "Largest sample over mean absolute value", WHOLE),
    "c24_crest_factor": Entry("", "Largest sample over root mean square", WHOLE),
    "c24_variance": Entry("", "Variance of the samples, at unit height", WHOLE),
    "c24_iqr": Entry("", "Interquartile range of the samples, at unit height", WHOLE),
    "c24_perfusion_pct": Entry(
        "%", "Height of the pulse over the mean recorded level", heights("peak"), undefined_when=NO_STEADY_LEVEL
    ),
}


def measure_statistics(pulses: Pulses) -> dict[str, Samples]:
    """The statistics of each pulse's samples (Cisnal 2024).

    1. Take the line from onset to end off the pulse, and scale it to unit height.
    2. Take the moments, quartiles and peak factors of its 200 steps.
    """
    contour = pulses.contour
    y = contour.cycle
    skewness, kurtosis = contour.moments()
    lower, median, upper = np.percentile(y, (25, 50, 75), axis=0)
    size, rms, largest = np.abs(y).mean(axis=0), np.sqrt((y * y).mean(axis=0)), y.max(axis=0)
    return {
        "c24_skewness": skewness,
        "c24_kurtosis": kurtosis,
        "c24_mean_absolute_value": size,
        "c24_median": median,
        "c24_mean_absolute_deviation": np.abs(y - y.mean(axis=0)).mean(axis=0),
        "c24_median_absolute_deviation": np.median(np.abs(y - median), axis=0),
        "c24_rms": rms,
        "c24_sd": y.std(axis=0),
        "c24_shape_factor": rms / size,
        "c24_impulse_factor": largest / size,
        "c24_crest_factor": largest / rms,
        "c24_variance": y.var(axis=0),
        "c24_iqr": upper - lower,
        "c24_perfusion_pct": 100 * contour.over_steady_level(at_onset=False),
    }


STATISTICS_FAMILY = PulseFamily(
    "cisnal_statistics",
    "Cisnal 2024: statistics",
    features_of("cisnal_statistics", CISNAL, STATISTICS_ENTRIES),
    measure_statistics,
    needs=("onset", "end"),
)
