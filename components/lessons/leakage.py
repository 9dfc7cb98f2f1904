"""Splitting by row, then by subject."""

import numpy as np

from components.figures.traces import curve, dots
from components.lessons.drawing import axis, lesson_figure
from components.lessons.lesson import Answer, Lesson, Readout, Selector, Slider
from components.theme import ACCENT, MUTED, SERIES_COLORS, Figure, translucent
from core.teaching.small_runs import N_FOLDS, N_READINGS, Validated, validated

TESTED = SERIES_COLORS[1]


def answer(split: str, readings: float) -> Answer:
    by_row, by_subject = (validated(grouped, int(readings)) for grouped in (False, True))
    shown = by_subject if split == "subject" else by_row
    first = (
        "A nearest-neighbour model answers with the pressures of the most similar pulses that it knows. With rows "
        f"dealt into folds at random, {100 * by_row.known.mean():.0f} % of the tested readings come from someone it "
        f"was trained on, and its MAE is {by_row.mae_mmhg:.1f} mmHg. With whole subjects held out it is "
        f"{by_subject.mae_mmhg:.1f}, against {by_subject.baseline_mae_mmhg:.1f} for guessing the mean."
    )
    if by_row.known.any():
        second = (
            f"The gap of {by_subject.mae_mmhg - by_row.mae_mmhg:.1f} mmHg is leakage: the model recognises the person "
            "and recalls their pressure. A new patient gets no such help, which is why Train splits by subject."
        )
    else:
        second = "With one reading each, a row is a subject, and there is no leakage. Add readings to open the gap."
    readouts = [
        Readout("MAE", f"{shown.mae_mmhg:.1f}", "mmHg"),
        Readout("Baseline", f"{shown.baseline_mae_mmhg:.1f}", "mmHg"),
        Readout("Seen before", f"{100 * shown.known.mean():.0f}", "%"),
    ]
    return Answer([_estimates(shown), _first_fold(shown)], readouts, [first, second])


def _estimates(found: Validated) -> Figure:
    ends = [found.reference.min() - 6, found.reference.max() + 6]
    first = found.fold == 1
    return lesson_figure(
        [
            curve(ends, ends, MUTED, "No error", 1.2, "dash"),
            dots(found.reference[~first], found.estimate[~first], translucent(ACCENT, 0.6), "Other folds"),
            dots(found.reference[first], found.estimate[first], TESTED, "First fold", 9, symbol="diamond"),
        ],
        xaxis=axis("Cuff SBP (mmHg)", range=ends),
        yaxis=axis("Estimated SBP (mmHg)", range=ends),
    )


def _first_fold(found: Validated) -> Figure:
    tested = found.fold == 1
    return lesson_figure(
        [
            dots(
                found.reading[~tested], found.subject[~tested], translucent(MUTED, 0.4), "Trains", 12, symbol="square"
            ),
            dots(found.reading[tested], found.subject[tested], TESTED, "Is tested", 12, symbol="diamond"),
        ],
        xaxis=axis("Reading", range=[0.3, N_READINGS + 0.7], showgrid=False, dtick=1, tickangle=0),
        yaxis=axis("Subject", range=[np.max(found.subject) + 0.7, 0.3], showgrid=False, tick0=1, dtick=2),
    )


LESSON = Lesson(
    "leakage",
    "Leakage",
    "Has the model learnt pressure, or learnt the people?",
    (
        Selector("split", "Split the data", "row", {"row": "By row", "subject": "By subject"}),
        Slider("readings", "Readings from each subject", N_READINGS, 1, N_READINGS, 1),
    ),
    answer,
    ("Every estimate, from the fold that tested it", f"The first of {N_FOLDS} folds"),
)
