"""Where a table begins: below any title, at the row with the most headings that its reader knows."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from core.io.study_tables.headings import unit_named
from core.io.text.numbers import is_missing, parse_number
from core.io.text.separators import BLANKS, SINGLE_COLUMN, detect_separator, split_rows

HEADER_WITHIN = 50
LONGEST_HEADING = 100
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median")

Meaning = Callable[[str], str]
"""What a heading stands for, or nothing if the reader does not know it."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""
    width: int
    """How many cells a row under this one may have."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Parts(NamedTuple):
    header: Row | None
    units: Row | None
    body: list[Row]


def split_at_header(sheets: Iterable[list[Row]], meaning: Meaning) -> Parts:
    """The first of the sheets with the most known headings, without its title, comments and totals."""
    rows = max(filter(None, sheets), key=lambda rows: _most_known([row.cells for row in rows], meaning), default=[])
    top = _header_position(rows, meaning)
    header, below = (None, rows) if top is None else (rows[top], rows[top + 1 :])
    body = [row for row in below if not (is_comment(row.cells[0]) or is_summary(row.cells[0]))]
    body = [row for row in body if header is None or row.cells != header.cells]
    return Parts(header, body.pop(0) if header and body and _is_units(body[0]) else None, body)


def table_separator(lines: Sequence[str], meaning: Meaning) -> str:
    """The one that the rows suggest, unless another brings out more headings: a column may hold lists like `a;b`."""
    usual = detect_separator(lines)
    if usual == SINGLE_COLUMN and all(" " in line.strip() for line in lines if line.strip()):
        usual = BLANKS
    top = [line for line in lines if line.strip()][:HEADER_WITHIN]
    return max((usual, *",;\t"), key=lambda separator: _most_known(split_rows(top, separator), meaning))


def is_comment(first_cell: str) -> bool:
    return first_cell.startswith(("# ", "```"))


def is_summary(first_cell: str) -> bool:
    return first_cell.rstrip(":").lower() in _SUMMARIES


def _header_position(rows: list[Row], meaning: Meaning) -> int | None:
    """With no known heading, the row above the first that holds a number."""
    top = rows[:HEADER_WITHIN]
    counts = [_n_known(row.cells, meaning) for row in top]
    if any(counts):
        return counts.index(max(counts))
    numeric = (n for n, row in enumerate(top) if any(parse_number(cell) is not None for cell in row.cells))
    first = next(numeric, min(len(top), 1))
    return first - 1 if first else None


def _most_known(rows: list[list[str]], meaning: Meaning) -> int:
    return max((_n_known(cells, meaning) for cells in rows[:HEADER_WITHIN]), default=0)


def _n_known(cells: list[str], meaning: Meaning) -> int:
    worded = (cell for cell in cells if 0 < len(cell) < LONGEST_HEADING and not cell.lstrip("-")[:1].isdigit())
    return len(set(map(meaning, worded)) - {""})


def _is_units(row: Row) -> bool:
    """`M` for male is also a unit, so one letter does not make a row of units."""
    if all(map(is_missing, row.cells)):
        return True
    no_values = not any(re.match(r"[-+]?\d", cell) for cell in row.cells)
    return no_values and any(unit_named(cell) and cell.lower() not in ("m", "h", "y") for cell in row.cells)
