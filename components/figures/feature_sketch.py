"""Any feature of the catalogue, drawn on a real pulse."""

import textwrap
from typing import Any

import numpy as np

from components.figures.beat import SHORT_NAMES, WAVE_NAMES
from components.figures.traces import curve, dots
from components.theme import (
    MUTED,
    POINT_SYMBOLS,
    SERIES_COLORS,
    SIGNAL_COLORS,
    Figure,
    blank_figure,
    figure,
    plot_text,
    translucent,
)
from core.features.catalogue import CATALOGUE
from core.features.describe import Drawing, Line
from core.features.table.feature_table import BASELINES

CAPTION_CHARACTERS = 56
MARK_COLORS = SERIES_COLORS[1:5]
DASHES = ("solid", "dash", "dot", "dashdot")
LANE_TITLES = dict(zip(("ppg", "vpg", "apg"), WAVE_NAMES, strict=True))
RULER_STEP = 0.13
"""Spans are drawn below the pulse, this far apart."""


def sketch_figure(drawing: Drawing, record: str) -> Figure:
    axes = {wave: "y2" if index else "y" for index, wave in enumerate(drawing.waves)}
    traces = [
        curve(drawing.time_ms, values, SIGNAL_COLORS["ppg"], width=1.8) | {"yaxis": axes[wave]}
        for wave, values in drawing.waves.items()
    ]
    for index, line in enumerate(drawing.lines):
        place = sum(earlier.shape == line.shape for earlier in drawing.lines[:index])
        traces += [trace | {"yaxis": axes[line.wave]} for trace in _mark(line, place)]
    for (point, wave), (time_ms, value) in drawing.points.items():
        traces.append(_point(point, time_ms, value, below=wave != "ppg" and value < 0) | {"yaxis": axes[wave]})
    domains = [[0.0, 1.0]] if len(axes) == 1 else [[0.66, 1.0], [0.0, 0.6]]
    lanes = {
        axis.replace("y", "yaxis"): _lane(LANE_TITLES[wave], domain)
        for (wave, axis), domain in zip(axes.items(), domains, strict=True)
    }
    found = drawing.value
    caption = _wrapped(f"{found.feature.definition}.")
    caption += _wrapped(f"{record} at {drawing.peak_s:.1f} s: {found.reason or found}")
    note = {"text": "<br>".join(caption), "xref": "paper", "yref": "paper", "x": 0, "y": 1, "yshift": 12}
    return figure(
        traces,
        xaxis={"title": {"text": "Time from the onset (ms)"}, "anchor": list(axes.values())[-1], "fixedrange": True},
        annotations=[note | {"showarrow": False, "align": "left", "xanchor": "left", "yanchor": "bottom"}],
        margin={"l": 28, "r": 10, "t": 20 + 16 * len(caption), "b": 38},
        showlegend=False,
        dragmode=False,
        **lanes,
    )


def _mark(line: Line, place: int) -> list[dict[str, Any]]:
    """`place` counts the earlier marks of the same shape. They differ in dash as well as in colour."""
    x, y, color, dash = line.time_ms, line.values, MARK_COLORS[place % 4], DASHES[place % 4]
    if line.shape in ("height", "delay", "phase"):
        stem = curve([x[0], x[0]], [0, y[0]], MARK_COLORS[0], width=2.5)
        dot = dots(x, y, color, size=9)
        return [stem] if line.shape == "height" else [stem, dot]
    if line.shape == "area":
        return [curve(x, y, color, width=2.5, dash=dash) | {"fill": "tozeroy", "fillcolor": translucent(color, 0.22)}]
    if line.shape not in ("span", "width"):
        return [curve(x, y, color, width=2.5, dash=dash)]
    level = y if line.shape == "width" else np.full(2, -RULER_STEP * (place + 1))
    ticks = {"symbol": "line-ns", "size": 10, "line": {"color": color, "width": 2}}
    guides = [curve([x[end], x[end]], [level[end], y[end]], MUTED, width=1, dash="dot") for end in (0, 1)]
    return [*guides, curve(x, level, color, width=2.5, dash=dash) | {"mode": "lines+markers", "marker": ticks}]


def _point(point: str, time_ms: float, value: float, below: bool) -> dict[str, Any]:
    side = "top left" if point in ("onset", "upslope", "g") else "top right" if point == "diastolic" else "top center"
    return dots([time_ms], [value], SIGNAL_COLORS["ppg"], size=9, symbol=POINT_SYMBOLS["ppg"][point]) | {
        "mode": "markers+text",
        "text": [SHORT_NAMES["ppg"].get(point, point)],
        "textposition": "bottom center" if below else side,
        "textfont": {"size": 11},
        "cliponaxis": False,
    }


def _lane(title: str, domain: list[float]) -> dict[str, Any]:
    bare = {"showticklabels": False, "showgrid": False, "fixedrange": True}
    zero = {"zeroline": True, "zerolinecolor": translucent(MUTED, 0.4)}
    return {"title": {"text": title, "font": {"size": 11}}, "domain": domain} | bare | zero


def definition_of(name: str) -> str:
    """Beside the catalogue, training makes baselines and principal components, and a table has columns of its own."""
    if name in CATALOGUE:
        return f"{CATALOGUE[name].definition}."
    if name in BASELINES:
        return f"The subject's {name.split('_')[1].upper()} at calibration, in mmHg."
    wave, _, number = name.rpartition("_pc")
    if wave in LANE_TITLES and number.isdigit():
        subject = "the pulse" if wave == "ppg" else f"the pulse's {LANE_TITLES[wave]}"
        return f"Principal component {number} of 100 samples of {subject}, made inside each fold."
    return f"{name} is not measured on the signal, so it cannot be drawn."


def _wrapped(text: str) -> list[str]:
    return [plot_text(line) for line in textwrap.wrap(text, CAPTION_CHARACTERS)]


def in_words(*paragraphs: str) -> Figure:
    words = blank_figure()
    words["layout"]["annotations"][0]["text"] = "<br><br>".join("<br>".join(_wrapped(text)) for text in paragraphs)
    return words
