"""The view, which is drawn at once, and the whole record, which follows and is provisional until it has."""

from typing import Any

import pandas as pd
from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx, no_update

from components.figures import tuning
from components.figures.overview import overview_figure
from components.figures.waveform import POINT_GROUPS, USUAL_GROUPS, waveform_figure
from components.session import workspace
from components.theme import Figure
from components.widgets.buttons import choices
from components.widgets.links import query_number
from components.widgets.tuning_tables import readout_texts
from components.widgets.viewer import overscanned
from core.beats import POINTS, beats_in
from core.record import Span
from core.signals.overview import overview
from core.signals.tuning import compare, count_changes, judge, trace_in
from core.store.phases import record_phases
from core.workflows.labels import SOURCES
from core.workflows.record_view import LONGEST_ANALYSED_S
from core.workflows.tuning import whole_run
from pages.tune import ids, settings
from pages.tune.state import STATE, TuneState

N_BUCKETS = 1400
REACH_S = 2.0
"""Beats this far outside a span are looked at too, so that a beat on its edge finds its partner."""
SLICE_S = 0.3
"""The whole record is analysed in slices this long. A change that comes between two ends the work."""


@callback(
    Output(ids.PLOT, "figure"),
    Output(ids.IN_VIEW, "data"),
    Output(ids.PROBLEMS, "data"),
    Output(ids.SHAPE, "data"),
    Input(ids.KEPT, "data"),
    Input(ids.VIEW, "data"),
    Input(ids.SELECTED, "data"),
    Input(ids.REVISION, "data"),
    State(ids.PROBLEMS, "data"),
    State(ids.SHAPE, "data"),
    State(ids.SOURCE, "data"),
)
def draw(
    kept: dict, view: list[float], selected: Any, _revision: float, problems: dict, shape: str, source: dict
) -> tuple[Any, ...]:
    """All that depends on the settings is an output, never `set_props`: Dash drops the outputs of an overtaken call."""
    state = TuneState(source, kept)
    content, texts = _view(state, Span(*view), query_number(selected, -1))
    fresh = zip((state.problems, settings.shape(state)), (problems, shape), strict=True)
    return content, {"texts": texts}, *(no_update if new == old else new for new, old in fresh)


def differences_in(state: TuneState, span: Span) -> pd.DataFrame:
    a, b = (view.analysis(state.kind).beats(span.widened(REACH_S)) for view in state.views)
    return _between(compare(a, b, state.kind, state.objective.point), span)


def _between(found: pd.DataFrame, span: Span) -> pd.DataFrame:
    return found.iloc[slice(*found["time_s"].to_numpy().searchsorted(span))]


def _view(state: TuneState, span: Span, selected_s: float) -> tuple[Figure, list[str]]:
    (view_a, view_b), (kind, point, good_only), sent = state.views, state.objective, overscanned(span)
    lanes = view_b.lanes(sent, True, N_BUCKETS, [kind])
    if kind == "icg":
        lanes += view_b.lanes(sent, True, N_BUCKETS, ["ecg"])
    if sent.duration_s > LONGEST_ANALYSED_S or (b := lanes[0].beats) is None:
        return waveform_figure(lanes, span), ["Zoom in to a few minutes to see the beats and what the detector sees."]
    if seen := trace_in(view_b.analysis(kind), sent):
        decision, threshold = tuning.decision_lane(*seen, N_BUCKETS)
        lanes.append(decision)
    groups = {
        *USUAL_GROUPS,
        *(name for name, (_, own, points) in POINT_GROUPS.items() if own == kind and point in points),
    }
    content = waveform_figure(lanes, span, sorted(groups))
    if seen:
        tuning.add_threshold(content, len(lanes) - 1, threshold)
    a = view_a.analysis(kind).beats(sent.widened(REACH_S))
    found = _between(compare(a, b, kind, point), sent)
    tuning.add_differences(content, found, selected_s if selected_s in found["time_s"].to_numpy() else None)
    if labels := state.reference and state.reference.within(sent):
        tuning.add_reference(content, labels.times_s[labels.covers(labels.times_s)], judge(b, point, labels, good_only))
    scores = state.scores(a, b, labels and labels.within(span))
    return content, readout_texts(len(beats_in(b, kind, span)), count_changes(_between(found, span)), scores)


@callback(
    Output(ids.OVERVIEW, "figure"), Output(ids.WHOLE, "data"), Input(ids.ASK, "data"), *STATE, prevent_initial_call=True
)
def draw_whole(ask: dict, source: dict, kept: dict) -> tuple[Any, dict]:
    """The answer names the question, by which the page knows whether it still holds."""
    state = TuneState(source, kept)
    runs = [whole_run(workspace(), state.info, preset, state.kind) for preset in dict.fromkeys((state.a, state.b))]
    for n_done, run in enumerate(runs):
        if (share := run.advance(SLICE_S)) < 1:
            return no_update, ask | {"share": (n_done + share) / len(runs)}
    a, b = runs[0].beats(), runs[-1].beats()
    found = compare(a, b, state.kind, state.objective.point)
    phases = record_phases(workspace(), state.info.id)
    content = overview_figure(overview({state.kind: b}, state.info.duration_s), phases=phases)
    tuning.mark_overview(content, found, state.info.duration_s)
    return content, ask | {"texts": readout_texts(len(b), count_changes(found), state.scores(a, b, state.reference))}


@callback(
    Output(ids.POINT, "data"),
    Output(ids.POINT, "value"),
    Output(ids.LABELS, "data"),
    Output(ids.LABELS, "value"),
    Input(ids.KIND, "value"),
    Input(ids.POINT, "value"),
    Input(ids.REVISION, "data"),
    State(ids.LABELS, "value"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def offer_points_and_labels(kind: str, point: str, _revision: float, labels: str, source: dict) -> tuple[Any, ...]:
    state = TuneState(source, {"kind": kind, "point": "" if ctx.triggered_id == ids.KIND else point, "labels": labels})
    sources = choices({name: SOURCES[name] for name in state.label_sources})
    return choices(POINTS[state.kind]), state.objective.point, sources, state.label_source


clientside_callback(
    ClientsideFunction("tune", "kept"),
    Output(ids.KEPT, "data"),
    *(Input(control, "value") for control in (ids.PRESET, ids.KIND, ids.POINT, ids.AGAINST, ids.LABELS)),
    Input(ids.GOOD_ONLY, "checked"),
    *(Input(store, "data") for store in (ids.CHANGES, ids.PINNED, ids.REVISION)),
    State(ids.KEPT, "data"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("tune", "drawn"),
    Input(ids.IN_VIEW, "data"),
    *(State(store, "data") for store in (ids.SOURCE, ids.WHOLE)),
    State(ids.TABS, "value"),
    prevent_initial_call=True,
)
clientside_callback(ClientsideFunction("tune", "answered"), Input(ids.WHOLE, "data"), prevent_initial_call=True)
clientside_callback(
    ClientsideFunction("viewer", "follow"), Input(ids.VIEW, "data"), Input(ids.KEPT, "data"), State(ids.SOURCE, "data")
)
