"""Results: the verdict and plots of a run, filling in fold by fold."""

from typing import Any

from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, dcc, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.results.content import FIRST
from components.figures.results.view import ResultView
from components.report import report_html
from components.session import workspace
from components.theme import blank_figure
from components.widgets.buttons import on_click
from components.widgets.job_tray import WAKE, job_progress
from components.widgets.links import go_to, href
from components.widgets.result_cards import verdict_card, why_no_result
from components.widgets.shell import register
from core.errors import InputError
from core.io.export import safe_file_name
from core.signals.preset import Preset
from core.store.job_files import DamagedJob
from core.store.jobs import JobStatus
from core.store.runs import run_folder, run_revision
from core.workflows.demo import demo_recipe
from core.workflows.prediction import start_refit
from core.workflows.training import is_stale, run_status, start_audit, start_training, stored_run
from pages.results import details, ids, inspecting, what_if  # noqa: F401 (they register callbacks)
from pages.results.drawing import find_result, redraw, shown_result
from pages.results.layout import WAITING, demo_cohort, first_row, layout
from pages.results.status import show_ending, show_status


@callback(
    Input(ids.TICK, "n_intervals"),
    Input(ids.PICK_RESULT, "value"),
    Input(ids.COLOUR, "value"),
    Input(ids.READING, "data"),
    Input(ids.ZONE, "value"),
    State(ids.RUN, "data"),
    State(ids.SHOWN, "data"),
    running=[(Output(ids.TICK, "disabled"), True, False)],  # or a slow answer would be dropped for the next tick
)
def follow(
    _: int | None, name: str, colour: str | None, reading: int | None, zone: Any, run_id: str, shown: dict | None
) -> None:
    """Draw again only when a fold has ended, the job's state has changed or the user has chosen something."""
    try:
        status = run_status(workspace(), run_id)  # before the folds, so that "done" never comes with one missing
        revision = f"{name} {status.state} {run_revision(run_folder(workspace(), run_id))}"
        zone = zone if isinstance(zone, int | float) and zone >= 0 else None
        now = {"revision": revision, "colour": colour or "", "reading": reading, "zone_mmhg": zone}
        if status.active:
            show_status(job_progress(status), ids.CANCEL)
        else:
            set_props(ids.TICK, {"max_intervals": 0})
        if now == shown:
            return
        result = find_result(run_id, name)
        view = ResultView(result, colour or "", reading, zone_mmhg=zone) if result else None
        if revision != (shown or {}).get("revision"):
            _show_run(status, view, name)
        if view:
            redraw((plot for plot in FIRST if plot.applies(view)), view, now, shown or {})
        set_props(ids.SHOWN, {"data": now})  # as an output, an idle tick would cancel the callbacks that wait for it
    except InputError as error:
        set_props(ids.TICK, {"max_intervals": 0})
        show_status(html.P(str(error)), ids.RECOMPUTE if isinstance(error, DamagedJob) else "")
        set_props(ids.SHOWN, {"data": None})
        set_props(ids.VERDICT, {"children": None})
        set_props(ids.BODY, {"hidden": True})
        for button in (ids.REPORT, ids.USE):
            set_props(button, {"disabled": True})


def _show_run(status: JobStatus, view: ResultView | None, name: str) -> None:
    run, result = stored_run(workspace(), status.id), view.result if view else None
    stale = run is not None and not status.active and is_stale(workspace(), run)
    set_props(ids.VERDICT, {"children": result and verdict_card(result, stale)})
    set_props(ids.BODY, {"hidden": not (result or status.active)})
    set_props(ids.REPORT, {"disabled": not (run and run.results)})
    set_props(ids.USE, {"disabled": not (result and result.complete)})
    if view:
        groupings = [{"value": key, "label": title} for key, title in view.groupings.items()]
        set_props(ids.FIRST, {"className": first_row(view.result.calibrated)})
        set_props(ids.COLOUR, {"data": groupings})
        set_props(ids.GROUPING, {"data": groupings, "placeholder": view.groupings[view.grouped_by]})
    for plot in () if view else FIRST:
        set_props(ids.item(plot.name), {"figure": blank_figure(WAITING)})
    if not status.active:
        show_ending(status, result, stale, "" if result else why_no_result(run, name))


@callback(Input(ids.PICK_RUN, "value"), State(ids.RUN, "data"), prevent_initial_call=True)
def open_run(picked: str, run_id: str) -> None:
    if picked != run_id:
        go_to(href("/results", run=picked))


@on_click(ids.AUDIT, State(ids.RUN, "data"), State(ids.PICK_RESULT, "value"))
def audit(run_id: str, name: str) -> None:
    go_to(href("/results", run=start_audit(workspace(), run_id), result=name, tab="leakage"))


@on_click(ids.USE, State(ids.RUN, "data"), State(ids.PICK_RESULT, "value"))
def use_model(run_id: str, name: str) -> None:
    go_to(href("/apply", model=start_refit(workspace(), run_id, shown_result(run_id, name))))


@on_click(ids.DEMO)
def start_demo() -> None:
    if cohort := demo_cohort():
        go_to(href("/results", run=start_training(workspace(), cohort, demo_recipe(), Preset())))


@on_click(ids.REPORT, Output(ids.DOWNLOAD, "data"), State(ids.RUN, "data"))
def download_report(run_id: str) -> dict[str, Any]:
    run = stored_run(workspace(), run_status(workspace(), run_id).id)
    if run is None:
        raise PreventUpdate
    name = safe_file_name(f"report-{run.provenance.source}")
    return dcc.send_string(report_html(run, is_stale(workspace(), run)), f"{name}.html")


clientside_callback(
    ClientsideFunction("results", "keepInAddress"),
    Input(ids.PICK_RESULT, "value"),
    Input(ids.TAB, "value"),
    Input(ids.COLOUR, "value"),
    Input(ids.READING, "data"),
    State(ids.RUN, "data"),
    prevent_initial_call=True,
)


clientside_callback(
    ClientsideFunction("results", "lookAgain"),
    Output(ids.TICK, "max_intervals"),
    Input(WAKE, "data"),
    prevent_initial_call=True,
)


register(__name__, "/results", "Results", layout, order=7)
