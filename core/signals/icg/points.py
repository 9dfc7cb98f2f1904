"""The points of dZ/dt: C, the fastest ejection; B, the opening of the aortic valve; and X, its closing."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from core.parameters import Parameters, Registry
from core.record import Mask, Samples
from core.signals.dsp import (
    Indices,
    at,
    band_pass,
    between,
    highest,
    highest_vertex,
    is_local_maximum,
    local_mean,
    moving_mean,
    ratio,
    vertex,
)
from core.signals.icg.cycles import EARLIEST_C_S, GUIDE_REACH_S, Cycles, latest_c_s

STRAY_MS = 50.0
RIVAL_SHARE = 0.5
"""A peak that strays this far from the neighbours' C yields to one that does not and is this share as high."""

c_methods = Registry("C-point method")
"""Each returns the curve on which C is the highest peak of ejection."""


class Highest(Parameters):
    pass


class Smoothed(Parameters):
    cutoff_hz: float = Field(default=5, ge=3, le=20, description="Low-pass that merges a double peak into one")


@c_methods.register("highest", title="Highest peak")
def highest_peak(dz_dt: Samples, fs_hz: float, params: Highest) -> Samples:
    """The highest peak of dZ/dt during ejection (Sherwood 1990).

    1. Leave dZ/dt as it is.
    2. `c_points` takes its highest peak from 50 to 350 ms after R.
    """
    return dz_dt


@c_methods.register("smoothed", title="Smoothed peak")
def smoothed_peak(dz_dt: Samples, fs_hz: float, params: Smoothed) -> Samples:
    """The highest peak of a low-passed copy, on which a double peak is one (Finnegan 2021).

    1. Low-pass dZ/dt.
    2. `c_points` takes its highest peak from 50 to 350 ms after R.
    """
    return band_pass(dz_dt, fs_hz, 0, params.cutoff_hz, order=4)


def c_points(cycles: Cycles) -> Samples:
    latest = np.minimum(cycles.r + latest_c_s(cycles.rr_s) * cycles.fs_hz, cycles.last)
    waves = cycles.waves[:, : int(latest.max(initial=1)) + 2]
    peaks = is_local_maximum(waves) & between(waves, cycles.r + EARLIEST_C_S * cycles.fs_hz, latest)
    tallest = highest(waves, peaks)
    rivals = peaks & (waves >= RIVAL_SHARE * at(waves, tallest)[:, None])
    found = peaks.any(axis=1)
    return np.where(found, vertex(waves, cycles.agreed(tallest, found, rivals, STRAY_MS)), np.nan)


RIVAL_DROP = 0.15
"""An earlier mark rivals the last only if it is this much lower: ripples on the baseline must not hide a late B."""

NOISY_SMOOTHING_S = 0.024
"""Takes out of a noisy mean beat the ripples just under the low-pass, which would pass for shoulders."""
FOOT_SLOPE = 0.3
"""Of the slope halfway up."""
MOST_MARKS_PER_S, SHORTEST_COUNTED_S = 20.0, 0.12
"""The heart puts two or three notches and shoulders before C, even into a short upstroke. More are noise."""

b_methods = Registry("B-point method")
"""Each returns the column of each beat's B, or those and a mask of the ones that it did not see in the beat itself."""


class Upstroke(Parameters):
    search_ms: float = Field(default=150, ge=60, le=250, description="How far before C the search begins")


