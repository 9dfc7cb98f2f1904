"""The 17 generic temporal features of Cisnal 2024, on a pulse of unit height.

The paper names them without formulas. Differences are taken per second, so that none depends on the sampling rate.
"""

import numpy as np

from core.features.contour import N_STEPS, PHASES
from core.features.families.papers import CISNAL
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import chord, stretch
from core.record import Samples

DENSITY_STRIDE = 4
"""The kernel density compares all pairs of samples, so it takes every fourth."""
WHOLE, SLOPE, BEND = stretch(), stretch(wave="vpg"), stretch(wave="apg")

ENTRIES = {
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


def measure(pulses: Pulses) -> dict[str, Samples]:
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
    """As a share of the pulse. The autocorrelation is the transform of the power spectrum."""
    correlation = np.fft.irfft(np.vstack([0 * harmonics[:1], harmonics**2]), N_STEPS, axis=0)
    excess = correlation / correlation[0] - 1 / np.e
    lag = (excess < 0).argmax(axis=0)
    before, after = np.take_along_axis(excess, np.array([lag - 1, lag]), axis=0)
    return (lag - 1 + before / (before - after)) / N_STEPS


def _kernel_entropy(y: Samples) -> Samples:
    """Gaussian kernels of Scott's bandwidth."""
    bandwidth = y.std(axis=0, ddof=1) * len(y) ** -0.2
    scores = y / bandwidth
    density = np.exp(-0.5 * (scores - scores[:, None]) ** 2).mean(axis=0) / (bandwidth * np.sqrt(2 * np.pi))
    return -np.log2(density).mean(axis=0)


FAMILY = PulseFamily(
    "cisnal_temporal",
    "Cisnal 2024: generic temporal",
    features_of("cisnal_temporal", CISNAL, ENTRIES),
    measure,
    needs=("onset", "end"),
)
