"""The first screen's parts: the ways in, the demo, and recent work."""

from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.figures.hero import hero_image
from components.session import workspace
from components.widgets.buttons import glyph
from components.widgets.glossary import explained
from components.widgets.links import href, review_href
from components.widgets.notices import link_button, simulated_badge
from core.store.cohorts import Cohort, list_cohorts
from core.store.jobs import list_jobs
from core.store.records import list_records
from core.wording import counted
from core.workflows.demo import DEMO_NAME
from core.workflows.training import KIND
from pages.home import ids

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


def layout(**_: str) -> html.Div:
    cohorts = list_cohorts(workspace())
    demo = demo_cohort(cohorts)
    return html.Div([_hero(demo), _ways_in(demo), recent(cohorts)], className="page home")


def demo_cohort(cohorts: list[Cohort]) -> Cohort | None:
    simulated = [cohort for cohort in cohorts if cohort.simulated]
    return min(simulated, key=lambda cohort: cohort.name != DEMO_NAME, default=None)


def _hero(demo: Cohort | None) -> html.Div:
    lead = (
        "Find every beat in PPG, ECG and ICG, see why the doubtful ones were flagged, and test a model on people it "
        "has never seen."
    )
    action = [
        dmc.Button("Open the demo run", id=ids.DEMO_RUN),
        html.Span("A model on simulated volunteers. The first time, you watch it train.", className="soft"),
    ]
    words = [
        html.H1(["From a pulse to a ", html.Span("blood-pressure model")]),
        html.P(explained(lead), className="home-lead"),
        html.Div(action, className="home-demo") if demo else None,
        html.P([html.B("A research tool, not a medical device."), " Do not use it to diagnose or treat anyone."]),
    ]
    picture = html.Img(src=hero_image(), alt="A few simulated heartbeats in ECG, ICG and PPG")
    return html.Div(
        [html.Div(words), html.Div([picture, simulated_badge()], className="home-picture")], className="home-hero"
    )


def _ways_in(demo: Cohort | None) -> html.Div:
    example = list_records(workspace(), demo.id)[0] if demo else None
    ways = [
        _way(
            "pulse",
            "I have one recording",
            "Which parts of it are usable?",
            [
                "Drop the file: EDF, CSV, WFDB and more",
                "Check which channel is which",
                "See the good stretches, and why others fail",
            ],
            link_button("Upload a recording", href("/records")),
            example and link_button("See an example", review_href(example.id), "light"),
        ),
        _way(
            "upload",
            "I have a study",
            "How well can a model estimate pressure?",
            [
                "Drop the folder and the cuff spreadsheet",
                "Train, holding out whole subjects",
                "Compare with the baseline, and save a report",
            ],
            link_button("Import a study", href("/records")),
            link_button("Train a model", href("/train"), "light"),
        ),
        _way(
            "list",
            "I teach, or I am new to this",
            "How does it work? No data needed.",
            [
                "Move a control, and watch the pulse answer",
                "Practise placing the points of a pulse",
                "Present in large type, and share a link",
            ],
            link_button("Open the lessons", href("/learn")),
            link_button("Glossary", href("/learn/glossary"), "light"),
        ),
    ]
    return html.Div(ways, className="home-ways")


def _way(icon: str, who: str, question: str, steps: list[str], *actions: Any) -> html.Section:
    heading = html.Div([html.Span(glyph(icon)), html.Div([html.H2(who), html.P(question)])], className="home-who")
    listed = html.Ol([html.Li(explained(step)) for step in steps])
    return html.Section([heading, listed, html.Div(list(actions), className="home-actions")], className="card home-way")
