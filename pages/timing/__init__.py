"""Timing: pulse arrival, pre-ejection and transit time against pressure, for a record or a cohort."""

import time
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx, html, set_props
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import clicked_point, on_click
from components.widgets.controls import applied, changes_id, problems_output
from components.widgets.job_tray import job_progress
from components.widgets.links import go_to, href
from components.widgets.notices import empty_state, link_button
from components.widgets.shell import card, register
from core.errors import InputError
from core.jobs import queue
from core.models.transit import StudySettings
from core.store.jobs import find_job
from core.store.records import list_records, record_info
from core.workflows.timing_study import has_intervals
from pages.timing import ids
from pages.timing.cohort import cohort_content
from pages.timing.layout import layout
from pages.timing.record import record_content
from pages.timing.view import TimingView, in_review

clientside_callback(
    ClientsideFunction("timing", "view"),
    Output(ids.VIEW, "data"),
    Output(ids.KEPT, "data"),
    Input(ids.SOURCE, "data"),
    *(Input(control, "value") for control in (ids.PRESET, ids.TARGET, ids.INTERVAL, ids.SHOWN)),
    Input(changes_id(ids.SCOPE), "data"),
)


@callback(
    Output(ids.CONTENT, "children"),
    problems_output(ids.SCOPE),
    Input(ids.VIEW, "data"),
    Input(ids.FINISHED, "data"),
    State(ids.KEPT, "data"),
)
def show(stored: dict | None, finished: dict | None, kept: dict) -> tuple[Any, list[str | None]]:
    if stored is None:
        raise PreventUpdate
    view = TimingView(**stored)
    problems = applied(StudySettings(), view.changes)[1]
    messages = [problems.get(output["id"]["key"]) for output in ctx.outputs_list[1]]
    try:
        if view.record:
            duration_s = record_info(workspace(), view.record).duration_s
            return record_content(view.record_study(), view, duration_s), messages
        just_ended = ctx.triggered_id == ids.FINISHED and bool(finished and finished["job"])
        return _cohort_or_progress(view, kept, finished["job"] if finished and just_ended else None), messages
    except InputError as error:
        return empty_state("This cannot be shown", str(error), link_button("Go to Records", href("/records"))), messages


def _cohort_or_progress(view: TimingView, kept: dict, ended_job: str | None) -> Any:
    wanted = view.cohort_study()
    if study := wanted.ready():
        set_props(ids.TICK, {"max_intervals": 0})
        return cohort_content(study, view, {k: v for k, v in kept.items() if k not in ("target", "interval")})
    status = queue.job_status(workspace(), ended_job) if ended_job else None
    if status and status.key == wanted.key:
        reason = status.message or ("It was cancelled." if status.state == "cancelled" else "Its result was not kept.")
        return empty_state("The timing of this cohort stopped", reason, dmc.Button("Try again", id=ids.RETRY))
    job_id = wanted.start()
    set_props(ids.JOB, {"data": job_id})
    set_props(ids.TICK, {"max_intervals": -1})
    progress = html.Div(job_progress(queue.job_status(workspace(), job_id)), id=ids.PROGRESS)
    return card("Timing every record", progress, note="This goes on if you leave, and is done only once per record.")


@callback(
    Input(ids.TICK, "n_intervals"),
    State(ids.JOB, "data"),
    running=[(Output(ids.TICK, "disabled"), True, False)],
    prevent_initial_call=True,
)
def follow(_: int, job_id: str | None) -> None:
    status = find_job(workspace(), job_id or "")
    if status and status.active:
        set_props(ids.PROGRESS, {"children": job_progress(status)})
    elif job_id:
        set_props(ids.TICK, {"max_intervals": 0})
        set_props(ids.FINISHED, {"data": {"job": status and status.id, "at": time.time()}})


@on_click(ids.RETRY)
def retry() -> None:
    set_props(ids.FINISHED, {"data": {"job": None, "at": time.time()}})


@callback(Input(ids.plot(ALL), "clickData"), State(ids.VIEW, "data"), prevent_initial_call=True)
def open_beat(_: list, stored: dict) -> None:
    if place := clicked_point().get("customdata"):
        go_to(in_review(place[1], place[0], TimingView(**stored)))


@callback(
    *(Input(control, "value") for control in (ids.LEVEL, ids.COHORT, ids.RECORD)),
    *(Input(button, "n_clicks") for button in (ids.PREVIOUS, ids.NEXT)),
    State(ids.SOURCE, "data"),
    State(ids.KEPT, "data"),
    prevent_initial_call=True,
)
def move(level: str, cohort: str, record: str | None, _back: int, _on: int, source: dict, kept: dict | None) -> None:
    place: dict[str, Any] = {"cohort": cohort}
    if level == "record":
        infos = list_records(workspace(), int(cohort))
        names = [info.id for info in infos]
        if record not in names:
            record = next((info.id for info in sorted(infos, key=has_intervals, reverse=True)), None)
        elif step := {ids.PREVIOUS: -1, ids.NEXT: 1}.get(ctx.triggered_id):
            record = names[(names.index(str(record)) + step) % len(names)]
        place = {"record": record}
    if (place.get("record"), cohort) != (source["record"], str(source["cohort"])):
        own = {"preset": None} if cohort != str(source["cohort"]) else {}  # another cohort has a preset of its own
        go_to(href("/timing", **place, **(kept or {}) | own))


register(__name__, "/timing", "Timing", layout, order=4)
