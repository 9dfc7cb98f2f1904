"""The frame of the Results page. Callbacks fill it, so that a plot keeps its zoom as folds arrive."""

from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.figures.results.content import FIRST, SECTIONS
from components.figures.results.view import result_title
from components.session import workspace
from components.theme import blank_figure
from components.widgets.buttons import glyph_button, keyed
from components.widgets.links import href
from components.widgets.notices import empty_state, link_button
from components.widgets.result_cards import plot_card
from components.widgets.shell import page
from core.models.estimators import model_title
from core.presets.built_in import BUILT_IN_RECIPES
from core.presets.published import paper_of
from core.store.cohorts import Cohort, list_cohorts
from core.store.jobs import JobStatus, list_jobs
from core.workflows.training import KIND, run_status
from pages.results import ids
from pages.results.status import status_strip

POLL_MS = 600
RUNS_LISTED = 50
WAITING = "Appears with the first fold"


def layout(run: str = "", result: str = "", tab: str = "", colour: str = "", reading: str = "", **_: str) -> html.Div:
    recent = list_jobs(workspace(), KIND, RUNS_LISTED)
    if not run and not recent:
        return _no_run_yet()
    status = run_status(workspace(), run) if run else recent[0]
    selected = int(reading) if reading.isdecimal() and len(reading) < 10 else None
    plots = [plot_card(ids.item(plot.name), plot.title, plot.note, blank_figure(WAITING)) for plot in FIRST]
    body = [html.Div(plots, id=ids.FIRST, className=first_row(False)), _tools(colour), _tabs(tab, status)]
    return page(
        "Results",
        "Tested on people the model had not seen.",
        dcc.Store(id=ids.RUN, data=status.id),
        dcc.Store(id=ids.READING, data=selected),
        dcc.Store(id=ids.SHOWN),
        dcc.Store(id=ids.DETAILS_SHOWN),
        dcc.Interval(id=ids.TICK, interval=POLL_MS),
        dcc.Download(id=ids.DOWNLOAD),
        _result_picker(status, result),
        status_strip(),
        html.Div(id=ids.VERDICT),
        html.Div(body, id=ids.BODY, className="results-body shows-progress"),
        _panel(selected is not None),
        actions=_actions(status, recent),
        kind="results-page",
    )


def first_row(calibrated: bool) -> str:
    """Its classes. The plot of changes leads it, and is hidden in a run that has none."""
    return "results-grid results-first " + ("results-calibrated" if calibrated else "results-uncalibrated")


def demo_cohort() -> Cohort | None:
    return next((cohort for cohort in list_cohorts(workspace()) if cohort.simulated), None)


def _no_run_yet() -> html.Div:
    advice = "A run shows how well a model estimates blood pressure in people it has not seen, and what it relies on."
    if demo_cohort() is None:
        return empty_state("No model has been trained yet", advice, link_button("Train a model", href("/train")))
    return empty_state(
        "No model has been trained yet",
        f"{advice} Watch one take shape on the simulated cohort, or start your own.",
        dmc.Button("Start a demo run", id=ids.DEMO),
        link_button("Train a model", href("/train"), "light"),
    )


def _actions(status: JobStatus, recent: list[JobStatus]) -> dmc.Group:
    listed = {job.id: job for job in (*recent, status)}.values()
    choices = [{"value": j.id, "label": f"{j.title} ({datetime.fromtimestamp(j.created):%d %b %H:%M})"} for j in listed]
    picker = dmc.Select(
        id=ids.PICK_RUN, value=status.id, data=choices, allowDeselect=False, w=300, **{"aria-label": "Run"}
    )
    report = dmc.Button("Download report", id=ids.REPORT, variant="light", disabled=True)
    use = dmc.Button("Use the model", id=ids.USE, variant="light", disabled=True)
    compare = link_button("Compare runs", href("/compare", run=status.id), "light")
    buttons = [picker, report, compare, use, link_button("New run", href("/train"), "light")]
    return dmc.Group(buttons, gap=6, justify="flex-end", className="results-actions")


