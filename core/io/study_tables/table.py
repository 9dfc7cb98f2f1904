"""A CSV file or spreadsheet as columns of text, below whichever row turns out to hold the headings."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from core.errors import InputError
from core.io.kinds import unique_names
from core.io.study_tables.cells import read_sheets
from core.io.study_tables.header import split_at_header
from core.io.study_tables.headings import heading, unit_named
from core.io.text.numbers import decimal_mark, parse_number, usual_mark

_MOST_NOTES = 50
_SURVEYED_ROWS = 1000


@dataclass(frozen=True)
class Column:
    heading: str
    role: str
    unit: str
    cells: list[str]


@dataclass
class Table:
    name: str
    columns: list[Column]
    lines: list[int]
    """Where each row stands in the file."""
    decimal: str
    notes: list[str] = field(default_factory=list)

    def column(self, role: str) -> Column | None:
        return next((column for column in self.columns if column.role == role), None)

    def has_pressures(self) -> bool:
        return any(self.column(role) for role in ("sbp", "dbp", "map", "pair"))

    def headings(self) -> str:
        return ", ".join(column.heading[:30] for column in self.columns[:8])

    def number(self, cell: str) -> float | None:
        number = parse_number(cell, self.decimal)
        return number if number is not None and abs(number) < 1e30 else None

    def quantity(self, cell: str) -> tuple[float | None, str]:
        """A number, and the unit that is written after it, if any."""
        found = re.fullmatch(r"(.*\d)\s*([A-Za-z][A-Za-z .]*)", cell := cell.strip())
        unit = unit_named(found[2]) if found else ""
        return self.number(found[1] if found and unit else cell), unit

    def note(self, row: int, text: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes.append(f"{self.name}, line {self.lines[row]}: {text}.")
        elif len(self.notes) == _MOST_NOTES:
            self.notes.append(f"{self.name} has more such lines, which are not listed.")


def read_table(path: Path) -> Table:
    notes: list[str] = []
    header, units, body = split_at_header(read_sheets(path, _role, notes), _role)
    if header is None:
        cause = "has no headings" if body else "is empty"
        raise InputError(f"{path.name} {cause}. Save the table again, with a row of headings.")
    if not body:
        raise InputError(f"{path.name} has no rows under its headings. Fill it in, or choose another file.")
    if ragged := next((row for row in body if len(row.cells) > header.width), None):
        raise InputError(
            f"{path.name}, line {ragged.line}: there are more cells than headings. "
            "Give every column a heading, and put cells with a comma in quotes."
        )
    width = max(len(row.cells) for row in (header, *body))
    names = unique_names([header.cell(index) or f"Column {index + 1}" for index in range(width)])
    headings = [heading(name) for name in names]
    has_subjects = any(entry.role == "subject" for entry in headings)
    columns: list[Column] = []
    for index, (name, role, unit) in enumerate(headings):
        cells = [row.cell(index) for row in body]
        role = role if role != "id" else "" if has_subjects else "subject"
        if role and (first := next((column for column in columns if column.role == role), None)):
            notes.append(f"{path.name} has both {first.heading} and {name}. The first was taken as {role}.")
            role = ""
        if header.cell(index) or any(cells):
            columns.append(Column(name, role, unit or unit_named(units.cell(index) if units else ""), cells))
    decimal = usual_mark(decimal_mark(column.cells[:_SURVEYED_ROWS]) for column in columns)
    doubtful = (cell for column in columns for cell in column.cells if "," in cell and parse_number(cell) is not None)
    if decimal is None and (example := next(doubtful, None)):
        notes.append(f"{path.name}: the comma in numbers like {example} was taken as a thousands separator.")
    return Table(path.name, columns, [row.line for row in body], decimal or ".", notes)


def _role(text: str) -> str:
    return heading(text).role
