"""When a reading was taken: seconds into the record, or the cuff's own clock."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from core.errors import InputError
from core.io.study_tables.table import Column, Table
from core.io.text.numbers import is_missing
from core.io.text.stamps import (
    DAY_S,
    SPREADSHEET_DAYS,
    SPREADSHEET_EPOCH,
    UNIX_EPOCH,
    detect_day_first,
    parse_date,
    parse_stamp,
)

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
_EPOCH_FROM_S = 10**8
"""Smaller numbers count from the start of the record: this one would be 1973, or three years into it."""


class ReadingTime(NamedTuple):
    time_s: float | None = None
    clock: str | None = None


def reading_times(table: Table) -> list[ReadingTime | None]:
    """One for each row: None where it cannot be read, and empty where the table gives no times."""
    times = _time_column(table)
    if times is None or all(map(is_missing, times.cells)):
        return [ReadingTime()] * len(table.lines)
    day_first = _day_first(table, times)
    if _in_spreadsheet_days(table, times):
        times = replace(times, unit="days")
    read = [_reading_time(table, times, cell, day_first) for cell in times.cells]
    in_seconds = (cell for cell, time in zip(times.cells, read, strict=True) if time and time.time_s is not None)
    if not times.unit and any(not table.quantity(cell)[1] for cell in in_seconds):
        table.notes.append(
            f"{table.name} names no unit for {times.heading}, so it was taken as seconds from the start of the record. "
            "For minutes, name the column 'time (min)'."
        )
    for row, time in enumerate(read):
        if time is None:
            table.note(row, f"'{times.cells[row]}' is not understood as a time, so the reading was left out")
    return read


def date_times(table: Table, column: Column) -> list[str | None]:
    """In ISO 8601, or None."""
    day_first = _day_first(table, column)
    clocks = [_clock(_dated(table, cell), day_first) for cell in column.cells]
    for row, (cell, clock) in enumerate(zip(column.cells, clocks, strict=True)):
        if "T" not in (clock or "") and not is_missing(cell):
            table.note(row, f"{column.heading} '{cell}' is no date with a time, so it was left out")
            clocks[row] = None
    return clocks


def typed_clock(text: str) -> str:
    """A time of day, with or without a date, that a person typed; in ISO 8601."""
    day_first = detect_day_first([text])
    clock = None if day_first is None else _clock(text, day_first)
    if clock is None:
        raise InputError(f"'{text}' is not understood as a time. Write it like 2024-03-01 14:30:00.")
    return clock


def _time_column(table: Table) -> Column | None:
    times, dates = table.column("time"), table.column("date")
    if dates is None or times is None:
        return times or (dates if dates and any(":" in cell for cell in dates.cells) else None)
    days = [re.sub(r"[T ]00:00(:00)?$", "", _dated(table, cell)) for cell in dates.cells]
    cells = [
        f"{day} {time}" if re.match(r"\d\d?:", time) and not is_missing(day) else time
        for day, time in zip(days, times.cells, strict=True)
    ]
    return replace(times, heading=f"{dates.heading} {times.heading}", cells=cells) if cells != times.cells else times


def _in_spreadsheet_days(table: Table, column: Column) -> bool:
    """Whether the times are what a spreadsheet makes of dates. Nobody notes a cuff reading to the millisecond."""
    numbers = [number for number in map(table.number, column.cells) if number is not None]
    hinted = re.search("date|clock|stamp", column.heading, re.IGNORECASE) or any(n != round(n, 2) for n in numbers)
    return bool(numbers and hinted and not column.unit) and all(map(_is_day_number, numbers))


def _is_day_number(number: float) -> bool:
    return SPREADSHEET_DAYS[0] < number < SPREADSHEET_DAYS[1]


def _from_days(number: float) -> str:
    return (SPREADSHEET_EPOCH + timedelta(seconds=round(number * DAY_S))).isoformat()


def _dated(table: Table, cell: str) -> str:
    """A cell of a column of dates, spelt out if a spreadsheet left it as a count of days."""
    number = table.number(cell)
    return _from_days(number) if number and _is_day_number(number) else cell


def _clock(text: str, day_first: bool) -> str | None:
    stamp = None if parse_date(text, day_first) and ":" not in text else parse_stamp(text, day_first)
    return None if stamp is None else stamp.isoformat()


def _reading_time(table: Table, column: Column, cell: str, day_first: bool) -> ReadingTime | None:
    number, unit = table.quantity(cell)
    if number is not None:
        return _from_number(number, unit or column.unit)
    if column.unit in ("mm:ss", "elapsed") and re.fullmatch(r"\d{1,4}(:\d\d){1,2}([.,]\d+)?", cell):
        parts = reversed(cell.replace(",", ".").split(":"))
        return ReadingTime(sum(float(part) * 60**place for place, part in enumerate(parts)))
    clock = _clock(cell, day_first)
    return ReadingTime(clock=clock) if clock else None


def _from_number(number: float, unit: str) -> ReadingTime | None:
    if unit == "days":
        return ReadingTime(clock=_from_days(number))
    if unit not in (*_SECONDS, "", "elapsed"):
        return None
    seconds = number * _SECONDS.get(unit, 1.0)
    if seconds < _EPOCH_FROM_S:
        return ReadingTime(round(seconds, 6))
    while seconds >= _EPOCH_FROM_S * 1000:  # an epoch in ms, µs or ns
        seconds /= 1000
    return ReadingTime(clock=(UNIX_EPOCH + timedelta(seconds=seconds)).isoformat())


def _day_first(table: Table, column: Column) -> bool:
    if stated := re.search(r"(dd)\W?mm|mm\W?dd", column.heading, re.IGNORECASE):
        return bool(stated[1])
    day_first = detect_day_first(column.cells)
    if day_first is None:
        row = next(row for row, cell in enumerate(column.cells) if detect_day_first([cell]) is None)
        raise InputError(
            f"{table.name}, line {table.lines[row]}: {column.cells[row]} could have the day or the month first. "
            "Write dates as 2024-03-01, or add (dd/mm/yyyy) or (mm/dd/yyyy) to the heading."
        )
    return day_first
