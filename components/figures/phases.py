"""Phases as labelled bands on any plot against time, and one measure's course over them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from components.figures.traces import Trace, axis, band, upright
from components.theme import ACCENT, MUTED, SERIES_COLORS, Figure, blank_figure, figure, plot_text, translucent
from core.features.describe import group_means
from core.phases import Phase, phase_titles
from core.record import Span

BAND_COLORS = tuple(SERIES_COLORS[index] for index in (0, 6, 2, 3, 5, 1))
"""Without the yellow and the grey, which mean poor and absent signal."""
LETTER_PX = 6.5
RIBBON, RIBBON_PX = 0.035, 16
"""Its share of the height of a plot, and about what that is on a laptop."""
MOST_BANDS = 200
MOST_PEOPLE = 150
"""More lines than this would hide the mean, so the rest are left out of the drawing. They stay in the statistics."""


def add_phases(
    content: Figure,
    phases: Sequence[Phase],
    span: Span,
    *,
    heights: tuple[float, float] = (0, 1),
    unit_s: float = 1,
    width_px: int = 800,
    selected: Phase | None = None,
    axes: Mapping[str, str] | None = None,
) -> Figure:
    """Bands between two shares of the plot's height, with lines at their edges. Above the plot they are ribbons.

    A name that does not fit its band is shortened. `unit_s` is the length of one unit of the time axis, and
    `axes` has `xref` and `yref` for one panel of several.
    """
    axes = dict(axes or {})
    colors = {name: BAND_COLORS[n % len(BAND_COLORS)] for n, name in enumerate(dict.fromkeys(p.name for p in phases))}
    titled = zip(phases, phase_titles(phases), strict=True)
    seen = [(phase, title) for phase, title in titled if phase.start_s < span.end_s and phase.end_s > span.start_s]
    shapes, is_ribbon = content["layout"].setdefault("shapes", []), heights[0] >= 1
    for phase, title in sorted(seen, key=lambda pair: -pair[0].span.duration_s)[:MOST_BANDS]:
        part, color = Span(max(phase.start_s, span.start_s), min(phase.end_s, span.end_s)), colors[phase.name]
        room = int(width_px * part.duration_s / span.duration_s / LETTER_PX)
        text = title if len(title) <= room else f"{title[: room - 1]}…" if room > 2 else ""
        label = {"text": plot_text(text), "font": {"size": 10.5}, "padding": 2}
        label["textposition"] = "middle left" if is_ribbon else "top left"
        look: dict[str, Any] = {"y0": heights[0], "y1": heights[1], "label": label, "name": "phase", **axes}
        look |= {"line": {"color": color, "width": 1.5}} if phase == selected else {}
        shapes.append(
            band(part.start_s / unit_s, part.end_s / unit_s, translucent(color, 0.25 if is_ribbon else 0.09), **look)
        )
        edges_s = [edge_s for edge_s in phase.span if span.start_s < edge_s < span.end_s]
        shapes += [upright(edge_s / unit_s, translucent(color, 0.7)) | axes for edge_s in edges_s]
    return content


def add_phase_ribbon(content: Figure, phases: Sequence[Phase], span: Span, selected: Phase | None = None) -> None:
    """Between a waveform and its legend, since shading on the signals means flagged beats."""
    if phases:
        add_phases(content, phases, span, heights=(1, 1 + RIBBON), selected=selected)
        layout = content["layout"]
        layout["legend"] = layout["legend"] | {"y": 1 + RIBBON}
        layout["margin"] = layout["margin"] | {"t": layout["margin"]["t"] + RIBBON_PX}


def course_figure(values: pd.DataFrame, links: Mapping[tuple[str, str], str], title: str, changes: bool) -> Figure:
    """A line for each person over the steps, and the mean with its 95 % interval. `links` are by subject and step."""
    if values.isna().all(axis=None):
        return blank_figure("No phase has this measure.")
    steps, means = list(values), group_means(values)
    places = list(range(len(steps)))
    traces: list[Trace] = [
        {
            "x": places,
            "y": _listed(own),
            "customdata": [links.get((str(subject), step), "") for step in steps],
            "mode": "lines+markers",
            "line": {"color": translucent(MUTED, 0.45), "width": 1},
            "marker": {"size": 5, "color": translucent(MUTED, 0.75)},
            "connectgaps": True,
            "name": "Each person",
            "legendgroup": "people",
            "showlegend": n == 0,
            "hovertemplate": f"{plot_text(subject)}: %{{y:.1f}}<br>Click to open its beats<extra></extra>",
        }
        for n, (subject, own) in enumerate(values.dropna(how="all").head(MOST_PEOPLE).iterrows())
    ]
    bars = {"array": _listed(means["high"] - means["mean"]), "color": ACCENT, "thickness": 2, "width": 6}
    traces.append(
        {
            "x": [place + 0.07 for place in places],
            "y": _listed(means["mean"]),
            "error_y": bars,
            "mode": "lines+markers",
            "line": {"color": ACCENT, "width": 2.5},
            "marker": {"size": 10, "symbol": "diamond", "color": ACCENT},
            "name": "Mean and 95 % interval",
            "hovertemplate": "Mean %{y:.1f}<extra></extra>",
        }
    )
    labels = [f"{plot_text(step[:24])}<br>n = {n:.0f}" for step, n in zip(steps, means["n"], strict=True)]
    frame = {"showline": True, "linecolor": MUTED, "ticks": "outside", "fixedrange": True, "showgrid": False}
    return figure(
        traces,
        xaxis=axis("", tickvals=places, ticktext=labels, range=[-0.4, len(steps) - 0.6], **frame),
        yaxis=axis(plot_text(title), **frame) | {"zeroline": changes, "zerolinecolor": MUTED},
        margin={"t": 28},
        showlegend=True,
        dragmode=False,
    )


def _listed(values: pd.Series) -> list[float | None]:
    return [None if pd.isna(value) else float(value) for value in values]
