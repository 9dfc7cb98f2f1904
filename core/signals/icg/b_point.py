"""The B point: the opening of the aortic valve, where the rise to C begins. Each method takes the cycles and C."""

import numpy as np
from pydantic import Field

from core.parameters import Parameters, Registry
from core.record import Samples
from core.signals.icg.cycles import Cycles
from core.signals.sweeps import Indices, at, between, highest, highest_vertex, ratio, row_summits, vertex

RIVAL_DROP = 0.15
"""An earlier mark rivals the last only if it is this much lower: ripples on the baseline must not hide a late B."""

b_methods = Registry("B-point method")


class Upstroke(Parameters):
    search_ms: float = Field(default=150, ge=60, le=250, description="How far before C the search begins")


class Notch(Upstroke):
    height_pct: float = Field(default=67, ge=20, le=90, description="B lies below this share of the height of C")
    stray_ms: float = Field(
        default=30, ge=5, le=250, description="This far from its neighbours' B, a notch yields to one that lies nearer"
    )


class Chord(Upstroke):
    pass


class Curvature(Upstroke):
    pass


class ThirdDerivative(Upstroke):
    pass


class Lozano(Parameters):
    pass


class LozanoLinear(Parameters):
    pass


def _upstrokes(cycles: Cycles, c: Samples, params: Upstroke) -> tuple[Samples, Samples, Samples]:
    """The waves and their slopes as far as the latest C, and the column at which each search begins."""
    waves = cycles.waves[:, : int(np.nanmax(c, initial=1)) + 6]  # room for three derivatives
    first = np.maximum(c - params.search_ms / 1000 * cycles.fs_hz, cycles.r)
    return waves, np.gradient(waves, axis=1), first


def _whole(columns: Samples) -> Indices:
    return np.rint(np.nan_to_num(columns)).astype(np.intp)


@b_methods.register("notch")
def notch(cycles: Cycles, c: Samples, params: Notch) -> Samples:
    """The last notch or shoulder before the steep rise to C, as raters mark it (after Forouzanfar 2018).

    A notch is a local minimum of dZ/dt, and a shoulder a local minimum of its slope. Unlike in the paper, a shoulder
    counts at any height if it is flat enough: a third of the way up, the slope must drop by a third. And a beat with
    several marks takes another than the last if the beats round it agree on that one.
    """
    waves, slopes, first = _upstrokes(cycles, c, params)
    rise = between(waves, first, c)
    steepest = at(slopes, highest(slopes, rise))[:, None]
    base = np.maximum(at(waves, highest(-waves, rise)), 0)
    height = ratio(waves - base[:, None], (at(waves, _whole(c)) - base)[:, None]).clip(0)
    notches = row_summits(-waves)
    shoulders = row_summits(-slopes) & (slopes > 0) & (slopes < (1 - height) * steepest)
    marks = (notches | shoulders) & (height < params.height_pct / 100) & rise
    last = highest(np.arange(waves.shape[1], dtype=float), marks)
    rivals = marks & (height <= at(height, last)[:, None] - RIVAL_DROP)
    b = cycles.agreed(last, marks.any(axis=1), rivals, params.stray_ms)
    return np.where(marks.any(axis=1), np.where(at(notches, b), vertex(waves, b), vertex(slopes, b)), np.nan)


@b_methods.register("chord")
def chord(cycles: Cycles, c: Samples, params: Chord) -> Samples:
    """The point furthest below the straight line from the start of the search to C (Drost 2022)."""
    waves, _, first = _upstrokes(cycles, c, params)
    incline = ratio(at(waves, _whole(c)) - at(waves, _whole(first)), c - first)
    return highest_vertex(incline[:, None] * np.arange(waves.shape[1]) - waves, between(waves, first, c - 1))


@b_methods.register("curvature")
def curvature(cycles: Cycles, c: Samples, params: Curvature) -> Samples:
    """The sharpest upward bend before the steepest rise: the peak of the second derivative of dZ/dt."""
    return _derivative_peak(cycles, c, params, order=2)


@b_methods.register("third-derivative")
def third_derivative(cycles: Cycles, c: Samples, params: ThirdDerivative) -> Samples:
    """The peak of the third derivative of dZ/dt before the steepest rise (Árbol 2017)."""
    return _derivative_peak(cycles, c, params, order=3)


def _derivative_peak(cycles: Cycles, c: Samples, params: Upstroke, order: int) -> Samples:
    curve, first = _upstrokes(cycles, c, params)[1:]
    steepest = highest(curve, between(curve, first, c))
    for _ in range(order - 1):
        curve = np.gradient(curve, axis=1)
    return highest_vertex(curve, row_summits(curve) & between(curve, first, steepest))


@b_methods.register("lozano")
def lozano(cycles: Cycles, c: Samples, params: Lozano) -> Samples:
    """Predicted from the R-C interval by Lozano's quadratic, without reading the waveform (Finnegan 2021).

    The quadratic turns down beyond an R-C interval of 193 ms, so that a later C gives an earlier B.
    """
    rc_ms = 1000 * (c - cycles.r) / cycles.fs_hz
    return cycles.r + (-0.0032 * rc_ms**2 + 1.233 * rc_ms - 31.59) / 1000 * cycles.fs_hz


@b_methods.register("lozano-linear")
def lozano_linear(cycles: Cycles, c: Samples, params: LozanoLinear) -> Samples:
    """Predicted from the R-C interval by Lozano's straight line, without reading the waveform."""
    return cycles.r + 0.55 * (c - cycles.r) + 4.45 / 1000 * cycles.fs_hz
