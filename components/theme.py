"""One theme for page and plots.

Figures have a transparent ground and mid-tone colours, and the style sheet recolours their text and grids, so a
change between light and dark needs no redraw.
"""

import base64
import html
from typing import Any

import numpy as np
from dash import dcc
from numpy.typing import ArrayLike

Figure = dict[str, Any]
"""Figures are plain dictionaries: Plotly's validating classes cost more time than the rest of a redraw."""

FONT = "Inter, system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"

# After Okabe and Ito's palette for colour-blind readers, moved to tones that show on white and on near-black.
SIGNAL_COLORS = {"ecg": "#d55e00", "ppg": "#1f83c6", "icg": "#009e73", "abp": "#b866a0", "other": "#7c8591"}
SIGNAL_NAMES = {"ecg": "ECG", "ppg": "PPG", "icg": "ICG", "abp": "Pressure", "other": "Other"}
SERIES_COLORS = ("#1f83c6", "#d55e00", "#009e73", "#b866a0", "#c99400", "#56b4e9", "#7a6ff0", "#7c8591")
ACCENT = SERIES_COLORS[0]
MUTED = "#7c8591"
WARNING = "#c99400"
GRID = "rgba(124, 133, 145, 0.18)"

POINT_SYMBOLS = {
    "ecg": {
        "r": "triangle-down",
        "q_onset": "triangle-right",
        "p_onset": "triangle-se",
        "p_peak": "octagon",
        "qrs_end": "triangle-left",
        "t_peak": "star-diamond",
        "t_end": "triangle-sw",
    },
    "ppg": {
        "onset": "triangle-up",
        "foot": "star-triangle-up",
        "upslope": "diamond-tall",
        "peak": "circle",
        "notch": "x",
        "diastolic": "square",
        "end": "triangle-left",
        "a": "pentagon",
        "b": "hexagon",
        "c": "star",
        "d": "hexagram",
        "e": "diamond-wide",
        "f": "hourglass",
        "inflection": "cross",
        "g": "triangle-nw",
        "h": "triangle-ne",
    },
    "icg": {"b": "diamond", "c": "star-square", "x": "bowtie"},
    "abp": {"peak": "circle", "onset": "triangle-up"},
}
"""One marker shape per point, on every page. An estimated point takes its `-open` form."""

MANTINE = {
    "fontFamily": FONT,
    "headings": {"fontFamily": FONT, "fontWeight": "600"},
    "primaryColor": "ink",
    "primaryShade": 7,
    "defaultRadius": "md",
    "cursorType": "pointer",
    "colors": {
        "ink": "#e9f4fb #d3e7f5 #a8cfeb #79b6e0 #55a0d7 #3a92d1 #1f7dbe #176aa5 #125a8d #0c4870".split()  # noqa: SIM905
    },
}

_AXIS = {
    "gridcolor": GRID,
    "linecolor": GRID,
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 6, "font": {"size": 12}},
}
TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 12, "color": "#495057"},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "colorway": SERIES_COLORS,
        "margin": {"l": 56, "r": 12, "t": 12, "b": 42},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "hovermode": "closest",
        "hoverlabel": {
            "bgcolor": "#22272e",
            "bordercolor": "#22272e",
            "align": "left",
            "font": {"color": "#fff", "family": FONT},
        },
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": MUTED, "activecolor": ACCENT},
    }
}
GRAPH_CONFIG = {"displaylogo": False, "showSendToCloud": False, "displayModeBar": False, "showTips": False}


def figure(traces: list[dict[str, Any]], **layout: Any) -> Figure:
    return {"data": traces, "layout": {"template": TEMPLATE, **layout}}


def blank_figure(message: str = "") -> Figure:
    note = {"text": plot_text(message), "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    return figure([], xaxis={"visible": False}, yaxis={"visible": False}, annotations=[note], dragmode=False)


def graph(graph_id: Any, height: int | str = "100%", content: Figure | None = None, **config: Any) -> dcc.Graph:
    """A plot that follows the size of its box and makes no outside request."""
    return dcc.Graph(
        id=graph_id,
        figure=content or blank_figure(),
        responsive=True,
        style={"height": height},
        config=GRAPH_CONFIG | config,
    )


def plot_text(text: Any) -> str:
    """Users' text for a label or hover, where Plotly would otherwise read tags, `%{...}` and TeX."""
    return html.escape(" ".join(str(text).splitlines()), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def typed(values: ArrayLike, dtype: str = "f8") -> dict[str, str]:
    """Numbers as a typed array, which is far quicker to send and to parse than a list."""
    return {"dtype": dtype, "bdata": base64.b64encode(np.asarray(values, f"<{dtype}").tobytes()).decode()}


def translucent(color: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(color.lstrip("#"))
    return f"rgba({red}, {green}, {blue}, {opacity})"
