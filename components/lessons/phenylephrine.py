"""Why PAT understates the change that PTT shows."""

from components.figures.traces import band, curve
from components.lessons.drawing import axis, lesson_figure
from components.lessons.lesson import Answer, Lesson, Readout, Slider, signed
from components.theme import MUTED, SIGNAL_COLORS, Figure, translucent
from core.simulation import PROTOCOL_MIN, STAGES_MIN
from core.teaching.drug import Infusion, infusion

LINES = {"pep_ms": ("PEP", "icg", "dot"), "pat_ms": ("PAT", "ecg", "solid"), "ptt_ms": ("PTT", "ppg", "dash")}
STAGES = {"rest": "Rest", "dose increase": "Rising dose", "maximum infusion": "Top dose", "washout": "Washout"}
LEAST_CHANGE_MS = 1.0


def answer(dose_pct: float, volunteer: float) -> Answer:
    found = infusion(dose_pct, int(volunteer))
    pep_ms, pat_ms, ptt_ms = (found.at_top_dose_ms[name] for name in LINES)
    if pep_ms > LEAST_CHANGE_MS and ptt_ms < -LEAST_CHANGE_MS:
        first = (
            f"Phenylephrine raises systolic pressure by {found.sbp_rise_mmhg:.0f} mmHg. The tauter arteries carry the "
            f"pulse faster, and PTT shortens by {-ptt_ms:.1f} ms. But against a higher afterload the aortic valve "
            f"opens later, and PEP lengthens by {pep_ms:.1f} ms. PAT is their sum, so it shows only "
            f"{100 * pat_ms / ptt_ms:.0f} % of the change in PTT."
        )
    else:
        first = (
            f"With this much phenylephrine, systolic pressure changes by {signed(found.sbp_rise_mmhg)} mmHg and PEP by "
            f"{signed(pep_ms, 1)} ms, which is lost in its ordinary swings. Raise the dose to see PAT and PTT part."
        )
    second = (
        "Exercise does the opposite: it shortens PEP, so that PAT overstates the change. A slope from PAT to pressure "
        "that was found in one setting is wrong in the other."
    )
    readouts = [Readout(f"{LINES[n][0]} change", signed(found.at_top_dose_ms[n], 1), "ms") for n in found.changes_ms]
    return Answer([_figure(found)], readouts, [first, second])


def _figure(found: Infusion) -> Figure:
    changes = found.changes_ms
    traces = [curve(found.sbp_mmhg.index, found.sbp_mmhg, SIGNAL_COLORS["abp"]) | {"yaxis": "y2"}]
    traces += [
        curve(changes.index, changes[name], SIGNAL_COLORS[kind], label, 2.8, dash)
        for name, (label, kind, dash) in LINES.items()
    ]
    shades = (0, 0.06, 0.14, 0)
    stages = [
        band(*STAGES_MIN[stage], translucent(MUTED, shade), label={"text": text, "textposition": "top center"})
        for (stage, text), shade in zip(STAGES.items(), shades, strict=True)
    ]
    rest_mmhg = float(found.sbp_mmhg.iloc[0])
    return lesson_figure(
        traces,
        xaxis=axis("Minute of the protocol", range=[0, PROTOCOL_MIN], showgrid=False),
        yaxis=axis("Change since rest (ms)", domain=[0, 0.64], range=[-28, 14], zeroline=True, zerolinecolor=MUTED),
        yaxis2=axis("SBP (mmHg)", domain=[0.69, 0.94], range=[rest_mmhg - 5, rest_mmhg + 48]),
        legend={"orientation": "v", "x": 0.01, "y": 0.02},
        shapes=stages,
    )


LESSON = Lesson(
    "phenylephrine",
    "PAT against PTT",
    "Why does PAT understate a rise in pressure?",
    (
        Slider("dose_pct", "Top dose (% of 2 µg/kg/min)", 100, 0, 125, 25),
        Slider("volunteer", "Simulated volunteer", 1, 1, 6, 1),
    ),
    answer,
    ("Pressure, and the measured intervals, through an infusion that is simulated at speed",),
)
