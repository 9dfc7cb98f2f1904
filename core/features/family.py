"""What a family of features provides. It is measured on each pulse, on a window of signal, or on the subject."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from core.beats import BeatTable, beats_in
from core.features.contour import Contour
from core.features.marks import Sketch
from core.record import Kind, Mask, Samples, Seconds, Span

if TYPE_CHECKING:
    from core.signals.channel import ChannelAnalysis


class Feature(NamedTuple):
    name: str
    """Its column. Unique over all families, and never changed."""
    unit: str
    family: str
    definition: str
    source: str
    sketch: Sketch = ()
    """What it measures on a pulse. Empty where that cannot be drawn."""
    signed: bool = False
    """It can be near zero or negative, so a change in it is a difference and not a ratio."""
    undefined_when: str = ""
    """Why it can be missing although its points were found, to follow "Missing if"."""
    signals: tuple[Kind, ...] = ()
    """The channels that it cannot do without, if not all of its family's."""


class Entry(NamedTuple):
    """A feature as its family's module declares it."""

    unit: str
    definition: str
    sketch: Sketch = ()
    signed: bool = False
    undefined_when: str = ""


def features_of(family: str, source: str, entries: Mapping[str, Entry]) -> tuple[Feature, ...]:
    return tuple(Feature(name, e.unit, family, e.definition, source, *e[2:]) for name, e in entries.items())


@dataclass(frozen=True, eq=False)
class Pulses:
    """Good PPG pulses and the stretch of signal that they lie in. Times count from its first sample."""

    columns: Mapping[str, Samples]
    """The numbers of their rows in the beat table."""
    interval_s: Seconds
    """From each pulse to the next, where that one is good too."""
    ppg: Samples
    """Filtered and upright."""
    vpg: Samples
    """The first derivative, per second."""
    apg: Samples
    """The second derivative, per second squared."""
    raw: Samples
    """As recorded, with its offset."""
    missing: Mask
    fs_hz: float

    @cached_property
    def contour(self) -> Contour:
        return Contour(self)

    def time_of(self, point: str) -> Seconds:
        return self.columns[f"{point}_s"]

    def at(self, wave: Samples, times: Seconds) -> Samples:
        """A wave at times of any shape; NaN in a gap or beyond the signal.

        Between samples it follows a Catmull-Rom spline, since straight lines would flatten the peaks at 25 Hz.
        """
        position, last = times * self.fs_hz, len(wave) - 1
        inside = (position >= 0) & (position <= last)
        left = np.where(inside, position, 0).astype(int)
        x = position - left
        p0, p1, p2, p3 = (wave.take(left + step, mode="clip") for step in (-1, 0, 1, 2))
        value = p1 + x / 2 * (p2 - p0 + x * (2 * p0 - 5 * p1 + 4 * p2 - p3 + x * (3 * (p1 - p2) + p3 - p0)))
        return np.where(inside & ~self.missing[left], value, np.nan)


@dataclass(frozen=True, eq=False)
class Window:
    """The stretch of a record that one row stands for."""

    span: Span
    tables: Mapping[str, BeatTable]
    """The whole record's beats, good and bad, with the user's edits."""
    analyses: Mapping[str, "ChannelAnalysis"]
    """For the samples: `analyses["ecg"].filtered(span)`."""
    min_good_pct: float = 0
    """Its family's own table has this share of good beats. A feature that rests on another table must check that."""

    def beats(self, kind: str) -> BeatTable:
        return beats_in(self.tables[kind], kind, self.span)


@dataclass(frozen=True)
class Family:
    """A measure returns values by feature name. One that is absent, NaN or infinite counts as missing."""

    name: str
    title: str
    features: tuple[Feature, ...]
    needs: tuple[str, ...] = field(default=(), kw_only=True)
    """The points of a pulse that its features need, besides those in their sketches."""
    undefined_when: str = field(default="", kw_only=True)
    """A rule that takes all of its features away, to follow "Missing if"."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)


@dataclass(frozen=True)
class PulseFamily(Family):
    """One value per good pulse. A row holds their mean."""

    measure: Callable[[Pulses], Mapping[str, ArrayLike]]
    table: str = "ppg"
    signals: tuple[Kind, ...] = ("ppg",)


@dataclass(frozen=True)
class WindowFamily(Family):
    """One value per window."""

    measure: Callable[[Window], Mapping[str, float]]
    table: str
    """The beat table of which enough must be good."""
    signals: tuple[Kind, ...]
    """The channels to analyse, where the record has them."""


@dataclass(frozen=True)
class SubjectFamily(Family):
    """One value per row of the table of subjects."""

    measure: Callable[[pd.DataFrame], Mapping[str, ArrayLike]]
