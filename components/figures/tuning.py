"""What a detector sees, where two settings differ, and the curve of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from components.figures.traces import upright
from components.figures.waveform import axis_of, layout_key, line
from components.theme import ACCENT, MUTED, SERIES_COLORS, SIGNAL_COLORS, Figure, figure, translucent
from core.parameters import Setting
from core.record import Seconds
from core.signals.analyzer import Trace
from core.signals.lane import Lane, Waveform, waveform
from core.signals.overview import N_BINS
from core.signals.tuning import SweepStep, Verdicts, is_wide

CHANGE_LOOKS = {
    "gained": ("Gained by B", "cross", "#009e73"),
    "lost": ("Lost by B", "x", "#d1342c"),
    "moved": ("Moved", "diamond-wide", "#7a6ff0"),
    "regraded": ("Regraded", "square", "#c99400"),
}
MOST_MARKS = 400
THRESHOLD = "#d1342c"


def decision_lane(start_s: float, trace: Trace, n_buckets: int) -> tuple[Lane, Waveform]:
    """The decision function as a lane, and the threshold to draw over it."""
    decision, threshold = (waveform(values, start_s, trace.fs_hz, n_buckets) for values in trace[:2])
    return Lane("Decision function", "other", "", decision), threshold


def add_threshold(content: Figure, lane_index: int, threshold: Waveform) -> None:
    axis = axis_of(lane_index)
    decision = next(trace for trace in content["data"] if trace["yaxis"] == axis)
    decision |= {"name": "Decision function", "meta": "decision", "showlegend": True}
    named = {"name": "Threshold", "meta": "threshold", "showlegend": True, "yaxis": axis}
    content["data"].append(line(threshold, THRESHOLD, dash="solid" if threshold.reduced else "dot") | named)
    if len(finite := threshold.values[np.isfinite(threshold.values)]):
        layout = content["layout"][layout_key(lane_index)]
        low, high = layout["range"]
        layout["range"] = low, max(high, 1.15 * float(np.median(finite)))  # one above every peak must show too


def _marks(content: Figure, times_s: Seconds, height: float, name: str, symbol: str, color: str) -> dict[str, Any]:
    """A row of marks at this share of the top lane's height."""
    low, high = content["layout"]["yaxis"]["range"]
    shown = times_s[:: len(times_s) // MOST_MARKS + 1]
    return {
        "name": name,
        "x": shown.round(4).tolist(),
        "y": [low + height * (high - low)] * len(shown),
        "mode": "markers",
        "marker": {"symbol": symbol, "color": color, "size": 11},
        "hovertemplate": f"{name} at %{{x:.3f}} s<extra></extra>",
    }


def add_differences(content: Figure, found: pd.DataFrame, selected_s: float | None) -> None:
    times_s, changes = found["time_s"].to_numpy(), found["change"].to_numpy()
    for change, look in CHANGE_LOOKS.items():
        if (own := changes == change).any():
            marks = _marks(content, times_s[own], 0.84 if change == "regraded" else 0.9, *look)
            content["data"].append(marks | {"meta": change})
    if selected_s is not None:
        place = {"x0": selected_s, "x1": selected_s, "yref": "paper", "y0": 0, "y1": 1, "name": "selected"}
        style = {"line": {"color": translucent(ACCENT, 0.2), "width": 16}, "layer": "below"}
        content["layout"]["shapes"].append({"type": "line", **place, **style})


def add_reference(content: Figure, labels_s: Seconds, verdicts: Verdicts) -> None:
    for meta, times_s, *look in (
        ("labels", labels_s, "Label", "line-ns-open", MUTED),
        ("missed", verdicts.missed_s, "Missed", "circle-open", THRESHOLD),
        ("false", verdicts.false_s, "False", "asterisk-open", THRESHOLD),
    ):
        if len(times_s):
            content["data"].append(_marks(content, times_s, 0.035, *look) | {"meta": meta})


def mark_overview(content: Figure, found: pd.DataFrame, duration_s: float) -> None:
    """A tick over the whole record's strip wherever A and B differ."""
    times_s = found["time_s"].to_numpy()
    times_s = times_s[np.unique(times_s // (duration_s / N_BINS), return_index=True)[1]]
    ticks = {"x": times_s.tolist(), "y": [0.9] * len(times_s), "yaxis": "y3", "mode": "markers", "meta": "differences"}
    style = {"symbol": "line-ns-open", "size": 8, "color": CHANGE_LOOKS["moved"][2], "line": {"width": 1.5}}
    content["data"].append({**ticks, "marker": style, "hovertemplate": "A and B differ here<extra></extra>"})
    content["layout"]["yaxis3"] = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}


def sweep_figure(steps: Sequence[SweepStep], setting: Setting, kind: str, labelled: bool) -> Figure:
    """With labels: sensitivity and precision over the timing error. Without: the good share over the beat count."""
    values = [step.value for step in steps]
    numeric = setting.type in ("number", "integer")
    places = values if numeric else [str(value) for value in values]

    def curve(name: str, heights: list[float], color: str, symbol: str, axis: str, unit: str) -> dict[str, Any]:
        return {
            "name": name,
            "x": places,
            "y": heights,
            "customdata": values,
            "yaxis": axis,
            "mode": "lines+markers" if numeric else "markers",
            "marker": {"color": color, "symbol": symbol, "size": 8},
            "showlegend": axis == "y",
            "hovertemplate": f"{name} at %{{x}}: %{{y:.5~g}} {unit}<extra></extra>",
        }

    if labelled:
        traces = [
            curve("Sensitivity", [s.score.sensitivity_pct for s in steps], SERIES_COLORS[0], "circle", "y", "%"),
            curve("Precision", [s.score.precision_pct for s in steps], SERIES_COLORS[1], "diamond", "y", "%"),
            curve("Timing error", [s.score.error_ms for s in steps], MUTED, "square", "y2", "ms"),
        ]
    else:
        shares = [100 * s.n_good / s.n_beats if s.n_beats else np.nan for s in steps]
        traces = [
            curve("Good beats", shares, SIGNAL_COLORS[kind], "circle", "y", "%"),
            curve("Beats", [s.n_beats for s in steps], MUTED, "square", "y2", ""),
        ]
    scale = "category" if not numeric else "log" if values and is_wide(values[0], values[-1]) else "linear"
    now = setting.value if numeric else str(setting.value)
    title = f"{setting.label} ({setting.unit})" if setting.unit else setting.label
    fixed = {"fixedrange": True, "tickfont": {"size": 10}}
    return figure(
        traces,
        xaxis=fixed | {"title": {"text": title}, "type": scale, "anchor": "y2"},
        yaxis=fixed | {"title": {"text": "%"}, "domain": [0.42, 1]},
        yaxis2=fixed | {"title": {"text": "Error (ms)" if labelled else "Beats"}, "domain": [0, 0.34]},
        shapes=[upright(now)],
        margin={"l": 48, "r": 8, "t": 26, "b": 36},
        showlegend=True,
    )
