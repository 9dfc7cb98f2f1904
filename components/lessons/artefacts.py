"""Faults, and the quality rules that catch them."""

from components.figures.traces import band
from components.figures.waveform import waveform_figure
from components.lessons.drawing import axis, lesson_figure
from components.lessons.lesson import Answer, Lesson, Readout, Selector, Slider
from components.theme import MUTED, SIGNAL_COLORS, SIGNAL_NAMES, Figure, blank_figure, translucent
from core.beats import FLAGS
from core.record import Record
from core.teaching.faults import FAULTS, Spoilt, spoilt

MOST_RULES = 5
WHAT_IT_DOES = {
    "motion": "Movement disturbs {:g} % of the time, which the grey bar marks.",
    "clipping": "Clipping cuts {:g} % off the top of a typical pulse, and with it the peak's time and height.",
    "ectopy": "About {:g} % of the beats are ectopic beats: early, with a wide ECG complex and a weak pulse.",
}


def answer(fault: str, amount_pct: float, record: Record | None) -> Answer:
    found = spoilt(fault, amount_pct, record)
    first = WHAT_IT_DOES[fault].format(amount_pct) if amount_pct else "Nothing has been added."
    if most := found.caught["ppg"].most_common(1):
        name, count = most[0]
        first += (
            f" On the PPG, the quality rule that fires most is “{FLAGS[name].sentence}”: {count} of {found.n_pulses}."
        )
    else:
        first += " No quality rule fires on the PPG."
    second = {
        "motion": f"Of the {found.n_moving} pulses that peak during movement, {found.n_moving_good} still pass. Rules "
        "judge shape and size after filtering, so an artefact that leaves both plausible gets through.",
        "clipping": "Clipped pulses all look alike, so a template would pass them. It takes a rule of its own.",
        "ectopy": "These are real beats, well recorded. They are marked as unusual, in violet, and not as artefacts.",
    }[fault]
    readouts = [
        Readout("Pulses", str(found.n_pulses)),
        Readout("Good", str(found.n_good)),
        Readout("Rejected", str(found.n_pulses - found.n_good)),
    ]
    hint = "Point at a shaded beat for the measured value and its limit."
    return Answer([_signals(found), _rules(found)], readouts, [first, f"{second} {hint}" if amount_pct else hint])


def _signals(found: Spoilt) -> Figure:
    drawn = waveform_figure(found.lanes, found.span, groups=())
    label = {"text": "Moving", "font": {"size": 11}}
    bars = [band(*span, translucent(MUTED, 0.35), y0=1.005, y1=1.055, label=label) for span in found.motion]
    drawn["layout"] |= {"shapes": bars, "dragmode": False, "showlegend": False}
    return drawn


def _rules(found: Spoilt) -> Figure:
    rules = [(kind, name, count) for kind, counts in found.caught.items() for name, count in counts.items()]
    rules = sorted(rules, key=lambda rule: -rule[2])[:MOST_RULES]
    if not rules:
        return blank_figure("No rule has fired")
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [f"{SIGNAL_NAMES[kind]}: {FLAGS[name].sentence} " for kind, name, _ in rules],
        "x": [count for *_, count in rules],
        "marker": {"color": [SIGNAL_COLORS[kind] for kind, *_ in rules]},
        "texttemplate": "%{x}",
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    return lesson_figure(
        [bars],
        xaxis=axis(visible=False, range=[0, 1.1 * max(found.n_pulses, rules[0][2])]),
        yaxis=axis(range=[max(len(rules), 3) - 0.5, -0.5]),
        margin={"l": 8, "r": 16, "t": 2, "b": 2},
    )


LESSON = Lesson(
    "artefacts",
    "Catching artefacts",
    "Which rule catches which fault?",
    (
        Selector("fault", "Add", "motion", {fault: fault.capitalize() for fault in FAULTS}),
        Slider("amount_pct", "How much (%)", 24, 0, 30, 2),
    ),
    answer,
    ("The recording, with flagged beats shaded", "Beats flagged by each rule"),
    needs=("ppg",),
    arrangement="above",
)
