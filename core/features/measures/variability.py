"""Variability from beat to beat: pNN50, the Poincaré plot's widths, and detrended fluctuation."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.features.measures.registry import MeasuredRecord, Value, Withheld, span_measure
from core.features.measures.rhythm import variability_value
from core.record import Samples, Span

LARGE_CHANGE_MS = 50.001
"""A change of exactly 50 ms does not count, whatever rounding makes of it."""
FEWEST_BOXES = 6
"""Of the largest size, overlapping by half."""


def _share_of_large_changes(normal: Samples) -> float:
    changes = np.abs(np.diff(normal))
    return 100 * float((changes > LARGE_CHANGE_MS).sum() / np.isfinite(changes).sum())


@span_measure(
    "pnn50_pct", "pNN50", "%", "Share of the changes between successive normal intervals above 50 ms", counts="pair"
)
def pnn50(measured: MeasuredRecord, span: Span) -> Value:
    return variability_value(measured, span, _share_of_large_changes, pairs=True)


def _width(sign: int, normal: Samples) -> float:
    return float(np.nanstd(normal[1:] + sign * normal[:-1], ddof=1) / np.sqrt(2))


@span_measure("sd1_ms", "SD1", "ms", "Width of the Poincaré plot: SD of successive differences over √2", counts="pair")
def sd1(measured: MeasuredRecord, span: Span) -> Value:
    return variability_value(measured, span, partial(_width, -1), pairs=True)


@span_measure("sd2_ms", "SD2", "ms", "Length of the Poincaré plot: SD of successive sums over √2", counts="pair")
def sd2(measured: MeasuredRecord, span: Span) -> Value:
    return variability_value(measured, span, partial(_width, 1), pairs=True)


def scaling_exponent(sizes: range, normal: Samples) -> float:
    """The slope of log fluctuation against log box size (Peng 1995, doi 10.1063/1.166141).

    Unlike the paper's, the boxes overlap by half, and one that holds a gap is left out.
    """
    fluctuations, centred = [], normal - np.nanmean(normal)
    profile = np.where(np.isnan(centred), np.nan, np.nancumsum(centred))
    for size in reversed(sizes):
        boxes = sliding_window_view(profile, size)[:: size // 2] if len(profile) >= size else np.empty((0, size))
        if len(boxes := boxes[np.isfinite(boxes.sum(axis=1))]) < FEWEST_BOXES:
            raise Withheld(f"It needs {FEWEST_BOXES} stretches of {sizes[-1]} normal intervals in a row.")
        ramp = np.arange(size) - (size - 1) / 2
        fluctuations.append(np.mean(boxes.var(axis=1) - (boxes @ ramp) ** 2 / (ramp @ ramp) / size))
    if min(fluctuations) < 1e-6:
        raise Withheld("The intervals do not vary.")
    return float(np.polyfit(np.log(sizes), np.log(fluctuations[::-1]) / 2, 1)[0])


def _fluctuation(sizes: range, measured: MeasuredRecord, span: Span) -> Value:
    return variability_value(measured, span, partial(scaling_exponent, sizes), pairs=False)


for _number, _sizes, _window_s in ((1, range(4, 17), 120), (2, range(17, 65), 360)):
    span_measure(
        f"dfa_alpha{_number}",
        f"DFA α{_number}",
        "",
        f"Slope of the detrended fluctuation of normal intervals, over {_sizes[0]} to {_sizes[-1]} beats",
        counts="interval",
        decimals=2,
        trend_window_s=_window_s,
        detail=True,
    )(partial(_fluctuation, _sizes))
