"""The waveform: drawing it, and what a click or a drag does with the tool in hand."""

import numpy as np
from dash import Input, Output, State, callback, set_props

from components.figures import waveform_layers as layers
from components.figures.phases import add_phase_ribbon
from components.figures.time_axis import duration_label
from components.figures.waveform import POINT_GROUPS, waveform_figure
from components.session import workspace
from components.theme import Figure
from components.widgets.viewer import overscanned
from core.beats import ANCHORS
from core.errors import InputError
from core.phases import Phase
from core.record import Span
from core.signals.edits import SAME_BEAT_S, nearest_beat
from core.signals.inspection import NEIGHBOURHOOD_S, clicked_beat
from core.signals.lane import Lane
from core.signals.overview import beat_extents
from core.store.phases import record_phases
from core.store.records import record_annotations
from core.workflows.movement import movement_lanes
from core.workflows.readings import record_readings
from core.workflows.record_view import RecordView
from pages.review import ids
from pages.review.beat import place
from pages.review.commands import Command, handles
from pages.review.selection import beat_at, record_view, select, selected_beat

N_BUCKETS = 1500
DISPLAY = [Input(control, "value") for control in (ids.PRESET, ids.LAYERS, ids.SIGNAL, ids.PAPER, ids.CLOCK, ids.EXTRA)]
POINT_REACH_PX = 9


@callback(
    Output(ids.PLOT, "figure"),
    Input(ids.VIEW, "data"),
    *DISPLAY,
    *(Input(store, "data") for store in (ids.BEAT, ids.PHASE, ids.RANGE, ids.HEIGHT, ids.REVISION)),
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
    phase: list | None,
    selected: dict | None,
    height_px: float | None,
    _revision: object,
    source: dict,
) -> Figure:
    record, span = record_view(source, preset), Span(*view)
    sent = overscanned(span)
    lanes = record.lanes(sent, signal == "filtered", N_BUCKETS)
    if "movement" in shown:
        lanes += movement_lanes(record, sent, N_BUCKETS)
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
    phases = record_phases(workspace(), record.info.id)
    add_phase_ribbon(content, phases, span, Phase(*phase) if phase else None)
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
            layers.add_reviews(content, index, beat.get("reviews", (None, None)))
            if "span" in beat and Span(*beat["span"]).duration_s > 2 * SAME_BEAT_S:
                layers.add_selected_beat(content, index, Span(*beat["span"]), None)
            elif row is not None:
                point = beat.get("point")
                at = (lane.beats[f"{point}_s"].iloc[row], lane.heights[point][row]) if point in lane.heights else None
                extent = Span(*(times[row] for times in beat_extents(lane.beats, lane.kind)))
                layers.add_selected_beat(content, index, extent, at if at and np.isfinite(at).all() else None)


def _measured(calipers: dict) -> str:
    seconds, height = (abs(pair[1] - pair[0]) for pair in (calipers["times"], calipers["levels"]))
    time = f"{1000 * seconds:.0f} ms" if seconds < 10 else duration_label(seconds)
    rate = f" ({60 / seconds:.0f} bpm)" if 0.2 <= seconds <= 3 else ""
    return f"{time}{rate} · {float(f'{height:.3g}'):g} {calipers.get('unit') or 'a.u.'}"


@handles("gesture", State(ids.SNAP, "checked"), State(ids.LAYERS, "value"), State(ids.TABS, "value"))
def respond(command: Command) -> None:
    """The Phases panel answers to its own tool."""
    gesture, tool, snap, stored = (
        command.given["gesture"],
        command.given["tool"],
        command.page[ids.SNAP],
        command.page[ids.BEAT],
    )
    if tool in ("calipers", "span"):
        set_props(ids.RANGE, {"data": gesture | {"tool": tool} if gesture["dragged"] else None})
        if tool == "span" and gesture["dragged"] and command.page[ids.TABS] != "overlay":
            set_props(ids.TABS, {"value": "edits"})
        return
    record, kind, time_s = command.record, gesture.get("kind"), gesture["times"][0]
    if kind is None:
        raise InputError("No beats are shown here. Zoom in, and click an ECG, PPG, ICG or pressure channel.")
    held = selected_beat(record, stored)
    if tool == "add":
        near = record.beats(Span(time_s, time_s).widened(NEIGHBOURHOOD_S), [kind])[kind]
        command.save(edit := clicked_beat(record.analysis(kind), near, time_s, snap))
        select({"kind": kind, "time": edit.time_s})
    elif tool == "move" and held and held.kind == kind and stored.get("point"):
        select(place(command, held, stored["point"], time_s, snap) | {"point": None})
    else:
        select(_under_pointer(record, kind, time_s, POINT_REACH_PX * gesture["secondsPerPx"], command.page[ids.LAYERS]))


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


@handles("dismiss")
def dismiss(_: Command) -> None:
    set_props(ids.RANGE, {"data": None})
    set_props(ids.TOOL, {"value": "pan"})
    select(None)
