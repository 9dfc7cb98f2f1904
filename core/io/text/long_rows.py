"""Text in which each channel is one long row, as in the PPG-BP database."""

import re
from collections.abc import Iterable

import numpy as np

from core.io.request import BYTES_PER_SAMPLE, Request
from core.io.sample_tables.spill import Spill
from core.io.sample_tables.table import SampleColumn, SampleTable, column_named, pieces_of
from core.io.text.numbers import LONGEST_NUMBER, decimal_mark, is_missing, parse_number
from core.io.text.preamble import is_about_a_person
from core.limits import limits
from core.record import Samples

FEWEST_CELLS = 16
"""A lone line with fewer is one row of a table."""
_SEPARATORS = ("\t", ";", ", ", " ", ",")


def long_row_separator(lines: list[str]) -> str | None:
    """The separator, if these first lines of a file are long rows of numbers, perhaps under a title."""
    rows = [line for line in lines[:300] if len(re.findall(r"\d+", line[:2000])) >= FEWEST_CELLS and line[0] != "#"]
    if not rows:
        return None
    middle = rows[-1][40:] if len(rows[-1]) > 200 else rows[-1]
    separator = next((mark for mark in _SEPARATORS if middle.count(mark) >= FEWEST_CELLS - 1), None)
    if separator is None:
        return None
    cells = [cell.strip('"[] ') for cell in _split(rows[0], separator)]
    numeric = sum(parse_number(cell) is not None or is_missing(cell) for cell in cells[:200]) > 0.8 * len(cells[:200])
    alone = sum(bool(re.match(r'\s*["\[]?[-+.]?\d', line)) for line in lines[:300]) == 1
    titled = any(len(_split(line, separator)) >= FEWEST_CELLS for line in lines[: lines.index(rows[0])])
    is_long = len(cells) > max(limits().max_channels + 1, 16 * len(lines)) or (alone and len(rows) == 1)
    return separator if numeric and is_long and not titled else None


def table_of_rows(chunks: Iterable[bytes], separator: str, request: Request) -> SampleTable:
    rows = _Rows(separator, request)
    rest = ""
    for chunk in chunks:
        *ended, rest = (rest + chunk.decode(errors="replace")).split("\n")
        for line in ended:
            rows.add(line, ends=True)
        if len(rest) > 2**16:
            start, _, rest = rest.rpartition(separator)
            if len(rest) > LONGEST_NUMBER:
                raise request.damaged("its row of numbers breaks off")
            rows.add(start, ends=False)
    rows.add(rest, ends=True)
    if not rows.spills:
        raise request.damaged("it holds no row of numbers")
    for spill in rows.spills:
        spill.pad_to(max(map(len, rows.spills)))
    notes = [f"{rows.unreadable:,} of the cells are not numbers, and were left as missing."] if rows.unreadable else []
    return SampleTable(rows.columns, pieces_of([spill.samples() for spill in rows.spills]), notes=notes)


def _split(text: str, separator: str) -> list[str]:
    return text.split(separator.strip(" ") or None)


class _Rows:
    def __init__(self, separator: str, request: Request) -> None:
        self.separator, self.request = separator, request
        self.columns: list[SampleColumn] = []
        self.spills: list[Spill] = []
        self.unreadable = 0
        self._open = False
        self._title = ""
        self._decimal = "."

    def add(self, text: str, ends: bool) -> None:
        cells = _split(re.sub(r'["\[\]]', "", text.rstrip(f" {self.separator}") if ends else text), self.separator)
        if not self._open:
            if len(cells) < FEWEST_CELLS or text.startswith("#"):
                if re.fullmatch(r"[^:=#]{1,40}", text) and not is_about_a_person(text):
                    self._title = text.strip('"')
                return
            self._decimal = decimal_mark(cells[:200]) or ("," if "," in cells[1] else ".")
            if parse_number(cells[0], self._decimal) is None and not is_missing(cells[0]):
                self._title = cells.pop(0)
            self.columns.append(column_named(self._title))
            self.spills.append(Spill())
            self.request.check_channel_count(len(self.spills))
            self._title = ""
        self.spills[-1].append(self._numbers(cells if text else []))
        self.request.check_bytes(max(map(len, self.spills)) * len(self.spills) * BYTES_PER_SAMPLE)
        self._open = not ends

    def _numbers(self, cells: list[str]) -> Samples:
        if self._decimal == ".":
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass
        numbers = [parse_number(cell, self._decimal) for cell in cells]
        self.unreadable += sum(n is None and not is_missing(cell) for n, cell in zip(numbers, cells, strict=True))
        return np.array(numbers, dtype=float)
