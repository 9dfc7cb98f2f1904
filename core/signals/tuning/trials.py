"""Trying settings on labelled stretches at a bounded cost, and sweeping one setting over its range."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from core.beats import BeatTable, beats_in, is_good
from core.errors import InputError
from core.parameters import Setting, settings_of, with_values
from core.record import Record, Span
from core.signals.analysis import primary_analyses
from core.signals.blocks import block_spans
from core.signals.dsp import HIGHEST_CUTOFF
from core.signals.preset import Preset
from core.signals.tuning.feasibility import crossed_limits, is_cutoff
from core.signals.tuning.scoring import Reference, Score, judge, total

SWEEP_STEPS = 11
SWEEP_BLOCKS = 5
WIDE_RATIO = 20
"""A range whose top is this many times its bottom is searched in equal ratios, not in equal steps."""
EDGE_S = 1.0
"""A beat's points lie within this of its anchor."""


class Objective(NamedTuple):
    """What is scored."""

    kind: str
    point: str
    good_only: bool = False


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a record that lies in one block, and so costs one block to analyse."""

    record: Record
    span: Span
    reference: Reference
    group: str = ""
    """Whose it is."""

    @property
    def labelled_s(self) -> float:
        return sum(span.duration_s for span in self.reference.spans)

    def cut(self, n_parts: int) -> list["Stretch"]:
        """Into parts with equally many labels."""
        labels = self.reference.times_s[self.reference.covers(self.reference.times_s)]
        inner = [
            (before[-1] + after[0]) / 2 for before, after in pairwise(np.array_split(labels, n_parts)) if len(after)
        ]
        spans = [Span(*edges) for edges in pairwise([self.span.start_s, *inner, self.span.end_s])]
        return [Stretch(self.record, span, self.reference.within(span), self.group) for span in spans]


def stretches_of(record: Record, reference: Reference | None, group: str = "") -> list[Stretch]:
    """The blocks that hold labels or, with no reference, all blocks. A point may belong to a beat in the next block,
    so the time next to a seam is left out."""
    stretches = []
    for block in block_spans(record.duration_s):
        start_s = block.start_s + 2 * EDGE_S if block.start_s else 0.0
        span = Span(start_s, min(block.end_s - 2 * EDGE_S, record.duration_s))
        part = reference.within(span) if reference else Reference(np.empty(0), ())
        if span.duration_s > 0 and (part.spans or not reference):
            stretches.append(Stretch(record, span, part, group))
    return stretches


def spread(stretches: Sequence[Stretch], most: int) -> list[Stretch]:
    """At most this many, evenly from first to last."""
    return [stretches[int(row)] for row in np.linspace(0, len(stretches) - 1, min(most, len(stretches))).round()]


def beats_of(stretches: Sequence[Stretch], preset: Preset, kind: str) -> list[BeatTable]:
    analyses = {record: primary_analyses(record, preset)[kind] for record in {each.record for each in stretches}}
    return [analyses[each.record].beats(each.span.widened(EDGE_S)) for each in stretches]


def score_of(stretches: Sequence[Stretch], tables: Sequence[BeatTable], objective: Objective) -> Score:
    pairs = zip(stretches, tables, strict=True)
    return total(judge(beats, objective.point, each.reference, objective.good_only).score for each, beats in pairs)


def usable_range(setting: Setting, fs_hz: float) -> tuple[float, float]:
    """The declared range of a number, as far as the sampling rate allows."""
    low, high = setting.minimum or 0.0, setting.maximum or 0.0
    return low, max(min(high, HIGHEST_CUTOFF * fs_hz), low) if is_cutoff(setting) else high


def is_wide(low: float, high: float) -> bool:
    return low > 0 and high >= WIDE_RATIO * low


def rounded(value: float, setting: Setting) -> float:
    """To three digits, as a person would type it."""
    short = round(value) if setting.type == "integer" else float(f"{value:.3g}")
    return min(max(short, setting.minimum or 0), setting.maximum or short)


def workable(preset: Preset, values: dict[str, Any]) -> Preset | None:
    """The preset with these values, or None if they cannot work together."""
    try:
        changed = with_values(preset, values)
    except InputError:
        return None
    return None if values.keys() & crossed_limits(settings_of(changed)) else changed


class SweepStep(NamedTuple):
    value: Any
    score: Score
    n_beats: int
    n_good: int


def can_sweep(setting: Setting) -> bool:
    return setting.type in ("number", "integer", "method", "choice", "switch")


def sweep(
    stretches: Sequence[Stretch], preset: Preset, objective: Objective, setting: Setting, fs_hz: float
) -> list[SweepStep]:
    """One setting over its range, its present value included, with all others held."""
    values: Sequence[Any] = setting.choices or (False, True)
    if setting.type in ("number", "integer"):
        low, high = usable_range(setting, fs_hz)
        grid = (np.geomspace if is_wide(low, high) else np.linspace)(low, high, SWEEP_STEPS)
        values = sorted({setting.value, *(rounded(value, setting) for value in grid.tolist())})
    steps = []
    for value in values:
        if tried := workable(preset, {setting.key: value}):
            tables = beats_of(stretches, tried, objective.kind)
            pairs = zip(stretches, tables, strict=True)
            good = np.concatenate([is_good(beats_in(beats, objective.kind, each.span)) for each, beats in pairs])
            steps.append(SweepStep(value, score_of(stretches, tables, objective), len(good), int(good.sum())))
    return steps
