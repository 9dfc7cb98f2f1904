"""The latest cohorts and runs."""

from datetime import datetime
from typing import Any

from dash import dcc, html

from components.session import workspace
from components.widgets.links import href
from core.store.cohorts import Cohort
from core.store.jobs import list_jobs
from core.wording import counted
from core.workflows.training import KIND

MOST_RECENT = 3
STATES = {"done": "Finished", "running": "Training", "queued": "Waiting", "failed": "Failed", "cancelled": "Cancelled"}


def recent(cohorts: list[Cohort]) -> html.Section | None:
    runs = [
        _item(
            job.title,
            f"{STATES[job.state]} · {datetime.fromtimestamp(job.created):%d %b %H:%M}",
            "/results",
            run=job.id,
        )
        for job in list_jobs(workspace(), KIND, MOST_RECENT)
        if job.state in STATES
    ]
    newest = [_item(c.name, _size(c), "/records", cohort=c.id) for c in reversed(cohorts[-MOST_RECENT:])]
    lists = [
        html.Div([html.H2(title), html.Ul(items)])
        for title, items in (("Recent cohorts", newest), ("Recent runs", runs))
        if items
    ]
    return html.Section(lists, className="home-recent") if lists else None


def _size(cohort: Cohort) -> str:
    return counted(cohort.n_records, "record") + (" · simulated" if cohort.simulated else "")


def _item(title: str, note: str, path: str, **query: Any) -> html.Li:
    return html.Li([dcc.Link(title, href=href(path, **query)), html.Span(note, className="soft")])
