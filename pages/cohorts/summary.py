"""The summary table: a row per person and phase, and one measure's course over the phases with its paired tests."""

import io
from typing import Any
from urllib.parse import urlencode

import dash_ag_grid as dag
import dash_mantine_components as dmc
import pandas as pd
from dash import ALL, Input, State, callback, dcc, html, set_props

from components.figures.phases import MOST_PEOPLE, course_figure
from components.session import workspace
from components.widgets.buttons import button, opener, pressed
from components.widgets.links import href, query_number, review_href
from components.widgets.notices import folded_caveats, link_button, note
from components.widgets.shell import card
from components.wording import number, p_value
from core.errors import InputError
from core.features.describe import PhaseCourse
from core.features.measures import Measure
from core.features.summary import Summary
from core.io.export import safe_file_name
from core.phases import phase_title
from core.record import Span
from core.store.documents import named_preset
from core.store.jobs import JobStatus
from core.store.records import list_records
from core.workflows.summary import CohortSummary, write_summary
from pages.cohorts import ids
from pages.cohorts.view import CohortView, NotReady, cohort_caveats, facts, picker, plot, toolbar

WINDOWS = {"0": "Whole phases", "10": "10 s", "30": "30 s", "60": "1 min", "120": "2 min", "300": "5 min"}
VALUES = {"means": "Means", "changes": "Change from baseline"}
REPEATS = {"separate": "Kept separate", "averaged": "Averaged per person"}
FILES = {".csv": "Summary as CSV", ".xlsx": "Summary and tests as Excel"}
MOST_ROWS = 3000
"""On the page. A download has them all."""
LONGEST_OPENED_S = 300.0
"""Of a longer span Review opens the start, since it shows no beats in a much wider view."""
ABOUT = "Means of good, edited beats. Point at a cell for its SD and count, or why it is empty. Click for its beats."
TESTS = (
    "Each phase against the baseline, in the people who have both. p is from Student's paired t test, two-sided, and "
    "Holm's adjusts it for the number of phases. Wilcoxon's signed-rank test assumes no normal distribution."
)


def downloads() -> dmc.Menu:
    items = [dmc.MenuItem(title, id=ids.summary_file(suffix[1:])) for suffix, title in FILES.items()]
    return dmc.Menu([dmc.MenuTarget(**opener("Download", "download")), dmc.MenuDropdown(items)], position="bottom-end")


def _summary(view: CohortView) -> Summary:
    """With the preset that Review and Timing use for the cohort, whatever the recipe."""
    preset, window_s = named_preset(workspace(), view.cohort.preset), query_number(view.query.get("window"), 0)
    link = "/cohorts?" + urlencode({**view.query, "cohort": view.cohort.id})
    found = CohortSummary(workspace(), view.cohort.id, preset, window_s).request(link, view.retry)
    if isinstance(found, JobStatus):
        raise NotReady(found)
    return found.with_baseline(view.choice("baseline", names)) if (names := found.baseline_choices()) else found


def content(view: CohortView) -> list[Any]:
    summary = _summary(view)
    measures, window = summary.available(), view.query.get("window", "0")
    changes = bool(summary.baseline) and view.choice("values", VALUES) == "changes"
    controls = [picker(view, "window", "Rows", WINDOWS | {window: WINDOWS.get(window, f"{window} s")}, 140)]
    if summary.baseline:
        controls.append(picker(view, "baseline", "Baseline phase", {n: n for n in summary.baseline_choices()}, 160))
        controls.append(picker(view, "values", "Values", VALUES))
    label = "Edit phases" if summary.baseline else "Add phases"
    controls.append(link_button(label, href("/records", cohort=view.cohort.id, tab="phases"), "light", "xs"))
    about = ABOUT
    if len(summary.shown()) > MOST_ROWS:
        about += f" These are the first {MOST_ROWS:,} of {len(summary.shown()):,} rows: a download has them all."
    table = card("By person and phase", _grid(view, summary, changes), *_absent(summary), note=about)
    remarks = [*cohort_caveats(view.cohort), *folded_caveats([*summary.failures, *summary.warnings])]
    if not (summary.baseline and measures):
        advice = (
            ""
            if summary.baseline
            else "No record has phases yet, so each is one row. Draw them in Review, or add them."
        )
        return [toolbar(*controls), *remarks, note(advice) if advice else None, table]
    return [toolbar(*controls), *remarks, table, _course(view, summary, changes)]


