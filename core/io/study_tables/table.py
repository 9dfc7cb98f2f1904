"""A CSV file or a sheet as columns of text, and an account of what became of each column and row."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import median

from core.errors import InputError
from core.io.kinds import unique_names
from core.io.ledger import IGNORE, IGNORED, Entry
from core.io.study_tables.beat_headings import guessed_role
from core.io.study_tables.header import Meaning, Row, is_comment, is_summary, split_at_header
from core.io.study_tables.headings import PRESSURE_ROLES, heading, numbered_heading, stated_unit, unit_named
from core.io.text.numbers import decimal_mark, is_missing, parse_number, usual_mark

LABEL = "label"
"""What a user says of a column that is to be kept under its heading, with no role."""
PAIR = re.compile(
    r"([\d.,]+)\s*(?:/|\\|over)\s*([\d.,]+)\s*([a-z ]*?)\s*(?:[(/]\s*([\d.,]+)\s*\)?)?\s*([a-z ]*)", re.IGNORECASE
)
"""`120/80`, with any unit and mean pressure."""
_NO_UNIT = re.compile(r"left|right|arm|sit|seat|stand|supine|rest|sys|dia|mean|cuff", re.IGNORECASE)
_MOST_REMARKS = 200
_SURVEYED_ROWS = 1000


class ColumnMissing(InputError):
    """The table lacks a column that its kind needs, whatever its rows hold."""


@dataclass(frozen=True)
class Column:
    heading: str
    role: str
    unit: str
    cells: list[str]
    series: int = 0
    """Tells apart the readings of one row, as in `BP`, `BP 2` and `BP 3`."""
    chosen: bool = False
    """Whether the user said what it is."""


@dataclass
class Table:
    file: str
    sheet: str
    """Empty unless the file has several."""
    columns: list[Column]
    lines: list[int]
    """Where each row stands in the file."""
    decimal: str
    notes: list[str] = field(default_factory=list)
    """On the table as a whole."""
    said: Mapping[str, str] = field(default_factory=dict)
    """The user's roles, by heading in lower case."""
    _uses: dict[str, tuple[str, bool, bool]] = field(default_factory=dict)
    """By heading: the entry's text, and whether it is used and doubtful."""
    _remarks: dict[tuple[str, bool, bool], list[int]] = field(default_factory=lambda: defaultdict(list))
    """The lines of each such triple."""

    @property
    def name(self) -> str:
        return Entry(self.file, "", sheet=self.sheet).table

    def column(self, role: str, series: int | None = None) -> Column | None:
        return next((c for c in self.columns if c.role == role and series in (None, c.series)), None)

    def has_pressures(self) -> bool:
        return any(self.column(role) for role in PRESSURE_ROLES)

    def holds_pressures(self, column: Column) -> bool:
        """Whether its cells could be pressures in mmHg."""
        numbers = [n for cell in column.cells[:_SURVEYED_ROWS] if (n := self.number(cell.partition("/")[0]))]
        return bool(numbers) and 30 <= median(numbers) <= 260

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

    def check_unit(self, column: Column, assumed: str) -> None:
        """Note words in brackets that may be a unit which is not known."""
        stated = re.search(r"[(\[]([^\d)\]]+)[)\]]", column.heading)
        if stated and not column.unit and not _NO_UNIT.search(stated[1]):
            self.notes.append(
                f"{self.name}: '{stated[1]}' in {column.heading} is not known as a unit, so it was taken as {assumed}."
            )

    def use(self, column: Column, purpose: str, doubtful: bool = False) -> None:
        self._uses[column.heading] = (purpose, True, doubtful)

    def skip(self, column: Column, reason: str, doubtful: bool = False) -> None:
        self._uses[column.heading] = (reason, False, doubtful)

    def unused_columns(self) -> list[Column]:
        """Those that hold anything, and have been neither used nor skipped."""
        return [column for column in self.columns if column.heading not in self._uses and any(column.cells)]

    def note(self, row: int, text: str) -> None:
        """Something doubtful in a row that is used all the same."""
        self._remark(self.lines[row], text, used=True, doubtful=True)

    def leave_out(self, row: int, reason: str, doubtful: bool = True) -> None:
        self._remark(self.lines[row], reason, used=False, doubtful=doubtful)

    def _remark(self, line: int, text: str, used: bool, doubtful: bool) -> None:
        if len(self._remarks) >= _MOST_REMARKS and (text, used, doubtful) not in self._remarks:
            text = "used in part, for reasons like those above" if used else "left out, for reasons like those above"
        self._remarks[text, used, doubtful].append(line)

    def entries(self) -> list[Entry]:
        """One for each column, then the rows with a remark. Any other row was used."""
        entries = []
        for column in self.columns:
            unused = "this kind of table has no use for it" if any(column.cells) else "it is empty"
            text, used, doubtful = self._uses.get(column.heading, (unused, False, False))
            meaning = column.role or (LABEL if used else IGNORE)
            entries.append(Entry(self.file, text, used, self.sheet, column.heading, (), doubtful, meaning))
        for (text, used, doubtful), lines in self._remarks.items():
            entries.append(Entry(self.file, text, used, self.sheet, "", tuple(sorted(set(lines))), doubtful))
        return entries


