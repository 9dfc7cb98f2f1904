"""The papers' ways of keeping odd pulses out of a row's mean: along a record, and across a cohort."""

from collections.abc import Sequence

import numpy as np

from core.record import Samples, Seconds
from core.signals.timing import TimingSettings, kalman, usual_range

OUTLIER_LIMITS = TimingSettings(outlier_mads=1.96, outlier_window_s=30, outlier_step_s=25, outlier_floor_ms=0)
"""Finnegan 2021, eq. 2, which Finnegan 2023 applies to every feature."""
CONTEXT_S = OUTLIER_LIMITS.outlier_window_s
"""The pulses this far outside a window set its limits, and let the filter settle."""


def tracked(times_s: Seconds, values: Samples, sqi: Samples, drop_outliers: bool = True) -> Samples:
    """Each column of features, a row per good pulse, without its outliers and filtered (Finnegan 2023).

    1. A value more than 1.96 scaled MADs from the median of its 30 s is an outlier, and becomes NaN.
    2. A Kalman filter follows the others, each the less the poorer its pulse is.
    """
    result = np.full(values.shape, np.nan)
    for column, series in enumerate(values.T):
        usual = np.isfinite(series)
        # 1. Outliers. The limits' floor is in ms, and some features are smaller than it, so each is scaled first.
        if drop_outliers and usual.any():
            scaled = series / (np.abs(np.median(series[usual])) or 1.0)
            low, high = usual_range(times_s, scaled, usual, OUTLIER_LIMITS)
            usual &= (scaled >= low) & (scaled <= high)
        # 2. The filter
        result[usual, column] = kalman(series[usual], sqi[usual])
    return result


def means_of_usual_pulses(rows: Sequence[Samples], beyond_sd: float) -> Samples:
    """Each row's mean over its pulses that are no outliers (Weber-Boisvert 2023).

    1. Take each feature's mean and SD over the pulses of all rows.
    2. Drop a pulse in which any feature lies further than this many SDs from its mean.

    A row with no pulse left is NaN.
    """
    pulses = np.ma.masked_invalid(np.vstack(rows))
    beyond = (np.abs(pulses - pulses.mean(axis=0)) > beyond_sd * pulses.std(axis=0)).filled(False).any(axis=1)
    pulses[beyond] = np.ma.masked
    edges = np.cumsum([len(row) for row in rows])
    return np.array([part.mean(axis=0).filled(np.nan) for part in np.split(pulses, edges[:-1])])
