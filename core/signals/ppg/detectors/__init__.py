"""The registry of pulse detectors. A new file here is enough to add one.

A detector takes the filtered, upright wave, its rate and its parameters, and returns a time near each systolic peak.
"""

import numpy as np

from core.parameters import Registry, discover
from core.record import Samples
from core.signals.dsp import Indices

pulse_detectors = Registry("pulse detector")


def at_every_sample(at: Samples | Indices, values: Samples, length: int) -> Samples:
    """Straight lines between values at some positions, such as a threshold to draw. Zeros if there are none."""
    return np.interp(np.arange(length), at, values) if len(at) else np.zeros(length)


discover(__name__, first=("upstrokes", "slope_sum", "prominence"))
