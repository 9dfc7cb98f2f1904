"""The X point: the closing of the aortic valve, at the trough that follows C."""

import numpy as np
from pydantic import Field

from core.parameters import Parameters
from core.record import Mask, Samples
from core.signals.icg.cycles import Cycles
from core.signals.sweeps import at, between, highest, highest_vertex, row_summits, vertex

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
    troughs = row_summits(-waves) & window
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
    x[smooth] = highest_vertex(bends, row_summits(bends) & window[smooth])
    return x, smooth & ~np.isnan(x)
