"""The lane of beat intervals under the waveform, in which a click on an outlier opens its beat."""

from typing import Any

import numpy as np
from dash import Input, Output, State, callback, html, no_update, set_props

from components.figures.intervals import intervals_figure
from components.theme import SIGNAL_NAMES, blank_figure, graph
from components.widgets.buttons import button, on_click, segments
from components.widgets.notices import notify
from components.widgets.viewer import within
from core.beats import TIMED_BY
from core.record import Span
from core.signals.intervals import Intervals, beat_intervals, thinned
from core.wording import counted
from core.workflows.record_view import RecordView
from pages.review import ids
from pages.review.commands import Command, command_glyph, gives, handles
from pages.review.selection import record_view, select

PLOT, KIND, COUNT, WHOLE, TOGGLE = (
    ids.VIEWER.id(f"intervals-{part}") for part in ("plot", "kind", "count", "whole", "toggle")
)
MOST_DRAWN = 3000


def lane(kinds: list[str], shown: bool) -> html.Div:
    bar = [
        segments(KIND, "Intervals of", {kind: SIGNAL_NAMES[kind] for kind in kinds if kind not in TIMED_BY}),
        command_glyph("left", "Previous outlying interval", "O", gives("outlier", way=-1, looks=True)),
        command_glyph("right", "Next outlying interval", "o", gives("outlier", way=1, looks=True)),
        html.Span(id=COUNT, className="soft", role="status"),
        button("Zoom out", WHOLE, variant="subtle"),
    ]
    parts = [html.Div(bar, className="interval-bar"), graph(PLOT, doubleClick=False)]
    return html.Div(parts, id=ids.INTERVALS, className="interval-lane", hidden=not shown)


@on_click(TOGGLE, State(ids.INTERVALS, "hidden"))
def toggle(hidden: bool) -> None:
    set_props(ids.INTERVALS, {"hidden": not hidden})


def _intervals(record: RecordView, kind: str) -> Intervals:
    return beat_intervals(record.whole().tables[record.analysis(kind).kind], kind)


@callback(
    Output(PLOT, "figure"),
    Output(COUNT, "children"),
    Input(ids.INTERVAL_SPAN, "data"),
    Input(KIND, "value"),
    Input(ids.CLOCK, "value"),
    Input(ids.PRESET, "value"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def draw(shown: dict | None, kind: str | None, time: str, preset: str, source: dict) -> tuple[Any, Any]:
    """`shown` is None while the lane is closed, which then costs an edit nothing."""
    if not shown:
        return no_update, no_update
    if not kind:
        return blank_figure("This record has no signal with beats."), ""
    record, duration_s = record_view(source, preset), source["duration"]
    intervals, span = _intervals(record, kind), within(Span(*shown["span"] or (0, duration_s)), duration_s)
    drawn, clock = thinned(intervals, span, MOST_DRAWN), record.info.start if time == "clock" else None
    inside = (intervals.time_s >= span.start_s) & (intervals.time_s < span.end_s)
    hint = "Drag to zoom in" + (" and see every beat." if len(drawn.time_s) < inside.sum() else "; click a dot.")
    count = (
        f"{counted(int((intervals.outliers & inside).sum()), 'outlier')} in {counted(int(inside.sum()), 'interval')}."
    )
    return intervals_figure(drawn, kind, span, shown["beat"], clock), f"{count} {hint}"


@callback(
    Input(PLOT, "clickData"),
    State(KIND, "value"),
    State(ids.VIEW, "data"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def open_beat(click: dict | None, kind: str, view: list[float], source: dict) -> None:
    if click:
        select({"kind": kind, "time": click["points"][0]["x"]})
        ids.VIEWER.reveal(click["points"][0]["x"], view, source["duration"])
        set_props(PLOT, {"clickData": None})  # or the same dot could not be clicked twice


@handles("outlier", State(KIND, "value"), State(ids.INTERVAL_SPAN, "data"))
def step(command: Command) -> None:
    kind, beat, view = command.page[KIND], command.page[ids.BEAT], command.page[ids.VIEW]
    intervals = _intervals(command.record, kind)
    set_props(ids.INTERVALS, {"hidden": False})
    times_s = intervals.time_s[intervals.outliers]
    if zoomed := (command.page[ids.INTERVAL_SPAN] or {}).get("span"):
        times_s = times_s[slice(*np.searchsorted(times_s, zoomed))]
    if not len(times_s):
        notify("No interval stands out here. Zoom out for the rest." if zoomed else "No interval stands out.")
        return
    from_s = beat["time"] if beat and view[0] <= beat["time"] <= view[1] else view[0]
    later = command.given["way"] > 0
    time_s = float(
        times_s[(np.searchsorted(times_s, from_s + (0.01 if later else -0.01)) - (not later)) % len(times_s)]
    )
    select({"kind": kind, "time": time_s})
    command.reveal(time_s)
