"""What each kind of signal provides, so that one driver can process all of them in blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from core.beats import BeatTable
from core.record import Kind, Mask, Samples, Seconds


@dataclass(frozen=True)
class Survey:
    """What is decided once for a whole channel, from a few excerpts, so that every block agrees on it."""

    inverted: bool = False
    mains_hz: float | None = None
    differentiate: bool = False
    """ICG only: the channel holds Z, not dZ/dt."""
    scale: float = 1.0
    """Pressure only: what turns a sample into mmHg."""
    notes: tuple[str, ...] = ()
    narrow_qrs: bool = False
    """ECG only: what looks like pacing spikes is the beats themselves."""
    repeats_bpm: float | None = None
    """How often the wave repeats, if that is too fast to be detected."""


@dataclass(frozen=True, eq=False)
class Repairs:
    """Where a block's samples differ from the recorded ones, or should. None where that is nowhere."""

    coded: Mask | None = None
    """They held a code for "no sample", and count as missing."""
    unwrapped: Mask | None = None
    wrapped: Mask | None = None
    """They follow an overflow that could not be undone with confidence."""
    mirrored: Mask | None = None
    """They were the other way up than the rest of the channel."""


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of one channel. Times that go with it count from its first sample."""

    samples: Samples
    """As recorded but for `repairs`, in float64, with every missing sample bridged by a straight line. Never empty."""
    missing: Mask
    """The samples that lie in a gap too long to be bridged without a flag."""
    fs_hz: float
    unit: str = ""
    start_s: float = 0.0
    survey: Survey = Survey()
    ecg: BeatTable | None = None
    """ICG only: the ECG's beats in this stretch, if the record has an ECG."""
    movement: tuple["Block", ...] = ()
    """PPG only: each axis of the record's accelerometer in this stretch, at its own rate and from its own start."""
    repairs: Repairs = Repairs()

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs_hz


class Trace(NamedTuple):
    """What a detector decides on: a beat is where the decision function rises above the threshold."""

    decision: Samples
    threshold: Samples
    fs_hz: float


@dataclass(frozen=True)
class Analyzer:
    """The steps from samples to a beat table. The last argument of each is the kind's section of the preset."""

    kind: Kind
    survey: Callable[[Sequence[Block], Any], Survey]
    """From excerpts spread over the channel."""
    condition: Callable[[Block, Any], Samples]
    """The filtered, upright signal, at the block's own rate and length."""
    detect: Callable[[Block, Samples, Any], Seconds]
    """One rising time per beat, at or near its anchor point."""
    describe: Callable[[Block, Samples, Seconds, Any], BeatTable]
    """The points and quality of the beats at these times, which may include one that a user added."""
    trace: Callable[[Block, Samples, Any], Trace | None]
    margin_s: float = 20.0
    """How far beyond a beat any step looks. Blocks overlap by this much."""
