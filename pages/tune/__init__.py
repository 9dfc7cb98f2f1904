"""Tune: change a detector's settings, see what that does, and score it against labels."""

from typing import Any

from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, no_update
from dash.exceptions import PreventUpdate

from components.widgets.shell import register
from pages.tune import ids, stepping  # noqa: F401 (they register callbacks)
from pages.tune.layout import TABS, layout
from pages.tune.state import STATE, TuneState


@callback(
    *(Output(ids.live(tab), "children") for tab in TABS),
    Output(ids.POLL, "disabled"),
    Input(ids.OPENED, "data"),
    Input(ids.POLL, "n_intervals"),
    *STATE,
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


ids.VIEWER.wire()
register(__name__, "/tune", "Tune", layout, order=3)
