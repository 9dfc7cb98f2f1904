"""Two sets of beats from one signal: which were gained, lost, moved or graded otherwise, and what a detector saw."""

from functools import lru_cache

import numpy as np
import pandas as pd

from core.beats import ANCHORS, BeatTable, is_good
from core.record import Seconds, Span
from core.signals.analyzer import Trace
from core.signals.blocks import block_spans
from core.signals.channel import ChannelAnalysis
from core.signals.dsp import Indices, nearest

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


_block_trace = lru_cache(maxsize=4)(ChannelAnalysis.trace)


def trace_in(analysis: ChannelAnalysis, span: Span) -> tuple[float, Trace] | None:
    """The time of the first sample, and the trace. None if the method has none, or nothing was recorded.

    A detector adapts to the stretch that it is given, so a trace of the span alone would change as the view moves.
    """
    blocks = block_spans(analysis.channel.duration_s, span)
    parts = [(block, *found) for block in blocks if (found := _block_trace(analysis, block)) and len(found[1].decision)]
    if not parts:
        return None
    _, origin_s, (_, _, fs_hz) = parts[0]
    first, stop = (round((time_s - origin_s) * fs_hz) for time_s in span)
    times_s = origin_s + np.arange(first, stop + 1) / fs_hz
    joined = np.full((2, len(times_s)), np.nan)
    for block, start_s, trace in parts:
        own = (times_s >= block.start_s) & (times_s < block.end_s)
        rows = np.rint((times_s - start_s) * trace.fs_hz).astype(int)
        own &= (rows >= 0) & (rows < len(trace.decision))
        joined[:, own] = trace.decision[rows[own]], np.broadcast_to(trace.threshold, trace.decision.shape)[rows[own]]
    return float(times_s[0]), Trace(joined[0], joined[1], fs_hz)
