"""A cohort's cuff readings, from a table or by hand, each with where it falls in its record."""

import math
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, html

from components.session import workspace
from components.widgets.buttons import button, danger_button
from components.widgets.glossary import explained
from components.widgets.upload import upload_button, upload_status
from core.io.study_tables.readings import read_readings
from core.store.cohorts import Cohort
from core.store.readings import PRESSURES
from core.wording import counted
from core.workflows import grid_entry
from core.workflows.cohort_checks import reading_doubt
from core.workflows.study_tables import attach_readings
from pages.records import elapsed_times, parts
from pages.records.parts import CHANGED, COHORT, NOTES, Row, changed, column, number_column, open_dialog

GRID, TABLE = "records-readings", "records-reading-table"
TIME_HELP = "Seconds into the record, or a clock time. Empty means that it stands for the whole recording."
FIELDS = {"whose": "Subject or record", "time": "Time", "sbp": "Systolic (mmHg)", "dbp": "Diastolic (mmHg)"}


def tab(cohort: Cohort) -> list[Any]:
    columns = [
        column("subject", "Subject", editable=True),
        column("record", "Record", editable=True),
        column("time", "Time (s, or clock)", editable=True, minWidth=170, headerTooltip=TIME_HELP),
        number_column("sbp_mmhg", "SBP (mmHg)", editable=True, minWidth=135, headerTooltip="Systolic pressure"),
        number_column("dbp_mmhg", "DBP (mmHg)", editable=True, minWidth=135, headerTooltip="Diastolic pressure"),
        number_column(
            "map_mmhg", "MAP (mmHg)", editable=True, minWidth=135, headerTooltip="Mean pressure; else (SBP + 2 DBP) / 3"
        ),
        column("place", "Falls at", flex=2, tooltipField="place"),
        parts.doubt_column(),
    ]
    advice = "CSV or Excel, with subject or record, time, and SBP and DBP or 120/80. Double-click a cell to edit it."
    return [
        parts.toolbar(
            upload_button("Load a table", TABLE),
            html.Span(explained(advice), className="soft"),
            parts.spacer(),
            button("Add a reading", "records-add-reading"),
            button("Remove", "records-remove-readings"),
        ),
        upload_status(TABLE),
        elapsed_times.offer(),
        html.Div(id=NOTES, className="records-notes"),
        parts.grid(GRID, columns, rows(None, cohort.id), "No cuff readings yet. Load a table, or add them one by one."),
    ]


@callback(Output(GRID, "rowData"), Input(CHANGED, "data"), State(COHORT, "data"), prevent_initial_call=True)
def rows(_: Any, cohort_id: int) -> list[Row]:
    return [
        {
            "id": str(reading["id"]),
            "subject": reading["owner"] if reading["record_id"] else reading["subject"],
            "record": reading["record"],
            "time": reading["clock"].replace("T", " ") if reading["clock"] else reading["time_s"],
            **{name: reading[name] for name in PRESSURES},
            "place": _place(reading),
            "doubt": reading["placed"]["problem"] or reading_doubt(reading["placed"]),
        }
        for reading in grid_entry.entered_readings(workspace(), cohort_id)
    ]


def _place(reading: Row) -> str:
    placed = reading["placed"]
    if placed["problem"]:
        return ""
    if math.isnan(placed["time_s"]):
        return "The whole record" if reading["record_id"] else "All their records"
    return f"{placed['time_s']:,.1f} s into {placed['record']}"


@callback(Input(GRID, "cellValueChanged"), State(COHORT, "data"), prevent_initial_call=True)
def edit(changes: list[Row] | None, cohort_id: int) -> None:
    for change in changes or []:
        with parts.cell_edit():
            grid_entry.correct_reading(
                workspace(), cohort_id, int(change["rowId"]), change["colId"], parts.typed_text(change)
            )


@callback(Input(TABLE, "data"), State(COHORT, "data"), prevent_initial_call=True)
def load_table(upload: Row | None, cohort_id: int) -> None:
    if upload:
        with parts.uploaded_table(upload) as path:
            table = read_readings(path)
        notes = table.notes + attach_readings(workspace(), cohort_id, table.rows)
        parts.show_outcome(f"Loaded {counted(len(table.rows), 'cuff reading')}.", notes)


@callback(Input("records-add-reading", "n_clicks"), prevent_initial_call=True)
def ask_for_reading(clicks: int | None) -> None:
    if clicks:
        fields = [
            dmc.TextInput(id=f"records-reading-{name}", label=label, value="", description=TIME_HELP * (name == "time"))
            for name, label in FIELDS.items()
        ]
        open_dialog("Add a cuff reading", *fields, confirm=button("Add", "records-do-add-reading", variant="filled"))


@callback(
    Input("records-do-add-reading", "n_clicks"),
    State(COHORT, "data"),
    *(State(f"records-reading-{name}", "value") for name in FIELDS),
    prevent_initial_call=True,
)
def add(clicks: int | None, cohort_id: int, *typed: str) -> None:
    if clicks:
        grid_entry.add_typed_reading(workspace(), cohort_id, *typed)
        changed()


@callback(Input("records-remove-readings", "n_clicks"), State(GRID, "selectedRows"), prevent_initial_call=True)
def ask_to_remove(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks:
        confirm = danger_button("Remove", "records-do-remove-readings")
        title = f"Remove {counted(len(parts.selected_ids(selected)), 'cuff reading')}"
        open_dialog(title, html.P("There is no undo."), confirm=confirm)


@callback(Input("records-do-remove-readings", "n_clicks"), State(GRID, "selectedRows"), prevent_initial_call=True)
def remove(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks:
        grid_entry.remove_readings(workspace(), [int(reading_id) for reading_id in parts.selected_ids(selected)])
        changed()
