"""The plots behind variability and the baroreflex. A dot's `customdata` is the time of its beat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from components.figures.time_axis import time_axis
from components.figures.traces import Trace, axis, band, curve, dots
from components.theme import ACCENT, MUTED, SIGNAL_COLORS, WARNING, Figure, figure, translucent
from core.features.measures.baroreflex import Reflex
from core.features.measures.rhythm import NormalIntervals
from core.features.measures.spectrum import BANDS, FREQUENCIES_HZ, Spectrum
from core.record import Mask, Samples, Seconds, Span

MOST_DOTS, MOST_SEQUENCES = 2500, 300
HIGHEST_HZ = 0.5
LEFT_OUT: dict[str, Any] = {"symbol": "diamond-open"}
MARGIN = {"l": 60, "r": 12, "t": 26, "b": 42}


def _drawn(wanted: Mask, oddness: Samples) -> NDArray[np.intp]:
    """Of too many, the oddest and an even spread of the rest."""
    rows = np.flatnonzero(wanted)
    if len(rows) <= MOST_DOTS:
        return rows
    oddest = rows[np.argsort(-oddness[rows])[: MOST_DOTS // 5]]
    return np.union1d(oddest, rows[:: len(rows) // MOST_DOTS + 1])


def _opening(trace: Trace, times_s: Seconds, hover: str) -> Trace:
    return trace | {
        "customdata": times_s.round(3).tolist(),
        "hoverinfo": None,
        "hovertemplate": f"{hover}<extra></extra>",
    }


def _used(found: NormalIntervals) -> str:
    """Without their trend, the intervals are no longer those that Review shows at their beats."""
    detrended = (np.abs(found.normal_ms - found.measured_ms) > 0.01).any()
    return "Used, with the trend removed" if detrended else "Used"


def series_figure(found: NormalIntervals, span: Span) -> Figure:
    traces, oddness = [], np.abs(np.diff(found.measured_ms, prepend=np.nan))
    for name, values, wanted, color, marker in (
        (_used(found), found.normal_ms, np.isfinite(found.normal_ms), SIGNAL_COLORS["ecg"], {}),
        ("Left out for the rhythm", found.measured_ms, found.left_out, WARNING, LEFT_OUT),
    ):
        rows = _drawn(wanted, oddness)
        trace = dots(found.times_s[rows], values[rows], color, name, 5, **marker)
        traces.append(_opening(trace, found.times_s[rows], "%{y:.0f} ms"))
    return figure(traces, xaxis=time_axis(span), yaxis=axis("Interval (ms)"), margin=MARGIN, showlegend=True)


def poincare_figure(found: NormalIntervals, sd1_ms: float, sd2_ms: float) -> Figure:
    """A dot belongs to the beat between its two intervals."""
    used, traces = np.isfinite(np.diff(found.normal_ms)), []
    changes = np.abs(np.diff(found.measured_ms))
    for name, values, wanted, color, marker in (
        (_used(found), found.normal_ms, used, translucent(SIGNAL_COLORS["ecg"], 0.55), {}),
        ("Left out", found.measured_ms, np.isfinite(changes) & ~used, WARNING, LEFT_OUT),
    ):
        rows = _drawn(wanted, changes)
        trace = dots(values[rows], values[rows + 1], color, name, 5, **marker)
        traces.append(_opening(trace, found.times_s[rows], "%{x:.0f} ms, then %{y:.0f} ms"))
    if np.isfinite(sd1_ms + sd2_ms):
        angles, middle_ms = np.linspace(0, 2 * np.pi, 65), np.nanmean(found.normal_ms)
        along, across = sd2_ms * np.cos(angles) / np.sqrt(2), sd1_ms * np.sin(angles) / np.sqrt(2)
        traces.append(curve(middle_ms + along - across, middle_ms + along + across, ACCENT, "SD1 by SD2"))
    yaxis = axis("The next interval (ms)", scaleanchor="x")
    return figure(traces, xaxis=axis("Interval (ms)"), yaxis=yaxis, margin=MARGIN, showlegend=True)


def spectrum_figure(spectrum: Spectrum) -> Figure:
    shown = FREQUENCIES_HZ <= HIGHEST_HZ
    trace = curve(FREQUENCIES_HZ[shown], spectrum.density[shown], SIGNAL_COLORS["ecg"], width=1.6)
    shades = [
        band(own.low_hz, own.high_hz, translucent(MUTED, shade), label={"text": name, "textposition": "top center"})
        for (name, own), shade in zip(BANDS.items(), (0.06, 0.16, 0.06), strict=True)
    ]
    return figure(
        [trace],
        xaxis=axis("Frequency (Hz)", range=[0, HIGHEST_HZ]),
        yaxis=axis("Power (ms²/Hz)", rangemode="tozero"),
        shapes=shades,
        margin=MARGIN,
    )


def reflex_figure(reflex: Reflex) -> Figure:
    sbp, interval, found = reflex.sbp_mmhg, reflex.interval_ms, reflex.sequences
    rows = _drawn(np.isfinite(sbp + interval), np.zeros(len(sbp)))
    step = len(found.first) // MOST_SEQUENCES + 1
    runs = [slice(*ends) for ends in zip(found.first[::step], found.stop[::step], strict=True)]
    x, y = ([value for run in runs for value in (*values[run], np.nan)] for values in (sbp, interval))
    traces = [
        dots(sbp[rows], interval[rows], translucent(MUTED, 0.5), "Beats", 4),
        curve(x, y, SIGNAL_COLORS["abp"], "Sequences", 1.4),
    ]
    return figure(traces, xaxis=axis("Systolic pressure (mmHg)"), yaxis=axis("Interval (ms)"), margin=MARGIN)
