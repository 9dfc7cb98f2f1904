"""The stretches of a record that become rows, and whether enough of each is good."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from core.beats import ANCHORS, BeatTable, is_good
from core.record import Mask, Seconds, Span

LONGEST_INTERVAL_S = 2.4
"""25 bpm. Beats that lie further apart have others missing between them."""


@dataclass(frozen=True)
class WindowPlan:
    """Which windows a record must give. It holds no pressure, so correcting one recomputes nothing."""

    duration_s: float
    reading_times_s: tuple[float, ...] = ()
    whole: bool = False
    """For a reading with no time."""
    arterial: bool = False
    augment_every_s: float = 0.0
    clear_s: float = 0.0
    """Added windows keep this far from every reading."""
    n_windows: int = 0
    """The most that an arterial line gives, evenly spaced (Weber-Boisvert 2023); with 0 they lie end to end."""

    def __bool__(self) -> bool:
        return bool(self.reading_times_s) or self.whole or self.arterial

    def round_readings(self, window_s: float) -> list[tuple[float, Span]]:
        half_s = window_s / 2
        return [(t, Span(max(t - half_s, 0.0), min(t + half_s, self.duration_s))) for t in self.reading_times_s]

    def between_readings(self) -> list[tuple[float, Span]]:
        """Windows that follow one another from the first timed reading to the last, with their middles."""
        if not self.augment_every_s or len(self.reading_times_s) < 2:
            return []
        times_s, step_s = self.reading_times_s, self.augment_every_s
        gaps = [Span(a + self.clear_s, b - self.clear_s) for a, b in pairwise(times_s)]
        gaps = gaps if self.clear_s else [Span(times_s[0], times_s[-1])]
        starts = np.concatenate([a + step_s * np.arange(int((b - a) / step_s)) for a, b in gaps])
        return [(start_s + step_s / 2, Span(start_s, start_s + step_s)) for start_s in starts.tolist()]

    def end_to_end(self, window_s: float) -> list[tuple[float, Span]]:
        """The windows of an arterial line, with their middles. The last needs half its length, unless it is alone."""
        count = max(int(self.duration_s / window_s + 0.5), 1) if self.arterial else 0
        spans = [Span(i * window_s, min((i + 1) * window_s, self.duration_s)) for i in range(count)]
        if 0 < self.n_windows < count:
            starts = np.linspace(0, self.duration_s - window_s, self.n_windows)
            spans = [Span(start_s, start_s + window_s) for start_s in starts.tolist()]
        return [((span.start_s + span.end_s) / 2, span) for span in spans]


class BeatIndex:
    """The times and verdicts of one beat table, to ask many windows of."""

    def __init__(self, tables: Mapping[str, BeatTable], kind: str) -> None:
        self.times: Seconds = tables[kind][ANCHORS[kind]].to_numpy() if kind in tables else np.empty(0)
        self.good: Mask = is_good(tables[kind]) if kind in tables else np.empty(0, bool)

    def rows(self, span: Span) -> slice:
        return slice(*np.searchsorted(self.times, span))

    def n_good(self, span: Span) -> int:
        return int(self.good[self.rows(span)].sum())

    def good_pct(self, span: Span) -> float:
        """Of the beats that the span should hold: a flat or lost stretch has no bad beats, but is not good either."""
        times = self.times[self.rows(span)]
        interval_s = min(float(np.median(np.diff(times))), LONGEST_INTERVAL_S) if len(times) > 1 else LONGEST_INTERVAL_S
        beats_at_edges = 1
        return 100 * self.n_good(span) / max(len(times), span.duration_s / interval_s - beats_at_edges, 1)

    def narrowed(self, span: Span, time_s: float, n_beats: int) -> Span:
        """The part of a span that holds the beats nearest a time, up to halfway to their neighbours."""
        times = self.times[self.rows(span)]
        if not 0 < n_beats < len(times):
            return span
        nearest = np.argsort(np.abs(times - time_s), kind="stable")[:n_beats]
        edges = np.r_[span.start_s, (times[1:] + times[:-1]) / 2, span.end_s]
        return Span(float(edges[nearest.min()]), float(edges[nearest.max() + 1]))
