"""Each beat amid those round it: their medians, quantiles and sums, and how alike their shapes are."""

import numpy as np
from numba import njit

from core.record import Samples, Seconds
from core.signals.dsp.beat_matrix import Indices, row_medians


def nearest(rising_s: Seconds, times_s: Seconds) -> Indices:
    """For each time, the row of the nearest in a rising series."""
    return np.searchsorted((rising_s[:-1] + rising_s[1:]) / 2, times_s)


def neighbours(times: Seconds, values: Samples, count: int, reach_s: float) -> Samples:
    """Each beat's value amid those of `count` beats on either side; NaN for beats further away than the reach."""
    others = np.arange(len(times))[:, None] + np.arange(-count, count + 1)
    near = (others >= 0) & (others < len(times)) & (np.abs(times.take(others, mode="clip") - times[:, None]) <= reach_s)
    return np.where(near, values.take(others, mode="clip"), np.nan)


def running_median(times: Seconds, values: Samples, count: int, reach_s: float) -> Samples:
    return row_medians(neighbours(times, values, count, reach_s))


def running_sums(times: Seconds, rows: Samples, reach_s: float) -> tuple[Samples, Indices]:
    """For each beat, the sum of the rows within reach of it, its own included, and how many they are."""
    first, stop = np.searchsorted(times, times - reach_s), np.searchsorted(times, times + reach_s, side="right")
    totals = np.zeros((len(rows) + 1, rows.shape[1]))
    np.cumsum(rows, axis=0, out=totals[1:])
    return totals[stop] - totals[first], stop - first


@njit(cache=True, nogil=True)
def local_quantile(times: Seconds, values: Samples, reach_s: float, share: float) -> Samples:
    """For each value, a quantile of those within `reach_s` of it. Times rise, and no value is NaN."""
    result, window = np.empty(len(times)), np.empty(len(times) + 1)
    first = stop = 0
    for row in range(len(times)):
        while stop < len(times) and times[stop] <= times[row] + reach_s:
            carried = values[stop]
            for i in range(stop - first):  # the window is kept sorted
                window[i], carried = min(window[i], carried), max(window[i], carried)
            window[stop - first] = carried
            stop += 1
        while times[first] < times[row] - reach_s:
            leaving = values[first]
            for i in range(stop - first - 1):
                window[i] = window[i + 1] if window[i] >= leaving else window[i]
            first += 1
        result[row] = window[int(share * (stop - first - 1) + 0.5)]
    return result


@njit(cache=True, nogil=True, fastmath=True)
def local_sum(times: Seconds, values: Samples, reach_s: float) -> Samples:
    """For each value, the sum of those within `reach_s` of it. Summed afresh, so a huge one leaves no residue."""
    sums = np.empty(len(times))
    first = stop = 0
    for row in range(len(times)):
        while stop < len(times) and times[stop] <= times[row] + reach_s:
            stop += 1
        while times[first] < times[row] - reach_s:
            first += 1
        total = 0.0
        for i in range(first, stop):
            total += values[np.uint64(i)]
        sums[row] = total
    return sums


def local_mean(times: Seconds, values: Samples, reach_s: float) -> Samples:
    return local_sum(times, values, reach_s) / local_sum(times, np.ones(len(times)), reach_s)


@njit(cache=True, nogil=True, fastmath=True)
def correlation_with_neighbours(shapes: Samples, peers: Indices, reach: int) -> Samples:
    """Each row's cosine with the `reach` peers before it and after it. Rows have unit length, and `peers` are rows.

    A row is never its own peer. Near an end the peers come from the other side; where too few exist, -1 fills in.
    """
    correlation = np.full((len(shapes), 2 * reach), -1.0)
    later = 0
    for row in range(len(shapes)):
        while later < len(peers) and peers[later] < row:
            later += 1
        own = 1 if later < len(peers) and peers[later] == row else 0
        first = max(min(later - reach, len(peers) - 2 * reach - own), 0)
        column = 0
        for peer in peers[first : first + 2 * reach + own]:
            if peer != row:
                total = 0.0
                for i in range(shapes.shape[1]):
                    total += shapes[row, i] * shapes[peer, i]
                correlation[row, column] = total
                column += 1
    return correlation
