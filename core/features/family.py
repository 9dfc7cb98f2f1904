"""What a family of features provides. It is measured on each pulse, on a window of signal, or on the subject."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from core.beats import BeatTable, beats_in
from core.features.marks import Sketch
from core.features.pulses import Pulses
from core.record import Kind, Span

if TYPE_CHECKING:
    from core.features.measures import MeasuredRecord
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
class Window:
    """The stretch of a record that one row stands for."""

    span: Span
    tables: Mapping[str, BeatTable]
    """The whole record's beats, good and bad, with the user's edits."""
    analyses: Mapping[str, "ChannelAnalysis"]
    """For the samples: `analyses["ecg"].filtered(span)`."""
    min_good_pct: float = 0
    """Its family's own table has this share of good beats. A feature that rests on another table must check that."""
    tracked: bool = False
    """Whether values of single beats go through a Kalman filter before they are averaged."""
    measured: "MeasuredRecord | None" = None
    """For a family that asks for the whole record."""

    def beats(self, kind: str) -> BeatTable:
        return beats_in(self.tables[kind], kind, self.span)

    def mean_over_pieces(
        self, longest_s: float, measure: Callable[["Window"], Mapping[str, float]]
    ) -> dict[str, float]:
        """The mean of a measure over equal pieces of at most this length, which also keeps time and memory linear."""
        count = max(math.ceil(self.span.duration_s / longest_s - 1e-6), 1)
        found: dict[str, list[float]] = {}
        for edges in pairwise(np.linspace(self.span.start_s, self.span.end_s, count + 1).tolist()):
            for name, value in measure(replace(self, span=Span(*edges))).items():
                if math.isfinite(value):
                    found.setdefault(name, []).append(value)
        return {name: sum(values) / len(values) for name, values in found.items()}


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
    fallback_table: str = field(default="", kw_only=True)
    """The beat table that stands in for its own where a record lacks that signal."""

    def table_for(self, kinds: Container[str]) -> str:
        """The beat table of which enough must be good, in a record with these signals."""
        table = getattr(self, "table", "")
        return table if table in kinds else self.fallback_table or table

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)


@dataclass(frozen=True)
class PulseFamily(Family):
    """One value per good pulse. A row holds their mean."""

    measure: Callable[[Pulses], Mapping[str, ArrayLike]]
    table: str = "ppg"
    signals: tuple[Kind, ...] = ("ppg",)
    to_maximum: bool = False
    """It measures `Pulses.unit_contour`, so its features are drawn on that."""
    holds_waves: bool = False
    """Its features are the samples of a wave, so none of them can be left out of a pulse by itself."""


@dataclass(frozen=True)
class WindowFamily(Family):
    """One value per window."""

    measure: Callable[[Window], Mapping[str, float]]
    table: str
    """The beat table of which enough must be good."""
    signals: tuple[Kind, ...]
    """The channels to analyse, where the record has them."""
    whole_record: bool = False
    """It needs `Window.measured`: every channel, the timing table, and what is known of the subject."""


@dataclass(frozen=True)
class SubjectFamily(Family):
    """One value per row of the table of subjects."""

    measure: Callable[[pd.DataFrame], Mapping[str, ArrayLike]]
