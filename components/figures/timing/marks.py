"""What the timing figures share: names, colours, and traces whose points lead back to their beats."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from components.figures.traces import Trace, curve
from components.theme import SERIES_COLORS, SIGNAL_COLORS, translucent, typed
from core.models.transit import BASELINE, IN_SAMPLE, TESTED, Line

INTERVAL_COLORS = {"pat": SIGNAL_COLORS["ppg"], "pep": SIGNAL_COLORS["icg"], "ptt": SERIES_COLORS[6]}
PRESSURE_COLOR = SIGNAL_COLORS["abp"]
RISING_COLOR, FALLING_COLOR = SERIES_COLORS[1], SERIES_COLORS[0]
MODEL_TITLES = {
    "inverse": "a/TT + b",
    "inverse-square": "a/TT² + b",
    "logarithmic": "a ln TT + b",
    "poon": "Poon",
    "gesche": "Gesche",
    "fung": "Fung",
    BASELINE: "No model",
}
PROTOCOL_TITLES = {IN_SAMPLE: "In-sample", TESTED: "Calibrated, then tested"}
MOST_POINTS = 1500
"""In one trace. Beyond that, evenly spaced ones stand for the rest."""


def thinned(n_points: int, most: int = MOST_POINTS) -> slice:
    return slice(None, None, max(-(-n_points // most), 1))


def interval_band(x: np.ndarray, low: np.ndarray, high: np.ndarray, color: str) -> Trace:
    known = np.isfinite(low)
    x, low, high = x[known], low[known], high[known]
    outline = curve(np.r_[x, x[::-1]], np.r_[low, high[::-1]], color, width=0)
    return outline | {"fill": "toself", "fillcolor": translucent(color, 0.16)}


def line_with_band(fitted: Line, interval_ms: np.ndarray, color: str) -> list[Trace]:
    x = np.linspace(np.nanmin(interval_ms), np.nanmax(interval_ms), 20)
    y, margin = fitted.at(x), fitted.margin_at(x)
    return [interval_band(x, y - margin, y + margin, color), curve(x, y, color, width=1.5)]


def points(
    x: ArrayLike,
    y: ArrayLike,
    times_s: ArrayLike,
    record_ids: ArrayLike,
    hover: str,
    name: str = "",
    text: Sequence[str] | np.ndarray | None = None,
    **marker: Any,
) -> Trace:
    """Markers that carry a time and a record, which a click opens in Review."""
    shown = thinned(np.size(times_s))
    times, records = np.asarray(times_s, float).round(3)[shown], np.broadcast_to(record_ids, np.shape(times_s))[shown]
    return {
        "x": typed(np.asarray(x)[shown]),
        "y": typed(np.asarray(y)[shown]),
        "mode": "markers",
        "marker": marker,
        "customdata": list(zip(times.tolist(), records.tolist(), strict=True)),
        "text": None if text is None else list(text[shown]),
        "hovertemplate": hover + "<br>At %{customdata[0]:.1f} s. Click to open in Review<extra></extra>",
        "name": name,
        "showlegend": bool(name),
    }


def on_axes(traces: Sequence[Trace], x_index: int, y_index: int) -> list[Trace]:
    return [trace | {"xaxis": f"x{suffix(x_index)}", "yaxis": f"y{suffix(y_index)}"} for trace in traces]


def suffix(index: int) -> str:
    """Plotly's first axis has no number, and its second is 2."""
    return str(index + 1) if index else ""


def share(index: int, count: int, gap: float) -> list[float]:
    """One of `count` equal parts of 0..1, with a gap between them."""
    size = (1 + gap) / count
    return [index * size, min((index + 1) * size - gap, 1)]
