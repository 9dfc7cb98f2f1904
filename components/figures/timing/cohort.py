"""A cohort's figures, after figures 3 to 7 and 11 of Finnegan 2021."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from components.figures.phases import add_phases
from components.figures.timing import marks
from components.figures.timing.marks import INTERVAL_COLORS, PRESSURE_COLOR, on_axes, points, share, suffix
from components.figures.traces import Trace, axis, curve
from components.theme import MUTED, Figure, blank_figure, figure, plot_text, translucent, typed
from core.models.transit import IN_SAMPLE, LIMBS, PROTOCOLS, Study, fit_line, lagged_column, smoothed_column
from core.phases import Phase
from core.record import Span

COLUMNS = 6
PANEL_PX = 230
HISTOGRAM_BINS = 25
PAPERS_BEST = "inverse-square"
COURSE_PANELS = {
    "Change in pressure (mmHg)": ("sbp_mmhg", "map_mmhg", "dbp_mmhg"),
    "Change in interval (ms)": ("pat_ms", "pep_ms", "ptt_ms"),
    "PEP's share of PAT (%)": ("pep_share_pct",),
}


def _heading(text: str, index: int) -> dict[str, Any]:
    place = {"xref": f"x{suffix(index)} domain", "yref": f"y{suffix(index)} domain", "x": 0, "y": 1}
    return place | {"text": text, "showarrow": False, "xanchor": "left", "yanchor": "bottom"}


def _panel(index: int, x_axis: dict[str, Any], y_axis: dict[str, Any]) -> dict[str, Any]:
    n = suffix(index)
    return {f"xaxis{n}": x_axis | {"anchor": f"y{n}"}, f"yaxis{n}": y_axis | {"anchor": f"x{n}"}}


def subjects_figure(study: Study, subjects: Sequence[str], interval: str, target: str) -> Figure:
    """A panel per subject: the readings, their line and its 95 % band."""
    if not len(subjects):
        return blank_figure(f"No subject has three readings with a good {interval.upper()}.")
    layout: dict[str, Any] = {}
    traces, headings, n_rows = [], [], -(-len(subjects) // COLUMNS)
    color, small = INTERVAL_COLORS[interval], {"nticks": 4, "tickfont": {"size": 10}, "automargin": False}
    for index, subject in enumerate(subjects):
        everything = study.select("readings", subject=subject)
        readings = everything.iloc[marks.thinned(len(everything), marks.MOST_POINTS // COLUMNS)]
        columns = lagged_column(interval, target), smoothed_column(target)
        if fitted := fit_line(*(everything[name].to_numpy() for name in columns)):
            x, y, hover = readings[columns[0]], readings[columns[1]], "%{x:.1f} ms, %{y:.1f} mmHg"
            dots = points(x, y, readings["time_s"], readings["record_id"], hover, color=color, size=5)
            traces += on_axes([*marks.line_with_band(fitted, everything[columns[0]], color), dots], index, index)
            headings.append(_heading(f"<b>{plot_text(subject[:16])}</b>  r = {fitted.r:.2f}", index))
        row, column = divmod(index, COLUMNS)
        x_axis = axis(f"{interval.upper()} (ms)" if index + COLUMNS >= len(subjects) else "", **small)
        y_axis = axis(f"{target.upper()} (mmHg)" if column == 0 else "", **small)
        x_axis["domain"], y_axis["domain"] = (
            share(column, COLUMNS, 0.035),
            share(n_rows - 1 - row, n_rows, 0.3 / n_rows),
        )
        layout |= _panel(index, x_axis, y_axis)
    return figure(traces, annotations=headings, margin={"t": 24}, dragmode=False, **layout)


def course_figure(study: Study, phases: Sequence[Phase] = ()) -> Figure:
    """Means over subjects with their 95 % intervals, over the phases that all records share."""
    present = set(study.tables["course"]["measure"])
    panels = {title: names for title, names in COURSE_PANELS.items() if present & set(names)}
    layout: dict[str, Any] = {}
    traces, labels = [], []
    for index, (title, measures) in enumerate(panels.items()):
        for measure, dash in zip(measures, ("solid", "dash", "dot"), strict=False):
            if measure in present:
                own, name = study.select("course", measure=measure), measure[:3]
                minutes, mean, low, high = (own[n].to_numpy() for n in ("time_s", "mean", "low", "high"))
                color, label = INTERVAL_COLORS.get(name, PRESSURE_COLOR), name.upper() * (len(measures) > 1)
                hover = {"hoverinfo": None, "hovertemplate": label + " %{y:.1f} at %{x:.1f} min<extra></extra>"}
                drawn = curve(minutes / 60, mean, color, label, dash=dash) | hover
                traces += on_axes([marks.interval_band(minutes / 60, low, high, color), drawn], index, index)
        labels.append(_heading(title, index))
        axes = {"xref": f"x{suffix(index)}", "yref": f"y{suffix(index)} domain"}
        whole = Span(0, max((phase.end_s for phase in phases), default=1))
        add_phases({"layout": layout}, phases, whole, unit_s=60, width_px=PANEL_PX, axes=axes)
        layout |= _panel(index, axis("Time (min)", domain=share(index, len(panels), 0.06)), {})
    legend = {"y": 1.1, "font": {"size": 11}}
    return figure(traces, annotations=labels, legend=legend, margin={"l": 36, "t": 56}, dragmode=False, **layout)


def slopes_figure(study: Study, interval: str, target: str) -> Figure:
    """A point per subject. Without hysteresis it would lie on the diagonal."""
    loops = study.select("hysteresis", interval=interval, target=target)
    if loops.empty:
        return blank_figure("No subject's pressure both rises and falls.")
    rising, falling = (loops[name] for name in LIMBS)
    ends = [loops[LIMBS].min(axis=None), loops[LIMBS].max(axis=None)]
    names, hover = [plot_text(name) for name in loops["subject"]], "%{text}: %{x:.2f} rising, %{y:.2f} falling"
    look = {"color": INTERVAL_COLORS[interval], "size": 8}
    dots = points(rising, falling, loops["time_s"], loops["record_id"], hover, "", names, **look)
    x_axis, y_axis = (axis(f"Slope while {way} (mmHg/ms)") for way in ("rising", "falling"))
    return figure(
        [curve(ends, ends, MUTED, "Same slope", 1, "dash"), dots], xaxis=x_axis, yaxis=y_axis, showlegend=True
    )


def agreement_figure(study: Study, interval: str, target: str) -> Figure:
    """Bland-Altman plots of the paper's best model against the readings, on one scale."""
    traces: list[Trace] = []
    layout: dict[str, Any] = {}
    headings = []
    for index, protocol in enumerate(PROTOCOLS):
        case = {"interval": interval, "target": target, "protocol": protocol}
        errors = study.select("errors", against="reading", model=PAPERS_BEST, **case)
        heading = f"<b>{marks.PROTOCOL_TITLES[protocol]}</b>"
        if len(errors):
            scored = study.select("estimates", **case).dropna(subset=f"{PAPERS_BEST}_mmhg")
            estimate, reading = scored[f"{PAPERS_BEST}_mmhg"], scored["reading_mmhg"]
            mean, names = (estimate + reading) / 2, scored["subject"].map(plot_text).to_numpy()
            look = {"color": translucent(INTERVAL_COLORS[interval], 0.55), "size": 5}
            times_s, records, hover = scored["time_s"], scored["record_id"], "%{text}: off by %{y:.1f} mmHg"
            bias, sd = errors.iloc[0][["bias_mmhg", "sd_mmhg"]]
            rules = [
                curve([mean.min(), mean.max()], [bias + k * sd] * 2, MUTED, width=1, dash="dash" if k else "solid")
                for k in (-1.96, 0, 1.96)
            ]
            traces += on_axes(
                [points(mean, estimate - reading, times_s, records, hover, "", names, **look), *rules], index, index
            )
            heading += f"  bias {round(bias, 1) + 0:.1f}" + (f", SD {sd:.1f} mmHg" if np.isfinite(sd) else " mmHg")
        headings.append(_heading(heading, index))
        x_axis = axis("Mean of estimate and reading (mmHg)", domain=share(index, len(PROTOCOLS), 0.06))
        layout |= _panel(index, x_axis, {"matches": "y"} if index else axis("Estimate less reading (mmHg)"))
    if not traces:
        return blank_figure(f"No model could be fitted on {interval.upper()}.")
    return figure(traces, annotations=headings, margin={"t": 24}, **layout)


