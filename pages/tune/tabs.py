"""The tabs beside Settings. Each module has a `TITLE`, a `panel`, and a `content` that is made while it is open."""

from typing import Any

from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, no_update
from dash.exceptions import PreventUpdate

from pages.tune import comparing, ids, labels, presets, searching
from pages.tune.parts import BENCH
from pages.tune.state import TuneState

TABS: dict[str, Any] = {"compare": comparing, "labels": labels, "auto-tune": searching, "presets": presets}


@callback(
    *(Output(ids.live(tab), "children") for tab in TABS),
    Output(ids.POLL, "disabled"),
    Input(ids.OPENED, "data"),
    Input(ids.POLL, "n_intervals"),
    *BENCH,
)
def fill(opened: dict | None, _ticks: int, source: dict, kept: dict) -> tuple[Any, ...]:
    if not opened:
        raise PreventUpdate
    if opened["tab"] not in TABS:
        return *[no_update] * len(TABS), True
    content, waiting = TABS[opened["tab"]].content(TuneState(source, kept))
    return *(content if tab == opened["tab"] else no_update for tab in TABS), not waiting


clientside_callback(
    ClientsideFunction("tune", "opened"),
    Output(ids.OPENED, "data"),
    Input(ids.TABS, "value"),
    State(ids.KEPT, "data"),
    prevent_initial_call=True,
)
