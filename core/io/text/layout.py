"""From the first lines of a text file: where its numbers start, and what its columns are called and hold."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

from core.errors import InputError
from core.io.kinds import kind_from_name
from core.io.request import Request
from core.io.sample_tables.table import SampleColumn, column_named, is_unit
from core.io.text.numbers import decimal_mark, is_missing, parse_number, unit_in, usual_mark
from core.io.text.preamble import is_about_a_person
from core.io.text.separators import BLANKS, SINGLE_COLUMN, declared_separator, split_rows
from core.io.text.stamps import is_date, is_stamp

SURVEYED_LINES = 600
SURVEYED_ROWS = 80
COMMENTS = ("#", "%", "//", "```")

Content = Literal["numbers", "stamps", "dates", "text"]


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int
    """How many lines stand above the numbers."""
    contents: list[Content]
    decimals: list[str]
    titles: list[SampleColumn]
    """One for each cell of a row, whatever it holds."""
    notes: tuple[str, ...] = ()

    @property
    def used(self) -> list[int]:
        return [i for i, content in enumerate(self.contents) if content in ("numbers", "stamps")]


def is_remark(line: str) -> bool:
    return line.lstrip().startswith(COMMENTS) and not re.match(r"\s*#(N/A|NV|[A-Z/0]+[!?])", line)


def find_layout(lines: list[str], separator: str, request: Request) -> Layout:
    numbered = [(n, line) for n, line in enumerate(lines[:SURVEYED_LINES]) if not is_remark(line)]
    split = zip(numbered, split_rows((line for _, line in numbered), separator), strict=True)
    rows = [(n, row) for (n, _), row in split if any(row)]
    candidates = [row for _, row in rows if any(map(_is_value, row[:300]))]
    if not candidates:
        raise InputError(f"{request.name} holds no rows of numbers. Choose a file with a recording in it.")
    late = candidates[len(candidates) // 3 :]
    late = late[:: max(len(late) // SURVEYED_ROWS, 1)]
    width = Counter(map(len, late)).most_common(1)[0][0]
    request.check_table_width(width)
    cells = [[row[i] for row in late if i < len(row) and not is_missing(row[i])] for i in range(width)]
    contents = [_content(column) for column in cells]
    first = _first_row([row for _, row in rows], contents, [bool(column) for column in cells])
    if first is None or "numbers" not in contents:
        raise InputError(f"{request.name} holds no column of numbers. Choose a file with a recording in it.")
    first_line = rows[first][0]
    if len(rows) > first + 1 and _numbers_its_columns(rows[first][1], rows[first + 1][1]):
        first, first_line = first + 1, rows[first + 1][0]
        titles = [SampleColumn("")] * width
    else:
        titles = _titles(lines[:first_line], separator, cells, contents, request)
    titles = [
        replace(title, holds="stamps") if content == "stamps" else replace(title, unit=title.unit or _unit(column))
        for title, content, column in zip(titles, contents, cells, strict=True)
    ]
    body = [row for _, row in rows[first:]]
    decimals, notes = _decimals([[row[i] for row in body if i < len(row)] for i in range(width)], contents)
    if text := [t.name for t, content in zip(titles, contents, strict=True) if content == "text" and t.name]:
        notes.append(f"These columns hold text and were left out: {', '.join(text)}.")
    return Layout(separator, first_line, contents, decimals, titles, tuple(notes))


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def _is_value(cell: str) -> bool:
    return _is_number(cell) or is_stamp(cell)


_TESTS = {"numbers": _is_number, "stamps": is_stamp, "dates": is_date}


def _content(cells: list[str]) -> Content:
    """An empty column counts as numbers: its signal may start later."""
    kinds: tuple[Content, ...] = ("numbers", "stamps", "dates")
    return next((kind for kind in kinds if sum(map(_TESTS[kind], cells)) >= 0.6 * len(cells)), "text")


def _unit(cells: list[str]) -> str:
    return unit_in(cells[0]) if cells else ""


def _first_row(rows: list[list[str]], contents: list[Content], filled: list[bool]) -> int | None:
    """The first of three rows in a row whose cells hold what their columns do."""
    judged = [i for i, content in enumerate(contents) if content in _TESTS and filled[i]]

    def fits(row: list[str], strictly: bool) -> bool:
        cells = [(row[i] if i < len(row) else "?!", _TESTS[contents[i]]) for i in judged]
        good = sum(test(cell) or (bool(cell) and is_missing(cell) and cell not in "-*") for cell, test in cells)
        bad = sum(not test(cell) and not is_missing(cell) for cell, test in cells)
        spills_over = any(cell and not cell.startswith("#") for cell in row[len(contents) :])
        # One spoilt number, as in "about 326", does not make a header of the first row.
        spoilt = good == bad == 1 and all(re.search(r"(^| )-?\d+(\.\d+)?( |$)", c) or test(c) for c, test in cells)
        return (good > bad or spoilt) and not (strictly and spills_over)

    for first, row in enumerate(rows):
        following = rows[first + 1 : first + 5]
        if fits(row, strictly=True) and sum(fits(later, strictly=False) for later in following) >= len(following) - 1:
            return first
    return None


def _numbers_its_columns(row: list[str], following: list[str]) -> bool:
    """pandas names columns 0, 1, 2 if they have no names."""
    names = row[1:] if row[0] == "" else row
    counted = names == [str(number) for number in range(len(names))]
    return counted and (row[0] == "" or (len(row) > 1 and all("." in cell for cell in following) and len(row) > 2))


def _titles(
    above: list[str], separator: str, cells: list[list[str]], contents: list[Content], request: Request
) -> list[SampleColumn]:
    """The nearest line above the numbers that has a cell for each column, with any units between the two."""
    width = len(contents)
    needed = max((i + 1 for i in range(width) if cells[i]), default=1)
    lines = [line for line in above if re.search(r"\w", line) and not declared_separator(line) and "```" not in line]
    units = [""] * width
    for line in reversed(lines[-4:]):
        line = line.lstrip("#%/ ") if is_remark(line) else line
        row = [cell.strip("'") for cell in _header_cells(line, separator, needed)]
        named = [cell for cell in row if cell]
        if not named or (re.search(r"[:=]\s*\S", named[0]) and len(named) == 1):
            continue
        if is_about_a_person(line) and contents[0] != "text" and not _names_leads(named):
            continue
        if len(row) < needed:
            if separator == "," and len(row) > 1 and all(re.fullmatch(r"-?\d+", c) for col in cells for c in col):
                raise InputError(
                    f"{request.name} has {len(row)} column names but {needed} cells a row: commas seem to be both "
                    "separator and decimal mark. Save it with semicolons or with decimal points."
                )
            if len(row) == needed - 1 and len(row) > 1:  # R leaves its row numbers without a name
                counted = cells[0][0].isdigit() and len(set(cells[0])) == len(cells[0])
                row = ["", *row] if counted else [*row, ""]
            elif len(row) < 2 or separator == BLANKS:
                continue
        row = (row + [""] * width)[:width]
        mostly_units = sum(map(is_unit, named)) > len(named) / 2 or all(cell[0] in "([" for cell in named)
        if mostly_units and not any(units) and line is not lines[0] and not _names_leads(named):
            units = [cell.strip("()[] ") for cell in row]
        elif any(_is_number(cell) for cell in named) and len(named) == 2:  # a line like "Rate,250"
            continue
        else:
            return [replace(c, unit=unit or c.unit) for c, unit in zip(map(column_named, row), units, strict=True)]
    return [SampleColumn("", unit) for unit in units]


def _names_leads(cells: list[str]) -> bool:
    """V is a lead as well as a unit."""
    return any(kind_from_name(cell) not in (None, "other") and cell.upper() != "V" for cell in cells)


def _header_cells(line: str, separator: str, needed: int) -> list[str]:
    row = split_rows([line], separator)[0]
    if separator == BLANKS and len(row) != needed:
        options = (re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip()), line.split(","))
        return next((option for option in options if len(option) == needed), [])
    return [] if separator == SINGLE_COLUMN and re.search(r"[,;\t]\s*\d", line) else row


def _decimals(columns: list[list[str]], contents: list[Content]) -> tuple[list[str], list[str]]:
    columns = [cells if content == "numbers" else [] for cells, content in zip(columns, contents, strict=True)]
    marks = [decimal_mark(cells) for cells in columns]
    usual = usual_mark(marks)
    notes = []
    if usual is None and (example := next((cell for cells in columns for cell in cells if "," in cell), None)):
        usual = ","
        notes.append(f"The comma in numbers like {example} was taken as a decimal mark, not as a thousands separator.")
    return [mark or usual or "." for mark in marks], notes
