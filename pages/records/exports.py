"""Downloading the selected records."""

import time
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, dcc, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import opener
from components.widgets.links import href
from components.widgets.notices import notify
from core.io.export.records import EXPORTS
from core.wording import counted
from core.workflows.exporting import note_selection
from pages.records.parts import LIST, Row, selected_ids

EXPORT, DOWNLOAD = "records-export", "records-download"


def menu() -> html.Fieldset:
    items = [dmc.MenuItem(entry.title, id={"type": EXPORT, "form": form}) for form, entry in EXPORTS.items()]
    choices = dmc.Menu([dmc.MenuTarget(**opener("Export")), dmc.MenuDropdown(items)], position="bottom-end")
    # Disabling a fieldset disables the button in it, which has no id of its own.
    return html.Fieldset([choices, dcc.Store(DOWNLOAD)], id=EXPORT, disabled=True, className="records-export")


@callback(
    Output(DOWNLOAD, "data"),
    Input({"type": EXPORT, "form": ALL}, "n_clicks"),
    State(LIST, "selectedRows"),
    prevent_initial_call=True,
)
def begin_download(clicks: list[Any], selected: list[Row] | None) -> dict[str, Any]:
    if not any(clicks):
        raise PreventUpdate
    path, record_ids = f"/exports/{dash.ctx.triggered_id['form']}", selected_ids(selected)
    query = (
        {"record": record_ids[0]} if len(record_ids) == 1 else {"selection": note_selection(workspace(), record_ids)}
    )
    notify(f"Exporting {counted(len(record_ids), 'record')}. See your browser's downloads.")
    return {"url": href(path, **query), "asked": time.time()}


clientside_callback(ClientsideFunction("records", "download"), Input(DOWNLOAD, "data"), prevent_initial_call=True)
