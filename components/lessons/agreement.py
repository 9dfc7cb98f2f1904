"""Reading a Bland-Altman plot, and what it takes to meet a standard."""

from typing import Any

from components.figures.traces import dots
from components.lessons.drawing import axis, lesson_figure
from components.lessons.lesson import Answer, Lesson, Readout, Selector, Slider, signed
from components.theme import ACCENT, MUTED, Figure, translucent
from core.teaching.do_nothing import Trial, trial

REACH_MMHG = 55
MONITORS = {"first-reading": "First reading", "group-mean": "Group's mean"}


def answer(monitor: str, dose_pct: float) -> Answer:
    calibrated = monitor == "first-reading"
    found = trial(dose_pct, calibrated)
    errors, (criterion_1, criterion_2, _, bhs, ieee) = found.errors, found.gradings
    meets = criterion_1.meets and criterion_2.meets
    low, high = errors.limits_of_agreement_mmhg
    first = (
        f"Each dot is a cuff reading from one of {found.n_subjects} people. The solid line is the bias; the dashed "
        f"limits of agreement, {signed(low, 1)} to {signed(high, 1)} mmHg, should hold 95 % of errors. This monitor "
        f"measures nothing, and {'yet it meets' if meets else 'it fails'} the error limits of ISO 81060-2, with BHS "
        f"grade {bhs.grade} and IEEE 1708 grade {ieee.grade}."
    )
    if not calibrated:
        second = (
            "It gives everyone one number, so the dots fall on a slope: too high for low pressures and too low for "
            "high ones. A weak model shows the same tilt."
        )
    elif meets:
        second = (
            f"Since calibration, pressure has changed by only {signed(found.rise_mmhg, 1)} mmHg on average. Raise the "
            "dose: only a test in which pressure moves can tell a monitor from this baseline."
        )
    else:
        second = (
            f"Pressure has risen by {found.rise_mmhg:.0f} mmHg on average since calibration, and the monitor has "
            "missed all of it. A test at rest would have passed it."
        )
    readouts = [
        Readout("Bias", signed(errors.bias_mmhg, 1), "mmHg"),
        Readout("SD", f"{errors.sd_mmhg:.1f}", "mmHg"),
        Readout("ISO limits", "Met" if meets else "Failed"),
    ]
    return Answer([_figure(found)], readouts, [first, second])


def _figure(found: Trial) -> Figure:
    points = dots((found.estimate + found.reference) / 2, found.estimate - found.reference, translucent(ACCENT, 0.6))
    low, high = found.errors.limits_of_agreement_mmhg
    levels = (("Upper limit", high, "dash"), ("Bias", found.errors.bias_mmhg, "solid"), ("Lower limit", low, "dash"))
    reach = max(REACH_MMHG, 1.05 * abs(found.estimate - found.reference).max())
    return lesson_figure(
        [points | {"hoverinfo": None, "hovertemplate": "Error %{y:+.0f} mmHg<extra></extra>"}],
        xaxis=axis("Mean of monitor and cuff (mmHg)", range=[85, 170]),
        yaxis=axis("Monitor − cuff (mmHg)", range=[-reach, 0.85 * REACH_MMHG]),
        shapes=[_level(*level) for level in levels],
    )


def _level(name: str, mmhg: float, dash: str) -> dict[str, Any]:
    label = {"text": f"{name} {signed(mmhg, 1)}", "textposition": "end", "yanchor": "bottom"}
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": mmhg, "y1": mmhg}
    return across | {"line": {"color": MUTED, "width": 1.6, "dash": dash}, "label": label}


LESSON = Lesson(
    "agreement",
    "Meeting a standard",
    "Can a monitor that measures nothing meet a standard?",
    (
        Selector("monitor", "The monitor always shows", "first-reading", MONITORS),
        Slider("dose_pct", "Phenylephrine during the test (% of a full dose)", 0, 0, 100, 10),
    ),
    answer,
    ("Bland-Altman plot of systolic pressure",),
)
