"""What Review and Tune share: picking a record, moving through it, and the strip that shows where you are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dash
from dash import ClientsideFunction, Input, Output, State, clientside_callback, dcc, html

from components.session import workspace
from components.theme import graph
from components.widgets.buttons import glyph_button, select
from components.widgets.links import href, query_number
from components.widgets.notices import empty_state, link_button, simulated_badge
from core.record import Span, no_waveform
from core.store.cohorts import list_cohorts
from core.store.records import RecordInfo, list_records, load_record

OPENING_S = 8.0
SHORTEST_S = 0.2
OVERSCAN = 0.25
"""The share of the view that is also sent on either side, so that a drag uncovers signal."""
MOVES = (
    ("back", "left", "Earlier", "ArrowLeft"),
    ("forward", "right", "Later", "ArrowRight"),
    ("closer", "zoom-in", "Zoom in", "+"),
    ("wider", "zoom-out", "Zoom out", "-"),
    ("whole", "whole", "Show the whole record", "w"),
)


@dataclass(frozen=True)
class Viewer:
    """The ids of one page's viewer, and its pieces."""

    page: str

    def id(self, part: str) -> str:
        return f"{self.page}-{part}"

    def picker(self, info: RecordInfo) -> list[Any]:
        cohorts = {str(c.id): c.name for c in list_cohorts(workspace()) if c.n_records}
        records = {record.id: record.name for record in list_records(workspace(), info.cohort_id)}
        wide = {"width": 280, "position": "bottom-start"}
        return [
            select(self.id("cohort"), "Cohort", cohorts, str(info.cohort_id), w=138, comboboxProps=wide),
            select(self.id("record"), "Record", records, info.id, w=130, comboboxProps=wide, searchable=True),
            glyph_button(self.id("previous-record"), "up", "Previous record", "PageUp"),
            glyph_button(self.id("next-record"), "down", "Next record", "PageDown"),
            simulated_badge() if info.simulated else None,
        ]

    def mover(self) -> list[Any]:
        return [glyph_button(self.id(part), *rest) for part, *rest in MOVES]

    def stores(self, info: RecordInfo, query: Mapping[str, str], **more: Any) -> list[dcc.Store]:
        return [
            dcc.Store(id=self.id("source"), data={"record": info.id, "duration": info.duration_s, **more}),
            dcc.Store(id=self.id("view"), data=list(chosen_span(info, query))),
            *(dcc.Store(id=self.id(part)) for part in ("gesture", "jump")),
        ]

    def strip(self) -> html.Div:
        marks = {"data-gesture-store": self.id("jump")}
        frame = html.Div(html.Div(className="viewer-window"), className="viewer-frame")
        return html.Div([graph(self.id("overview")), frame], className="viewer-strip shows-progress", **marks)

    def plot(self) -> html.Div:
        marks = {"data-gesture-store": self.id("gesture"), "role": "img", "aria-label": "The signals in view"}
        plot = graph(self.id("plot"), scrollZoom=True, doubleClick=False)
        return html.Div(plot, id=self.id("stage"), className="instrument-plot shows-progress", **marks)

    def show(self, span: Span, duration_s: float) -> None:
        """From a callback: move the view."""
        dash.set_props(self.id("view"), {"data": list(within(span, duration_s))})

    def reveal(self, time_s: float, view: list[float], duration_s: float) -> None:
        """From a callback: bring a moment into view, close enough to see its beat."""
        span = Span(*view)
        length_s = span.duration_s if span.duration_s <= 30 else OPENING_S
        if length_s != span.duration_s or not span.start_s + 0.08 * length_s <= time_s <= span.end_s - 0.15 * length_s:
            self.show(Span(time_s - 0.4 * length_s, time_s + 0.6 * length_s), duration_s)

    def wire(self) -> None:
        """Register the callbacks, once per page. The page's own script passes each new view to `viewer.follow`."""
        source, view = State(self.id("source"), "data"), self.id("view")
        clientside_callback(
            ClientsideFunction("viewer", "move"),
            Output(view, "data"),
            Input(self.id("plot"), "relayoutData"),
            Input(self.id("jump"), "data"),
            *(Input(self.id(part), "n_clicks") for part, *_ in MOVES),
            State(view, "data"),
            source,
            prevent_initial_call=True,
        )
        inputs = [Input(self.id(part), "value") for part in ("cohort", "record")]
        steps = [Input(self.id(f"{way}-record"), "n_clicks") for way in ("previous", "next")]
        dash.callback(*inputs, *steps, source, State(self.id("kept"), "data"), prevent_initial_call=True)(self._open)

    def _open(self, cohort_id: str, record_id: str, _back: int, _on: int, source: dict, kept: dict | None) -> None:
        """Go to another record. `kept` is the part of the URL that holds for any record."""
        trigger = dash.ctx.triggered_id
        ids = [record.id for record in list_records(workspace(), int(cohort_id))]
        if trigger != self.id("record") and ids:
            step = 1 if trigger == self.id("next-record") else -1
            record_id = ids[(ids.index(source["record"]) + step) % len(ids)] if source["record"] in ids else ids[0]
        if record_id and record_id != source["record"]:
            query = (kept or {}) | {"record": record_id}
            if trigger == self.id("cohort") and "changes" not in query:  # another cohort has a preset of its own
                query.pop("preset", None)
            dash.set_props("location", {"href": href(f"/{self.page}", **query)})


def within(span: Span, duration_s: float) -> Span:
    length_s = min(max(span.duration_s, SHORTEST_S), max(duration_s, SHORTEST_S))
    start_s = max(min(span.start_s, duration_s - length_s), 0.0)
    return Span(start_s, start_s + length_s)


def overscanned(span: Span) -> Span:
    return span.widened(OVERSCAN * span.duration_s)


def chosen_span(info: RecordInfo, query: Mapping[str, str]) -> Span:
    start_s = (
        query_number(query.get("start"), 0.0) if query.get("start") else load_record(workspace(), info).first_sample_s
    )
    return within(Span(start_s, query_number(query.get("end"), start_s + OPENING_S)), info.duration_s)


def no_records() -> html.Div:
    advice = "Upload a PPG, ECG or ICG recording, and its beats will be shown here."
    return empty_state("There is no recording yet", advice, link_button("Upload recordings", href("/records")))


def without_waveform(info: RecordInfo) -> html.Div:
    return empty_state(
        "This page needs a waveform",
        no_waveform(info.name),
        link_button("Open it in Timing", href("/timing", record=info.id)),
        link_button("Pick another record", href("/records", cohort=info.cohort_id), "light"),
    )
