"""Correcting the selected beat. Every edit is saved before it is shown."""

import time

import numpy as np
from dash import ALL, Input, State, callback, set_props

from components.session import workspace
from components.widgets.buttons import pressed
from core.beats import ANCHORS
from core.errors import InputError
from core.signals.edits import Edit
from core.signals.inspection import missed_beat, placed_point
from core.store.edits import add_edit
from core.workflows.record_view import RecordView
from pages.review import ids
from pages.review.selection import Selected, record_view, select, selected_beat

CONTEXT = [State(ids.AUTHOR, "data"), State(ids.PRESET, "value"), State(ids.SOURCE, "data")]


def save(record: RecordView, edit: Edit, author: str) -> None:
    add_edit(workspace(), record.info.id, edit, author)
    refresh()


def refresh() -> None:
    set_props(ids.REVISION, {"data": time.time()})


def place(record: RecordView, beat: Selected, point: str, to_s: float, snap: bool, author: str) -> dict:
    """Move a point, and return what is selected afterwards."""
    edit = placed_point(record.analysis(beat.kind), beat.beats, beat.row, point, to_s, snap)
    save(record, edit, author)
    return beat.stored(point) | ({"time": edit.to_s} if f"{point}_s" == ANCHORS[beat.kind] else {})


@callback(Input(ids.correction(ALL), "n_clicks"), State(ids.BEAT, "data"), *CONTEXT, prevent_initial_call=True)
def correct(_clicks: list, stored: dict | None, author: str, preset: str, source: dict) -> None:
    if button := pressed():
        select(_correct(record_view(source, preset), button["name"], stored, author))


def _correct(record: RecordView, name: str, stored: dict | None, author: str) -> dict | None:
    """Change the selected beat, and return what is selected afterwards."""
    beat = selected_beat(record, stored)
    if beat is None or stored is None:
        raise InputError("No beat is selected. Click one in the waveform first.")
    analysis, point = record.analysis(beat.kind), stored.get("point")
    target = {"kind": beat.kind, "time_s": beat.time_s}
    if name == "add-after":
        edit = missed_beat(analysis, beat.beats, beat.row)
        save(record, edit, author)
        return {"kind": beat.kind, "time": edit.time_s}
    if name == "delete-beat" or (name == "delete-point" and f"{point}_s" == ANCHORS[beat.kind]):
        save(record, Edit.model_validate({"action": "delete_beat", **target}), author)
        return stored | {"point": None}
    if not point or np.isnan(beat.point_s(point)):
        raise InputError("No point is selected. Click one, or pick it from the list; Move point places a missing one.")
    if name == "delete-point":
        save(record, Edit.model_validate({"action": "set_point", "point": point, **target}), author)
        return stored
    step_s = (1 if name == "later" else -1) / analysis.channel.fs_hz
    return place(record, beat, point, beat.point_s(point) + step_s, False, author)
