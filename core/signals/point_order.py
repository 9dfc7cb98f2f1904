"""The order in which the points of a beat must come."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from core.beats import define_flag
from core.record import Samples

OUT_OF_ORDER = define_flag("out_of_order", "The points of this beat are out of order", "Overlap", "ms")

ORDER: dict[str, tuple[tuple[str, ...], ...]] = {
    "ecg": (("p_onset", "p_peak", "q_onset", "r", "qrs_end", "t_peak", "t_end"),),
    "ppg": (
        ("onset", "foot", "upslope", "peak", "notch", "diastolic", "end"),
        ("a", "b", "c", "d", "e", "f"),
        ("onset", "b", "e", "end"),
        ("onset", "g", "h", "end"),
        ("peak", "inflection", "end"),
    ),
    "icg": (("r", "b", "c", "x"),),
    "abp": (("onset", "peak"),),
}
"""For each kind, series of points, none of which comes before one that is named earlier."""


def overlaps_ms(kind: str, columns: Mapping[str, Samples]) -> dict[tuple[str, str], Samples]:
    """For each pair of points with an order, by how much the first comes after the second. Up to 0 is in order."""
    pairs = (pair for series in ORDER[kind] for pair in combinations([p for p in series if f"{p}_s" in columns], 2))
    return {
        (first, second): np.round(1000 * (columns[f"{first}_s"] - columns[f"{second}_s"]), 3) for first, second in pairs
    }


def disorder_ms(kind: str, columns: Mapping[str, Samples]) -> Samples:
    """Each beat's largest overlap. NaN if it has no two points."""
    return np.fmax.reduce(list(overlaps_ms(kind, columns).values()))
