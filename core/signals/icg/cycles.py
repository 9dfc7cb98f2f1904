"""The ICG cut into cardiac cycles at the R peaks."""

from dataclasses import dataclass, replace

import numpy as np

from core.record import Mask, Samples, Seconds
from core.signals.dsp import Indices, cut_beats, highest, nearest_samples, running_median, running_sums

BEFORE_R_S = 0.06
AFTER_R_S = 0.8
"""Systole has ended by then, even at 30 bpm."""
USUAL_RR_S = 0.8
LONGEST_RR_S = 2.4
EARLIEST_C_S = 0.05
LATEST_C_S = 0.35
LATEST_C_SHARE = 0.65
"""Of the cycle. At fast rates this keeps the diastolic O wave and the next beat out of the search for C."""
N_NEIGHBOURS = 5
NEIGHBOUR_REACH_S = 5.0
GUIDE_REACH_S = 8.0
"""About twenty beats in all, whose mean has under a quarter of the noise of one."""


@dataclass(frozen=True, eq=False)
class Cycles:
    """A row of dZ/dt per beat. Points are columns of these rows, between samples, and NaN where there is none."""

    waves: Samples
    fs_hz: float
    r_s: Seconds
    rr_s: Seconds
    """The usual interval round each beat."""
    r: Samples
    """The column of the R peak."""
    last: Samples
    """The last column that was recorded, and lies before the next beat's ejection."""

    def seconds(self, columns: Samples) -> Seconds:
        return self.r_s + (columns - self.r) / self.fs_hz

    def usual(self, values: Samples) -> Samples:
        """The median of each beat's value and those of the five beats on either side."""
        return running_median(self.r_s, values, N_NEIGHBOURS, NEIGHBOUR_REACH_S)

    def agreed(self, chosen: Indices, found: Mask | np.bool_, candidates: Mask, stray_ms: float) -> Indices:
        """Swap each choice that strays from those of the beats round it for a candidate that does not, if there is one.

        The timing of the valves changes over seconds, so of two likely waves the one that keeps time is the true one.
        """
        after_r = np.where(found, chosen - self.r, np.nan)
        usual = self.r + self.usual(after_r)
        stray = stray_ms / 1000 * self.fs_hz
        rows = np.flatnonzero(np.abs(chosen - usual) > stray)
        distances = np.abs(np.arange(candidates.shape[1]) - usual[rows, None])
        near = candidates[rows] & (distances <= stray)
        agreed = chosen.copy()
        agreed[rows] = np.where(near.any(axis=1), highest(-distances, near), chosen[rows])
        return agreed

    def neighbours_mean(self, anchors: Samples, usable: Mask) -> "Cycles":
        """For each beat, the mean of the usable beats round it, each slid so that its anchor meets this beat's.

        Aligned on R, a mean would blur an ejection that comes now sooner and now later.
        """
        length, middle = self.waves.shape[1], self.waves.shape[1] // 2
        shifts = np.rint(np.nan_to_num(anchors)).astype(np.intp) - middle
        columns, rows = np.arange(length), np.arange(len(shifts))[:, None]
        aligned = self.waves[rows, np.clip(columns + shifts[:, None], 0, length - 1)]
        sums = running_sums(self.r_s, aligned * usable[:, None], GUIDE_REACH_S)[0]
        counts = running_sums(self.r_s, usable[:, None].astype(float), GUIDE_REACH_S)[0]
        means = np.where(counts > 0, sums / np.maximum(counts, 1), aligned)
        return replace(self, waves=means[rows, np.clip(columns - shifts[:, None], 0, length - 1)])

    def averaged(self, window_s: float, usable: Mask) -> "Cycles":
        """Each usable beat replaced by the mean of the usable ones in a window centred on it."""
        sums, counts = running_sums(self.r_s[usable], self.waves[usable], window_s / 2)
        waves = self.waves.copy()
        waves[usable] = sums / counts[:, None]
        return replace(self, waves=waves)


def latest_c_s(rr_s: Seconds) -> Seconds:
    return np.minimum(LATEST_C_S, LATEST_C_SHARE * rr_s)


def usual_intervals(r_s: Seconds) -> Seconds:
    intervals = np.diff(r_s, append=np.inf)
    intervals[intervals > LONGEST_RR_S] = np.nan
    return np.nan_to_num(running_median(r_s, intervals, N_NEIGHBOURS, NEIGHBOUR_REACH_S), nan=USUAL_RR_S)


def cut_cycles(dz_dt: Samples, fs_hz: float, r_s: Seconds) -> Cycles:
    first = nearest_samples(r_s, fs_hz) - round(BEFORE_R_S * fs_hz)
    waves = cut_beats(dz_dt, first, round((BEFORE_R_S + AFTER_R_S) * fs_hz))
    r = r_s * fs_hz - first
    next_ejection = r + (np.diff(r_s, append=np.inf) + EARLIEST_C_S) * fs_hz
    return Cycles(waves, fs_hz, r_s, usual_intervals(r_s), r, np.minimum(next_ejection, len(dz_dt) - 2 - first))
