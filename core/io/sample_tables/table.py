"""A table of samples that arrives piece by piece."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.io.kinds import LONGEST_NAME
from core.record import Annotation, Kind, Samples

PIECE_CELLS = 2**20


@dataclass(frozen=True)
class SampleColumn:
    name: str
    unit: str = ""
    kind: Kind = "other"
    holds: Literal["numbers", "stamps"] = "numbers"
    """Stamps are dates or clock times, already turned into seconds."""


class SampleRows(NamedTuple):
    """Some consecutive rows of a table: one piece of it."""

    values: list[Samples]
    """One array for each column."""
    rows: NDArray[np.integer]
    """Where each row stands in the file, counted from 1, for messages."""

    def take(self, which: slice | NDArray) -> "SampleRows":
        return SampleRows([column[which] for column in self.values], self.rows[which])


@dataclass
class SampleTable:
    """Its notes, annotations and start may be filled in while its pieces are read."""

    columns: list[SampleColumn]
    pieces: Iterator[SampleRows]
    fs_hz: float | None = None
    """The rate that the file states."""
    start: datetime | None = None
    has_time: bool = True
    """False where the format has no time column, so that a counter is not taken for one."""
    notes: list[str] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    first_stamp: str = ""
    """As written, if the clock is one of dates or times of day."""
    stated_start: datetime | None = None
    """From a line above the table."""


def joined(pieces: Sequence[SampleRows]) -> SampleRows:
    columns = zip(*(piece.values for piece in pieces), strict=True)
    return SampleRows([np.concatenate(parts) for parts in columns], np.concatenate([piece.rows for piece in pieces]))


def pieces_of(arrays: Sequence[NDArray]) -> Iterator[SampleRows]:
    """Arrays of one length as pieces."""
    step = max(PIECE_CELLS // len(arrays), 1)
    for first in range(0, len(arrays[0]), step):
        with np.errstate(invalid="ignore"):
            values = [np.array(array[first : first + step], dtype=float) for array in arrays]
        yield SampleRows(values, np.arange(first + 1, first + 1 + len(values[0])))


_UNIT = (
    r"[mµμunk]?(?:s|secs?|seconds?|v|volts?|g|ohms?|ω|pa|hz)(?:/s(?:ec)?)?|(?:milli|micro|nano)\w+|min(?:ute)?s?|h|hours?"
    r"|mm ?hg|cmh2o|%|bpm|a\.?u\.?|n\.?u\.?|no_units|units?|counts?|adu|adc|lsb|raw|samples?|°c|l(?:/s|/min)?|m/s\S*"
    r"|[hms:.]{5,}\w*|-"
)


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text.strip("()[] "), re.IGNORECASE))


def column_named(title: str) -> SampleColumn:
    """`ECG [mV]` and `ECG (mV)` as a name and a unit. Other brackets are part of the name."""
    found = re.fullmatch(r"(.*\S)\s?(?:\[([^\[\]]{1,12})\]|\(([^()]{1,12})\))", title := title.strip()[:LONGEST_NAME])
    if found and (is_unit(unit := found[2] or found[3]) or (found[2] and not unit.isdigit())):
        return SampleColumn(found[1], unit.strip())
    return SampleColumn(title)
