"""A cohort's phases: from a table, by a rule on markers or names, or typed into the grid."""

import io
import json
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, ctx, dcc, html

from components.figures.time_axis import duration_label
from components.session import workspace
from components.widgets.buttons import button, choices, on_click, pressed, select
from components.widgets.links import href, optional_number
from components.widgets.notices import caveat, link_button, note, notify
from components.widgets.upload import upload_button, upload_status
from core.errors import InputError
from core.io.export import safe_file_name, write_csv
from core.phases import Phase, PhaseRule
from core.store.cohorts import Cohort, cohort_by_id
from core.store.phases import cohort_rule, marker_counts
from core.store.records import record_info
from core.wording import counted
from core.workflows import phases
from pages.records import parts
from pages.records.ids import CHANGED, COHORT
from pages.records.parts import Row, changed, column, number_column, open_dialog
from pages.records.preview import open_table

GRID, TABLE, FILE, ASK, APPLY, OUTCOME, REMOVE, UNDO, REDO, SAVE = (
    f"records-phases{part}"
    for part in ("", "-table", "-file", "-ask", "-apply", "-outcome", "-remove", "-undo", "-redo", "-save")
)
METHOD, MARKERS, STOPS, DURATION, PATTERN, KEEP = (
    f"records-rule-{part}" for part in ("method", "markers", "stops", "duration", "pattern", "keep")
)
FORM = [*((field, "value") for field in (METHOD, MARKERS, STOPS, DURATION, PATTERN)), (KEEP, "checked")]
USED_BY = {
    MARKERS: ("next-marker", "own-duration", "fixed-duration"),
    STOPS: ("next-marker",),
    DURATION: ("fixed-duration",),
    PATTERN: ("file-name",),
}
"""Each field of the form, and the methods that show it."""
WHEN_EMPTY = "No phases yet. Make them by a rule, draw them in Review, or load a table: subject, phase, start and end."


def tab(cohort: Cohort) -> list[Any]:
    seconds = {"editable": True, "valueFormatter": {"function": "brief(params.value)"}}
    columns = [
        column("subject", "Subject"),
        column("record", "Record", cellRenderer="PhaseLink"),
        column("phase", "Phase", editable=True),
        number_column("occurrence", "Occurrence"),
        number_column("start_s", "Start (s)", **seconds),
        number_column("end_s", "End (s)", **seconds),
        column("length", "Length", filter=False, sortable=False, type="rightAligned"),
    ]
    return [
        parts.toolbar(
            button("From markers or names", ASK, variant="light"),
            upload_button("Load a table", TABLE),
            html.Span("Double-click a cell to edit it.", className="soft"),
            parts.spacer(),
            *(button(label, name) for label, name in (("Remove", REMOVE), ("Undo", UNDO), ("Redo", REDO))),
            button("Download", SAVE),
            link_button("Summary table", href("/cohorts", cohort=cohort.id, tab="summary"), "light", "xs"),
        ),
        upload_status(TABLE),
        dcc.Download(id=FILE),
        parts.grid(GRID, columns, rows(None, cohort.id), WHEN_EMPTY),
    ]


@callback(Output(GRID, "rowData"), Input(CHANGED, "data"), State(COHORT, "data"), prevent_initial_call=True)
def rows(_: Any, cohort_id: int) -> list[Row]:
    """A row's id says which phase it showed, so that a stale grid can change no other."""
    return [
        row
        | {
            "id": json.dumps([row[name] for name in ("record_id", "phase", "start_s", "end_s")]),
            "length": duration_label(row["end_s"] - row["start_s"]),
            "url": href("/review", record=row["record_id"], start=round(row["start_s"], 3), end=round(row["end_s"], 3)),
        }
        for row in phases.phases_table(workspace(), cohort_id).fillna({"subject": ""}).to_dict("records")
    ]


def _meant(row_id: str) -> tuple[str, Phase]:
    record_id, *phase = json.loads(row_id)
    return record_id, Phase(*phase)


@callback(Input(GRID, "cellValueChanged"), prevent_initial_call=True)
def edit(changes: list[Row] | None) -> None:
    for change in changes or []:
        with parts.cell_edit():
            (record_id, old), text = _meant(change["rowId"]), parts.typed_text(change)
            if change["colId"] == "phase":
                wanted = old._replace(name=text)
            elif (time_s := optional_number(text)) is None:
                raise InputError(f"'{text}' is no time. Type the seconds from the start of the record.")
            else:
                wanted = old._replace(start_s=time_s) if change["colId"] == "start_s" else old._replace(end_s=time_s)
            phases.save_phase(workspace(), record_info(workspace(), record_id), wanted, old)


@on_click(REMOVE, State(GRID, "selectedRows"))
def remove(selected: list[Row] | None) -> None:
    unwanted: dict[str, list[Phase]] = {}
    for record_id, phase in map(_meant, ticked := parts.selected_ids(selected)):
        unwanted.setdefault(record_id, []).append(phase)
    phases.remove_phases(workspace(), unwanted)
    notify(f"Removed {counted(len(ticked), 'phase')}. Undo brings them back.")
    changed()


