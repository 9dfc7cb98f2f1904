"""Changes of an interval that the devices make and the body does not: a delay that steps, and clocks that drift."""

from typing import NamedTuple

import numpy as np

from core.record import Mask, Samples, Seconds
from core.signals.dsp import SAME_RATE, displacements, find_steps
from core.signals.timing.doubts import Doubt
from core.wording import clock_times

NOTED_STEP_MS, FLAGGED_STEP_MS = 25.0, 40.0
"""A smaller step may well be a movement of the arm, so it costs no beat."""
N_LEVELS, FEWEST_PER_LEVEL = 20, 5
NOTED_DRIFT_MS, FLAGGED_DRIFT_MS, BEYOND_THE_BODY_MS = 50.0, 100.0, 200.0
"""The first two are for a straight line at a steady heart rate. The last holds whatever the course."""
STRAIGHT = 0.1
"""The SD round that line, against its whole rise."""
TOLERATED_DRIFT_MS = 20.0


class ClockChanges(NamedTuple):
    displaced_ms: Samples
    """For each beat, by how much the devices have moved its interval, where that is enough to flag it; else 0."""
    doubts: list[Doubt]


def clock_changes(name: str, times_s: Seconds, values_ms: Samples, good: Mask, least_ms: float) -> ClockChanges:
    """`name` is what the notes call the interval, and `least_ms` the smallest step that is worth one."""
    good = good & np.isfinite(values_ms)
    known_s, known_ms = times_s[good], values_ms[good]
    steps, doubts = find_steps(known_s, known_ms, least_ms), []
    displaced_ms = displacements(times_s, known_s, known_ms, [s for s in steps if abs(s.size) >= FLAGGED_STEP_MS])
    if steps:
        largest = max(steps, key=lambda step: abs(step.size))
        others_s = [step.time_s for step in steps if step is not largest]
        sentence = (
            f"{name} jumps at {clock_times([largest.time_s])} from {largest.before:.0f} to {largest.after:.0f} ms, at "
            f"an unchanged heart rate{f', and by less at {clock_times(others_s)}' if others_s else ''}. A device's "
            "delay or the ECG lead probably changed, so do not compare across it."
        )
        doubts.append(Doubt("delay_step", sentence))
    for step in steps:
        known_ms[step.row :] -= step.size
    if drift := _drift(known_s, known_ms):
        levels_s, moved_ms = drift
        beyond = np.abs(moved_ms) > TOLERATED_DRIFT_MS
        sentence = (
            f"{name} drifts by {moved_ms[np.abs(moved_ms).argmax()]:+.0f} ms in the course of the record, and by over "
            f"{TOLERATED_DRIFT_MS:g} ms from {clock_times([levels_s[beyond.argmax()]])}. The signals' clocks "
            "probably run at different rates. Check their sampling rates."
        )
        doubts.append(Doubt("clock_drift", sentence))
        if np.abs(moved_ms).max() >= FLAGGED_DRIFT_MS:
            drifted_ms = np.interp(times_s, levels_s, moved_ms)
            displaced_ms = np.where(np.abs(drifted_ms) > TOLERATED_DRIFT_MS, drifted_ms, displaced_ms)
    return ClockChanges(displaced_ms, doubts)


def _drift(times_s: Seconds, values_ms: Samples) -> tuple[Seconds, Samples] | None:
    """Times, and how far the interval has moved by each, if it moves straighter or further than a body's does."""
    if len(values_ms) < 2 * FEWEST_PER_LEVEL**2:
        return None
    parts = np.array_split(np.arange(len(values_ms)), min(N_LEVELS, len(values_ms) // FEWEST_PER_LEVEL))
    levels_s, levels_ms, intervals_s = np.array(
        [[np.median(times_s[rows]), np.median(values_ms[rows]), np.median(np.diff(times_s[rows]))] for rows in parts]
    ).T
    line = np.polyfit(levels_s, levels_ms, 1)
    rise_ms = abs(line[0]) * (times_s[-1] - times_s[0])
    same_rate = abs(np.median(intervals_s[-3:]) / np.median(intervals_s[:3]) - 1) <= SAME_RATE
    straight = np.std(levels_ms - np.polyval(line, levels_s)) < STRAIGHT * rise_ms
    if straight and rise_ms >= (NOTED_DRIFT_MS if same_rate else BEYOND_THE_BODY_MS):
        return times_s, line[0] * (times_s - times_s[0])
    moved_ms = levels_ms - levels_ms[0]
    return (levels_s, moved_ms) if np.abs(moved_ms).max() >= BEYOND_THE_BODY_MS else None
