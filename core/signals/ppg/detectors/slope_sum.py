"""The slope sum detector of Finnegan 2021."""

from typing import Annotated

import numpy as np
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp import band_pass, local_maxima, local_quantile
from core.signals.ppg.detectors import at_every_sample, pulse_detectors
from core.signals.ppg.waves import Wave

SLOPE_SUM_REACH_S = 5.0
"""About ten pulses in all."""
LARGER_PULSES = 0.75
"""The quantile of the summed slopes nearby that the threshold follows."""


class SlopeSum(Parameters):
    window_ms: float = Field(170, ge=50, le=400, description="Length of the upstroke that is summed")
    refractory_ms: float = Field(340, ge=150, le=1000, description="Shortest time between two pulses")
    threshold_pct: Annotated[float, Common] = Field(
        50, ge=10, le=90, description="Smallest summed slope, against that of the larger pulses nearby"
    )
    high_pass_hz: float = Field(
        0, ge=0, le=1, title="High-pass", description="A further filter, only for finding pulses; 0 for none"
    )
    low_pass_hz: float = Field(
        0, ge=0, le=20, title="Low-pass", description="A further filter, only for finding pulses; 0 for none"
    )


def slope_sum_trace(ppg: Samples, fs_hz: float, params: SlopeSum) -> Trace:
    narrow = band_pass(ppg, fs_hz, params.high_pass_hz, params.low_pass_hz, order=4, mirror=True)
    window = max(1, round(params.window_ms / 1000 * fs_hz))
    summed = np.convolve(np.maximum(np.diff(narrow, prepend=narrow[0]), 0), np.ones(window))[: len(ppg)]
    tops = local_maxima(summed, round(params.refractory_ms / 1000 * fs_hz))
    usual = local_quantile(tops / fs_hz, summed[tops], SLOPE_SUM_REACH_S, LARGER_PULSES)
    return Trace(summed, at_every_sample(tops, usual * params.threshold_pct / 100, len(ppg)), fs_hz)


@pulse_detectors.register("slope-sum", slope_sum_trace)
def slope_sum(ppg: Samples, fs_hz: float, params: SlopeSum) -> Seconds:
    """Find pulses where the summed positive slope crosses an adaptive threshold (Finnegan 2021, after Zong 2003).

    1. Sum the rises over the length of an upstroke, and set the threshold at a share of the larger sums nearby.
    2. Take each upward crossing of the threshold that is past the refractory time.
    3. The peak is the highest crest before the next crossing.

    The paper (Sci Rep 11:22767) leaves its threshold to a thesis. Ours follows the pulses of ten seconds, so that a
    change of gain loses few.
    """
    # 1. The slope sum and its threshold
    summed, threshold, _ = slope_sum_trace(ppg, fs_hz, params)
    # 2. Crossings
    crossings: list[int] = []
    for at in np.flatnonzero(np.diff((summed > threshold).astype(int)) > 0).tolist():
        if not crossings or at - crossings[-1] >= params.refractory_ms / 1000 * fs_hz:
            crossings.append(at)
    # 3. Peaks
    starts = np.array(crossings, float) - params.window_ms / 2000 * fs_hz
    peaks = Wave(ppg).crest(starts, np.minimum(np.append(starts[1:], np.inf), starts + fs_hz), "extreme")
    return peaks[np.isfinite(peaks)] / fs_hz
