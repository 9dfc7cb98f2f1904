"""What a click or a drag in the waveform does, by the tool in hand."""

import numpy as np
from dash import Input, State, callback, set_props

from components.figures.waveform import POINT_GROUPS
from core.errors import InputError
from core.signals.inspection import added_beat
from core.workflows.record_view import RecordView
from pages.review import ids
from pages.review.editing import CONTEXT, place, save
from pages.review.selection import beat_at, record_view, select, selected_beat

POINT_REACH_PX = 9


@callback(
    Input(ids.GESTURE, "data"),
    State(ids.TOOL, "value"),
    State(ids.SNAP, "checked"),
    State(ids.LAYERS, "value"),
    State(ids.BEAT, "data"),
    *CONTEXT,
    prevent_initial_call=True,
)
def respond(
    gesture: dict, tool: str, snap: bool, shown: list[str], stored: dict | None, author: str, preset: str, source: dict
) -> None:
    if tool in ("calipers", "span"):
        set_props(ids.RANGE, {"data": gesture | {"tool": tool} if gesture["dragged"] else None})
        if tool == "span" and gesture["dragged"]:
            set_props(ids.TABS, {"value": "edits"})
        return
    record, kind, time_s = record_view(source, preset), gesture.get("kind"), gesture["times"][0]
    if kind is None:
        raise InputError("No beats are shown here. Zoom in, and click an ECG, PPG, ICG or pressure channel.")
    held = selected_beat(record, stored)
    if tool == "add":
        edit = added_beat(record.analysis(kind), time_s, snap)
        save(record, edit, author)
        select({"kind": kind, "time": edit.time_s})
    elif tool == "move" and held and held.kind == kind and stored and stored.get("point"):
        select(place(record, held, stored["point"], time_s, snap, author) | {"point": None})
    else:
        select(_under_pointer(record, kind, time_s, POINT_REACH_PX * gesture["secondsPerPx"], shown))


def _under_pointer(record: RecordView, kind: str, time_s: float, reach_s: float, shown: list[str]) -> dict | None:
    """The beat of the nearest drawn point within reach, else the beat that the time lies in."""
    beat = beat_at(record, kind, time_s, nearest=True)
    if beat is None:
        return None
    points = [
        point for name, (_, own, group) in POINT_GROUPS.items() if own == kind and name in shown for point in group
    ]
    distances = np.nan_to_num(np.abs(beat.beats[[f"{point}_s" for point in points]].to_numpy() - time_s), nan=np.inf)
    if distances.size and distances.min() <= reach_s:
        row, column = np.unravel_index(distances.argmin(), distances.shape)
        return beat._replace(row=int(row)).stored(points[column])
    return beat.stored()


@callback(Input(ids.DISMISS, "n_clicks"), prevent_initial_call=True)
def dismiss(_clicks: int) -> None:
    set_props(ids.RANGE, {"data": None})
    set_props(ids.TOOL, {"value": "pan"})
    select(None)
