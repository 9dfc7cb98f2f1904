"""The part of a replay that reads the signal. It works minute by minute, and remembers each answer.

So one more edit costs the minutes round it, however many came before.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from core.beats import ANCHORS, WORD_COLUMNS, BeatTable, beats_in, columns_of, shifted
from core.record import Mask, Samples, Seconds, Span
from core.signals import ppg
from core.signals.analyzer import Block
from core.signals.channel import ChannelAnalysis
from core.signals.dsp import Indices, nearest, nearest_samples, over_spans, ratio
from core.signals.edits.edit import SAME_BEAT_S
from core.signals.ppg.pipeline import wide_band
from core.signals.ppg.points.outline import foot
from core.signals.ppg.waves import Wave, resampled
from core.signals.pressure.points import LONGEST_PULSE_S

TILE_S = 60.0
SEAM_S = 4.0
"""A tile is described with the edits up to this far outside it, and beyond that with the beats as detected."""
QRS_S, FLANK_S = 0.06, 0.3
"""How far on either side of its anchor the size of a complex, and of a pulse, is read."""


@dataclass(eq=False)
class Memo:
    """What replays of one record under one preset have worked out."""

    answers: dict[bytes, Any] = field(default_factory=dict)
    """What was read from the signal, by a digest of the question."""
    n_saved: int = 0
    """How many of the answers its owner has put by."""
    latest: dict[tuple[str, bool], Any] = field(default_factory=dict)
    """Each signal's last replay of a span, and of the whole. An edit of one signal leaves the others' standing."""


def whole_tiles(span: Span) -> Span:
    return Span(span.start_s // TILE_S * TILE_S, (span.end_s // TILE_S + 1) * TILE_S)


class Described(NamedTuple):
    """Beats as the signal's own rules see them."""

    found: Mask
    """False where the rules place no beat. Its row then says nothing."""
    numbers: Samples
    words: np.ndarray
    size_pct: Samples
    """Of the wave at the anchor, against the other beats'."""


@dataclass(frozen=True, eq=False)
class Tiles:
    analysis: ChannelAnalysis
    within: Span
    """Only the tiles that touch this are worked on."""
    answers: dict[bytes, Any]
    ecg: tuple[BeatTable, BeatTable] | None = None
    """For an ICG: the ECG's beats as detected and as edited."""

    def reached(self, anchors_s: Seconds, rows: Indices) -> Indices:
        start_s, end_s = whole_tiles(self.within)
        return rows[(anchors_s[rows] >= start_s) & (anchors_s[rows] < end_s)]

    def described(self, detected_s: Seconds, anchors_s: Seconds, rows: Indices) -> Described:
        """These rows of the edited beats, of which there must be one."""
        timing = (
            np.column_stack([self.ecg[1][name] for name in ("r_s", "q_onset_s", "sqi")])
            if self.ecg
            else np.empty((0, 3))
        )
        timed_s, parts = np.ascontiguousarray(timing[:, 0]), []
        for tile, own in _by_tile(anchors_s, rows):
            near, wide = tile.widened(SEAM_S), tile.widened(self.analysis.analyzer.margin_s)
            edited_s, wanted_s = anchors_s[slice(*anchors_s.searchsorted(near))], anchors_s[own]
            key = self._key("beats", tile, edited_s, wanted_s, timing[slice(*timed_s.searchsorted(near))])
            if key not in self.answers:
                before, after = Span(wide.start_s, near.start_s), Span(near.end_s, wide.end_s)
                sides_s = [detected_s[slice(*detected_s.searchsorted(side))] for side in (before, after)]
                pieces = zip((0, 1, 0), (before, near, after), strict=True)
                ecg = pd.concat([beats_in(self.ecg[i], "ecg", span) for i, span in pieces]) if self.ecg else None
                times_s = np.r_[sides_s[0], edited_s, sides_s[1]]
                self.answers[key] = _describe(self.analysis, self.analysis.block(tile, ecg), times_s, wanted_s)
            parts.append(self.answers[key])
        return Described(*(np.concatenate(each) for each in zip(*parts, strict=True)))

    def measured(
        self, measure: Callable[..., Samples], anchors_s: Seconds, rows: Indices, *times_s: Seconds
    ) -> Samples:
        """What `measure` reads from the signal at these times, which are columns of the table."""
        parts = [np.empty(0)]
        for tile, own in _by_tile(anchors_s, rows):
            own_s = [column[own] for column in times_s]
            if (key := self._key(measure.__name__, tile, *own_s)) not in self.answers:
                self.answers[key] = measure(self.analysis, self.analysis.block(tile), *own_s)
            parts.append(self.answers[key])
        return np.concatenate(parts)

    def _key(self, what: str, tile: Span, *arrays: Any) -> bytes:
        question = f"{what} {self.analysis.kind} {tile.start_s} {[len(array) for array in arrays]}".encode()
        return hashlib.blake2b(b"".join([question, *arrays]), digest_size=16).digest()


