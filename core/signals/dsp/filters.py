"""Zero-phase filters in second-order sections, shared by every kind of signal.

They give what `scipy.signal.sosfiltfilt` gives. They are written out here because importing `scipy.signal` takes
longer than analysing hours of signal. A section is a row `b0 b1 b2 1 a1 a2`, as in SciPy.
"""

import math
from functools import lru_cache

import numpy as np
from numba import njit

from core.record import Samples

HIGHEST_CUTOFF = 0.45
"""A cut-off above this share of the sampling rate is lowered to it."""
NEGLIGIBLE = 1e-120
"""An output that has died away to this is set to zero: subnormal numbers are a hundred times slower to work with."""


def usable_cutoff_hz(cutoff_hz: float, fs_hz: float) -> float:
    return min(cutoff_hz, HIGHEST_CUTOFF * fs_hz)


def cutoff_notes(cutoff_hz: float, fs_hz: float) -> tuple[str, ...]:
    """Say so if a filter had to be adapted to the sampling rate."""
    usable = usable_cutoff_hz(cutoff_hz, fs_hz)
    if usable == cutoff_hz:
        return ()
    return (f"The {cutoff_hz:g} Hz cut-off is too high for a rate of {fs_hz:g} Hz, so {usable:.3g} Hz was used.",)


def band_pass(
    samples: Samples, fs_hz: float, low_hz: float, high_hz: float, order: int = 2, *, mirror: bool = False
) -> Samples:
    """Butterworth, forwards and backwards, of this order at each edge. A cut-off of 0 leaves that edge open.

    The ends are continued by turning the signal about its last point, which keeps its slope. `mirror` reflects it
    instead, which keeps its level: better for a spiky signal, which may end on a spike.
    """
    settling_s = 1 / (low_hz or high_hz or 1)
    level = samples[0] if low_hz and len(samples) else 0.0  # a huge offset would cost precision
    return both_ways(_butterworth(fs_hz, low_hz, high_hz, order), samples, round(settling_s * fs_hz), level, mirror)


def notch(samples: Samples, fs_hz: float, mains_hz: float, quality: float = 30.0) -> Samples:
    """Remove mains hum. Hum above the highest usable cut-off is left alone."""
    if mains_hz > HIGHEST_CUTOFF * fs_hz:
        return samples
    angle = 2 * math.pi * mains_hz / fs_hz
    gain = 1 / (1 + math.tan(angle / quality / 2))
    middle = -2 * gain * math.cos(angle)
    sections = np.array([(gain, middle, gain, 1.0, middle, 2 * gain - 1)])
    return both_ways(sections, samples, round(quality / mains_hz * fs_hz))


@lru_cache(maxsize=256)
def _butterworth(fs_hz: float, low_hz: float, high_hz: float, order: int) -> Samples:
    """The bilinear transform of the analogue prototype, one pair of poles to a section."""
    sections: list[tuple[float, ...]] = []
    for cutoff_hz, sign in ((low_hz, -1.0), (high_hz, 1.0)):
        if cutoff_hz <= 0:
            continue
        warped = math.tan(math.pi * usable_cutoff_hz(cutoff_hz, fs_hz) / fs_hz)
        passed = warped if sign > 0 else 1.0
        if order % 2:
            gain = passed / (1 + warped)
            sections.append((gain, sign * gain, 0.0, 1.0, (warped - 1) / (1 + warped), 0.0))
        for pair in reversed(range(order // 2)):
            damping = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order)) * warped
            scale = 1 / (1 + damping + warped**2)
            gain = passed**2 * scale
            poles = 2 * (warped**2 - 1) * scale, (1 - damping + warped**2) * scale
            sections.append((gain, 2 * sign * gain, gain, 1.0, *poles))
    return np.array(sections, dtype=float).reshape(-1, 6)


def both_ways(sections: Samples, samples: Samples, padding: int, level: float = 0.0, mirror: bool = False) -> Samples:
    """Run any sections forwards and backwards over `samples - level`, continued at each end by `padding` samples."""
    if len(samples) < 2 or not len(sections):
        return np.array(samples, dtype=float) - level
    padding = max(1, min(padding, len(samples) - 1))
    padded = np.empty(len(samples) + 2 * padding)
    inner = padded[padding:-padding]
    np.subtract(samples, level, out=inner, dtype=float)
    before, after = inner[padding:0:-1], inner[::-1][1 : padding + 1]
    padded[:padding], padded[-padding:] = (before, after) if mirror else (2 * inner[0] - before, 2 * inner[-1] - after)
    _cascade(np.array(sections, dtype=float), padded)
    return inner


@njit(cache=True, nogil=True, fastmath={"contract"})
def _cascade(sections: Samples, samples: Samples) -> None:
    """Filter in place, forwards and then backwards, each time from rest at the first value.

    Each output waits for the one before it, so the processor has time to run a second section for free.
    """
    n = len(samples)
    for step in (1, -1):
        first = 0 if step == 1 else n - 1
        for row in range(0, len(sections), 2):
            b0, b1, b2 = sections[row, 0], sections[row, 1], sections[row, 2]
            a1, a2 = -sections[row, 4], -sections[row, 5]
            other = min(row + 1, len(sections) - 1)
            d0, d1, d2 = sections[other, 0], sections[other, 1], sections[other, 2]
            c1, c2 = -sections[other, 4], -sections[other, 5]
            x1 = x2 = samples[first]
            y1 = y2 = x1 * (b0 + b1 + b2) / (1 - a1 - a2)
            z1 = z2 = y1 * (d0 + d1 + d2) / (1 - c1 - c2)
            for stretch in range(0, n, 256):
                if abs(y1) + abs(y2) < NEGLIGIBLE:
                    y1 = y2 = 0.0
                if abs(z1) + abs(z2) < NEGLIGIBLE:
                    z1 = z2 = 0.0
                if other == row:
                    for count in range(stretch, min(stretch + 256, n)):
                        i = np.uint64(first + step * count)
                        x = samples[i]
                        y = b2 * x2 + b1 * x1 + b0 * x + a2 * y2 + a1 * y1
                        x1, x2, y1, y2 = x, x1, y, y1
                        samples[i] = y
                    continue
                for count in range(stretch, min(stretch + 256, n)):
                    i = np.uint64(first + step * count)
                    x = samples[i]
                    y = b2 * x2 + b1 * x1 + b0 * x + a2 * y2 + a1 * y1
                    z = d2 * y2 + d1 * y1 + d0 * y + c2 * z2 + c1 * z1
                    x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
                    samples[i] = z
