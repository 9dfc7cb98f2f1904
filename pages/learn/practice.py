"""Practice: place the points on a pulse, then see the errors."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, dcc, html

from components.lessons.drawing import enlarged
from components.lessons.lesson import Slider
from components.lessons.practice import HINTS, answers_name, error_cell, exercise_figure, score
from components.theme import graph
from components.widgets.links import href, query_number
from components.widgets.notices import link_button
from core.beats import POINTS
from core.errors import InputError
from core.teaching.practice import Exercise, recorded_exercise, simulated_exercise
from pages.learn import ids
from pages.learn.layout import LessonView, control_values, frame

QUESTION = "Can you place the points of a pulse?"
PULSE = Slider("pulse", "Pulse", 1, 1, 9999, 1)
STRIDE_PCT = 37
"""Each pulse lies this much further round a record than the last, which visits every part of it."""
KEY_STEP_MS = 4


def _exercise(view: LessonView, number: int) -> Exercise:
    record = view.excerpt(number * STRIDE_PCT % 101)
    return recorded_exercise(record, number) if record else simulated_exercise(number)


def _placed(exercise: Exercise, values: Mapping[str, Any]) -> dict[str, float]:
    given = {point: query_number(values.get(f"{point}_ms"), -1) for point in exercise.answers_ms}
    return {point: time_ms for point, time_ms in given.items() if 0 <= time_ms <= exercise.times_ms[-1] + 1}


def layout(view: LessonView, query: Mapping[str, str]) -> html.Div:
    number = int(PULSE.parse(query.get(PULSE.key)))
    another = link_button(
        "Another pulse", href("/learn", **asdict(view), pulse=number % int(PULSE.maximum) + 1), "light"
    )
    try:
        exercise = _exercise(view, number)
    except InputError:
        problem = html.P("This stretch of the record has no good, complete pulse.", className="caveat")
        return frame(view, QUESTION, html.Div(problem, className="learn-stage card"), another)
    placed = _placed(exercise, query)
    caption = html.Figcaption(f"Click or tap the plot to place each point. The answers are {answers_name(exercise)}.")
    plot = html.Div(graph(ids.PULSE), className="learn-pulse", **{"data-gesture-store": ids.GESTURE})
    rows = [_row(point, placed.get(point), float(exercise.times_ms[-1])) for point in exercise.answers_ms]
    active = next((point for point in exercise.answers_ms if point not in placed), "peak")
    return frame(
        view,
        QUESTION,
        html.Div(html.Figure([caption, plot]), className="learn-stage card shows-progress"),
        dmc.RadioGroup(rows, id=ids.ACTIVE, value=active, label="The next click places"),
        dmc.Group([dmc.Button("Show my errors", id=ids.CHECK), another], gap="xs"),
        html.Div(id=ids.SCORE, className="learn-notice", **{"aria-live": "polite"}),
        dcc.Store(id=ids.GESTURE),
        dcc.Input(id=ids.control(PULSE.key), value=number, type="hidden"),
        dcc.Input(id=ids.control("checked"), value="1" if query.get("checked") == "1" else "", type="hidden"),
    )


def _row(point: str, time_ms: float | None, last_ms: float) -> html.Div:
    name = POINTS["ppg"][point]
    time = dmc.NumberInput(
        id=ids.control(f"{point}_ms"),
        value="" if time_ms is None else time_ms,
        min=0,
        max=int(last_ms),
        step=KEY_STEP_MS,
        allowDecimal=False,
        hideControls=True,
        debounce=120,
        rightSection="ms",
        **{"aria-label": f"{name}, time in ms"},
    )
    choice = dmc.Radio(value=point, label=name, description=HINTS[point])
    return html.Div([choice, time, html.B(id=ids.error(point))], className="learn-point")


@callback(
    Output(ids.PULSE, "figure"),
    Output(ids.error(ALL), "children"),
    Output(ids.SCORE, "children"),
    Input(ids.control(ALL), "value"),
    State(ids.VIEW, "data"),
)
def mark(_: list[Any], shown: dict[str, Any]) -> tuple[Any, ...]:
    view, values = LessonView(**shown), control_values()
    exercise, checked = _exercise(view, int(PULSE.parse(values[PULSE.key]))), bool(values["checked"])
    placed = _placed(exercise, values)
    figure = exercise_figure(exercise, placed, checked)
    keys = html.P("By keyboard: type a time in a box, and move it with ↑ and ↓.", className="soft")
    return (
        enlarged(figure) if view.present else figure,
        [error_cell(exercise, point, placed) if checked else "" for point in exercise.answers_ms],
        score(exercise, placed) if checked else keys,
    )


clientside_callback(
    ClientsideFunction("learn", "place"),
    Input(ids.GESTURE, "data"),
    State(ids.ACTIVE, "value"),
    State(ids.error(ALL), "id"),
    prevent_initial_call=True,
)
clientside_callback(ClientsideFunction("learn", "check"), Input(ids.CHECK, "n_clicks"), prevent_initial_call=True)
