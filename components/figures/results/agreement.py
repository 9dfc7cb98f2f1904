"""Estimates against their references."""

from math import isfinite
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from components.figures.results.dots import Trace, clickable, dots, drawn_readings, line, ring, row_axis
from components.figures.results.view import ResultView
from components.figures.traces import axis
from components.theme import ACCENT, MUTED, SERIES_COLORS, Figure, figure, plot_text, translucent, typed
from core.models.results.metrics import Interval
from core.models.results.run import Result
from core.models.results.standards import BHS_BOUNDS_MMHG, BHS_GRADES_PCT

ERROR_AXIS = "Estimate − reference (mmHg)"
SMALL_LEGEND = {"font": {"size": 11}, "itemsizing": "constant"}
LEGEND_PX = 42
MOST_INTERVALS = 150
HISTOGRAM_BINS = 30


class Look(NamedTuple):
    color: str
    dash: str
    symbol: str


LOOKS = {
    "estimate": Look(ACCENT, "solid", "circle"),
    "no_sensor": Look(SERIES_COLORS[3], "dot", "square-open"),
    "baseline": Look(MUTED, "dash", "diamond-open"),
}


def contender_names(result: Result) -> dict[str, str]:
    """By their columns in the predictions."""
    baseline = "Assuming no change" if result.calibrated else "Predicting the mean"
    names = {"estimate": "This model", "no_sensor": "Without a sensor", "baseline": baseline}
    return {column: names[column] for column in result.contenders}


def mean_axis(calibrated: bool) -> str:
    return "Mean of the two changes (mmHg)" if calibrated else "Mean of estimate and reference (mmHg)"


def reading_figure(view: ResultView, traces: list[Trace], **layout: Any) -> Figure:
    """Zoom lasts as long as the result, and a group that was hidden stays so until the colouring changes."""
    legend = SMALL_LEGEND | {"uirevision": view.colour}
    listed = layout.get("showlegend", True) and any(trace.get("showlegend") for trace in traces)
    margin = {"t": LEGEND_PX} if listed else {}  # or Plotly draws everything twice to make the room
    return figure(traces, legend=legend, margin=margin, uirevision=view.result.name, **layout)


def bland_altman(view: ResultView) -> Figure:
    readings, found = view.result.changes, view.agreement
    level, error = (readings["estimate"] + readings["reference"]) / 2, readings["estimate"] - readings["reference"]
    ends = np.array([level.min(), level.max()])
    trend = line(ends, found.trend.intercept_mmhg + found.trend.slope * ends, "", SERIES_COLORS[1], "dot", 1.6)
    levels = [
        ("Upper limit", found.upper_mmhg, found.upper_interval_mmhg),
        ("Bias", found.bias_mmhg, found.bias_interval_mmhg),
        ("Lower limit", found.lower_mmhg, found.lower_interval_mmhg),
    ]
    reach = 1.15 * np.nanmax([error.abs().max(), abs(found.lower_mmhg), abs(found.upper_mmhg), 1])
    return reading_figure(
        view,
        [*dots(view, level, error), trend],
        xaxis=axis(mean_axis(view.result.calibrated)),
        # With few subjects the intervals are so wide that they would squeeze the dots into a line.
        yaxis=axis(ERROR_AXIS, autorangeoptions={"clipmin": -1.3 * reach, "clipmax": 1.3 * reach}),
        shapes=[shape for level in levels for shape in _level(*level)],
    )


def estimate_against_reference(view: ResultView) -> Figure:
    readings = view.result.predictions
    x, y = readings["reference"], readings["estimate"]
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    axes = {"xaxis": axis("Reference (mmHg)"), "yaxis": axis("Estimate (mmHg)")}
    return reading_figure(view, [*dots(view, x, y), line(ends, ends)], **axes)


def error_distribution(view: ResultView) -> Figure:
    readings, names = view.result.predictions, contender_names(view.result)
    errors = {column: readings[column] - readings["reference"] for column in names}
    edges = np.histogram_bin_edges(np.concatenate(list(errors.values())), HISTOGRAM_BINS)
    traces = [_histogram(errors.pop("estimate"), edges) | {"name": names["estimate"]}]
    for column, error in errors.items():
        shares, look = 100 * np.histogram(error, edges)[0] / len(readings), LOOKS[column]
        steps = np.repeat(edges, 2), np.r_[0, np.repeat(shares, 2), 0]
        traces.append(line(*steps, names[column], look.color, look.dash, 1.6))
    return reading_figure(view, traces, xaxis=axis(ERROR_AXIS), yaxis=axis("Share of readings (%)"))


def change_distribution(view: ResultView) -> Figure:
    change = view.result.predictions["reference"] - view.result.predictions["calibration"]
    traces = [_histogram(change, np.histogram_bin_edges(change, HISTOGRAM_BINS))]
    axes = {"xaxis": axis("Reference − calibration (mmHg)"), "yaxis": axis("Share of readings (%)")}
    return reading_figure(view, traces, showlegend=False, **axes)


def level_distribution(view: ResultView) -> Figure:
    level = view.result.predictions[["estimate", "reference"]].mean(axis=1)
    axes = {"xaxis": axis(mean_axis(calibrated=False)), "yaxis": axis("Share of readings (%)")}
    traces = [_histogram(level, np.histogram_bin_edges(level, HISTOGRAM_BINS))]
    return reading_figure(view, traces, showlegend=False, **axes)


