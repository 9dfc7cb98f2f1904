"""In the Summary panel: heart rate, pressure and the other measures of the record, a phase or the selected span."""

from typing import Any

from dash import Input, Output, State, callback, dcc, html

from components.figures.time_axis import time_label
from components.session import workspace
from components.widgets.buttons import segments
from components.widgets.links import href
from components.widgets.span_measures import measures_table
from core.features.summary import summarise_span
from core.phases import Phase, phase_titles
from core.record import Span
from core.store.phases import record_phases
from core.workflows.record_view import RecordView
from core.workflows.summary import measured_record
from pages.review import ids
from pages.review.selection import record_view

OF, TABLE = map(ids.VIEWER.id, ("measures-of", "span-measures"))
SCOPES = {"record": "Whole record", "phase": "Phase", "span": "Selected span"}


def panel() -> list[Any]:
    return [
        html.H2("Measures"),
        segments(OF, "Measures of", SCOPES, fullWidth=True),
        html.Div(id=TABLE, className="shows-progress"),
    ]


def of_span(record: RecordView, span: Span, *, reasons: bool = True) -> list[Any]:
    measured = measured_record(workspace(), record.info, record.preset, record.edits)
    return measures_table(measured.measures(), summarise_span(measured, span), reasons=reasons, folded=reasons)


@callback(
    Output(TABLE, "children"),
    Input(OF, "value"),
    Input(ids.TABS, "value"),
    Input(ids.PRESET, "value"),
    *(Input(store, "data") for store in (ids.PHASE, ids.RANGE, ids.REVISION)),
    State(ids.SOURCE, "data"),
)
def show(scope: str, tab: str, preset: str, phase: list | None, selected: dict | None, _: object, source: dict) -> Any:
    """While another panel is open, an edit does not wait for this one."""
    if tab != "summary":
        return []
    record = record_view(source, preset)
    title, span = "", Span(0, record.info.duration_s)
    if scope == "phase":
        phases = record_phases(workspace(), record.info.id)
        if not phase or Phase(*phase) not in phases:
            return html.P("Pick a phase under Phases, or step to one with < and >.", className="soft")
        title, span = f"{phase_titles(phases)[phases.index(Phase(*phase))]}, ", Phase(*phase).span
    elif scope == "span":
        if not selected or selected["tool"] != "span" or len(set(selected["times"])) < 2:
            return html.P("Take the tool Select span, and drag across a stretch.", className="soft")
        span = Span(*sorted(selected["times"]))
    where = html.P(
        f"{title}{time_label(span.start_s)} to {time_label(span.end_s)}, good beats", className="soft span-remark"
    )
    stretch = {} if scope == "record" else {"start": span.start_s, "end": span.end_s}
    url = href("/review/measures", record=record.info.id, preset=preset, **stretch)
    return [where, dcc.Link("Plots and settings", href=url, className="span-remark"), *of_span(record, span)]
