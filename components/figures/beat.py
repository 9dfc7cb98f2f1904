"""One beat close up, and all beats in view laid over each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from components.figures.traces import Trace, band, curve
from components.figures.waveform import axis_of, lane_domain, layout_key
from components.theme import (
    MUTED,
    POINT_SYMBOLS,
    SIGNAL_COLORS,
    SIGNAL_NAMES,
    WARNING,
    Figure,
    figure,
    translucent,
    typed,
)
from core.beats import ANCHORS, POINTS
from core.record import Mask, Samples, Seconds
from core.signals.inspection import DEFINED_ON, BeatDetail

SHORT_NAMES = {
    "ecg": {
        "r": "R",
        "q_onset": "Q",
        "p_onset": "P onset",
        "p_peak": "P",
        "qrs_end": "QRS end",
        "t_peak": "T",
        "t_end": "T end",
    },
    "icg": {"b": "B", "c": "C", "x": "X"},
    "abp": {"peak": "Systolic", "onset": "Diastolic"},
    "ppg": {
        "onset": "Onset",
        "foot": "Foot",
        "peak": "Peak",
        "notch": "Notch",
        "diastolic": "Diastolic",
        "end": "End",
        "upslope": "Upslope",
        "inflection": "Inflection",
    },
}
LABEL_SIDES = {
    "onset": "top left",
    "foot": "middle right",
    "notch": "bottom left",
    "diastolic": "top right",
    "g": "middle left",
    "h": "middle right",
    "q_onset": "top left",
    "p_onset": "bottom center",
    "qrs_end": "bottom right",
    "t_end": "top right",
}
WAVE_NAMES = ("Pulse", "1st derivative", "2nd derivative")


def beat_figure(details: Sequence[BeatDetail], pep_origin: str = "q-onset") -> Figure:
    """A row per wave of each detail. Given an ECG and an ICG beat, PEP and LVET are drawn in."""
    rows = [(detail, order) for detail in details for order in range(len(detail.waves))]
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {}
    for index, (detail, order) in enumerate(rows):
        own = [
            _curve(detail.times_s, template, translucent(MUTED, 0.35), 5)
            for template in detail.templates[order : order + 1]
        ]
        own += [_curve(detail.times_s, detail.waves[order], SIGNAL_COLORS[detail.kind], 1.6), _points(detail, order)]
        traces += [trace | {"yaxis": axis_of(index)} for trace in own]
        title = WAVE_NAMES[order] if detail.kind == "ppg" else SIGNAL_NAMES[detail.kind]
        layout[layout_key(index)] = _bare_axis(title) | {"domain": lane_domain(index, len(rows))}
    return figure(
        traces,
        shapes=_intervals(details, pep_origin.replace("-", "_")),
        **_frame(details[-1].kind, axis_of(len(rows) - 1)),
        **layout,
    )


def overlay_figure(kind: str, offsets_s: Seconds, beats: Samples, anchors_s: Seconds, good: Mask) -> Figure:
    """Each line carries its beat's time, so that a click can select it."""
    traces = []
    for rows, name, color, dash in (
        (good, "Good", translucent(SIGNAL_COLORS[kind], 0.4), "solid"),
        (~good, "Flagged", WARNING, "dash"),
    ):
        parted = np.column_stack([beats[rows], np.full(rows.sum(), np.nan)])
        trace = _curve(np.tile(np.r_[offsets_s, offsets_s[-1]], rows.sum()), parted.ravel(), color, 1.1, dash)
        times = np.repeat(anchors_s[rows], parted.shape[1]).round(3).tolist()
        hover = {"customdata": times, "hoverinfo": None, "hovertemplate": "Beat at %{customdata} s<extra></extra>"}
        traces.append(trace | hover | {"name": f"{name} ({rows.sum()})", "showlegend": True})
    return figure(traces, yaxis=_bare_axis(SIGNAL_NAMES[kind]), **_frame(kind, "y") | {"showlegend": True})


def _frame(kind: str, lowest_axis: str) -> dict[str, Any]:
    origin = POINTS["ecg" if kind == "icg" else kind][ANCHORS[kind].removesuffix("_s")]
    title = {"text": f"Time from the {origin if origin[1] == ' ' else origin.lower()} (ms)", "font": {"size": 11}}
    xaxis = {"title": title, "anchor": lowest_axis, "fixedrange": True, "tickfont": {"size": 10}}
    return {"xaxis": xaxis, "margin": {"l": 20, "r": 4, "t": 14, "b": 34}, "showlegend": False, "dragmode": False}


def _bare_axis(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title, "font": {"size": 10.5}},
        "showticklabels": False,
        "showgrid": False,
        "fixedrange": True,
    }


def _curve(times_s: Seconds, values: Samples, color: str, width: float, dash: str = "solid") -> Trace:
    return curve(1000 * times_s, values, color, width=width, dash=dash)


def _points(detail: BeatDetail, order: int) -> dict[str, Any]:
    kind, defined = detail.kind, DEFINED_ON[detail.kind]
    points = [point for point in detail.points if defined.get(point, (0, 0))[0] == order]
    if kind == "ecg":  # which, above an ICG, is cut to that one's beat
        points = [point for point in points if detail.times_s[0] <= detail.points[point] <= detail.times_s[-1]]
    times = np.array([detail.points[point] for point in points])
    own_sides = {"onset": "bottom right"} if kind == "abp" else LABEL_SIDES  # "Diastolic" has no room on the left
    sides = [own_sides.get(p, "bottom center" if defined.get(p, (0, 1))[1] < 0 else "top center") for p in points]
    symbols = [POINT_SYMBOLS[kind][point] + ("-open" if point in detail.estimated else "") for point in points]
    return {
        "x": (1000 * times).tolist(),
        "y": typed(np.interp(times, detail.times_s, detail.waves[order])),
        "mode": "markers+text",
        "text": [SHORT_NAMES[kind].get(point, point) for point in points],
        "textposition": sides,
        "textfont": {"size": 10.5},
        "cliponaxis": False,
        "marker": {"symbol": symbols, "size": 8, "color": SIGNAL_COLORS[kind]},
        "hovertext": [POINTS[kind][point] + (" (estimated)" if point in detail.estimated else "") for point in points],
        "hovertemplate": "%{hovertext}: %{x:.0f} ms<extra></extra>",
    }


def _intervals(details: Sequence[BeatDetail], origin: str) -> list[dict[str, Any]]:
    if details[-1].kind != "icg":
        return []
    points = {point: 1000 * time_s for detail in details for point, time_s in detail.points.items()}
    return [
        band(points[start], points[end], translucent(MUTED, opacity), label=_label(name, points[end] - points[start]))
        for name, start, end, opacity in (("PEP", origin, "b", 0.22), ("LVET", "b", "x", 0.09))
        if start in points and end in points
    ]


def _label(name: str, length_ms: float) -> dict[str, Any]:
    return {"text": f"{name}<br>{length_ms:.0f} ms", "font": {"size": 10.5}, "textposition": "middle center"}
