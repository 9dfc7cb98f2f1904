"""From recorded samples to a smooth, upright pulse wave."""

import math
import warnings
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from core.parameters import Common, Parameters, Registry
from core.record import Samples
from core.signals.analyzer import Block
from core.signals.dsp import band_pass, both_ways, local_quantile, moving_mean, usable_cutoff_hz

pulse_filters = Registry("PPG filter")
baseline_removers = Registry("baseline remover")

STOP_BAND_DB = 20.0
CHEBYSHEV_ORDER = 4
"""With the stop band above, the filter that Liang 2018 found best for short PPG."""
SETTLING_S = 0.4

JUMP_RATIO = 8.0
"""A step this many times steeper than the pulses round it is the sensor's doing."""
JUMP_BIN_S = 2.0
"""Holds an upstroke at any rate from 30 bpm."""
JUMP_REACH_S = 6.0

BASELINE_RATE_HZ = 25.0
BASELINE_STEP_S = 10.0


class Chebyshev(Parameters):
    high_pass_hz: Annotated[float, Common] = Field(
        0.4, ge=0, le=2, title="High-pass", description="Slower drift is removed; 0 keeps it"
    )
    low_pass_hz: Annotated[float, Common] = Field(
        12, ge=4, le=40, title="Low-pass", description="Where the stop band starts; faster noise is removed"
    )
    smoothing_ms: float = Field(44, ge=0, le=120, description="Smooths like a moving mean this long, run both ways")
    remove_jumps: bool = Field(True, description="Take out spikes and steps first, so that they spoil fewer pulses")


class Butterworth(Parameters):
    high_pass_hz: Annotated[float, Common] = Field(
        0.5, ge=0.1, le=2, title="High-pass", description="Slower drift is removed"
    )
    low_pass_hz: Annotated[float, Common] = Field(
        10, ge=4, le=40, title="Low-pass", description="Faster noise is removed"
    )
    order: int = Field(4, ge=2, le=16, description="Of the whole band-pass: each edge gets half, rounded up")


class KeepBaseline(Parameters):
    pass


class AirPls(Parameters):
    cutoff_hz: float = Field(
        1.5, ge=0.2, le=3, description="Cut-off of the smoother; the higher, the closer it follows the troughs"
    )


@pulse_filters.register("chebyshev")
def chebyshev(block: Block, params: Chebyshev) -> Samples:
    """A Chebyshev II low-pass with light smoothing (Liang 2018, Goda 2024), and a gentle high-pass.

    1. Close up the steps that are far steeper than any upstroke nearby.
    2. Low-pass and smooth, forwards and backwards.
    3. High-pass with a Butterworth filter, likewise.

    The papers use one Chebyshev band-pass and no step 1. The low-pass continues the ends by their slope and the
    high-pass by their level, so that a pulse at the edge of a short record keeps its shape.
    """
    # 1. Jumps
    samples = _without_jumps(block) if params.remove_jumps else block.samples
    # 2. Low-pass
    sections = _low_pass_sections(block.fs_hz, params.low_pass_hz, params.smoothing_ms / 1000)
    smooth = both_ways(sections, samples, round(SETTLING_S * block.fs_hz), samples[0])
    if not params.high_pass_hz:
        return smooth
    # 3. High-pass. A record shorter than it takes to settle is mirrored more than once.
    padding = math.ceil(2 * block.fs_hz / params.high_pass_hz) if block.duration_s < 2 / params.high_pass_hz else 0
    mirrored = np.pad(smooth, padding, mode="reflect") if padding else smooth
    return band_pass(mirrored, block.fs_hz, params.high_pass_hz, 0, mirror=True)[padding : padding + len(smooth)]


