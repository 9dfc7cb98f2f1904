"""What a measure is: a value over any span, from good beats with their edits, or the reason why there is none."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from core.beats import ANCHORS, BeatTable, beats_in, columns_of, is_good
from core.parameters import UNITS
from core.pressures import PRESSURE_COLUMNS
from core.record import Mask, Record, Samples, Seconds, Span
from core.signals.preset import Preset

T = TypeVar("T")
SIGNAL_WORDS = {"ecg": "an ECG", "ppg": "a PPG", "icg": "an ICG", "abp": "a pressure waveform"}


class Withheld(Exception):
    """Raised by a measure that the signal cannot support. Its text is the reason, as a sentence."""


class Value(NamedTuple):
    value: float = math.nan
    count: int = 0  # type: ignore[assignment]  # it hides the tuple's method
    """How many beats, intervals or readings it rests on."""
    sd: float = math.nan
    """Of the single values, where it is their mean."""
    note: str = ""
    """Why there is no value; or what to know about it, such as an unusual source or the settings."""


class BeatValues(NamedTuple):
    """A value for each beat of a record, in the order of time."""

    times_s: Seconds
    values: Samples
    good: Mask
    note: str = ""

    def in_span(self, span: Span) -> Samples:
        """The values of the good beats that have one."""
        rows = slice(*np.searchsorted(self.times_s, span))
        return self.values[rows][self.good[rows] & np.isfinite(self.values[rows])]

    def mean(self, span: Span) -> Value:
        if not len(values := self.in_span(span)):
            raise Withheld("No good beat has it here.")
        return Value(float(values.mean()), len(values), sample_sd(values), self.note)


def sample_sd(values: Samples) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _no_readings() -> pd.DataFrame:
    return pd.DataFrame(columns=["time_s", "start_s", "end_s", *PRESSURE_COLUMNS], dtype=float)


@dataclass(frozen=True, eq=False)
class MeasuredRecord:
    """All that a measure may use."""

    record: Record
    """For samples, such as a respiration channel's. They are memory-mapped: slice before you copy."""
    tables: Mapping[str, BeatTable]
    """Every beat, good and bad, with the edits."""
    preset: Preset = field(default_factory=Preset)
    subject: Mapping[str, Any] = field(default_factory=dict)
    """What the table of subjects says, such as `height_cm`. What is not known is absent."""
    readings: pd.DataFrame = field(default_factory=_no_readings)
    """Cuff readings: `time_s` and the pressures. One with no time stands for all from `start_s` to `end_s`."""
    notes: tuple[str, ...] = ()
    """Those of the analysis."""
    _kept: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def beats(self, kind: str, span: Span) -> BeatTable:
        return beats_in(self.tables[kind], kind, span)

    def column(self, kind: str, name: str) -> BeatValues:
        """A column of a beat table, good where its beat is."""
        beats = self.tables[kind]
        return BeatValues(beats[ANCHORS[kind]].to_numpy(), beats[name].to_numpy(float), is_good(beats))

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(self, *arguments)`, worked out once for all the spans and measures that need it."""
        if (key := (function, *arguments)) not in self._kept:
            try:
                self._kept[key] = function(self, *arguments)
            except Withheld as reason:
                self._kept[key] = reason
        if isinstance(self._kept[key], Withheld):
            raise Withheld(*self._kept[key].args)
        return self._kept[key]

    def measures(self) -> dict[str, "Measure"]:
        """The declared measures, and one for each further column that came with a table of beats."""
        own = self.tables["timing"].select_dtypes("floating") if "timing" in self.tables else ()
        further = [str(name) for name in own if name not in columns_of("timing")]
        return SUMMARY_MEASURES | {name: _as_given(name) for name in further}


@dataclass(frozen=True)
class Measure:
    name: str
    """Its column, which ends in its unit. Never changed."""
    title: str
    """What people call it."""
    unit: str
    definition: str
    needs: tuple[str, ...] = ()
    """The kinds of beat table without which it cannot be had."""
    per_beat: Callable[[MeasuredRecord], BeatValues] | None = None
    """Where each beat has a value. A trend then shows them all."""
    over_span: Callable[[MeasuredRecord, Span], Value] | None = None
    """Where its value is not the mean of `per_beat`."""
    counts: str = "beat"
    """What its count is of."""
    decimals: int = 1
    trend_window_s: float = 60.0
    """The stretch behind each point of a trend, where no beat has a value of its own."""
    detail: bool = False
    """Review folds it away."""
    from_pressure: bool = False
    """It would give a model its target away, so it is no feature."""

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def beat_values(self, measured: MeasuredRecord) -> BeatValues | None:
        """None where only spans have a value. Raises `Withheld` if the record cannot have it at all."""
        if lacking := [SIGNAL_WORDS.get(kind, kind) for kind in self.needs if kind not in measured.tables]:
            raise Withheld(f"It needs {' and '.join(lacking)}.")
        return measured.once(self.per_beat) if self.per_beat else None

    def value(self, measured: MeasuredRecord, span: Span) -> Value:
        try:
            beats = self.beat_values(measured)
            found = self.over_span(measured, span) if self.over_span else beats.mean(span) if beats else Value()
        except Withheld as reason:
            return Value(note=str(reason))
        return found if math.isfinite(found.value) else Value(note=found.note or "It is not defined here.")


SUMMARY_MEASURES: dict[str, Measure] = {}
"""By name, in the order of the summary table's columns."""

PerBeat = TypeVar("PerBeat", bound=Callable[[MeasuredRecord], BeatValues])
OverSpan = TypeVar("OverSpan", bound=Callable[[MeasuredRecord, Span], Value])


def beat_measure(name: str, title: str, unit: str, definition: str, **more: Any) -> Callable[[PerBeat], PerBeat]:
    """Declare a function that gives each beat's value. Over a span, the measure is the mean of the good beats."""

    def add(function: PerBeat) -> PerBeat:
        _declare(Measure(name, title, unit, definition, per_beat=function, **more))
        return function

    return add


def span_measure(name: str, title: str, unit: str, definition: str, **more: Any) -> Callable[[OverSpan], OverSpan]:
    """Declare a function that gives the value over a span. `more` are further fields of `Measure`."""

    def add(function: OverSpan) -> OverSpan:
        _declare(Measure(name, title, unit, definition, over_span=function, **more))
        return function

    return add


def _declare(measure: Measure) -> None:
    if SUMMARY_MEASURES.setdefault(measure.name, measure) is not measure:
        raise ValueError(f"Two measures are named {measure.name}")


def imported_measure(name: str) -> Measure:
    """Of a column that a table of beats brought along. Its unit is the last word of its name."""
    stem, _, last = name.rpartition("_")
    unit = UNITS.get(last, "") if stem else ""
    title = (stem if unit else name).replace("_", " ")
    return Measure(name, title, unit, "A column of the imported table of beats", per_beat=partial(_imported, name))


def _as_given(name: str) -> Measure:
    """A table's own column, such as a monitor's stroke volume, stands in for a measure that needs a waveform."""
    if not (declared := SUMMARY_MEASURES.get(name)):
        return imported_measure(name)
    if declared.counts in ("interval", "pair"):
        return declared
    given = partial(_imported, name, note="As the table of beats gives it.")
    return replace(declared, needs=(), per_beat=given, over_span=None, counts="beat")


def _imported(name: str, measured: MeasuredRecord, note: str = "") -> BeatValues:
    if name not in measured.tables.get("timing", ()):
        raise Withheld("Its table of beats has no such column.")
    return measured.column("timing", name)._replace(note=note)