def _by_tile(anchors_s: Seconds, rows: Indices) -> Iterator[tuple[Span, Indices]]:
    numbers, firsts = np.unique(anchors_s[rows] // TILE_S, return_index=True)
    bounds = [*firsts.tolist(), len(rows)]
    for index, number in enumerate(numbers.tolist()):
        yield Span(number * TILE_S, (number + 1) * TILE_S), rows[bounds[index] : bounds[index + 1]]


Read: TypeAlias = tuple[Block, Samples] | None
"""A tile with its margins, and its filtered form. None if nothing was recorded there."""


def _describe(analysis: ChannelAnalysis, read: Read, near_s: Seconds, wanted_s: Seconds) -> Described:
    n_beats, n_numbers = len(wanted_s), len(columns_of(analysis.kind)) - len(WORD_COLUMNS)
    blank = np.full((n_beats, n_numbers), np.nan), np.full((n_beats, len(WORD_COLUMNS)), "", object)
    nothing = Described(np.zeros(n_beats, bool), *blank, np.zeros(n_beats))
    if read is None:
        return nothing
    block, filtered = read
    local_s = near_s[(near_s >= block.start_s) & (near_s < block.start_s + block.duration_s)] - block.start_s
    if not len(local_s):
        return nothing
    beats = shifted(analysis.describe(block, filtered, local_s), block.start_s)
    if beats.empty:
        return nothing
    anchors_s = beats[ANCHORS[analysis.kind]].to_numpy()
    rows = nearest(anchors_s, wanted_s)
    sizes = _wave_sizes(analysis.kind, block, filtered, local_s)
    own = sizes[nearest(local_s, wanted_s - block.start_s)]
    return Described(
        np.abs(anchors_s[rows] - wanted_s) <= SAME_BEAT_S,
        beats.iloc[rows, :n_numbers].to_numpy(float),
        beats.iloc[rows, n_numbers:].to_numpy(object),
        np.where(own > 0, 100 * ratio(own, np.median(sizes)), 0),
    )


def _wave_sizes(kind: str, block: Block, filtered: Samples, times_s: Seconds) -> Samples:
    """The swing of a complex; of a pulse, the lesser of its rise and its fall. 0 where the recording is flat."""

    def samples(at_s: Seconds) -> Indices:
        return np.clip(nearest_samples(at_s, block.fs_hz), 0, len(filtered) - 1)

    def swing(wave: Samples, reach_s: float) -> Samples:
        bounds = samples(times_s - reach_s), samples(times_s + reach_s)
        return over_spans(np.maximum, wave, *bounds) - over_spans(np.minimum, wave, *bounds)

    if kind == "icg":  # it has no wave at its anchor, and its own rules look for the ejection
        return np.ones(len(times_s))
    if kind == "ecg":
        return np.where(swing(block.samples, QRS_S) > 0, swing(filtered, QRS_S), 0)
    first = samples(np.maximum(times_s - FLANK_S, np.r_[0, times_s[:-1]]))
    last = samples(np.minimum(times_s + FLANK_S, np.r_[times_s[1:], np.inf]))
    top = samples(times_s)
    floor = np.maximum(over_spans(np.minimum, filtered, first, top), over_spans(np.minimum, filtered, top, last))
    return np.where(swing(block.samples, FLANK_S / 2) > 0, np.maximum(filtered[top] - floor, 0), 0)


def feet_s(analysis: ChannelAnalysis, read: Read, onset_s: Seconds, upslope_s: Seconds) -> Seconds:
    if read is None or not isinstance(analysis.settings, ppg.PpgSettings):
        return np.full(len(onset_s), np.nan)
    block, filtered = read
    _, rate_hz, offset_s = resampled(filtered, block.fs_hz, block.start_s, analysis.settings.resample_hz)
    origin_s = block.start_s + offset_s
    onset, upslope = ((times_s - origin_s) * rate_hz for times_s in (onset_s, upslope_s))
    return origin_s + foot(wide_band(block, analysis.settings), onset, upslope) / rate_hz


def crests_s(analysis: ChannelAnalysis, read: Read, from_s: Seconds, to_s: Seconds) -> Seconds:
    """The first crest of the pulse between two times or, failing that, where its descent is flattest."""
    if read is None or not isinstance(analysis.settings, ppg.PpgSettings):
        return np.full(len(from_s), np.nan)
    block, filtered = read
    first, last = ((times_s - block.start_s) * block.fs_hz for times_s in (from_s, to_s))
    crest = Wave(filtered).crest(first, last)
    flattest = Wave(ppg.derivatives(filtered, block.fs_hz, analysis.settings)[0]).crest(first, last)
    return block.start_s + np.where(np.isnan(crest), flattest, crest) / block.fs_hz


def levels(_: ChannelAnalysis, read: Read, times_s: Seconds) -> Samples:
    if read is None:
        return np.full(len(times_s), np.nan)
    block, filtered = read
    recorded = np.where(block.missing, np.nan, filtered)
    return np.interp((times_s - block.start_s) * block.fs_hz, np.arange(len(filtered)), recorded)


def mean_pressures(_: ChannelAnalysis, read: Read, onset_s: Seconds, next_onset_s: Seconds) -> Samples:
    means = np.full(len(onset_s), np.nan)
    closed = (next_onset_s > onset_s) & (next_onset_s - onset_s <= LONGEST_PULSE_S)
    if read is not None and closed.any():
        block, pressure = read
        bounds = (nearest_samples(times_s[closed] - block.start_s, block.fs_hz) for times_s in (onset_s, next_onset_s))
        first, stop = (np.clip(samples, 0, len(pressure) - 1) for samples in bounds)
        means[closed] = ratio(over_spans(np.add, pressure, first, stop), stop - first)
    return means
