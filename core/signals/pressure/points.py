"""The bounds and pressures of each arterial pulse."""

from dataclasses import dataclass

import numpy as np

from core.record import Samples, Seconds
from core.signals.dsp import Indices, at, between, cut_beats, highest, nearest_samples, over_spans, vertex

ONSET_WITHIN_S = 0.4
"""Before the systolic peak. Even a late, augmented peak comes sooner."""
FOOT_WITHIN_S = 0.15
"""Before the steepest rise."""
NEAR_PEAK_S = 0.04
LONGEST_PULSE_S = 3.0


@dataclass(frozen=True, eq=False)
class ArterialPulses:
    """Sample indices, times and pressures, one of each per pulse."""

    onset: Indices
    steepest: Indices
    end: Indices
    onset_s: Seconds
    peak_s: Seconds
    sbp_mmhg: Samples
    dbp_mmhg: Samples
    map_mmhg: Samples
    slope_mmhg_per_s: Samples

    @property
    def pulse_mmhg(self) -> Samples:
        return self.sbp_mmhg - self.dbp_mmhg


def measure_pulses(pressure: Samples, fs_hz: float, times: Seconds) -> ArterialPulses:
    """DBP is the trough that starts a pulse, and MAP the mean from there to the next such trough."""
    before, near = round(ONSET_WITHIN_S * fs_hz), max(round(NEAR_PEAK_S * fs_hz), 1)
    given = np.clip(nearest_samples(times, fs_hz), 0, len(pressure) - 1)
    first = given - before
    waves = cut_beats(pressure, first, before + near + 2)
    room = np.diff(given, prepend=-len(pressure) - before, append=2 * len(pressure) + before)
    reach = np.minimum(near, (np.minimum(room[:-1], room[1:]) - 2) // 2).clip(0)
    peak = highest(waves, between(waves, before - reach, before + reach))
    earliest = np.maximum(before - room[:-1] + 1, -first)
    slopes = np.gradient(waves, axis=1)
    steepest = highest(slopes, between(waves, np.minimum(earliest, peak), peak))
    foot = between(waves, np.minimum(np.maximum(earliest, steepest - FOOT_WITHIN_S * fs_hz), steepest), steepest)
    trough = highest(-waves + 1e-9 * np.arange(waves.shape[1]), foot)  # of equally low samples, the last

    onset = np.maximum(first + trough, 0)
    begun = onset > 0
    following = np.append(onset[1:], np.iinfo(np.intp).max)
    end = np.minimum(np.minimum(following, onset + round(LONGEST_PULSE_S * fs_hz)), len(pressure) - 1)
    closed = (end == following) & (end > onset)
    mean = over_spans(np.add, pressure, onset, end) / np.maximum(end - onset, 1)
    return ArterialPulses(
        onset,
        first + steepest,
        end,
        np.where(begun, (first + vertex(waves, trough)) / fs_hz, np.nan),
        (first + vertex(waves, peak)) / fs_hz,
        at(waves, peak),
        np.where(begun, at(waves, trough), np.nan),
        np.where(begun & closed, mean, np.nan),
        at(slopes, steepest) * fs_hz,
    )
