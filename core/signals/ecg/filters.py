"""From the recorded ECG to one without drift, hum or pacing spikes."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Samples
from core.signals.dsp import HIGHEST_CUTOFF, band_pass, notch

MAINS_HZ = (50.0, 60.0)
HUM_PROMINENCE = 6.0
"""Hum is a line with this many times the power of the spectrum beside it."""

SPIKE_REACH_S = 0.005
"""A pacing pulse lasts up to 2 ms. Widened by a recorder's filter, it is still gone this long after its peak."""
SPIKE_HEIGHT = 2.9
"""A spike is this many times taller than any change beside it. Not whole, as whole counts would tie."""
WIDEST_SPIKE_S, WIDEST_SPIKE_SAMPLES = 0.004, 2.0
"""As its area over its height. The R wave of a preterm infant is wider."""
LOWEST_SPIKE_RATE_HZ = 120.0
"""At a lower rate a narrow R wave cannot be told from a spike."""


class EcgFilter(Parameters):
    high_pass_hz: Annotated[float, Common] = Field(0.5, ge=0.05, le=5, description="Slower drift is removed")
    low_pass_hz: float = Field(0, ge=0, le=500, description="Faster noise is removed; 0 keeps it")
    order: int = Field(2, ge=1, le=8, description="Order of the Butterworth filter, which runs forwards and back")
    mains: Annotated[Literal["auto", "50", "60", "off"], Common] = Field(
        "auto", title="Mains notch", description="Frequency of the hum to remove, in Hz; auto looks for it"
    )
    remove_pacing_spikes: bool = Field(True, description="Bridge spikes that are too narrow to come from the heart")


def filtered(
    samples: Samples, fs_hz: float, mains_hz: float | None, params: EcgFilter, narrow_qrs: bool = False
) -> Samples:
    if not narrow_qrs:
        samples = without_spikes(samples, fs_hz, params)
    ecg = band_pass(samples, fs_hz, params.high_pass_hz, params.low_pass_hz, params.order, mirror=True)
    return notch(ecg, fs_hz, mains_hz) if mains_hz else ecg


def without_spikes(samples: Samples, fs_hz: float, params: EcgFilter) -> Samples:
    if not params.remove_pacing_spikes or fs_hz < LOWEST_SPIKE_RATE_HZ:
        return samples
    reach = math.ceil(SPIKE_REACH_S * fs_hz)
    # Where whole samples make the reach longer, an R wave looks more like a spike, so more is asked.
    least_height = SPIKE_HEIGHT * (reach / fs_hz / SPIKE_REACH_S) ** 2
    return _without_spikes(samples, reach, least_height, max(WIDEST_SPIKE_S * fs_hz, WIDEST_SPIKE_SAMPLES))


def mains_frequency(excerpts: Sequence[Samples], fs_hz: float, params: EcgFilter) -> float | None:
    """The frequency that was set, or the one at which the excerpts' mean spectrum has a clear line."""
    if params.mains != "auto":
        return None if params.mains == "off" else float(params.mains)
    candidates = [hz for hz in MAINS_HZ if hz <= HIGHEST_CUTOFF * fs_hz]
    length = min(round(4 * fs_hz), *map(len, excerpts))
    if not candidates or length < fs_hz:
        return None
    pieces = np.vstack([samples[: len(samples) // length * length].reshape(-1, length) for samples in excerpts])
    spectra = np.abs(np.fft.rfft((pieces - pieces[:, :1]) * np.hanning(length))) ** 2
    power, frequencies = np.median(spectra, axis=0), np.fft.rfftfreq(length, 1 / fs_hz)
    for hz in sorted(candidates, key=lambda hz: -power[np.abs(frequencies - hz) <= 0.5].max()):
        distance = np.abs(frequencies - hz)
        if power[distance <= 0.5].max() > HUM_PROMINENCE * np.quantile(power[(distance > 1) & (distance < 5)], 0.9):
            return hz
    return None


@njit(cache=True, nogil=True, fastmath=True)
def _without_spikes(samples: Samples, reach: int, least_height: float, widest: float) -> Samples:
    """Draw a line over each narrow peak that is gone `reach` samples either side, and has only gentle slopes beyond."""
    n = max(len(samples) - 6 * reach, 0)
    far_before, before, peak = samples[:n], samples[2 * reach :], samples[3 * reach :]
    after, far_after = samples[4 * reach :], samples[6 * reach :]
    suspect = np.empty(n, np.bool_)
    for i in range(n):  # a quick look at five samples, which the compiler vectorises
        beside = max(abs(far_before[i] - before[i]), abs(far_after[i] - after[i]), abs(after[i] - before[i]))
        suspect[i] = least_height * beside < abs(peak[i] - (before[i] + after[i]) / 2)
    result, copied = samples, False
    for i in range(n):
        if suspect[i]:
            beside, area, height, level = 0.0, 0.0, 0.0, (before[i] + after[i]) / 2
            for k in range(1, 2 * reach):
                beside = max(beside, abs(samples[i + k] - before[i]), abs(after[i + k] - after[i]))
                area, height = area + (before[i + k] - level), max(height, abs(before[i + k] - level))
            if least_height * beside < abs(peak[i] - level) and abs(area) <= widest * height:
                if not copied:
                    result, copied = samples.copy(), True
                for k in range(1, 2 * reach):
                    result[i + 2 * reach + k] = before[i] + (after[i] - before[i]) * k / (2 * reach)
    return result
