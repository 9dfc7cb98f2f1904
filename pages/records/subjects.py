"""A cohort's subjects: demographics and further columns, from a table or by hand."""

from collections import Counter
from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, callback, html

from components.session import workspace
from components.widgets.buttons import button, danger_button
from components.widgets.notices import notify
from components.widgets.upload import upload_button, upload_status
from core.errors import InputError
from core.io.study_tables.matching import subjects_by_pattern
from core.store.cohorts import DEMOGRAPHICS, Cohort, remove_subjects
from core.store.records import list_records
from core.wording import counted
from core.workflows import grid_entry
from core.workflows.cohort_checks import subject_doubt
from core.workflows.study_tables import group_by_pattern, names_for_pattern
from pages.records import parts
from pages.records.ids import CHANGED, COHORT, DIALOG
from pages.records.parts import Row, changed, column, open_dialog
from pages.records.preview import open_table

GRID, TABLE, PATTERN = "records-subjects", "records-subject-table", "records-pattern"
HEADINGS = {"age_years": "Age (years)", "sex": "Sex", "height_cm": "Height (cm)", "weight_kg": "Weight (kg)"}
PREFIX = "a:"
"""Before an attribute's name, so that no user's column can pose as one of the grid's own."""
N_EXAMPLES = 6
USUAL_PATTERN = "{subject}_*"


def tab(cohort: Cohort) -> list[Any]:
    names, rows = _content(cohort.id)
    nobody = "No subjects yet. Load a table with a column named subject, or take them from the records' names."
    return [
        parts.toolbar(
            upload_button("Load a table", TABLE),
            button("From record names", "records-by-pattern"),
            html.Span("CSV or Excel, with a column of subject ids. Double-click a cell to edit it.", className="soft"),
            parts.spacer(),
            button("Add a subject", "records-add-subject"),
            button("Add a column", "records-add-column"),
            button("Remove", "records-remove-subjects"),
        ),
        upload_status(TABLE),
        parts.grid(GRID, _columns(names), rows, nobody),
    ]


def _columns(names: list[str]) -> list[Row]:
    attributes = []
    for name in names:
        make = parts.number_column if name in DEMOGRAPHICS and name != "sex" else column
        shown = {"valueFormatter": {"function": "brief(params.value)"}, "headerTooltip": HEADINGS.get(name, name)}
        attributes.append(make(PREFIX + name, HEADINGS.get(name, name), editable=True, minWidth=130, **shown))
    own = [column("id", "Subject", minWidth=110), parts.number_column("n_records", "Records", minWidth=110)]
    return [*own, *attributes[:4], parts.doubt_column() | {"minWidth": 150}, *attributes[4:]]


def _content(cohort_id: int) -> tuple[list[str], list[Row]]:
    table = grid_entry.all_subjects(workspace(), cohort_id)
    counts = Counter(record.subject for record in list_records(workspace(), cohort_id))
    rows = [
        {
            "id": name,
            "n_records": counts[str(name)],
            "doubt": subject_doubt(values) or ("" if name in counts else "No record"),
        }
        | {f"{PREFIX}{key}": None if pd.isna(value) else value for key, value in values.items()}
        for name, values in table.to_dict("index").items()
    ]
    return list(table.columns), rows


def _names(columns: list[Row]) -> list[str]:
    return [entry["field"].removeprefix(PREFIX) for entry in columns if entry["field"].startswith(PREFIX)]


@callback(
    Output(GRID, "rowData"),
    Output(GRID, "columnDefs"),
    Input(CHANGED, "data"),
    State(COHORT, "data"),
    State(GRID, "columnDefs"),
    prevent_initial_call=True,
)
def refresh(_: Any, cohort_id: int, columns: list[Row]) -> tuple[list[Row], Any]:
    """A new column is stored only once it has a value, so those on show are kept."""
    names, rows = _content(cohort_id)
    merged = list(dict.fromkeys([*_names(columns), *names]))
    return rows, dash.no_update if merged == _names(columns) else _columns(merged)


@callback(Input(GRID, "cellValueChanged"), State(COHORT, "data"), prevent_initial_call=True)
def edit(changes: list[Row] | None, cohort_id: int) -> None:
    for change in changes or []:
        with parts.cell_edit():
            name = change["colId"].removeprefix(PREFIX)
            grid_entry.set_attribute(workspace(), cohort_id, change["rowId"], name, parts.typed_text(change))


