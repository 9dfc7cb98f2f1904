"""One heartbeat in three signals."""

from math import isfinite

from components.figures.traces import Trace, upright
from components.lessons.drawing import axis, bare_axis, lesson_figure, marked_wave
from components.lessons.lesson import Answer, Lesson, Readout, Selector, Slider
from components.theme import MUTED, SIGNAL_COLORS, SIGNAL_NAMES, Figure, translucent
from core.record import Record
from core.teaching.heartbeat import Heartbeat, at_pressure, heartbeat

SHOWN = {"ecg": ("q_onset", "r"), "icg": ("b", "c", "x"), "ppg": ("foot", "peak", "notch", "diastolic")}
BARS_HEIGHT = 0.15


def answer(sbp_mmhg: float, origin: str, record: Record | None) -> Answer:
    beat = heartbeat(record or at_pressure(sbp_mmhg), origin == "q-onset")
    start = "Q onset" if beat.origin_ms else "R peak"
    pat_ms = round(beat.pat_ms)
    if not isfinite(beat.pep_ms):
        text = (
            f"The foot of this pulse comes {pat_ms} ms after the {start}: that is PAT. Part of it is PEP, spent in "
            "the heart, and the rest is PTT. Only an ICG shows where one ends and the other starts, and this beat has "
            "none. The simulator has all three signals."
        )
        return Answer([_figure(beat, None)], [Readout("PAT", str(pat_ms), "ms")], [text, *beat.notes[:1]])
    ptt_ms = round(beat.ptt_ms)
    intervals = {"PEP": pat_ms - ptt_ms, "PTT": ptt_ms, "PAT": pat_ms}  # rounded so that they still add up
    text = (
        f"For {intervals['PEP']} ms after the {start} no blood leaves the heart: the ventricle is excited, and "
        f"builds up pressure. That is PEP, and it ends at the ICG's B point. The pulse then needs {ptt_ms} ms, the "
        f"PTT, to reach the sensor. ECG and PPG alone give only the sum, a PAT of {pat_ms} ms, of "
        f"which {100 * beat.pep_ms / beat.pat_ms:.0f} % is not travel at all."
    )
    advice = "Change where the clock starts: PEP and PAT move together, and PTT stays."
    more = beat.notes[:1] if record else ["Raise the pressure, and the tauter arteries shorten PTT."]
    readouts = [Readout(name, str(ms), "ms") for name, ms in intervals.items()]
    return Answer([_figure(beat, intervals)], readouts, [text, " ".join([*more, advice])])


def _figure(beat: Heartbeat, intervals: dict[str, int] | None) -> Figure:
    foot_ms, b_ms = beat.origin_ms + beat.pat_ms, beat.origin_ms + beat.pep_ms
    bars = [_bar(f"PAT {beat.pat_ms:.0f} ms", beat.origin_ms, foot_ms, 0, MUTED)]
    if intervals:
        bars += [
            _bar(f"PEP {intervals['PEP']}", beat.origin_ms, b_ms, 1, SIGNAL_COLORS["icg"]),
            _bar(f"PTT {intervals['PTT']}", b_ms, foot_ms, 1, SIGNAL_COLORS["ppg"]),
        ]
    traces, axes, height = bars, {}, (1 - BARS_HEIGHT) / len(beat.details)
    for index, (kind, detail) in enumerate(beat.details.items()):
        traces += marked_wave(detail, SHOWN[kind], yaxis=f"y{index + 2}")
        top = 1 - index * height
        axes[f"yaxis{index + 2}"] = bare_axis(SIGNAL_NAMES[kind], domain=[top - height + 0.03, top])
    return lesson_figure(
        traces,
        xaxis=axis("Time from the R peak (ms)", showgrid=False, ticks="outside", tickcolor=MUTED),
        yaxis=bare_axis(domain=[0, BARS_HEIGHT], range=[-0.6, 1.6]),
        shapes=[upright(time_ms) for time_ms in (beat.origin_ms, b_ms, foot_ms) if isfinite(time_ms)],
        barmode="overlay",
        **axes,
    )


def _bar(text: str, start_ms: float, end_ms: float, row: int, color: str) -> Trace:
    place = {"type": "bar", "orientation": "h", "base": start_ms, "x": [end_ms - start_ms], "y": [row], "width": 0.86}
    label = {"text": [text], "textposition": "inside", "insidetextanchor": "middle", "textangle": 0}
    look = {"marker": {"color": translucent(color, 0.25), "line": {"color": color, "width": 1}}}
    return place | label | look | {"hoverinfo": "skip", "showlegend": False}


LESSON = Lesson(
    "heartbeat",
    "One heartbeat",
    "What happens between a heartbeat and its pulse?",
    (
        Slider("sbp_mmhg", "Systolic pressure (mmHg)", 120, 90, 180, 5, simulator_only=True),
        Selector("origin", "Start the clock at", "q-onset", {"q-onset": "Q onset", "r": "R peak"}),
    ),
    answer,
    ("One beat, with the points that the detectors found",),
    needs=("ecg", "ppg"),
)
