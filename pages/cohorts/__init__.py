"""Cohorts: who is in one, what was lost on the way to its features, and how it differs from another."""

import io
from typing import Any

from dash import ALL, Input, Output, State, callback, ctx, dcc, set_props
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import clicked_point, on_click
from components.widgets.job_tray import job_progress
from components.widgets.links import go_to, href
from components.widgets.shell import register
from core.errors import InputError
from core.io.export import safe_file_name, write_csv
from core.store.jobs import find_job
from pages.cohorts import ids
from pages.cohorts.layout import body, layout
from pages.cohorts.view import CohortView, NotReady

STARTS_AFRESH = {"cohort": ("against", "a", "b", "baseline"), "against": ("a", "b"), "family": ("feature",)}
"""The words that lose their meaning when another one changes."""


@callback(
    Output(ids.WAITED_FOR, "data"),
    Input(ids.TICK, "n_intervals"),
    State(ids.WAITED_FOR, "data"),
    State(ids.QUERY, "data"),
    running=[(Output(ids.TICK, "disabled"), True, False)],
    prevent_initial_call=True,
)
def follow(_: int, job_id: str | None, query: dict[str, str]) -> str | None:
    if job_id is None:
        raise PreventUpdate
    job = find_job(workspace(), job_id)
    if job and job.active:
        set_props(ids.PROGRESS, {"children": job_progress(job)})
        return job_id
    return _show(CohortView(query, retry=False))


@on_click(ids.RETRY, State(ids.QUERY, "data"))
def try_again(query: dict[str, str]) -> None:
    set_props(ids.WAITED_FOR, {"data": _show(CohortView(query))})


def _show(view: CohortView) -> str | None:
    try:
        children, waited_for = body(view)
    except InputError as error:
        children, waited_for = [str(error)], None
    set_props(ids.BODY, {"children": children})
    set_props(ids.TICK, {"max_intervals": -1 if waited_for else 0})
    return waited_for


@callback(Input(ids.pick(ALL, ALL), "value"), State(ids.QUERY, "data"), prevent_initial_call=True)
def choose(_: list[str], query: dict[str, str]) -> None:
    controls = [control for control in ctx.inputs_list[0] if control.get("value") not in (None, control["id"]["shown"])]
    if changes := {control["id"]["name"]: control["value"] for control in controls}:
        dropped = {word: None for changed in changes for word in STARTS_AFRESH.get(changed, ())}
        go_to(CohortView(query).url(**dropped | changes))


@callback(Input(ids.plot(ALL), "clickData"), prevent_initial_call=True)
def open_point(_: list[Any]) -> None:
    url = clicked_point().get("customdata")
    if isinstance(url, str) and url.startswith((href("/review"), href("/timing"), href("/cohorts"))):
        go_to(url)


@on_click(ids.SAVE, Output(ids.DOWNLOAD, "data"), State(ids.QUERY, "data"))
def download(query: dict[str, str]) -> dict[str, Any]:
    view, text = CohortView(query, retry=False), io.StringIO()
    try:
        write_csv(view.table().exported(), text)
    except NotReady as waiting:
        advice = "It is still being made: try again when it shows." if waiting.job.active else waiting.job.message
        raise InputError(f"{view.cohort.name} has no table to download yet. {advice}") from None
    return dcc.send_string(text.getvalue(), f"{safe_file_name(f'features-{view.cohort.name}')}.csv")


register(__name__, "/cohorts", "Cohorts", layout, order=5)
