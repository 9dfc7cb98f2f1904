"""Which pulse belongs to which beat.

A monitor can delay the PPG by more than a whole beat, so the first pulse after an R peak may be an earlier beat's.
Only under the right pairing does each pulse interval repeat its own R-R interval.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.record import Mask, Samples, Seconds
from core.signals.dsp import nearest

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
FOLLOWED_BEATS = 32
SMOOTH_S, ROUGHEST_S, FAR_BETTER = 0.003, 0.028, 2.0
"""By how much delays change from beat to beat: a pairing is kept under the first, and tells nothing over the second.
Between them it yields to one under which they change this many times less."""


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


def followed_delays(
    all_s: Seconds, beats_s: Seconds, pulses_s: Seconds, good_pulses: Mask, reach_s: tuple[float, float], from_s: float
) -> tuple[Seconds, bool]:
    """The delay at each of `all_s`, as it steps or drifts, and whether the rhythm showed which pulse is whose.

    1. Start from the typical delay of the good `beats_s`, or that of the first ones if few beats have it.
    2. From one run of beats to the next, move to the nearest cluster of delays, or to one that fits far better.
    3. Where two runs differ, find the beat at which the delay changed.
    """
    # 1. The start.
    delay_s, certain = typical_delay(beats_s, pulses_s, good_pulses, reach_s, from_s)
    beats_s = beats_s[good_pulses[nearest(pulses_s, beats_s)]] if len(pulses_s) else beats_s[:0]
    if len(beats_s) < 2 * FOLLOWED_BEATS:
        return np.full(len(all_s), delay_s), certain
    middles_s = (pulses_s[:-1] + pulses_s[1:]) / 2

    def delays_near(run_s: Seconds, guesses_s: Samples | float) -> Seconds:
        return pulses_s[np.searchsorted(middles_s, run_s + np.asarray(guesses_s)[..., None])] - run_s

    def settled(run_s: Seconds, guesses_s: Samples) -> tuple[Seconds, Seconds]:
        """The nearest cluster to each guess, and by how much its delays change from beat to beat."""
        for _ in range(3):
            delays_s = delays_near(run_s, guesses_s)
            guesses_s = np.sort(delays_s)[:, len(run_s) // 2]
        return guesses_s, np.minimum(np.abs(np.diff(delays_s)), MISMATCH_CAP_S).mean(axis=1)

    if np.mean(np.abs(delays_near(beats_s, delay_s) - delay_s) < SAME_DELAY_S) < 1 / 3:
        delay_s, certain = typical_delay(beats_s[: 3 * FOLLOWED_BEATS], pulses_s, good_pulses, reach_s, from_s)
    # 2. Run by run.
    runs_s = np.array_split(beats_s, len(beats_s) // FOLLOWED_BEATS)
    found_s, roughness_s = np.full((2, len(runs_s)), delay_s)
    interval_s = float(np.median(np.diff(beats_s)))
    shifts_s, near_s = np.arange(-np.ptp(reach_s), np.ptp(reach_s), interval_s / 3), 1.5 * interval_s
    for number, run_s in enumerate(runs_s):
        (cluster_s,), (rough_s,) = settled(run_s, np.array([delay_s]))
        leaps = False
        if rough_s > SMOOTH_S:  # a leap must also fit the next run: one run can favour any pairing by chance
            both_s = np.concatenate(runs_s[number : number + 2])
            clusters_s, fits_s = settled(both_s, np.append(cluster_s, delay_s + shifts_s))
            allowed = (clusters_s >= min(reach_s[0], delay_s - near_s)) & (
                clusters_s <= max(reach_s[1], delay_s + near_s)
            )
            best = int(np.where(allowed, fits_s, np.inf).argmin())
            if leaps := len(both_s) > len(run_s) and fits_s[0] > max(SMOOTH_S, FAR_BETTER * fits_s[best]):
                (cluster_s,), (rough_s,) = settled(run_s, clusters_s[best : best + 1])
        if rough_s < ROUGHEST_S:
            delay_s = cluster_s
        found_s[number], roughness_s[number] = delay_s, rough_s
        for earlier in range(number - 1, -1, -1) if leaps else ():  # a steady rhythm may have hidden this pairing
            (cluster_s,), (fit_s,) = settled(runs_s[earlier], found_s[earlier + 1 : earlier + 2])
            as_good = fit_s < max(SMOOTH_S, 1.25 * roughness_s[earlier])
            if not as_good or (fit_s < ROUGHEST_S and abs(cluster_s - found_s[earlier + 1]) > 2 * SAME_DELAY_S):
                break
            found_s[earlier] = cluster_s if fit_s < ROUGHEST_S else found_s[earlier + 1]
    # 3. The changes.
    starts_s = [run_s[0] for run_s in runs_s[1:]]
    for number in np.flatnonzero(np.abs(np.diff(found_s)) > SAME_DELAY_S).tolist():
        both_s, guesses_s = np.concatenate(runs_s[number : number + 2]), found_s[number : number + 2]
        errors_s = np.minimum(np.abs(delays_near(both_s, guesses_s) - guesses_s[:, None]), 2 * SAME_DELAY_S)
        starts_s[number] = both_s[np.cumsum(errors_s[0] - errors_s[1])[:-1].argmin() + 1]
    return found_s[np.searchsorted(np.maximum.accumulate(starts_s), all_s, side="right")], certain


def pair(beats_s: Seconds, pulses_s: Seconds, delays_s: Seconds | float) -> Pairs:
    """Give each pulse to the beat whose pulse is due nearest to it, if that is within half a usual interval."""
    tolerance_s = float(np.median(np.diff(beats_s))) / 2 if len(beats_s) > 1 else SAME_DELAY_S
    due_s = np.maximum.accumulate(beats_s + delays_s)
    owners = nearest(due_s, pulses_s)
    claimed = np.flatnonzero(np.abs(pulses_s - due_s[owners]) < tolerance_s)
    count = np.bincount(owners[claimed], minlength=len(beats_s))
    row = np.full(len(beats_s), -1)
    row[owners[claimed]] = claimed
    return Pairs(count, np.where(count == 1, row, -1))
