"""The Summary panel: what is usable, stepping from flag to flag, and what is known about the record."""

from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import ALL, Input, Output, State, callback, ctx, html, set_props

from components.figures.overview import longest_usable, overview_figure
from components.figures.time_axis import duration_label, time_label
from components.figures.waveform_layers import reading_label
from components.session import workspace
from components.theme import SIGNAL_NAMES, Figure, blank_figure
from components.widgets.buttons import pressed, segments
from components.widgets.usable_time import reason_words, strip_key, usable_summary
from components.widgets.viewer import OPENING_S
from core.beats import FLAGS
from core.record import Span
from core.signals.overview import NO_BEATS, Overview, flagged_runs, worst_first
from core.store.phases import record_phases
from core.wording import counted
from core.workflows.readings import record_readings
from core.workflows.record_view import RecordView
from pages.review import ids, measures
from pages.review.selection import RECORD, record_view


def panel() -> list[Any]:
    return [
        *measures.panel(),
        html.H2("The whole record"),
        html.Div(html.P("Analysing the whole record…", className="soft"), id=ids.SUMMARY, className="shows-progress"),
        html.H2("Step through flags"),
        dmc.Select(
            id=ids.REASON,
            placeholder="Any reason",
            clearable=True,
            size="xs",
            clearButtonProps={"aria-label": "Any reason"},
            **{"aria-label": "Reason"},
        ),
        segments(ids.ORDER, "Order", {"time": "In order of time", "worst": "Worst first"}, fullWidth=True, mt=6),
        html.Div(id=ids.REMARKS),
    ]


@callback(
    Output(ids.OVERVIEW, "figure"),
    Output(ids.SUMMARY, "children"),
    Output(ids.REASON, "data"),
    Output(ids.REMARKS, "children"),
    Input(ids.PRESET, "value"),
    Input(ids.CLOCK, "value"),
    Input(ids.REVISION, "data"),
    State(ids.SOURCE, "data"),
)
def summarise(preset: str, time: str, _revision: object, source: dict) -> tuple[Figure, Any, list, list]:
    record = record_view(source, preset)
    if not record.analyses:
        advice = "No channel is known to be ECG, PPG, ICG or pressure. Set the kinds on the Records page."
        return blank_figure(advice), html.P(advice, className="caveat"), [], remarks(record)
    overview = record.overview()
    reasons = [
        {"value": f"{kind}:{name}", "label": f"{SIGNAL_NAMES[kind]}: {FLAGS[name].sentence} ({count:,})"}
        for kind, summary in overview.signals.items()
        for name, count in summary.reasons
    ]
    reasons += [
        {"value": f"{kind}:{NO_BEATS}", "label": f"{SIGNAL_NAMES[kind]}: {reason_words(NO_BEATS)}"}
        for kind, summary in overview.signals.items()
        if NO_BEATS in dict(summary.unusable_s)
    ]
    clock = record.info.start if time == "clock" else None
    summary = [*usable_summary(overview), strip_key(), *_stretches(overview, clock)]
    return (
        overview_figure(overview, clock, record_phases(workspace(), record.info.id)),
        summary,
        reasons,
        remarks(record, overview.notes),
    )


def _stretches(overview: Overview, clock: datetime | None) -> list[Any]:
    rows = []
    for kind in overview.signals:
        buttons = [
            html.Button(
                f"{time_label(span.start_s, clock)} to {time_label(span.end_s, clock)}",
                id={"type": ids.STRETCH, "kind": kind, "start_ms": round(1000 * span.start_s)},
                title=f"{duration_label(span.duration_s)}. Go to its start",
            )
            for span in longest_usable(overview, kind)
        ]
        rows.append(html.Div([html.B(SIGNAL_NAMES[kind]), html.Div(buttons or "None")], className="stretches"))
    return [html.H2("Longest usable stretches"), *rows]


@callback(
    Input({"type": ids.STRETCH, "kind": ALL, "start_ms": ALL}, "n_clicks"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def go_to_stretch(_clicks: list[int | None], source: dict) -> None:
    if button := pressed():
        start_s = button["start_ms"] / 1000
        ids.VIEWER.show(Span(start_s, start_s + OPENING_S), source["duration"])


def remarks(record: RecordView, notes: tuple[str, ...] = ()) -> list:
    info, readings = record.info, record_readings(workspace(), record.info)
    untimed = readings[readings["time_s"].isna()]
    rates = ", ".join(f"{rate:g}" for rate in sorted({round(channel.fs_hz, 2) for channel in info.channels}))
    lines = [f"{duration_label(info.duration_s)} at {rates} Hz" + (f", subject {info.subject}" if info.subject else "")]
    if info.origin_s >= 1:
        lines.append(f"0:00 here is {time_label(info.origin_s)} ({info.origin_s:,.1f} s) on the file's clock")
    lines += [f"Cuff: {reading_label(r.sbp_mmhg, r.dbp_mmhg, r.map_mmhg)}" for r in untimed.head(3).itertuples()]
    lines += [counted(n_timed, "timed cuff reading")] if (n_timed := len(readings) - len(untimed)) else []
    items = [html.Li(line) for line in (*lines, *info.warnings, *notes)]
    return [html.H2("About this record"), html.Ul(items, className="plain-list")]


@callback(
    Output(ids.PLACE, "children"),
    Input(ids.PREVIOUS_FLAG, "n_clicks"),
    Input(ids.NEXT_FLAG, "n_clicks"),
    Input(ids.REASON, "value"),
    Input(ids.ORDER, "value"),
    State(ids.BEAT, "data"),
    State(ids.VIEW, "data"),
    *RECORD,
    prevent_initial_call=True,
)
def step(
    _back: int,
    _on: int,
    reason: str | None,
    order: str,
    beat: dict | None,
    view: list[float],
    preset: str,
    source: dict,
) -> str:
    """A run of flagged beats is one stop, and so is a pause. A new reason or order starts at its first."""
    if ctx.triggered_id == ids.REASON and not reason:  # also when its list has just been filled
        return ""
    runs = flagged_runs(record_view(source, preset).whole().tables, reason, source["duration"])
    if runs.empty:
        return "No flags"
    way = {ids.PREVIOUS_FLAG: -1, ids.NEXT_FLAG: 1}.get(ctx.triggered_id, 0)
    runs = worst_first(runs) if order == "worst" else runs
    rank = _neighbour(runs, order, beat, view, way) % len(runs) if way else 0
    run = runs.iloc[rank]
    pause = {} if run["n_beats"] else {"pause": True, "span": [run["time_s"], run["end_s"]]}
    set_props(ids.BEAT, {"data": {"kind": run["kind"], "time": run["time_s"], "rank": rank, **pause}})
    if way:
        set_props(ids.TABS, {"value": "beat"})
    ids.VIEWER.reveal(run["time_s"], view, source["duration"])
    return f"{rank + 1:,} of {len(runs):,}"


def _neighbour(runs: pd.DataFrame, order: str, beat: dict | None, view: list[float], way: int) -> int:
    """The rank of the stop after or before the selected beat. One that is out of view does not count."""
    beat = beat if beat and view[0] <= beat["time"] <= view[1] else None
    here = np.flatnonzero((runs["kind"] == beat["kind"]) & (runs["time_s"] == beat["time"])) if beat else np.empty(0)
    if len(here):
        return int(here[0]) + way
    if order == "worst":  # the last stop may have been mended, which moves the next one into its place
        return (beat or {}).get("rank", 0) - (way < 0)
    return int(np.searchsorted(runs["time_s"], beat["time"] if beat else view[0])) - (way < 0)
