"""Fill the Timing page, follow a cohort's job, and lead on to Review or to a download."""

import io
import time
import zipfile
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.time_axis import time_label
from components.figures.timing.record import beat_figure, models_figure, trends_figure
from components.session import workspace
from components.theme import Figure
from components.widgets.buttons import clicked_point, pressed
from components.widgets.controls import applied, changes_id, problems_output
from components.widgets.job_tray import job_progress
from components.widgets.links import go_to, href, review_href
from components.widgets.notices import empty_state, link_button
from components.widgets.shell import card
from components.widgets.viewer import within
from core.errors import InputError
from core.io.export.file_names import safe_file_name
from core.io.export.spreadsheet import write_csv
from core.jobs import queue
from core.models.transit.scoring import fit_models
from core.models.transit.series import StudySettings
from core.models.transit.study import Study
from core.record import Span
from core.signals.timing.one_beat import best_beat_near
from core.store.cohorts import cohort_by_id
from core.store.jobs import find_job
from core.store.records import list_records, record_info
from core.workflows.timing_study import beat_lanes, has_intervals
from pages.timing import content, ids
from pages.timing.layout import EVERYTHING
from pages.timing.view import TimingView

REVIEWED_S = 2.0
"""On either side of a clicked beat."""

clientside_callback(
    ClientsideFunction("timing", "view"),
    Output(ids.VIEW, "data"),
    Output(ids.KEPT, "data"),
    Input(ids.SOURCE, "data"),
    *(Input(control, "value") for control in (ids.PRESET, ids.TARGET, ids.INTERVAL)),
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
            return content.record_content(view.record_study(), view, duration_s), messages
        just_ended = ctx.triggered_id == ids.FINISHED and bool(finished and finished["job"])
        return _cohort_or_progress(view, kept, finished["job"] if finished and just_ended else None), messages
    except InputError as error:
        return empty_state("This cannot be shown", str(error), link_button("Go to Records", href("/records"))), messages


def _cohort_or_progress(view: TimingView, kept: dict, ended_job: str | None) -> Any:
    wanted = view.cohort_study()
    if study := wanted.ready():
        set_props(ids.TICK, {"max_intervals": 0})
        return content.cohort_content(study, view, {k: v for k, v in kept.items() if k not in ("target", "interval")})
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


@callback(Input(ids.RETRY, "n_clicks"), prevent_initial_call=True)
def retry(clicks: int | None) -> None:
    if clicks:
        set_props(ids.FINISHED, {"data": {"job": None, "at": time.time()}})


@callback(
    Output(ids.plot("beat"), "figure"),
    Output(ids.BEAT_NOTE, "children"),
    Input(ids.MOMENT, "value"),
    State(ids.VIEW, "data"),
)
def show_beat(time_s: float, stored: dict) -> tuple[Figure, Any]:
    view = TimingView(**stored)
    beat, info = best_beat_near(view.record_study().beats, time_s), record_info(workspace(), str(view.record))
    if beat is None:
        raise PreventUpdate
    lanes, ends = beat_lanes(workspace(), info, view.signal_preset(), beat)
    link = dcc.Link(f"At {time_label(beat['r_s'], decimals=1)}", href=_in_review(info.id, beat["r_s"], view))
    return beat_figure(lanes, ends, beat["r_s"], info.id), [link, ". Slide to see another."]


@callback(Output(ids.plot("models"), "figure"), Input(ids.PROTOCOL, "value"), State(ids.VIEW, "data"))
def show_models(protocol: str, stored: dict) -> Figure:
    view = TimingView(**stored)
    member, case = view.record_study().member, (view.interval, view.target, protocol)
    readings = {name: column.to_numpy() for name, column in member.pairs.readings.items()}
    fit = None if view.interval == "pep" else fit_models(readings, *case, member.height_cm, view.settings)
    return models_figure(member.pairs.readings, fit, case, member.record_id)


@callback(
    Output(ids.plot("trends"), "figure"),
    Input(ids.plot("trends"), "relayoutData"),
    Input(ids.WHOLE, "n_clicks"),
    State(ids.VIEW, "data"),
    prevent_initial_call=True,
)
def zoom(change: dict | None, _: int | None, stored: dict) -> Figure:
    """A long record shows only some of its beats until the view is narrow enough."""
    ends = [(change or {}).get(f"xaxis.range[{end}]") for end in (0, 1)]
    whole = ctx.triggered_id == ids.WHOLE
    if None in ends and not whole:
        raise PreventUpdate
    view = TimingView(**stored)
    duration_s = record_info(workspace(), str(view.record)).duration_s
    span = Span(0, duration_s) if whole else within(Span(*np.array(ends, float).tolist()), duration_s)
    return trends_figure(view.record_study(), view.target, span)


@callback(
    Output(ids.plot("subjects"), "figure"),
    Input(ids.SHEET, "value"),
    State(ids.VIEW, "data"),
    prevent_initial_call=True,
)
def show_subjects(sheet: int, stored: dict) -> Figure:
    view = TimingView(**stored)
    return content.subjects_figure(_finished_study(view), view, sheet)


def _finished_study(view: TimingView) -> Study:
    if study := view.cohort_study().ready():
        return study
    raise InputError("The timing of this cohort is not ready, or its records have changed. Wait for it, or reload.")


def _in_review(record_id: str, time_s: float, view: TimingView) -> str:
    return review_href(record_id, Span(time_s, time_s).widened(REVIEWED_S), time_s, view.preset)


@callback(Input(ids.plot(ALL), "clickData"), State(ids.VIEW, "data"), prevent_initial_call=True)
def open_beat(_: list, stored: dict) -> None:
    if place := clicked_point().get("customdata"):
        go_to(_in_review(place[1], place[0], TimingView(**stored)))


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
        go_to(href("/timing", **place, **(kept or {})))


@callback(
    Output(ids.DOWNLOAD, "data"), Input(ids.export(ALL), "n_clicks"), State(ids.VIEW, "data"), prevent_initial_call=True
)
def download(_: list, stored: dict) -> dict[str, Any]:
    if not pressed():
        raise PreventUpdate
    view, name, file = TimingView(**stored), ctx.triggered_id["name"], io.BytesIO()
    source = record_info(workspace(), view.record) if view.record else cohort_by_id(workspace(), view.cohort)
    tables = view.record_study().tables() if view.record else _finished_study(view).tables
    stem = safe_file_name(f"timing-{source.name}{'-simulated' * source.simulated}")
    if name != EVERYTHING:
        write_csv(tables[name], file)
        return dcc.send_bytes(file.getvalue(), f"{stem}-{name}.csv")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in tables.items():
            with archive.open(f"{name}.csv", "w") as entry:
                write_csv(table, entry)
    return dcc.send_bytes(file.getvalue(), f"{stem}.zip")
