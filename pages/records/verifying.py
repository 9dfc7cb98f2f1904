"""The state of the workspace's files: verifying them, what was found, and a disk that is full."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, callback, html

from components.session import workspace
from components.widgets.buttons import button, on_click, pressed
from components.widgets.links import go_to, href
from components.widgets.notices import link_button, note, notify
from components.widgets.shell import card
from core.jobs import queue
from core.store.damage import Damage
from core.store.jobs import find_job
from core.store.room import is_nearly_full
from core.workflows.verification import saved_verification, start_verifying
from pages.records.imports import progress_card
from pages.records.ledger import MOST_LISTED

VERIFY = "records-verify"
FULL = (
    "The workspace's disk is full or nearly so, and saving may be refused. To make room, delete records and then "
    "delete them for good under Deleted, or delete old runs under Jobs."
)


def verify_button() -> Any:
    hint = "Check that no stored file has been lost or changed"
    return None if workspace().read_only else html.Div(button("Verify the workspace", VERIFY), title=hint)


def notices(job_id: str | None) -> list[Any]:
    full = html.Div(FULL, className="records-banner", role="alert") if is_nearly_full(workspace().root) else None
    return [full, _card(job_id) if job_id else None]


def _card(job_id: str) -> html.Section | None:
    if (status := find_job(workspace(), job_id)) is None:
        return None
    if status.state != "done":
        return progress_card(status, href("/records", verified=status.id))
    verification = saved_verification(workspace(), status.id)
    found = verification.damage
    table = html.Div(
        html.Table(html.Tbody(list(map(_row, found[:MOST_LISTED])))), className="records-failures", tabIndex=0
    )
    more = note(f"And {len(found) - MOST_LISTED:,} more.") if len(found) > MOST_LISTED else None
    return card(
        verification.outcome(),
        *([table, more] if found else []),
        actions=link_button("Close", href("/records"), "light", "xs"),
        kind="records-report records-report-failed" if found else "records-report",
    )


def _again_id(job_id: Any) -> dict[str, Any]:
    return {"type": "records-run-again", "job": job_id}


def _row(damage: Damage) -> html.Tr:
    again = dmc.Button("Run it again", id=_again_id(damage.id), size="compact-xs", variant="light")
    name = html.Th(damage.name[0].upper() + damage.name[1:], scope="row")
    return html.Tr([name, html.Td([f"{damage.what} {damage.remedy} ", again if damage.area == "jobs" else None])])


@on_click(VERIFY)
def verify() -> None:
    go_to(href("/records", verify=start_verifying(workspace())))


@callback(Input(_again_id(ALL), "n_clicks"), prevent_initial_call=True)
def run_again(_: list[int | None]) -> None:
    if clicked := pressed():
        queue.retry(workspace(), clicked["job"])
        notify("What was lost is being computed again. Jobs shows how far it is.")
