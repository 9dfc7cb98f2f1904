"""Pressure over time, of each subject of a run and of a new record, and the beats behind one estimate."""

from typing import Any

import numpy as np
import pandas as pd

from components.figures.phases import add_phases
from components.figures.results.agreement import LOOKS, SMALL_LEGEND
from components.figures.results.dots import Trace, clickable, line, ring, short
from components.figures.results.view import ResultView
from components.figures.traces import axis
from components.figures.waveform import axis_of, waveform_figure
from components.theme import (
    ACCENT,
    MUTED,
    SERIES_COLORS,
    SIGNAL_NAMES,
    WARNING,
    Figure,
    figure,
    plot_text,
    translucent,
    typed,
)
from core.models.results.run import Result
from core.phases import Phase
from core.record import Span
from core.signals.lane import Lane

COLUMNS, ROWS = 3, 2
MOST_PER_SUBJECT = 300
PANEL_PX = 300
MOST_WINDOWS = 4000
REFERENCE_MARKER = {"color": SERIES_COLORS[1], "size": 5, "symbol": "diamond"}


def timed_subjects(result: Result) -> list[str]:
    """Of the whole run, so that each keeps its panel while the folds arrive."""
    readings = result.run.readings
    counts = readings["time_s"].notna().groupby(readings["subject"], sort=False).sum()
    held_out = readings["subject"][readings["fold"].isin([which.fold for which in result.planned])].unique()
    return counts.index[(counts > 1) & counts.index.isin(held_out)].tolist()


