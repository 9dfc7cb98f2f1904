"""When a reading was taken: seconds into the record, or the cuff's own clock."""

import re
from dataclasses import replace
from datetime import UTC, timedelta, timezone
from typing import NamedTuple

from core.errors import InputError
from core.io.study_tables.cells import Duration
from core.io.study_tables.headings import hints_at
from core.io.study_tables.table import Column, Table
from core.io.text.numbers import is_missing
from core.io.text.stamps import (
    DAY_S,
    SPREADSHEET_DAYS,
    SPREADSHEET_EPOCH,
    STAMP_PATTERN,
    UNIX_EPOCH,
    detect_day_first,
    is_stamp,
    parse_date,
    parse_stamp,
)

_SECONDS = {"us": 1e-6, "ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
_EPOCH_FROM_S = 10**8
"""Smaller numbers count from the start of the record: this one would be 1973, or three years into it."""
_WIDEST_OFFSET_MIN = 14 * 60
_EPOCH = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d+)?")
"""2001 to 2033, in s, ms, µs or ns."""
_ZONE_NAME = re.compile(r"\b[A-Z]{1,2}[SDE]T\b")


class ReadingTime(NamedTuple):
    time_s: float | None = None
    clock: str | None = None
    elapsed_s: float | None = None
    """What the clock stands for instead, if it may be a stopwatch's."""


def find_time_column(table: Table) -> None:
    """Where no heading is known for a time, give that role to the first column of clock times or epochs."""
    if table.column("time") or ((dates := table.column("date")) and any(":" in cell for cell in dates.cells)):
        return
    owners = table.column("record") or table.column("subject")
    whose = owners.cells if owners else [""] * len(table.lines)
    for index, column in enumerate(table.columns):
        # A record has one start, so one that differs from row to row is the reading's.
        starts = {pair for pair in zip(whose, column.cells, strict=True) if pair[1]} if column.role == "start" else ()
        varies = len(starts) > len(dict(starts))
        cells = [cell for cell in column.cells[:100] if not is_missing(cell)]
        clocks = all(map(is_stamp, cells)) and not all(re.search(r"00:00(:00)?$", cell) for cell in cells)
        epochs = hints_at(column.heading) == "time" and all(map(_EPOCH.fullmatch, cells))
        if cells and not column.chosen and (varies or (not column.role and (clocks or epochs))):
            table.columns[index] = replace(column, role="time")
            table.notes.append(
                f"{table.name}: {column.heading} was taken as the time of each reading, from what it holds."
            )
            return


def reading_times(table: Table, times: Column | None, dates: Column | None) -> list[ReadingTime | str]:
    """One for each row, or why it cannot be read. They are empty where the table gives no times."""
    column = _with_dates(table, times, dates)
    if column is None or all(map(is_missing, column.cells)):
        return [ReadingTime()] * len(table.lines)
    day_first = _day_first(table, column)
    if _in_spreadsheet_days(table, column):
        column = replace(column, unit="serial")
    read = [_reading_time(table, column, cell, day_first) for cell in column.cells]
    in_seconds = (cell for cell, time in zip(column.cells, read, strict=True) if time and time.time_s is not None)
    if not column.unit and any(not table.quantity(cell)[1] for cell in in_seconds):
        table.notes.append(
            f"{table.name} names no unit for {column.heading}, so it was taken as seconds from the start of the "
            "record. For minutes, name the column 'time (min)'."
        )
    if times:
        table.use(times, "the time of the reading")
    if dates and column.heading != getattr(times, "heading", ""):
        table.use(dates, "the date of the reading")
    _note_zone_name(table, column)
    return [
        time or (f"{column.heading} '{cell}' is not understood as a time" if cell else f"{column.heading} is empty")
        for cell, time in zip(column.cells, read, strict=True)
    ]


