"""A series of intervals over time: beats that stray, a clock that slips, and the slow trend (Finnegan 2021)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.beats import GOOD_SQI
from core.record import Mask, Samples, Seconds
from core.signals.dsp import MAD_TO_SD
from core.signals.timing.settings import TimingSettings

FEWEST_BEATS = 5

STRETCH_S, MOST_STRETCHES = 600.0, 8
PHASES = 40
FEWEST_RAMPS = 2.5
SHORTEST_PERIOD_S = 20.0
"""Slower than breathing and Mayer waves."""
SMALLEST_JUMP_MS = 8.0
EXPLAINED_SHARE = 0.5
"""Of the variance. The ramps must also explain more of it than any sine wave does."""
JUMP_REACH = 0.15
"""By this share of the period a jump, or the period itself, may differ from the usual."""


class Sawtooth(NamedTuple):
    jump_ms: float
    period_s: float


class _Ramps(NamedTuple):
    rise_ms: float
    period_s: float
    jump_s: float
    """The time of one of the jumps."""
    clear: bool


def usual_range(times_s: Seconds, values_ms: Samples, good: Mask, settings: TimingSettings) -> tuple[Samples, Samples]:
    """For each beat, the median of the good beats round it less and plus some MADs (Finnegan 2021, eq. 2).

    A beat is judged in the window whose middle is nearest. With too few good beats there, it has no limits.
    """
    low_ms, high_ms = np.full(len(times_s), -np.inf), np.full(len(times_s), np.inf)
    usable = good & np.isfinite(values_ms)
    known_s, known_ms = times_s[usable], values_ms[usable]
    window_s, step_s = settings.outlier_window_s, min(settings.outlier_step_s, settings.outlier_window_s)
    windows, firsts = np.unique(np.maximum(times_s - (window_s - step_s) / 2, 0) // step_s, return_index=True)
    starts_s = np.minimum(windows * step_s, max(times_s[-1] - window_s, 0))
    bounds = np.searchsorted(known_s, np.column_stack([starts_s, starts_s + window_s]))
    for first, stop, (begin, end) in zip(firsts, [*firsts[1:], len(times_s)], bounds, strict=True):
        if end - begin >= FEWEST_BEATS:
            median_ms, sd_ms = _median_and_sd(known_ms[begin:end])
            reach_ms = max(settings.outlier_mads * sd_ms, settings.outlier_floor_ms, 1e-6)
            low_ms[first:stop], high_ms[first:stop] = median_ms - reach_ms, median_ms + reach_ms
    return low_ms, high_ms


def find_sawtooth(times_s: Seconds, values_ms: Samples) -> Sawtooth | None:
    """A slow drift that jumps back again and again, as when a monitor realigns two clocks.

    The body makes PAT swing too, but not along even ramps that end at even intervals. So each stretch is folded at
    every period, and the fold that one straight ramp explains best is judged.
    """
    stretches = _stretches(times_s)
    stretches = stretches[:: max(-(-len(stretches) // MOST_STRETCHES), 1)]
    fits = [_best_ramps(times_s[rows], values_ms[rows]) for rows in stretches]
    found = [(abs(fit.rise_ms), fit.period_s) for fit in fits if fit and fit.clear]
    return Sawtooth(*np.median(found, axis=0).tolist()) if len(found) > len(fits) / 3 else None


def sawtooth_ms(all_s: Seconds, times_s: Seconds, values_ms: Samples, sawtooth: Sawtooth) -> Samples:
    """The sawtooth at each of `all_s`, with a mean of zero. A stretch too short to show it gets none.

    Each stretch is fitted near the known period. Each jump is then moved to where the values show it best, since a
    monitor keeps its period only roughly.
    """
    fitted_ms = np.zeros(len(all_s))
    for rows in _stretches(times_s):
        part_s, part_ms = times_s[rows], values_ms[rows]
        if not (fit := _best_ramps(part_s, part_ms, sawtooth.period_s)):
            continue
        first, last = (np.array([part_s[0], part_s[-1]]) - fit.jump_s) // fit.period_s
        jumps_s = fit.jump_s + fit.period_s * np.arange(first - 1, last + 3)
        for number, jump_s in enumerate(jumps_s.tolist()):
            near = np.abs(part_s - jump_s) < JUMP_REACH * fit.period_s
            if (
                min(np.count_nonzero(near & (part_s < jump_s)), np.count_nonzero(near & (part_s > jump_s)))
                >= FEWEST_BEATS
            ):
                near_s, near_ms = part_s[near], part_ms[near] - fit.rise_ms * part_s[near] / fit.period_s
                middle_ms = (np.median(near_ms[near_s < jump_s]) + np.median(near_ms[near_s >= jump_s])) / 2
                split = int(np.cumsum((near_ms - middle_ms) * fit.rise_ms)[:-1].argmax())
                jumps_s[number] = near_s[split : split + 2].mean()
        own = (all_s >= part_s[0] - fit.period_s / 2) & (all_s <= part_s[-1] + fit.period_s / 2)
        fitted_ms[own] = fit.rise_ms * (np.interp(all_s[own], jumps_s, np.arange(len(jumps_s))) % 1 - 0.5)
    return fitted_ms


def _stretches(times_s: Seconds) -> list[slice]:
    """The last takes in what is left over."""
    starts_s = np.arange(times_s[0], max(times_s[-1] - STRETCH_S / 2, times_s[0] + 1), STRETCH_S)
    bounds = np.append(np.searchsorted(times_s, starts_s), len(times_s)).tolist()
    return [slice(first, stop) for first, stop in pairwise(bounds) if stop - first > PHASES]


def _best_ramps(times_s: Seconds, values_ms: Samples, near_period_s: float | None = None) -> _Ramps | None:
    start_s, times_s = times_s[0], times_s - times_s[0]
    median_ms, sd_ms = _median_and_sd(values_ms)
    values_ms = np.clip(values_ms - median_ms, -3 * sd_ms, 3 * sd_ms)
    values_ms = values_ms - np.polyval(np.polyfit(times_s, values_ms, 1), times_s)
    # A step that moves the last ramp by less than a phase bin.
    rates_hz = np.arange(FEWEST_RAMPS, times_s[-1] / SHORTEST_PERIOD_S, 2 / PHASES) / times_s[-1]
    if near_period_s:
        rates_hz = rates_hz[np.abs(rates_hz * near_period_s - 1) < JUMP_REACH]
    if not len(rates_hz) or sd_ms < SMALLEST_JUMP_MS / 10:
        return None
    phases = (rates_hz[:, None] * times_s % 1 * PHASES).astype(int)
    bins = (phases + PHASES * np.arange(len(rates_hz))[:, None]).ravel()
    counts, sums_ms = (
        np.bincount(bins, weights, len(rates_hz) * PHASES).reshape(-1, PHASES)
        for weights in (None, np.tile(values_ms, len(rates_hz)))
    )
    ramps = (np.arange(PHASES)[:, None] - np.arange(PHASES)) % PHASES / PHASES

    def best_fit(shapes: Samples) -> tuple[float, float, float, float]:
        """The sum of squares explained, and the size, period and phase, of the best of these shapes, a column each."""
        covariance = sums_ms @ shapes
        sizes_ms = covariance / np.maximum(counts @ shapes**2 - (counts @ shapes) ** 2 / len(times_s), 1e-9)
        best = np.unravel_index(np.argmax(sizes_ms * covariance), sizes_ms.shape)
        return sizes_ms[best] * covariance[best], sizes_ms[best], 1 / rates_hz[best[0]], best[1] / PHASES

    explained, rise_ms, period_s, phase = best_fit(ramps)
    is_ramp = explained > max(EXPLAINED_SHARE * np.sum(values_ms**2), best_fit(np.sin(2 * np.pi * ramps))[0])
    return _Ramps(rise_ms, period_s, start_s + phase * period_s, is_ramp and abs(rise_ms) >= SMALLEST_JUMP_MS)


def _median_and_sd(values: Samples) -> tuple[float, float]:
    median = float(np.median(values))
    return median, MAD_TO_SD * float(np.median(np.abs(values - median)))


STATE_VARIANCE = 1.0
"""Q. The variance of a perfect beat's measurement, R0, is 1 as well."""
LEAST_SQI = 0.05
"""Below this R exceeds 1e170, so the beat would change nothing."""
FILTER_ORDER = 6
FILTER_HZ = 4
"""Faster than any heart, so that nothing aliases. The paper's 60 Hz gives the same curve."""
SETTLING_PERIODS = 4
LONGEST_GAP_S = 10.0
"""Between two good beats. The trend has a hole where they lie further apart."""


