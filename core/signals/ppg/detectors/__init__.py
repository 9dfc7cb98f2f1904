"""The registry of pulse detectors, and those of the papers.

A detector takes the filtered, upright wave, its rate and its parameters, and returns a time near each systolic peak.
"""

from typing import Annotated

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Common, Parameters, Registry
from core.record import Mask, Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp.beat_matrix import Indices
from core.signals.dsp.filters import band_pass
from core.signals.dsp.running import local_quantile
from core.signals.dsp.windows import local_maxima
from core.signals.ppg.detectors.upstrokes import upstrokes, upstrokes_trace
from core.signals.ppg.waves import Wave

pulse_detectors = Registry("pulse detector")
pulse_detectors.register("upstrokes", upstrokes_trace)(upstrokes)

SLOPE_SUM_REACH_S = 5.0
"""About ten pulses in all."""
WIDEST_PULSE_S = 4.0
SHORTEST_PULSE_S = 0.25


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


class Prominence(Parameters):
    threshold_pct: Annotated[float, Common] = Field(
        60, ge=10, le=95, description="Smallest prominence, against the largest in the window"
    )
    window_s: float = Field(5, ge=2, le=20, description="Length of the window, which is centred on each peak")


class AdaptiveAmplitude(Parameters):
    threshold_pct: Annotated[float, Common] = Field(
        70, ge=10, le=95, description="Smallest rise and fall, against the range from median trough to median peak"
    )
    window_s: float = Field(30, ge=4, le=30, description="Length of the window, which is centred on each peak")


def _spread(at: Samples | Indices, values: Samples, length: int) -> Samples:
    return np.interp(np.arange(length), at, values) if len(at) else np.zeros(length)


def slope_sum_trace(ppg: Samples, fs_hz: float, params: SlopeSum) -> Trace:
    narrow = band_pass(ppg, fs_hz, params.high_pass_hz, params.low_pass_hz, order=4, mirror=True)
    window = max(1, round(params.window_ms / 1000 * fs_hz))
    summed = np.convolve(np.maximum(np.diff(narrow, prepend=narrow[0]), 0), np.ones(window))[: len(ppg)]
    tops = local_maxima(summed, round(params.refractory_ms / 1000 * fs_hz))
    usual = local_quantile(tops / fs_hz, summed[tops], SLOPE_SUM_REACH_S, 0.75)
    return Trace(summed, _spread(tops, usual * params.threshold_pct / 100, len(ppg)), fs_hz)


@pulse_detectors.register("slope-sum", slope_sum_trace)
def slope_sum(ppg: Samples, fs_hz: float, params: SlopeSum) -> Seconds:
    """Find pulses where the summed positive slope crosses an adaptive threshold (Finnegan 2021, after Zong 2003).

    The paper leaves its threshold to a thesis. Ours follows the pulses of ten seconds, so that a change of gain
    loses few. The peak is the highest crest before the next pulse.
    """
    summed, threshold, _ = slope_sum_trace(ppg, fs_hz, params)
    crossings: list[int] = []
    for at in np.flatnonzero(np.diff((summed > threshold).astype(int)) > 0).tolist():
        if not crossings or at - crossings[-1] >= params.refractory_ms / 1000 * fs_hz:
            crossings.append(at)
    starts = np.array(crossings, float) - params.window_ms / 2000 * fs_hz
    peaks = Wave(ppg).crest(starts, np.minimum(np.append(starts[1:], np.inf), starts + fs_hz), "extreme")
    return peaks[np.isfinite(peaks)] / fs_hz


def prominences(curve: Samples, fs_hz: float, params: Prominence) -> tuple[Indices, Samples, Samples]:
    """Every local maximum, its prominence, and the prominence that it needs."""
    from scipy.signal import peak_prominences

    at = local_maxima(curve - curve.min(), 1)
    at = at[(at > 0) & (at < len(curve) - 1)]
    at = at[curve[at] > curve[at + 1]]
    if not len(at):
        return at, np.empty(0), np.empty(0)
    sizes = peak_prominences(curve, at, wlen=round(2 * WIDEST_PULSE_S * fs_hz))[0]
    return at, sizes, local_quantile(at / fs_hz, sizes, params.window_s / 2, 1.0) * params.threshold_pct / 100


def prominence_trace(ppg: Samples, fs_hz: float, params: Prominence) -> Trace:
    at, sizes, needed = prominences(ppg, fs_hz, params)
    decision = np.zeros(len(ppg))
    decision[at] = sizes
    return Trace(decision, _spread(at, needed, len(ppg)), fs_hz)


@pulse_detectors.register("prominence", prominence_trace)
def prominence(ppg: Samples, fs_hz: float, params: Prominence) -> Seconds:
    """Keep the peaks that stand out nearly as much as the most prominent one nearby (Weber-Boisvert 2023).

    The paper works on separate 5 s segments. Here the window slides, so that a long record has no seams.
    """
    at, sizes, needed = prominences(ppg, fs_hz, params)
    return at[sizes > needed] / fs_hz


def _swing_needed(ppg: Samples, fs_hz: float, params: AdaptiveAmplitude) -> Samples:
    levels = []
    for side in (ppg, -ppg):
        at = local_maxima(side - side.min(), round(SHORTEST_PULSE_S * fs_hz))
        levels.append(_spread(at, local_quantile(at / fs_hz, side[at], params.window_s / 2, 0.5), len(ppg)))
    return np.maximum(levels[0] + levels[1], 0) * params.threshold_pct / 100


def adaptive_amplitude_trace(ppg: Samples, fs_hz: float, params: AdaptiveAmplitude) -> Trace:
    needed = _swing_needed(ppg, fs_hz, params)
    return Trace(_swings(np.ascontiguousarray(ppg), needed)[1], needed, fs_hz)


@pulse_detectors.register("adaptive-amplitude", adaptive_amplitude_trace)
def adaptive_amplitude(ppg: Samples, fs_hz: float, params: AdaptiveAmplitude) -> Seconds:
    """Keep the peaks that rise and fall by most of the usual range from trough to peak (Cisnal 2024).

    The medians are taken over extremes at least 250 ms apart, so that ripples do not lower the threshold.
    """
    return np.flatnonzero(_swings(np.ascontiguousarray(ppg), _swing_needed(ppg, fs_hz, params))[0]) / fs_hz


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
