"""Joining the records of two devices into one."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html

from components.session import workspace
from components.widgets.buttons import button
from components.widgets.links import optional_number
from components.widgets.notices import notify
from core.errors import InputError
from core.store.records import record_info
from core.workflows.record_details import clock_offset_s, join_stored
from pages.records.parts import LIST, Row, changed, open_dialog

JOIN = "records-join"


@callback(Input(JOIN, "n_clicks"), State(LIST, "selectedRows"), prevent_initial_call=True)
def ask_for_offset(clicks: int | None, selected: list[Row] | None) -> None:
    if not (clicks and selected and len(selected) == 2):
        return
    first, second = (record_info(workspace(), row["id"]) for row in selected)
    by_clocks_s = clock_offset_s(first, second)
    source = "" if by_clocks_s is None else " The value shown comes from their start times."
    open_dialog(
        "Join two records",
        html.Div("Their channels, edits and readings are put on one time axis. The two parts move to Deleted."),
        dmc.NumberInput(
            id="records-join-offset",
            label=f"Seconds from the start of {first.name} to the start of {second.name}",
            description=f"Negative if {second.name} began first.{source}",
            value="" if by_clocks_s is None else by_clocks_s,
            hideControls=True,
        ),
        html.P(
            "Any error in this offset goes straight into timings between the devices, such as PAT.", className="caveat"
        ),
        dcc.Store("records-joined", data=[first.id, second.id]),
        confirm=button("Join", "records-do-join", variant="filled"),
    )


@callback(
    Input("records-do-join", "n_clicks"),
    State("records-joined", "data"),
    State("records-join-offset", "value"),
    running=[(Output("records-do-join", "loading"), True, False)],
    prevent_initial_call=True,
)
def join(clicks: int | None, record_ids: list[str], typed: Any) -> None:
    if not clicks:
        return
    if (offset_s := optional_number(typed)) is None:
        raise InputError("The offset is missing. Type 0 if the two began at the same moment.")
    first, second = (record_info(workspace(), record_id) for record_id in record_ids)
    notify(f"Made {join_stored(workspace(), first, second, offset_s).name}.")
    dash.set_props(LIST, {"selectedRows": []})
    changed()
