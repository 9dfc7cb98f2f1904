"""Which column tells the time, and in what unit."""

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from core.errors import InputError
from core.io.kinds import kind_from_name, words_of
from core.io.request import Request
from core.io.sample_tables.table import SampleColumn, SampleRows
from core.io.text.stamps import DAY_S, SPREADSHEET_DAYS, SPREADSHEET_EPOCH, UNIX_EPOCH
from core.record import Samples

_TIME = re.compile(
    r"\b(time(r|s|stamps?|base|points?)?|(date|unix)?time|date|stamp|epoch|elapsed|clock|millis|micros|zeit\w*|temps|tiempo"
    r"|tempo|tijd|czas|время|时间|時間|時刻)\b|^(t|ts|tm|tid)( |$)|^(m?s|m?secs?|(milli)?seconds?|minutes?)$"
)
_COUNTER = re.compile(r"(sample|frame|row)s?( (n[or]?|num\w*|index|idx|id|count\w*))?|n[or]?|idx|index|unnamed 0|")
_SECONDS_PER = {
    r"ns(ec)?|nano\w*": 1e-9,
    r"[uμµ]s(ec)?|micro\w*": 1e-6,
    r"ms(ecs?)?|milli\w*": 1e-3,
    r"s|secs?|seconds?|sek\w*": 1.0,
    r"min|minutes?": 60.0,
    r"h|hours?|hrs?": 3600.0,
}
_UNIX_RANGE_S = (6e8, 4.2e9)
"""1989 to 2103."""
SLOWEST_STEP_MS = 50.0
"""A step of 20 Hz. A longer one is no waveform's in milliseconds."""


@dataclass(frozen=True)
class Clock:
    position: int
    unit_s: float
    start: datetime | None = None
    notes: tuple[str, ...] = ()
    zone: tzinfo | None = None


def find_clock(
    columns: list[SampleColumn], head: SampleRows, stated_hz: float | None, request: Request
) -> tuple[Clock | None, set[int]]:
    """The best time column, if any, and all the columns that are no channels."""
    overruled = {name.casefold() for name in request.kinds}
    free = [i for i, column in enumerate(columns) if column.name.casefold() not in overruled]
    times = [i for i in free if _tells_time(columns[i], head.values[i])]
    counters = [i for i in free if _COUNTER.fullmatch(words_of(columns[i].name)) and _counts(head.values[i])]
    moving = [i for i in times if mean_step(head.values[i]) > 0]
    if not moving and len(columns) > 1:
        nameless = [i for i in free[:2] if kind_from_name(columns[i].name) is None or columns[i].name in "xX"]
        moving = [i for i in nameless if i in (0, len(counters)) and i not in counters and _rises(head.values[i])][:1]
    if len(columns) == 1:
        counters = []
    dropped = {*times, *moving, *(i for i in counters if columns[i].name.lower() in ("", "index", "unnamed: 0"))}
    if moving:
        best = max(moving, key=lambda i: (_fineness(head.values[i]), bool(_unit_s(columns[i]))))
        _refuse_second_clock(columns, head, moving, request)
        clock = _clock(best, columns[best], head.values[best], stated_hz, request)
        epochs = (_epoch(head.values[i]) for i in moving if columns[i].holds == "numbers" and i != best)
        unit_s, start = (clock.unit_s, clock.start) if clock.start else next(filter(None, epochs), (0.0, None))
        return replace(clock, start=start, zone=UTC if start and unit_s != DAY_S else None), dropped
    if counters:
        fs_hz = stated_hz or request.rate("counts samples but has no time column")
        return Clock(counters[0], 1 / fs_hz), {*dropped, counters[0]}
    return None, dropped


def _refuse_second_clock(columns: list[SampleColumn], head: SampleRows, clocks: list[int], request: Request) -> None:
    """In a table of time, ECG, time, PPG, one clock for all would put a signal at the wrong times."""
    for early, late in pairwise(clocks):
        each_has_signals = late - early > 1 and clocks[-1] < len(columns) - 1
        alike = (_unit_s(columns[early]), columns[early].holds) == (_unit_s(columns[late]), columns[late].holds)
        steps = mean_step(head.values[early]), mean_step(head.values[late])
        if each_has_signals and alike and not math.isclose(*steps, rel_tol=0.02):
            raise InputError(
                f"{request.name} has two time columns that run at different rates ({early + 1} and {late + 1}). "
                "Save each signal with its time in a file of its own, and join the two."
            )


