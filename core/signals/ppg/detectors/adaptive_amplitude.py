"""The adaptive amplitude detector of Cisnal 2024."""

from typing import Annotated

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp import local_maxima, local_quantile
from core.signals.ppg.detectors import at_every_sample, pulse_detectors

SHORTEST_PULSE_S = 0.25


class AdaptiveAmplitude(Parameters):
    threshold_pct: Annotated[float, Common] = Field(
        70, ge=10, le=95, description="Smallest rise and fall, against the range from median trough to median peak"
    )
    window_s: float = Field(30, ge=4, le=30, description="Length of the window, which is centred on each peak")


def _swing_needed(ppg: Samples, fs_hz: float, params: AdaptiveAmplitude) -> Samples:
    levels = []
    for side in (ppg, -ppg):
        at = local_maxima(side - side.min(), round(SHORTEST_PULSE_S * fs_hz))
        levels.append(at_every_sample(at, local_quantile(at / fs_hz, side[at], params.window_s / 2, 0.5), len(ppg)))
    return np.maximum(levels[0] + levels[1], 0) * params.threshold_pct / 100


def adaptive_amplitude_trace(ppg: Samples, fs_hz: float, params: AdaptiveAmplitude) -> Trace:
    needed = _swing_needed(ppg, fs_hz, params)
    return Trace(_swings(np.ascontiguousarray(ppg), needed)[1], needed, fs_hz)


@pulse_detectors.register("adaptive-amplitude", adaptive_amplitude_trace)
def adaptive_amplitude(ppg: Samples, fs_hz: float, params: AdaptiveAmplitude) -> Seconds:
    """Keep the peaks that rise and fall by most of the usual range from trough to peak (Cisnal 2024).

    1. The threshold is a share of the range from the median trough to the median peak of the window.
    2. A peak counts once the wave has risen to it, and fallen from it, by more than that.

    Unlike the paper (doi 10.1109/JBHI.2024.3411693), the medians are taken over extremes at least 250 ms apart, so
    that ripples do not lower the threshold.
    """
    # 1. The threshold
    needed = _swing_needed(ppg, fs_hz, params)
    # 2. Confirmed peaks
    return np.flatnonzero(_swings(np.ascontiguousarray(ppg), needed)[0]) / fs_hz


@njit(cache=True, nogil=True)
def _swings(ppg: Samples, needed: Samples) -> tuple[Mask, Samples]:
    """The peaks, each confirmed by a large enough rise and fall, and the height above the last trough."""
    is_peak, height = np.zeros(len(ppg), np.bool_), np.zeros(len(ppg))
    rising, low, high = False, 0, 0
    for i in range(len(ppg)):
        if rising:
            if ppg[i] > ppg[high]:
                high = i
            elif ppg[high] - ppg[i] > needed[i]:
                is_peak[high], rising, low = True, False, i
        elif ppg[i] < ppg[low]:
            low = i
        elif ppg[i] - ppg[low] > needed[i]:
            rising, high = True, i
        height[i] = ppg[i] - ppg[low]
    return is_peak, height
