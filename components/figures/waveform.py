"""Stacked channels on one time axis, with their points and flagged beats."""

import textwrap
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from components.figures.time_axis import time_axis
from components.figures.traces import Trace
from components.theme import (
    MUTED,
    POINT_SYMBOLS,
    SIGNAL_COLORS,
    SIGNAL_NAMES,
    WARNING,
    Figure,
    figure,
    plot_text,
    translucent,
    typed,
)
from core.beats import POINTS, BeatTable, is_good, reasons
from core.record import Span
from core.signals.lane import Lane, Waveform
from core.signals.overview import beat_extents, pauses

POINT_GROUPS: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "qrs": ("ECG: R peak and Q onset", "ecg", ("r", "q_onset")),
    "ecg_waves": ("ECG: P wave, QRS end, T wave", "ecg", ("p_onset", "p_peak", "qrs_end", "t_peak", "t_end")),
    "pulse": ("PPG: onset, peak, notch, diastolic peak", "ppg", ("onset", "peak", "notch", "diastolic")),
    "upstroke": ("PPG: foot and steepest upslope", "ppg", ("foot", "upslope")),
    "waves": ("PPG: a to f waves", "ppg", tuple("abcdef")),
    "shoulders": ("PPG: early and late peak, inflection, end", "ppg", ("g", "h", "inflection", "end")),
    "ejection": ("ICG: B, C and X", "icg", ("b", "c", "x")),
    "pressures": ("Pressure: peak and trough", "abp", ("peak", "onset")),
}
"""Layers that switch points on: a label, the signal and its points."""
USUAL_GROUPS = ("qrs", "ecg_waves", "pulse", "ejection", "pressures")

LONGEST_MARKED_S = 65.0
TITLE_LETTERS = 22
"""A longer title of a lane would run into its neighbour's, so it takes two lines."""
MARGIN = {"l": 64, "r": 14, "t": 34, "b": 40}
LANE_GAP = 0.025
LETTER_PX = 6.3
"""The mean width of a letter in the name of a flag."""
LAPTOP_WIDTH_PX = 930
UNUSUAL = "#7a6ff0"


def axis_of(lane_index: int) -> str:
    return f"y{lane_index + 1}" if lane_index else "y"


def layout_key(lane_index: int) -> str:
    """The key of a lane's y axis in a Plotly layout."""
    return axis_of(lane_index).replace("y", "yaxis")


def lane_domain(lane_index: int, n_lanes: int) -> tuple[float, float]:
    height = (1 - LANE_GAP * (n_lanes - 1)) / n_lanes
    top = 1 - lane_index * (height + LANE_GAP)
    return max(top - height, 0.0), top


def waveform_figure(
    lanes: Sequence[Lane],
    span: Span,
    groups: Collection[str] = USUAL_GROUPS,
    *,
    show_flags: bool = True,
    clock: datetime | None = None,
    width_px: int = LAPTOP_WIDTH_PX,
) -> Figure:
    """`layout.meta.lanes` names the lanes from the top, for the script that turns a click into a time and a lane.

    The names of flags are spaced so that they do not meet in a plot of `width_px` or more.
    """
    traces: list[Trace] = []
    layout: dict[str, Any] = {}
    for index, lane in enumerate(lanes):
        extent = _value_range(lane.waveform, span)
        own = [line(lane.waveform, SIGNAL_COLORS[lane.kind])]
        if lane.beats is not None and show_flags:
            own += _flag_traces(lane.beats, lane.kind, span, extent, span.duration_s * LETTER_PX / width_px)
            own += _pauses(lane.beats, lane.kind, span, extent)
        if lane.beats is not None and span.duration_s <= LONGEST_MARKED_S:
            shown = [point for name in groups if POINT_GROUPS[name][1] == lane.kind for point in POINT_GROUPS[name][2]]
            own += [_markers(lane, lane.beats, point, span) for point in lane.heights if point in shown]
        traces += [trace | {"yaxis": axis_of(index)} for trace in own]
        layout[layout_key(index)] = {
            "domain": lane_domain(index, len(lanes)),
            "range": extent,
            "title": {"text": _title(lane), "font": {"size": 11.5}},
            "tickfont": {"size": 10},
            "nticks": 5,
            "fixedrange": True,
            "automargin": False,
            "showgrid": False,
        }
    return figure(
        traces,
        xaxis=time_axis(span, clock) | {"anchor": axis_of(max(len(lanes) - 1, 0))},
        margin=MARGIN,
        dragmode="pan",
        barmode="overlay",
        hoverdistance=12,
        showlegend=True,
        legend={"font": {"size": 11}, "itemclick": False, "itemdoubleclick": False, "traceorder": "normal"},
        meta={"lanes": [{"kind": lane.kind if lane.beats is not None else None, "unit": lane.unit} for lane in lanes]},
        shapes=[],
        annotations=[],
        **layout,
    )


