"""The true PPG points: each one's definition, applied to the noise-free, unfiltered wave. No detector is involved."""

import numpy as np

from core.record import Mask, Samples, Seconds
from core.simulation.pulse import PulseTrain

STEP_S = 0.004
"""For a beat of the reference length. The wave is so smooth that interpolation then errs by under half a ms."""
BEATS_AT_ONCE = 128
FIRST_S, LAST_S = -0.12, 0.66

# Dawber 1973 gives the classes in words. The limits are ours, as slopes against the steepest fall before the notch.
LEVEL_SLOPE = 0.2
"""Class II: no notch, but the descent becomes about level."""
BENT_SLOPE = 0.52
"""Class III: the descent clearly changes its angle."""


def pulse_points(pulses: PulseTrain) -> dict[str, Samples]:
    """Each point's time for every beat, NaN where a pulse lacks it, and `dawber_class`."""
    n_beats = len(pulses.start_s)
    parts = [_points(pulses, slice(first, first + BEATS_AT_ONCE)) for first in range(0, n_beats, BEATS_AT_ONCE)]
    points = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {**points, "end": np.append(points["onset"][1:], np.nan)}


def _points(pulses: PulseTrain, beats: slice) -> dict[str, Samples]:
    start_s, stretch = pulses.start_s[beats], pulses.stretch[beats]
    fs_hz = 1 / (STEP_S * float(np.median(stretch)))
    width = int((LAST_S - FIRST_S) * stretch.max() * fs_hz)
    indices = np.floor((start_s + FIRST_S * stretch) * fs_hz).astype(int)[:, None] + np.arange(width)
    first = int(indices.min())
    wave = pulses.sample(first, int(indices.max()) + 1, fs_hz)
    slope = np.gradient(wave) * fs_hz
    bend = np.pad(np.diff(wave, 2), 1, mode="edge")
    wave, slope, bend = (curve[indices - first] for curve in (wave, slope, bend))
    times_s = indices / fs_hz

    def at(phase_s: float) -> Seconds:
        return start_s + phase_s * stretch

    def highest(curve: Samples, after_s: Seconds, before_s: Seconds) -> tuple[Seconds, Samples]:
        return _highest_turn(curve, times_s, (times_s > after_s[:, None]) & (times_s < before_s[:, None]))

    last_s = np.minimum(at(LAST_S), np.append(pulses.start_s[1:], np.inf)[beats] - 0.02)
    upslope_s, steepest = highest(slope, at(0), at(0.16))
    onset_s, depth = highest(-wave, at(FIRST_S), upslope_s)
    peak_s, _ = highest(wave, upslope_s, at(0.32))
    a_s, _ = highest(bend, at(-0.03), upslope_s)
    b_s, _ = highest(-bend, upslope_s, at(0.17))
    e_s, _ = highest(bend, at(0.27), np.minimum(at(0.45), last_s))
    c_s, _ = highest(bend, b_s, at(0.24))
    inflection_s, flattest = highest(slope, e_s, last_s)
    notch_s, _ = highest(-wave, at(0.27), inflection_s)
    _, fall = highest(-slope, peak_s, e_s)
    flattening = -flattest / fall
    return {
        "onset": onset_s,
        "foot": upslope_s - (_level_at(wave, times_s, upslope_s) + depth) / steepest,
        "upslope": upslope_s,
        "peak": peak_s,
        "notch": notch_s,
        "diastolic": highest(wave, notch_s, last_s)[0],
        "a": a_s,
        "b": b_s,
        "c": c_s,
        "d": highest(-bend, c_s, e_s)[0],
        "e": e_s,
        "f": highest(-bend, e_s, last_s)[0],
        "inflection": inflection_s,
        "dawber_class": np.select(
            [np.isfinite(notch_s), flattening < LEVEL_SLOPE, flattening < BENT_SLOPE], [1.0, 2.0, 3.0], 4.0
        ),
    }


def _highest_turn(curve: Samples, times_s: Seconds, allowed: Mask) -> tuple[Seconds, Samples]:
    """Time and level of each row's highest local maximum, from a parabola through three samples."""
    middle = curve[:, 1:-1]
    turns = allowed[:, 1:-1] & (middle > curve[:, :-2]) & (middle >= curve[:, 2:])
    rows, columns = np.arange(len(curve)), np.where(turns, middle, -np.inf).argmax(axis=1)
    before, top, after = (curve[rows, columns + step] for step in range(3))
    shift = 0.5 * (before - after) / np.where(turns[rows, columns], before - 2 * top + after, np.nan)
    return times_s[rows, columns + 1] + shift * (times_s[0, 1] - times_s[0, 0]), top - 0.25 * (before - after) * shift


def _level_at(curve: Samples, times_s: Seconds, when_s: Seconds) -> Samples:
    position = (when_s - times_s[:, 0]) / (times_s[0, 1] - times_s[0, 0])
    rows, columns = np.arange(len(curve)), np.nan_to_num(position).astype(int)
    return curve[rows, columns] + (position - columns) * (curve[rows, columns + 1] - curve[rows, columns])
