"""From the recorded channel, Z or dZ/dt of either sign, to a filtered dZ/dt whose C wave points up."""

import numpy as np

from core.record import Samples
from core.signals.analyzer import Block
from core.signals.dsp import band_pass, bin_edges, running_median
from core.signals.icg.settings import IcgSettings

SPIKE_BIN_S = 2.0
"""Long enough to hold a C wave at 30 bpm."""
SPIKE_RANGES = 3.0


def condition(block: Block, settings: IcgSettings) -> Samples:
    samples = block.samples
    if block.survey.differentiate:
        samples = np.gradient(samples) * block.fs_hz if len(samples) > 1 else np.zeros(1)
    band = settings.filter
    filtered = band_pass(
        without_spikes(samples, block), block.fs_hz, band.low_hz, band.high_hz, band.order, mirror=True
    )
    return -filtered if block.survey.inverted else filtered


def unit_of_derivative(unit: str) -> str:
    """The unit of Z once it is differentiated. One that already says "per second" was meant for the derivative."""
    return unit if not unit or "/" in unit else f"{unit}/s"


def without_spikes(samples: Samples, block: Block) -> Samples:
    """Cut off what lies far outside the range of the seconds round it, or the high-pass would ring for many beats."""
    edges = bin_edges(len(samples), block.fs_hz, block.start_s, SPIKE_BIN_S)
    lows, highs = np.minimum.reduceat(samples, edges), np.maximum.reduceat(samples, edges)
    bins = np.arange(len(edges), dtype=float)
    low, high = (running_median(bins, levels, 2, np.inf) for levels in (lows, highs))
    slack = np.where(high > low, SPIKE_RANGES * (high - low), np.inf)
    if (highs <= high + slack).all() and (lows >= low - slack).all():
        return samples
    lengths = np.diff(edges, append=len(samples))
    return np.clip(samples, np.repeat(low - slack, lengths), np.repeat(high + slack, lengths))
