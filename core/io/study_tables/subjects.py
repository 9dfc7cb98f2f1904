"""A table of subjects: demographics, any further columns, and which records are whose."""

import re
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

from core.io.study_tables.headings import PRESSURE_ROLES, hints_at
from core.io.study_tables.readings import spelt_alike
from core.io.study_tables.table import Column, ColumnMissing, Table
from core.io.study_tables.times import date_times
from core.io.text.numbers import is_missing

_MEASURES = {
    "age": ("age_years", {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25}),
    "height": ("height_cm", {"cm": 1.0, "m": 100.0, "mm": 0.1, "in": 2.54, "ft": 30.48}),
    "weight": ("weight_kg", {"kg": 1.0, "g": 0.001, "lb": 0.45359237, "st": 6.35029318}),
}
_NO_READING = ", and not as a cuff reading. If it is one, say so"
_ID_HEADING = re.compile(r"(name|initials|no|nr|num|number|nummer|case|#)\.?", re.IGNORECASE)
_TALLEST_M = 2.8
_SEXES = {
    "female": r"f|w|female|woman|girl|weiblich|frau|femme|féminin|femenino|mujer|女性?|ж",
    "male": r"m|male|man|boy|männlich|mann|homme|masculin|masculino|hombre|男性?|м",
}


@dataclass
class SubjectTable:
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By subject: `age_years`, `sex`, `height_cm`, `weight_kg`, and other columns under their own headings.
    An empty cell is None."""
    record_subjects: dict[str, str] = field(default_factory=dict)
    """By record, as the table names it."""
    record_starts: dict[str, str] = field(default_factory=dict)
    """In ISO 8601: a date and time, or a time of day."""
    subject_starts: dict[str, str] = field(default_factory=dict)
    """From rows that name no record. It is the start of the subject's only one."""
    rows: dict[str, int] = field(default_factory=dict)
    """The first row of the table that names each subject or record."""


def find_subject_column(table: Table) -> None:
    """Where demographics have no known heading for the ids, take a first column such as `Name` or `No.` for them."""
    first = table.columns[0]
    is_id = _ID_HEADING.fullmatch(first.heading) and not (first.role or first.chosen)
    if is_id and not (table.column("subject") or table.column("record")) and len(set(first.cells)) == len(first.cells):
        table.columns[0] = replace(first, role="subject")
        table.notes.append(f"{table.name}: {first.heading} was taken as the subjects' ids.")


def read_subjects(table: Table, demographics_only: bool = False) -> SubjectTable:
    """Every column that is not yet used becomes an attribute, or with `demographics_only` those of a known role."""
    records = table.column("record")
    subjects = table.column("subject") or records
    if subjects is None:
        raise ColumnMissing(
            f"{table.name} has no column of subjects (it has {table.headings()}). Name the one with the ids 'subject'."
        )
    table.use(subjects, "the subject")
    if records:
        table.use(records, "the record")
    starts = table.column("start")
    start_times = date_times(table, starts, table.column("date"), undated=True) if starts else []
    if starts and any(start_times):
        table.use(starts, "the start of the record")
        if (dates := table.column("date")) and "start" in dates.heading.lower():
            table.use(dates, "the date of the start")
    columns = {}
    for column in table.unused_columns():
        if column.role in (*_MEASURES, "sex") or not (demographics_only or column.role in PRESSURE_ROLES):
            name, values = _attribute(table, column)
            if name in columns:
                table.skip(column, f"another column already gives {name}", doubtful=True)
                continue
            columns[name] = values
            asks = hints_at(column.heading) == "pressure" and not column.chosen and table.holds_pressures(column)
            table.use(column, f"kept for each subject as {name}{_NO_READING if asks else ''}", doubtful=asks)
    result = SubjectTable()
    for row, subject in enumerate(subjects.cells):
        if not subject:
            if not demographics_only:
                table.leave_out(row, "it names no subject, so it was left out")
            continue
        known = result.attributes.setdefault(subject, {})
        result.rows.setdefault(subject, row)
        for name, values in columns.items():
            if known.get(name) is None:
                known[name] = values[row]
            elif values[row] not in (None, known[name]):
                table.note(row, f"subject {subject} already has {name} {known[name]}, which was kept")
        if record := records.cells[row] if records else "":
            result.rows.setdefault(record, row)
            if not demographics_only and result.record_subjects.setdefault(record, subject) != subject:
                table.note(row, f"{record} already belongs to subject {result.record_subjects[record]}, which was kept")
        if start_times and (start := start_times[row]):
            earlier = (result.record_starts if record else result.subject_starts).setdefault(record or subject, start)
            if earlier != start:
                table.note(row, f"{record or subject} already has the start {earlier}, which was kept")
    return result


def parse_sex(text: str) -> str | None:
    word = text.strip().rstrip(".").casefold()
    return next((sex for sex, pattern in _SEXES.items() if re.fullmatch(pattern, word)), None)


def _attribute(table: Table, column: Column) -> tuple[str, list[Any]]:
    if column.role == "sex":
        return _sex(table, column)
    if column.role in _MEASURES:
        return _measure(table, column)
    numbers = [table.number(cell) for cell in column.cells]
    filled = [(cell, number) for cell, number in zip(column.cells, numbers, strict=True) if not is_missing(cell)]
    if all(number is not None and not re.match(r"0\d", cell) for cell, number in filled):
        return column.heading, [_plain(number) for number in numbers]
    return column.heading, [cell or None for cell in spelt_alike(table, column)]


def _sex(table: Table, column: Column) -> tuple[str, list[Any]]:
    sexes = [parse_sex(cell) for cell in column.cells]
    if not any(sexes) and any(cell.isdecimal() for cell in column.cells):
        legend = {code: parse_sex(word) for code, word in re.findall(r"(\d)\s*[=:]\s*([^\W\d]+)", column.heading)}
        if not legend:
            table.notes.append(
                f"{table.name} gives sex as numbers, and studies differ on which is which. They were kept as "
                "'sex code'. Write F and M, or a heading such as 'Sex (1=male, 2=female)'."
            )
            return "sex code", [cell or None for cell in column.cells]
        sexes = [legend.get(cell) for cell in column.cells]
    for row, (cell, sex) in enumerate(zip(column.cells, sexes, strict=True)):
        if sex is None and not is_missing(cell):
            table.note(row, f"sex '{cell}' is neither female nor male, so it was left empty")
    return "sex", sexes


def _measure(table: Table, column: Column) -> tuple[str, list[Any]]:
    name, factors = _MEASURES[column.role]
    quantities = [table.quantity(_in_inches(cell)) for cell in column.cells]
    bare = [number for number, unit in quantities if number is not None and not unit]
    in_metres = column.role == "height" and bare and median(bare) < _TALLEST_M
    usual = column.unit or ("m" if in_metres else next(iter(factors)))
    table.check_unit(column, usual)
    values: list[Any] = []
    for row, (number, unit) in enumerate(quantities):
        factor = factors.get(unit or usual)
        values.append(None if number is None or factor is None else _plain(round(number * factor, 4)))
        if values[-1] is None and not is_missing(column.cells[row]):
            table.note(row, f"{column.heading} '{column.cells[row]}' is not understood, so it was left empty")
    return name, values


def _in_inches(cell: str) -> str:
    feet = re.fullmatch(r"(\d)\s*(?:'|’|′|ft)\s*(\d{1,2})?\s*(?:\"|''|”|″|in)?", cell)
    return f"{int(feet[1]) * 12 + int(feet[2] or 0)} in" if feet else cell


def _plain(number: float | None) -> float | None:
    return int(number) if number is not None and number.is_integer() else number
