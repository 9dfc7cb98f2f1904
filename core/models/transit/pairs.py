"""One record's trends beside its reference pressures: the smoothed reference, the lag, and a row per reading."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.models.transit.series import INTERVALS, Series, StudySettings
from core.pressures import PRESSURE_COLUMNS, PRESSURES
from core.record import Samples, Seconds
from core.signals.pressure.cuff import choose_p, smooth_cuff
from core.signals.timing import window_means

FEWEST_READINGS = 3
"""A line through fewer has no error."""
LONGEST_LAG_SHARE = 0.25
"""The longest lag, as a share of the time that both trends cover. Shifted further, too little of them would overlap."""
FLAT_VARIANCE = 1e-9


class Lag(NamedTuple):
    """A positive lag means that the interval changes later than the pressure."""

    best_s: float
    """0 if the search found no trough."""
    lags_s: Seconds
    correlations: Samples


@dataclass(frozen=True, eq=False)
class Pairs:
    reference: str
    """cuff, arterial, or empty if the record has neither."""
    curves: dict[str, Samples]
    """Each smoothed pressure, a value per second."""
    lags: dict[tuple[str, str], Lag]
    """By interval and target."""
    readings: pd.DataFrame
    """For each reading: the pressures as read and smoothed, and the intervals as measured and at each lag."""


def smoothed_column(target: str) -> str:
    return f"smoothed_{target}_mmhg"


def lagged_column(interval: str, target: str) -> str:
    return f"{interval}_at_{target}_lag_ms"


def measured_column(interval: str) -> str:
    """The mean of the good beats themselves, on which Train scores too. A trend looks ahead, and a test may not."""
    return f"{interval}_of_beats_ms"


def cohort_p(cuffs: Iterable[pd.DataFrame]) -> dict[str, float]:
    """The smoothing spline's p for each pressure, from the timed readings of every record."""
    tables = list(cuffs)
    return {name: choose_p((cuff["time_s"], cuff[name]) for cuff in tables) for name in PRESSURE_COLUMNS}


def pair_with_pressure(series: Series, cuff: pd.DataFrame, p: Mapping[str, float], settings: StudySettings) -> Pairs:
    """`cuff` holds the record's timed readings."""
    trends = series.trends
    by_cuff = settings.reference == "cuff" or (settings.reference == "auto" and len(cuff) > 0)
    source = cuff.sort_values("time_s") if by_cuff else series.arterial
    columns = {name: source[name].to_numpy(float) for name in ("time_s", *PRESSURE_COLUMNS)}
    times_s, seconds = columns["time_s"], np.arange(len(trends["pat_ms"]))

    def means(name: str, lag_s: float = 0.0) -> Samples:
        return window_means(trends[name], times_s + lag_s, settings.window_s, settings.min_good_pct)

    curves = {}
    for target, name in zip(PRESSURES, PRESSURE_COLUMNS, strict=True):
        if by_cuff:
            smoothed = smooth_cuff(times_s, columns[name], p[name], np.r_[times_s, seconds])
            columns[smoothed_column(target)], curves[target] = np.split(smoothed, [len(times_s)])
        else:
            columns[smoothed_column(target)], curves[target] = means(name), trends[name]
    columns |= {name: means(name) for name in ("pat_ms", "pep_ms", "ptt_ms", "pep_share_pct")}
    of_beats = series.beats.means(times_s, by_cuff, settings.window_s, settings.min_good_pct)
    columns |= {measured_column(interval): of_beats[f"{interval}_ms"] for interval in INTERVALS}

    max_lag_s = settings.max_lag_s if len(times_s) > FEWEST_READINGS else 0
    lags = {(i, t): find_lag(curves[t], trends[f"{i}_ms"], max_lag_s) for i in ("pat", "ptt") for t in PRESSURES}
    lags |= {("pep", target): lags["pat", target] for target in PRESSURES}  # as in the paper: PEP is a part of PAT
    columns |= {lagged_column(i, t): means(f"{i}_ms", lags[i, t].best_s) for i in INTERVALS for t in PRESSURES}
    return Pairs(("cuff" if by_cuff else "arterial") if len(times_s) else "", curves, lags, pd.DataFrame(columns))


def find_lag(pressure_mmhg: Samples, interval_ms: Samples, max_lag_s: float) -> Lag:
    """The shift at which two trends are most negatively correlated (Finnegan 2021, eq. 17 and 18).

    Unlike the paper, a shift counts only if it is a trough inside the range searched, and below zero.
    """
    known_p, known_i = np.isfinite(pressure_mmhg), np.isfinite(interval_ms)
    reach = int(min(max_lag_s, LONGEST_LAG_SHARE * np.sum(known_p & known_i)))
    if not reach:
        return Lag(0.0, np.empty(0), np.empty(0))
    x = np.nan_to_num(pressure_mmhg - np.nanmean(pressure_mmhg))
    y = np.nan_to_num(interval_ms - np.nanmean(interval_ms))

    def sums(fixed: np.ndarray, shifted: np.ndarray) -> Samples:
        return np.correlate(np.pad(shifted.astype(float), reach), fixed.astype(float), "valid")

    n = np.maximum(sums(known_p, known_i), 1)
    mean_x, mean_y = sums(x, known_i) / n, sums(known_p, y) / n
    var_x, var_y = sums(x**2, known_i) / n - mean_x**2, sums(known_p, y**2) / n - mean_y**2
    usable = (n >= n[reach] / 2) & (np.minimum(var_x, var_y) > FLAT_VARIANCE)
    r = (sums(x, y) / n - mean_x * mean_y) / np.sqrt(np.where(usable, var_x * var_y, np.nan))
    lags_s, best = np.arange(-reach, reach + 1.0), int(np.argmin(np.nan_to_num(r, nan=np.inf)))
    is_trough = 0 < best < 2 * reach and r[best] < 0 and usable[best - 1] and usable[best + 1]
    return Lag(float(lags_s[best]) if is_trough else 0.0, lags_s, r)
