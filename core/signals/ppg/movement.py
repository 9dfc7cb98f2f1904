"""What a record's accelerometer says about its PPG: how much the sensor moved, and what that added to the wave."""

import math
import re
from collections.abc import Sequence

import numpy as np

from core.record import Samples, Seconds
from core.signals.analyzer import Block
from core.signals.dsp import band_pass, moving_mean

RATE_HZ = 50.0
BAND_HZ = (0.5, 6.0)
"""Steps and swings of the arm. Below it lies the turning of gravity, and above it nothing that looks like a pulse."""
LOWEST_RATE_HZ = 8.0
"""A slower channel holds counts of activity, not the movement itself."""
STILL_G = 0.05
"""The heartbeat itself shakes a still body by less. Taking that out of the PPG would take out the pulse."""
UNITS_PER_G = {"g": 1.0, "mg": 1000.0, "g/64": 64.0, "1/64g": 64.0, "m/s2": 9.80665, "m/s/s": 9.80665, "ms-2": 9.80665}
FIT_STEP_S = 10.0
"""Each fit spans twice this: long enough for the pulse and the steps to drift apart."""
DELAYS_S = (-0.06, 0.0, 0.06, 0.12)
"""Blood follows the limb with a delay that is not known, so each axis enters the fit at several."""
RIDGE = 0.01
LEVEL_REACH_S = 1.0


def units_per_g(unit: str, axes: Sequence[Samples], fs_hz: float) -> float | None:
    """From the unit where that is known, else from gravity. None for axes that have neither."""
    if known := UNITS_PER_G.get(re.sub(r"[\s^]", "", unit.lower().replace("²", "2"))):
        return known
    reach = max(round(LEVEL_REACH_S * fs_hz), 1)
    gravity = float(np.median(np.linalg.norm([moving_mean(axis, reach, reach) for axis in axes], axis=0)))
    # What is left of gravity after a device has filtered it away is far less than the movement.
    return gravity if gravity > np.median(np.abs(np.array(axes) - np.median(axes, axis=1, keepdims=True))) else None


class Movement:
    """The acceleration during a block of PPG, in g, on a grid that is fixed to the record's clock."""

    def __init__(self, block: Block) -> None:
        self._block = block
        first, last = (RATE_HZ * (block.start_s + offset_s) for offset_s in (0, block.duration_s))
        self._grid_s = grid_s = np.arange(math.floor(first), math.ceil(last) + 1) / RATE_HZ
        axes = [axis for axis in block.movement if axis.fs_hz >= LOWEST_RATE_HZ]
        recorded = [_on_grid(axis, band_pass(axis.samples, axis.fs_hz, 0, BAND_HZ[1]), grid_s) for axis in axes]
        self.per_g = scale = units_per_g(axes[0].unit, recorded, RATE_HZ) if axes else None
        self.axes_g = [band_pass(x / scale, RATE_HZ, BAND_HZ[0], 0, mirror=True) for x in recorded] if scale else []
        """Without gravity. Empty if the record has no acceleration that can be used."""

    def level_g(self, times_s: Seconds) -> Samples:
        """The RMS of the acceleration over the 2 s round each time on the record's clock; NaN where there is none."""
        if not self.axes_g:
            return np.full(len(times_s), np.nan)
        power = moving_mean(np.square(self.axes_g).sum(axis=0), round(LEVEL_REACH_S * RATE_HZ), 1)
        return np.sqrt(np.interp(times_s, self._grid_s, power))

    def artefact(self, ppg: Samples) -> Samples:
        """The part of the filtered wave that follows the acceleration, by least squares.

        1. In half-overlapping windows, fit the wave's slope to those of the delayed axes. Slopes keep a slow swing
           from ruling the fit.
        2. Leave out the windows in which the body is still.
        3. Fade the fitted waves into each other.
        """
        if not self.axes_g:
            return np.zeros(len(ppg))
        grid_s, axes = self._grid_s, np.array(self.axes_g)
        times_s = self._block.start_s + np.arange(len(ppg)) / self._block.fs_hz
        delayed = np.array([np.interp(grid_s - delay_s, grid_s, axis) for delay_s in DELAYS_S for axis in axes])
        slopes, target = np.gradient(delayed, axis=1), np.gradient(np.interp(grid_s, times_s, ppg))
        fitted = np.zeros(len(grid_s))
        for centre_s in FIT_STEP_S * np.arange(grid_s[0] // FIT_STEP_S, grid_s[-1] // FIT_STEP_S + 2):
            inside = slice(*np.searchsorted(grid_s, (centre_s - FIT_STEP_S, centre_s + FIT_STEP_S)))
            weights = np.cos(np.pi / 2 * (grid_s[inside] - centre_s) / FIT_STEP_S) ** 2
            # 2. Still
            if (axes[:, inside] ** 2).sum(axis=0) @ weights <= STILL_G**2 * weights.sum():
                continue
            # 1. The fit
            weighted = slopes[:, inside] * weights
            products = weighted @ slopes[:, inside].T
            products += RIDGE * products.diagonal().mean() * np.eye(len(products))
            # 3. Fading
            fitted[inside] += weights * (np.linalg.solve(products, weighted @ target[inside]) @ delayed[:, inside])
        return np.interp(times_s, grid_s, fitted)


def _on_grid(axis: Block, samples: Samples, grid_s: Seconds) -> Samples:
    return np.interp(grid_s, axis.start_s + np.arange(len(samples)) / axis.fs_hz, samples)
