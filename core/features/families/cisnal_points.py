"""Intensities, times, areas and slopes at the nine points of Cisnal 2024 and between every pair, with their ratios.

The paper names these kinds and says that it takes all pairs; the formulas are our reading. Heights count from the
line from onset to end, so a height or a ratio that would be zero by definition is left out.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from core.beats import POINTS
from core.features.families import CISNAL
from core.features.family import Entry, PulseFamily, Pulses, features_of
from core.features.marks import Sketch, area, chord, heights, span
from core.record import Samples

ORDER = ("onset", "a", "upslope", "b", "peak", "notch", "inflection", "diastolic", "end")
INNER = ORDER[1:-1]
WORDS = {point: POINTS["ppg"][point].lower() for point in ORDER}
SHORTEST_CHORD_S = 0.001
"""Where the diastolic peak is the inflection point, there is no line between them."""


class Between(NamedTuple):
    """One kind of measure, from a point i to a later point j."""

    unit: str
    definition: str
    points: tuple[str, ...]
    sketch: Callable[[str, str], Sketch]
    undefined_when: str = ""


BETWEEN = {
    "time_{}_ms": Between("ms", "Time from {} to {}", ORDER, span),
    "time_share_{}": Between("", "Time from {} to {}, as a share of the pulse", ORDER, span),
    "time_ratio_{}": Between(
        "", "Time from onset to {} over that to {}", INNER, lambda i, j: span("onset", i) + span("onset", j)
    ),
    "rise_{}": Between("a.u.", "Change in height from {} to {}, in the sensor's unit", INNER, heights),
    "rise_share_{}": Between("", "Change in height from {} to {}, over the pulse's height", INNER, heights),
    "intensity_ratio_{}": Between(
        "", "Height at {} over height at {}", INNER, heights, "the later point is not above the baseline"
    ),
    "slope_{}_per_s": Between(
        "1/s", "Slope from {} to {}, in pulse heights per second", ORDER, chord, "the two points coincide"
    ),
    "area_{}_ms": Between("ms", "Area from {} to {}, at unit height", ORDER, area),
    "area_share_{}": Between("", "Area from {} to {}, as a share of the pulse's", ORDER, area),
    "area_ratio_{}": Between(
        "", "Area from onset to {} over that to {}", INNER, lambda i, j: area("onset", j) + area("onset", i)
    ),
}
CONSTANT = {
    "c24_intensity_share_peak",
    "c24_time_share_onset_end",
    "c24_slope_onset_end_per_s",
    "c24_area_share_onset_end",
}
NEIGHBOURS = ({"onset", "a"}, {"upslope", "b"}, {"b", "peak"}, {"notch", "inflection", "diastolic"})
"""Points that can coincide or change places."""


def _name(pattern: str, i: str, j: str) -> str:
    return "c24_" + pattern.format(f"{i}_{j}")


def _signed(pattern: str, i: str, j: str) -> bool:
    close = any({i, j} <= group for group in NEIGHBOURS) or ("ratio" in pattern and i == "a")
    may_dip_below_baseline = pattern.startswith("area") and i in NEIGHBOURS[-1]
    return close or may_dip_below_baseline or pattern.startswith(("rise", "slope"))


AT_POINTS = {
    **{
        f"c24_intensity_{p}": Entry("a.u.", f"Height at the {WORDS[p]}, in the sensor's unit", heights(p), p == "a")
        for p in INNER
    },
    **{
        f"c24_intensity_share_{p}": Entry("", f"Height at the {WORDS[p]}, over the pulse's", heights(p), p == "a")
        for p in INNER
    },
    **{
        f"c24_vpg_{p}_per_s": Entry("1/s", f"Slope at the {WORDS[p]}, at unit height", heights(p, wave="vpg"), True)
        for p in ORDER
    },
    **{
        f"c24_apg_{p}_per_s2": Entry(
            "1/s²", f"Second derivative at the {WORDS[p]}, at unit height", heights(p, wave="apg"), True
        )
        for p in ORDER
    },
}
PAIRS = {
    _name(pattern, i, j): Entry(
        kind.unit,
        kind.definition.format(WORDS[i], WORDS[j]),
        kind.sketch(i, j),
        _signed(pattern, i, j),
        kind.undefined_when,
    )
    for pattern, kind in BETWEEN.items()
    for i, j in combinations(kind.points, 2)
}
ENTRIES = {name: entry for name, entry in (AT_POINTS | PAIRS).items() if name not in CONSTANT}


def measure(pulses: Pulses) -> dict[str, Samples]:
    """The values at each pulse's nine points and between every pair of them (Cisnal 2024).

    1. Take the line from onset to end off the pulse, and scale it to unit height.
    2. Read the time, height, derivatives and area so far at each point.
    3. Take their differences and ratios for every pair.
    """
    contour = pulses.contour
    times, y, areas = contour.times(*ORDER), contour.heights(*ORDER), contour.areas_to(*ORDER)
    t, duration_s = times - contour.onset_s, contour.duration_s
    at_points = [y[1:-1] * contour.top, y[1:-1], contour.at(times, "vpg"), contour.at(times, "apg")]
    i, j = np.triu_indices(len(ORDER), 1)
    inner = (i > 0) & (j < len(ORDER) - 1)
    elapsed_s, rise, between = t[j] - t[i], y[j] - y[i], areas[j] - areas[i]
    pairs = {
        "time_{}_ms": 1000 * elapsed_s,
        "time_share_{}": elapsed_s / duration_s,
        "time_ratio_{}": (t[i] / t[j])[inner],
        "rise_{}": rise[inner] * contour.top,
        "rise_share_{}": rise[inner],
        "intensity_ratio_{}": (y[i] / np.where(y[j] > 0, y[j], np.nan))[inner],
        "slope_{}_per_s": rise / np.where(np.abs(elapsed_s) >= SHORTEST_CHORD_S, elapsed_s, np.nan),
        "area_{}_ms": 1000 * duration_s * between,
        "area_share_{}": between / areas[-1],
        "area_ratio_{}": (areas[i] / areas[j])[inner],
    }
    values = np.where(np.isnan(areas[-1]), np.nan, np.vstack([*at_points, *(pairs[kind] for kind in BETWEEN)]))
    return {name: row for name, row in zip([*AT_POINTS, *PAIRS], values, strict=True) if name in ENTRIES}


FAMILY = PulseFamily(
    "cisnal_points",
    "Cisnal 2024: points and pairs of points",
    features_of("cisnal_points", CISNAL, ENTRIES),
    measure,
    needs=("onset", "end"),
)
