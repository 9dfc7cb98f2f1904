"""A measure over the course of a record."""

from typing import NamedTuple

import numpy as np

from core.features.measures import BeatValues, Measure, MeasuredRecord, Withheld
from core.record import Samples, Seconds, Span

MOST_WINDOWS = 600
STEPS_PER_WINDOW = 4


class Trend(NamedTuple):
    title: str
    unit: str
    times_s: Seconds
    """The middles of its windows."""
    values: Samples
    window_s: float
    beats: BeatValues | None = None
    note: str = ""
    """Why it has no value at all, or what to know about it."""


def window_middles(duration_s: float, window_s: float, step_s: float, most: int) -> Seconds:
    room_s = max(duration_s - window_s, 0)
    return min(window_s, duration_s) / 2 + np.linspace(0, room_s, min(int(room_s / step_s) + 1, most))


def measure_trend(measured: MeasuredRecord, measure: Measure, window_s: float) -> Trend:
    window_s = window_s if measure.per_beat else measure.trend_window_s
    times_s = window_middles(measured.record.duration_s, window_s, window_s / STEPS_PER_WINDOW, MOST_WINDOWS)
    found = [measure.value(measured, Span(time_s, time_s).widened(window_s / 2)) for time_s in times_s.tolist()]
    try:
        beats = measure.beat_values(measured)
    except Withheld:
        beats = None
    notes = [each.note for each in found if np.isfinite(each.value)] or [found[0].note]
    note = f"In its first window: {notes[0]}" if notes[0] and len(set(notes)) > 1 else notes[0]
    return Trend(measure.title, measure.unit, times_s, np.array([each.value for each in found]), window_s, beats, note)
