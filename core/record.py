"""A recording: channels that share a time origin and keep their own rates."""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

Kind = Literal["ecg", "ppg", "icg", "abp", "other"]
KINDS: tuple[Kind, ...] = get_args(Kind)
SIGNAL_KINDS: tuple[Kind, ...] = ("ecg", "ppg", "icg", "abp")

Samples = NDArray[np.floating[Any]]
Seconds = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
_SEARCHED_S = 30


class Span(NamedTuple):
    """A stretch of a record, in seconds from its start."""

    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def widened(self, margin_s: float) -> "Span":
        return Span(self.start_s - margin_s, self.end_s + margin_s)


@dataclass(frozen=True, eq=False)
class Channel:
    """Evenly spaced samples from time zero. A gap is NaN. `samples` may be memory-mapped: slice before you copy."""

    name: str
    kind: Kind
    unit: str
    fs_hz: float
    samples: Samples
    primary: bool = False
    """Whether this one was picked among the record's channels of its kind."""
    beat_column: str = ""
    """Set where the record came as a table of beats. `samples` then has a value per beat, and `fs_hz` is their mean
    rate. It is `r_s` for the times of the beats, else a column such as `sbp_mmhg`."""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs_hz

    def indices(self, span: Span) -> tuple[int, int]:
        """The first sample in the span and the one after its last, kept within the channel."""
        first, stop = (math.ceil(min(max(time_s, 0.0), self.duration_s) * self.fs_hz - 1e-6) for time_s in span)
        return first, max(first, min(stop, len(self.samples)))


class Annotation(NamedTuple):
    """A label that came with a recording: a beat symbol, an event, or a simulator's true point."""

    time_s: float
    label: str
    duration_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Record:
    """What a reader returns. Channel names are unique within a record."""

    name: str
    channels: tuple[Channel, ...]
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    annotations: tuple[Annotation, ...] = ()
    simulated: bool = False
    origin_s: float = 0.0
    """What the file's running clock read at time zero, if it has one and no date."""
    zone: tzinfo | None = None
    """The offset from UTC that the file states for `start`, which is the clock time as written."""

    @property
    def zoned_start(self) -> datetime | None:
        return self.start.replace(tzinfo=self.zone) if self.start and self.zone else self.start

    @property
    def has_waveform(self) -> bool:
        return not any(channel.beat_column for channel in self.channels)

    @property
    def duration_s(self) -> float:
        return max((channel.duration_s for channel in self.channels), default=0.0)

    @property
    def first_sample_s(self) -> float:
        """Not 0 where a record keeps its clock's zero, and so begins with a gap."""
        if not self.has_waveform:
            return float(self.channels[0].samples[0])
        for start_s in range(0, math.ceil(self.duration_s), _SEARCHED_S):
            found_s = []
            for channel in self.channels:
                first, stop = channel.indices(Span(start_s, start_s + _SEARCHED_S))
                found_s += (
                    (first + np.flatnonzero(np.isfinite(channel.samples[first:stop]))[:1]) / channel.fs_hz
                ).tolist()
            if found_s:
                return min(found_s)
        return 0.0

    def of_kind(self, kind: Kind) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if channel.kind == kind)

    def primary(self, kind: Kind) -> Channel | None:
        """The channel of this kind that was picked, else the first."""
        candidates = self.of_kind(kind)
        return next((channel for channel in candidates if channel.primary), candidates[0] if candidates else None)


def no_waveform(name: str) -> str:
    """What is said wherever samples are needed of a record that has none."""
    return f"{name} came as a table of beats, so it has no waveform. Its beats are on the Timing and Cohorts pages."
