"""The C point: the peak of dZ/dt, where blood leaves the ventricle fastest."""

import numpy as np
from pydantic import Field

from core.parameters import Parameters, Registry
from core.record import Samples
from core.signals.filters import band_pass
from core.signals.icg.cycles import EARLIEST_C_S, Cycles, latest_c_s
from core.signals.sweeps import at, between, highest, row_summits, vertex

STRAY_MS = 50.0
RIVAL_SHARE = 0.5
"""A peak that strays this far from the neighbours' C yields to one that does not and is this share as high."""

c_methods = Registry("C-point method")
"""Each returns the curve on which C is the highest peak of ejection."""


class Highest(Parameters):
    pass


class Smoothed(Parameters):
    cutoff_hz: float = Field(default=5, ge=3, le=20, description="Low-pass that merges a double peak into one")


@c_methods.register("highest")
def highest_peak(dz_dt: Samples, fs_hz: float, params: Highest) -> Samples:
    """The highest peak of dZ/dt during ejection."""
    return dz_dt


@c_methods.register("smoothed")
def smoothed_peak(dz_dt: Samples, fs_hz: float, params: Smoothed) -> Samples:
    """The highest peak of a low-passed copy, on which a double peak is one (Finnegan 2021)."""
    return band_pass(dz_dt, fs_hz, 0, params.cutoff_hz, order=4)


def c_points(cycles: Cycles) -> Samples:
    latest = np.minimum(cycles.r + latest_c_s(cycles.rr_s) * cycles.fs_hz, cycles.last)
    waves = cycles.waves[:, : int(latest.max(initial=1)) + 2]
    peaks = row_summits(waves) & between(waves, cycles.r + EARLIEST_C_S * cycles.fs_hz, latest)
    tallest = highest(waves, peaks)
    rivals = peaks & (waves >= RIVAL_SHARE * at(waves, tallest)[:, None])
    found = peaks.any(axis=1)
    return np.where(found, vertex(waves, cycles.agreed(tallest, found, rivals, STRAY_MS)), np.nan)
