"""Age, stiffness and the reflected wave."""

from functools import cache
from math import isfinite

from components.figures.traces import curve
from components.lessons.drawing import axis, bare_axis, lesson_figure, marked_wave, marks
from components.lessons.lesson import Answer, Lesson, Readout, Slider, signed
from components.theme import MUTED, SERIES_COLORS, SIGNAL_COLORS, Figure, translucent
from core.record import Record
from core.teaching.heartbeat import YOUNGEST_YEARS, PulseShape, at_age, pulse_shape

CLASSES = (
    ("none", "cannot be classed"),
    ("I", "dips to a notch"),
    ("II", "only levels off"),
    ("III", "only changes its slope"),
    ("IV", "shows no trace of a notch"),
)


@cache
def _young() -> PulseShape:
    return pulse_shape(at_age(YOUNGEST_YEARS))


def answer(age_years: float, stiffness: float, record: Record | None) -> Answer:
    shape, young = pulse_shape(record or at_age(age_years, stiffness)), _young()
    numeral, descent = CLASSES[shape.dawber_class]
    ratio = f"b/a is {signed(shape.b_over_a, 2)}" if isfinite(shape.b_over_a) else "b/a cannot be measured"
    measured = f"This pulse peaks after {shape.rise_ms:.0f} ms, its descent {descent}, and {ratio}."
    if not record:
        measured += (
            f" At {YOUNGEST_YEARS} years the figures are {young.rise_ms:.0f} ms and {signed(young.b_over_a, 2)}."
        )
    paragraphs = [
        "Stiff arteries carry the pulse faster, so the reflected wave returns sooner. It merges with the forward wave: "
        f"the peak comes later, the notch fills in, and b/a rises towards zero. {measured}",
        f"Four Gaussians match it to within {100 * shape.fit_rmse:.1f} % of its height (root mean square). They "
        "describe the shape, and are not waves that anyone has measured.",
    ]
    readouts = [
        Readout("Dawber class", numeral),
        Readout("Rise time", f"{shape.rise_ms:.0f}", "ms"),
        Readout("b/a", signed(shape.b_over_a, 2)),
    ]
    return Answer([_pulse(shape, None if record else young), _derivatives(shape)], readouts, paragraphs)


def _pulse(shape: PulseShape, young: PulseShape | None) -> Figure:
    times_ms, detail = 1000 * shape.times_s, shape.detail
    traces = [
        curve(times_ms, bell, color, f"G{number + 1}", 1.2) | {"fill": "tozeroy", "fillcolor": translucent(color, 0.13)}
        for number, (bell, color) in enumerate(zip(shape.gaussians, SERIES_COLORS[1:], strict=False))
    ]
    if young:
        traces.append(curve(1000 * young.times_s, young.pulse, MUTED, f"At {YOUNGEST_YEARS} years", 1.6, "dash"))
    seen = [point for point in ("peak", "notch", "diastolic") if point in set(detail.points) - detail.estimated]
    traces += [
        curve(times_ms, shape.pulse, SIGNAL_COLORS["ppg"], "Pulse", 3),
        marks("ppg", {point: 1000 * detail.points[point] for point in seen}, times_ms, shape.pulse),
    ]
    return lesson_figure(
        traces,
        xaxis=axis("Time from the onset (ms)", showgrid=False),
        yaxis=axis("Share of the pulse's height", range=[-0.02, 1.09]),
        legend={"traceorder": "normal"},
    )


def _derivatives(shape: PulseShape) -> Figure:
    return lesson_figure(
        [*marked_wave(shape.detail, ("upslope",), 1, "y2"), *marked_wave(shape.detail, tuple("abcdef"), 2)],
        xaxis=axis("Time from the onset (ms)", showgrid=False),
        yaxis2=bare_axis("First: slope", domain=[0.58, 1], zeroline=True, zerolinecolor=translucent(MUTED, 0.4)),
        yaxis=bare_axis("Second: curvature", domain=[0, 0.53], zeroline=True, zerolinecolor=translucent(MUTED, 0.4)),
    )


LESSON = Lesson(
    "stiffness",
    "Age and stiffness",
    "Why does the notch fade with age?",
    (
        Slider("age_years", "Age (years)", 65, YOUNGEST_YEARS, 90, 1, simulator_only=True),
        Slider("stiffness", "Wave speed, against the usual for that age", 1, 0.9, 1.3, 0.05, simulator_only=True),
    ),
    answer,
    ("The pulse and its four Gaussians", "Its derivatives"),
    needs=("ppg",),
)
