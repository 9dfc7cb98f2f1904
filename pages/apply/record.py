"""The record to estimate, and the readings that calibrate it."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, html

from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.links import go_to, href
from components.widgets.notices import caveats, link_button
from components.widgets.shell import card
from core.models.saved import Card, calibration_advice, readings_wanted
from core.store.cohorts import list_cohorts
from core.store.records import RecordInfo, list_records, record_info
from core.workflows import prediction
from core.workflows.prediction import APPLY, job_of_kind
from pages.apply import ids

FIELDS = {"time": "Time in the record (s)", "sbp": "Systolic (mmHg)", "dbp": "Diastolic (mmHg)"}
MOST_LATER_ROWS = 12
"""For a model that calibrates again."""


def record_card(info: RecordInfo | None) -> html.Section:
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


def calibration_form(about: Card | None, info: RecordInfo | None, typed: list[list[float]]) -> list[Any]:
    if not (about and about.calibrated and info):
        return []
    stored = bool(prediction.calibration_records(workspace(), info))
    ask = "Enter them here."
    if stored:
        ask = "The subject's stored readings are used, else their arterial line, unless you enter others."
    every_min = about.settings.features.calibration.every_min
    n_later = min(int(info.duration_s / 60 / every_min), MOST_LATER_ROWS) if every_min else 0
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
        for row in range(max(readings_wanted(about) + n_later, len(typed)))
    ]
    return [advice, *rows]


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
    about, info = prediction.workspace_card(workspace(), jobs["model"])[0], record_info(workspace(), record_id)
    seen = caveats(prediction.training_warnings(workspace(), about, info))
    return [*seen, *calibration_form(about, info, typed)], False


@on_click(ids.START, State(ids.RECORD, "value"), State(ids.reading(ALL, ALL), "value"), State(ids.JOBS, "data"))
def start(record_id: str, cells: list[Any], jobs: dict) -> None:
    rows = (cells[first : first + len(FIELDS)] for first in range(0, len(cells), len(FIELDS)))
    typed = [row for row in rows if any(cell not in ("", None) for cell in row)]
    job_id = prediction.start_applying(workspace(), jobs["model"], record_info(workspace(), record_id), typed)
    go_to(href("/apply", estimates=job_id))