def _absent(summary: Summary) -> list[Any]:
    absent = [m for name, m in summary.measures.items() if name not in summary.available()]
    reasons = [note(f"{measure.title}: {summary.notes[measure.name].mode().iloc[0]}") for measure in absent]
    return (
        [html.Details([html.Summary(f"{len(absent)} measures that no row has, and why"), *reasons], className="soft")]
        if absent
        else []
    )


def _links(view: CohortView, rows: pd.DataFrame) -> list[str]:
    """Review shows a span's beats on their waveform. Those of a record that has none show as a trend on Timing."""
    drawn = {info.id for info in list_records(workspace(), view.cohort.id) if info.has_waveform}
    return [
        review_href(key, Span(start_s, min(end_s, start_s + LONGEST_OPENED_S)))
        if key in drawn
        else href("/timing", record=key, start=round(start_s, 3), end=round(end_s, 3))
        for key, start_s, end_s in zip(rows["record_id"], rows["start_s"], rows["end_s"], strict=True)
    ]


def _grid(view: CohortView, summary: Summary, changes: bool) -> html.Div:
    rows, measures = summary.shown().head(MOST_ROWS), summary.available()
    named = [
        phase_title(*row) if pd.notna(row[0]) else "" for row in zip(rows["phase"], rows["occurrence"], strict=True)
    ]
    data = rows.assign(phase=named, url=_links(view, rows), seconds=rows["end_s"] - rows["start_s"])
    data = data.join(summary.notes[list(measures)].add_suffix("_note")).round(4)
    columns = [_place("subject", "Subject", pinned="left"), _place("phase", "Phase", pinned="left")]
    if (rows["record"] != rows["subject"]).any() and rows.groupby("subject")["record_id"].nunique().max() > 1:
        columns.append(_place("record", "Record"))
    numeric = {"type": "rightAligned", "filter": False, "minWidth": 72}
    for field, heading in (
        ("start_s", "Start (s)"),
        ("seconds", "Length (s)"),
        ("n_beats", "Good beats"),
        ("usable_pct", "Usable (%)"),
    ):
        columns.append(
            {"field": field, "headerName": heading, "valueFormatter": {"function": "rounded(params.value)"}} | numeric
        )
    for name, measure in measures.items():
        cell = {"cellRenderer": "MeasureCell", "cellRendererParams": _cell(measure, changes), "minWidth": 96}
        named_as = {"headerName": measure.label, "headerTooltip": measure.definition}
        columns.append(numeric | named_as | cell | {"field": f"{name}_change" if changes else name})
    grid = dag.AgGrid(
        id=ids.SUMMARY_GRID,
        columnDefs=columns,
        rowData=data.astype(object).where(data.notna(), None).to_dict("records"),
        className="records-grid",
        style={"height": None},
        defaultColDef={"flex": 1, "cellDataType": False, "wrapHeaderText": True, "autoHeaderHeight": True},
        dashGridOptions={
            "rowHeight": 28,
            "alwaysShowHorizontalScroll": True,
            "animateRows": False,
            "enableBrowserTooltips": True,
            "suppressFieldDotNotation": True,
        },
    )
    return html.Div(grid, className="cohorts-grid", style={"height": f"min(42vh, {28 * len(rows) + 92}px)"})


