"""What filters and the sampling rate do to the points."""

import numpy as np

from components.figures.beat import SHORT_NAMES
from components.figures.traces import curve, dots, upright
from components.lessons.drawing import axis, bare_axis, lesson_figure, marks
from components.lessons.lesson import Answer, Lesson, Readout, Selector, Slider, signed
from components.theme import MUTED, POINT_SYMBOLS, SIGNAL_COLORS, Figure, translucent
from core.record import Record
from core.signals.dsp import usable_cutoff_hz
from core.teaching.filtering import POINTS, Filtering, on_record, on_simulator

NAMES = SHORT_NAMES["ppg"]
COLOR = SIGNAL_COLORS["ppg"]
LEAST_REACH_MS = 60
"""The axis holds still while the errors stay within this, so that settings can be compared by eye."""


def answer(low_pass_hz: float, fs_hz: str, record: Record | None) -> Answer:
    found = on_record(record, float(fs_hz), low_pass_hz) if record else on_simulator(float(fs_hz), low_pass_hz)
    reference = "the default settings' point" if record else "the true point"
    measured = [point for point in POINTS if len(found.errors_ms[point]) > 1]
    first = "A zero-phase filter delays nothing, yet it moves points by changing the shape. "
    if measured:
        moved = max(measured, key=lambda point: abs(found.shift_ms(point)))
        restless, shift_ms = max(measured, key=found.scatter_ms), found.shift_ms(moved)
        side = "after" if shift_ms > 0 else "before"
        first += (
            f"Here the {NAMES[moved].lower()} moves most, to {abs(shift_ms):.0f} ms {side} "
            f"{reference}, and the {NAMES[restless].lower()} scatters most, with an SD of "
            f"{found.scatter_ms(restless):.0f} ms. "
        )
    first += (
        "A low cut-off shifts every pulse alike. A high one lets in noise, which scatters points on flat stretches."
    )
    second = (
        f"At {found.fs_hz:g} Hz the samples are {1000 / found.fs_hz:.3g} ms apart. Points are placed between them, so "
        "a lower sampling rate costs less than that suggests."
    )
    if (usable_hz := usable_cutoff_hz(low_pass_hz, found.fs_hz)) < low_pass_hz:
        second += f" This rate allows no cut-off above {usable_hz:.3g} Hz, so that was used."
    if found.fs_hz < float(fs_hz):
        second += " The record has no higher rate."
    readouts = [Readout(f"{NAMES[point]} shift", signed(found.shift_ms(point)), "ms") for point in POINTS[:3]]
    return Answer([_pulse(found, reference), _errors(found, reference)], readouts, [first, second])


def _pulse(found: Filtering, reference: str) -> Figure:
    times_ms = 1000 * found.times_s
    lines = [upright(1000 * time_s) for time_s in found.reference_s.values() if np.isfinite(time_s)]
    lines[0] |= {"showlegend": True, "name": reference.removeprefix("the ").capitalize()}
    return lesson_figure(
        [
            dots(times_ms, found.recorded, translucent(MUTED, 0.7), "Samples", 6 if len(times_ms) < 100 else 4),
            curve(times_ms, found.filtered, COLOR, "Filtered"),
            marks("ppg", {point: 1000 * time_s for point, time_s in found.found_s.items()}, times_ms, found.filtered),
        ],
        xaxis=axis("Time from the onset (ms)", showgrid=False),
        yaxis=bare_axis("PPG"),
        shapes=lines,
    )


def _errors(found: Filtering, reference: str) -> Figure:
    traces = [
        dots(
            row + np.linspace(-0.25, 0.25, len(errors)),
            errors,
            translucent(COLOR, 0.65),
            symbol=POINT_SYMBOLS["ppg"][p],
        )
        for row, (p, errors) in enumerate(found.errors_ms.items())
    ]
    reach_ms = 1.08 * max(LEAST_REACH_MS, *(np.abs(errors).max(initial=0) for errors in found.errors_ms.values()))
    ticks = {"tickvals": list(range(len(POINTS))), "ticktext": [NAMES[point] for point in POINTS]}
    return lesson_figure(
        traces,
        xaxis=axis(range=[-0.5, len(POINTS) - 0.5], showgrid=False) | ticks,
        yaxis=axis(f"After {reference} (ms)", range=[-reach_ms, reach_ms], zeroline=True, zerolinecolor=MUTED),
    )


LESSON = Lesson(
    "filters",
    "Filters and sampling",
    "How far does a filter move the points?",
    (
        Slider("low_pass_hz", "Low-pass cut-off (Hz)", 6, 5, 40, 1),
        Selector("fs_hz", "Sampling rate (Hz)", "125", {rate: rate for rate in ("25", "50", "125", "500")}),
    ),
    answer,
    ("One pulse, sampled and filtered", "The error in every pulse"),
    needs=("ppg",),
)