def role_finder(chosen: Mapping[str, str]) -> Meaning:
    """For finding the row of headings. `chosen` has the user's roles, by heading in lower case."""

    def role(text: str) -> str:
        numbered = numbered_heading(text)
        return chosen.get(text.casefold()) or (numbered[0] if numbered else heading(text)).role or guessed_role(text)

    return role


def table_from(
    file: str, sheet: str, rows: list[Row], chosen: Mapping[str, str], strict: bool = True, beats: bool = False
) -> Table:
    """The table below whichever row turns out to hold the headings.

    If `strict`, a row that is wider than the headings is refused, since its cells may all have shifted. A table
    of `beats` needs no headings, and its reader settles the roles.
    """
    table = Table(file, sheet, [], [], ".", said=chosen)
    header, units, body = split_at_header([rows], role_finder(chosen))
    if header is None and beats and body:
        header = Row(0, [], max(len(row.cells) for row in body))
    if header is None:
        cause = "has no headings" if body else "is empty"
        raise InputError(f"{table.name} {cause}. Save the table again, with a row of headings.")
    if not body:
        raise InputError(f"{table.name} has no rows under its headings. Fill it in, or choose another file.")
    second = next((row for row in body[1:] if _heads_a_table(row)), None) if not beats else None
    body = [row for row in body if second is None or row.line < second.line]
    if strict and (ragged := next((row for row in body if len(row.cells) > header.width), None)):
        raise InputError(
            f"{table.name}, line {ragged.line}: there are more cells than headings. "
            "Give every column a heading, and put cells with a comma in quotes."
        )
    table.lines = [row.line for row in body]
    taken = {header.line, *table.lines, *([units.line] if units and any(map(unit_named, units.cells)) else [])}
    for row in rows:
        if row.line not in taken:
            reason, doubtful = _why_no_row(row, header, second)
            table._remark(row.line, reason, used=False, doubtful=doubtful)
    width = max(len(row.cells) for row in (header, *body))
    for index, name in enumerate(unique_names([header.cell(n) or f"Column {n + 1}" for n in range(width)])):
        cells = [row.cell(index) for row in body]
        if header.cell(index) or any(cells):
            column = _column(name, cells, chosen.get(name.casefold()))
            table.columns.append(replace(column, unit=column.unit or unit_named(units.cell(index) if units else "")))
    if not beats:
        _settle_roles(table)
    decimal = usual_mark(decimal_mark(column.cells[:_SURVEYED_ROWS]) for column in table.columns)
    commas = (cell for c in table.columns for cell in c.cells if "," in cell and parse_number(cell) is not None)
    if decimal is None and (example := next(commas, None)):
        table.notes.append(f"{table.name}: the comma in numbers like {example} was taken as a thousands separator.")
    table.decimal = decimal or "."
    return table