def kalman(values: Samples, sqi: Samples) -> Samples:
    """Follow the values, each the less the poorer it is: R = exp(1/SQI^2 - 1). NaN until the first good one."""
    states = np.full(len(values), np.nan)
    usable = np.isfinite(values) & (sqi > LEAST_SQI)
    good = np.flatnonzero(usable & (sqi > GOOD_SQI))
    if not len(good):
        return states
    noises = np.where(usable, np.exp(1 / np.where(usable, sqi, 1) ** 2 - 1), np.inf).tolist()
    first, measured = int(good[0]), np.nan_to_num(values).tolist()
    state, variance = measured[first], noises[first]
    states[first] = state
    for beat in range(first + 1, len(values)):
        variance += STATE_VARIANCE
        gain = variance / (variance + noises[beat])
        state += gain * (measured[beat] - state)
        variance *= 1 - gain
        states[beat] = state
    return states


def trend(times_s: Seconds, values: Samples, sqi: Samples, n_seconds: int, period_s: float) -> Samples:
    """A value for each whole second from zero: Kalman filter, good beats only, cubic interpolation, low-pass.

    Unlike the paper's spline, the cubic is shape-preserving, so it cannot swing wide across a run of bad beats.
    """
    from scipy.interpolate import PchipInterpolator
    from scipy.signal import butter, sosfiltfilt

    good = np.isfinite(values) & (sqi > GOOD_SQI)
    known_s, seconds = times_s[good], np.arange(n_seconds)
    if len(known_s) < 2:
        return np.full(n_seconds, np.nan)
    first, last = int(np.ceil(known_s[0] * FILTER_HZ)), int(np.ceil(known_s[-1] * FILTER_HZ))
    grid_s = np.arange(first, last + 1) / FILTER_HZ
    even = PchipInterpolator(known_s, kalman(values, sqi)[good])(np.minimum(grid_s, known_s[-1]))
    # Mirrored ends: the usual point reflection would pin the trend to one noisy beat at either end.
    margin = round(SETTLING_PERIODS * period_s * FILTER_HZ)
    low_pass = butter(FILTER_ORDER, 1 / period_s, fs=FILTER_HZ, output="sos")
    slow = sosfiltfilt(low_pass, np.pad(even - even.mean(), margin, mode="symmetric"), padlen=0)[margin:-margin]
    gaps_s = np.diff(known_s, prepend=-np.inf, append=np.inf)[np.searchsorted(known_s, seconds)]
    return np.where(gaps_s <= LONGEST_GAP_S, np.interp(seconds, grid_s, slow + even.mean()), np.nan)


def window_means(per_second: Samples, centres_s: Seconds, window_s: float, min_good_pct: float) -> Samples:
    """The mean of a trend round each time, or NaN where too little of the window has a value."""
    known = np.isfinite(per_second)
    sums, counts = (np.r_[0, np.cumsum(series)] for series in (np.where(known, per_second, 0), known))
    first = np.clip(np.ceil(centres_s - window_s / 2), 0, len(known)).astype(int)
    stop = np.clip(np.floor(centres_s + window_s / 2) + 1, 0, len(known)).astype(int)
    count = counts[stop] - counts[first]
    enough = count >= max(window_s * min_good_pct / 100, 1)
    return np.where(enough, (sums[stop] - sums[first]) / np.maximum(count, 1), np.nan)