def line(waveform: Waveform, color: str, **style: Any) -> Trace:
    narrow = np.abs(np.nan_to_num(waveform.values)).max(initial=0) < 1e4  # else an offset would eat the precision
    return {
        "type": "scatter",
        "mode": "lines",
        "x0": waveform.start_s,
        "dx": waveform.step_s,
        "y": typed(waveform.values, "f4" if narrow else "f8"),
        "line": {"color": color, "width": 1.1 if waveform.reduced else 1.4, **style},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def flag_text(evidence: str) -> str:
    """For a hover label: each rule in plain words, then its value and its limit."""
    lines = []
    for reason in reasons(evidence):
        source = f" ({reason.flag.source})" if reason.flag.source else ""
        lines += [f"<b>{reason.flag.sentence}</b>", *textwrap.wrap(f"{reason.measured}{source}", 70)]
    return "<br>".join(lines)


def _title(lane: Lane) -> str:
    kind = SIGNAL_NAMES[lane.kind]
    name = textwrap.shorten(lane.name, 22, placeholder="…") if " " in lane.name else lane.name[:22]
    label = name if lane.kind == "other" or kind.lower() in name.lower() else f"{kind} · {name}"
    unit = lane.unit[:10] or "a.u."
    if len(label + unit) > TITLE_LETTERS and lane.kind != "other":
        return f"{plot_text(name)}<br>{kind} ({plot_text(unit)})"
    return f"{plot_text(label)} ({plot_text(unit)})"


def _value_range(waveform: Waveform, span: Span) -> tuple[float, float]:
    """Of what is in view, with room above for the names of flags."""
    first, stop = (
        max(int((time_s - waveform.start_s) / waveform.step_s) + extra, 0)
        for time_s, extra in zip(span, (0, 2), strict=True)
    )
    values = waveform.values[first:stop]
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    extent = high - low if high - low > 1e-9 * max(abs(high), 1e-3) else max(abs(high), 1.0)
    return low - 0.08 * extent, high + 0.2 * extent


def _markers(lane: Lane, beats: BeatTable, point: str, span: Span) -> Trace:
    drawn = np.isfinite(lane.heights[point])
    symbol, name = POINT_SYMBOLS[lane.kind][point], POINTS[lane.kind][point]
    estimated = [point in names.split(";") for names in beats["estimated"].to_numpy()[drawn]]
    color = SIGNAL_COLORS[lane.kind]
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "meta": f"{lane.kind}.{point}",
        "x": beats[f"{point}_s"].to_numpy()[drawn].round(5).tolist(),
        "y": lane.heights[point][drawn].tolist(),
        "text": [" (estimated by a fallback rule)" if hollow else "" for hollow in estimated],
        "marker": {
            "symbol": [f"{symbol}-open" if hollow else symbol for hollow in estimated] if any(estimated) else symbol,
            "size": 9 if span.duration_s <= 16 else 6,
            "color": color,
            "line": {"width": 1, "color": "rgba(20, 23, 27, 0.6)"},
        },
        "hovertemplate": f"{name} at %{{x:.3f}} s%{{text}}<extra></extra>",
    }


def _flag_traces(beats: BeatTable, kind: str, span: Span, extent: tuple[float, float], letter_s: float) -> list[Trace]:
    """A bar behind each flagged beat, which can be hovered anywhere, and the reason in words where there is room."""
    rows = np.flatnonzero(beats["flags"] != "")
    if not len(rows):
        return []
    starts, ends = (times[rows] for times in beat_extents(beats, kind))
    evidence = beats["evidence"].to_numpy()[rows]
    shading = {
        "type": "bar",
        "meta": f"{kind}.flagged",
        "x": ((starts + ends) / 2).tolist(),
        "width": (ends - starts).tolist(),
        "base": extent[0],
        "y": [extent[1] - extent[0]] * len(rows),
        "marker": {
            "color": [
                translucent(UNUSUAL, 0.14) if good else translucent(WARNING, 0.2) for good in is_good(beats)[rows]
            ],
            "line": {"width": 0},
        },
        "hovertext": [flag_text(entry) for entry in evidence],
        "hoverinfo": "text",
        "showlegend": False,
    }
    places, free_from = [], -np.inf
    words: list[str] = []
    for start, end, entry in zip(starts, ends, evidence, strict=True):
        place = max(start, span.start_s)
        if end > span.start_s and place >= free_from and (found := reasons(entry)):
            text = f" {found[0].flag.sentence}"
            if words[-1:] != [text] or place + letter_s * len(text) <= span.end_s:  # no stump of a repeat at the edge
                places.append(place)
                words.append(text)
                free_from = place + letter_s * len(text)
    labels = {
        "x": places,
        "y": [extent[1] - 0.015 * (extent[1] - extent[0])] * len(places),
        "text": words,
        "textposition": "bottom right",
    }
    style = {"textfont": {"size": 10.5}, "hoverinfo": "skip", "showlegend": False}
    return [shading, {"type": "scatter", "mode": "text", **labels, **style}]


def _pauses(beats: BeatTable, kind: str, span: Span, extent: tuple[float, float]) -> list[Trace]:
    """Grey where no beat was found for longer than any cycle lasts, since that time is not usable either."""
    first, last = pauses(beats, kind, span)
    if not len(first):
        return []
    place = {"x": ((first + last) / 2).tolist(), "width": (last - first).tolist(), "base": extent[0]}
    words = {
        "text": "No beat found",
        "textposition": "inside",
        "textangle": 0,
        "textfont": {"size": 10.5, "color": MUTED},
    }
    look = {
        "marker": {"color": translucent(MUTED, 0.12), "line": {"width": 0}},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    return [{"type": "bar", "y": [extent[1] - extent[0]] * len(first), **place, **words, **look}]
