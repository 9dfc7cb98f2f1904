"""The queue of jobs, in a drawer that every page has, and a progress bar for pages that wait for one."""

import time
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, ctx, dcc, html, no_update, set_props

from components.session import workspace
from components.widgets.buttons import delete_button, pressed
from components.widgets.links import href
from core.jobs import queue
from core.store.jobs import JobStatus, find_job, job_status, jobs_in_state, list_jobs
from core.wording import counted, some_of
from core.workflows.job_kinds import dependent_jobs

BUTTON, COUNT, DRAWER, LIST = "jobs-button", "jobs-count", "jobs-drawer", "jobs-list"
TICK, SHOWN, WAKE, OPEN_LOG = "jobs-tick", "jobs-shown", "jobs-wake", "jobs-open-log"
OUTDATED = "jobs-outdated-page"
LOG_DIALOG, LOG_TEXT = "jobs-log-dialog", "jobs-log-text"

OPEN_POLL_MS, CLOSED_POLL_MS = 1000, 3000
MOST_ENDED_SHOWN = 40
DELETE_QUESTION = "Delete this job, with its log and its results? Records stay."
STATES = {
    "queued": ("Waiting", "gray"),
    "running": ("Running", "ink"),
    "done": ("Done", "teal"),
    "failed": ("Failed", "red"),
    "cancelled": ("Cancelled", "gray"),
}


def job_tray() -> html.Div:
    close = {"aria-label": "Close"}
    return html.Div(
        [
            html.Button(["Jobs", html.Span(id=COUNT, className="jobs-count")], id=BUTTON, className="jobs-button"),
            dmc.Drawer(
                html.Div(id=LIST), id=DRAWER, title="Jobs", position="right", size=440, closeButtonProps=close,
                overlayProps={"backgroundOpacity": 0.15}, zIndex=300,
            ),
            dmc.Modal(
                html.Pre(id=LOG_TEXT, className="job-log", tabIndex=0), id=LOG_DIALOG, size="xl",
                closeButtonProps=close, zIndex=400,
            ),
            dcc.Interval(id=TICK, interval=CLOSED_POLL_MS, disabled=True),
            *(dcc.Store(id=store) for store in (SHOWN, WAKE, OPEN_LOG, OUTDATED)),
        ]
    )  # fmt: skip


def job_progress(status: JobStatus) -> html.Div:
    """What a waiting or running job is doing, how far it is, and how long this stage has to go.

    From a callback or a layout. It also wakes the tray, which does not poll while it knows of no job.
    """
    set_props(TICK, {"disabled": False})
    return _progress(status)


def _progress(status: JobStatus) -> html.Div:
    stage = "Waiting for its turn" if status.state == "queued" else status.stage or "Starting"
    share = status.share if status.state != "queued" else 0.0
    figures = []
    if status.total and status.state == "running":
        countable = status.total < 100_000  # larger totals are bytes
        figures.append(f"{status.done:,} of {status.total:,}" if countable else f"{share:.0%}")
    if status.n_failed:
        figures.append(f"{status.n_failed:,} failed")
    if status.time_left_s:
        figures.append(f"about {_duration(status.time_left_s)} left")
    bar = dmc.Progress(
        value=100 if share is None else 100 * share, animated=share is None, size="sm", **{"aria-label": stage}
    )
    words = html.Div([html.Span(stage), html.Span(" · ".join(figures))], className="job-progress-words")
    return html.Div([words, bar], className="job-progress")


def _duration(seconds: float) -> str:
    for size_s, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 1.5 * size_s:
            return f"{seconds / size_s:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _live_part(status: JobStatus) -> Any:
    if status.active:
        return _progress(status)
    took = f" · took {_duration(status.ended - status.started)}" if status.ended and status.started else ""
    age_s = time.time() - (status.ended or status.created)
    return ("Just now" if age_s < 90 else f"{_duration(age_s)} ago") + took


def _action_id(name: Any, job_id: Any) -> dict[str, Any]:
    return {"type": "job-action", "action": name, "job": job_id}


def _action(name: str, status: JobStatus) -> dmc.Button:
    return dmc.Button(name.capitalize(), id=_action_id(name, status.id), size="compact-xs", variant="subtle")


def _delete_button(status: JobStatus, dependents: list[JobStatus]) -> dmc.Popover:
    titles = some_of([job.title for job in dependents], 3)
    warning = (
        f" It is needed by {counted(len(dependents), 'other job')}: {titles}. Without it, a model cannot be fitted "
        "again, and estimates cannot be opened."
    )
    return delete_button(DELETE_QUESTION + (warning if dependents else ""), _action_id("delete", status.id))


