"""Lasting steps in a series with a value per beat: of a size, a pressure or a delay."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.record import Mask, Samples, Seconds
from core.signals.dsp.beat_matrix import MAD_TO_SD
from core.signals.dsp.windows import runs

NEAR_BEATS, FAR_BEATS = 9, 24
"""A step is sought between so many beats on either side, and must last for up to so many."""
OVER_SPREAD = 4.0
"""It is this many times the SD on either side."""
AT_ONCE = 0.75
"""This share of it is made within a few beats. The body takes longer."""
LONGEST_BREAK_S, ACROSS_A_BREAK = 8.0, 3.0
"""After a longer time with no value the body may have changed too, so a step must be this many times the least."""
SAME_RATE = 0.12
"""Where the heart rate changes by more than this share at the same moment, the step is the body's own."""
DENSE = 2.0
"""On either side, at least one beat in so many must have a value."""
SHORTEST_FIRST_LEVEL = 0.1


class Step(NamedTuple):
    row: int
    """Of the first value after it."""
    time_s: float
    before: float
    after: float

    @property
    def size(self) -> float:
        return self.after - self.before


def find_steps(times_s: Seconds, values: Samples, least: float) -> list[Step]:
    """The steps of at least this size, in order. No value is NaN."""
    if len(values) < 2 * NEAR_BEATS:
        return []
    medians = _running_medians(values)
    jumps = medians[NEAR_BEATS:] - medians[:-NEAR_BEATS]
    rows = []
    for sign in (-1, 1):
        for first, stop in runs(sign * jumps >= least):
            stretch = values[first : stop + 2 * NEAR_BEATS - 1]
            top = first + int(np.abs(jumps[first:stop]).argmax())
            nearer_after = np.abs(stretch - medians[top]) - np.abs(stretch - medians[top + NEAR_BEATS])
            rows.append(first + int(np.cumsum(nearer_after)[:-1].argmin()) + 1)
    steps = (_step_at(row, times_s, values, least) for row in sorted(set(rows)))
    return [step for step in steps if step]


def _running_medians(values: Samples) -> Samples:
    return np.sort(sliding_window_view(values, NEAR_BEATS), axis=1)[:, NEAR_BEATS // 2]


def _step_at(row: int, times_s: Seconds, values: Samples, least: float) -> Step | None:
    sides = slice(max(row - FAR_BEATS, 0), row), slice(row, row + FAR_BEATS)
    if min(row, len(values) - row) < NEAR_BEATS:
        return None
    before, after = (float(np.median(values[side])) for side in sides)
    if times_s[row] - times_s[row - 1] > LONGEST_BREAK_S:
        least *= ACROSS_A_BREAK
    deviations = np.abs(np.r_[values[sides[0]] - before, values[sides[1]] - after])
    at_once = np.median(values[row : row + 3]) - np.median(values[row - 3 : row])
    intervals_s = [np.median(np.diff(times_s[side])) for side in sides]
    if any(np.ptp(times_s[side]) > DENSE * len(times_s[side]) * s for side, s in zip(sides, intervals_s, strict=True)):
        return None
    clear = abs(after - before) >= max(least, OVER_SPREAD * MAD_TO_SD * float(np.median(deviations)))
    if clear and at_once / (after - before) >= AT_ONCE and abs(intervals_s[1] / intervals_s[0] - 1) <= SAME_RATE:
        return Step(row, float(times_s[row]), before, after)
    return None


def displacements(all_s: Seconds, times_s: Seconds, values: Samples, steps: list[Step]) -> Samples:
    """For each of `all_s`, the size of the step that is in force, or 0.

    A step is in force until the series comes back to the level before it, at once or slowly. Nothing tells which level
    is the true one, so the first counts, unless the record only just starts with it.
    """
    displaced, back_at = np.zeros(len(all_s)), 0
    levels = np.pad(_running_medians(values), NEAR_BEATS // 2, "edge") if steps else values
    for step in steps:
        if step.row < back_at + NEAR_BEATS and back_at:
            continue
        back: Mask = np.abs(levels[step.row + 1 :] - step.before) < abs(step.size) / 3
        back_at = step.row + 1 + int(back.argmax()) if back.any() else len(values)
        start_s, end_s = times_s[step.row - 1], times_s[back_at] if back.any() else np.inf
        if not back.any() and step.row < SHORTEST_FIRST_LEVEL * len(values):
            displaced[all_s < step.time_s] = -step.size
            back_at = 0
        else:
            displaced[(all_s > start_s) & (all_s < end_s)] = step.size
    return displaced
