"""Stepping from flag to flag."""

import numpy as np
import pandas as pd
from dash import Input, Output, State, callback, ctx, set_props

from core.signals.overview import flagged_runs, worst_first
from pages.review import ids
from pages.review.selection import record_view


@callback(
    Output(ids.PLACE, "children"),
    Input(ids.PREVIOUS_FLAG, "n_clicks"),
    Input(ids.NEXT_FLAG, "n_clicks"),
    Input(ids.REASON, "value"),
    Input(ids.ORDER, "value"),
    State(ids.BEAT, "data"),
    State(ids.VIEW, "data"),
    State(ids.PRESET, "value"),
    State(ids.SOURCE, "data"),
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
    """A run of flagged beats is one stop. A new reason or order starts at its first."""
    if ctx.triggered_id == ids.REASON and not reason:  # also when its list has just been filled
        return ""
    runs = flagged_runs(record_view(source, preset).whole().tables, reason)
    if runs.empty:
        return "No flags"
    way = {ids.PREVIOUS_FLAG: -1, ids.NEXT_FLAG: 1}.get(ctx.triggered_id, 0)
    runs = worst_first(runs) if order == "worst" else runs
    rank = _neighbour(runs, order, beat, view, way) % len(runs) if way else 0
    run = runs.iloc[rank]
    set_props(ids.BEAT, {"data": {"kind": run["kind"], "time": run["time_s"], "rank": rank}})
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
