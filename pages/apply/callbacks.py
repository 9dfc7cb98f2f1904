"""Follow the model and its estimates while their jobs run, and act on them."""

from typing import Any

from dash import ALL, Input, Output, State, callback, dcc, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.results.sheet import csv_bytes
from components.session import workspace
from components.widgets.links import go_to, href, review_href
from components.widgets.result_cards import csv_download
from core.errors import InputError
from core.io.export.file_names import safe_file_name
from core.record import Span
from core.store.records import list_records, record_info
from core.store.uploads import discard_upload, open_upload
from core.workflows import prediction
from core.workflows.prediction import APPLY, REFIT, job_of_kind
from pages.apply import ids
from pages.apply.layout import FIELDS, calibration_form, card_of, model_facts, outcome


@callback(
    Output(ids.MODEL, "children"),
    Output(ids.SAVE, "disabled"),
    Input(ids.TICK, "n_intervals"),
    State(ids.JOBS, "data"),
    running=[(Output(ids.TICK, "disabled"), True, False)],  # or a slow answer would be dropped for the next tick
)
def follow(_: int | None, jobs: dict) -> tuple[list[Any], bool]:
    try:
        model = job_of_kind(workspace(), jobs["model"], REFIT) if jobs["model"] else None
        estimates = job_of_kind(workspace(), jobs["estimates"], APPLY) if jobs["estimates"] else None
        if not any(job and job.active for job in (model, estimates)):
            set_props(ids.TICK, {"max_intervals": 0})
        if estimates:
            set_props(ids.OUTCOME, {"children": outcome(estimates)})
        return model_facts(model), not (model and model.state == "done")
    except InputError as error:
        set_props(ids.TICK, {"max_intervals": 0})
        return [html.P(str(error), className="caveat")], True


@callback(
    Output(ids.RECORD, "data"), Output(ids.RECORD, "value"), Input(ids.COHORT, "value"), State(ids.RECORD, "value")
)
def offer_records(cohort: str | None, chosen: str | None) -> tuple[list[dict[str, str]], str | None]:
    names = {info.id: info.name for info in list_records(workspace(), int(cohort))} if cohort else {}
    data = [{"value": key, "label": name} for key, name in names.items()]
    return data, chosen if chosen in names else next(iter(names), None)


@callback(
    Output(ids.CALIBRATION, "children"),
    Output(ids.START, "disabled"),
    Input(ids.RECORD, "value"),
    Input(ids.SAVE, "disabled"),
    State(ids.JOBS, "data"),
)
def ask_for_calibration(record_id: str | None, no_model: bool, jobs: dict) -> tuple[list[Any], bool]:
    if no_model or not record_id:
        return [], True
    earlier = job_of_kind(workspace(), jobs["estimates"], APPLY).request if jobs["estimates"] else {}
    typed = earlier["readings"] if earlier.get("record") == record_id else []
    about = card_of(job_of_kind(workspace(), jobs["model"], REFIT))
    return calibration_form(about, record_info(workspace(), record_id), typed), False


@callback(
    Input(ids.START, "n_clicks"),
    State(ids.RECORD, "value"),
    State(ids.reading(ALL, ALL), "value"),
    State(ids.JOBS, "data"),
    prevent_initial_call=True,
)
def start(clicks: int | None, record_id: str, cells: list[Any], jobs: dict) -> None:
    if clicks:
        rows = (cells[first : first + len(FIELDS)] for first in range(0, len(cells), len(FIELDS)))
        typed = [row for row in rows if any(cell not in ("", None) for cell in row)]
        job_id = prediction.start_applying(workspace(), jobs["model"], record_info(workspace(), record_id), typed)
        go_to(href("/apply", estimates=job_id))


@callback(
    Input(ids.PICK_MODEL, "value"), State(ids.RECORD, "value"), State(ids.JOBS, "data"), prevent_initial_call=True
)
def open_model(picked: str, record_id: str | None, jobs: dict) -> None:
    if picked != jobs["model"]:
        go_to(href("/apply", model=picked, record=record_id))


@callback(Input(ids.UPLOAD, "data"), State(ids.RECORD, "value"), prevent_initial_call=True)
def take_file(sent: dict | None, record_id: str | None) -> None:
    if sent:
        upload = open_upload(workspace(), sent["id"])
        try:
            go_to(href("/apply", model=prediction.add_model(workspace(), upload.only_file()), record=record_id))
        finally:
            discard_upload(upload)


@callback(Input(ids.SAVE, "n_clicks"), State(ids.JOBS, "data"), prevent_initial_call=True)
def save_model(clicks: int | None, jobs: dict) -> None:
    if clicks and (about := card_of(job_of_kind(workspace(), jobs["model"], REFIT))):
        name = safe_file_name(f"{about.source}-{about.target}-{about.model}")
        path = prediction.model_path(workspace(), jobs["model"])
        set_props(ids.DOWNLOAD, {"data": dcc.send_file(path, f"{name}{path.suffix}")})


@callback(Input(ids.CSV, "n_clicks"), State(ids.JOBS, "data"), prevent_initial_call=True)
def save_estimates(clicks: int | None, jobs: dict) -> None:
    if clicks:
        table = prediction.read_estimates(workspace(), jobs["estimates"]).table
        name = safe_file_name(f"estimates-{table['record'].iloc[0]}")
        set_props(ids.DOWNLOAD, {"data": csv_download(csv_bytes(table.drop(columns="record_id").round(2)), name)})


@callback(Input(ids.TREND, "clickData"), State(ids.JOBS, "data"), prevent_initial_call=True)
def open_beats(clicked: dict | None, jobs: dict) -> None:
    if not clicked or (row := clicked["points"][0].get("customdata")) is None:
        raise PreventUpdate
    window = prediction.read_estimates(workspace(), jobs["estimates"]).table.loc[row]
    go_to(review_href(window["record_id"], Span(float(window["start_s"]), float(window["end_s"]))))