def share_within(misses_mmhg: pd.Series, name: str, color: str, dash: str = "solid") -> Trace:
    shares = np.linspace(0, 100, 201)
    curve = line(np.percentile(misses_mmhg, shares), shares, name, color, dash, 2)
    return curve | {"hoverinfo": "all", "hovertemplate": "%{y:.0f} % within %{x:.1f} mmHg<extra></extra>"}


def within_axes() -> dict[str, Any]:
    return {"xaxis": axis("Absolute error (mmHg)"), "yaxis": axis("Readings within it (%)", range=[0, 102])}


def cumulative_errors(view: ResultView) -> Figure:
    readings = view.result.predictions
    traces = [
        share_within((readings[column] - readings["reference"]).abs(), name, LOOKS[column].color, LOOKS[column].dash)
        for column, name in contender_names(view.result).items()
    ]
    grades = {
        "type": "scatter",
        "mode": "text",
        "x": [bound for _ in BHS_GRADES_PCT for bound in BHS_BOUNDS_MMHG],
        "y": [share for shares in BHS_GRADES_PCT.values() for share in shares],
        "text": [grade for grade in BHS_GRADES_PCT for _ in BHS_BOUNDS_MMHG],
        "textfont": {"color": SERIES_COLORS[2], "weight": 700},
        "hovertemplate": "Grade %{text} needs %{y} % within %{x} mmHg<extra></extra>",
        "showlegend": False,
    }
    return reading_figure(view, [*traces, grades], **within_axes())


def intervals(view: ResultView) -> Figure:
    shown = drawn_readings(view.result, MOST_INTERVALS).sort_values("estimate")
    place = pd.Series(np.arange(1.0, len(shown) + 1), shown.index)
    bars = np.column_stack([shown["lower"], shown["upper"], np.full(len(shown), np.nan)]).ravel()
    traces = [line(np.repeat(place, 3), bars, "", translucent(ACCENT, 0.3), width=2)]
    traces.append(line(place, shown["estimate"], "Estimate", ACCENT, width=2))
    inside = shown["reference"].between(shown["lower"], shown["upper"])
    for name, own, marker in (
        ("Reference inside", shown[inside], {"color": MUTED, "size": 4}),
        ("Outside", shown[~inside], {"color": SERIES_COLORS[1], "size": 7, "symbol": "x"}),
    ):
        places = {"x": typed(place[own.index]), "y": typed(own["reference"])}
        traces.append(
            {"type": "scatter", "mode": "markers", "name": name, "marker": marker, **places, **clickable(own)}
        )
    axes = {"xaxis": axis("Readings, in order of their estimate"), "yaxis": axis("Pressure (mmHg)")}
    return reading_figure(view, traces + ring(view, place, shown["reference"]), **axes)


def subgroup_errors(view: ResultView) -> Figure:
    table = view.subgroups
    low, high = np.array(table["mae_interval_mmhg"].tolist()).T
    shared = {"type": "scatter", "mode": "markers", "y": list(range(len(table)))}
    shared["hovertemplate"] = "%{x:.1f} mmHg<extra></extra>"
    bars = {"array": typed(high - table["mae_mmhg"]), "arrayminus": typed(table["mae_mmhg"] - low), "width": 0}
    model = {"name": "This model", "x": typed(table["mae_mmhg"]), "error_x": bars | {"color": ACCENT}}
    others = [
        {"name": name, "x": typed(table[f"{column}_mae_mmhg"])}
        | {"marker": {"color": LOOKS[column].color, "size": 9, "symbol": LOOKS[column].symbol}}
        for column, name in list(contender_names(view.result).items())[1:]
    ]
    return figure(
        [shared | model | {"marker": {"color": ACCENT, "size": 9}}, *(shared | other for other in others)],
        xaxis=axis("Mean absolute error (mmHg)", rangemode="tozero"),
        yaxis=row_axis(list(table.index)),
        legend=SMALL_LEGEND,
        uirevision=plot_text(view.result.name + view.grouped_by),
    )


def _histogram(values: pd.Series, edges: np.ndarray) -> Trace:
    return {
        "type": "bar",
        "x": typed((edges[1:] + edges[:-1]) / 2),
        "y": typed(100 * np.histogram(values, edges)[0] / len(values)),
        "width": 0.9 * float(edges[1] - edges[0]),
        "marker": {"color": translucent(ACCENT, 0.75)},
        "hovertemplate": "%{y:.1f} % of the readings near %{x:.1f} mmHg<extra></extra>",
    }


def _level(name: str, mmhg: float, interval: Interval) -> list[dict[str, Any]]:
    if not isfinite(mmhg):
        return []
    # Errors tend to fall from left to right, which leaves the lower left and the upper right free.
    side, anchor = ("start", "top") if name == "Lower limit" else ("end", "bottom")
    label = {"text": f"{name} {mmhg:+z.1f}".replace("-", "−"), "textposition": side, "yanchor": anchor}
    across = {"xref": "paper", "x0": 0, "x1": 1}
    look = {"line": {"color": MUTED, "width": 1.2, "dash": "solid" if name == "Bias" else "dash"}}
    level = {"type": "line", "y0": mmhg, "y1": mmhg, "label": label | {"font": {"color": MUTED, "size": 11}}}
    shade = {"fillcolor": translucent(MUTED, 0.12), "line": {"width": 0}, "layer": "below"}
    band = {"type": "rect", "y0": interval[0], "y1": interval[1], **shade, **across}
    return [level | look | across, *([band] if all(map(isfinite, interval)) else [])]
