"""Two sets of beats from one signal: which were gained, lost, moved or graded otherwise."""

import numpy as np
import pandas as pd

from core.beats import ANCHORS, BeatTable, is_good
from core.record import Seconds
from core.signals.neighbours import nearest
from core.signals.sweeps import Indices

MATCH_S = 0.15
"""Two times this close stand for the same beat: the match window of ANSI/AAMI EC57."""
MOVED_S = 0.004
"""Two raters place a PPG point up to about this far apart (Goda 2024), so less is no move."""
CHANGES = ("gained", "lost", "moved", "regraded")
MAIN_POINTS = {"ecg": "r", "ppg": "peak", "icg": "b", "abp": "peak"}


def paired(first: Seconds, second: Seconds) -> tuple[Indices, Indices]:
    """The rows of two rising series that belong together, one to one. The closest pairs are made first."""
    free = np.arange(len(first)), np.arange(len(second))
    partner = np.full(len(first), -1)
    while len(free[0]) and len(free[1]):
        ones, others = first[free[0]], second[free[1]]
        forth, back = nearest(others, ones), nearest(ones, others)
        mutual = (back[forth] == np.arange(len(ones))) & (np.abs(others[forth] - ones) <= MATCH_S)
        if not mutual.any():
            break
        partner[free[0][mutual]] = free[1][forth[mutual]]
        free = free[0][~mutual], np.delete(free[1], forth[mutual])
    rows = np.flatnonzero(partner >= 0)
    return rows, partner[rows]


def compare(a: BeatTable, b: BeatTable, kind: str, point: str) -> pd.DataFrame:
    """What B does otherwise than A, in order of time: `time_s`, `change`, and for a moved point its `shift_ms`.

    A point that only one of them places counts as moved, with no shift. A beat can be both moved and regraded.
    """
    anchors_a, anchors_b = (beats[ANCHORS[kind]].to_numpy() for beats in (a, b))
    rows_a, rows_b = paired(anchors_a, anchors_b)
    old, new = a[f"{point}_s"].to_numpy()[rows_a], b[f"{point}_s"].to_numpy()[rows_b]
    moved = (np.abs(new - old) > MOVED_S) | (np.isnan(old) != np.isnan(new))
    times = [
        np.delete(anchors_b, rows_b),
        np.delete(anchors_a, rows_a),
        np.where(np.isnan(new), old, new)[moved],
        anchors_b[rows_b][is_good(a)[rows_a] != is_good(b)[rows_b]],
    ]
    time_s, change = np.concatenate(times), np.repeat(CHANGES, [len(each) for each in times])
    shift_ms = np.full(len(time_s), np.nan)
    shift_ms[change == "moved"] = 1000 * (new - old)[moved]
    order = np.argsort(time_s, kind="stable")
    return pd.DataFrame({"time_s": time_s[order], "change": change[order], "shift_ms": shift_ms[order]})


def count_changes(found: pd.DataFrame) -> dict[str, int]:
    changes = found["change"].to_numpy()
    return {change: int(np.count_nonzero(changes == change)) for change in CHANGES}
