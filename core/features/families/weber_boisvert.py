"""The 31 features of Weber-Boisvert 2023, section 2.4, on detrended pulses.

Its e wave stands for the notch, f for the diastolic peak, g and h for the early and late systolic peaks. Equations 6
and 8 divide by the height at g. Spans are in ms, where the paper counts samples at 250 Hz.
"""

import numpy as np

from core.beats import POINTS
from core.features.families import WEBER_BOISVERT
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import area, chord, heights, span, width
from core.record import Samples

LETTERS = {"0": "onset", "u": "upslope", "p": "peak", "e": "e", "f": "f", "g": "g", "h": "h", "z": "end"}
WORDS = {letter: POINTS["ppg"][point].lower() for letter, point in LETTERS.items()}
SPANS = ("0g", "0h", "0p", "gf", "gh", "pf", "pz", "ue", "uf", "up")
WIDTH_LEVELS_PCT = (30, 50, 70, 90)
SMALLEST_IPA = 0.5

ENTRIES = {
    "w23_ri": Entry("", "Reflection index: height at the f wave over the systolic peak", heights("peak", "f"), True),
    "w23_ai": Entry("", "Augmentation index: 1 less the reflection index", heights("peak", "f")),
    "w23_ai_gh": Entry("", "Fall from the early to the late systolic peak, over the early", heights(*"gh"), True),
    "w23_ai_gf": Entry("", "Fall from the early systolic peak to the f wave, over the former", heights(*"gf"), True),
    "w23_y_gh": Entry("", "Height of the late systolic peak over that of the early", heights(*"gh")),
    "w23_ipa": Entry(
        "", "Inflection point area: area before the e wave over area after it", area("onset", "e") + area("e", "end")
    ),
    **{
        f"w23_span_{i}{j}_ms": Entry("ms", f"Time from {WORDS[i]} to {WORDS[j]}", span(LETTERS[i], LETTERS[j]))
        for i, j in map(tuple, SPANS)
    },
    "w23_hr_bpm": Entry("bpm", "Heart rate, from the time from onset to end", span("onset", "end")),
    **{
        f"w23_n_{i}": Entry(
            "", f"Time before the {WORDS[i]} over time after it", span("onset", LETTERS[i]) + span(LETTERS[i], "end")
        )
        for i in "efp"
    },
    **{
        f"w23_{i}_over_a": Entry("", f"Second derivative: {i} wave over a wave", heights("a", i, wave="apg"), True)
        for i in "bcde"
    },
    "w23_ax": Entry("", "Ageing index: (b - c - d - e) / a", heights(*"abcde", wave="apg"), True),
    **{
        f"w23_s_p{i}_per_s": Entry(
            "1/s", f"Slope from the systolic peak to the {i} wave, in pulse heights per second", chord("peak", i), True
        )
        for i in "ef"
    },
    **{
        f"w23_w{level}_ms": Entry("ms", f"Width of the pulse at {level} % of its height", width(level))
        for level in WIDTH_LEVELS_PCT
    },
}


def unscreened(pulses: Pulses) -> dict[str, Samples]:
    """The features before any pulse is dropped."""
    contour = pulses.contour
    t = dict(zip(LETTERS, contour.times(*LETTERS.values()), strict=True))
    y = dict(zip("efgh", contour.heights(*"efgh"), strict=True))
    before, whole = contour.areas_to("e", "end")
    b, c, d, e = contour.wave_ratios()
    return {
        "w23_ri": y["f"],
        "w23_ai": 1 - y["f"],
        "w23_ai_gh": (y["g"] - y["h"]) / y["g"],
        "w23_ai_gf": (y["g"] - y["f"]) / y["g"],
        "w23_y_gh": y["h"] / y["g"],
        "w23_ipa": before / (whole - before),
        **{f"w23_span_{pair}_ms": 1000 * (t[pair[1]] - t[pair[0]]) for pair in SPANS},
        "w23_hr_bpm": 60 / contour.duration_s,
        **{f"w23_n_{i}": (t[i] - t["0"]) / (t["z"] - t[i]) for i in "efp"},
        **{f"w23_{i}_over_a": ratio for i, ratio in zip("bcde", (b, c, d, e), strict=True)},
        "w23_ax": b - c - d - e,
        **{f"w23_s_p{i}_per_s": (y[i] - 1) / (t[i] - t["p"]) for i in "ef"},
        **{f"w23_w{level}_ms": 1000 * contour.duration_s * contour.width(level) for level in WIDTH_LEVELS_PCT},
    }


def measure(pulses: Pulses) -> dict[str, Samples]:
    """The 31 features of each pulse (Weber-Boisvert 2023, section 2.4).

    1. Take the line from onset to end off the pulse, and scale it to unit height.
    2. Read the times, heights, areas and widths at its points.
    3. Drop a pulse that lacks any of them, or whose area before the e wave is under half that after it.
    """
    values = unscreened(pulses)
    kept = np.isfinite(list(values.values())).all(axis=0) & (values["w23_ipa"] >= SMALLEST_IPA)
    return {name: np.where(kept, value, np.nan) for name, value in values.items()}


FAMILY = PulseFamily(
    "weber_boisvert",
    "Weber-Boisvert 2023",
    features_of("weber_boisvert", WEBER_BOISVERT, ENTRIES),
    measure,
    needs=("onset", "upslope", "end", *"abcdefgh"),
    undefined_when=f"a pulse lacks any of the 31 features, or the inflection point area ratio is under {SMALLEST_IPA}",
)
