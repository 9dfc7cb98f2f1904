"""The frequency features of Cisnal 2024 on a window's good pulses, joined end to end."""

import numpy as np

from core.beats import is_good
from core.features.families.papers import CISNAL
from core.features.families.pieces import mean_over_pieces
from core.features.families.spectrum import describe_spectrum, spectrum_entries
from core.features.family import Window, WindowFamily, features_of
from core.record import Span

SEGMENT_S = 30.0
RATE_HZ = 50.0
"""Ample for a wave that is filtered at 10-12 Hz."""
EDGE_S = 0.1


def measure(window: Window) -> dict[str, float]:
    return mean_over_pieces(window, SEGMENT_S, _segment)


def _segment(window: Window) -> dict[str, float]:
    beats, analysis = window.beats("ppg"), window.analyses["ppg"]
    onset_s, end_s = beats["onset_s"].to_numpy(), beats["end_s"].to_numpy()
    whole = is_good(beats) & (end_s > onset_s)
    if not whole.any():
        return {}
    onset_s, end_s = onset_s[whole], end_s[whole]
    span = Span(onset_s.min(), end_s.max()).widened(EDGE_S)
    ppg, clock = analysis.filtered(span), np.arange(*analysis.channel.indices(span)) / analysis.channel.fs_hz
    starts = np.r_[0, np.cumsum(end_s - onset_s)]
    joined_s = np.linspace(0, starts[-1], max(round(starts[-1] * RATE_HZ), 8), endpoint=False)
    pulse = np.searchsorted(starts, joined_s, "right") - 1
    phase = (joined_s - starts[pulse]) / (end_s - onset_s)[pulse]
    first, last = np.interp([onset_s, end_s], clock, ppg)
    # Each pulse starts and ends at zero, so that the joins make no steps.
    y = np.interp(onset_s[pulse] + joined_s - starts[pulse], clock, ppg) - first[pulse] - phase * (last - first)[pulse]
    y /= np.maximum.reduceat(y, np.flatnonzero(np.diff(pulse, prepend=-1))).mean()
    amplitude = 2 * np.abs(np.fft.rfft(y)[1:, None]) / len(y)
    hz = np.arange(1, len(amplitude) + 1)[:, None] / starts[-1]
    return {f"c24_segment_{name}": float(value[0]) for name, value in describe_spectrum(hz, amplitude).items()}


FAMILY = WindowFamily(
    "cisnal_segment",
    "Cisnal 2024: spectrum of the joined pulses",
    features_of("cisnal_segment", CISNAL, spectrum_entries("c24_segment_", "the window's good pulses, joined")),
    measure,
    table="ppg",
    signals=("ppg",),
    undefined_when="no good pulse has both an onset and an end, or one holds a gap",
)
