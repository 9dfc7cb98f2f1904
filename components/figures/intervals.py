"""The lane of beat intervals: a dot for each, with those that stand out marked."""

from datetime import datetime

import numpy as np

from components.figures.time_axis import time_axis
from components.figures.traces import upright
from components.figures.waveform import MARGIN
from components.theme import ACCENT, MUTED, SIGNAL_COLORS, WARNING, Figure, figure, typed
from core.record import Span
from core.signals.intervals import Intervals

HIGHEST = 2.5
"""Times the median. A longer interval is drawn at the top, so that one pause does not flatten the rest."""


def intervals_figure(
    intervals: Intervals, kind: str, span: Span, selected_s: float | None, clock: datetime | None = None
) -> Figure:
    times_s, values_ms, outliers = intervals.time_s, intervals.interval_ms, intervals.outliers
    heights_ms = np.minimum(values_ms, HIGHEST * np.median(values_ms)) if len(values_ms) else values_ms
    groups = (
        ("Between good beats", intervals.good & ~outliers, {"color": SIGNAL_COLORS[kind], "size": 4}),
        ("Beside a flagged beat", ~intervals.good & ~outliers, {"color": MUTED, "size": 5, "symbol": "circle-open"}),
        (
            "Outlier",
            outliers,
            {"color": WARNING, "size": 9, "symbol": "diamond", "line": {"width": 1, "color": "#5c3700"}},
        ),
    )
    traces = [
        {
            "name": name,
            "meta": name,
            "x": times_s[rows].round(4).tolist(),
            "y": typed(heights_ms[rows], "f4"),
            "customdata": values_ms[rows].round().tolist(),
            "mode": "markers",
            "marker": marker,
            "cliponaxis": False,
            "hovertemplate": "%{customdata} ms. Click to open this beat<extra></extra>",
        }
        for name, rows, marker in groups
    ]
    shown = selected_s is not None and span.start_s <= selected_s <= span.end_s
    return figure(
        traces,
        xaxis=time_axis(span, clock) | {"title": None},
        yaxis={"title": {"text": "Interval (ms)", "font": {"size": 11.5}}, "fixedrange": True, "automargin": False},
        shapes=[upright(selected_s or 0, ACCENT, "solid")] if shown else [],
        margin=MARGIN | {"t": 24, "b": 24},
        dragmode="zoom",
        hovermode="closest",
        hoverdistance=16,
        showlegend=True,
        legend={"font": {"size": 11}, "itemclick": False, "itemdoubleclick": False},
        meta={"kind": kind},
    )
