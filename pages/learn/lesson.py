"""One lesson: its controls, and the answer to them."""

import threading
from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html

from components.lessons import LESSONS
from components.lessons.drawing import enlarged
from components.lessons.lesson import POSITION, Readout, Selector, Slider
from components.theme import blank_figure, graph
from components.widgets.buttons import choices
from components.widgets.glossary import explained
from core.errors import InputError
from pages.learn import ids
from pages.learn.layout import LessonView, control_values, frame

_warmed = threading.Lock()


def layout(view: LessonView, query: Mapping[str, str]) -> html.Div:
    lesson = LESSONS[view.lesson]
    plots = [
        html.Figure([html.Figcaption(explained(caption)), html.Div(graph(ids.plot(index)))])
        for index, caption in enumerate(lesson.plots)
    ]
    return frame(
        view,
        lesson.question,
        html.Div(plots, className=f"learn-stage learn-{lesson.arrangement} card shows-progress"),
        *(_control(control, query.get(control.key)) for control in lesson.controls_for(view.record is not None)),
        html.Dl(id=ids.READOUTS, className="learn-readouts", **{"aria-live": "polite"}),
        html.Div([html.H2("What to notice"), html.Div(id=ids.NOTICE)], className="learn-notice"),
        dcc.Store(id=ids.DRAWN),
    )


def _control(control: Slider | Selector, given: str | None) -> html.Div:
    shared = {"id": ids.control(control.key), "value": control.parse(given)}
    if isinstance(control, Selector):
        widget = dmc.SegmentedControl(
            data=choices(control.options), fullWidth=True, **shared, **{"aria-label": control.label}
        )
    else:
        reach = {"min": control.minimum, "max": control.maximum, "step": control.step}
        widget = dmc.Slider(thumbLabel=control.label, labelAlwaysOn=True, **reach, **shared)
    return html.Div([html.P(control.label), widget], className="learn-control")


def _readout(readout: Readout) -> html.Div:
    return html.Div([html.Dt(explained(readout.label)), html.Dd([readout.value, html.Small(f" {readout.unit}")])])


@callback(
    Output(ids.plot(ALL), "figure"),
    Output(ids.READOUTS, "children"),
    Output(ids.NOTICE, "children"),
    Output(ids.DRAWN, "data"),
    Input(ids.control(ALL), "value"),
    State(ids.VIEW, "data"),
)
def answer(_: list[Any], shown: dict[str, Any]) -> tuple[Any, ...]:
    view, values = LessonView(**shown), control_values()
    lesson = LESSONS[view.lesson]
    try:
        found = lesson.run(values, view.excerpt(POSITION.parse(values.get(POSITION.key))))
    except InputError as error:  # in place of the answer, or an earlier one would pass for it
        return [blank_figure("Nothing to show")] * len(lesson.plots), [], html.P(str(error), className="caveat"), None
    seen: set[str] = set()
    return (
        [enlarged(figure) if view.present else figure for figure in found.figures],
        [_readout(readout) for readout in found.readouts],
        [html.P(explained(text, seen)) for text in found.paragraphs],
        True,
    )


@callback(Input(ids.DRAWN, "data"), prevent_initial_call=True)
def warm_up_after_a_lesson(_: Any) -> None:
    warm_up()


def warm_up() -> None:
    """Once in a process, and only if someone comes to learn: import the libraries and make the models' cohort."""
    if _warmed.acquire(blocking=False):
        for lesson in LESSONS.values():
            lesson.run({})
