"""The finger PPG: a forward wave, two reflections and a run-off for each beat, summed over the beats.

Its true points are each one's definition, applied to the noise-free, unfiltered wave. No detector is involved.
"""

import numpy as np

from core.record import Mask, Samples, Seconds
from core.simulation.physiology import Heartbeats
from core.simulation.scenario import Scenario

REFERENCE_EJECTION_S = 0.3
"""The times below hold for a beat that ejects for this long. Other beats are stretched in proportion."""
FOOT_S = 0.03
LEAD_S = 0.15
"""No wave is felt earlier than this before its beat's start."""
SETTLED_S = 0.95
"""By now only the run-off is left."""
FILLING_S, FILLING_WIDTH_S = 0.068, 0.026
REACH = 2.0
"""A beat's run-off ends after this many usual intervals."""

VASCULAR_AGES = (0.0, 0.35, 0.7, 1.15)
WAVES = {  # height, time and width (SD) of each Gaussian wave, at each of those vascular ages
    "forward": ((0.56, 0.46, 0.30, 0.20), (0.125, 0.130, 0.135, 0.140), (0.042, 0.044, 0.046, 0.048)),
    "tidal": ((0.27, 0.36, 0.44, 0.48), (0.215, 0.222, 0.230, 0.238), (0.050, 0.054, 0.060, 0.068)),
    "diastolic": ((0.27, 0.21, 0.15, 0.125), (0.455, 0.440, 0.415, 0.375), (0.066, 0.072, 0.082, 0.095)),
}
RUN_OFF = (0.58, 0.68, 0.74, 0.74)


class PulseTrain:
    """The noise-free PPG, in units of about one pulse's height."""

    def __init__(self, beats: Heartbeats, scenario: Scenario) -> None:
        self.stretch = beats.ejection_s / REFERENCE_EJECTION_S
        foot_s = beats.opening_s + beats.transit_s + scenario.device_delay_ms / 1000
        self.start_s = foot_s - FOOT_S * self.stretch
        self._reach_s = REACH * beats.usual_interval_s
        size = beats.stroke * (1 - 0.25 * beats.tone)  # constricted vessels hold less blood
        own_heights = scenario.random("pulse").uniform(0.92, 1.08, len(WAVES))
        self._run_off = size * np.interp(beats.vascular_age, VASCULAR_AGES, RUN_OFF)
        self._waves = []
        for own_height, wave in zip(own_heights, WAVES.values(), strict=True):
            height, time_s, width_s = (np.interp(beats.vascular_age, VASCULAR_AGES, row) for row in wave)
            self._waves.append((own_height * size * height, time_s, width_s))

    def sample(self, first: int, stop: int, fs_hz: float) -> Samples:
        """The samples with these indices, at this rate."""
        near = np.flatnonzero((self.start_s + self._reach_s > first / fs_hz) & (self.start_s - LEAD_S < stop / fs_hz))
        width = int((self._reach_s[near].max() + LEAD_S) * fs_hz) + 2
        indices = np.ceil((self.start_s[near, None] - LEAD_S) * fs_hz).astype(int) + np.arange(width)
        levels = self._single(near, indices / fs_hz - self.start_s[near, None])
        bins = np.clip(indices - first + 1, 0, stop - first + 1)
        return np.bincount(bins.ravel(), levels.ravel(), stop - first + 2)[1:-1].astype(float, copy=False)

    def _single(self, beats: np.ndarray, since_s: Seconds) -> Samples:
        """Each of these beats on its own, a row each."""
        from scipy.special import ndtr

        spent = np.minimum(since_s / self._reach_s[beats, None], 1)
        levels = self._run_off[beats, None] * ((1 - spent) * (1 - spent**2)) ** 2
        felt = np.searchsorted(since_s[0], SETTLED_S * self.stretch[beats].max()) + 1
        phase_s, early = since_s[:, :felt] / self.stretch[beats, None], levels[:, :felt]
        early *= ndtr((phase_s - FILLING_S) / FILLING_WIDTH_S)
        for height, time_s, width_s in self._waves:
            distance = (phase_s - time_s[beats, None]) / width_s[beats, None]
            early += height[beats, None] * np.exp(-0.5 * np.minimum(distance**2, 100))
        return levels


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
