"""The pulse wave with its derivatives, and the two searches that every point rule is written in.

A position is a sample number with a fraction. Each search takes one range per pulse and returns one position per
pulse. It returns NaN where it finds nothing or a bound is NaN, so a missing point makes those that rest on it missing.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numba import njit
from pydantic import Field

from core.parameters import Parameters
from core.record import Samples
from core.signals.dsp import band_pass

Positions = Samples
Level = Samples | float
Which = Literal["first", "last", "extreme"]
WHICH = {"first": 0, "last": 1, "extreme": 2}

LOWEST_RATE_HZ = 100.0
"""A slower signal is interpolated before points are placed: its waves are only a sample or two long."""
AMPLE_RATE_HZ = 125.0
"""Points are placed between samples, so on a filtered wave a higher rate adds only work."""


class Derivatives(Parameters):
    window_ms: float = Field(
        20, ge=0, le=200, description="Length of the Savitzky-Golay fit; at least order + 1 samples"
    )
    order: int = Field(2, ge=2, le=7, description="Order of the Savitzky-Golay polynomial")
    low_pass_hz: float = Field(
        0, ge=0, le=40, title="Low-pass", description="Sixth-order filter on the second derivative; 0 for none"
    )


class Wave:
    """One curve: the pulse wave or a derivative."""

    def __init__(self, samples: Samples) -> None:
        self.samples = np.ascontiguousarray(samples, dtype=float)

    def __call__(self, at: Positions) -> Samples:
        """The curve's value at these positions. The ends are held."""
        return _values(self.samples, at.ravel()).reshape(at.shape)

    def crest(self, start: Positions, stop: Positions, which: Which = "first", above: Level = -np.inf) -> Positions:
        """The first, last or highest local maximum between two positions."""
        return _turns(self.samples, 1.0, start, stop, np.zeros(len(start)) + above, WHICH[which])

    def trough(self, start: Positions, stop: Positions, which: Which = "first", below: Level = np.inf) -> Positions:
        """The first, last or lowest local minimum between two positions."""
        return _turns(self.samples, -1.0, start, stop, np.zeros(len(start)) - below, WHICH[which])

    def rises_to(self, level: Samples, start: Positions, stop: Positions) -> Positions:
        """Where the curve first reaches a level on the way from `start` to `stop`, which may lead backwards."""
        return _crossings(self.samples, 1.0, start, stop, level)

    def falls_to(self, level: Samples, start: Positions, stop: Positions) -> Positions:
        return _crossings(self.samples, -1.0, start, stop, -level)


