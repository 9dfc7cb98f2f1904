"""The rows of a text table as numbers. Arrow parses tidy stretches; the rest is read cell by cell."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from core.io.request import Request
from core.io.sample_tables.table import SampleRows, SampleTable
from core.io.text.layout import Layout, is_remark
from core.io.text.numbers import is_missing, parse_number
from core.io.text.separators import BLANKS, split_rows
from core.io.text.stamps import StampColumn, is_stamp
from core.record import Mask, Samples

LONGEST_LINE_BYTES = 2**22
SMALLEST_SPLIT_BYTES = 2**14
TAIL_BYTES = 2**14
"""The end of a file is always read cell by cell: that is where totals and cut lines are."""
NEWLINE = ord("\n")


@dataclass
class Body:
    layout: Layout
    request: Request
    remarks: list[tuple[int, str]] = field(default_factory=list)
    """Comments after the last cell of a row, with the number of their line."""
    notes: list[str] = field(default_factory=list)
    _stamps: dict[int, StampColumn] = field(default_factory=dict)
    _unreadable: int = 0
    _first_unreadable: int = 0

    def table(self, chunks: Iterable[bytes]) -> SampleTable:
        """`chunks` are the whole text, the lines above the numbers included."""

        def pieces() -> Iterator[SampleRows]:
            doubts: list[str] = []
            for piece in self.pieces(chunks):
                if dated := next((column for column in self._stamps.values() if column.first), None):
                    kept = [note for note in table.notes if note not in doubts]  # later rows may settle a doubt
                    table.start, doubts = dated.start()
                    table.first_stamp = dated.first
                    table.notes[:] = kept + doubts
                yield piece
            table.notes += self.notes

        table = SampleTable([self.layout.titles[i] for i in self.layout.used], pieces(), notes=list(self.layout.notes))
        return table

    def pieces(self, chunks: Iterable[bytes]) -> Iterator[SampleRows]:
        line, rest = 1, b""
        for chunk in chunks:
            rest += chunk
            if line <= self.layout.first_line:
                *above, rest = rest.split(b"\n", self.layout.first_line + 1 - line)
                line += len(above)
            if cut := rest.rfind(b"\n", 0, max(len(rest) - TAIL_BYTES, 0)) + 1:
                block, rest = rest[:cut], rest[cut:]
                n_lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == NEWLINE))
                yield from self._parse(block, line, n_lines)
                line += n_lines
            if len(rest) > LONGEST_LINE_BYTES:
                raise self.request.damaged(f"line {line} does not end")
        yield self._by_cell(self._without_ending(_lines(rest), line), line)
        if self._unreadable:
            self.notes.append(
                f"Something other than a number stands in {self._unreadable:,} of the rows, first in row "
                f"{self._first_unreadable}. Those cells were left as missing."
            )

    def _parse(self, block: bytes, line: int, n_lines: int) -> Iterator[SampleRows]:
        if (piece := self._by_arrow(block, line, n_lines)) is not None:
            yield piece
        elif len(block) > SMALLEST_SPLIT_BYTES and (cut := block.rfind(b"\n", 0, len(block) // 2) + 1):
            n_early = block.count(b"\n", 0, cut)
            yield from self._parse(block[:cut], line, n_early)
            yield from self._parse(block[cut:], line + n_early, n_lines - n_early)
        else:
            yield self._by_cell(_lines(block), line)

    def _by_arrow(self, block: bytes, line: int, n_lines: int) -> SampleRows | None:
        layout = self.layout
        marks = {layout.decimals[i] for i in layout.used if layout.contents[i] == "numbers"}
        if len(marks) > 1:
            return None
        types = {str(i): pa.float64() if c == "numbers" else pa.string() for i, c in enumerate(layout.contents)}
        try:
            parsed = csv.read_csv(
                pa.BufferReader(_single_blanks(block) if layout.separator == BLANKS else block),
                csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=list(types)),
                csv.ParseOptions(delimiter=layout.separator),
                csv.ConvertOptions(column_types=types, null_values=["", "NA"], decimal_point=marks.pop()),
            )
        except pa.ArrowInvalid:
            return None
        rows = np.arange(line, line + n_lines)
        if parsed.num_rows != n_lines:
            rows = rows[np.diff(np.flatnonzero(np.frombuffer(block, np.uint8) == NEWLINE), prepend=-1) > 1]
        if parsed.num_rows != len(rows):
            return None
        columns = [column.combine_chunks() for column in parsed.columns]
        values = [
            self._seconds(i, columns) if layout.contents[i] == "stamps" else columns[i].to_numpy(zero_copy_only=False)
            for i in layout.used
        ]
        if any(np.isnan(v).any() for i, v in zip(layout.used, values, strict=True) if layout.contents[i] == "stamps"):
            return None
        piece = SampleRows(values, rows)
        numbers = [columns[i] for i in layout.used]
        if all(column.null_count for column in numbers):
            return self._without_spacers(
                piece, np.all([c.is_null().to_numpy(zero_copy_only=False) for c in numbers], 0)
            )
        return piece

    def _by_cell(self, lines: list[str], line: int) -> SampleRows:
        layout, width = self.layout, len(self.layout.contents)
        numeric = [i for i in layout.used if layout.contents[i] == "numbers"]
        kept, numbers, cells = [], [], []
        for number, (text, row) in enumerate(zip(lines, split_rows(lines, layout.separator), strict=True), line):
            if not text.strip() or is_remark(text):
                continue
            extra = " ".join(filter(None, row[width:]))
            row = (row + [""] * width)[:width]
            values = [parse_number(row[i], layout.decimals[i]) for i in numeric]
            garbled = [i for i, value in zip(numeric, values, strict=True) if value is None and not is_missing(row[i])]
            if garbled and self._repeats_header(row):
                continue
            if extra.startswith("#"):
                self.remarks.append((number, extra))
            elif extra and parse_number(extra.split()[0]) is not None:  # two rows ran together
                garbled, values = numeric, [None] * len(numeric)
            if garbled:
                self._count_unreadable(number)
            kept.append(number)
            numbers.append(values)
            cells.append(row)
        matrix = np.array(numbers, dtype=float).reshape(len(kept), len(numeric))
        by_column: dict[int, Samples] = dict(zip(numeric, matrix.T, strict=True))
        if stamped := [i for i in layout.used if i not in by_column]:
            texts = [pa.array([row[i] for row in cells], pa.string()) for i in range(width)]
            by_column |= {i: self._seconds(i, texts) for i in stamped}
        piece = SampleRows([by_column[i] for i in layout.used], np.array(kept, dtype=int))
        return self._without_spacers(piece, np.array([not any(row) for row in cells], dtype=bool))

    def _count_unreadable(self, line: int) -> None:
        self._unreadable += 1
        self._first_unreadable = self._first_unreadable or line

    def _repeats_header(self, row: list[str]) -> bool:
        names = [title.name for title in self.layout.titles]
        return any(names) and all(cell.startswith(name) for cell, name in zip(row, names, strict=True))

    def _seconds(self, position: int, columns: list[pa.Array]) -> Samples:
        cells = columns[position]
        if "dates" in self.layout.contents and len(cells) and re.match(r"\s*\d\d?:\d+:", cells[0].as_py()):
            cells = pc.binary_join_element_wise(columns[self.layout.contents.index("dates")], cells, " ")
        return self._stamps.setdefault(position, StampColumn()).seconds(cells)

    def _without_spacers(self, piece: SampleRows, empty: Mask) -> SampleRows:
        """A lone row of empty cells is a spacer. Several in a row are samples that are missing."""
        if len(piece.values) == 1 or not empty.any():
            return piece
        beside = np.concatenate([[False], empty, [False]])
        return piece.take(~empty | beside[:-2] | beside[2:])

    def _without_ending(self, lines: list[str], line: int) -> list[str]:
        """Leave out what follows the last whole row: empty rows, totals, a line that was cut short."""
        layout = self.layout
        rows = split_rows(lines, layout.separator)
        if len(rows) > 2 and any(rows[-1]) and not is_remark(lines[-1]) and _cut_short(rows[-1], rows[:-1]):
            self.notes.append(f"The last line (row {line + len(rows) - 1}) is cut short, and was left out.")
            rows.pop()
        closing = 0
        while rows and (not any(rows[-1]) or is_remark(lines[len(rows) - 1]) or self._is_prose(rows[-1])):
            closing += any(rows[-1]) and not is_remark(lines[len(rows) - 1])
            rows.pop()
        if closing:
            self.notes.append(f"What follows row {line + len(rows) - 1} is not samples, and was left out.")
        return lines[: len(rows)]

    def _is_prose(self, row: list[str]) -> bool:
        for cell, content, decimal in zip(row, self.layout.contents, self.layout.decimals, strict=False):
            if content == "stamps" and not is_stamp(cell):
                return True
            if content == "numbers" and parse_number(cell, decimal) is None and not is_missing(cell):
                return True
        return False


def _lines(block: bytes) -> list[str]:
    return block.decode(errors="replace").split("\n")


def _cut_short(last: list[str], earlier: list[list[str]]) -> bool:
    """Whether a line with no end has fewer cells than those before it, or a last cell shorter than any of theirs."""
    rows = [row for row in earlier[-200:] if any(row)]
    if not rows or len(last) < min(map(len, rows)):
        return bool(rows)
    lengths = [len(row[len(last) - 1].lstrip("-")) for row in rows if len(row) >= len(last)]
    return bool(lengths) and len(last[-1].lstrip("-")) < (min(lengths) if len(lengths) > 50 else min(*lengths, 1))


def _single_blanks(block: bytes) -> bytes:
    """One space between cells, and none round them."""
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    follows_cell = np.concatenate([[False], codes[:-1] > ord(" ")])
    return codes[(codes != ord(" ")) | follows_cell].tobytes().replace(b" \n", b"\n")
