"""The 14 statistical features of Cisnal 2024, on the samples of a pulse of unit height."""

import numpy as np

from core.features.families.cisnal_widths import NO_STEADY_LEVEL
from core.features.families.papers import CISNAL
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import heights, stretch
from core.record import Samples

WHOLE = stretch()
ENTRIES = {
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


def measure(pulses: Pulses) -> dict[str, Samples]:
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


FAMILY = PulseFamily(
    "cisnal_statistics",
    "Cisnal 2024: statistics",
    features_of("cisnal_statistics", CISNAL, ENTRIES),
    measure,
    needs=("onset", "end"),
)