def _place(field: str, heading: str, **more: Any) -> dict[str, Any]:
    order = {"comparator": {"function": "inNaturalOrder"}}
    return {
        "field": field,
        "headerName": heading,
        "tooltipField": field,
        "filter": True,
        "minWidth": 108,
        "width": 108,
        **order,
        **more,
    }


def _cell(measure: Measure, changes: bool) -> dict[str, Any]:
    return {"name": measure.name, "decimals": measure.decimals, "counts": measure.counts, "signed": changes}


def _course(view: CohortView, summary: Summary, changes: bool) -> html.Section:
    measures, whole = summary.available(), summary.whole_phases()
    measure = measures[view.choice("measure", measures)]
    course = PhaseCourse.of(summary, measure.name, view.choice("repeats", REPEATS) == "averaged")
    urls = dict(zip(whole.index, _links(view, whole), strict=True))
    links = {place: f"{urls[int(row)]}&show={measure.name}" for place, row in course.rows.stack().dropna().items()}
    title = f"{measure.label}, change from {summary.baseline}" if changes else measure.label
    drawn = course_figure(course.changes() if changes else course.values, links, title, changes)
    if summary.simulated:
        drawn["layout"]["legend"] = {"title": {"text": "Simulated data: "}}
    form, controls = (
        f"+z.{measure.decimals}f",
        [picker(view, "measure", "Measure", {n: m.title for n, m in measures.items()})],
    )
    if whole.dropna(subset="phase").duplicated(["subject", "phase"]).any():
        controls.append(picker(view, "repeats", "Repeated phases", REPEATS))
    for kind in ("svg", "png"):
        name = safe_file_name(f"{measure.name}-{view.cohort.name}")
        marks = {"data-save-plot": "cohorts-plot-course", "data-format": kind, "data-filename": name}
        controls.append(button(f"Save as {kind.upper()}", **marks))
    rows = [
        [
            test["phase"],
            test["n_pairs"],
            number(test["change"], form),
            f"{number(test['change_low'], form)} to {number(test['change_high'], form)}"
            if test["n_pairs"] > 1
            else "–",
            *(p_value(test[name]) for name in ("p", "p_holm", "p_wilcoxon")),
        ]
        for test in course.paired_tests().to_dict("records")
    ]
    headings = [html.Span(f"Against {summary.baseline}"), "n", html.Span(f"Change ({measure.unit})"), "95 % interval"]
    tests = (
        [facts([*headings, "p", "Holm", "Wilcoxon"], rows), html.P(TESTS, className="soft")]
        if rows
        else [note("A test needs two phases.")]
    )
    remarks = (
        summary.notes[measure.name][whole.index][whole[measure.name].notna()].value_counts().drop("", errors="ignore")
    )
    tests += [note(f"In {count:,} of {len(whole):,} rows: {text}") for text, count in remarks.head(3).items()]
    about = "Each person counts once in a phase. Click a point for its beats."
    if len(course.values) > MOST_PEOPLE:
        about += f" The first {MOST_PEOPLE} people are drawn, while the mean and the tests are of all."
    body = html.Div([plot("course", drawn, 360), html.Div(tests)], className="columns cohorts-wide")
    return card("Course over the phases", body, note=about, actions=toolbar(*controls))


@callback(Input(ids.summary_file(ALL), "n_clicks"), State(ids.QUERY, "data"), prevent_initial_call=True)
def download(_: list, query: dict[str, str]) -> None:
    if not (item := pressed()):
        return
    view, file = CohortView(query, retry=False), io.BytesIO()
    try:
        summary = _summary(view)
    except NotReady:
        raise InputError(f"The summary of {view.cohort.name} is not ready. Try again when it shows.") from None
    write_summary(summary, f".{item['suffix']}", file, view.choice("repeats", REPEATS) == "averaged")
    name = safe_file_name(f"summary-{view.cohort.name}")
    set_props(ids.DOWNLOAD, {"data": dcc.send_bytes(file.getvalue(), f"{name}.{item['suffix']}")})
