"""The time from each beat to the next, and the intervals that stand out: where a beat is missed, false or early."""

from typing import NamedTuple

import numpy as np

from core.beats import ANCHORS, BeatTable, has_flag, is_good
from core.record import Mask, Samples, Seconds, Span
from core.signals.dsp import running_median
from core.signals.edits import MARKED_BAD

OUTLIER_SHARE = 0.2
"""An interval that is off by more than this share of the median of its neighbours stands out."""
NEIGHBOURS, NEIGHBOURS_S = 5, 15.0


class Intervals(NamedTuple):
    """Each belongs to the beat that ends it."""

    time_s: Seconds
    interval_ms: Samples
    deviation: Samples
    """From the median of its neighbours, as a share of it. 0 where a person has marked the beat as bad."""
    good: Mask
    """Both of its beats are."""

    @property
    def outliers(self) -> Mask:
        return self.deviation > OUTLIER_SHARE


def beat_intervals(beats: BeatTable, kind: str) -> Intervals:
    anchors_s, good = beats[ANCHORS[kind]].to_numpy(), is_good(beats)
    time_s, interval_ms = anchors_s[1:], 1000 * np.diff(anchors_s)
    usual_ms = running_median(time_s, interval_ms, NEIGHBOURS, NEIGHBOURS_S) if len(time_s) else interval_ms
    deviation = np.where(has_flag(beats, MARKED_BAD.name)[1:], 0, np.abs(interval_ms / usual_ms - 1))
    return Intervals(time_s, interval_ms, deviation, good[1:] & good[:-1])


def thinned(intervals: Intervals, span: Span, most: int) -> Intervals:
    """About `most` of those in a span: the furthest outliers, and of the rest the extremes of each stretch."""
    rows = np.arange(*np.searchsorted(intervals.time_s, span))
    if len(rows) > most:
        outliers, others = rows[intervals.outliers[rows]], rows[~intervals.outliers[rows]]
        kept = [outliers[np.argsort(-intervals.deviation[outliers])[: most // 2]]]
        for own in filter(len, np.array_split(others, most // 4)):
            kept.append(own[[intervals.interval_ms[own].argmin(), intervals.interval_ms[own].argmax()]])
        rows = np.unique(np.concatenate(kept))
    return Intervals._make(values[rows] for values in intervals)
