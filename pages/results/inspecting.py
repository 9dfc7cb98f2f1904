"""The side panel: the reading or the feature that was clicked."""

from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
from dash import Input, Output, State, callback, ctx, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.feature_sketch import definition_of
from components.figures.results.content import ITEMS, shap_remark
from components.figures.results.courses import BUCKETS, KINDS, beats_figure, glimpse
from components.figures.results.importance import dependence
from components.figures.results.result_table import Range, cell_text
from components.figures.results.view import PlotItem, ResultView
from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.feature_sketch import feature_sketch
from components.widgets.links import review_href
from components.widgets.notices import link_button
from components.widgets.result_cards import plot_card
from components.widgets.shell import card
from core.errors import InputError
from core.models.results.run import Result
from core.parameters import parse_parameters
from core.record import Span
from core.signals.preset import Preset
from core.workflows.record_view import RecordView
from pages.results import ids
from pages.results.drawing import find_result, result_with, shown_result

_RESULT = State(ids.RUN, "data"), State(ids.PICK_RESULT, "value")
_CLICKABLE = [ids.DEPENDENCE, *(ids.item(name) for name, item in ITEMS.items() if isinstance(item, PlotItem))]


@callback([Input(plot, "clickData", allow_optional=True) for plot in _CLICKABLE], *_RESULT, prevent_initial_call=True)
def click(*values: Any) -> None:
    """A reading's custom data is its position. A feature's is a list: its position, and perhaps a reading."""
    clicked = ctx.triggered[0]["value"]
    if not clicked or (data := clicked["points"][0].get("customdata")) is None:
        raise PreventUpdate
    set_props(ctx.triggered_id, {"clickData": None})  # so that the same point can be clicked again
    if isinstance(data, list):
        result = shown_result(*values[-2:])
        _open_feature(result, result.run.feature_names[data[0]], data[1] if len(data) > 1 else None)
    else:
        _open_reading(data)


@callback(
    Input(ids.OPEN_READING, "n_clicks"),
    Input(ids.LARGER, "n_clicks"),
    Input(ids.SMALLER, "n_clicks"),
    State(ids.READING, "data"),
    *_RESULT,
    prevent_initial_call=True,
)
def step(_: int | None, __: int | None, ___: int | None, reading: int | None, run_id: str, name: str) -> None:
    shown = shown_result(run_id, name)
    readings = (result_with(shown, reading) or shown).predictions
    order = (readings["estimate"] - readings["reference"]).abs().sort_values(ascending=False, kind="stable").index
    move = {ids.LARGER: -1, ids.SMALLER: 1}.get(ctx.triggered_id, 0)
    place = order.get_loc(reading) + move if reading in order else 0
    _open_reading(int(order[np.clip(place, 0, len(order) - 1)]))


@on_click(ids.OPEN_FEATURE, *_RESULT)
def open_leading_feature(run_id: str, name: str) -> None:
    result = shown_result(run_id, name)
    _open_feature(result, result.ranking["feature"].iloc[0], None)


@on_click(ids.CLOSE)
def close() -> None:
    set_props(ids.PANEL, {"hidden": True})
    set_props(ids.READING, {"data": None})
    set_props(ids.FEATURE, {"value": None})


@callback(
    Output(ids.READING_FACTS, "children"), Input(ids.READING, "data"), Input(ids.PICK_RESULT, "value"), _RESULT[0]
)
def show_reading(reading: int | None, name: str, run_id: str) -> list[Any] | None:
    if reading is None:
        return None
    if (result := result_with(find_result(run_id, name), reading)) is None:
        return [html.H2("This reading has no estimate"), html.P("Click another dot.", className="soft")]
    row = result.predictions.loc[reading]
    facts = {
        "Reference": cell_text(row["reference"]),
        "Estimate": cell_text(row["estimate"]),
        "Error": cell_text(row["estimate"] - row["reference"]),
        f"{result.interval_pct:g} % interval": cell_text(Range(row["lower"], row["upper"])),
    }
    place = [
        row["record"].replace(";", ", ") if isinstance(row["record"], str) else "",
        f"at {row['time_s']:.0f} s" if isfinite(row["time_s"]) else "",
    ]
    review = html.P("This run was made from a table, which holds no beats.", className="soft")
    if window := _window(row):
        review = link_button("Open its beats in Review", review_href(*window), size="xs")
    return [
        html.H2(f"Subject {row['subject']}"),
        html.P(f"{' '.join(place)} · pressures in mmHg".strip(" ·"), className="soft"),
        html.Dl([html.Div([html.Dt(title), html.Dd(text)]) for title, text in facts.items()]),
        review,
    ]


