"""The list of a cohort's records."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, dcc, html

from components.session import workspace
from components.theme import SIGNAL_COLORS, SIGNAL_NAMES
from components.widgets.buttons import button
from components.widgets.glossary import ENTRIES
from components.widgets.links import href
from core.store.cohorts import Cohort
from core.store.jobs import JobStatus
from core.store.trash import KEPT_DAYS, delete_records, restore_records
from core.wording import counted
from core.workflows.grid_entry import assign_subject
from core.workflows.record_list import ListedRecord, listed_records, start_rating
from pages.records import joining, parts, second_review, selection
from pages.records.ids import CHANGED, COHORT, EDIT, EXPORT, JOIN, LIST, MOVE
from pages.records.parts import Row, changed, column, number_column

RATING_POLL_MS = 1500
GOOD_BEATS = "Of the beats found in all signals together. Review shows for how much of the time each signal is usable."
WHOLE = 0.995
"""A share that would be shown as 100 %."""


def tab(cohort: Cohort) -> list[Any]:
    colors = {SIGNAL_NAMES[kind]: color for kind, color in SIGNAL_COLORS.items()}
    meanings = {entry.name: f"{entry.title}. {entry.means}" for entry in ENTRIES if entry.name in colors}
    columns = [
        column(
            "name",
            "Record",
            flex=2,
            minWidth=150,
            cellRenderer="RecordLink",
            cellRendererParams={"review": href("/review")},
        ),
        column("subject", "Subject", editable=True, flex=1.2, headerTooltip="Double-click a cell to change it"),
        column(
            "signals",
            "Signals",
            flex=2,
            minWidth=230,
            cellRenderer="Signals",
            cellRendererParams={"colors": colors, "meanings": meanings},
        ),
        number_column("duration_s", "Duration", valueFormatter={"function": "duration(params.value)"}, minWidth=115),
        column(
            "good_pct",
            "Good beats",
            filter="agNumberColumnFilter",
            cellRenderer="Share",
            flex=1.3,
            minWidth=140,
            headerTooltip=GOOD_BEATS,
        ),
        column("review", "Review", flex=1.6, minWidth=130, tooltipField="review"),
        column("notes", "Notes", flex=3, tooltipField="notes", cellClass="records-doubt"),
    ]
    search = dmc.TextInput(id="records-search", placeholder="Search", size="xs", w=200, **{"aria-label": "Search"})
    rating, status = html.Span(id="records-rating", className="soft"), start_rating(workspace(), cohort.id)
    rating.children = _rating_words(status)
    return [
        parts.toolbar(
            search,
            html.Span(id="records-selection", className="soft"),
            rating,
            parts.spacer(),
            button("Edit", EDIT, disabled=True),
            joining.join_button(),
            button("Move", MOVE, disabled=True),
            second_review.opener(),
            selection.export_menu(),
            button("Delete", "records-delete", disabled=True),
        ),
        html.Div(
            [html.Span(id="records-undo-words", role="status"), button("Undo", "records-undo")],
            id="records-undo-banner",
            className="records-banner",
            hidden=True,
        ),
        parts.grid(LIST, columns, _rows(cohort.id), "This cohort has no records. Drop files on this page to add some."),
        dcc.Store("records-last-deleted"),
        dcc.Interval("records-rating-poll", interval=RATING_POLL_MS, disabled=not (status and status.active)),
    ]


def _rows(cohort_id: int) -> list[Row]:
    return [_row(record) for record in listed_records(workspace(), cohort_id)]


def _row(record: ListedRecord) -> Row:
    info = record.info
    notes = ["Damaged: drop its file on this page again to repair it."] if record.damaged else []
    notes += [f"Same samples as {', '.join(record.twins)}."] if record.twins else []
    notes += [] if info.kinds else ["No channel is ECG, PPG, ICG or pressure. Edit it to say which is."]
    return {
        "id": info.id,
        "name": info.name,
        "simulated": info.simulated,
        "subject": info.subject,
        "signals": " ".join(SIGNAL_NAMES[kind] for kind in info.kinds) if info.has_waveform else "Beats",
        "duration_s": round(info.duration_s, 2),
        "good_pct": None if record.good_share is None else round(100 * record.good_share),
        "review": _review_status(record),
        "notes": " ".join([*notes, *info.warnings]),
    }


def _review_status(record: ListedRecord) -> str:
    share = record.checked_share
    checked = "Checked" if share >= WHOLE else f"{max(100 * share, 1):.0f} % checked" if share else ""
    edits = counted(record.n_edits, "edit") if record.n_edits else ""
    asked = record.second_review
    second = asked and f"second review {'finished' if asked.finished else 'awaited'} ({asked.reviewer})"
    return ", ".join(filter(None, (checked, edits, second))) or "Not reviewed"


def _rating_words(status: JobStatus | None) -> Any:
    if status and not status.active:
        return button("Rate the remaining beats", "records-rate-again", variant="subtle")
    return status and "· Rating beats" + (f": {status.done:,} of {status.total:,} records" if status.total else "…")


clientside_callback(
    ClientsideFunction("records", "search"),
    Output(LIST, "dashGridOptions"),
    Input("records-search", "value"),
    State(LIST, "dashGridOptions"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("records", "selection"),
    Output("records-selection", "children"),
    Output(JOIN, "disabled"),
    Output(EDIT, "disabled"),
    Output(MOVE, "disabled"),
    Output(EXPORT, "disabled"),
    Output("records-delete", "disabled"),
    Input(LIST, "selectedRows"),
    Input(LIST, "rowData"),
)


@callback(Output(LIST, "rowData"), Input(CHANGED, "data"), State(COHORT, "data"), prevent_initial_call=True)
def refresh(_: Any, cohort_id: int) -> list[Row]:
    dash.set_props("records-rating-poll", {"disabled": False})
    return _rows(cohort_id)


@callback(
    Output("records-rating", "children"),
    Output("records-rating-poll", "disabled"),
    Input("records-rating-poll", "n_intervals"),
    State("records-rating", "children"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def follow_rating(_: int, shown: Any, cohort_id: int) -> tuple[Any, bool]:
    status = start_rating(workspace(), cohort_id)
    ended = not (status and status.active)
    if ended and shown:
        dash.set_props(LIST, {"rowData": _rows(cohort_id)})
    return _rating_words(status), ended


@callback(Input("records-rate-again", "n_clicks"), State(COHORT, "data"), prevent_initial_call=True)
def rate_again(clicks: int | None, cohort_id: int) -> None:
    if clicks:
        start_rating(workspace(), cohort_id, again=True)
        changed()


@callback(Input(LIST, "cellValueChanged"), prevent_initial_call=True)
def set_subject(changes: list[Row] | None) -> None:
    for change in changes or []:
        with parts.cell_edit():
            assign_subject(workspace(), [change["rowId"]], parts.typed_text(change))


@callback(Input("records-delete", "n_clicks"), State(LIST, "selectedRows"), prevent_initial_call=True)
def delete(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks and selected:
        record_ids = [row["id"] for row in selected]
        delete_records(workspace(), record_ids)
        what = selected[0]["name"] if len(selected) == 1 else counted(len(selected), "record")
        words = f"Deleted {what}. Deleted records can be restored for {KEPT_DAYS} days."
        dash.set_props("records-last-deleted", {"data": record_ids})
        dash.set_props("records-undo-words", {"children": words})
        dash.set_props("records-undo-banner", {"hidden": False})
        dash.set_props(LIST, {"selectedRows": []})
        changed()


@callback(Input("records-undo", "n_clicks"), State("records-last-deleted", "data"), prevent_initial_call=True)
def undo(clicks: int | None, record_ids: list[str] | None) -> None:
    if clicks:
        restore_records(workspace(), record_ids or [])
        dash.set_props("records-undo-banner", {"hidden": True})
        changed()
