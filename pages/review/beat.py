"""The panels on the selected beat and on all beats in view."""

from typing import Any

import numpy as np
from dash import (
    Input,
    Output,
    State,
    callback,
    ctx,
    html,
    no_update,
    set_props,
)

from components.figures.beat import beat_figure, overlay_figure
from components.figures.time_axis import time_label
from components.theme import SIGNAL_NAMES, blank_figure
from components.widgets.beat_measures import beat_measures
from core.beats import ANCHORS, GOOD_SQI, POINTS, is_good, reasons
from core.record import Span
from core.signals.inspection import beat_detail, overlaid_beats
from pages.review import ids
from pages.review.selection import Selected, beat_at, record_view, select, selected_beat

LONGEST_OVERLAID_S = 130.0
CONTEXT = [State(ids.PRESET, "value"), State(ids.SOURCE, "data")]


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
    key = " Grey is the usual shape nearby." * has_template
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
    *CONTEXT,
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


@callback(
    Output(ids.OVERLAY, "figure"),
    Input(ids.OVERLAID, "data"),
    Input(ids.OVERLAY_KIND, "value"),
    Input(ids.REVISION, "data"),
    *CONTEXT,
    prevent_initial_call=True,
)
def show_overlay(view: list[float] | None, kind: str | None, _revision: object, preset: str, source: dict) -> Any:
    if not view or not kind:
        return no_update
    if Span(*view).duration_s > LONGEST_OVERLAID_S:
        return blank_figure("Zoom in to two minutes or less.")
    record = record_view(source, preset)
    beats = record.beats(Span(*view), [kind])[kind]
    if beats.empty:
        return blank_figure("There is no beat in view.")
    offsets, waves = overlaid_beats(record.analysis(kind), beats)
    return overlay_figure(kind, offsets, waves, beats[ANCHORS[kind]].to_numpy(), is_good(beats))


@callback(Input(ids.OVERLAY, "clickData"), State(ids.OVERLAY_KIND, "value"), prevent_initial_call=True)
def pick_from_overlay(click: dict | None, kind: str) -> None:
    if click and "customdata" in click["points"][0]:
        set_props(ids.BEAT, {"data": {"kind": kind, "time": click["points"][0]["customdata"]}})