@dataclass(frozen=True, eq=False)
class Waves:
    """The filtered pulse wave and its derivatives, per second, at the rate at which points are placed."""

    ppg: Wave
    fs_hz: float
    params: Derivatives

    @cached_property
    def first(self) -> Wave:
        return self._derivative(self.ppg)

    @cached_property
    def second(self) -> Wave:
        second = self._derivative(self.first)
        if not self.params.low_pass_hz:
            return second
        return Wave(band_pass(second.samples, self.fs_hz, 0, self.params.low_pass_hz, order=6))

    @cached_property
    def third(self) -> Wave:
        return self._derivative(self.second)

    @property
    def last(self) -> float:
        return len(self.ppg.samples) - 1.0

    def _derivative(self, wave: Wave) -> Wave:
        reach = max(round(self.params.window_ms / 2000 * self.fs_hz - 0.01), (self.params.order + 1) // 2)
        if len(wave.samples) <= 2 * reach:
            return Wave(np.zeros(len(wave.samples)))
        slope = np.correlate(wave.samples, self.fs_hz * _savitzky_golay(reach, self.params.order), "same")
        slope[:reach], slope[-reach:] = slope[reach], slope[-reach - 1]
        return Wave(slope)


def resampled(filtered: Samples, fs_hz: float, start_s: float, wanted_hz: float) -> tuple[Samples, float, float]:
    """The samples on which to find pulses and points, their rate, and the seconds by which they start later.

    The new samples lie on the record's clock. The signal has been low-passed, so Lagrange's polynomial through six
    samples is as good as a long filter, and has no edge effect.
    """
    natural_hz = fs_hz * math.ceil(LOWEST_RATE_HZ / fs_hz) / max(fs_hz // AMPLE_RATE_HZ, 1)
    wanted_hz = max(wanted_hz, LOWEST_RATE_HZ) if wanted_hz else natural_hz
    nodes, step = range(6), fs_hz / wanted_hz
    if len(filtered) < len(nodes) * max(step, 1):
        return filtered, fs_hz, 0.0
    if math.isclose(step, round(step)):
        skipped = -round(start_s * fs_hz) % round(step)
        return np.ascontiguousarray(filtered[skipped :: round(step)]), wanted_hz, skipped / fs_hz
    offset_s = math.ceil(start_s * wanted_hz - 1e-6) / wanted_hz - start_s
    positions = np.arange(offset_s * fs_hz, len(filtered) - 1 + 1e-6, step)
    first = np.clip(positions.astype(np.int64) - 2, 0, len(filtered) - len(nodes))
    gaps = [positions - first - node for node in nodes]
    samples = sum(
        filtered[first + node] * math.prod(gaps[other] / (node - other) for other in nodes if other != node)
        for node in nodes
    )
    return np.asarray(samples), wanted_hz, offset_s


@lru_cache(maxsize=64)
def _savitzky_golay(reach: int, order: int) -> Samples:
    """The weights that give the slope, per sample, of a polynomial fitted to `reach` samples on either side."""
    return np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * reach + 1), order + 1, increasing=True))[1] / reach


@njit(cache=True, nogil=True)
def _values(curve: Samples, positions: Positions) -> Samples:
    values, last = np.full(len(positions), np.nan), len(curve) - 1
    for row in range(len(positions)):
        if not np.isnan(positions[row]):
            inside = min(max(positions[row], 0.0), last)
            i = int(inside)
            values[row] = curve[i] + (inside - i) * (curve[min(i + 1, last)] - curve[i])
    return values


@njit(cache=True, nogil=True)
def _turns(curve: Samples, sign: float, starts: Positions, stops: Positions, floors: Samples, which: int) -> Positions:
    found = np.full(len(starts), np.nan)
    for row in range(len(starts)):
        if not starts[row] < stops[row]:
            continue
        floor = floors[row]
        for i in range(int(max(starts[row], 1.0)), int(min(stops[row] + 2, len(curve) - 1.0))):
            before, at, after = curve[np.uint64(i - 1)], curve[np.uint64(i)], curve[np.uint64(i + 1)]
            if sign * (at - before) > 0 and sign * (at - after) >= 0 and sign * at > floor:
                position = i + 0.5 * (before - after) / ((before - at) + (after - at))
                if starts[row] < position < stops[row]:
                    found[row] = position
                    if which == 0:
                        break
                    if which == 2:
                        floor = sign * at
    return found


@njit(cache=True, nogil=True)
def _crossings(curve: Samples, sign: float, starts: Positions, stops: Positions, levels: Samples) -> Positions:
    found = np.full(len(starts), np.nan)
    for row in range(len(starts)):
        if not (0 <= starts[row] <= len(curve) - 1 and abs(stops[row] - starts[row]) > 0):
            continue
        step = 1 if stops[row] > starts[row] else -1
        first = int(starts[row] + 0.5)
        if sign * curve[first] >= levels[row]:
            found[row] = starts[row]
            continue
        for i in range(first + step, int(min(max(stops[row] + 0.5, 0.0), len(curve) - 1.0)) + step, step):
            if sign * curve[i] >= levels[row]:
                found[row] = i - step * (sign * curve[i] - levels[row]) / (sign * (curve[i] - curve[i - step]))
                break
    return found