@pulse_filters.register("butterworth")
def butterworth(block: Block, params: Butterworth) -> Samples:
    """A Butterworth band-pass, forwards and backwards (Finnegan 2023, Weber-Boisvert 2023, Cisnal 2024).

    1. Design the band-pass, with its upper edge lowered if the sampling rate needs that.
    2. Run it both ways, so that no point is delayed.
    """
    from scipy.signal import butter

    # 1. Design
    band = params.high_pass_hz, usable_cutoff_hz(params.low_pass_hz, block.fs_hz)
    sections = butter((params.order + 1) // 2, band, "bandpass", fs=block.fs_hz, output="sos")
    # 2. Run, with SciPy's short padding, as Weber-Boisvert 2023 did. On a 2 s segment that shows in every pulse.
    return both_ways(sections, block.samples - block.samples[0], 3 * (2 * len(sections) + 1))


@baseline_removers.register("none")
def keep_baseline(ppg: Samples, block: Block, params: KeepBaseline) -> Samples:
    """Leave the baseline to the high-pass filter."""
    return ppg


@baseline_removers.register("airpls")
def airpls(ppg: Samples, block: Block, params: AirPls) -> Samples:
    """Subtract a smooth curve through the troughs, found by airPLS (Zhang 2010, Cisnal 2024).

    1. Resample to 25 Hz on the record's clock.
    2. Fit the curve in half-overlapping 20 s windows, which fade into each other.
    3. Smooth it and subtract it.

    The papers fit a whole segment at once. With windows, a stretch gets the same baseline wherever a block starts.
    """
    from pybaselines.whittaker import airpls as fit

    # 1. Resample
    times = block.start_s + np.arange(len(ppg)) / block.fs_hz
    grid = np.arange(math.ceil(times[0] * BASELINE_RATE_HZ), times[-1] * BASELINE_RATE_HZ) / BASELINE_RATE_HZ
    if len(grid) < BASELINE_RATE_HZ:
        return ppg
    coarse, baseline, weights = np.interp(grid, times, ppg), np.zeros(len(grid)), np.zeros(len(grid))
    # 2. Fit
    penalty = (BASELINE_RATE_HZ / (2 * math.pi * params.cutoff_hz)) ** 4
    for centre_s in BASELINE_STEP_S * np.arange(grid[0] // BASELINE_STEP_S, grid[-1] // BASELINE_STEP_S + 2):
        weight = 1 - np.abs(grid - centre_s) / BASELINE_STEP_S
        inside = weight > 0
        if inside.sum() >= BASELINE_RATE_HZ and (scale := np.ptp(coarse[inside])):
            with warnings.catch_warnings(action="ignore"):  # it warns when it stops early, on a result that is fine
                curve = fit(coarse[inside] / scale, lam=penalty, max_iter=15)[0]
            baseline[inside] += weight[inside] * scale * curve
            weights[inside] += weight[inside]
    # 3. Subtract
    baseline = moving_mean(baseline / np.where(weights > 0, weights, 1), 1, 1)
    # Straight lines between the grid's points would put spikes into the second derivative.
    return ppg - band_pass(np.interp(times, grid, baseline), block.fs_hz, 0, BASELINE_RATE_HZ / 8)


@lru_cache(maxsize=64)
def _low_pass_sections(fs_hz: float, stop_hz: float, smoothing_s: float) -> Samples:
    """Each analogue section `(z s² + 1) / (p s² + q s + 1)`, with s in units of `2 fs`, by the bilinear transform."""
    edge = math.tan(math.pi * usable_cutoff_hz(stop_hz, fs_hz) / fs_hz)
    spread = math.asinh(math.sqrt(10 ** (STOP_BAND_DB / 10) - 1)) / CHEBYSHEV_ORDER
    analogue = []
    for pair in range(CHEBYSHEV_ORDER // 2):
        angle = math.pi * (2 * pair + 1) / (2 * CHEBYSHEV_ORDER)
        real, imaginary = math.sinh(spread) * math.sin(angle), math.cosh(spread) * math.cos(angle)
        analogue.append(((math.cos(angle) / edge) ** 2, (real**2 + imaginary**2) / edge**2, 2 * real / edge))
    if (delay := smoothing_s * fs_hz) > 1:  # a Bessel section: the spread of the moving mean, at any rate
        analogue.append((0.0, delay**2 / 3, delay))
    rows = np.array([(1 + z, 2 - 2 * z, 1 + z, 1 + p + q, 2 - 2 * p, 1 + p - q) for z, p, q in analogue])
    return rows / rows[:, 3:4]


def _without_jumps(block: Block) -> Samples:
    """Close up the steps that are far steeper than any upstroke nearby. The quality rules still see them."""
    size = round(JUMP_BIN_S * block.fs_hz)
    if len(block.samples) < 3 * size:
        return block.samples
    sizes = np.diff(block.samples)
    np.abs(sizes, out=sizes)
    # Bins lie on the record's clock, so that every block draws the same ones.
    starts = np.unique(np.maximum(np.arange(-(round(block.start_s * block.fs_hz) % size), len(sizes), size), 0))
    steepest = np.maximum.reduceat(sizes, starts)
    moving = np.flatnonzero(steepest > 0)
    limits = np.full(len(starts), np.inf)
    limits[moving] = JUMP_RATIO * local_quantile(moving * JUMP_BIN_S, steepest[moving], JUMP_REACH_S, 0.5)
    if (steepest <= limits).all():
        return block.samples
    stops = np.append(starts[1:], len(sizes))
    rows = np.flatnonzero(steepest > limits)
    jumps = np.concatenate(
        [starts[row] + np.flatnonzero(sizes[starts[row] : stops[row]] > limits[row]) for row in rows]
    )
    shifts = np.append(0.0, np.cumsum(block.samples[jumps + 1] - block.samples[jumps]))
    return block.samples - np.repeat(shifts, np.diff(np.r_[-1, jumps, len(sizes)]))
