"""The offset and drift between two devices' clocks, from the heart beats that both recorded."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from core.record import Samples, Seconds
from core.signals.dsp import nearest, running_median

GRID_HZ = 4.0
WINDOW_S, SHORTEST_WINDOW_S, MOST_WINDOWS = 60.0, 20.0, 24
LARGEST_SWING = 0.3
"""Of an interval against the usual one. Clipping there keeps a missed beat from ruling the correlation."""
LEAST_CORRELATION = 0.6
LARGEST_DRIFT = 0.005
"""A crystal is off by up to 100 ppm, but a rate that was rounded, as 130 for 130.4 Hz, by more."""
SAME_LAG_S = 0.3
SAME_BEAT_S = 0.15
FEWEST_BEATS = 20
LEAST_AGREEMENT = 0.7
SHORTEST_FOR_DRIFT_S = 120.0


class Alignment(NamedTuple):
    """A time on the second clock is `offset_s + time * (1 + drift_ppm / 1e6)` on the first."""

    offset_s: float
    drift_ppm: float
    n_beats: int
    """That both saw."""
    scatter_ms: float
    """The median distance between a beat's two times, once aligned."""


def align(first_s: Seconds, second_s: Seconds) -> Alignment | None:
    """Where the second series of beat times lies in the first. None if their intervals do not show it.

    1. Each series becomes its intervals' swings round the usual one, on an even grid.
    2. Each of several windows of the second is slid along the first, to the lag that correlates best.
    3. The straight line through most of those lags pairs the beats, and is fitted again to the pairs.
    4. The paired intervals must correlate, which a steady rate alone cannot bring about.
    """
    if min(len(first_s), len(second_s)) < FEWEST_BEATS:
        return None
    at_s, lags_s, strengths = _window_lags(_swings(first_s), _swings(second_s))
    at_s, lags_s = at_s + second_s[0], lags_s + first_s[0] - second_s[0]
    if not len(at_s):
        return None
    lines = [(0.0, lag_s) for lag_s in lags_s]
    for early, late in combinations(range(len(at_s)), 2):
        if abs(drift := (lags_s[late] - lags_s[early]) / (at_s[late] - at_s[early])) <= LARGEST_DRIFT:
            lines.append((drift, lags_s[early] - drift * at_s[early]))
    near = max((np.abs(np.polyval(line, at_s) - lags_s) < SAME_LAG_S for line in lines), key=lambda n: strengths @ n)
    line = _line(at_s[near], lags_s[near])
    for reach_s in (SAME_LAG_S, SAME_BEAT_S, SAME_BEAT_S):
        partners_s = first_s[nearest(first_s, second_s + np.polyval(line, second_s))]
        errors_s = partners_s - second_s - np.polyval(line, second_s)
        if (paired := np.abs(errors_s) < reach_s).sum() < FEWEST_BEATS:
            return None
        line = _line(second_s[paired], (partners_s - second_s)[paired])
    shared = (second_s + np.polyval(line, second_s) > first_s[0]) & (
        second_s + np.polyval(line, second_s) < first_s[-1]
    )
    intervals_s = np.diff([np.where(paired, series, np.nan) for series in (partners_s, second_s)])
    intervals_s = intervals_s[:, intervals_s[1] < (1 + LARGEST_SWING) * np.median(np.diff(second_s))]
    n_possible = min(shared.sum(), np.diff(np.searchsorted(first_s, second_s[[0, -1]] + line[1]))[0])
    if paired.sum() < LEAST_AGREEMENT * n_possible or intervals_s.shape[1] < FEWEST_BEATS:
        return None
    if not intervals_s.std(axis=1).min() > 1e-4 or np.corrcoef(intervals_s)[0, 1] < LEAST_AGREEMENT:
        return None
    scatter_ms = 1000 * float(np.median(np.abs(errors_s[paired])))
    return Alignment(float(line[1]), 1e6 * float(line[0]), int(paired.sum()), scatter_ms)


def _line(at_s: Seconds, lags_s: Seconds) -> Samples:
    """The drift and the offset. A short stretch cannot show a drift."""
    return np.polyfit(at_s, lags_s, 1) if np.ptp(at_s) >= SHORTEST_FOR_DRIFT_S else np.array([0.0, np.median(lags_s)])


def _swings(times_s: Seconds) -> Samples:
    intervals_s = np.diff(times_s)
    swings = intervals_s / running_median(times_s[1:], intervals_s, 8, 15.0) - 1
    swings = np.where(swings < 2 * LARGEST_SWING, np.clip(swings, -LARGEST_SWING, LARGEST_SWING), 0.0)
    return np.interp(np.arange(times_s[0], times_s[-1], 1 / GRID_HZ), times_s[1:], swings)


def _window_lags(first: Samples, second: Samples) -> tuple[Seconds, Seconds, Samples]:
    """For each window of the second that fits somewhere in the first: its middle, its lag and the correlation."""
    from scipy.signal import fftconvolve

    length = int(min(WINDOW_S * GRID_HZ, len(first) / 2, len(second) / 2))
    found = []
    if length >= SHORTEST_WINDOW_S * GRID_HZ / 2:
        sums, squares = (fftconvolve(values, np.ones(length), "valid") for values in (first, first**2))
        norms = np.sqrt(np.maximum(squares - sums**2 / length, 1e-9))
        count = min(MOST_WINDOWS * max(len(second) // len(first), 1), 2 * len(second) // length - 1)
        for start in np.unique(np.linspace(0, len(second) - length, count).astype(int)):
            window = second[start : start + length] - second[start : start + length].mean()
            fits = fftconvolve(first, window[::-1], "valid") / norms / max(float(np.linalg.norm(window)), 1e-9)
            if fits.max() >= LEAST_CORRELATION:
                found.append(((start + length / 2) / GRID_HZ, (fits.argmax() - start) / GRID_HZ, fits.max()))
    at_s, lags_s, correlations = np.reshape(found, (-1, 3)).T
    return at_s, lags_s, correlations
