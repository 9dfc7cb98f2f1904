"""How the baroreflex turns swings of pressure into variability of the heart rate."""

from components.figures.variability import reflex_figure, spectrum_figure
from components.lessons.drawing import lesson_figure
from components.lessons.lesson import Answer, Lesson, Readout, Selector, Slider
from components.theme import Figure
from core.teaching.reflex import volunteer

TITLES = {"sdnn_ms": ("SDNN", "ms"), "hf_ms2": ("HF power", "ms²")}


def answer(gain: float, order: str) -> Answer:
    found = volunteer(gain, order == "shuffled")
    sensitivity = found.values["brs_ms_mmhg"]
    if order == "shuffled":
        first = (
            "These are the same intervals in a random order. SDNN hardly changes, since it ignores order. But the "
            "spectrum's power is now spread over all frequencies, in random peaks (note the smaller scale), and "
            "pressure and interval move together only by chance."
        )
    else:
        first = (
            "Pressure swings with each breath, and in waves of ten seconds and more. The baroreflex answers each "
            f"mmHg by making the beat {gain:g} ms longer, so the intervals show the same two rhythms: breathing in "
            "the HF band, and the slow waves in and below the LF band."
        )
    second = (
        f"In {sensitivity.count} sequences, pressure and interval rise or fall together. Their mean slope is "
        f"{sensitivity.value:.1f} ms/mmHg. Chance would give about {found.reflex.n_by_chance:.0f} sequences."
        if sensitivity.count
        else f"Baroreflex sensitivity is withheld. {sensitivity.note}"
    )
    third = "In people, breathing also moves the heart rate directly, so a slope is not the reflex's alone."
    readouts = [Readout(title, f"{found.values[name].value:.0f}", unit) for name, (title, unit) in TITLES.items()]
    slope = (f"{sensitivity.value:.1f}", "ms/mmHg") if sensitivity.count else ("Withheld", "")
    figures = [_for_lesson(spectrum_figure(found.spectrum)), _for_lesson(reflex_figure(found.reflex))]
    return Answer(figures, [*readouts, Readout("Sensitivity", *slope)], [first, second, third])


def _for_lesson(drawn: Figure) -> Figure:
    return lesson_figure(drawn["data"], **drawn["layout"])


LESSON = Lesson(
    "baroreflex",
    "Variability and the baroreflex",
    "Why does the heart rate swing from beat to beat?",
    (
        Slider("gain", "True gain of the reflex (ms/mmHg)", 12, 2, 16, 2),
        Selector("order", "Order of the intervals", "recorded", {"recorded": "As they came", "shuffled": "Shuffled"}),
    ),
    answer,
    (
        "The spectrum of five minutes of intervals, with the Task Force settings",
        "Each interval against its beat's pressure",
    ),
)
