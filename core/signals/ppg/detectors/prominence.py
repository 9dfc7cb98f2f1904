"""The prominence detector of Weber-Boisvert 2023."""

from typing import Annotated

import numpy as np
from pydantic import Field

from core.parameters import Common, Parameters
from core.record import Samples, Seconds
from core.signals.analyzer import Trace
from core.signals.dsp import Indices, local_maxima, local_quantile
from core.signals.ppg.detectors import at_every_sample, pulse_detectors

WIDEST_PULSE_S = 4.0


class Prominence(Parameters):
    threshold_pct: Annotated[float, Common] = Field(
        60, ge=10, le=95, description="Smallest prominence, against the largest in the window"
    )
    window_s: float = Field(5, ge=2, le=20, description="Length of the window, which is centred on each peak")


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
    return Trace(decision, at_every_sample(at, needed, len(ppg)), fs_hz)


@pulse_detectors.register("prominence", prominence_trace)
def prominence(ppg: Samples, fs_hz: float, params: Prominence) -> Seconds:
    """Keep the peaks that stand out nearly as much as the most prominent one nearby (Weber-Boisvert 2023).

    1. Measure the prominence of every local maximum, and the largest in the window round it.
    2. Keep the maxima that exceed a share of that largest one.

    The paper (Front Physiol 14:1126957) works on separate 5 s segments. Here the window slides, so that a long record
    has no seams.
    """
    # 1. Prominences
    at, sizes, needed = prominences(ppg, fs_hz, params)
    # 2. The prominent ones
    return at[sizes > needed] / fs_hz