@callback(Output(ids.BEATS_PART, "children"), Input(ids.READING, "data"), Input(ids.PICK_RESULT, "value"), _RESULT[0])
def show_beats(reading: int | None, name: str, run_id: str) -> Any:
    if reading is None or (result := result_with(find_result(run_id, name), reading)) is None:
        return None
    if (window := _window(result.predictions.loc[reading])) is None:
        return None
    if (record := _record(result, window[0])) is None:
        return html.P("Its record has been deleted since this run.", className="soft")
    span = glimpse(window[1])
    note = f"The middle {span.duration_s:.0f} s of {window[1].duration_s:.0f} s." if span != window[1] else ""
    return plot_card(ids.BEATS, "Its beats", note, beats_figure(record.lanes(span, True, BUCKETS, KINDS), span))


@callback(
    Output(ids.FEATURE_PLOTS, "children"),
    Input(ids.FEATURE, "value"),
    Input(ids.FEATURE_READING, "data"),
    Input(ids.PICK_RESULT, "value"),
    State(ids.COLOUR, "value"),
    State(ids.RUN, "data"),
    prevent_initial_call=True,
)
def show_feature(feature: str | None, reading: int | None, name: str, colour: str | None, run_id: str) -> Any:
    result = shown_result(run_id, name)
    if feature not in result.run.feature_names:
        return None
    view = ResultView(result, colour or "", reading)
    note = f"A dot per reading. {shap_remark(view)}"
    return [
        _meaning(result, feature, reading),
        plot_card(ids.DEPENDENCE, "How its push depends on its value", note, dependence(view, feature)),
    ]


def _meaning(result: Result, feature: str, reading: int | None) -> html.Section:
    """On the pulse of the clicked reading, else of the one whose value is most typical. Words if it has no shape."""
    if reading not in result.predictions.index:
        values = result.feature_values[feature]
        reading = (values - values.median()).abs().fillna(np.inf).idxmin()
    record_id, span = _window(result.predictions.loc[reading]) or (None, None)
    sketch = feature_sketch(_record(result, record_id) if record_id else None, feature, span)
    if sketch["data"]:
        return plot_card(ids.SKETCH, "What it measures", "", sketch)
    return card("What it measures", html.P(definition_of(feature)))


def _record(result: Result, record_id: str) -> RecordView | None:
    """The record under the preset of the run. None once it has been deleted."""
    try:
        return RecordView(workspace(), record_id, parse_parameters(Preset, result.run.provenance.preset))
    except InputError:
        return None


def _window(row: pd.Series) -> tuple[str, Span] | None:
    known = isinstance(row.get("record_id"), str)
    return (row["record_id"], Span(float(row["start_s"]), float(row["end_s"]))) if known else None


def _open_reading(reading: int) -> None:
    set_props(ids.READING, {"data": reading})
    _open(ids.READING_PART)


def _open_feature(result: Result, feature: str, reading: int | None) -> None:
    set_props(ids.FEATURE, {"data": result.ranking["feature"].tolist(), "value": feature})
    set_props(ids.FEATURE_READING, {"data": reading})
    _open(ids.FEATURE_PART)


def _open(part: str) -> None:
    set_props(ids.PANEL, {"hidden": False})
    for each in (ids.READING_PART, ids.FEATURE_PART):
        set_props(each, {"hidden": each != part})
