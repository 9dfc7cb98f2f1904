"""The frame of the page, and the parts that wait for a job."""

from datetime import datetime
from math import isnan
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.figures.results.content import result_title
from components.figures.results.courses import trend
from components.figures.results.sheet import Cell, Range, Sheet
from components.session import workspace
from components.widgets.job_tray import job_progress
from components.widgets.links import href
from components.widgets.notices import caveats, link_button
from components.widgets.result_cards import plot_card, table_card
from components.widgets.shell import card, page
from components.widgets.upload import upload_button, upload_status
from core.models.saved.applying import calibration_advice
from core.models.saved.model_file import Card, read_card
from core.pressures import PRESSURE_TITLES, pressure_column
from core.store.cohorts import list_cohorts
from core.store.jobs import JobStatus
from core.store.readings import record_readings
from core.store.records import RecordInfo, record_info
from core.wording import some_of
from core.workflows import prediction
from core.workflows.prediction import APPLY, REFIT, job_of_kind
from pages.apply import ids

POLL_MS = 700
FIELDS = {"time": "Time in the record (s)", "sbp": "Systolic (mmHg)", "dbp": "Diastolic (mmHg)"}
READING_ROWS = 2


def layout(model: str = "", record: str = "", estimates: str = "", **_: str) -> html.Div:
    if estimates:
        request = job_of_kind(workspace(), estimates, APPLY).request
        model, record = request["model"], request["record"]
    models = prediction.saved_models(workspace())
    chosen = job_of_kind(workspace(), model, REFIT) if model else next(iter(models), None)
    info = record_info(workspace(), record) if record else None
    return page(
        "Use a model",
        "Estimate a record's pressure over time. For research only: never act on these figures.",
        dcc.Store(id=ids.JOBS, data={"model": chosen and chosen.id, "estimates": estimates}),
        dcc.Interval(id=ids.TICK, interval=POLL_MS),
        dcc.Download(id=ids.DOWNLOAD),
        html.Div([_model_card(models, chosen), _record_card(info)], className="columns"),
        html.Div(id=ids.OUTCOME, className="results-grid"),
        actions=link_button("Back to Results", href("/results", run=chosen and chosen.request.get("run")), "light"),
    )


def card_of(job: JobStatus | None) -> Card | None:
    return read_card(prediction.model_path(workspace(), job.id)) if job and job.state == "done" else None


def model_facts(job: JobStatus | None) -> list[Any]:
    if job is None:
        return [html.P("Press “Use the model” on the Results page, or open a model file.")]
    if (about := card_of(job)) is None:
        return [_unfinished(job)]
    reach = about.half_width_mmhg
    interval = f" Its {about.interval_pct:g} % interval is ±{reach:.0f} mmHg." * (not isnan(reach))
    return [
        html.P([html.B(result_title(about.target, about.model)), f", trained on {about.source}.{interval}"]),
        html.P(about.verdict, className="soft"),
    ]


def calibration_form(about: Card | None, info: RecordInfo | None, typed: list[list[float]]) -> list[Any]:
    if not (about and about.calibrated and info):
        return []
    stored = bool(prediction.calibration_records(workspace(), info))
    ask = "The subject's stored readings are used, unless you enter others." if stored else "Enter them here."
    advice = html.P(
        f"This model needs calibration. {calibration_advice(about)} {ask}", className="soft" if stored else "caveat"
    )
    rows = [
        html.Div(
            [
                dmc.NumberInput(
                    id=ids.reading(row, field),
                    label=None if row else title,
                    value=typed[row][column] if row < len(typed) else "",
                    size="xs",
                    hideControls=True,
                    **{"aria-label": f"{title}, reading {row + 1}"},
                )
                for column, (field, title) in enumerate(FIELDS.items())
            ],
            className="apply-row",
        )
        for row in range(about.curve.calibration_readings if about.curve else READING_ROWS)
    ]
    return [advice, *rows]


def outcome(job: JobStatus) -> list[Any]:
    if job.state != "done":
        return [html.Div(_unfinished(job), className="card results-wide")]
    found, info = prediction.read_estimates(workspace(), job.id), record_info(workspace(), job.request["record"])
    table, target = found.table, found.table["target"].iloc[0]
    typed = job.request["readings"]
    cuff = prediction.typed_table(typed) if typed else record_readings(workspace(), info)
    figure = trend(table, cuff.assign(mmhg=cuff[pressure_column(target)]), PRESSURE_TITLES[target])
    rows: list[list[Cell]] = [
        [Range(row.start_s, row.end_s), row.estimate, Range(row.lower, row.upper), _remark(row)]
        for row in table.itertuples()
    ]
    sheet = Sheet(["Window (s)", "Estimate (mmHg)", "Interval (mmHg)", "Remark"], rows)
    return [
        html.Div(caveats(found.warnings), className="results-notes"),
        plot_card(
            ids.TREND, f"{PRESSURE_TITLES[target]} of {info.name}", "Click an estimate to open its beats.", figure, True
        ),
        table_card(ids.TABLE, "Each window", "", sheet, ids.CSV, True),
    ]


def _remark(row: Any) -> str:
    names = row.outside_training_range.split(";") if row.outside_training_range else []
    return (
        f"Withheld: {row.withheld.lower()}"
        if row.withheld
        else f"Outside the training range: {some_of(names)}" * bool(names)
    )


def _unfinished(job: JobStatus) -> Any:
    return job_progress(job) if job.active else html.P(job.message or "This was cancelled.", className="caveat")


def _model_card(models: list[JobStatus], chosen: JobStatus | None) -> html.Section:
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


def _record_card(info: RecordInfo | None) -> html.Section:
    cohorts = [{"value": str(c.id), "label": c.name} for c in list_cohorts(workspace()) if c.n_records]
    cohort = str(info.cohort_id) if info else cohorts[-1]["value"] if cohorts else None
    own = [{"value": info.id, "label": info.name}] if info else []
    choices = [
        dmc.Select(id=ids.COHORT, label="Cohort", data=cohorts, value=cohort, allowDeselect=False),
        dmc.Select(id=ids.RECORD, label="Record", data=own, value=info and info.id, searchable=True, limit=100),
    ]
    buttons = [
        dmc.Button("Estimate", id=ids.START, disabled=True),
        link_button("Import a record", href("/records"), "light"),
    ]
    parts = [
        html.Div(choices, className="apply-row"),
        html.Div(id=ids.CALIBRATION, className="apply-form apply-row"),
        dmc.Group(buttons, gap="xs"),
    ]
    return card("2. The record", html.Div(parts, className="apply-form"))
