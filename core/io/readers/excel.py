"""Excel workbooks. The sheet that is asked for, or the first with a table of numbers, is read as text is."""

import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from core.errors import InputError
from core.io.readers import delimited
from core.io.request import Request
from core.io.sample_tables.spill import no_room
from core.io.text.numbers import parse_number
from core.io.workbooks import XLS_SIGNATURE, XLSX_SIGNATURE, xls_sheets, xlsx_sheets
from core.record import Record

SURVEYED_ROWS = 200
PREVIEW_ROWS = 20_000
MOST_ROWS = 2**20

Sheet = tuple[str, Iterator[Sequence[Any]]]


def read(request: Request) -> Record:
    with (
        request.path.open("rb") as file,
        tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as folder,
        warnings.catch_warnings(action="ignore"),  # about styles and extensions, which hold no samples
    ):
        signature = file.read(4)
        file.seek(0)
        if signature not in (XLSX_SIGNATURE, XLS_SIGNATURE):  # devices often give text the suffix .xls
            return delimited.read(request)
        sheets = xls_sheets(file.read()) if signature == XLS_SIGNATURE else _xlsx_sheets(file, request)
        heads = [(name, _head(rows, request), rows) for name, rows in sheets if request.sheet in ("", name)]
        if not (heads := [sheet for sheet in heads if _numeric_rows(sheet[1])]):
            raise InputError(f"{request.name} has no sheet with rows of numbers. Choose a file with a recording in it.")
        name, head, rest = max(heads, key=lambda sheet: min(_numeric_rows(sheet[1]), SURVEYED_ROWS // 2))
        rows = islice(chain(head, rest), PREVIEW_ROWS if request.preview else MOST_ROWS)
        _write(rows, max(map(len, head)), path := Path(folder, "sheet.tsv"))
        record = delimited.read(replace(request, path=path))
    note = f"The sheet {name} was read. Importing the workbook reads the others too."
    return replace(record, warnings=(*record.warnings, note)) if len(heads) > 1 else record


def _xlsx_sheets(file: IO[bytes], request: Request) -> list[Sheet]:
    sheets = xlsx_sheets(file, request.name)
    request.check_bytes(sum(n_bytes for _, n_bytes in sheets))
    return [(sheet.title, sheet.iter_rows(values_only=True)) for sheet, _ in sheets]


def _head(rows: Iterator[Sequence[Any]], request: Request) -> list[Sequence[Any]]:
    """The first rows. A sheet that is too wide is refused at the first row that shows it."""
    head = []
    for row in islice(rows, SURVEYED_ROWS):
        request.check_table_width(sum(value is not None for value in row))
        head.append(row)
    return head


def _numeric_rows(rows: list[Sequence[Any]]) -> int:
    return sum(any(parse_number(str(value), ",") is not None for value in row[:20]) for row in rows)


def _write(rows: Iterable[Sequence[Any]], width: int, path: Path) -> None:
    try:
        with path.open("w", encoding="utf-8", errors="replace") as file:
            file.writelines("\t".join([*map(_text, row), *[""] * (width - len(row))]) + "\n" for row in rows)
    except OSError as error:
        raise no_room(error) from None


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
