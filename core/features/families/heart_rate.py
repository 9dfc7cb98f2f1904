"""Heart rate and its variability, from the intervals between good R peaks."""

import numpy as np

from core.beats import has_flag, is_good
from core.features.family import Entry, Window, WindowFamily, features_of
from core.features.table.windows import LONGEST_INTERVAL_S
from core.record import Mask, Samples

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

    def intervals_ms(usable: Mask) -> Samples:
        seconds = np.diff(np.where(usable, beats["r_s"], np.nan))
        return 1000 * np.where(seconds <= LONGEST_INTERVAL_S, seconds, np.nan)

    every, normal = intervals_ms(is_good(beats)), intervals_ms(is_good(beats) & ~has_flag(beats, "ectopic"))
    changes, values = np.diff(normal), {}
    if np.isfinite(every).any():
        values["heart_rate_bpm"] = 60_000 / np.nanmean(every)
    if np.isfinite(changes).any():
        values["sdnn_ms"], values["rmssd_ms"] = np.nanstd(normal, ddof=1), np.sqrt(np.nanmean(changes**2))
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
