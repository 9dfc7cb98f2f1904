"""Deleted records, until they are restored or removed for good."""

import math
import time
from typing import Any

from dash import Input, Output, State, callback, html

from components.session import workspace
from components.widgets.buttons import button, danger_button
from components.widgets.notices import notify
from core.store.cohorts import Cohort
from core.store.trash import KEPT_DAYS, deleted_records, purge_deleted, restore_records
from core.wording import counted
from pages.records import parts
from pages.records.ids import CHANGED, COHORT
from pages.records.parts import Row, changed, column, number_column, open_dialog

GRID = "records-deleted"


def tab(cohort: Cohort) -> list[Any]:
    columns = [column("name", "Record"), column("subject", "Subject"), number_column("days_left", "Days left")]
    words = html.Span(
        f"Deleted records stay here for {KEPT_DAYS} days, with their edits and readings.", className="soft"
    )
    actions = [button("Restore", "records-restore"), button("Delete for good", "records-purge")]
    return [
        parts.toolbar(words, parts.spacer(), *actions),
        parts.grid(GRID, columns, rows(None, cohort.id), "Nothing is deleted."),
    ]


@callback(Output(GRID, "rowData"), Input(CHANGED, "data"), State(COHORT, "data"), prevent_initial_call=True)
def rows(_: Any, cohort_id: int) -> list[Row]:
    return [
        record._asdict() | {"days_left": math.ceil(KEPT_DAYS - (time.time() - record.deleted) / 86400)}
        for record in deleted_records(workspace(), cohort_id)
    ]


@callback(Input("records-restore", "n_clicks"), State(GRID, "selectedRows"), prevent_initial_call=True)
def restore(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks:
        restore_records(workspace(), record_ids := parts.selected_ids(selected))
        notify(f"Restored {counted(len(record_ids), 'record')}.")
        changed()


@callback(Input("records-purge", "n_clicks"), State(GRID, "selectedRows"), prevent_initial_call=True)
def ask_to_purge(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks:
        warning = html.P("Their samples, edits and readings are removed from the disk. There is no undo.")
        confirm = danger_button("Delete for good", "records-do-purge")
        open_dialog(f"Delete {counted(len(parts.selected_ids(selected)), 'record')} for good", warning, confirm=confirm)


@callback(Input("records-do-purge", "n_clicks"), State(GRID, "selectedRows"), prevent_initial_call=True)
def purge(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks:
        purge_deleted(workspace(), parts.selected_ids(selected))
        changed()
