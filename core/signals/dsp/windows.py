"""Stretches of one signal: means, local maxima, runs of a condition, and the waves cut out round given times."""

import numpy as np
from numba import njit

from core.record import Mask, Samples, Seconds
from core.signals.dsp.beat_matrix import Indices

TINY = 1e-100
"""Keeps a flat signal from dividing by zero, and is far below any unit's signal."""


@njit(cache=True, nogil=True)
def moving_mean(samples: Samples, reach: int, step: int) -> Samples:
    """The mean of the samples up to `reach` either side of every `step`th one. The ends are held."""
    n = len(samples)
    means = np.zeros((n + step - 1) // step)
    scale = 1 / (2 * reach + 1)
    first = min((reach + step - 1) // step, len(means))
    stop = max((n - reach + step - 1) // step, first)
    for shift in range(-reach, reach + 1):
        if step == 1:  # the same sum, in a form that the compiler vectorises
            for row in range(first, stop):
                means[np.uint64(row)] += scale * samples[np.uint64(row + shift)]
        else:
            for row in range(first, stop):
                means[np.uint64(row)] += scale * samples[np.uint64(row * step + shift)]
        for row in range(first):
            means[row] += scale * samples[min(max(row * step + shift, 0), n - 1)]
        for row in range(stop, len(means)):
            means[row] += scale * samples[min(max(row * step + shift, 0), n - 1)]
    return means


@njit(cache=True, nogil=True, fastmath=True)
def energy_round(samples: Samples, centres: Indices, reach: int) -> Samples:
    """The sum of the squares within `reach` of each centre."""
    sums = np.empty(len(centres))
    for row in range(len(centres)):
        total = 0.0
        for i in range(max(centres[row] - reach, 0), min(centres[row] + reach + 1, len(samples))):
            total += samples[np.uint64(i)] ** 2
        sums[row] = total
    return sums


@njit(cache=True, nogil=True)
def local_maxima(curve: Samples, reach: int) -> Indices:
    """The samples that are the highest within `reach` on either side. A flat stretch has none."""
    n = len(curve)
    found = np.empty(n // (reach + 1) + 1, np.int64)
    count, i = 0, 0
    while i < n:
        height, j = curve[i], i + 1
        stop = min(i + reach + 1, n)
        while j < stop and curve[np.uint64(j)] <= height:
            j += 1
        if j == stop:
            k, first = i - 1, max(i - reach, 0)
            while k >= first and curve[np.uint64(k)] < height:
                k -= 1
            if k < first and height > TINY:
                found[count] = i
                count += 1
        i = j
    return found[:count]


@njit(cache=True, nogil=True, fastmath=True)
def cut_waves(samples: Samples, starts: Samples, step: float, length: int) -> Samples:
    """A row of `length` values, `step` samples apart, from each start. Both may be fractions. The ends are held."""
    waves = np.empty((len(starts), length))
    last = len(samples) - 1
    for row in range(len(starts)):
        for column in range(length):
            position = min(max(starts[row] + column * step, 0.0), last)
            i = int(position)
            low = samples[np.uint64(i)]
            waves[row, column] = low + (position - i) * (samples[np.uint64(min(i + 1, last))] - low)
    return waves


def waves_round(samples: Samples, fs_hz: float, times: Seconds, span_s: tuple[float, float], step_s: float) -> Samples:
    """A row for each time: the signal from `span_s[0]` to `span_s[1]` after it, whatever its own rate."""
    return cut_waves(samples, (times + span_s[0]) * fs_hz, step_s * fs_hz, round((span_s[1] - span_s[0]) / step_s) + 1)


def over_spans(reduction: np.ufunc, samples: Samples, first: Indices, stop: Indices) -> Samples:
    """A reduction such as `np.maximum` over the samples from each first index up to its stop, and at least one."""
    edges = np.clip(np.column_stack([first, stop]).ravel(), 0, len(samples) - 1)
    return reduction.reduceat(samples, edges)[::2]


def bin_edges(n_samples: int, fs_hz: float, start_s: float, width_s: float) -> Indices:
    """The first sample of each bin of a grid that is fixed to the record's clock, so that all blocks share it."""
    bins = np.arange(np.floor(start_s / width_s), np.ceil((start_s + n_samples / fs_hz) / width_s))
    edges = np.maximum(np.ceil(bins * width_s * fs_hz - 1e-6) - round(start_s * fs_hz), 0).astype(np.intp)
    return np.unique(edges[edges < n_samples])


def runs(mask: Mask, shortest: float = 0) -> list[list[int]]:
    """The first index, and the one after the last, of each run of set values that is at least so long."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()


def held(mask: Mask, shortest: float) -> Mask:
    """The mask without its shorter runs."""
    kept = np.zeros(len(mask), bool)
    for first, stop in runs(mask, shortest):
        kept[first:stop] = True
    return kept
