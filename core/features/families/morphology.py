"""The classic measures of a pulse, in real time and relative to its height. None depends on the sensor's gain."""

import numpy as np

from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import area, heights, span, tangent, width
from core.features.pulses import N_STEPS, PHASES
from core.record import Samples

WIDTH_LEVELS_PCT = (25, 50, 75)
SMALLEST_A_OVER_B = 1 / 3
"""The a and b waves are of like size. Far below that, a is a ripple, and one ratio to it would swamp a mean."""
SMALL_A = "the a wave is under a third of the b wave"

OWN = "Dicrotic, after Elgendi, Curr Cardiol Rev 8:14 (2012)"
"""The review describes measures of these kinds. The exact definitions are ours."""
TAKAZAWA = "Takazawa et al., Hypertension 32:365 (1998)"

PULSE = {
    "pulse_rate_bpm": Entry(
        "bpm", "Pulses per minute, from the time to the next good pulse, else onset to end", span("onset", "end")
    ),
    "rise_time_ms": Entry("ms", "Onset to systolic peak", span("onset", "peak")),
    "fall_time_ms": Entry("ms", "Systolic peak to the end of the pulse", span("peak", "end")),
    "notch_time_ms": Entry("ms", "Onset to dicrotic notch", span("onset", "notch")),
    "peak_to_diastolic_ms": Entry("ms", "Systolic peak to diastolic peak", span("peak", "diastolic")),
    "upslope_per_s": Entry("1/s", "Steepest upslope, in pulse heights per second", tangent("upslope")),
    "notch_height": Entry(
        "", "Height of the dicrotic notch over that of the systolic peak", heights("notch", "peak"), signed=True
    ),
    "diastolic_height": Entry(
        "", "Height of the diastolic peak over that of the systolic peak", heights("diastolic", "peak"), signed=True
    ),
    "mean_height": Entry("", "Mean height of the pulse over that of its systolic peak", area()),
    "area_after_notch_pct": Entry(
        "%", "Share of the pulse's area that follows the dicrotic notch", area("notch"), True
    ),
    **{
        f"width_{level}_ms": Entry("ms", f"Time that the pulse spends above {level} % of its height", width(level))
        for level in WIDTH_LEVELS_PCT
    },
}
WAVES = {
    **{
        f"{wave}_over_a": Entry(
            "",
            f"The {wave} wave of the second derivative over its a wave",
            heights("a", wave, wave="apg"),
            True,
            SMALL_A,
        )
        for wave in "bcde"
    },
    "ageing_index": Entry(
        "", "(b - c - d - e) / a, on the second derivative", heights(*"abcde", wave="apg"), True, SMALL_A
    ),
}


def measure(pulses: Pulses) -> dict[str, Samples]:
    """The classic measures of each pulse (Elgendi 2012, Takazawa 1998).

    1. Take the line from onset to end off the pulse, and scale it to unit height.
    2. Read its times, heights, areas and widths.
    3. Read the waves of the second derivative against the a wave, unless that is a mere ripple.
    """
    contour = pulses.contour
    onset, peak, notch, diastolic, end = contour.times("onset", "peak", "notch", "diastolic", "end")
    duration, outline = contour.duration_s, contour.outline
    at_notch, at_diastolic = contour.heights("notch", "diastolic")
    middles = (outline[1:] + outline[:-1]) / 2
    after_notch = np.clip((PHASES[1:] - contour.phases("notch")) * N_STEPS, 0, 1)
    ratios = contour.wave_ratios()
    b, c, d, e = np.where(np.abs(ratios[0]) >= 1 / SMALLEST_A_OVER_B, np.nan, ratios)
    return {
        "pulse_rate_bpm": 60 / np.where(np.isnan(pulses.interval_s), duration, pulses.interval_s),
        "rise_time_ms": 1000 * (peak - onset),
        "fall_time_ms": 1000 * (end - peak),
        "notch_time_ms": 1000 * (notch - onset),
        "peak_to_diastolic_ms": 1000 * (diastolic - peak),
        "upslope_per_s": contour.at(pulses.time_of("upslope"), "vpg"),
        "notch_height": at_notch,
        "diastolic_height": at_diastolic,
        "mean_height": middles.mean(axis=0),
        "area_after_notch_pct": 100 * (middles * after_notch).sum(axis=0) / middles.sum(axis=0),
        **{f"width_{level}_ms": 1000 * duration * _share_above(outline, level / 100) for level in WIDTH_LEVELS_PCT},
        "b_over_a": b,
        "c_over_a": c,
        "d_over_a": d,
        "e_over_a": e,
        "ageing_index": b - c - d - e,
    }


def _share_above(outline: Samples, level: float) -> Samples:
    """The share of each pulse that lies above a level. A step that crosses the level counts in part."""
    low, high = np.minimum(outline[1:], outline[:-1]), np.maximum(outline[1:], outline[:-1])
    return np.clip((high - level) / np.maximum(high - low, 1e-12), 0, 1).mean(axis=0)


FAMILY = PulseFamily(
    "morphology",
    "Pulse morphology and rate",
    features_of("morphology", OWN, PULSE) + features_of("morphology", TAKAZAWA, WAVES),
    measure,
    needs=("onset",),
)
