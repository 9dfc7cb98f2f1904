"""The frame of the Cohorts page, and what stands in for a tab while its table is being made."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.widgets.glossary import term
from components.widgets.job_tray import job_progress
from components.widgets.links import href
from components.widgets.notices import empty_state, link_button, simulated_badge
from components.widgets.shell import page
from core.features.catalogue import FEATURE_SETS
from pages.cohorts import comparison, features, ids, losses, overview, summary
from pages.cohorts.view import WORDS, CohortView, NotReady, picker, toolbar

POLL_MS = 500
CALIBRATING = "This recipe calibrates. To see its features without that, pick the default recipe and their set."
NO_PRESSURE_NEEDED = "The summary by phase needs neither features nor pressure."
TABS = {
    "overview": ("Overview", overview.content),
    "summary": ("Summary by phase", summary.content),
    "losses": ("Losses and gaps", losses.content),
    "features": ("Features and pressure", features.against_pressure),
    "correlations": ("Correlations", features.correlations),
    "compare": ("Compare", comparison.content),
}


def layout(**query: str) -> html.Div:
    view = CohortView({word: query[word] for word in WORDS if query.get(word)})
    if not view.cohorts or not view.cohort.n_records:
        return empty_state(
            "No cohort to describe yet",
            "A cohort is recordings of several people, with their blood pressures.",
            link_button("Upload recordings", href("/records")),
        )
    view = CohortView({**view.query, "cohort": str(view.cohort.id)})
    tab = view.choice("tab", TABS)
    links = [
        dcc.Link(title, view.url(tab=name), className="tab-shown" if name == tab else "")
        for name, (title, _) in TABS.items()
    ]
    preset_name = view.cohort.preset if tab == "summary" else view.preset_name
    preset = html.Span(["Signal ", term("preset"), f": {preset_name}"], className="soft")
    of_features = [
        picker(view, "recipe", "Recipe", {name: name for name in view.recipes}, 165),
        picker(view, "features", "Features", {"recipe": "As in the recipe"} | {s: s for s in FEATURE_SETS}, 175),
        dmc.Button("Download table", id=ids.SAVE, variant="light", size="xs"),
    ]
    label: dict[str, Any] = {"aria-label": "Views of the cohort"}
    children, waited_for = body(view)
    return page(
        "Cohorts",
        "Who is in a cohort, how they change by phase, and how features relate to pressure.",
        dcc.Store(id=ids.QUERY, data=view.query),
        dcc.Store(id=ids.WAITED_FOR, data=waited_for),
        dcc.Interval(id=ids.TICK, interval=POLL_MS, max_intervals=-1 if waited_for else 0),
        dcc.Download(id=ids.DOWNLOAD),
        html.Nav(
            [*links, preset, simulated_badge() if view.cohort.simulated else None],
            className="tab-links cohorts-tabs",
            **label,
        ),
        html.Div(children, id=ids.BODY, className="cohorts-body"),
        html.P(view.cohort.credit, className="soft") if view.cohort.credit else None,
        actions=toolbar(
            picker(view, "cohort", "Cohort", {str(cohort.id): cohort.name for cohort in view.cohorts}),
            *([summary.downloads()] if tab == "summary" else of_features),
        ),
    )


def body(view: CohortView) -> tuple[list[Any], str | None]:
    """The tab, and the id of the job to follow if it is not ready."""
    tab = view.choice("tab", TABS)
    try:
        return TABS[tab][1](view), None
    except NotReady as waiting:
        job, meanwhile = waiting.job, overview.demographics(view) if tab == "overview" else None
        if job.active:
            status = [html.H2(job.title), html.Div(job_progress(job), id=ids.PROGRESS)]
        else:
            endings = {"cancelled": "It was cancelled.", "done": "The table was made, but is no longer in the cache."}
            status = [
                html.H2(f"{job.title} are not available"),
                html.P(job.message if job.state == "failed" else endings[job.state]),
                html.P(CALIBRATING, className="soft") if view.settings.calibration.method != "none" else None,
                dmc.Button("Try again", id=ids.RETRY, variant="light", size="xs"),
                html.P(dcc.Link(NO_PRESSURE_NEEDED, view.url(tab="summary"))) if tab != "summary" else None,
            ]
        card = html.Div(status, className="card cohorts-waiting")
        return [waiting.controls, card, meanwhile], job.id if job.active else None
