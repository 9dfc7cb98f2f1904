"""A stored record's acceleration as one lane, in g."""

from dataclasses import replace

import numpy as np

from core.record import Channel, Span
from core.signals.analyzer import Survey
from core.signals.blocks import live_excerpt_spans, read_block
from core.signals.lane import Lane, Waveform
from core.signals.ppg.movement import LEVEL_REACH_S, Movement
from core.workflows.record_view import LONGEST_ANALYSED_S, RecordView

SETTLING_S = 5.0


def movement_lanes(view: RecordView, span: Span, n_buckets: int) -> list[Lane]:
    """The level that the PPG's rule reads or, in a wide view, its peaks. No lane without usable acceleration."""
    axes = view.analyses["ppg"].movement if "ppg" in view.analyses else ()
    if not axes or not (per_g := _units_per_g(axes)):
        return []
    times_s, step_s = np.linspace(max(span.start_s, 0), span.end_s, n_buckets, retstep=True)
    level = np.full(n_buckets, np.nan)
    wide = span.duration_s > LONGEST_ANALYSED_S
    if wide:
        outlines = [view.raw_lane(axis.name, span, n_buckets).waveform for axis in axes]
        swings = [_swings(outline, times_s) for outline in outlines if len(outline.values) > 1]
        level = np.linalg.norm(swings, axis=0) / per_g if swings else level
    elif movement := _movement(axes, span.widened(LEVEL_REACH_S + SETTLING_S)):
        level = np.where(times_s <= axes[0].duration_s, movement.level_g(times_s), np.nan)
    return [Lane("Peak movement" if wide else "Movement", "other", "g", Waveform(times_s[0], step_s, level, False))]


def _movement(axes: tuple[Channel, ...], span: Span) -> Movement | None:
    blocks = tuple(filter(None, (read_block(axis, span, Survey()) for axis in axes)))
    return Movement(replace(blocks[0], movement=blocks)) if blocks else None


def _units_per_g(axes: tuple[Channel, ...]) -> float | None:
    movement = _movement(axes, live_excerpt_spans(axes[0])[0])
    return movement.per_g if movement else None


def _swings(outline: Waveform, times_s: np.ndarray) -> np.ndarray:
    """Half the range of each bucket of an outline, at these times."""
    pairs = outline.values[: len(outline.values) // 2 * 2].reshape(-1, 2)
    middles_s = outline.start_s + outline.step_s * (2 * np.arange(len(pairs)) + 0.5)
    return np.interp(times_s, middles_s, np.ptp(pairs, axis=1) / 2, right=np.nan)