def _heads_a_table(row: Row) -> bool:
    if any(cell[:1].isdigit() for cell in row.cells) or not heading(row.cells[0]).role:
        return False
    return len({heading(cell).role for cell in row.cells if len(cell) > 1} - {""}) > 1


def _why_no_row(row: Row, header: Row, second: Row | None) -> tuple[str, bool]:
    """And whether that is doubtful. `second` has the headings of another table below the first."""
    if row.line < header.line:
        has_values = len(row.cells) > 1 and any(parse_number(cell) is not None for cell in row.cells)
        return "it stands above the headings, so it was left out", has_values
    if second and row.line >= second.line:
        return "a second table below the first is not read. Give it a sheet or a file of its own", True
    if is_comment(row.cells[0]):
        return "it is a comment", False
    if is_summary(row.cells[0]):
        return "it sums up the other rows", False
    return "it repeats the headings" if row.cells == header.cells else "it holds no value", False


def _column(name: str, cells: list[str], chosen: str | None) -> Column:
    (_, role, unit), series = numbered_heading(name) or (heading(name), 0)
    if chosen is None:
        return Column(name, role, unit, cells, series)
    role = "" if chosen == LABEL else chosen
    return Column(name, role, unit or stated_unit(name), cells, series if role else 0, chosen=True)


def _settle_roles(table: Table) -> None:
    """Leave each role to one column of a series. The user's choice comes first, and then the order of the columns."""
    columns = table.columns
    starts = [index for index, column in enumerate(columns) if column.role == "start"]
    for index in starts if len(starts) > 1 else ():
        if columns[index].heading.lower().endswith("date") and not columns[index].chosen:  # beside `Start time`
            columns[index] = replace(columns[index], role="date")
    n_subjects = sum(column.role == "subject" for column in columns)
    for index, column in enumerate(columns):
        is_arrival_time = column.unit in ("ms", "s") or (n_subjects > 1 and column.heading.casefold() == "pat")
        if column.role == "subject" and is_arrival_time and not column.chosen:  # PAT is also short for patient
            columns[index] = replace(column, role="")
    has_subjects = any(column.role == "subject" for column in columns)
    has_parts = any(column.role in ("sbp", "dbp", "map") for column in columns)
    holders: dict[tuple[str, int], Column] = {}
    for index in sorted(range(len(columns)), key=lambda n: not columns[n].chosen or columns[n].role in PRESSURE_ROLES):
        column = columns[index]
        role, series = column.role, column.series
        if role == "id":
            role = "" if has_subjects else "subject"
        elif role == "pair" and has_parts and not column.chosen and not any(map(PAIR.fullmatch, column.cells)):
            role = ""  # `Reading` counts them, and `Cuff` is a size
        elif role == IGNORE:
            role = ""
            table.skip(column, IGNORED)
        while column.chosen and role in PRESSURE_ROLES and _taken_by_another(table, holders, index, role, series):
            series -= 1  # further columns that the user calls pressures pair up in their order
        if role and (first := holders.setdefault((role, series), column)) is not column:
            if not first.chosen and not all(map(is_missing, column.cells)):
                table.notes.append(
                    f"{table.name} has both {first.heading} and {column.heading}. The first was taken as {role}."
                )
            role = ""
        columns[index] = replace(column, role=role, series=series)
    numbers = {column.series for column in columns if column.role in PRESSURE_ROLES}
    for index, column in enumerate(columns):
        if column.role in ("time", "date") and column.series not in (0, *numbers):  # `T1` is then no reading's time
            columns[index] = replace(column, role="time" if column.chosen else "", series=0)


def _taken_by_another(
    table: Table, holders: Mapping[tuple[str, int], Column], index: int, role: str, series: int
) -> bool:
    rivals = PRESSURE_ROLES[:3] if role == "pair" else ("pair", role) if role != "map" else (role,)
    later = {(column.role, column.series) for column in table.columns[index + 1 :] if not column.chosen}
    return any((rival, series) in holders or (rival, series) in later for rival in rivals)
