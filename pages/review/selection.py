"""From what the browser holds, an id and a time, to the record and the beat that they mean, and who is looking."""

import time
from typing import NamedTuple

import numpy as np
from dash import State, set_props

from components.session import reviewer_here, workspace
from core.beats import ANCHORS, BeatTable
from core.record import Span
from core.signals.inspection import NEIGHBOURHOOD_S
from core.signals.overview import beat_extents
from core.store.documents import named_preset
from core.store.edits import Review, active_edits
from core.workflows.editing import review_of
from core.workflows.record_view import RecordView
from pages.review import ids

RECORD = [State(ids.PRESET, "value"), State(ids.SOURCE, "data")]
"""A callback's last two arguments, from which `record_view` finds the record."""


def review_in(source: dict) -> Review:
    """Whose edits a page shows. That is fixed when it opens."""
    return source.get("review") or review_of(workspace(), source["record"], reviewer_here())


def record_view(source: dict, preset: str) -> RecordView:
    record = RecordView(workspace(), source["record"], named_preset(workspace(), preset), edited=False)
    return record.with_edits(active_edits(workspace(), record.info.id, review_in(source)))


def selected_span(stored: dict | None) -> Span | None:
    return Span(*sorted(stored["times"])) if stored and stored["tool"] == "span" else None


class Selected(NamedTuple):
    kind: str
    beats: BeatTable
    """The beat with its neighbours."""
    row: int

    @property
    def time_s(self) -> float:
        return float(self.beats[ANCHORS[self.kind]].iloc[self.row])

    def point_s(self, point: str) -> float:
        return float(self.beats[f"{point}_s"].iloc[self.row])

    def stored(self, point: str | None = None) -> dict:
        return {"kind": self.kind, "time": self.time_s, "point": point}


def beat_at(record: RecordView, kind: str | None, time_s: float, *, nearest: bool = False) -> Selected | None:
    """The beat during which a time lies or, if `nearest`, failing that the closest one."""
    if kind not in record.analyses:
        return None
    beats = record.beats(Span(time_s, time_s).widened(NEIGHBOURHOOD_S), [kind])[kind]
    starts, ends = beat_extents(beats, kind)
    distances = np.maximum(starts - time_s, time_s - ends)
    found = len(beats) and (nearest or distances.min() <= 0)
    return Selected(kind, beats, int(distances.argmin())) if found else None


def selected_beat(record: RecordView, stored: dict | None) -> Selected | None:
    """The beat that the browser has selected, or None if it has since been deleted."""
    beat = beat_at(record, stored["kind"], stored["time"]) if stored and not stored.get("pause") else None
    return beat if beat and stored and abs(beat.time_s - stored["time"]) < 0.15 else None


def select(stored: dict | None) -> None:
    """From a callback: select a beat and open its panel, or select none."""
    set_props(ids.BEAT, {"data": stored})
    if stored:
        set_props(ids.TABS, {"value": "beat"})


def refresh() -> None:
    set_props(ids.REVISION, {"data": time.time()})
