"""The strip that says how a run stands, and cancels, resumes or repeats it."""

from typing import Any

import dash_mantine_components as dmc
from dash import State, html, set_props

from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.links import go_to, href
from core.jobs import queue
from core.models.results.run import Result
from core.store.jobs import JobStatus
from core.workflows.training import train_again
from pages.results import ids

BUTTONS = {ids.CANCEL: "Cancel", ids.RESUME: "Resume", ids.RECOMPUTE: "Run it again", ids.AGAIN: "Train again"}


def status_strip() -> html.Div:
    return html.Div(
        [
            html.Div(id=ids.PROGRESS),
            *(dmc.Button(text, id=name, variant="light", size="xs", display="none") for name, text in BUTTONS.items()),
        ],
        id=ids.STATUS,
        className="card results-status",
        hidden=True,
    )


def show_ending(status: JobStatus, result: Result | None, stale: bool, why_none: str) -> None:
    if status.state == "cancelled":
        so_far = f" after {len(result.folds)} of {len(result.planned)} folds, which are kept" if result else ""
        show_status(html.P(f"This run was cancelled{so_far}."), ids.RESUME)
    elif status.state == "failed":
        show_status(html.P([html.B("This run stopped. "), status.message]), ids.RESUME)
    elif status.can_retry:
        show_status(html.P("Part of this run failed. Resume it to try that part again."), ids.RESUME)
    elif result is None:
        show_status(html.P(why_none))
    elif stale and result.run.provenance.cohort_id is not None:
        show_status(
            html.P("This run is out of date. Train again with the same settings to get today's figures."), ids.AGAIN
        )
    else:
        set_props(ids.STATUS, {"hidden": True})


def show_status(content: Any, button: str = "") -> None:
    set_props(ids.STATUS, {"hidden": False})
    set_props(ids.PROGRESS, {"children": content})
    for name in BUTTONS:
        set_props(name, {"display": "block" if name == button else "none"})


@on_click(ids.CANCEL, State(ids.RUN, "data"))
def cancel(run_id: str) -> None:
    queue.cancel(workspace(), run_id)


@on_click(ids.RESUME, State(ids.RUN, "data"))
@on_click(ids.RECOMPUTE, State(ids.RUN, "data"))
def resume(run_id: str) -> None:
    queue.retry(workspace(), run_id)
    set_props(ids.TICK, {"max_intervals": -1})


@on_click(ids.AGAIN, State(ids.RUN, "data"))
def again(run_id: str) -> None:
    go_to(href("/results", run=train_again(workspace(), run_id)))
