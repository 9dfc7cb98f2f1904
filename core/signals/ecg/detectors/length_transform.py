"""The QRS detector of Zong, Moody and Jiang (Computers in Cardiology 30:737, 2003), known as wqrs.

Li et al. (2008) set it beside an energy detector to judge quality, because noise misleads the two differently.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp import TINY, band_pass, local_maxima, local_quantile, moving_mean
from core.signals.ecg.detectors import qrs_detectors, thinned

GENTLE_SLOPE = 0.25
"""Time is scaled so that a slope of this share of the beats' steepest runs at 45 degrees."""
MEMORY_S = 5.0


class LengthTransform(Parameters):
    low_pass_hz: float = Field(16, ge=8, le=45, description="Faster wiggles than this add no length")
    window_ms: float = Field(130, ge=40, le=250, description="Stretch whose length is measured: the widest QRS")
    threshold_pct: Annotated[float, Common] = Field(
        30, ge=5, le=90, description="Share of the usual beat's length that a beat must reach"
    )
    refractory_ms: float = Field(250, ge=120, le=600, description="Shortest time between two beats")


def _decide(ecg: Samples, fs_hz: float, params: LengthTransform) -> tuple[Seconds, Trace]:
    ecg, fs_hz = thinned(ecg, fs_hz)
    if len(ecg) < 2:
        return np.empty(0), Trace(np.zeros(len(ecg)), np.zeros(len(ecg)), fs_hz)
    # 1. The slope.
    slopes = np.abs(np.gradient(band_pass(ecg - ecg[0], fs_hz, 0, params.low_pass_hz, mirror=True)))
    seconds = np.arange(max(int(len(ecg) / fs_hz), 1), dtype=float)
    edges = np.round(seconds * fs_hz).astype(int)

    def usual_highest(curve: Samples) -> Samples:
        highest = local_quantile(seconds, np.maximum.reduceat(curve, edges), MEMORY_S, 0.6)
        return np.repeat(highest, np.diff(edges, append=len(curve)))

    # 2. The length.
    rise = slopes / (GENTLE_SLOPE * usual_highest(slopes) + TINY)
    length = moving_mean(np.sqrt(1 + rise * rise) - 1, round(params.window_ms / 2000 * fs_hz), 1)
    # 3. Its peaks above the threshold.
    threshold = params.threshold_pct / 100 * usual_highest(length)
    peaks = local_maxima(length, round(params.refractory_ms / 1000 * fs_hz))
    return peaks[length[peaks] > threshold[peaks]] / fs_hz, Trace(length, threshold, fs_hz)


@qrs_detectors.register("length-transform", trace=lambda *arguments: _decide(*arguments)[1], title="Length transform")
def length_transform(ecg: Samples, fs_hz: float, params: LengthTransform) -> Seconds:
    """Find beats where the line that the ECG draws is longest (Zong 2003).

    1. Low-pass the ECG, and take its slope.
    2. Measure the length of the line, beyond that of a level one, in a window as long as the widest QRS complex.
    3. Keep the peaks of that length which reach a share of the usual beat's.

    Unlike the paper, which needs millivolts, the scale and the threshold come from a centred window.
    """
    return _decide(ecg, fs_hz, params)[0]
