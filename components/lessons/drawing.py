"""Named points, axes and type for the lessons: larger than the instrument's, to be read across a room."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from components.figures.beat import LABEL_SIDES, SHORT_NAMES
from components.figures.traces import Trace, curve, dots
from components.theme import POINT_SYMBOLS, SIGNAL_COLORS, Figure, figure
from core.beats import POINTS
from core.signals.inspection import DEFINED_ON, BeatDetail

PRESENTING_SCALE = 1.45


def marks(kind: str, points_ms: Mapping[str, float], times_ms: Any, wave: Any, color: str = "") -> Trace:
    """Named points on a wave, each with the shape that it has on every page."""
    points = [point for point, time_ms in points_ms.items() if np.isfinite(time_ms)]
    x = [points_ms[point] for point in points]
    symbols = [POINT_SYMBOLS[kind][point] for point in points]
    troughs = [point for point, (_, sign) in DEFINED_ON[kind].items() if sign < 0]
    sides = LABEL_SIDES | {"onset": "bottom left", "upslope": "middle left"}
    return dots(x, np.interp(x, times_ms, wave), color or SIGNAL_COLORS[kind], size=11, symbol=symbols) | {
        "mode": "markers+text",
        "text": [SHORT_NAMES[kind].get(point, point) for point in points],
        "textposition": [sides.get(point, "bottom center" if point in troughs else "top center") for point in points],
        "cliponaxis": False,
        "hoverinfo": None,
        "hovertext": [POINTS[kind][point] for point in points],
        "hovertemplate": "%{hovertext}: %{x:.0f} ms<extra></extra>",
    }


def marked_wave(detail: BeatDetail, points: tuple[str, ...], order: int = 0, yaxis: str = "y") -> list[Trace]:
    """A beat or its derivative. A point that a fallback rule placed is drawn hollow."""
    times_ms, wave = 1000 * detail.times_s, detail.waves[order]
    shown = {point: 1000 * detail.points[point] for point in points if point in detail.points}
    named = marks(detail.kind, shown, times_ms, wave)
    named["marker"]["symbol"] = [
        POINT_SYMBOLS[detail.kind][p] + ("-open" if p in detail.estimated else "") for p in shown
    ]
    return [trace | {"yaxis": yaxis} for trace in (curve(times_ms, wave, SIGNAL_COLORS[detail.kind]), named)]


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    return {"title": {"text": title, "font": {"size": 13}}, "fixedrange": True, **more}


def bare_axis(title: str = "", **more: Any) -> dict[str, Any]:
    """For a signal whose height has no unit worth reading."""
    return axis(title, showticklabels=False, showgrid=False, **more)


def lesson_figure(traces: list[Trace], **layout: Any) -> Figure:
    usual = {"font": {"size": 13}, "dragmode": False, "margin": {"l": 36, "r": 16, "t": 20, "b": 44}}
    return figure(traces, **usual | layout)


def enlarged(part: Any, within_font: bool = False) -> Any:
    """A figure with all of its type made larger, for a projector."""
    if isinstance(part, list):
        return [enlarged(item) for item in part]
    if not isinstance(part, dict):
        return part
    if within_font and "size" in part:
        return part | {"size": PRESENTING_SCALE * part["size"]}
    return {key: enlarged(value, key.endswith("font")) for key, value in part.items()}
