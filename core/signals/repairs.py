"""Samples that no sensor measured: codes for "no sample", and values that overflowed and wrapped round."""

from typing import NamedTuple

import numpy as np

from core.record import Mask, Samples
from core.signals.dsp import runs

BIN_S = 2.0
"""Holds a beat at any rate from 30 bpm."""
ABRUPT = 2.5
"""A code is entered and left by steps this many times as large as the beats' steepest."""
LONG_RUN_S, FAR_OUT = 0.4, 5.0
"""A longer run may be a flush or a flat line. It is a code only if it lies this many ranges from all else."""
APART = 0.1
"""An extreme is a code only if it lies this share of their range from all other values. A sensor's limit does not."""
HIDES_A_WAVE_S = 0.1
"""Zeros for so long in a row were not measured, unless other values often last half as long."""
MOST_CODES = 3


def coded_samples(samples: Samples, fs_hz: float) -> Mask:
    """The samples that hold a code such as -32768, 9999 or 0, in whatever unit the file has scaled it to.

    A code is zero or an extreme of the signal, which jumps to it and back. None of `samples` is NaN.
    """
    coded = np.zeros(len(samples), bool)
    for _ in range(MOST_CODES):
        rest = samples[~coded] if coded.any() else samples
        if len(rest) < 3 or (lowest := rest.min()) == (highest := rest.max()):
            break
        steps = np.abs(np.diff(rest))
        found = [_runs_of_code(rest, steps, value, fs_hz) for value in {lowest, highest, 0.0}]
        if not (found := [mask for mask in found if mask is not None]):
            break
        coded[~coded] = np.any(found, axis=0)
    return coded


def _runs_of_code(samples: Samples, steps: Samples, value: float, fs_hz: float) -> Mask | None:
    equal = samples == value
    where = np.flatnonzero(equal)
    if not len(where):
        return None
    first, stop = where[np.diff(where, prepend=-2) > 1], where[np.diff(where, append=len(samples) + 1) > 1] + 1
    into = np.where(first > 0, steps[first - 1], np.inf)
    out_of = np.where(stop < len(samples), steps[np.minimum(stop, len(steps)) - 1], np.inf)
    edges, short = np.minimum(into, out_of), stop - first < LONG_RUN_S * fs_hz
    zeros = short & (stop - first >= max(HIDES_A_WAVE_S * fs_hz, 4)) & (value == 0)
    if not zeros.any() and (np.maximum(into, out_of) if value == 0 else edges).max() < steps.max() / (2 * FAR_OUT):
        return None
    others = steps[~(equal[1:] | equal[:-1])]
    if not len(others) or not (steepest := _usual_steepest(others, fs_hz)):
        return None
    is_code, rest = edges > ABRUPT * steepest, samples[~equal]
    if not is_code.any() and not zeros.any():
        return None
    low, high = np.quantile(rest, [0.01, 0.99])
    if rest.min() < value < rest.max():
        lengths = stop - first
        suspect = short & (zeros | ((np.maximum(into, out_of) > steepest) & (lengths > 2)))
        rivals = runs(others == 0, np.median(lengths[suspect]) / 2) if suspect.any() else ()
        is_code = (short & is_code) | (suspect & (len(rivals) <= suspect.sum() / 2))
    else:
        is_code &= np.abs(rest - value).min() > APART * (high - low)
        is_code &= short | (max(low - value, value - high) > FAR_OUT * (high - low))
    if not is_code.any():
        return None
    equal[where] = np.repeat(is_code, stop - first)
    return equal


def _usual_steepest(steps: Samples, fs_hz: float) -> float:
    """The median, over the bins in which the signal moves, of each one's largest step."""
    steepest = np.maximum.reduceat(steps, np.arange(0, len(steps), max(round(BIN_S * fs_hz), 1)))
    return float(np.median(steepest[steepest > 0])) if steepest.any() else 0.0


SMOOTH = 0.12
"""A wrap is undone with confidence if the slope then changes by less than this share of the range."""
MANY_WRAPS = 20
"""With so many, the signal has come as near to both limits as makes no difference."""
RAIL_SAMPLES, RAIL_WIDTH = 5, 0.01
WILD_JUMP = 0.8
"""A step across this share of the whole range may be a wrap. At a low rate a QRS makes one too, but has no limits."""


class Overflow(NamedTuple):
    shifts: Samples
    """What to add to each sample to undo it."""
    doubtful: Mask
    """The samples just after a wrap that could not be undone with confidence."""


def overflow(samples: Samples) -> Overflow | None:
    """Where the signal leaves its range at one end and comes back at the other, if it does."""
    steps, width = np.diff(samples), float(np.ptp(samples))
    if len(steps) < 3 or min(float(steps.max()), -float(steps.min())) <= width / 2:
        return None
    return _gentle_overflow(steps, width) or _steep_overflow(samples, steps)


def _gentle_overflow(steps: Samples, width: float) -> Overflow | None:
    """Wraps that can be undone.

    1. Take the steps across over half of the range. Wraps go both ways, as the wave goes out and comes back.
    2. Each tells the width of the range: its size, less the slope on either side. No sample may lie beyond that.
    3. Shift the stretches between them by that width, so that most samples stay where they are.
    """
    # 1. The jumps.
    jumps = np.flatnonzero(np.abs(steps[1:-1]) > width / 2) + 1
    signs = np.sign(steps[jumps])
    if len(jumps) < 2 or abs(signs.sum()) > len(jumps) / 2:
        return None
    # 2. The width.
    before, after = ((steps[jumps + side] + width / 2) % width - width / 2 for side in (-1, 1))
    widths = signs * (steps[jumps] - (before + after) / 2)
    period, slack = float(np.median(widths)), float(np.median(np.abs(after - before) + np.abs(before)))
    period = width if len(jumps) >= MANY_WRAPS and period < width * (1 + SMOOTH) else period
    smooth = (np.abs(widths - period) < SMOOTH * width) & (np.abs(after - before) < 2 * SMOOTH * width)
    moving = np.mean((before != 0) & (after != 0)) > 0.5
    if not moving or np.median(widths) < width - slack or smooth.mean() < 0.8:
        return None
    # 3. The shifts.
    turns, lengths = np.append(0, -np.cumsum(signs)).astype(int), np.diff(np.r_[-1, jumps, len(steps)])
    usual = np.bincount(turns - turns.min(), lengths).argmax() + turns.min()
    doubtful = np.zeros(len(steps) + 1, bool)
    doubtful[jumps[~smooth] + 1] = True
    return Overflow(max(period, width) * np.repeat(turns - usual, lengths), doubtful)


def _steep_overflow(samples: Samples, steps: Samples) -> Overflow | None:
    """Wraps in waves too steep to be followed, as a QRS complex can be.

    They show as jumps across nearly the whole range, between limits that many samples approach and none rests on.
    """
    lowest, highest = samples.min(), samples.max()
    width = highest - lowest
    for sign in (-1, 1):
        before = steps[:-1][sign * steps[1:] > WILD_JUMP * width]
        if len(before) < 2 or np.mean(-sign * before > 2 * RAIL_WIDTH * width) < 0.5:  # a spike starts from rest
            return None
    for distances in (highest - samples, samples - lowest):
        near = distances[distances < RAIL_WIDTH * width]
        if len(near) < RAIL_SAMPLES * int(np.count_nonzero(near == 0)) / 2 or len(near) < RAIL_SAMPLES:
            return None
    return Overflow(np.zeros(len(samples)), np.append(False, np.abs(steps) > width / 2))