class Notch(Upstroke):
    height_pct: float = Field(default=67, ge=20, le=90, description="B lies below this share of the height of C")
    stray_ms: float = Field(
        default=30, ge=5, le=250, description="This far from its neighbours' B, a notch yields to one that lies nearer"
    )
    guide_ms: float = Field(
        default=30, ge=2, le=250, title="Guide", description="B stays this near the B of its neighbours' mean beat"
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


@b_methods.register("notch", title="Notch or shoulder")
def notch(cycles: Cycles, c: Samples, params: Notch) -> tuple[Samples, Mask]:
    """The last notch or shoulder before the steep rise to C, as raters mark it (after Forouzanfar 2018).

    1. Mark the upstroke's notches, the local minima of dZ/dt, and its shoulders, those of the slope.
    2. Average the beats nearby, aligned on their upstrokes. The last mark of that mean is the guide: noise makes
       marks anywhere on a single beat, and none on the mean.
    3. Take the beat's last mark, or an earlier one if the beats round it agree on that.
    4. If that lies far from the guide, take the mark nearest the guide, or with none near, the guide itself.
       Where noise leaves marks all over the upstrokes, none means anything, and B is always the guide,
       but no earlier than the foot of the mean upstroke.

    The paper has only step 1. And here a shoulder counts at any height if it is flat enough: a third of the way up,
    the slope must drop by a third.
    """
    # 1. The marks.
    own = _marked(cycles, c, params)
    # 2. The guide.
    noisy = local_mean(cycles.r_s, own.marks_per_s, GUIDE_REACH_S) > MOST_MARKS_PER_S
    means = cycles.neighbours_mean(own.middle, np.isfinite(c))
    for row in np.flatnonzero(noisy).tolist():
        means.waves[row] = moving_mean(means.waves[row], round(NOISY_SMOOTHING_S / 2 * cycles.fs_hz), 1)
    mean = _marked(means, c, params)
    guide = np.fmax(mean.position(mean.last), np.where(noisy, mean.foot, np.nan))
    guide = np.clip(own.middle + cycles.usual(guide - own.middle), cycles.r, c - 1)
    # 3. The beat's own choice.
    rivals = own.marks & (own.height <= at(own.height, own.last)[:, None] - RIVAL_DROP)
    b = own.position(cycles.agreed(own.last, own.marks.any(axis=1), rivals, params.stray_ms))
    # 4. Near the guide.
    reach = np.where(noisy, -1, params.guide_ms / 1000 * cycles.fs_hz)
    distances = np.abs(np.arange(own.marks.shape[1]) - guide[:, None])
    near = own.marks & (distances <= reach[:, None])
    guided = np.where(near.any(axis=1), own.position(highest(-distances, near)), guide)
    kept = np.isnan(guide) | (np.abs(b - guide) <= reach)
    return np.where(kept, b, guided), ~kept & ~near.any(axis=1)


class Marked(NamedTuple):
    """Upstrokes with their notches and shoulders."""

    waves: Samples
    slopes: Samples
    height: Samples
    """Of each sample, from 0 at the foot to 1 at C."""
    notches: Mask
    marks: Mask
    marks_per_s: Samples
    middle: Samples
    """The column at which each upstroke is halfway up, from all samples of its middle half so that noise cancels."""

    @property
    def last(self) -> Indices:
        return highest(np.arange(self.marks.shape[1], dtype=float), self.marks)

    @property
    def foot(self) -> Samples:
        """Where each upstroke leaves the level. On the level before it, a little noise moves a minimum a long way."""
        steep = FOOT_SLOPE * at(self.slopes, _whole(self.middle))
        level = (self.slopes < steep[:, None]) & between(self.slopes, 0, self.middle)
        return np.where(level.any(axis=1), highest(np.arange(level.shape[1], dtype=float), level) + 0.5, np.nan)

    def position(self, columns: Indices) -> Samples:
        """These marks, between samples. NaN for a beat that has none."""
        exact = np.where(at(self.notches, columns), vertex(self.waves, columns), vertex(self.slopes, columns))
        return np.where(self.marks.any(axis=1), exact, np.nan)


def _marked(cycles: Cycles, c: Samples, params: Notch) -> Marked:
    waves, slopes, first = _upstrokes(cycles, c, params)
    rise = between(waves, first, c)
    steepest = at(slopes, highest(slopes, rise))[:, None]
    base = np.maximum(at(waves, highest(-waves, rise)), 0)
    height = ratio(waves - base[:, None], (at(waves, _whole(c)) - base)[:, None]).clip(0)
    notches = is_local_maximum(-waves)
    shoulders = is_local_maximum(-slopes) & (slopes > 0) & (slopes < (1 - height) * steepest)
    marks = (notches | shoulders) & (height < params.height_pct / 100) & rise
    low = highest(np.arange(waves.shape[1], dtype=float), rise & (height < 0.25))
    climbed = np.where(between(waves, low, c), np.clip(2 * height - 0.5, 0, 1), 0)
    marks_per_s = marks.sum(axis=1) / np.maximum(rise.sum(axis=1) / cycles.fs_hz, SHORTEST_COUNTED_S)
    return Marked(waves, slopes, height, notches, marks, marks_per_s, np.floor(c) - climbed.sum(axis=1))


@b_methods.register("chord", title="Furthest from the chord")
def chord(cycles: Cycles, c: Samples, params: Chord) -> Samples:
    """The point furthest below the straight line from the start of the search to C (Drost 2022).

    1. Draw the line from dZ/dt, `search_ms` before C, to C.
    2. Take the sample furthest below it. Unlike in the paper, the search never starts before R.
    """
    waves, _, first = _upstrokes(cycles, c, params)
    # 1. The line's slope.
    incline = ratio(at(waves, _whole(c)) - at(waves, _whole(first)), c - first)
    # 2. The largest distance.
    return highest_vertex(incline[:, None] * np.arange(waves.shape[1]) - waves, between(waves, first, c - 1))


@b_methods.register("curvature", title="Second derivative")
def curvature(cycles: Cycles, c: Samples, params: Curvature) -> Samples:
    """The sharpest upward bend before the steepest rise (Árbol 2017).

    1. Find the steepest rise of dZ/dt before C.
    2. Take the highest peak of the second derivative before it.
    """
    return _derivative_peak(cycles, c, params, order=2)


@b_methods.register("third-derivative", title="Third derivative")
def third_derivative(cycles: Cycles, c: Samples, params: ThirdDerivative) -> Samples:
    """The peak of the third derivative of dZ/dt before the steepest rise (Árbol 2017).

    1. Find the steepest rise of dZ/dt before C.
    2. Take the highest peak of the third derivative before it.
    """
    return _derivative_peak(cycles, c, params, order=3)


def _derivative_peak(cycles: Cycles, c: Samples, params: Upstroke, order: int) -> Samples:
    curve, first = _upstrokes(cycles, c, params)[1:]
    steepest = highest(curve, between(curve, first, c))
    for _ in range(order - 1):
        curve = np.gradient(curve, axis=1)
    return highest_vertex(curve, is_local_maximum(curve) & between(curve, first, steepest))


@b_methods.register("lozano", title="Lozano, quadratic")
def lozano(cycles: Cycles, c: Samples, params: Lozano) -> Samples:
    """Predicted from the R-C interval by Lozano's quadratic, without reading the waveform (Finnegan 2021).

    1. Measure RC, the time from R to C in ms.
    2. Put B at 1.233 RC - 0.0032 RC² - 31.59 ms after R.

    The quadratic turns down beyond an R-C interval of 193 ms, so that a later C gives an earlier B.
    """
    rc_ms = 1000 * (c - cycles.r) / cycles.fs_hz
    return cycles.r + (-0.0032 * rc_ms**2 + 1.233 * rc_ms - 31.59) / 1000 * cycles.fs_hz


@b_methods.register("lozano-linear", title="Lozano, linear")
def lozano_linear(cycles: Cycles, c: Samples, params: LozanoLinear) -> Samples:
    """Predicted from the R-C interval by a straight line, without reading the waveform (Lozano 2007).

    1. Measure RC, the time from R to C in ms.
    2. Put B at 0.55 RC + 4.45 ms after R.
    """
    return cycles.r + 0.55 * (c - cycles.r) + 4.45 / 1000 * cycles.fs_hz


LVET_AT_60_BPM_S = 0.311
"""Weissler 1968. It is scaled by the square root of the interval, since his straight line fails at extreme rates."""
RIVAL_SHORTFALL = 0.25
"""A trough rivals the best one if it is shallower by no more than this share of the height of C."""


class XPoint(Parameters):
    earliest_pct: float = Field(
        default=55, ge=20, le=95, description="Shortest ejection, against the usual one at this heart rate"
    )
    latest_pct: float = Field(
        default=140, ge=105, le=200, description="Longest ejection, against the usual one at this heart rate"
    )
    stray_ms: float = Field(
        default=50, ge=5, le=250, description="This far from its neighbours' X, a trough yields to one that lies nearer"
    )


def x_points(cycles: Cycles, b: Samples, c: Samples, params: XPoint) -> tuple[Samples, Mask]:
    """The deepest trough at which ejection can end, and the beats that have none and get the sharpest bend instead.

    The trough after the diastolic O wave can be as deep, so depth counts against the distance from the usual ejection
    time: a trough 30 % early or late must be deeper by 0.3² = 9 % of the height of C.
    """
    usual_lvet = LVET_AT_60_BPM_S * np.sqrt(cycles.rr_s) * cycles.fs_hz
    first = np.maximum(b + params.earliest_pct / 100 * usual_lvet, c + 1)
    last = np.minimum(b + params.latest_pct / 100 * usual_lvet, cycles.last)
    waves = cycles.waves[:, : int(np.nanmax(last, initial=1)) + 2]
    window = between(waves, first, last)
    troughs = is_local_maximum(-waves) & window
    rows, columns = np.nonzero(troughs)
    heights = np.abs(at(waves, np.rint(np.nan_to_num(c)).astype(np.intp)))
    merit = np.zeros(waves.shape)
    merit[troughs] = -waves[troughs] - heights[rows] * ((columns - b[rows]) / usual_lvet[rows] - 1) ** 2
    best, found = highest(merit, troughs), troughs.any(axis=1)
    rivals = troughs & (merit >= (at(merit, best) - RIVAL_SHORTFALL * heights)[:, None])
    x = np.where(found, vertex(waves, cycles.agreed(best, found, rivals, params.stray_ms)), np.nan)
    # Where the record or the beat ends early, the trough may lie beyond it, so no bend stands in for it.
    smooth = np.isnan(x) & (b + usual_lvet <= cycles.last)
    bends = np.gradient(np.gradient(waves[smooth], axis=1), axis=1)
    x[smooth] = highest_vertex(bends, is_local_maximum(bends) & window[smooth])
    return x, smooth & ~np.isnan(x)
