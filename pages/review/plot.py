"""The waveform, and the URL that restores it."""

import numpy as np
from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx

from components.figures import waveform_layers as layers
from components.figures.time_axis import duration_label
from components.figures.waveform import POINT_GROUPS, waveform_figure
from components.session import workspace
from components.theme import Figure
from components.widgets.links import go_to, href
from components.widgets.viewer import overscanned
from core.beats import ANCHORS
from core.record import Span
from core.signals.edits import nearest_beat
from core.signals.overview import beat_extents
from core.store.readings import record_readings
from core.store.records import record_annotations
from core.workflows.record_view import Lane
from pages.review import ids
from pages.review.selection import record_view

N_BUCKETS = 1500
DISPLAY = [Input(control, "value") for control in (ids.PRESET, ids.LAYERS, ids.SIGNAL, ids.PAPER, ids.CLOCK, ids.EXTRA)]


@callback(
    Output(ids.PLOT, "figure"),
    Input(ids.VIEW, "data"),
    *DISPLAY,
    *(Input(store, "data") for store in (ids.BEAT, ids.RANGE, ids.HEIGHT, ids.REVISION)),
    State(ids.SOURCE, "data"),
)
def draw(
    view: list[float],
    preset: str,
    shown: list[str],
    signal: str,
    paper: str,
    time: str,
    extra: list[str],
    beat: dict | None,
    selected: dict | None,
    height_px: float | None,
    _revision: object,
    source: dict,
) -> Figure:
    record, span = record_view(source, preset), Span(*view)
    sent = overscanned(span)
    lanes = record.lanes(sent, signal == "filtered", N_BUCKETS)
    lanes += [record.raw_lane(record.info.channels[int(index)].name, sent, N_BUCKETS) for index in extra]
    groups = [name for name in shown if name in POINT_GROUPS]
    clock = record.info.start if time == "clock" else None
    content = waveform_figure(lanes, span, groups, show_flags="flags" in shown, clock=clock)
    if paper != "off" and "ecg" in record.analyses:
        layers.add_ecg_paper(content, 0, lanes[0].unit, sent, int(paper), height_px or 500)
    if "readings" in shown:
        layers.add_readings(content, record_readings(workspace(), record.info), span)
    if "labels" in shown and lanes and span.duration_s <= 600:
        layers.add_labels(content, record_annotations(workspace(), record.info.id, sent))
    if "marks" in shown:
        layers.add_marks(content, record.edits, span)
    if beat:
        _show_beat(content, lanes, beat)
    if selected and selected["tool"] == "span":
        layers.add_selected_span(content, Span(*sorted(selected["times"])))
    elif selected and selected["lane"] < len(lanes):
        layers.add_calipers(
            content, selected["lane"], Span(*sorted(selected["times"])), selected["levels"], _measured(selected)
        )
    return content


def _show_beat(content: Figure, lanes: list[Lane], beat: dict) -> None:
    for index, lane in enumerate(lanes):
        if lane.kind == beat["kind"] and lane.beats is not None:
            row = nearest_beat(lane.beats[ANCHORS[lane.kind]].to_numpy(), beat["time"])
            if row is not None:
                point = beat.get("point")
                at = (lane.beats[f"{point}_s"].iloc[row], lane.heights[point][row]) if point in lane.heights else None
                extent = Span(*(times[row] for times in beat_extents(lane.beats, lane.kind)))
                layers.add_selected_beat(content, index, extent, at if at and np.isfinite(at).all() else None)


def _measured(calipers: dict) -> str:
    seconds, height = (abs(pair[1] - pair[0]) for pair in (calipers["times"], calipers["levels"]))
    time = f"{1000 * seconds:.0f} ms" if seconds < 10 else duration_label(seconds)
    rate = f" ({60 / seconds:.0f} bpm)" if 0.2 <= seconds <= 3 else ""
    return f"{time}{rate} · {float(f'{height:.3g}'):g} {calipers.get('unit') or 'a.u.'}"


@callback(
    Input(ids.TUNE, "n_clicks"),
    Input(ids.PRINT, "n_clicks"),
    State(ids.VIEW, "data"),
    State(ids.PRESET, "value"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def leave(_tune: int, _print: int, view: list[float], preset: str, source: dict) -> None:
    path = "/tune" if ctx.triggered_id == ids.TUNE else "/review/summary"
    go_to(href(path, record=source["record"], start=round(view[0], 3), end=round(view[1], 3), preset=preset))


clientside_callback(ClientsideFunction("review", "kept"), Output(ids.KEPT, "data"), *DISPLAY)
clientside_callback(
    ClientsideFunction("viewer", "paper"),
    Output(ids.HEIGHT, "data"),
    Output(ids.VIEW, "data", allow_duplicate=True),
    Input(ids.PAPER, "value"),
    State(ids.VIEW, "data"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("review", "follow"),
    *(Input(store, "data") for store in (ids.VIEW, ids.KEPT)),
    *(Input(control, "value") for control in (ids.TOOL, ids.TABS)),
    *(State(store, "data") for store in (ids.SOURCE, ids.OVERLAID)),
)
