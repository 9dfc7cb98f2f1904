"""The latest runs, kept fresh."""

from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.job_tray import job_progress
from components.widgets.links import href
from core.jobs import queue
from core.parameters import fingerprint
from core.store.jobs import JobStatus
from core.workflows.training import KIND
from pages.train import ids

RUNS_LISTED = 8


@callback(
    Output(ids.RUNS, "children"),
    Output(ids.RUNS_SHOWN, "data"),
    Input(ids.TICK, "n_intervals"),
    State(ids.RUNS_SHOWN, "data"),
    running=[(Output(ids.TICK, "disabled"), True, False)],  # or a slow answer would be dropped for the next tick
)
def list_runs(_: int | None, shown: str | None) -> tuple[list[Any], str]:
    runs = queue.list_jobs(workspace(), KIND, RUNS_LISTED)
    now = fingerprint([(run.id, run.state, run.stage, run.done, run.message) for run in runs])
    if now == shown:
        raise PreventUpdate
    return [_run_row(run) for run in runs] or [
        html.P("None yet. Your first run will appear here.", className="soft")
    ], now


@callback(Input(ids.cancel(ALL), "n_clicks"), prevent_initial_call=True)
def cancel(_: list[int | None]) -> None:
    if ctx.triggered_id and ctx.triggered[0]["value"]:
        queue.cancel(workspace(), ctx.triggered_id["run"])


def _run_row(run: JobStatus) -> html.Div:
    words = {"cancelled": "Cancelled. Open it to resume.", "failed": f"Stopped. {run.message}"}
    when = html.Span(f"{datetime.fromtimestamp(run.created):%d %b %H:%M}", className="soft")
    cancel = dmc.Button("Cancel", id=ids.cancel(run.id), variant="light", size="compact-xs")
    heading = html.Div([dcc.Link(run.title, href=href("/results", run=run.id)), cancel if run.active else when])
    body = job_progress(run) if run.active else html.P(words.get(run.state, run.message), className="soft")
    return html.Div([heading, body], className="train-run", key=run.id)
