"""Heart rate and its variability, from the intervals between good R peaks."""

import numpy as np

from core.features.family import Entry, Window, WindowFamily, features_of
from core.features.measures.rhythm import intervals_ms, rate_of, rmssd_of, sdnn_of

SOURCE = "Task Force of the ESC and NASPE, Circulation 93:1043 (1996)"
FEW_INTERVALS = "there are fewer than three good beats in a row that are not ectopic"

ENTRIES = {
    "heart_rate_bpm": Entry("bpm", "Beats per minute, from the mean interval between good R peaks"),
    "sdnn_ms": Entry("ms", "Standard deviation of the intervals between normal beats", undefined_when=FEW_INTERVALS),
    "rmssd_ms": Entry(
        "ms", "Root mean square of the changes from one normal interval to the next", undefined_when=FEW_INTERVALS
    ),
}


def measure(window: Window) -> dict[str, float]:
    """The heart rate, SDNN and RMSSD of a window (Task Force 1996).

    1. The rate comes from all intervals between two good beats.
    2. The variability comes from those that touch no ectopic beat.
    """
    beats = window.beats("ecg")
    every, normal, values = intervals_ms(beats, "ecg"), intervals_ms(beats, "ecg", normal=True), {}
    if np.isfinite(every).any():
        values["heart_rate_bpm"] = rate_of(every)
    if np.isfinite(np.diff(normal)).any():
        values["sdnn_ms"], values["rmssd_ms"] = sdnn_of(normal), rmssd_of(normal)
    return values


FAMILY = WindowFamily(
    "heart_rate",
    "Heart rate and variability",
    features_of("heart_rate", SOURCE, ENTRIES),
    measure,
    table="ecg",
    signals=("ecg",),
    undefined_when="no two good beats follow each other",
)
