"""A cohort's imports, each with its changes and ledger, and the way to undo the latest."""

import time
from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, State, callback, dcc, html

from components.session import workspace
from components.widgets.buttons import button, on_click, pressed
from components.widgets.links import go_to, href
from components.widgets.notices import folded_caveats, notify
from core.store.cohorts import Cohort
from core.store.imports import StoredImport, list_imports
from core.store.trash import KEPT_DAYS
from core.workflows.import_reports import ImportReport, earlier_report, undo_import
from pages.records.ids import COHORT
from pages.records.ledger import changes_table, failure_table, ledger_view
from pages.records.parts import changed, open_dialog

UNDO, UNDONE = "records-undo-import", "records-undone-import"
MOST_SHOWN = 20


def tab(cohort: Cohort) -> list[Any]:
    imports = list_imports(workspace(), cohort.id)
    latest = next((stored for stored in imports if stored.can_undo), None)
    cards = [_entry(stored, stored is latest, opened=stored is imports[0]) for stored in imports[:MOST_SHOWN]]
    earlier = html.P(f"And {len(imports) - MOST_SHOWN:,} earlier.", className="soft") if imports[MOST_SHOWN:] else None
    return [html.Div([*cards, earlier] if cards else html.P("No import is on record."), className="records-history")]


def undo_button(import_id: int, place: str) -> dmc.Button:
    return button("Undo the import", {"type": UNDO, "import": import_id, "place": place})


def _entry(stored: StoredImport, can_undo: bool, opened: bool) -> html.Div:
    report: ImportReport = earlier_report(workspace(), stored)
    when = f"{datetime.fromtimestamp(stored.created):%Y-%m-%d %H:%M}"
    body = [
        html.Summary(f"{when} · {stored.outcome}{' Undone.' if stored.undone else ''}"),
        changes_table(report.changes, done=True),
        *folded_caveats(report.notes),
        failure_table(report.failures, name=f"records-failures-{stored.id}") if report.failures else None,
        ledger_view(report, editable=False),
    ]
    return html.Div([html.Details(body, open=opened), undo_button(stored.id, "list") if can_undo else None])


@callback(Input({"type": UNDO, "import": ALL, "place": ALL}, "n_clicks"), prevent_initial_call=True)
def ask_to_undo(_: list[Any]) -> None:
    if clicked := pressed():
        words = (
            f"The records that it added move to Deleted, for {KEPT_DAYS} days. Subjects and readings go back to what "
            "they were, except those that you have edited since."
        )
        confirm = button("Undo", "records-do-undo-import", variant="filled")
        open_dialog("Undo the import", html.P(words), dcc.Store(UNDONE, data=clicked["import"]), confirm=confirm)


@on_click("records-do-undo-import", State(UNDONE, "data"), State(COHORT, "data"))
def undo(import_id: int, cohort_id: int) -> None:
    notify(undo_import(workspace(), import_id), "warning")
    changed()
    go_to(href("/records", cohort=cohort_id, tab="imports", seen=int(time.time())))
