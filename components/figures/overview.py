"""The whole record as a heart-rate trend over a quality strip, and the same in words."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from components.figures.phases import add_phases
from components.figures.time_axis import time_axis
from components.figures.waveform import MARGIN
from components.theme import MUTED, SIGNAL_COLORS, SIGNAL_NAMES, Figure, figure, typed
from core.phases import Phase
from core.record import Samples, Span
from core.signals.overview import MOST_TRUSTED_FIRST, Overview

NO_BEATS, POOR, PARTLY, USABLE = "rgba(124, 133, 145, 0.2)", "#b36b00", "#e3b44b", "#a9dccb"
"""They differ in lightness as well as in hue."""
SOURCE_NAMES = SIGNAL_NAMES | {"abp": "pressure"}
DASHES = (("solid", ""), ("dot", " (dotted)"), ("dash", " (dashed)"))
USABLE_ABOVE = 0.9
"""The share of a bin that good beats must cover for the strip to call it usable."""


def overview_figure(overview: Overview, clock: datetime | None = None, phases: Sequence[Phase] = ()) -> Figure:
    shares = np.array([summary.good_by_bin for summary in overview.signals.values()], ndmin=2)
    bin_s = overview.duration_s / max(shares.shape[1], 1)
    words = np.select(
        [np.isnan(shares), shares > USABLE_ABOVE, shares < 0.1], ["no beats", "usable", "flagged"], "partly usable"
    )
    strip = {
        "type": "heatmap",
        "z": np.nan_to_num(shares, nan=-1).round(2).tolist(),
        "text": words.tolist(),
        "x0": bin_s / 2,
        "dx": bin_s,
        "y": [SIGNAL_NAMES[kind] for kind in overview.signals],
        "yaxis": "y2",
        "zmin": -1,
        "zmax": 1,
        "colorscale": [
            [0, NO_BEATS],
            [0.49, NO_BEATS],
            [0.5, POOR],
            [0.66, PARTLY],
            [0.85, PARTLY],
            [0.97, USABLE],
            [1, USABLE],
        ],
        "showscale": False,
        "hovertemplate": "%{y}: %{text}. Click to go there<extra></extra>",
    }
    rate, *fallbacks = _rate_lines(overview) or [{"x": [], "y": []}]
    split = 0.16 * max(len(overview.signals), 1)
    small = {"fixedrange": True, "automargin": False, "tickfont": {"size": 9.5}, "showgrid": False, "ticks": ""}
    content = figure(
        [rate, strip, *fallbacks],
        xaxis=time_axis(Span(0, overview.duration_s), clock) | small | {"title": None, "anchor": "y2"},
        yaxis=small | _rate_axis(overview.rate_bpm) | {"domain": [split + 0.06, 1]},
        yaxis2=small | {"domain": [0, split], "autorange": "reversed", "type": "category", "dtick": 1},
        margin=MARGIN | {"t": 6, "b": 18},
        annotations=_rate_caption(overview),
        showlegend=False,
        dragmode=False,
    )
    return add_phases(content, phases, Span(0, overview.duration_s), heights=(split + 0.03, 1))


def _rate_sources(overview: Overview) -> list[str]:
    return [kind for kind in MOST_TRUSTED_FIRST if kind in overview.rate_kinds]


def _rate_lines(overview: Overview) -> list[dict[str, Any]]:
    """A line for each signal that gives the rate somewhere."""
    return [
        {
            "x": typed(overview.rate_s[overview.rate_kinds == kind]),
            "y": typed(overview.rate_bpm[overview.rate_kinds == kind], "f4"),
            "mode": "lines",
            "line": {"color": SIGNAL_COLORS[kind], "width": 1.2, "dash": dash},
            "hovertemplate": f"%{{y:.0f}} bpm, from the {SOURCE_NAMES[kind]}<extra></extra>",
        }
        for kind, (dash, _) in zip(_rate_sources(overview), DASHES, strict=False)
    ]


def _rate_caption(overview: Overview) -> list[dict[str, Any]]:
    sources = zip(_rate_sources(overview), DASHES, strict=False)
    names = [
        f'<span style="color:{SIGNAL_COLORS[kind]}">{SOURCE_NAMES[kind]}{word}</span>' for kind, (_, word) in sources
    ]
    place = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "xanchor": "right", "yanchor": "middle"}
    look = {"showarrow": False, "font": {"size": 9.5, "color": MUTED}, "borderpad": 0}
    return [{"text": f"Heart rate from the {', else '.join(names)}"} | place | look] if names else []


def _rate_axis(rate_bpm: Samples) -> dict[str, Any]:
    """Two round ticks that hold every rate. Left to itself, so low an axis gets one tick, or the same one twice."""
    known = rate_bpm[np.isfinite(rate_bpm)]
    if not len(known):
        return {"visible": False}
    low, high = 10 * int(known.min() // 10), 10 * int(known.max() // 10 + 1)
    margin = 0.12 * (high - low)
    return {"range": [low - margin, high + margin], "tickvals": [low, high], "ticksuffix": " bpm"}


def longest_usable(overview: Overview, kind: str, count: int = 3) -> list[Span]:
    """The longest stretches that the strip shows as usable, in order of time. They are as fine as its bins."""
    usable = overview.signals[kind].good_by_bin > USABLE_ABOVE
    edges_s = np.flatnonzero(np.diff(np.r_[False, usable, False])) * overview.duration_s / len(usable)
    spans = [Span(float(start_s), float(end_s)) for start_s, end_s in edges_s.reshape(-1, 2)]
    return sorted(sorted(spans, key=lambda span: -span.duration_s)[:count])