@callback(Input(TABLE, "data"), State(COHORT, "data"), prevent_initial_call=True)
def load_table(upload: Row | None, cohort_id: int) -> None:
    if upload:
        open_table(upload["id"], "subjects", cohort_id)


@callback(Input("records-by-pattern", "n_clicks"), State(COHORT, "data"), prevent_initial_call=True)
def ask_for_pattern(clicks: int | None, cohort_id: int) -> None:
    if clicks:
        advice = "Write {subject} where the id stands in a record's name, and * for anything else."
        open_dialog(
            "Subjects from record names",
            dmc.TextInput(id=PATTERN, label="Pattern", description=advice, value=USUAL_PATTERN),
            html.Div(try_pattern(USUAL_PATTERN, cohort_id), id="records-pattern-trial"),
            confirm=button("Apply", "records-apply-pattern", variant="filled"),
        )


@callback(Output("records-pattern-trial", "children"), Input(PATTERN, "value"), State(COHORT, "data"))
def try_pattern(pattern: str | None, cohort_id: int) -> Any:
    records = list_records(workspace(), cohort_id)
    try:
        names = names_for_pattern(workspace(), cohort_id, pattern or "", {record.id: record.name for record in records})
        subjects = subjects_by_pattern(pattern or "", names.values())
    except InputError as error:
        return html.P(str(error), className="caveat")
    records = [replace(record, name=names[record.id]) for record in records]
    fitting = [record for record in records if record.name in subjects]
    n_moved = sum(record.subject not in (None, subjects[record.name]) for record in fitting)
    words = f"It fits {len(fitting):,} of {counted(len(records), 'record')}, and gives "
    words += f"{counted(len(set(subjects.values())), 'subject')}."
    rows = [html.Tr([html.Td(r.name), html.Td(subjects.get(r.name, "no fit"))]) for r in records[:N_EXAMPLES]]
    moved = html.P(f"{counted(n_moved, 'record')} would change subject.", className="caveat") if n_moved else None
    header = html.Thead(html.Tr([html.Th("Record"), html.Th("Subject")]))
    return [html.Table([header, html.Tbody(rows)], className="facts"), html.P(words), moved]


@callback(
    Input("records-apply-pattern", "n_clicks"),
    State(PATTERN, "value"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def apply_pattern(clicks: int | None, pattern: str | None, cohort_id: int) -> None:
    if clicks:
        notify(f"Gave {counted(group_by_pattern(workspace(), cohort_id, pattern or ''), 'record')} a subject.")
        changed()


@callback(Input("records-add-subject", "n_clicks"), Input("records-add-column", "n_clicks"), prevent_initial_call=True)
def ask_what_to_add(*clicks: int | None) -> None:
    if any(clicks):
        what = "subject" if dash.ctx.triggered_id == "records-add-subject" else "column"
        field = dmc.TextInput(id="records-added", label={"subject": "Id", "column": "Heading"}[what], value="")
        open_dialog(f"Add a {what}", field, confirm=button("Add", f"records-do-add-{what}", variant="filled"))


@callback(
    Input("records-do-add-subject", "n_clicks"),
    State("records-added", "value"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def add_subject(clicks: int | None, name: str, cohort_id: int) -> None:
    if clicks:
        grid_entry.add_subject(workspace(), cohort_id, name)
        changed()


@callback(
    Input("records-do-add-column", "n_clicks"),
    State("records-added", "value"),
    State(GRID, "columnDefs"),
    prevent_initial_call=True,
)
def add_column(clicks: int | None, typed: str, columns: list[Row]) -> None:
    if clicks:
        name = grid_entry.new_column_name(typed)
        dash.set_props(GRID, {"columnDefs": _columns(list(dict.fromkeys([*_names(columns), name])))})
        dash.set_props(DIALOG, {"opened": False})


@callback(Input("records-remove-subjects", "n_clicks"), State(GRID, "selectedRows"), prevent_initial_call=True)
def ask_to_remove(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks:
        warning = html.P("Their demographics and further columns are removed. Their records and readings stay.")
        confirm = danger_button("Remove", "records-do-remove-subjects")
        open_dialog(f"Remove {counted(len(parts.selected_ids(selected)), 'subject')}", warning, confirm=confirm)


@callback(
    Input("records-do-remove-subjects", "n_clicks"),
    State(GRID, "selectedRows"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def remove(clicks: int | None, selected: list[Row] | None, cohort_id: int) -> None:
    if clicks:
        remove_subjects(workspace(), cohort_id, parts.selected_ids(selected))
        changed()
