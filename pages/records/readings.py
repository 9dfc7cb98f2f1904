"""A cohort's cuff readings, from a table or by hand, each with where it falls in its record."""

import math
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, html

from components.session import workspace
from components.widgets.buttons import button, danger_button
from components.widgets.glossary import explained
from components.widgets.notices import notify
from components.widgets.upload import upload_button, upload_status
from core.store.cohorts import Cohort
from core.store.readings import PRESSURES, remove_readings
from core.wording import counted
from core.workflows import grid_entry
from core.workflows.cohort_checks import reading_doubt
from pages.records import parts
from pages.records.ids import CHANGED, COHORT
from pages.records.parts import Row, changed, column, number_column, open_dialog
from pages.records.preview import open_table

GRID, TABLE = "records-readings", "records-reading-table"
BANNER, WORDS, ACCEPT = "records-elapsed-offer", "records-elapsed-words", "records-elapsed-accept"
HELP = {"time": "Seconds into the record, or a clock time. Empty means that it stands for the whole recording."}
FIELDS = {"whose": "Subject or record", "time": "Time", "sbp": "Systolic (mmHg)", "dbp": "Diastolic (mmHg)"}


def tab(cohort: Cohort) -> list[Any]:
    readings = rows(None, cohort.id)
    labels = dict.fromkeys(key.removeprefix("label:") for row in readings for key in row if key.startswith("label:"))
    columns = [
        column("subject", "Subject", editable=True),
        column("record", "Record", editable=True),
        column("time", "Time (s, or clock)", editable=True, minWidth=170, headerTooltip=HELP["time"]),
        number_column("sbp_mmhg", "SBP (mmHg)", editable=True, minWidth=135, headerTooltip="Systolic pressure"),
        number_column("dbp_mmhg", "DBP (mmHg)", editable=True, minWidth=135, headerTooltip="Diastolic pressure"),
        number_column(
            "map_mmhg", "MAP (mmHg)", editable=True, minWidth=135, headerTooltip="Mean pressure; else (SBP + 2 DBP) / 3"
        ),
        *(column(f"label:{name}", name, minWidth=120, headerTooltip=name) for name in labels),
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
        _elapsed_banner(),
        parts.grid(GRID, columns, readings, "No cuff readings yet. Load a table, or add them one by one."),
    ]


@callback(Output(GRID, "rowData"), Input(CHANGED, "data"), State(COHORT, "data"), prevent_initial_call=True)
def rows(_: Any, cohort_id: int) -> list[Row]:
    return [
        {
            "id": str(reading["id"]),
            "subject": reading["subject"],
            "record": reading["record"],
            "time": reading["clock"].replace("T", " ") if reading["clock"] else reading["time_s"],
            **{name: reading[name] for name in PRESSURES},
            **{f"label:{name}": text for name, text in reading["labels"]},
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
            grid_entry.change_reading(
                workspace(), cohort_id, int(change["rowId"]), change["colId"], parts.typed_text(change)
            )


@callback(Input(TABLE, "data"), State(COHORT, "data"), prevent_initial_call=True)
def load_table(upload: Row | None, cohort_id: int) -> None:
    if upload:
        open_table(upload["id"], "readings", cohort_id)


@callback(Input("records-add-reading", "n_clicks"), prevent_initial_call=True)
def ask_for_reading(clicks: int | None) -> None:
    if clicks:
        fields = [
            dmc.TextInput(id=f"records-reading-{name}", label=label, value="", description=HELP.get(name))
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
        remove_readings(workspace(), [int(reading_id) for reading_id in parts.selected_ids(selected)])
        changed()


def _elapsed_banner() -> html.Div:
    """A time such as 1:30 is read as a time of day. Where that places nothing, ask whether a stopwatch was meant."""
    accept = button("Count from the start", ACCEPT, variant="filled")
    return html.Div([html.Span(id=WORDS), accept], id=BANNER, className="records-banner", hidden=True)


@callback(Output(WORDS, "children"), Output(BANNER, "hidden"), Input(CHANGED, "data"), Input(COHORT, "data"))
def ask_if_elapsed(_: Any, cohort_id: int) -> tuple[str, bool]:
    seconds, units = grid_entry.as_elapsed(workspace(), cohort_id)
    if not seconds:
        return "", True
    return (
        f"{counted(len(seconds), 'reading')} cannot be placed by the time of day. Are the times {units} from the "
        f"start of each recording, the first being {next(iter(seconds.values())):g} s? If they are times of day, "
        "give each record its start time with Edit on the Records tab."
    ), False


@callback(
    Input(ACCEPT, "n_clicks"),
    State(COHORT, "data"),
    running=[(Output(ACCEPT, "loading"), True, False)],
    prevent_initial_call=True,
)
def count_as_elapsed(clicks: int | None, cohort_id: int) -> None:
    if clicks:
        seconds, _ = grid_entry.as_elapsed(workspace(), cohort_id)
        for reading_id, time_s in seconds.items():
            grid_entry.change_reading(workspace(), cohort_id, reading_id, "time", f"{time_s:.6f}")
        notify(f"Counted {counted(len(seconds), 'reading')} from the start of the recording.")
        changed()
