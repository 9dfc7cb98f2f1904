"""A channel in a span, reduced to what a screen can show, with its beats."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from core.beats import POINTS, BeatTable
from core.record import Samples, Span
from core.signals.channel import ChannelAnalysis
from core.signals.icg.filters import unit_of_derivative


class Waveform(NamedTuple):
    """Evenly spaced values to draw. If `reduced`, they are each bucket's minimum and maximum in turn."""

    start_s: float
    step_s: float
    values: Samples
    reduced: bool


def waveform(samples: Samples, start_s: float, fs_hz: float, n_buckets: int) -> Waveform:
    """The samples in at most twice `n_buckets` values. No spike is lost."""
    samples = np.asarray(samples)
    if len(samples) <= 2 * n_buckets:
        return Waveform(start_s, 1 / fs_hz, samples, False)
    bucket = math.ceil(len(samples) / n_buckets)
    extremes = bucket_extremes(samples, samples, bucket)
    # On a falling stretch the maximum comes first; drawn the other way round, a smooth wave looks serrated.
    falling = samples[::bucket] > samples[np.minimum(np.arange(1, len(extremes) + 1) * bucket, len(samples)) - 1]
    extremes[falling] = extremes[falling, ::-1]
    return Waveform(start_s + bucket / fs_hz / 4, bucket / fs_hz / 2, extremes.ravel(), True)


def bucket_extremes(lows: Samples, highs: Samples, size: int) -> Samples:
    starts = np.arange(0, len(lows), size)
    return np.column_stack([np.fmin.reduceat(lows, starts), np.fmax.reduceat(highs, starts)])


@dataclass(frozen=True, eq=False)
class Lane:
    """One channel in a span, ready to draw."""

    name: str
    kind: str
    unit: str
    waveform: Waveform
    filtered: bool = False
    beats: BeatTable | None = None
    heights: dict[str, Samples] = field(default_factory=dict)
    """For each point, the drawn signal's value at that point of every beat."""


def analysed_lane(analysis: ChannelAnalysis, beats: BeatTable, span: Span, filtered: bool, n_buckets: int) -> Lane:
    channel = analysis.channel
    first, stop = channel.indices(span)
    samples = analysis.filtered(span) if filtered else np.asarray(channel.samples[first:stop])
    times = np.arange(first, stop) / channel.fs_hz
    heights = {
        point: np.interp(beats[f"{point}_s"].to_numpy(), times, samples, left=np.nan, right=np.nan)
        for point in (POINTS[channel.kind] if len(samples) else ())
    }
    drawn = waveform(samples, first / channel.fs_hz, channel.fs_hz, n_buckets)
    unit = unit_of_derivative(channel.unit) if filtered and analysis.survey.differentiate else channel.unit
    return Lane(channel.name, channel.kind, unit, drawn, filtered, beats, heights)
