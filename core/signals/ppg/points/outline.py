"""Where each pulse starts, rises and ends: what every set of point rules builds on."""

from dataclasses import dataclass, field

import numpy as np

from core.record import Mask, Samples
from core.signals.dsp import TINY, local_quantile
from core.signals.ppg.waves import Positions, Waves

LONGEST_RISE_S = 0.7
LONGEST_PULSE_S = 3.2
"""One beat at just under 20 bpm. After a longer pause a pulse has no end."""
LONE_PULSE_S = 0.85
"""The duration assumed for a pulse with no neighbour."""
NEAR_S = 0.06
"""How far past its peak a detector or a click may put a pulse."""
EDGE_S = 0.04
"""This close to the record's ends, the derivatives show how the filter continued the signal."""
ONSET_SLOPE = 0.01
"""A pulse starts at this share of its steepest slope. On a level or rising baseline there is no trough to go by."""
NEXT_UPSTROKE = 0.35
"""Of a pulse's steepest slope: what a rise at the record's end must reach to be the next pulse."""
NEXT_FOOT = 0.45
"""Of a pulse's height: a rise that starts higher is its diastolic wave."""
RATE_REACH_S = 5.0

# Dawber 1973 describes the classes in words; these put numbers to them.
LEVEL_SLOPE = 0.05
"""Of the steepest upslope: a descent slower than this looks horizontal."""
BEND_EASING = 0.2
"""A descent that eases by less than this share of its steepest shows no change of angle."""
LONGEST_BEND_S = 0.1
"""At 60 bpm, for the e wave to fall to half. A descent that eases for longer is a plain decay."""
LATEST_CREST_S = 0.25
"""From e to the diastolic peak at 60 bpm. A later crest is the high-pass filter's doing."""
LOWEST_BEND = 0.08
"""Of the pulse's height above its end: a lower bend is the pulse running out."""


@dataclass(frozen=True, eq=False)
class Outline:
    mark: Positions
    """Where the detector put each pulse. Never missing."""
    onset: Positions
    upslope: Positions
    end: Positions
    start: Positions
    """The upslope, or the mark where the record's edge cut that off."""
    stop: Positions
    """The end, or as far as the pulse can reach where it has none."""
    length: Samples
    """The usual pulse nearby, in samples."""


@dataclass(eq=False)
class Points:
    """Positions by name, and for some names which of them a fallback rule placed."""

    at: dict[str, Positions]
    estimated: dict[str, Mask] = field(default_factory=dict)

    def place(self, name: str, found: Positions, fallback: Positions) -> Positions:
        self.at[name] = np.where(np.isnan(found), fallback, found)
        self.estimated[name] = np.isnan(found) & np.isfinite(fallback)
        return self.at[name]


def outline(waves: Waves, marks: Positions) -> Outline:
    fs_hz, slope = waves.fs_hz, waves.first
    before = np.append(-1.0, marks[:-1] + NEAR_S * fs_hz)
    upslope = slope.crest(np.maximum(before, marks - LONGEST_RISE_S * fs_hz), marks + NEAR_S * fs_hz, "extreme", 0)
    onset = _onset(waves, upslope, np.append(0.0, marks[:-1]))
    start = np.where(np.isnan(upslope), marks, upslope)
    upslope[upslope < EDGE_S * fs_hz] = np.nan
    onset[np.isnan(upslope)] = np.nan
    length = np.full(len(marks), LONE_PULSE_S * fs_hz)
    if len(marks) > 1:
        intervals = np.minimum(np.diff(start), LONGEST_PULSE_S * fs_hz)
        length = local_quantile(marks / fs_hz, np.append(intervals[0], intervals), RATE_REACH_S, 0.5)
    end = np.append(onset[1:], _end_of_last(waves, marks[-1:], onset[-1:], upslope[-1:]))
    end[(end - start > LONGEST_PULSE_S * fs_hz) | (end <= marks)] = np.nan
    reach = np.maximum(np.minimum(np.append(start[1:], waves.last - EDGE_S * fs_hz), start + length), marks + 1)
    return Outline(marks, onset, upslope, end, start, np.where(np.isnan(end), reach, end), length)


