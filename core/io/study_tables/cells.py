"""The cells of a CSV file or a workbook, as text."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.io.old_excel import XLS_SIGNATURE, xls_sheets
from core.io.study_tables.header import Meaning, Row, table_separator
from core.io.text.decoding import decode, detect_encoding, encoding_notes
from core.limits import Limits, limit_variable, limits, size_text

LARGEST_TABLE_BYTES = 50 * 10**6
"""About a million readings. Anything larger is a recording chosen by mistake, and would be held in memory as text."""


def read_sheets(path: Path, meaning: Meaning, notes: list[str]) -> list[list[Row]]:
    """The rows that hold anything, by sheet. A text file is one sheet."""
    try:
        _check_size(path, path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    try:
        if content.startswith(b"PK\x03\x04"):
            return _xlsx(path, content)
        if content.startswith(XLS_SIGNATURE):
            sheets = ((list(map(_shown, row)) for row in rows) for _, rows in xls_sheets(content))
            return [_rows(path, enumerate(rows, 1)) for rows in sheets]
        notes += [f"{path.name}: {note}" for note in encoding_notes(detect_encoding(content, path.name))]
        return [_text(path, unicodedata.normalize("NFC", decode(content, path.name)), meaning)]
    except InputError:
        raise
    except Exception as error:  # the spreadsheet libraries raise every kind of error on a damaged file
        raise InputError(f"{path.name} is damaged, or no table. Save it again as CSV or Excel (.xlsx).") from error


def text_rows(path: Path, text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return _rows(path, ((reader.line_num, cells) for cells in reader), fixed_width=True)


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


def _text(path: Path, text: str, meaning: Meaning) -> list[Row]:
    rows = text_rows(path, text, table_separator(text[:100_000].split("\n"), meaning))
    if text.count('"') % 2 and any("\n" in cell for row in rows for cell in row.cells):
        raise InputError(f"{path.name} has a quotation mark that is never closed. Remove it, or save the table again.")
    return rows


def _xlsx(path: Path, content: bytes) -> list[list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        _check_size(path, sum(entry.file_size for entry in packed.infolist()))
    with warnings.catch_warnings(action="ignore"):  # about styles and validation, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
            rows = ([_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
            sheets.append(_rows(path, enumerate(rows, 1)))
        return sheets


def _shown(value: Any, number_format: str | None = None) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, datetime) and value.time() == time() and "h" not in (number_format or "h").lower():
        return value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        padded = re.fullmatch("0+", number_format or "")  # an id shown as 007
        return str(int(value)).zfill(len(padded[0]) if padded else 1)
    return "" if value is None else str(value)


def _rows(path: Path, numbered: Iterable[tuple[int, list[str]]], fixed_width: bool = False) -> list[Row]:
    limit = limits()
    rows = []
    for line, written in numbered:
        cells = [re.sub(r"^'(?=[=+\-@\d])|^=\"(.*)\"$", r"\1", cell.strip(" \t\n\xa0\u200b\ufeff")) for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        check_shape(path.name, line - 1, len(cells), limit)
        if cells:
            rows.append(Row(line, cells, len(written) if fixed_width else limit.max_table_columns))
    return rows