def mean_step(times: Samples) -> float:
    """The time from row to row, unmoved by a few gaps and by rows that share a stamp."""
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[np.diff(times[rows], prepend=np.nan) != 0]
    if len(rows) < 2:
        return 0.0
    rows = rows[1:] if len(rows) > 2 else rows  # the first stamp may cover only part of its rows
    marks = rows[np.unique(np.linspace(0, len(rows) - 1, 10).astype(int))]
    steps = np.diff(times[marks]) / np.diff(marks)
    return float(np.median(steps[steps > 0] if (steps > 0).any() else -steps))


def _tells_time(column: SampleColumn, values: Samples) -> bool:
    if column.holds == "stamps":
        return True
    steps = np.diff(values[np.isfinite(values)])
    turns = min((steps < 0).sum(), (steps > 0).sum())
    return bool(_TIME.search(words_of(column.name))) and turns <= 0.25 * len(steps)


def _counts(values: Samples) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and (steps == 1).mean() > 0.9 and (steps < 0).sum() <= 2


def _rises(values: Samples) -> bool:
    """Whether a column with no telling name climbs as only a clock does."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 4 or (steps < 0).mean() > 0.01 or (steps > 0).sum() < 4:
        return False
    quarters = [part[part >= 0].mean() for part in np.array_split(steps, 4) if (part >= 0).any()]
    return bool(np.median(quarters) < 2 * min(quarters))


def _fineness(values: Samples) -> float:
    return round(float((np.diff(values) > 0).mean()), 1)


def _unit_s(column: SampleColumn) -> float | None:
    words = [column.unit.casefold(), *reversed(words_of(column.name).split())]
    return next((unit for word in words for name, unit in _SECONDS_PER.items() if re.fullmatch(name, word)), None)


def _epoch(values: Samples) -> tuple[float, datetime] | None:
    """The unit and the start, if the numbers count from 1970 or are a spreadsheet's days."""
    first, step = float(values[np.isfinite(values)][0]), mean_step(values)
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_RANGE_S[0] < first * unit_s < _UNIX_RANGE_S[1] and step * unit_s <= 60:
            return unit_s, UNIX_EPOCH + timedelta(seconds=first * unit_s)
    if SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1] and step * DAY_S < 2:
        return DAY_S, SPREADSHEET_EPOCH + timedelta(milliseconds=round(first * DAY_S * 1000))
    return None


def _clock(position: int, column: SampleColumn, values: Samples, stated_hz: float | None, request: Request) -> Clock:
    if column.holds == "stamps":
        return Clock(position, 1.0)
    unit_s, epoch = _unit_s(column), _epoch(values)
    if epoch and unit_s in (None, epoch[0]):
        return Clock(position, *epoch)
    if unit_s:
        return Clock(position, unit_s)
    step, fs_hz = mean_step(values), stated_hz or request.fs_hz
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9, 60.0, DAY_S):
        if fs_hz and math.isclose(step * unit_s * fs_hz, 1, rel_tol=0.05):
            return Clock(position, unit_s)
    if step < 0.95:
        return Clock(position, 1.0)
    milliseconds = 1.05 < step <= SLOWEST_STEP_MS
    if milliseconds and not fs_hz:
        note = f"The time column has no unit. Its steps of {step:.3g} were taken as milliseconds."
        return Clock(position, 1e-3, notes=(note,))
    fs_hz = fs_hz or request.rate(f"has a time column with no unit, whose steps of {step:.4g} could be several")
    note = f"The given rate of {fs_hz:g} Hz was used, but in milliseconds the time column says {1e3 / step:.4g} Hz."
    return Clock(position, 1 / (fs_hz * step), notes=(note,) if milliseconds else ())
