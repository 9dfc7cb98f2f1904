"""Public data sets, a click away."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, callback, html

from components.session import workspace
from components.widgets.buttons import button
from components.widgets.links import go_to, href
from core.io.public_data import DATA_SETS
from core.jobs import queue
from core.workflows.importing import fetch_order


def opening_button() -> html.Button:
    return html.Button("Get public data", id="records-public", className="upload-button")


def dialog() -> dmc.Modal:
    entries = [
        html.Div(
            [
                html.Div([html.Strong(entry.title), html.P(entry.about), html.P(entry.credit, className="soft")]),
                button(f"Download ({entry.size})", {"type": "records-fetch", "name": name}, variant="filled"),
            ],
            className="records-data-set",
        )
        for name, entry in DATA_SETS.items()
    ]
    note = html.P("The server downloads these from their publishers. Please cite what you use.", className="soft")
    close = {"aria-label": "Close"}
    return dmc.Modal(
        [*entries, note], id="records-public-dialog", title="Public data", size=720, closeButtonProps=close
    )


@callback(Input("records-public", "n_clicks"), prevent_initial_call=True)
def show(clicks: int | None) -> None:
    if clicks:
        dash.set_props("records-public-dialog", {"opened": True})


@callback(Input({"type": "records-fetch", "name": ALL}, "n_clicks"), prevent_initial_call=True)
def fetch(clicks: list[Any]) -> None:
    if any(clicks):
        name = dash.ctx.triggered_id["name"]
        running = [
            job.id for job in queue.list_jobs(workspace(), "fetch") if job.active and job.request["name"] == name
        ]
        job_id = running[0] if running else queue.submit(workspace(), fetch_order(name))
        dash.set_props("records-public-dialog", {"opened": False})
        go_to(href("/records", job=job_id))
