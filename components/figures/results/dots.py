"""Readings as dots: thinned, coloured by group, and each one able to say which reading it is."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from components.figures.results.view import ResultView
from components.figures.traces import Trace
from components.theme import ACCENT, MUTED, SERIES_COLORS, WARNING, plot_text, typed
from core.models.results.run import Result

MOST_POINTS = 1000
"""SVG stays quick up to here. Only the drawing is thinned; every figure is computed from all readings."""
LARGEST_ERRORS = 10
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x")
"""Five shapes and eight colours give forty styles, of which neighbours differ in both."""
MOST_IN_LEGEND = 12
LONGEST_LABEL = 24
FEWEST_ROWS = 5
LETTER_PX = 6.6
GOLDEN = 0.6180339887498949


def drawn_readings(result: Result, most: int = MOST_POINTS) -> pd.DataFrame:
    """The largest errors, then the explained readings, then others, in an order that a new fold does not shuffle."""
    readings = result.predictions
    if len(readings) <= most:
        return readings
    explained = np.concatenate([fold.explained_rows for fold in result.folds.values()])
    turn = (readings.index.to_numpy() * GOLDEN) % 1 - readings.index.isin(explained)
    misses = (readings["estimate"] - readings["reference"]).abs().to_numpy()
    turn[np.argpartition(misses, -LARGEST_ERRORS)[-LARGEST_ERRORS:]] = -2
    return readings.iloc[np.sort(np.argpartition(turn, most)[:most])]


def thinning_remark(view: ResultView) -> str:
    n = len(view.result.predictions)
    return f"{MOST_POINTS:,} of {n:,} are drawn, with the largest errors; figures use all." if n > MOST_POINTS else ""


def dots(view: ResultView, x: pd.Series, y: pd.Series, shown: pd.Index | None = None) -> list[Trace]:
    """`x` and `y` are indexed like the result's predictions."""
    rows = drawn_readings(view.result).index if shown is None else shown
    traces = []
    for own, look in _styles(view, rows):
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": typed(x.loc[own], "f4"),
                "y": typed(y.loc[own], "f4"),
                **clickable(view.result.predictions.loc[own]),
                **look,
                "marker": look["marker"] | {"size": 7 if len(rows) < 500 else 4, "opacity": 0.75},
            }
        )
    return traces + ring(view, x, y)


def clickable(readings: pd.DataFrame) -> Trace:
    columns = readings[["subject", "time_s", "fold", "estimate", "reference"]].itertuples(index=False)
    texts = [
        f"Subject {plot_text(subject)}{f' at {time_s:.0f} s' if isfinite(time_s) else ''}, fold {fold}"
        f"<br>Estimate {estimate:.1f}, reference {reference:.1f} mmHg"
        for subject, time_s, fold, estimate, reference in columns
    ]
    return {"customdata": readings.index.tolist(), "text": texts, "hovertemplate": "%{text}<extra></extra>"}


def ring(view: ResultView, x: pd.Series, y: pd.Series) -> list[Trace]:
    if view.reading not in x.index:
        return []
    place = {"x": typed([x.loc[view.reading]]), "y": typed([y.loc[view.reading]])}
    marker = {"symbol": "circle-open", "size": 16, "color": WARNING, "line": {"width": 2.5}}
    quiet = {"hoverinfo": "skip", "showlegend": False, "uid": "selected"}
    return [{"type": "scatter", "mode": "markers", "marker": marker, **place, **quiet}]


def line(x: Any, y: Any, name: str = "", color: str = MUTED, dash: str = "solid", width: float = 1.2) -> Trace:
    look = {"line": {"color": color, "dash": dash, "width": width}, "name": name, "showlegend": bool(name)}
    return {"type": "scatter", "mode": "lines", "x": typed(x), "y": typed(y), "hoverinfo": "skip", **look}


def style(number: int) -> dict[str, str]:
    return {"color": SERIES_COLORS[number % len(SERIES_COLORS)], "symbol": SYMBOLS[number % len(SYMBOLS)]}


def short(name: object, longest: int = LONGEST_LABEL) -> str:
    text = str(name)
    return plot_text(text if len(text) <= longest else f"{text[: longest - 1]}…")


def row_axis(names: list[str], longest: int = LONGEST_LABEL) -> dict[str, Any]:
    """A row for each name, from the top, at the positions 0, 1, 2 ... A few rows stay slim, in the middle."""
    spare = max(FEWEST_ROWS - len(names), 0) / 2
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [short(name, longest) for name in names],
        "tickfont": {"size": 11},
        "ticklabelstandoff": 4,
        "range": [len(names) - 0.4 + spare, -0.6 - spare],
    }


def row_margin(names: list[str], right: int = 14) -> dict[str, int]:
    """Room for the labels of a `row_axis`. Plotly would find it too, but only by drawing everything twice."""
    longest = min(max(map(len, names), default=0), LONGEST_LABEL)
    return {"l": round(LETTER_PX * longest) + 18, "r": right}


def _styles(view: ResultView, rows: pd.Index) -> Iterator[tuple[pd.Index, Trace]]:
    if view.colours is None:
        yield rows, {"marker": {"color": ACCENT}, "showlegend": False, "uid": "all"}
        return
    names, codes = view.colours.cat.categories, view.colours.loc[rows].cat.codes.to_numpy(int)
    n_styles, listed = len(SERIES_COLORS) * len(SYMBOLS), len(np.unique(codes)) <= MOST_IN_LEGEND
    styles = codes if listed else codes % n_styles
    for code in np.unique(styles).tolist():
        yield (
            rows[styles == code],
            {"marker": style(code), "name": short(names[code]), "showlegend": listed, "uid": f"group{code}"},
        )
