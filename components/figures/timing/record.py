"""One record's figures: a beat, the trends and their stages, the models' curves, the hysteresis loop and the lag."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from components.figures.beat import SHORT_NAMES
from components.figures.time_axis import time_axis
from components.figures.timing import marks
from components.figures.timing.marks import INTERVAL_COLORS, PRESSURE_COLOR, on_axes, points, share, suffix
from components.figures.traces import Trace, axis, curve, upright
from components.theme import (
    MUTED,
    POINT_SYMBOLS,
    SERIES_COLORS,
    SIGNAL_COLORS,
    SIGNAL_NAMES,
    WARNING,
    Figure,
    blank_figure,
    figure,
    plot_text,
    translucent,
)
from core.beats import GOOD_SQI, BeatTable, beats_in, reasons
from core.features.trends import Trend
from core.models.transit import (
    IN_SAMPLE,
    Fit,
    Member,
    Pairs,
    fit_line,
    lagged_column,
    limb_lines,
    limbs,
    smoothed_column,
)
from core.record import Span
from core.signals.lane import Lane
from core.signals.timing import QUALITY_OF, SECOND_SITE, Point, kalman

DASHES = ("solid", "longdash", "dot", "dash", "dashdot", "longdashdot")
TREND_COLORS = tuple(SERIES_COLORS[index] for index in (1, 0, 2, 6, 5))
SMALLEST_RANGE = 2.0
LEGEND = {"font": {"size": 11}}


def beat_figure(lanes: Mapping[str, Lane], ends: Mapping[str, tuple[Point, Point]], r_s: float, record: str) -> Figure:
    """The signals above one another, and a bar for each interval below them."""
    traces, layout, n_rows = [], {}, len(lanes) + 1
    marked = {point for pair in ends.values() for point in pair}
    for row, (signal, lane) in enumerate(lanes.items()):
        start_s, step_s, values, _ = lane.waveform
        times_ms = 1000 * (start_s + step_s * np.arange(len(values)) - r_s)
        own = sorted(point for point in marked if point.signal == signal)
        at_ms, color = np.array([1000 * (point.time_s - r_s) for point in own]), SIGNAL_COLORS[lane.kind]
        heights = np.interp(at_ms, times_ms, values) if len(values) else at_ms * np.nan
        names, symbols = ([of[lane.kind][point.name] for point in own] for of in (SHORT_NAMES, POINT_SYMBOLS))
        dots = points(at_ms, heights, [r_s] * len(own), record, "%{text}: %{x:.0f} ms", text=names, symbol=symbols)
        dots["marker"] |= {"size": 9, "color": color}
        labels = {"mode": "markers+text", "textposition": "top left", "cliponaxis": False}
        traces += on_axes([curve(times_ms, values, color, width=1.6), dots | labels], 0, row + 1)
        title = plot_text(lane.name[:14]) if SECOND_SITE in lanes and lane.kind == "ppg" else SIGNAL_NAMES[lane.kind]
        domain = share(n_rows - 1 - row, n_rows, 0.03)
        layout[f"yaxis{suffix(row + 1)}"] = axis(title, domain=domain, showticklabels=False, showgrid=False)
    notes = []
    for row, (interval, pair) in enumerate(ends.items()):
        start_ms, end_ms = (1000 * (point.time_s - r_s) for point in pair)
        traces.append(curve([start_ms, end_ms], [-row, -row], INTERVAL_COLORS[interval], width=9))
        text = f"<b>{interval.upper()}</b> {end_ms - start_ms:.0f} ms"
        notes.append({"x": max(start_ms, end_ms), "y": -row, "text": text, "showarrow": False, "xanchor": "left"})
    origin = "R peak" if "ecg" in lanes else "pulse's foot"
    return figure(
        traces,
        xaxis=axis(f"Time from the {origin} (ms)", showgrid=False),
        yaxis={"domain": share(0, n_rows, 0.03), "range": [0.4 - max(len(ends), 1), 0.6], "visible": False},
        shapes=[upright(1000 * (point.time_s - r_s)) for point in sorted(marked)],
        annotations=notes,
        margin={"l": 28, "r": 4, "t": 14, "b": 40},
        dragmode=False,
        **layout,
    )


def trends_figure(member: Member, beats: BeatTable, target: str, span: Span, shown: Sequence[str | Trend]) -> Figure:
    """A lane for the pressure, and under it one for each of `shown`: a column of the timing table, or any trend."""
    in_view = beats_in(beats, "timing", span)
    lanes = [_pressure_lane(member.pairs, target, span, member.record_id)] if member.pairs.reference else []
    headings = []
    for each, color in zip(shown, cycle(TREND_COLORS)):
        if isinstance(each, str):
            interval = each.removesuffix("_ms")
            smooth = _per_second(member.series.trends[each], span, INTERVAL_COLORS[interval], "Smoothed")
            lanes.append(_interval_lane(in_view, interval, smooth, member.record_id))
        elif np.isfinite(each.values).any():
            place = {"xref": "paper", "x": 1, "xanchor": "right", "yref": f"y{suffix(len(lanes))} domain", "y": 1}
            headings.append(place | {"text": f"<b>{plot_text(each.title)}</b>", "showarrow": False, "yshift": 10})
            lanes.append(_trend_lane(each, span, color, member.record_id))
    if not lanes:
        return blank_figure("Nothing could be measured.")
    traces, layout, in_legend = [], {}, set()
    for row, (own, y_axis) in enumerate(lanes):
        traces += on_axes(own, 0, row)
        domain = share(len(lanes) - 1 - row, len(lanes), 0.04)
        layout[f"yaxis{suffix(row)}"] = y_axis | {"domain": domain, "fixedrange": True, "nticks": 5}
    for trace in traces:
        trace |= {"legendgroup": trace["name"], "showlegend": trace["name"] not in in_legend}
        in_legend.add(trace["name"])
    x_axis = time_axis(span) | {"anchor": f"y{suffix(len(lanes) - 1)}"}
    legend = LEGEND | {"itemsizing": "constant"}
    return figure(traces, xaxis=x_axis, legend=legend, annotations=headings, margin={"t": 28}, **layout)


def _trend_lane(trend: Trend, span: Span, color: str, record: str) -> tuple[list[Trace], dict[str, Any]]:
    """The value in each window, over the good beats if each has a value of its own."""
    near = np.abs(trend.times_s - sum(span) / 2) <= span.duration_s / 2 + trend.window_s
    times_s, values, hover = trend.times_s[near], trend.values[near], f"%{{y:.4g}} {plot_text(trend.unit)}"
    name = f"Over {trend.window_s:.3g} s"
    traces = [points(times_s, values, times_s, record, hover, name, color=color, size=3) | {"mode": "lines+markers"}]
    traces[0]["line"] = {"color": color, "width": 2.2}
    if trend.beats:
        good = trend.beats.good & (trend.beats.times_s >= span.start_s) & (trend.beats.times_s <= span.end_s)
        times_s, values = trend.beats.times_s[good], trend.beats.values[good]
        traces.insert(
            0, points(times_s, values, times_s, record, hover, "Good beat", color=translucent(color, 0.5), size=3.5)
        )
    return traces, axis(plot_text(trend.unit or "no unit"))


def _per_second(values: np.ndarray, span: Span, color: str, name: str) -> Trace:
    seconds = np.arange(max(int(span.start_s), 0), min(int(span.end_s) + 2, len(values)))
    seconds = seconds[marks.thinned(len(seconds))]
    return curve(seconds, values[seconds], color, name, 2.4)


def _pressure_lane(pairs: Pairs, target: str, span: Span, record: str) -> tuple[list[Trace], dict[str, Any]]:
    readings = pairs.readings[pairs.readings["time_s"].between(*span)]
    name = "Cuff reading" if pairs.reference == "cuff" else "Continuous pressure, mean of a window"
    times_s, look = readings["time_s"], {"color": PRESSURE_COLOR, "size": 7, "symbol": "diamond"}
    dots = points(times_s, readings[f"{target}_mmhg"], times_s, record, "%{y:.0f} mmHg", name, None, **look)
    drawn = _per_second(pairs.curves[target], span, PRESSURE_COLOR, "Smoothed")
    return [dots, drawn], axis(f"{target.upper()} (mmHg)")


def _interval_lane(beats: BeatTable, interval: str, smooth: Trace, record: str) -> tuple[list[Trace], dict[str, Any]]:
    """The good beats set the range. A rejected one beyond it is drawn at the edge."""
    name = f"{interval}_ms"
    beats = beats[beats[name].notna()]
    is_good = beats[QUALITY_OF[name]] > GOOD_SQI
    good, bad = beats[is_good], beats[~is_good]
    bad = bad.iloc[marks.thinned(len(bad), marks.MOST_POINTS // 3)]
    low, high = (good if len(good) else beats)[name].quantile([0.002, 0.998]).fillna(0)
    margin = max(0.15 * (high - low), SMALLEST_RANGE)
    why = [
        "<br>".join([f"{value:.1f} ms, rejected", *(reason.flag.sentence for reason in reasons(evidence))])
        for value, evidence in zip(bad[name], bad["evidence"], strict=True)
    ]
    faint, at_edge = translucent(INTERVAL_COLORS[interval], 0.5), bad[name].clip(low - margin, high + margin)
    traces = [
        points(good["r_s"], good[name], good["r_s"], record, "%{y:.1f} ms", "Good beat", color=faint, size=3.5),
        points(bad["r_s"], at_edge, bad["r_s"], record, "%{text}", "Rejected", why, color=WARNING, size=6, symbol="x"),
        smooth,
    ]
    return traces, axis(f"{interval.upper()} (ms)", range=[low - 1.3 * margin, high + 1.3 * margin])


def stages_figure(member: Member, beats: BeatTable, interval: str) -> Figure:
    """From beats to a trend, a lane for each step (Finnegan 2021, figure 10)."""
    name, color = f"{interval}_ms", INTERVAL_COLORS[interval]
    times_s, values_ms, sqi = (beats[column].to_numpy(float) for column in ("r_s", name, QUALITY_OF[name]))
    if not (np.isfinite(values_ms) & (sqi > GOOD_SQI)).any():
        return blank_figure(f"No beat has a good {interval.upper()}.")
    span, shown = Span(0, len(member.series.trends[name])), marks.thinned(len(times_s))
    lanes = {
        "Beats (ms)": points(times_s, values_ms, times_s, member.record_id, "%{y:.1f} ms", color=color, size=3),
        "Quality": curve(times_s[shown], sqi[shown], MUTED, width=1),
        "Kalman (ms)": curve(times_s[shown], kalman(values_ms, sqi)[shown], color, width=1),
        "Trend (ms)": _per_second(member.series.trends[name], span, color, ""),
    }
    traces, layout = [], {}
    for row, (title, trace) in enumerate(lanes.items()):
        traces += on_axes([trace], 0, row)
        layout[f"yaxis{suffix(row)}"] = axis(title, domain=share(len(lanes) - 1 - row, len(lanes), 0.04), nticks=4)
    x_axis = time_axis(span) | {"anchor": f"y{suffix(len(lanes) - 1)}"}
    return figure(traces, xaxis=x_axis, showlegend=False, dragmode=False, **layout)


def _against(interval: str, target: str, low: float, high: float) -> dict[str, Any]:
    margin = max(0.2 * (high - low), SMALLEST_RANGE)
    y_axis = axis(f"{target.upper()} (mmHg)", range=[low - margin, high + margin])
    return {"xaxis": axis(f"{interval.upper()} (ms)"), "yaxis": y_axis, "legend": LEGEND}


def models_figure(readings: pd.DataFrame, fit: Fit | None, case: tuple[str, str, str], record: str) -> Figure:
    """Each model's curve over the readings that it is scored on. PEP has no model, and gets the line alone."""
    interval, target, protocol = case
    in_sample = protocol == IN_SAMPLE
    x = readings[lagged_column(interval, target) if in_sample else f"{interval}_ms"].to_numpy()
    y = readings[smoothed_column(target) if in_sample else f"{target}_mmhg"].to_numpy()
    known, fitted = np.isfinite(x + y), fit_line(x, y)
    if not known.any():
        return blank_figure(f"No reading has a good {interval.upper()} round it.")
    traces = marks.line_with_band(fitted, x[known], MUTED)[: 1 if fit else 2] if fitted and in_sample else []
    grid_ms = np.linspace(x[known].min(), x[known].max(), 40)
    for model, color, dash in zip(marks.MODEL_TITLES, SERIES_COLORS, DASHES, strict=False):
        if fit and model in fit.curves:
            traces.append(curve(grid_ms, fit.curves[model](grid_ms), color, marks.MODEL_TITLES[model], 1.6, dash))
    scored = np.isin(np.arange(len(x)), fit.rows) if fit else known
    for rows, name, symbol in ((scored, "", "circle"), (known & ~scored, "Calibration", "square-open")):
        if rows.any():
            times_s, hover = readings["time_s"].to_numpy()[rows], "%{x:.1f} ms, %{y:.1f} mmHg"
            traces.append(points(x[rows], y[rows], times_s, record, hover, name, color=MUTED, size=7, symbol=symbol))
    return figure(traces, **_against(interval, target, y[known].min(), y[known].max()))


