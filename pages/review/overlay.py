"""The Overlay panel: all beats in view, laid over each other, or their average."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, html, no_update, set_props

from components.figures.beat import overlay_figure
from components.theme import SIGNAL_NAMES, blank_figure, graph
from components.widgets.buttons import segments
from core.beats import ANCHORS, is_good
from core.record import Span
from core.signals.inspection import overlaid_beats
from pages.review import average, ids
from pages.review.selection import RECORD, record_view

LONGEST_OVERLAID_S = 130.0


def panel(kinds: list[str]) -> list[Any]:
    overlaid = [
        graph(ids.OVERLAY, "clamp(300px, 52vh, 520px)"),
        html.P("All beats in view, laid over each other. Click an odd one to select it.", className="soft"),
    ]
    tabs = [dmc.TabsTab("All beats", value="all"), dmc.TabsTab("Average beat", value="average")]
    panels = [dmc.TabsPanel(overlaid, value="all", p=0), dmc.TabsPanel(average.panel(), value="average", p=0)]
    return [
        segments(ids.OVERLAY_KIND, "Signal", {kind: SIGNAL_NAMES[kind] for kind in kinds}, "ppg", fullWidth=True),
        dmc.Tabs([dmc.TabsList(tabs, grow=True, my=6), *panels], id=ids.OVERLAY_MODE, value="all", variant="pills"),
    ]


@callback(
    Output(ids.OVERLAY, "figure"),
    Input(ids.OVERLAID, "data"),
    Input(ids.OVERLAY_KIND, "value"),
    Input(ids.OVERLAY_MODE, "value"),
    Input(ids.REVISION, "data"),
    *RECORD,
    prevent_initial_call=True,
)
def show_overlay(
    view: list[float] | None, kind: str | None, mode: str, _revision: object, preset: str, source: dict
) -> Any:
    if not view or not kind or mode != "all":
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