def date_times(table: Table, column: Column, dates: Column | None = None, undated: bool = False) -> list[str | None]:
    """In ISO 8601, or None. `dates` completes the cells that hold a time of day alone; `undated` lets them stay so."""
    dated = _with_dates(table, column, dates) or column
    day_first = _day_first(table, dated)
    clocks = [
        _epoch(float(cell)) if _EPOCH.fullmatch(cell) else _clock(_dated(table, cell), day_first, column.heading)
        for cell in dated.cells
    ]
    for row, (cell, clock) in enumerate(zip(column.cells, clocks, strict=True)):
        if clock is None or not (undated or "T" in clock):
            clocks[row] = None
            if not is_missing(cell):
                table.note(row, f"{column.heading} '{cell}' is no date with a time, so it was left out")
    _note_zone_name(table, column)
    return clocks


def typed_clock(text: str) -> str:
    """A time of day, with or without a date, that a person typed; in ISO 8601."""
    day_first = detect_day_first([text])
    clock = None if day_first is None else _clock(text, day_first)
    if clock is None:
        raise InputError(f"'{text}' is not understood as a time. Write it like 2024-03-01 14:30:00.")
    return clock


def _with_dates(table: Table, times: Column | None, dates: Column | None) -> Column | None:
    if dates is None or times is None:
        return times or (dates if dates and any(":" in cell for cell in dates.cells) else None)
    days = [re.sub(r"[T ]00:00(:00)?$", "", _dated(table, cell)) for cell in dates.cells]
    cells = [
        f"{day} {time}" if re.match(r"\d\d?:", time) and not is_missing(day) else time
        for day, time in zip(days, times.cells, strict=True)
    ]
    return replace(times, heading=f"{dates.heading} {times.heading}", cells=cells) if cells != times.cells else times


def _note_zone_name(table: Table, column: Column) -> None:
    texts = (*re.findall(r"[(\[].*", column.heading), *column.cells[:100])
    if named := next(filter(None, map(_ZONE_NAME.search, texts)), None):
        table.notes.append(
            f"{table.name}: the time zone {named[0]} was not applied, as such names are ambiguous. The times were "
            "taken as the recorder's clock showed them. An offset such as +01:00 is applied."
        )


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


def _clock(text: str, day_first: bool, heading: str = "") -> str | None:
    """With the offset from UTC that the cell or else its heading states."""
    stamp = None if parse_date(text, day_first) and ":" not in text else parse_stamp(text, day_first)
    if stamp is None:
        return None
    found = re.match(STAMP_PATTERN, text)
    in_heading = re.search(r"(?<![a-z])(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)?", heading, re.IGNORECASE)
    if found and (found["zone"] or re.search(r"[\d\s](Z|UTC|GMT)\b", text)):
        offset = found["zone"] or "+0"
    elif in_heading:
        offset = in_heading[1] or "+0"
    else:
        return stamp.isoformat()
    digits = offset[1:].replace(":", "")
    minutes = 60 * int(digits) if len(digits) <= 2 else 60 * int(digits[:-2]) + int(digits[-2:])
    if minutes > _WIDEST_OFFSET_MIN:
        return None
    return stamp.replace(tzinfo=timezone(timedelta(minutes=-minutes if offset[0] == "-" else minutes))).isoformat()


def _reading_time(table: Table, column: Column, cell: str, day_first: bool) -> ReadingTime | None:
    number, unit = table.quantity(cell)
    if number is not None:
        return _from_number(number, unit or column.unit)
    if column.unit in ("mm:ss", "elapsed") and re.fullmatch(r"\d{1,4}(:\d\d){1,2}([.,]\d+)?", cell):
        return ReadingTime(Duration(cell.replace(",", ".")).seconds)
    clock = _clock(cell, day_first, column.heading)
    return ReadingTime(None, clock, cell.seconds if isinstance(cell, Duration) else None) if clock else None


def _from_number(number: float, unit: str) -> ReadingTime | None:
    if unit == "serial":
        return ReadingTime(clock=_from_days(number))
    if unit not in (*_SECONDS, "", "elapsed"):
        return None
    seconds = number * _SECONDS.get(unit, 1.0)
    return ReadingTime(round(seconds, 6)) if seconds < _EPOCH_FROM_S else ReadingTime(clock=_epoch(seconds))


def _epoch(number: float) -> str:
    while number >= _EPOCH_FROM_S * 1000:  # in ms, µs or ns
        number /= 1000
    return (UNIX_EPOCH + timedelta(seconds=number)).replace(tzinfo=UTC).isoformat()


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