def loop_figure(readings: pd.DataFrame, interval: str, target: str, record: str) -> Figure:
    x, y, times_s = (readings[name].to_numpy() for name in (f"{interval}_ms", smoothed_column(target), "time_s"))
    known = np.isfinite(x + y)
    if not known.any():
        return blank_figure(f"No reading has a good {interval.upper()} round it.")
    shown, hover = marks.thinned(len(x)), "%{x:.1f} ms, %{y:.1f} mmHg"
    traces = [curve(x[shown], y[shown], translucent(MUTED, 0.5), width=1)]
    looks = (("Rising", marks.RISING_COLOR, "triangle-up"), ("Falling", marks.FALLING_COLOR, "triangle-down"))
    for limb, fitted, (name, color, symbol) in zip(limbs(y) or (), limb_lines(x, y) or (), looks, strict=False):
        ends_ms = np.array([np.nanmin(x[limb]), np.nanmax(x[limb])])
        label = f"{name}: {fitted.slope_mmhg_per_ms:.2f} mmHg/ms"
        traces.append(curve(ends_ms, fitted.at(ends_ms), color, width=1.5, dash="dash"))
        traces.append(points(x[limb], y[limb], times_s[limb], record, hover, label, color=color, size=9, symbol=symbol))
        known = known & ~limb
    name = "" if len(traces) > 1 else "No rise and fall to compare"
    traces.append(points(x[known], y[known], times_s[known], record, hover, name, color=MUTED, size=6))
    return figure(traces, showlegend=True, **_against(interval, target, np.nanmin(y), np.nanmax(y)))


def lag_figure(pairs: Pairs, target: str) -> Figure:
    traces = []
    for interval, dash in (("pat", "solid"), ("ptt", "dash")):
        lag, color = pairs.lags[interval, target], INTERVAL_COLORS[interval]
        if np.isfinite(lag.correlations).any():
            name = f"{interval.upper()}: " + (f"{lag.best_s:+.0f} s" if lag.best_s else "no lag found")
            hover = {"hoverinfo": None, "hovertemplate": "Shifted by %{x} s: r = %{y:.2f}<extra></extra>"}
            best = curve([lag.best_s], lag.correlations[lag.lags_s == lag.best_s], color)
            traces.append(curve(lag.lags_s, lag.correlations, color, name, dash=dash) | hover)
            traces.append(best | {"mode": "markers", "marker": {"color": color, "size": 9}})
    if not traces:
        return blank_figure("No lag was looked for: it is off, or readings are too few.")
    x_axis, y_axis = axis("The interval follows pressure by (s)"), axis(f"Correlation with {target.upper()} (r)")
    return figure(traces, xaxis=x_axis, yaxis=y_axis, legend=LEGEND, showlegend=True)
