"""Which pulse belongs to which beat.

A monitor can delay the PPG by more than a whole beat, so the first pulse after an R peak may be an earlier beat's.
Only under the right pairing does each pulse interval repeat its own R-R interval.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.record import Mask, Samples, Seconds
from core.signals.dsp.running import nearest

MOST_BEATS, RUN_BEATS = 4000, 200
BEATS_APART = (1, 2, 3, 5, 8, 13, 21, 34)
FEWEST_INTERVALS = 5
MISMATCH_CAP_S = 0.04
"""A missed or false beat counts against a pairing no more than this."""
CLEAR_Z = 3.0
CLEAR_RATIO = 0.98
"""One pairing beats another if its mismatch is lower by this many standard errors, and below this share."""
SAME_DELAY_S = 0.04
TIME_RESOLUTION_S = 1e-4


class Delay(NamedTuple):
    typical_s: float
    certain: bool
    """False if the intervals fit as well a whole beat earlier or later."""


class Pairs(NamedTuple):
    """For each beat."""

    n_found: NDArray[np.intp]
    """How many pulses belong to it."""
    row: NDArray[np.intp]
    """Which, where there is exactly one; else -1."""

    def take(self, values: Samples) -> Samples:
        """The paired pulse's value for each beat, else NaN."""
        return np.append(values, np.nan)[self.row]

    def has(self, mask: Mask) -> Mask:
        """The beats whose paired pulse is in the mask."""
        return np.append(mask, False)[self.row]


def typical_delay(
    beats_s: Seconds, pulses_s: Seconds, good_pulses: Mask, reach_s: tuple[float, float], from_s: float
) -> Delay:
    """The delay within `reach_s` at which the two series of intervals agree best.

    Where they cannot tell, as with a paced heart, it is the shortest delay that is at least `from_s`.
    """
    if len(beats_s) < 2 or not len(pulses_s):
        later_s = pulses_s[pulses_s >= beats_s[0] + from_s] - beats_s[0]
        return Delay(float(later_s[0]) if len(later_s) and later_s[0] <= reach_s[1] else from_s, False)
    interval_s = float(np.median(np.diff(beats_s)))
    with_pulses = good_pulses[nearest(pulses_s, beats_s)]
    beats_s = _spread(beats_s[with_pulses] if with_pulses.sum() > FEWEST_INTERVALS else beats_s)

    def delays_near(delay_s: float) -> Seconds:
        return pulses_s[nearest(pulses_s, beats_s + delay_s)] - beats_s

    mismatches: dict[float, Samples] = {}
    for delay_s in np.arange(*reach_s, interval_s / 3).tolist():
        for _ in range(4):  # settles on the middle of the nearest cluster of delays
            delay_s = float(np.median(delays_near(delay_s)))
        if reach_s[0] <= delay_s <= reach_s[1] and all(abs(delay_s - other) > SAME_DELAY_S for other in mismatches):
            mismatches[delay_s] = _mismatch(delays_near(delay_s))
    if not mismatches:
        return Delay(from_s, False)

    best = min(mismatches, key=lambda delay_s: mismatches[delay_s].mean())
    tied = [delay_s for delay_s, mismatch in mismatches.items() if not _clearly_lower(mismatches[best], mismatch)]
    chosen = min((delay_s for delay_s in tied if delay_s >= from_s), default=max(tied))
    return Delay(chosen, all(abs(delay_s - chosen) < interval_s / 2 for delay_s in tied))


def _spread(beats_s: Seconds) -> Seconds:
    """Runs of beats from all over a long record, which bounds the cost."""
    run = np.arange(len(beats_s)) // RUN_BEATS
    return beats_s[run % -(-len(beats_s) // MOST_BEATS) == 0]


def _mismatch(delays_s: Seconds) -> Samples:
    """For each beat, by how much the time to some later pulses differs from the time to their R peaks.

    Far beats count too: the rhythm of a sick heart may vary only slowly. Those past the end are taken from the start.
    """
    later_s = delays_s[(np.arange(len(delays_s)) + np.array(BEATS_APART)[:, None]) % len(delays_s)]
    return np.clip(np.abs(later_s - delays_s), TIME_RESOLUTION_S, MISMATCH_CAP_S).mean(axis=0)


def _clearly_lower(mismatch: Samples, other: Samples) -> bool:
    gain = other - mismatch
    if len(gain) <= FEWEST_INTERVALS or mismatch.mean() > CLEAR_RATIO * other.mean():
        return False
    return bool(gain.mean() > CLEAR_Z * gain.std(ddof=1) / np.sqrt(len(gain)))


def pair(beats_s: Seconds, pulses_s: Seconds, delay_s: float) -> Pairs:
    """Give each pulse to the beat whose pulse is due nearest to it, if that is within half a usual interval."""
    tolerance_s = float(np.median(np.diff(beats_s))) / 2 if len(beats_s) > 1 else SAME_DELAY_S
    owners = nearest(beats_s, pulses_s - delay_s)
    claimed = np.flatnonzero(np.abs(pulses_s - delay_s - beats_s[owners]) < tolerance_s)
    count = np.bincount(owners[claimed], minlength=len(beats_s))
    row = np.full(len(beats_s), -1)
    row[owners[claimed]] = claimed
    return Pairs(count, np.where(count == 1, row, -1))