def time_courses(view: ResultView) -> Figure:
    everyone, readings = timed_subjects(view.result), view.result.predictions.dropna(subset="time_s")
    subjects = everyone[everyone.index(view.subject) if view.subject in everyone else 0 :][: COLUMNS * ROWS]
    traces: list[Trace] = []
    layout: dict[str, Any] = {"annotations": []}
    for place, subject in enumerate(subjects):
        number, (row, column) = str(place + 1) * (place > 0), divmod(place, COLUMNS)
        own = readings[readings["subject"] == subject]
        axes = {"xaxis": f"x{number}", "yaxis": f"y{number}"}
        named = {"showlegend": False} if traces else {}
        if len(own):
            minutes = _minutes(own)
            traces += [trace | axes | named for trace in _course(view, own, minutes)]
            _add_labelled_phases(layout, own["phase"], minutes, xref=f"x{number}", yref=f"y{number} domain")
        left, top = column * 1.05 / COLUMNS, 0.94 - row * 1.06 / ROWS
        lowest = place + COLUMNS >= len(subjects)
        x_axis = axis("Time (min)" if lowest else "", domain=[left, left + 1.05 / COLUMNS - 0.051], anchor=f"y{number}")
        y_axis = axis("mmHg" if column == 0 else "", domain=[top - 1.06 / ROWS + 0.13, top], anchor=f"x{number}")
        layout |= {f"xaxis{number}": x_axis, f"yaxis{number}": y_axis}
        text = f"<b>{short(subject)}</b>" + (" (not scored)" if own.empty else "")
        corner = {"xref": "paper", "yref": "paper", "x": left, "y": top, "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append({"text": text, "showarrow": False, **corner})
    return figure(traces, legend=SMALL_LEGEND, uirevision=plot_text(view.result.name + view.subject), **layout)


def trend(estimates: pd.DataFrame, cuff: pd.DataFrame, pressure: str) -> Figure:
    """`estimates` as `core.models.saved.applying` gives them; `cuff` has `time_s` and `mmhg`."""
    shown = estimates.iloc[:: -(-len(estimates) // MOST_WINDOWS)]
    minutes, unusual = shown["time_s"].to_numpy() / 60, shown["outside_training_range"] != ""
    hover = "%{y:.0f} mmHg at %{x:.1f} min%{text}<extra></extra>"
    names = [f"<br>Outside the training range: {short(n, 60)}" if n else "" for n in shown["outside_training_range"]]
    symbols = np.where(unusual, "triangle-up", "circle").tolist()
    estimate = line(minutes, shown["estimate"], "Estimate", ACCENT, width=2) | {
        "mode": "lines+markers",
        "marker": {"size": 7 if len(shown) < 200 else 3, "symbol": symbols},
        "customdata": shown.index.tolist(),
        "hoverinfo": "all",
        "text": names,
        "hovertemplate": hover,
    }
    warned = {"x": typed(minutes[unusual]), "y": typed(shown["estimate"][unusual]), "hoverinfo": "skip"}
    measured = {"x": typed(cuff["time_s"] / 60), "y": typed(cuff["mmhg"]), "name": "Cuff reading", "hoverinfo": "y"}
    caution = {"color": WARNING, "size": 10 if len(shown) < 200 else 5, "symbol": "triangle-up"}
    marks = [
        warned | {"name": "Outside the training range", "marker": caution},
        measured | {"marker": REFERENCE_MARKER | {"size": 8}},
    ]
    band = _boxes(shown["start_s"] / 60, shown["end_s"] / 60, shown["lower"], shown["upper"], ACCENT)
    poor = _stretches(estimates[estimates["withheld"] != ""]) / 60
    withheld = _boxes(poor[:, 0], poor[:, 1], np.zeros(len(poor)), np.ones(len(poor)), MUTED)
    traces = [band | {"name": "Interval"}] if shown["lower"].notna().any() else []
    traces += [withheld | {"name": "Withheld", "yaxis": "y2"}] if len(poor) else []
    if "arterial" in shown:
        traces.append(line(minutes, shown["arterial"], "Arterial line", SERIES_COLORS[1], "dash", 1.6))
    return figure(
        [*traces, estimate, *({"type": "scatter", "mode": "markers"} | mark for mark in marks)],
        xaxis=axis("Time (min)"),
        yaxis=axis(plot_text(f"{pressure} (mmHg)")),
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        legend=SMALL_LEGEND,
        showlegend=True,
    )


def _minutes(readings: pd.DataFrame) -> pd.Series:
    """A subject's records follow one another."""
    record = pd.factorize(readings["record"], use_na_sentinel=False)[0]
    lengths_s = readings["time_s"].groupby(record).max()
    return ((readings["time_s"] + (lengths_s.cumsum() - lengths_s).to_numpy()[record]) / 60).sort_values()


def _add_labelled_phases(layout: dict[str, Any], names: pd.Series, minutes: pd.Series, **axes: str) -> None:
    """A run knows only each reading's phase, so a band reaches from its first reading to its last."""
    names = names[minutes.index]
    runs = (60 * minutes).groupby([(names != names.shift()).cumsum(), names]).agg(["min", "max"])
    phases = [
        Phase(str(name), *edges_s) for name, edges_s in zip(runs.index.get_level_values(1), runs.values, strict=True)
    ]
    whole = Span(60 * minutes.min(), 60 * minutes.max())
    add_phases({"layout": layout}, phases, whole, unit_s=60, width_px=PANEL_PX, axes=axes)


def _course(view: ResultView, readings: pd.DataFrame, minutes: pd.Series) -> list[Trace]:
    x = minutes.iloc[:: -(-len(minutes) // MOST_PER_SUBJECT)]
    shown = readings.loc[x.index]
    outline = line(np.r_[x, x[::-1]], np.r_[shown["upper"], shown["lower"][::-1]], width=0)
    band = outline | {"fill": "toself", "fillcolor": translucent(ACCENT, 0.15), "showlegend": True}
    rival, has_rival = LOOKS["no_sensor"], "no_sensor" in view.result.contenders
    reference = {"type": "scatter", "mode": "markers", "name": "Reference", "marker": REFERENCE_MARKER}
    return [
        *([band | {"name": f"{view.result.interval_pct:g} % interval"}] if shown["lower"].notna().all() else []),
        line(x, shown["baseline"], "Baseline", MUTED, "dash"),
        *([line(x, shown["no_sensor"], "Without a sensor", rival.color, rival.dash, 1.6)] if has_rival else []),
        line(x, shown["estimate"], "Estimate", ACCENT, width=2),
        reference | {"x": typed(x), "y": typed(shown["reference"])} | clickable(shown),
        *ring(view, minutes, readings["reference"]),
    ]


def _boxes(left: Any, right: Any, low: Any, high: Any, color: str) -> Trace:
    gap, known = np.full(len(left), np.nan), ~np.isnan(np.asarray(low))
    x, y = np.column_stack([left, right, right, left, gap]), np.column_stack([low, low, high, high, gap])
    filled = {"fill": "toself", "fillcolor": translucent(color, 0.18), "showlegend": True}
    return line(x[known].ravel(), y[known].ravel(), width=0) | filled


def _stretches(windows: pd.DataFrame) -> np.ndarray:
    """The start and end of each run of neighbouring windows."""
    stretch = (windows.index.to_series().diff() != 1).cumsum()
    return windows.groupby(stretch).agg({"start_s": "min", "end_s": "max"}).to_numpy(float).reshape(-1, 2)


GLIMPSE_S = 6.0
BUCKETS = 400
MARKER_PX = 6
KINDS = ("ecg", "ppg")
"""The signals that are drawn: nearly every feature comes from ECG or PPG."""


def glimpse(window: Span) -> Span:
    middle_s, half_s = (window.start_s + window.end_s) / 2, min(window.duration_s, GLIMPSE_S) / 2
    return Span(middle_s - half_s, middle_s + half_s)


def beats_figure(lanes: list[Lane], span: Span) -> Figure:
    plot = waveform_figure(lanes, span)
    # A flag's words would cover so small a plot. Its shading stays, and tells them on hover.
    plot["data"] = [trace for trace in plot["data"] if trace.get("mode") != "text"]
    for trace in plot["data"]:
        if trace.get("mode") == "markers":
            trace["marker"]["size"] = MARKER_PX
    layout = plot["layout"]
    layout["xaxis"] = axis("Time in the record (s)", range=span, anchor=layout["xaxis"]["anchor"])
    layout |= {"margin": {"l": 30, "r": 10, "t": 2, "b": 42}, "showlegend": False, "dragmode": False}
    for index, lane in enumerate(lanes):
        layout[axis_of(index).replace("y", "yaxis")] |= {"title": {"text": SIGNAL_NAMES[lane.kind]}, "tickvals": []}
    return plot
