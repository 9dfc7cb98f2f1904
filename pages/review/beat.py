"""The Beat panel: the selected beat close up, and correcting it."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Input, Output, State, callback, ctx, html, set_props

from components.figures.beat import beat_figure
from components.figures.time_axis import time_label
from components.theme import SIGNAL_NAMES, blank_figure, graph
from components.widgets.beat_measures import beat_measures
from components.widgets.buttons import glyph_button, keyed_button, pressed
from core.beats import ANCHORS, GOOD_SQI, POINTS, reasons
from core.errors import InputError
from core.record import Span
from core.signals.edits import Edit
from core.signals.inspection import beat_detail, missed_beat, placed_point
from core.workflows.record_view import RecordView
from pages.review import ids
from pages.review.selection import CONTEXT, RECORD, Selected, beat_at, record_view, save, select, selected_beat


def panel() -> list[Any]:
    heading = [
        html.Span("No beat is selected", id=ids.TITLE),
        glyph_button(ids.PREVIOUS_BEAT, "left", "Previous beat", ","),
        glyph_button(ids.NEXT_BEAT, "right", "Next beat", "."),
        glyph_button(ids.NEXT_SIGNAL, "down", "The same beat in the next signal", "/"),
    ]
    point = dmc.Select(
        id=ids.POINT, size="xs", placeholder="Point", flex=1, allowDeselect=False, **{"aria-label": "Point"}
    )
    nudges = [
        glyph_button(ids.correction("earlier"), "left", "Move the point one sample earlier", "["),
        glyph_button(ids.correction("later"), "right", "Move the point one sample later", "]"),
        glyph_button(ids.correction("delete-point"), "trash", "Delete the point", "x"),
    ]
    whole_beat = [
        keyed_button("Delete beat", ids.correction("delete-beat"), "Delete"),
        keyed_button("Add missed beat after", ids.correction("add-after"), "Insert"),
    ]
    return [
        html.Div(heading, className="beat-heading"),
        html.Div(id=ids.VERDICT, className="beat-verdict"),
        graph(ids.BEAT_PLOT, "clamp(300px, 46vh, 520px)"),
        html.H2("Correct"),
        dmc.Group([point, *nudges], gap=2, wrap="nowrap"),
        dmc.Group(whole_beat, gap=6, mt=6),
        dmc.Switch(id=ids.SNAP, label="Snap clicks to the signal", checked=True, size="xs", mt=8),
        html.Div(id=ids.MEASURES, style={"marginTop": 14}),
    ]


@callback(
    Output(ids.TITLE, "children"),
    Output(ids.VERDICT, "children"),
    Output(ids.BEAT_PLOT, "figure"),
    Output(ids.MEASURES, "children"),
    Output(ids.POINT, "data"),
    Output(ids.POINT, "value"),
    Input(ids.BEAT, "data"),
    Input(ids.REVISION, "data"),
    Input(ids.PRESET, "value"),
    State(ids.SOURCE, "data"),
)
def show_beat(stored: dict | None, _revision: object, preset: str, source: dict) -> tuple:
    record = record_view(source, preset)
    beat = selected_beat(record, stored)
    if beat is None:
        return "No beat is selected", None, blank_figure("Click a beat in the waveform."), None, [], None
    analysis = record.analysis(beat.kind)
    details = [beat_detail(analysis, beat.beats, beat.row)]
    if beat.kind == "icg" and (ecg := beat_at(record, "ecg", beat.time_s)):
        window = Span(details[0].times_s[0], details[0].times_s[-1])
        details.insert(0, beat_detail(record.analysis("ecg"), ecg.beats, ecg.row, window))
    points = [
        {"value": point, "label": name if np.isfinite(beat.point_s(point)) else f"{name} (missing)"}
        for point, name in POINTS[beat.kind].items()
    ]
    title = f"{SIGNAL_NAMES[beat.kind]} beat at {time_label(beat.time_s, decimals=2)}"
    measures = beat_measures(analysis, beat.beats, beat.row)
    return (
        title,
        _verdict(beat, bool(details[-1].templates)),
        beat_figure(details),
        measures,
        points,
        (stored or {}).get("point"),
    )


def _verdict(beat: Selected, has_template: bool) -> list:
    row = beat.beats.iloc[beat.row]
    grade = "Good" if row["sqi"] > GOOD_SQI else "Not used"
    key = " Grey is the usual shape nearby." if has_template else ""
    summary = html.Div(f"{grade}: quality {row['sqi']:.2f} of 1.{key}", className="soft")
    found = [
        html.Div([html.B(f"{r.flag.sentence}. "), f"{r.measured}."], title=r.flag.source)
        for r in reasons(row["evidence"])
    ]
    return [summary, html.Div(found, className="caveat") if found else None]


@callback(Input(ids.POINT, "value"), State(ids.BEAT, "data"), prevent_initial_call=True)
def choose_point(point: str | None, stored: dict | None) -> None:
    if stored and point and point != stored.get("point"):
        set_props(ids.BEAT, {"data": stored | {"point": point}})


@callback(
    *(Input(button, "n_clicks") for button in (ids.PREVIOUS_BEAT, ids.NEXT_BEAT, ids.NEXT_SIGNAL)),
    State(ids.BEAT, "data"),
    State(ids.VIEW, "data"),
    *RECORD,
    prevent_initial_call=True,
)
def walk(_back: int, _on: int, _down: int, stored: dict | None, view: list[float], preset: str, source: dict) -> None:
    record = record_view(source, preset)
    kinds = list(record.analyses)
    if not stored or not view[0] <= stored["time"] <= view[1]:
        beat = beat_at(record, stored["kind"] if stored else next(iter(kinds), None), sum(view) / 2, nearest=True)
    elif ctx.triggered_id == ids.NEXT_SIGNAL:
        beat = beat_at(record, kinds[(kinds.index(stored["kind"]) + 1) % len(kinds)], stored["time"], nearest=True)
    elif beat := beat_at(record, stored["kind"], stored["time"], nearest=True):
        row = beat.row + (1 if ctx.triggered_id == ids.NEXT_BEAT else -1)
        beat = beat._replace(row=int(np.clip(row, 0, len(beat.beats) - 1)))
    if beat:
        point = stored.get("point") if stored and stored["kind"] == beat.kind else None
        select(beat.stored(point))
        ids.VIEWER.reveal(beat.time_s, view, source["duration"])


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
