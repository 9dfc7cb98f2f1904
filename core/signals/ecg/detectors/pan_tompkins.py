"""The QRS detector of Pan and Tompkins (IEEE Trans Biomed Eng 32:230, 1985)."""

from typing import Annotated

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp import band_pass, local_maxima, local_quantile, moving_mean
from core.signals.ecg.detectors import qrs_detectors, thinned

# From the paper.
T_WAVE_S = 0.36
MISSED_BEAT = 1.66
"""Search back after this many usual intervals without a beat."""

MEMORY_S = 6.0
"""The levels come from this long on either side."""


class PanTompkins(Parameters):
    low_hz: float = Field(5, ge=1, le=12, title="Band from", description="Lower edge of the QRS band")
    high_hz: float = Field(15, ge=13, le=45, title="Band to", description="Upper edge of the QRS band")
    window_ms: float = Field(150, ge=40, le=250, description="Length over which the squared slope is averaged")
    threshold_pct: Annotated[float, Common] = Field(
        25, ge=2, le=90, description="Where the threshold lies between the level of noise and that of the beats"
    )
    refractory_ms: float = Field(200, ge=120, le=600, description="Shortest time between two beats")


def _decide(ecg: Samples, fs_hz: float, params: PanTompkins) -> tuple[Seconds, Trace]:
    ecg, fs_hz = thinned(ecg, fs_hz)
    if len(ecg) < 2:
        return np.empty(0), Trace(np.zeros(len(ecg)), np.zeros(len(ecg)), fs_hz)
    # 1. The squared slope.
    squared_slope = np.gradient(band_pass(ecg, fs_hz, params.low_hz, params.high_hz, mirror=True)) ** 2
    # 2. Its average, and the peaks of that.
    energy = moving_mean(squared_slope, round(params.window_ms / 2000 * fs_hz), 1)
    peaks = local_maxima(energy, round(params.refractory_ms / 1000 * fs_hz))
    if not len(peaks):
        return np.empty(0), Trace(energy, np.zeros(len(energy)), fs_hz)
    times, heights = peaks / fs_hz, energy[peaks]
    # 3. The threshold.
    beat_level, noise_level = _local_levels(times, heights)
    thresholds = noise_level + params.threshold_pct / 100 * (beat_level - noise_level)
    # 4. The beats.
    near = np.clip(peaks[:, None] + np.arange(-round(0.075 * fs_hz), round(0.075 * fs_hz) + 1), 0, len(ecg) - 1)
    chosen = _choose(times, heights / thresholds, np.sqrt(squared_slope[near].max(axis=1)))
    return times[chosen], Trace(energy, np.interp(np.arange(len(energy)), peaks, thresholds), fs_hz)


def _local_levels(times: Seconds, heights: Samples) -> tuple[Samples, Samples]:
    """At each peak: the usual height of the tallest peak in two seconds, and that of peaks under a quarter of it."""
    tallest = local_quantile(times, heights, 1.0, 1.0)
    beat_level = local_quantile(times, tallest, MEMORY_S, 0.4)
    return beat_level, local_quantile(times, np.where(heights < beat_level / 4, heights, 0.0), MEMORY_S, 0.75)


@njit(cache=True, nogil=True)
def _choose(times: Seconds, over_threshold: Samples, slopes: Samples) -> np.ndarray:
    """Take the peaks above the threshold that are no T wave, and search back at half of it after a long wait."""
    chosen = np.zeros(len(times), np.bool_)
    beats = np.empty(len(times), np.int64)
    count, spare = 0, -1
    for peak in range(len(times)):
        if count > 1 and spare >= 0:
            back = min(count - 1, 8)
            usual_s = min((times[beats[count - 1]] - times[beats[count - 1 - back]]) / back, 2.0)
            if times[peak] - times[beats[count - 1]] > MISSED_BEAT * usual_s:
                chosen[spare], beats[count] = True, spare
                count, spare = count + 1, -1
        last = beats[count - 1] if count else -1
        if last >= 0 and times[peak] - times[last] < T_WAVE_S and slopes[peak] < slopes[last] / 2:
            continue
        if over_threshold[peak] > 1:
            chosen[peak], beats[count] = True, peak
            count, spare = count + 1, -1
        elif over_threshold[peak] > 0.5 and (spare < 0 or over_threshold[peak] > over_threshold[spare]):
            spare = peak
    return chosen


@qrs_detectors.register("pan-tompkins", trace=lambda *arguments: _decide(*arguments)[1], title="Pan-Tompkins")
def pan_tompkins(ecg: Samples, fs_hz: float, params: PanTompkins) -> Seconds:
    """Find beats as peaks of the averaged squared slope, with search-back and a T-wave test (Pan and Tompkins 1985).

    1. Band-pass the ECG, and square its slope.
    2. Average that over a window as long as a QRS complex, and take the peaks.
    3. Set a threshold between the levels of the noise and of the beats.
    4. Keep the peaks above it that are no T wave, and search back at half of it after a long wait.

    Unlike the paper, the filter is zero-phase, only the averaged signal has a threshold, and the levels of beats and
    noise are quantiles of a centred window, so there is no learning phase and one artefact cannot blind it.
    """
    return _decide(ecg, fs_hz, params)[0]
