"""Points placed by hand, and how far off they are."""

from collections.abc import Mapping

import numpy as np
from dash import html

from components.figures.traces import band, curve, upright
from components.lessons.drawing import axis, bare_axis, lesson_figure, marks
from components.lessons.lesson import signed
from components.theme import SERIES_COLORS, SIGNAL_COLORS, Figure, translucent
from core.beats import POINTS
from core.teaching.practice import Exercise

YOURS, ANSWER = SERIES_COLORS[1], SERIES_COLORS[2]
HINTS = {
    "onset": "the trough before the rise",
    "upslope": "where the rise is steepest",
    "peak": "the top of the pulse",
    "notch": "the dip on the way down",
    "diastolic": "the second hump's top",
}


def answers_name(exercise: Exercise) -> str:
    return "the simulator's truth" if exercise.detector_ms else "the detector's points"


def exercise_figure(exercise: Exercise, placed_ms: Mapping[str, float], checked: bool) -> Figure:
    """The answers are not in the figure until they are asked for."""
    times_ms, wave = exercise.times_ms, exercise.wave
    traces = [curve(times_ms, wave, SIGNAL_COLORS["ppg"])]
    shapes = [upright(time_ms, YOURS) for time_ms in placed_ms.values()]
    if checked:
        answers = marks("ppg", exercise.answers_ms, times_ms, wave, ANSWER)
        answers["marker"] |= {"symbol": "circle-open", "size": 18, "line": {"width": 2}}
        traces.append(answers | {"name": answers_name(exercise).capitalize(), "showlegend": True})
        shapes += [band(at, exercise.answers_ms[point], translucent(YOURS, 0.15)) for point, at in placed_ms.items()]
    yours = marks("ppg", placed_ms, times_ms, wave, YOURS) | {"name": "Your points", "showlegend": True}
    low, high = np.nanmin(wave), np.nanmax(wave)
    return lesson_figure(
        [*traces, yours | {"mode": "markers"} if checked else yours],
        xaxis=axis("Time (ms)", range=[0, float(times_ms[-1])]),
        yaxis=bare_axis("PPG", range=[float(low - 0.1 * (high - low)), float(high + 0.1 * (high - low))]),
        legend={"x": 1, "xanchor": "right", "yanchor": "top", "orientation": "v"},
        showlegend=True,
        shapes=shapes,
    )


def error_cell(exercise: Exercise, point: str, placed_ms: Mapping[str, float]) -> str:
    if point not in placed_ms:
        return "not placed"
    return f"{signed(placed_ms[point] - exercise.answers_ms[point])} ms"


def score(exercise: Exercise, placed_ms: dict[str, float]) -> list[html.P]:
    errors = exercise.errors_ms(placed_ms)
    if not errors:
        return [html.P(f"The rings are {answers_name(exercise)}. Place a point to see its error.")]
    worst = max(errors, key=lambda point: abs(errors[point]))
    first = (
        f"You are {np.abs(list(errors.values())).mean():.0f} ms from {answers_name(exercise)} on average. The "
        f"{POINTS['ppg'][worst].lower()} is furthest off. A plus means late."
    )
    if not exercise.detector_ms:
        second = "A stored record comes with no truth here, and the detector can be wrong too."
    elif own := [abs(error) for point, error in exercise.errors_ms(exercise.detector_ms).items() if point in errors]:
        second = f"On the same points the detector is {np.mean(own):.0f} ms off."
    else:
        second = "The detector found none of these points."
    return [html.P(first), html.P(second)]