def _entry(status: JobStatus, dependents: list[JobStatus]) -> html.Li:
    word, color = STATES[status.state]
    if status.state == "done" and status.n_failed:
        word, color = f"Done, {status.n_failed:,} failed", "orange"
    title = dmc.Anchor(status.title, href=href(status.link)) if status.link else status.title
    actions = [
        _action("cancel", status) if status.active else None,
        _action("retry", status) if status.can_retry else None,
        _action("log", status) if status.started else None,
        None if status.active else _delete_button(status, dependents),
    ]
    live = html.Div(_live_part(status), id={"type": "job-live", "job": status.id}, className="job-live")
    return html.Li(
        [
            html.Div([html.H3(title), dmc.Badge(word, color=color, variant="light", size="sm")], className="job-head"),
            html.P(status.message, className="job-message") if status.message and not status.active else None,
            html.Div([live, html.Div(actions, className="job-actions")], className="job-foot"),
        ],
        className=f"job job-{status.state}",
    )


def _queue_view(statuses: list[JobStatus]) -> Any:
    advice = "Imports and training run in the background. They go on if you close this tab."
    if not statuses:
        return html.Div([html.H2("No jobs yet"), html.P(advice)], className="empty")
    dependents = dependent_jobs(workspace())
    entries = [_entry(status, dependents.get(status.id, [])) for status in statuses]
    return [html.Ul(entries, className="jobs"), html.P(advice, className="soft")]


@callback(
    Output(COUNT, "children"),
    Output(LIST, "children"),
    Output(SHOWN, "data"),
    Output(TICK, "disabled"),
    Input(TICK, "n_intervals"),
    Input(DRAWER, "opened"),
    Input(WAKE, "data"),
    Input("_pages_store", "data"),  # Dash sets it once a page is laid out, which may have started a job
    State(SHOWN, "data"),
    State(OPEN_LOG, "data"),
    State(LOG_DIALOG, "opened"),
    prevent_initial_call=True,
)
def refresh(
    _tick: int, opened: bool, _wake: float, _page: Any, shown: list | None, log_of: str, log_open: bool
) -> tuple:
    """The list is drawn again only when a job changes state, so that buttons keep the focus and take every click."""
    queue.dispatch(workspace())
    active = sorted(jobs_in_state(workspace(), "running", "queued"), key=lambda status: status.state != "running")
    count = str(len(active) or "")
    if ctx.triggered_id == DRAWER:
        set_props(TICK, {"interval": OPEN_POLL_MS if opened else CLOSED_POLL_MS})
    if not opened:
        return count, no_update, None, not active
    if log_open:
        set_props(LOG_TEXT, {"children": queue.job_log(workspace(), log_of)})
    listed = {status.id for status in active}
    recent = list_jobs(workspace(), limit=len(active) + MOST_ENDED_SHOWN)
    statuses = [*active, *(status for status in recent if status.id not in listed)]
    states = [[status.id, status.state, status.started] for status in statuses]
    if states != shown:
        return count, _queue_view(statuses), states, False
    for status in active:
        if status.state == "running":
            set_props({"type": "job-live", "job": status.id}, {"children": _live_part(status)})
    return count, no_update, no_update, False


dash.clientside_callback(
    ClientsideFunction("jobs", "opened"),
    Output(DRAWER, "opened"),
    Input(BUTTON, "n_clicks"),
    Input("location", "href"),
    State(DRAWER, "opened"),
    prevent_initial_call=True,
)


dash.clientside_callback(ClientsideFunction("navigation", "rebuildAt"), Input(OUTDATED, "data"))


@callback(Output(WAKE, "data"), Input(_action_id(ALL, ALL), "n_clicks"), prevent_initial_call=True)
def act(_clicks: list[int | None]) -> Any:
    if not (button := pressed()):
        return no_update
    action, job_id = button["action"], button["job"]
    if action != "log":
        if action != "cancel" and (status := find_job(workspace(), job_id)) and status.link:
            # A page stops following a job that has ended.
            set_props(OUTDATED, {"data": {"path": href(status.link.partition("?")[0]), "at": time.time()}})
        {"cancel": queue.cancel, "retry": queue.retry, "delete": queue.delete}[action](workspace(), job_id)
        return time.time()
    set_props(OPEN_LOG, {"data": job_id})
    set_props(LOG_TEXT, {"children": queue.job_log(workspace(), job_id)})
    set_props(LOG_DIALOG, {"opened": True, "title": f"Log of {job_status(workspace(), job_id).title}"})
    return no_update