@callback(Input(UNDO, "n_clicks"), Input(REDO, "n_clicks"), State(COHORT, "data"), prevent_initial_call=True)
def undo_or_redo(_undos: int, _redos: int, cohort_id: int) -> None:
    if pressed():
        notify(phases.take_back(workspace(), cohort_id=cohort_id, redo=ctx.triggered_id == REDO))
        changed()


@on_click(SAVE, Output(FILE, "data"), State(COHORT, "data"))
def download(cohort_id: int) -> dict[str, Any]:
    table, name, text = (
        phases.phases_table(workspace(), cohort_id),
        cohort_by_id(workspace(), cohort_id).name,
        io.StringIO(),
    )
    if table.empty:
        raise InputError(f"{name} has no phases to download. Make some first.")
    write_csv(table.drop(columns="record_id"), text)
    return dcc.send_string(text.getvalue(), f"{safe_file_name(f'phases-{name}')}.csv")


@callback(Input(TABLE, "data"), State(COHORT, "data"), prevent_initial_call=True)
def load_table(upload: Row | None, cohort_id: int) -> None:
    if upload:
        open_table(upload["id"], "phases", cohort_id)


@on_click(ASK, State(COHORT, "data"))
def ask_for_rule(cohort_id: int) -> None:
    found = marker_counts(workspace(), cohort_id)
    labels = choices(
        {m.label: f"{m.label} ({m.n_marks:,} in {counted(m.n_records, 'record')})" for m in found if m.label}
    )
    rule = cohort_rule(workspace(), cohort_id) or phases.suggested_rule(workspace(), cohort_id)
    many = {
        "data": labels,
        "searchable": True,
        "clearable": True,
        "nothingFoundMessage": "The files have no such marker",
    }
    form: list[Any] = [
        select(METHOD, "Rule", phases.RULE_TITLES, rule.method, label="Rule", size="sm"),
        dmc.MultiSelect(id=MARKERS, label="Markers that start a phase of their name", value=list(rule.markers), **many),
        dmc.MultiSelect(id=STOPS, label="Markers that only end one", value=list(rule.stops), **many),
        dmc.NumberInput(id=DURATION, label="Duration (s)", value=rule.duration_s or 60, min=0, debounce=300),
        dmc.TextInput(
            id=PATTERN,
            label="Where the phase stands in a name",
            description="A star stands for anything: *_{phase} finds rest in 12_rest. The phase is the whole record.",
            value=rule.pattern or "*_{phase}",
            debounce=300,
        ),
        dmc.Checkbox(id=KEEP, label="Keep phases that were drawn or corrected by hand", checked=True),
    ]
    fields: dict[str, Any] = {field.id: field for field in form}
    words, *displays = preview(*(getattr(fields[name], prop) for name, prop in FORM), cohort_id)
    for name, display in zip(USED_BY, displays, strict=True):
        fields[name].display = display
    outcome, confirm = html.Div(words, id=OUTCOME, role="status"), button("Make the phases", APPLY, variant="filled")
    open_dialog("Phases for the whole cohort", *form, outcome, confirm=confirm, size="lg")


def _rule(method: Any, markers: list[str], stops: list[str], duration: Any, pattern: str | None) -> PhaseRule:
    given = {
        MARKERS: markers or [],
        STOPS: stops or [],
        DURATION: optional_number(duration) or 0,
        PATTERN: pattern or "",
    }
    names = {MARKERS: "markers", STOPS: "stops", DURATION: "duration_s", PATTERN: "pattern"}
    return PhaseRule.model_validate({"method": method} | {names[f]: given[f] for f in given if method in USED_BY[f]})


@callback(
    Output(OUTCOME, "children"),
    *(Output(field, "display") for field in USED_BY),
    *(Input(*field) for field in FORM),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def preview(method: str, markers: list, stops: list, duration: Any, pattern: str, keep: bool, cohort_id: int) -> tuple:
    try:
        outcome = phases.rule_outcome(workspace(), cohort_id, _rule(method, markers, stops, duration, pattern), keep)
        words = [dmc.Text(line, size="sm") for line in outcome.lines()]
        words.append(note("It can be undone. Records that are imported later get their phases by the same rule."))
    except InputError as error:
        words = [caveat(str(error))]
    return words, *("block" if method in methods else "none" for methods in USED_BY.values())


@on_click(APPLY, *(State(*field) for field in FORM), State(COHORT, "data"))
def apply(method: str, markers: list, stops: list, duration: Any, pattern: str, keep: bool, cohort_id: int) -> None:
    outcome = phases.apply_rule(workspace(), cohort_id, _rule(method, markers, stops, duration, pattern), keep)
    notify(f"Made {outcome.lines()[0]}")
    changed()
