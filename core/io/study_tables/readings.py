"""A table of cuff readings: whose they are, when they were taken, and the pressures in mmHg."""

import re
from dataclasses import dataclass
from pathlib import Path

from core.errors import InputError
from core.io.study_tables.table import Column, Table, read_table
from core.io.study_tables.times import reading_times
from core.io.text.numbers import is_missing

MMHG_PER_KPA = 7.50062
_HIGHEST_KPA = 40
"""300 mmHg. No cuff reports a systolic pressure of under 40 mmHg, so the two units cannot be mistaken."""
_PAIR = re.compile(
    r"([\d.,]+)\s*(?:/|\\|over)\s*([\d.,]+)\s*([a-z ]*?)\s*(?:[(/]\s*([\d.,]+)\s*\)?)?\s*([a-z ]*)", re.I
)


@dataclass(frozen=True)
class ReadingRow:
    """`subject` and `record` are as the table writes them. A row with no time stands for the whole of either."""

    subject: str | None
    record: str | None
    time_s: float | None
    clock: str | None
    """ISO 8601: a date and time, or a time of day."""
    sbp_mmhg: float | None
    dbp_mmhg: float | None
    map_mmhg: float | None


@dataclass(frozen=True)
class ReadingTable:
    rows: list[ReadingRow]
    notes: list[str]


def read_readings(path: Path) -> ReadingTable:
    table = read_table(path)
    if not table.has_pressures():
        raise InputError(
            f"{table.name} has no column of pressures (it has {table.headings()}). "
            "Name them 'sbp' and 'dbp', or 'bp' for cells such as 120/80."
        )
    rows = reading_rows(table)
    if not rows:
        raise InputError(
            f"{table.name} holds no reading that can be used. {' '.join(table.notes[:1]) or 'Fill it in.'}"
        )
    return ReadingTable(rows, table.notes)


def reading_rows(table: Table) -> list[ReadingRow]:
    """A row that cannot be read in full is left out, and noted on the table."""
    subjects, records = table.column("subject"), table.column("record")
    times, pressures = reading_times(table), _pressures(table)
    rows = []
    for row, (time, pressure) in enumerate(zip(times, pressures, strict=True)):
        subject, record = (column.cells[row] or None if column else None for column in (subjects, records))
        if time is None or pressure is None:
            continue
        if (subjects or records) and not (subject or record):
            table.note(row, "it names no subject or record, so its reading was left out")
        else:
            rows.append(ReadingRow(subject, record, *time, pressure["sbp"], pressure["dbp"], pressure["map"]))
    return rows


def _pressures(table: Table) -> list[dict[str, float | None] | None]:
    columns = [column for role in ("pair", "sbp", "dbp", "map") if (column := table.column(role))]
    written = [_row_pressures(table, row, columns) for row in range(len(table.lines))]
    bare = [number for row in written for number, unit in row.values() if not unit]
    systolic = any(column.role in ("pair", "sbp") for column in columns)
    usual = "kpa" if bare and systolic and max(bare) < _HIGHEST_KPA else "mmhg"
    if usual == "kpa":
        table.notes.append(
            f"{table.name} names no unit, and its pressures are too low for mmHg, so they were taken as kPa."
        )
    factors = {"mmhg": 1.0, "kpa": MMHG_PER_KPA}
    return [
        dict.fromkeys(("sbp", "dbp", "map"))
        | {role: round(number * factors[unit or usual], 2) for role, (number, unit) in row.items()}
        if row
        else None
        for row in written
    ]


def _row_pressures(table: Table, row: int, columns: list[Column]) -> dict[str, tuple[float, str]]:
    found = {}
    for column in columns:
        cell = column.cells[row]
        if is_missing(cell):
            continue
        parts = {column.role: cell}
        if pair := _PAIR.fullmatch(cell):
            numbers = zip(("sbp", "dbp", "map"), pair.group(1, 2, 4), strict=True)
            parts = {role: f"{number} {pair[3] or pair[5]}" for role, number in numbers if number}
        for role, text in parts.items():
            number, unit = table.quantity(text)
            unit = unit or column.unit
            if number is None or role == "pair" or unit not in ("", "mmhg", "kpa"):
                table.note(row, f"{column.heading} '{cell}' is no pressure in mmHg or kPa, so the reading was left out")
                return {}
            found[role] = (number, unit)
    return found