def _result_picker(status: JobStatus, wanted: str) -> html.Div:
    recipe = status.request["recipe"]
    targets, models = recipe["targets"], recipe["models"]
    titles = {f"{t}-{m}": result_title(t, m) if len(targets) > 1 else model_title(m) for t in targets for m in models}
    chips = dmc.ChipGroup(
        [dmc.Chip(title, value=name, variant="outline") for name, title in titles.items()],
        id=ids.PICK_RESULT,
        value=wanted if wanted in titles else next(iter(titles)),
    )
    label: dict[str, Any] = {"aria-label": "Pressure and model"}
    return html.Div(dmc.Group(chips, gap="xs"), hidden=len(titles) == 1, role="radiogroup", **label)


def _select(label: str, select_id: str, **options: Any) -> dmc.Select:
    return dmc.Select(id=select_id, label=label, size="xs", className="results-choice", **{"data": [], **options})


def _quiet_button(label: str, button_id: str, **options: Any) -> dmc.Button:
    return dmc.Button(label, id=button_id, variant="subtle", size="xs", **options)


def _tools(colour: str) -> html.Div:
    return html.Div(
        [
            _select("Colour dots by", ids.COLOUR, value=colour or None, placeholder="Nothing", clearable=True),
            html.Span(
                "Click a dot for its beats and its explanation, or a feature to see it on a pulse.", className="soft"
            ),
            _quiet_button("Inspect a reading", ids.OPEN_READING, **keyed("r", "Inspect the largest error")),
            _quiet_button("Inspect a feature", ids.OPEN_FEATURE, **keyed("f", "Inspect the leading feature")),
        ],
        className="results-tools",
    )


def _tabs(wanted: str, status: JobStatus) -> dmc.Tabs:
    titles = {name: section.title for name, section in SECTIONS.items()}
    if paper := paper_of(status.request["recipe"]):
        titles["paper"] = BUILT_IN_RECIPES[paper][0]
    else:
        del titles["paper"]
    bins = {"max": 100, "debounce": 400, "className": "results-choice", "size": "xs", "display": "none"}
    controls = [
        _select("Start at subject", ids.SUBJECT, searchable=True, limit=100, placeholder="The first", display="none"),
        _select("Divide by", ids.GROUPING, allowDeselect=False, display="none"),
        dmc.NumberInput(id=ids.CHANGE_BIN, label="Bins of change (mmHg)", min=1, **bins),
        dmc.NumberInput(id=ids.ZONE, label="Central zone (mmHg)", min=0, **bins),
        dmc.Button("Run the leakage audit", id=ids.AUDIT, size="xs", display="none"),
        _quiet_button("Every estimate (CSV)", ids.ESTIMATES_CSV, display="none"),
        _quiet_button("SHAP values (CSV)", ids.SHAP_CSV, display="none"),
    ]
    tabs = dmc.TabsList([dmc.TabsTab(title, value=name) for name, title in titles.items()])
    return dmc.Tabs(
        [
            html.Div([tabs, html.Div(controls, className="results-tools")], className="results-tab-bar"),
            html.Div(id=ids.DETAILS, className="results-grid results-details"),
            *(dmc.TabsPanel([], value=name) for name in titles),  # what the tabs name; one body serves them all
        ],
        id=ids.TAB,
        value=wanted if wanted in titles else next(iter(titles)),
    )


def _panel(opened: bool) -> html.Aside:
    """One reading or one feature, beside whatever it was clicked in."""
    steps = [
        _quiet_button("Larger error", ids.LARGER, **keyed("[", "The reading with the next larger error")),
        _quiet_button("Smaller error", ids.SMALLER, **keyed("]", "The reading with the next smaller error")),
    ]
    reading = [
        html.Div(id=ids.READING_FACTS),
        html.Div(steps, className="results-steps"),
        html.Div(id=ids.BEATS_PART),
        html.Div(id=ids.WHAT_IF),
        dcc.Interval(id=ids.WHAT_IF_TICK, interval=POLL_MS, disabled=True),
    ]
    feature = [
        dmc.Select(id=ids.FEATURE, label="Feature", data=[], searchable=True, limit=100, allowDeselect=False, mr=34),
        dcc.Store(id=ids.FEATURE_READING),
        html.Div(id=ids.FEATURE_PLOTS),
    ]
    return html.Aside(
        [
            glyph_button(ids.CLOSE, "close", "Close the panel", "Escape"),
            html.Div(reading, id=ids.READING_PART),
            html.Div(feature, id=ids.FEATURE_PART, hidden=True),
        ],
        id=ids.PANEL,
        className="results-panel shows-progress",
        hidden=not opened,
    )