def spread_figure(study: Study, interval: str, target: str) -> Figure:
    """The paper's best model in-sample: its errors, its means with the readings, and one against the other."""
    column = f"{PAPERS_BEST}_mmhg"
    scored = study.select("estimates", interval=interval, target=target, protocol=IN_SAMPLE).dropna(subset=column)
    if scored.empty:
        return blank_figure(f"No model could be fitted on {interval.upper()}.")
    estimate, reading, color = scored[column], scored["reading_mmhg"], translucent(INTERVAL_COLORS[interval], 0.6)
    counted = {
        "Estimate less reading (mmHg)": estimate - reading,
        "Mean of estimate and reading (mmHg)": (estimate + reading) / 2,
    }
    traces: list[Trace] = []
    layout: dict[str, Any] = {}
    for index, (title, values) in enumerate(counted.items()):
        counts, edges = np.histogram(values, HISTOGRAM_BINS)
        bars = {"type": "bar", "x": typed((edges[1:] + edges[:-1]) / 2), "y": counts.tolist()}
        traces += on_axes([bars | {"marker": {"color": color}, "hoverinfo": "x+y"}], index, index)
        layout |= _panel(index, axis(title, domain=share(index, 3, 0.07)), axis("Readings"))
    ends, hover = [reading.min(), reading.max()], "Reading %{x:.0f}, estimate %{y:.0f} mmHg"
    dots = points(reading, estimate, scored["time_s"], scored["record_id"], hover, color=color, size=5)
    traces += on_axes([dots, curve(ends, ends, MUTED, width=1, dash="dash")], 2, 2)
    layout |= _panel(2, axis("Reading (mmHg)", domain=share(2, 3, 0.07)), axis("Estimate (mmHg)"))
    line = fit_line(reading.to_numpy(), estimate.to_numpy())
    headings = [_heading(f"r = {line.r:.2f}", 2)] if line else []
    return figure(traces, annotations=headings, showlegend=False, margin={"t": 24}, **layout)


def smoothing_figure(errors: pd.DataFrame) -> Figure:
    """`errors` has a row per p and a column per pressure. A dot marks the p that is used."""
    if errors.empty:
        return blank_figure("No record has four timed cuff readings.")
    traces = []
    for name, dash in zip(errors, ("solid", "dash", "dot"), strict=False):
        own, best = errors[name], errors[name].idxmin()
        traces.append(curve(own.index, own, PRESSURE_COLOR, f"{str(name)[:3].upper()}: p = {best:.2g}", dash=dash))
        traces.append(curve([best], [own.min()], PRESSURE_COLOR) | {"mode": "markers", "marker": {"color": MUTED}})
    axes = {"xaxis": axis("p, with time in hours", type="log"), "yaxis": axis("Leave-one-out RMSE (mmHg)")}
    return figure(traces, showlegend=True, legend={"font": {"size": 11}}, **axes)
