"""The 28 branch widths of Cisnal 2024, and its three indices PPGK, mNpV and LASI."""

import numpy as np

from core.features.families.papers import CISNAL
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import area, heights, span, width
from core.record import Samples

LEVELS_PCT = (10, 25, 33, 50, 66, 75, 90)
NO_STEADY_LEVEL = "the device has removed the signal's steady level"


def _branches(level: int) -> dict[str, Entry]:
    rising, falling, at = width(level, stop="peak"), width(level, start="peak"), f"at {level} % of the height"
    return {
        f"c24_sbw_{level}_ms": Entry("ms", f"Systolic branch width: from the rise {at} to the peak", rising),
        f"c24_dbw_{level}_ms": Entry("ms", f"Diastolic branch width: from the peak to the fall {at}", falling),
        f"c24_bw_{level}_ms": Entry("ms", f"Width of both branches {at}", width(level)),
        f"c24_bwr_{level}": Entry("", f"Diastolic over systolic branch width {at}", rising + falling),
    }


ENTRIES = {
    **{name: entry for level in LEVELS_PCT for name, entry in _branches(level).items()},
    "c24_ppgk": Entry("", "K value: mean height of the pulse over its peak", area() + heights("peak")),
    "c24_mnpv": Entry(
        "", "Normalised pulse volume: height over the recorded level at onset", heights("peak"), False, NO_STEADY_LEVEL
    ),
    "c24_lasi_per_s": Entry(
        "1/s", "Large artery stiffness index: 1 over the time from peak to inflection point", span("peak", "inflection")
    ),
}


def measure(pulses: Pulses) -> dict[str, Samples]:
    contour = pulses.contour
    (peak,), duration_ms = contour.phases("peak"), 1000 * contour.duration_s
    values = {}
    for level in LEVELS_PCT:
        rising, falling = contour.crossings(level)
        systolic, diastolic = duration_ms * (peak - rising), duration_ms * (falling - peak)
        values[f"c24_sbw_{level}_ms"], values[f"c24_dbw_{level}_ms"] = systolic, diastolic
        values[f"c24_bw_{level}_ms"], values[f"c24_bwr_{level}"] = systolic + diastolic, diastolic / systolic
    delay_s = pulses.time_of("inflection") - pulses.time_of("peak")
    return values | {
        "c24_ppgk": contour.cycle.mean(axis=0),
        "c24_mnpv": contour.over_steady_level(at_onset=True),
        "c24_lasi_per_s": 1 / np.where(delay_s > 0, delay_s, np.nan),
    }


FAMILY = PulseFamily(
    "cisnal_widths",
    "Cisnal 2024: branch widths and indices",
    features_of("cisnal_widths", CISNAL, ENTRIES),
    measure,
    needs=("onset", "end"),
)
