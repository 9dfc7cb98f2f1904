"""One cohort in figures, and two side by side. A point's `customdata` is the address that a click opens."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from components.theme import MUTED, SERIES_COLORS, Figure, blank_figure, figure, plot_text, translucent, typed
from components.widgets.links import review_href
from components.wording import axis_title
from core.features.describe import Observations
from core.models.tuning import some_rows
from core.record import Span

MOST_POINTS = 2000
"""SVG stays quick up to here. Only the drawing is thinned."""
MOST_BINS = 30
MOST_LABELS = 45
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "star")
MOST_TOLD_APART = 24
"""The subjects that pairs of a colour and a symbol can tell apart."""
DIVERGING = [[0, SERIES_COLORS[0]], [0.5, "#eef0f2"], [1, SERIES_COLORS[1]]]


def beats_href(place: Mapping[Any, Any]) -> str:
    """Of anything with a `record_id`, and perhaps a `start_s` and an `end_s`."""
    return review_href(
        place["record_id"], None if pd.isna(place["start_s"]) else Span(place["start_s"], place["end_s"])
    )


def histogram(samples: Mapping[str, pd.Series], name: str, noun: str) -> Figure:
    """Several samples are drawn over one another, as shares, and differ in pattern as well as in colour."""
    known = {label: values.dropna().to_numpy(float) for label, values in samples.items()}
    joined = np.concatenate(list(known.values()))
    if not len(joined):
        return blank_figure("Not known")
    edges = _round_edges(joined)
    several = len(known) > 1
    bars = [
        {
            "type": "bar",
            "name": plot_text(label),
            "x": typed((edges[1:] + edges[:-1]) / 2),
            "y": typed(np.histogram(values, edges)[0] * (100 / max(len(values), 1) if several else 1)),
            "marker": {"color": translucent(color, 0.5 if several else 0.8), "pattern": {"shape": pattern}},
            "hovertemplate": f"Round %{{x:.0f}}: %{{y:.0f}}{' %' if several else ''}<extra></extra>",
        }
        for (label, values), color, pattern in zip(known.items(), SERIES_COLORS, ("", "/"), strict=False)
    ]
    return figure(
        bars,
        xaxis={"title": {"text": axis_title(name)}, "showgrid": False},
        yaxis={"title": {"text": f"{noun} (%)" if several else noun}},
        margin={"l": 44, "r": 8, "t": 8, "b": 40},
        barmode="overlay",
        bargap=0.06,
        dragmode=False,
        showlegend=several,
    )


def _round_edges(values: np.ndarray) -> np.ndarray:
    """Readings are whole numbers, so bins of any other width would hold now one and now two of them."""
    rough = max(np.ptp(values) / np.clip(1.5 * np.sqrt(len(values)), 4, MOST_BINS), 1)
    width = next(step for power in count() for base in (1, 2, 5) if (step := base * 10**power) >= rough)
    return width * np.arange(values.min() // width, values.max() // width + 2, dtype=float)


def readings_scatter(seen: Observations, x: str, y: str) -> Figure:
    """A point for each row. Few subjects with many rows each get a colour and a symbol of their own."""
    both = seen.where(seen.values[[x, y]].notna().all(axis=1).to_numpy())
    if both.places.empty:
        return blank_figure("No row has both values")
    shown = some_rows(len(both.places), MOST_POINTS, seed=0)
    places, values = both.places.iloc[shown], both.values.iloc[shown]
    who = pd.factorize(seen.places["subject"])[0][seen.places.index.get_indexer(places.index)] * _told_apart(seen)
    rows = places.to_dict("records")
    points = {
        "type": "scatter",
        "mode": "markers",
        "x": typed(values[x]),
        "y": typed(values[y]),
        "customdata": [beats_href(row) for row in rows],
        "text": [
            plot_text(row["subject"]) + (f" at {row['time_s']:.0f} s" if pd.notna(row["time_s"]) else "")
            for row in rows
        ],
        "hovertemplate": "Subject %{text}<br>%{x:.4~g}, %{y:.4~g}<br>Click to see its beats<extra></extra>",
        "marker": {
            "color": [translucent(SERIES_COLORS[i % len(SERIES_COLORS)], 0.7) for i in who],
            "symbol": [SYMBOLS[i % len(SYMBOLS)] for i in who],
            "size": 7 if len(rows) < 600 else 4,
        },
    }
    titles = [{"title": {"text": plot_text(axis_title(name))}} for name in (x, y)]
    return figure([points], xaxis=titles[0], yaxis=titles[1], showlegend=False)


def scatter_hint(seen: Observations) -> str:
    return ("Each subject has a marker of their own. " if _told_apart(seen) else "") + "Click a point to see its beats."


def _told_apart(seen: Observations) -> bool:
    return seen.repeated and seen.n_subjects <= MOST_TOLD_APART


def matrix_map(matrix: pd.DataFrame, title: str) -> Figure:
    """Features against features, from blue at -1 to orange at +1."""
    if matrix.empty:
        return blank_figure("No feature varies")
    names = [plot_text(name) for name in matrix]
    cells = {
        "type": "heatmap",
        "x": names,
        "y": names,
        "z": typed(matrix.to_numpy().ravel(), "f4") | {"shape": f"{len(names)}, {len(names)}"},
        "zmin": -1,
        "zmax": 1,
        "colorscale": DIVERGING,
        "colorbar": {"title": {"text": title}, "thickness": 12, "outlinewidth": 0, "tickfont": {"color": MUTED}},
        "hovertemplate": f"%{{y}}<br>%{{x}}<br>{title} %{{z:+.2f}}<extra></extra>",
        "hoverongaps": False,
    }
    axis = {"type": "category", "showgrid": False, "tickfont": {"size": 10}, "dtick": -(-len(names) // MOST_LABELS)}
    return figure([cells], xaxis=axis | {"tickangle": -50}, yaxis=axis | {"autorange": "reversed"})


ZERO_LINE = {"zeroline": True, "zerolinecolor": MUTED}


def mean_pulses(sides: Mapping[str, Observations]) -> Figure:
    """Every subject weighs the same. The band holds the middle half of the subjects."""
    traces: list[dict[str, Any]] = []
    for (label, side), color, dash in zip(sides.items(), SERIES_COLORS, ("solid", "dash"), strict=False):
        pulses = side.by_subject(side.pulses).dropna()
        if pulses.empty:
            continue
        heights = pulses.drop(columns="rate_bpm")
        share_pct = np.linspace(0, 100, heights.shape[1])
        lower, upper = heights.quantile([0.25, 0.75]).to_numpy()
        band = {"x": typed(np.r_[share_pct, share_pct[::-1]]), "y": typed(np.r_[lower, upper[::-1]]), "fill": "toself"}
        look = {"mode": "none", "fillcolor": translucent(color, 0.16), "showlegend": False, "hoverinfo": "skip"}
        name = f"{plot_text(label)}, {pulses['rate_bpm'].mean():.0f} bpm"
        mean = {"x": typed(share_pct), "y": typed(heights.mean()), "mode": "lines", "name": name, "hoverinfo": "name"}
        traces += [band | look, mean | {"line": {"color": color, "width": 2.5, "dash": dash}}]
    if not traces:
        return blank_figure("These features use no PPG pulse")
    x_title, y_title = "Time from the onset (% of the pulse)", "Height (peak = 1)"
    return figure(traces, xaxis={"title": {"text": x_title}}, yaxis={"title": {"text": y_title}}, dragmode=False)


def shift_ranking(shifts: pd.DataFrame, link: Callable[[str], str]) -> Figure:
    """The shifts of the mean and of the SD side by side, each as measured and with heart rate compensated."""
    variants = (("", "As measured", "circle", 8), ("_hr", "Heart rate compensated", "diamond-open", 11))
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": label,
            "legendgroup": label,
            "showlegend": axis == "x",
            "xaxis": axis,
            "x": typed(shifts[column + suffix]),
            "y": [plot_text(name) for name in shifts.index],
            "customdata": [link(name) for name in shifts.index],
            "marker": {"symbol": symbol, "size": size, "color": color},
            "hovertemplate": f"%{{y}}<br>{label}: %{{x:+.0f}} %<extra></extra>",
        }
        for column, axis in (("mean_shift_pct", "x"), ("sd_shift_pct", "x2"))
        for (suffix, label, symbol, size), color in zip(variants, SERIES_COLORS[2:], strict=False)
    ]
    return figure(
        traces,
        xaxis={"title": {"text": "Mean (% of joint SD)"}, "domain": [0, 0.52]} | ZERO_LINE,
        xaxis2={"title": {"text": "SD (% of joint SD)"}, "domain": [0.58, 1]} | ZERO_LINE,
        yaxis={"type": "category", "autorange": "reversed", "dtick": 1, "tickfont": {"size": 11}},
        dragmode=False,
    )


def shared_relations(shifts: pd.DataFrame, labels: list[str], link: Callable[[str], str]) -> Figure:
    """On the diagonal, a feature relates to pressure alike on both sides."""
    kinds = {"Related in both": shifts[shifts["in_both"]], "Not in both": shifts[~shifts["in_both"]]}
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": typed(members["rho_a"]),
            "y": typed(members["rho_b"]),
            "text": [plot_text(feature) for feature in members.index],
            "customdata": [link(feature) for feature in members.index],
            "marker": {"color": translucent(color, 0.8), "symbol": symbol, "size": 9},
            "hovertemplate": "%{text}<br>%{x:+.2f} and %{y:+.2f}<extra></extra>",
        }
        for (name, members), color, symbol in zip(kinds.items(), (SERIES_COLORS[2], MUTED), SYMBOLS[1::-1], strict=True)
    ]
    reach = float(np.nan_to_num(shifts[["rho_a", "rho_b"]].abs().to_numpy()).max()) + 0.1
    x, y = ({"title": {"text": f"ρ in {plot_text(label)}"}, "range": [-reach, reach]} | ZERO_LINE for label in labels)
    diagonal = {
        "type": "line",
        "x0": -1,
        "y0": -1,
        "x1": 1,
        "y1": 1,
        "line": {"color": MUTED, "width": 1, "dash": "dot"},
    }
    return figure(traces, xaxis=x, yaxis=y, shapes=[diagonal], showlegend=True)