def _onset(waves: Waves, upslope: Positions, earliest: Positions) -> Positions:
    slope = waves.first
    earliest = np.maximum(earliest, upslope - LONGEST_RISE_S * waves.fs_hz)
    level = slope.falls_to(ONSET_SLOPE * slope(upslope), upslope, earliest)
    # On a steeply rising baseline the slope never gets that low, and the pulse starts where it is least.
    least = slope.trough(np.fmax(level, earliest), upslope, "last", NEXT_UPSTROKE * slope(upslope))
    return np.where(np.isnan(least), level, np.fmax(least, _onset_above(waves, least, upslope)))


def _onset_above(waves: Waves, least: Positions, upslope: Positions) -> Positions:
    low = waves.first(least)
    return waves.first.falls_to(low + ONSET_SLOPE * (waves.first(upslope) - low), upslope, least)


def _end_of_last(waves: Waves, mark: Positions, onset: Positions, upslope: Positions) -> Positions:
    """The onset of a pulse whose peak the record's end cut off."""
    ppg, slope, last = waves.ppg, waves.first, np.array([waves.last])
    steep = NEXT_UPSTROKE * slope(upslope)
    rising = slope.rises_to(steep, slope.trough(mark, last, "extreme"), last)
    end = slope.falls_to(ONSET_SLOPE * slope(upslope), rising, mark)
    return np.where(ppg(end) - ppg(onset) > NEXT_FOOT * (ppg(mark) - ppg(onset)), np.nan, end)


def foot(waves: Waves, onset: Positions, upslope: Positions) -> Positions:
    """Where the tangent at the steepest upslope meets the level of the onset (Finnegan 2021).

    Smoothing flattens the tangent and moves the foot some 10 ms forward, so `waves` should be wide-band.
    """
    ppg, slope, near = waves.ppg, waves.first, NEAR_S * waves.fs_hz
    steepest = slope.crest(np.maximum(upslope - near, onset), upslope + near, "extreme")
    steepest = np.where(np.isnan(steepest), upslope, steepest)
    rise = ppg(steepest) - np.fmin(ppg(onset), ppg(ppg.trough(onset, steepest, "extreme")))
    return np.clip(steepest - rise / np.maximum(slope(steepest), TINY) * waves.fs_hz, onset, upslope)


def dawber_class(waves: Waves, pulses: Outline, peak: Positions, e: Positions) -> Samples:
    """1: a distinct notch. 2: the descent levels off. 3: it only changes its angle. 4: no sign of a notch.

    NaN where the record ends too soon to tell.
    """
    ppg, slope = waves.ppg, waves.first
    root_length = np.sqrt(pulses.length * waves.fs_hz)
    latest = np.minimum(e + LONGEST_BEND_S * root_length, pulses.stop)
    straightened = waves.second.falls_to(waves.second(e) / 2, e, latest)
    flattest = np.where(np.isnan(straightened), np.nan, np.fmin(slope.crest(e, latest), latest))
    steepest = slope(np.fmin(slope.trough(peak, e, "extreme"), e))
    floor = ppg(np.where(np.isnan(pulses.end), np.fmin(pulses.onset, pulses.stop), pulses.end))
    lowest = floor + LOWEST_BEND * (ppg(peak) - floor)
    bends = (ppg(flattest) > lowest) & (slope(flattest) - steepest > -BEND_EASING * steepest)
    crest = ppg.crest(e, np.minimum(e + LATEST_CREST_S * root_length, pulses.stop))
    levels_off = slope(flattest) > -LEVEL_SLOPE * np.fmax(slope(pulses.upslope), -steepest)
    classes = np.select([ppg(crest) > lowest, bends & levels_off, bends], [1.0, 2.0, 3.0], 4.0)
    cut_off = np.isnan(pulses.end) & ~(e + LATEST_CREST_S * root_length < waves.last)
    return np.where((classes == 4) & cut_off, np.nan, classes)
