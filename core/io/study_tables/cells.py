"""The cells of a CSV file or a workbook, as text."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO, Any

from core.errors import InputError
from core.io.study_tables.header import Meaning, Row, table_separator
from core.io.text.decoding import decode, detect_encoding, encoding_notes
from core.io.text.stamps import DAY_S
from core.io.workbooks import XLS_SIGNATURE, XLSX_SIGNATURE, xls_sheets, xlsx_sheets
from core.limits import Limits, limit_variable, limits, size_text

LARGEST_TABLE_BYTES = 50 * 10**6
"""About a million readings. Anything larger is a recording chosen by mistake, and would be held in memory as text."""
HEAD_ROWS, HEAD_CELLS, HEAD_BYTES = 150, 10_000, 2**16
"""As much of a sheet as tells what it holds."""
CHARACTERS_PER_CELL = 200
"""With the limit on columns, this bounds the length of a line."""


class Duration(str):
    """A cell in Excel's `[h]:mm:ss`, as shown. Excel gives that format to times of day as well as to elapsed times."""

    @property
    def seconds(self) -> float:
        return sum(float(part) * 60**place for place, part in enumerate(reversed(self.split(":"))))


def read_sheets(
    path: Path, meaning: Meaning, notes: list[str], only: Collection[str] | None = None, heads: bool = False
) -> dict[str, list[Row]]:
    """The rows that hold anything, by sheet. A text file is one sheet with no name.

    `only` picks sheets of a workbook. With `heads`, the first rows of each are read, whatever the file's size.
    """
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    try:
        with file, warnings.catch_warnings(action="ignore"):  # about styles and validation, which do not matter here
            signature = file.read(4)
            file.seek(0)
            if signature == XLSX_SIGNATURE:
                return _xlsx(path, file, only, heads)
            if signature == XLS_SIGNATURE or not heads:
                _check_size(path, path.stat().st_size)
            if signature == XLS_SIGNATURE:
                return {
                    name: _rows(path, enumerate((list(map(_shown, row)) for row in rows), 1), heads)
                    for name, rows in xls_sheets(file.read())
                    if only is None or name in only
                }
            content = file.read(HEAD_BYTES if heads else -1)
        notes += [f"{path.name}: {note}" for note in encoding_notes(detect_encoding(content, path.name))]
        return {"": _text(path, unicodedata.normalize("NFC", decode(content, path.name)), meaning, heads)}
    except InputError:
        raise
    except Exception as error:  # the spreadsheet libraries raise every kind of error on a damaged file
        raise InputError(f"{path.name} is damaged, or no table. Save it again as CSV or Excel (.xlsx).") from error


def checked_lines(name: str, file: IO[str]) -> Iterator[str]:
    """A text's lines. One with too many cells or characters is refused before it is split, or held whole."""
    limit = limits()
    longest = limit.max_table_columns * CHARACTERS_PER_CELL
    for number, line in enumerate(iter(lambda: file.readline(longest + 1), ""), 1):
        if len(line) > limit.max_table_columns:
            check_shape(name, 0, max(map(line.count, ",;\t|")), limit)
        if len(line) > longest:
            raise InputError(
                f"{name}, line {number}: it has over {longest:,} characters, which no row of a table has. "
                f"Check that it is the right file, or raise {limit_variable('max_table_columns')}."
            )
        yield line


def text_rows(path: Path, text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return _rows(path, ((reader.line_num, cells) for cells in reader), heads=False, fixed_width=True)


def check_shape(name: str, n_rows: int, n_columns: int, limit: Limits) -> None:
    for count, key, what in ((n_rows, "max_table_rows", "rows"), (n_columns, "max_table_columns", "columns")):
        if count > (most := getattr(limit, key)):
            raise InputError(
                f"{name} has at least {count:,} {what}, over the limit of {most:,}. "
                f"Check that it is the right file, or raise {limit_variable(key)}."
            )


def _check_size(path: Path, n_bytes: int) -> None:
    if n_bytes > LARGEST_TABLE_BYTES:
        raise InputError(
            f"{path.name} holds {size_text(n_bytes)}, over the limit of {size_text(LARGEST_TABLE_BYTES)} for a table "
            "of subjects or readings. Check that it is the right file, or split it."
        )


def _text(path: Path, text: str, meaning: Meaning, heads: bool) -> list[Row]:
    if heads:
        text = "\n".join(text.split("\n", HEAD_ROWS)[:HEAD_ROWS])
    text = "".join(checked_lines(path.name, io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")))
    rows = text_rows(path, text, table_separator(text[:100_000].split("\n"), meaning))
    if not heads and text.count('"') % 2 and any("\n" in cell for row in rows for cell in row.cells):
        raise InputError(f"{path.name} has a quotation mark that is never closed. Remove it, or save the table again.")
    return rows


def _xlsx(path: Path, file: IO[bytes], only: Collection[str] | None, heads: bool) -> dict[str, list[Row]]:
    sheets = [(sheet, n) for sheet, n in xlsx_sheets(file, path.name) if only is None or sheet.title in only]
    if not heads:
        _check_size(path, sum(n_bytes for _, n_bytes in sheets))
    found = {}
    for sheet, _ in sheets:
        rows = ([_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
        found[sheet.title] = _rows(path, enumerate(rows, 1), heads)
    return found


def _shown(value: Any, number_format: str | None = None) -> str:
    has_hours = "h" in (number_format or "h").lower()
    if isinstance(value, time) and not has_hours:  # mm:ss
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds(), 3)
        if has_hours and 0 <= seconds < DAY_S:
            return Duration((datetime.min + timedelta(seconds=seconds)).time().isoformat())
        return f"{seconds} s"
    if isinstance(value, datetime) and value.time() == time() and not has_hours:
        return value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        padded = re.fullmatch("0+", number_format or "")  # an id shown as 007
        return str(int(value)).zfill(len(padded[0]) if padded else 1)
    return "" if value is None else str(value)


def _rows(path: Path, numbered: Iterable[tuple[int, list[str]]], heads: bool, fixed_width: bool = False) -> list[Row]:
    limit = limits()
    rows, n_cells = [], 0
    for line, written in numbered:
        cells = list(map(_trimmed, written))
        while cells and not cells[-1]:
            cells.pop()
        check_shape(path.name, line - 1, len(cells), limit)
        if cells:
            rows.append(Row(line, cells, len(written) if fixed_width else limit.max_table_columns))
        n_cells += len(cells)
        if heads and (len(rows) >= HEAD_ROWS or n_cells >= HEAD_CELLS):
            break
    return rows


def _trimmed(cell: str) -> str:
    """Without blanks around it, and without the marks that keep a spreadsheet from taking text for a number."""
    if isinstance(cell, Duration):
        return cell
    cell = cell.strip(" \t\n\xa0\u200b\ufeff")
    return re.sub(r"^'(?=[=+\-@\d])|^=\"(.*)\"$", r"\1", cell) if cell.startswith(("'", "=")) else cell
