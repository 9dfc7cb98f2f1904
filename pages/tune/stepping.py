"""Stepping from one difference between A and B to the next: in view, in the record, or in the cohort."""

import math
from typing import Any

import dash
import pandas as pd
from dash import Input, Output, State, callback, ctx

from components.figures.time_axis import time_label
from components.session import workspace
from components.widgets.links import go_to, query_number
from components.widgets.viewer import OPENING_S
from core.record import Span
from core.store.records import list_records
from core.workflows.tuning import nearby, next_difference, record_differences
from pages.tune import comparing, ids
from pages.tune.plot import differences_in
from pages.tune.state import STATE, TuneState

LONGEST_QUICK_S = 3600.0
"""A longer record is searched nearby first, because its full run takes seconds."""
WORDS = {"gained": "gained by B", "lost": "lost by B", "moved": "point placed by only one", "regraded": "regraded"}


@callback(
    Output(ids.PLACE, "children"),
    Input(ids.PREVIOUS, "n_clicks"),
    Input(ids.NEXT, "n_clicks"),
    State(ids.SCOPE, "value"),
    State(ids.SELECTED, "data"),
    State(ids.VIEW, "data"),
    *STATE,
    prevent_initial_call=True,
)
def step(_back: int, _on: int, scope: str, selected: Any, view: list[float], source: dict, kept: dict) -> str:
    state, span, forward = TuneState(source, kept), Span(*view), ctx.triggered_id == ids.NEXT
    from_s = query_number(selected, -1)
    if not span.start_s <= from_s <= span.end_s:
        from_s = span.start_s if forward else span.end_s
    if scope != "view" and state.info.duration_s > LONGEST_QUICK_S:
        found = differences_in(state, nearby(from_s, forward))
        if (row := next_difference(found, from_s, forward)) is not None:
            return _select(state, found, row, view)
    if scope == "view":
        found = differences_in(state, span)
    else:
        found = record_differences(workspace(), state.info, state.a, state.b, state.objective)
    row = next_difference(found, from_s, forward)
    if row is None and scope == "cohort" and (words := _leave_record(state, forward)):
        return words
    if found.empty:
        return f"A and B do not differ in this {scope}."
    row = (0 if forward else len(found) - 1) if row is None else row
    return f"{row + 1:,} of {len(found):,} · {_select(state, found, row, None if scope == 'view' else view)}"


def _select(state: TuneState, found: pd.DataFrame, row: int, view: list[float] | None) -> str:
    time_s = float(found["time_s"].iloc[row])
    dash.set_props(ids.SELECTED, {"data": time_s})
    if view:
        ids.VIEWER.reveal(time_s, view, state.info.duration_s)
    here = found[found["time_s"] == time_s]
    words = [
        WORDS[change] if math.isnan(shift_ms) else f"moved by {shift_ms:+.0f} ms"
        for change, shift_ms in zip(here["change"], here["shift_ms"], strict=True)
    ]
    return f"{time_label(time_s, decimals=1)} {', '.join(words)}"


def _leave_record(state: TuneState, forward: bool) -> str:
    """Go to the next record in which they differ, and say so; nothing if there is no other."""
    result = comparing.cohort_result(state)
    if result is None:
        comparing.start(state)
        dash.set_props(ids.TABS, {"value": "compare"})
        return "The cohort is being compared. Step on when that is done."
    ends = {row["id"]: row["ends_s"] for row in result["records"]}
    order = [info.id for info in list_records(workspace(), state.info.cohort_id)][:: 1 if forward else -1]
    here = order.index(state.info.id)
    for record_id in order[here + 1 :] + order[:here]:
        if ends.get(record_id):
            at_s = ends[record_id][0 if forward else -1]
            start_s = round(at_s - 0.4 * OPENING_S, 3)
            go_to(state.link(record=record_id, start=start_s, at=at_s, scope="cohort", tab="compare"))
            return "On to the next record…"
    return ""
