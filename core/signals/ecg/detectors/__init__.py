"""The registry of QRS detectors, and what they share.

A detector takes samples, their rate and its parameters, and returns one time inside each QRS complex, whatever the
polarity and the unit. `points.r_peaks` then moves each time to the R peak. Every module in this folder is loaded.
"""

from core.parameters import Registry, discover
from core.record import Samples
from core.signals.dsp import moving_mean

qrs_detectors = Registry("QRS detector")

WORKING_RATE_HZ = 120.0
"""A QRS complex has next to nothing above 45 Hz, so detection needs no higher rate than this."""


def thinned(ecg: Samples, fs_hz: float) -> tuple[Samples, float]:
    """The signal at the lowest whole fraction of its rate that is at least the working rate, and that rate."""
    factor = int(fs_hz // WORKING_RATE_HZ)
    if factor < 2:
        return ecg, fs_hz
    return moving_mean(ecg, factor // 2, factor), fs_hz / factor


discover(__name__)
