"""The Beat panel: the selected beat close up, and correcting it."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import Input, Output, State, callback, html

from components.figures.beat import beat_figure
from components.figures.time_axis import time_label
from components.theme import SIGNAL_NAMES, blank_figure, graph
from components.widgets.beat_measures import beat_measures
from components.widgets.edit_log import describe_edited, describe_span
from core.beats import ANCHORS, GOOD_SQI, POINTS, reasons
from core.errors import InputError
from core.record import Span
from core.signals.edits import Edit
from core.signals.inspection import beat_detail, missed_beat, placed_point
from pages.review import ids
from pages.review.commands import Command, command_button, command_glyph, gives, handles
from pages.review.selection import Selected, beat_at, record_view, select, selected_beat


def panel() -> list[Any]:
    heading = [
        html.Span("No beat is selected", id=ids.TITLE),
        command_glyph("left", "Previous beat", ",", gives("walk", way=-1, looks=True)),
        command_glyph("right", "Next beat", ".", gives("walk", way=1, looks=True)),
        command_glyph("down", "The same beat in the next signal", "/", gives("walk", way=0, looks=True)),
    ]
    point = dmc.Select(
        id=ids.POINT,
        size="xs",
        placeholder="Point",
        flex=1,
        allowDeselect=False,
        classNames={"option": "point-option"},
        **{"aria-label": "Point"},
    )
    nudges = [
        command_glyph("left", "Move the point one sample earlier", "[", gives("nudge", steps=-1)),
        command_glyph("right", "Move the point one sample later", "]", gives("nudge", steps=1)),
        command_glyph("trash", "Delete the point", "x", gives("delete-point")),
    ]
    whole_beat = [
        command_button("Delete beat", gives("delete-beat"), "Delete"),
        command_button("Add missed beat after", gives("add-after"), "Insert"),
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
    if stored and stored.get("pause"):
        title = f"No {SIGNAL_NAMES[stored['kind']]} beat for {describe_span(Span(*stored['span']))}"
        return title, None, blank_figure("This time is not usable. Add any beat that was missed."), None, [], None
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
        beat_figure(details, record.preset.timing.pep_origin),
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
    edited = (
        html.Div(f"Edited: {describe_edited(beat.kind, row['edited'])}.", className="soft") if row["edited"] else None
    )
    return [summary, edited, html.Div(found, className="caveat") if found else None]


@handles("pick-point")
def pick_point(command: Command) -> None:
    if stored := command.page[ids.BEAT]:
        select(stored | {"point": command.given["point"]})


@handles("walk")
def walk(command: Command) -> None:
    """To the beat before or after; with no `way`, to the same beat in the next signal."""
    record, stored, view, way = command.record, command.page[ids.BEAT], command.page[ids.VIEW], command.given["way"]
    kinds = list(record.analyses)
    if not stored or not view[0] <= stored["time"] <= view[1]:
        beat = beat_at(record, stored["kind"] if stored else next(iter(kinds), None), sum(view) / 2, nearest=True)
    elif not way:
        beat = beat_at(record, kinds[(kinds.index(stored["kind"]) + 1) % len(kinds)], stored["time"], nearest=True)
    elif beat := beat_at(record, stored["kind"], stored["time"], nearest=True):
        beat = beat._replace(row=int(np.clip(beat.row + way, 0, len(beat.beats) - 1)))
    if beat:
        point = stored.get("point") if stored and stored["kind"] == beat.kind else None
        select(beat.stored(point))
        command.reveal(beat.time_s)


def place(command: Command, beat: Selected, point: str, to_s: float, snap: bool) -> dict:
    """Move a point, and return what is selected afterwards."""
    edit = placed_point(command.record.analysis(beat.kind), beat.beats, beat.row, point, to_s, snap)
    command.save(edit)
    return beat.stored(point) | ({"time": edit.to_s} if edit.moves_anchor else {})


def _held(command: Command, *, with_point: bool = False) -> tuple[Selected, str]:
    """The selected beat and point. They are brought into view, so that no edit goes unseen."""
    stored = command.page[ids.BEAT]
    if (beat := selected_beat(command.record, stored)) is None:
        raise InputError("No beat is selected. Click one in the waveform first.")
    point = stored.get("point") or ""
    if with_point and (not point or np.isnan(beat.point_s(point))):
        raise InputError("No point is selected. Click one, or pick it from the list; Move point places a missing one.")
    if not command.view.start_s <= beat.time_s <= command.view.end_s:
        command.reveal(beat.time_s)
    return beat, point


@handles("nudge")
def nudge(command: Command) -> None:
    beat, point = _held(command, with_point=True)
    if steps := command.given["steps"]:
        step_s = 1 / command.record.analysis(beat.kind).channel.fs_hz
        select(place(command, beat, point, beat.point_s(point) + steps * step_s, snap=False))


@handles("delete-point")
def delete_point(command: Command) -> None:
    beat, point = _held(command, with_point=True)
    if f"{point}_s" == ANCHORS[beat.kind]:
        delete_beat(command)
    else:
        command.save(
            Edit.model_validate({"action": "set_point", "kind": beat.kind, "time_s": beat.time_s, "point": point})
        )


@handles("delete-beat")
def delete_beat(command: Command) -> None:
    beat, _ = _held(command)
    command.save(Edit.model_validate({"action": "delete_beat", "kind": beat.kind, "time_s": beat.time_s}))
    select(beat.stored())


@handles("add-after")
def add_after(command: Command) -> None:
    beat, _ = _held(command)
    command.save(edit := missed_beat(command.record.analysis(beat.kind), beat.beats, beat.row))
    select({"kind": beat.kind, "time": edit.time_s})
