"""Pulses as peaks of the summed rise in pressure (after Zong 2003).

Unlike in the paper, the threshold follows the median of the seconds on both sides, so that a flush hides no beat.
"""

import numpy as np

from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Block, Trace
from core.signals.dsp import Indices, bin_edges, cut_beats, is_local_maximum, neighbours, running_median
from core.signals.pressure.settings import PressureSettings

LEVEL_BIN_S = 2.0
"""Long enough to hold a pulse at 30 bpm."""
LEAST_RISE = 2e-4
"""As a share of the highest rise nearby. It keeps the filter's tails in a flat line from counting."""
DICROTIC_WITHIN_S = 0.45
DICROTIC_SHARE = 0.55
"""A rise this soon after a pulse, and smaller than this share of it, is that pulse's dicrotic wave."""
TALL_DICROTIC_WITHIN_S = 0.42
"""The aortic valve has closed by then. The pulse of a premature beat comes later."""
TALL_DICROTIC_SHARE = 0.7
PEAK_WITHIN_S = 0.25
FALL_S = 0.05
"""A peak is known for one only if this much of its fall was recorded."""


def trace(block: Block, pressure: Samples, settings: PressureSettings) -> Trace:
    width = max(round(settings.upstroke_ms / 1000 * block.fs_hz), 1)
    risen = np.cumsum(np.maximum(np.diff(pressure, prepend=pressure[0]), 0))
    rise = risen.copy()
    rise[width:] -= risen[:-width]
    edges = bin_edges(len(rise), block.fs_hz, block.start_s, LEVEL_BIN_S)
    bins, levels = np.arange(len(edges), dtype=float), np.maximum.reduceat(rise, edges)
    # Rounding leaves ripples on a constant, in proportion to its level.
    floor = np.maximum(
        LEAST_RISE * np.nanmax(neighbours(bins, levels, 1, np.inf), axis=1), 1e-9 * np.abs(pressure[edges]) + 1e-9
    )
    threshold = np.maximum(settings.threshold_pct / 100 * running_median(bins, levels, 2, np.inf), floor)
    return Trace(rise, np.repeat(threshold, np.diff(edges, append=len(rise))), block.fs_hz)


def detect(block: Block, pressure: Samples, settings: PressureSettings) -> Seconds:
    """The systolic peak of each pulse.

    1. Sum the rise in pressure over the length of an upstroke, and take the peaks of that sum above a threshold.
    2. Drop those within the refractory time of a larger one, and the dicrotic waves.
    3. Move each to the highest pressure that follows it.
    """
    # 1. Peaks of the summed rise.
    rise, threshold, fs_hz = trace(block, pressure, settings)
    found: Indices = np.flatnonzero(is_local_maximum(rise) & (rise > threshold))
    # 2. Only the pulses.
    found = _strongest(found, rise[found], settings.refractory_ms / 1000 * fs_hz)
    if not len(found):
        return np.empty(0)
    found = found[~_dicrotic_waves(found / fs_hz, rise[found], pressure[found])]
    # 3. Their systolic peaks.
    first = found - round(settings.upstroke_ms / 2000 * fs_hz)
    tops = cut_beats(pressure, first, round(PEAK_WITHIN_S * fs_hz) + 1)
    reach = 0.6 * np.diff(first, append=np.inf)
    peaks = first + np.where(np.arange(tops.shape[1]) <= reach[:, None], tops, -np.inf).argmax(axis=1)
    whole = (found > settings.upstroke_ms / 1000 * fs_hz) & (peaks < len(pressure) - 1 - FALL_S * fs_hz)
    return np.unique(peaks[whole]) / fs_hz


def _dicrotic_waves(times: Seconds, rises: Samples, tops: Samples) -> Mask:
    """Second waves. At a low cardiac output they rival their pulse, but then do so in every cycle.

    A fast pulse whose beats differ a little in size is told from that by its even spacing.
    """
    before, after = np.diff(times, prepend=-np.inf), np.diff(times, append=np.inf)
    share = rises / np.append(rises[0], rises[:-1])
    small = (before < DICROTIC_WITHIN_S) & (share < DICROTIC_SHARE)
    lesser = (before < TALL_DICROTIC_WITHIN_S) & (share < 1) & (np.diff(tops, prepend=0) < 0)
    suspect = lesser & ((after > 1.1 * before) | (share < TALL_DICROTIC_SHARE))
    return small | (suspect & (np.nanmean(neighbours(times, suspect.astype(float), 8, 5.0), axis=1) > 1 / 3))


def _strongest(found: Indices, rises: Samples, reach: float) -> Indices:
    """Drop the rises that have a larger one within reach."""
    keep = np.ones(len(found), bool)
    for step in range(1, len(found)):
        close = found[step:] - found[:-step] < reach
        if not close.any():
            break
        keep[step:] &= ~(close & (rises[step:] <= rises[:-step]))
        keep[:-step] &= ~(close & (rises[:-step] < rises[step:]))
    return found[keep]
