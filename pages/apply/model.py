"""The model: picking, uploading and downloading it."""

from datetime import datetime
from math import isnan
from typing import Any

import dash_mantine_components as dmc
from dash import Input, State, callback, dcc, html, set_props

from components.figures.results.view import result_title
from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.job_tray import job_progress
from components.widgets.links import go_to, href
from components.widgets.notices import caveats
from components.widgets.shell import card
from components.widgets.upload import upload_button, upload_status, uploaded_file
from core.io.export import safe_file_name
from core.models.saved import NO_RIVAL, Card, read_card
from core.store.jobs import JobStatus
from core.workflows import prediction
from core.workflows.prediction import REFIT, job_of_kind
from pages.apply import ids


def model_card(models: list[JobStatus], chosen: JobStatus | None) -> html.Section:
    data = [{"value": j.id, "label": f"{j.title} ({datetime.fromtimestamp(j.created):%d %b %H:%M})"} for j in models]
    save = dmc.Button("Download the model", id=ids.SAVE, variant="light", disabled=True)
    parts = [
        dmc.Select(id=ids.PICK_MODEL, label="Saved model", data=data, value=chosen and chosen.id, allowDeselect=False),
        html.Div(id=ids.MODEL, className="apply-form apply-row"),
        dmc.Group([save, upload_button("Open a model file", ids.UPLOAD)], gap="xs"),
        upload_status(ids.UPLOAD),
        html.P(
            "A model file can hold the features of its training subjects. Share it as health data.", className="soft"
        ),
    ]
    return card("1. The model", html.Div(parts, className="apply-form"))


def card_of(job: JobStatus | None) -> Card | None:
    return read_card(prediction.model_path(workspace(), job.id)) if job and job.state == "done" else None


def model_facts(job: JobStatus | None) -> list[Any]:
    if job is None:
        return [html.P("Press “Use the model” on the Results page, or open a model file.")]
    if job.state != "done":
        return [unfinished(job)]
    about, notes = prediction.workspace_card(workspace(), job.id)
    if about.beats_no_sensor is None:
        notes.append(NO_RIVAL)
    reach = about.half_width_mmhg
    interval = f" Its {about.interval_pct:g} % interval is ±{reach:.0f} mmHg." if not isnan(reach) else ""
    return [
        html.P([html.B(result_title(about.target, about.model)), f", trained on {about.source}.{interval}"]),
        html.P(about.verdict, className="soft"),
        *caveats(notes),
    ]


def unfinished(job: JobStatus) -> Any:
    return job_progress(job) if job.active else html.P(job.message or "This was cancelled.", className="caveat")


@callback(
    Input(ids.PICK_MODEL, "value"), State(ids.RECORD, "value"), State(ids.JOBS, "data"), prevent_initial_call=True
)
def open_model(picked: str, record_id: str | None, jobs: dict) -> None:
    if picked != jobs["model"]:
        go_to(href("/apply", model=picked, record=record_id))


@callback(Input(ids.UPLOAD, "data"), State(ids.RECORD, "value"), prevent_initial_call=True)
def take_file(sent: dict | None, record_id: str | None) -> None:
    if sent:
        with uploaded_file(sent) as file:
            go_to(href("/apply", model=prediction.add_model(workspace(), file), record=record_id))


@on_click(ids.SAVE, State(ids.JOBS, "data"))
def save_model(jobs: dict) -> None:
    if about := card_of(job_of_kind(workspace(), jobs["model"], REFIT)):
        name = safe_file_name(f"{about.source}-{about.target}-{about.model}")
        path = prediction.model_path(workspace(), jobs["model"])
        set_props(ids.DOWNLOAD, {"data": dcc.send_file(path, f"{name}{path.suffix}")})
