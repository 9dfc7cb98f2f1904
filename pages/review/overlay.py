"""The Overlay panel: all beats in view, laid over each other."""

from typing import Any

from dash import Input, Output, State, callback, html, no_update, set_props

from components.figures.beat import overlay_figure
from components.theme import SIGNAL_NAMES, blank_figure, graph
from components.widgets.buttons import segments
from core.beats import ANCHORS, is_good
from core.record import Span
from core.signals.inspection import overlaid_beats
from pages.review import ids
from pages.review.selection import RECORD, record_view

LONGEST_OVERLAID_S = 130.0


def panel(kinds: list[str]) -> list[Any]:
    return [
        segments(ids.OVERLAY_KIND, "Signal", {kind: SIGNAL_NAMES[kind] for kind in kinds}, "ppg", fullWidth=True),
        graph(ids.OVERLAY, "clamp(300px, 52vh, 520px)"),
        html.P("All beats in view, laid over each other. Click an odd one to select it.", className="soft"),
    ]


@callback(
    Output(ids.OVERLAY, "figure"),
    Input(ids.OVERLAID, "data"),
    Input(ids.OVERLAY_KIND, "value"),
    Input(ids.REVISION, "data"),
    *RECORD,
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
