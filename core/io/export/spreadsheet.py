"""Tables for spreadsheets. Text that starts like a formula stays text (OWASP, "CSV injection")."""

import math
import os
import re
from collections.abc import Mapping
from itertools import chain
from typing import IO, Any

import pandas as pd

from core.errors import InputError

EXCEL_ROWS = 2**20
SHEET_NAME_LENGTH = 28
"""Excel allows 31, and openpyxl numbers names that repeat."""

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. Numbers and other text are unchanged."""
    runs = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if runs else value


def write_csv(table: pd.DataFrame, path_or_buffer: str | os.PathLike[str] | IO[str] | IO[bytes]) -> None:
    """UTF-8, without the index; a missing value is an empty cell."""
    safe = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, table.iloc[:, position].astype(object).map(as_text))
    safe.columns = [as_text(name) for name in table.columns]
    # Only the characters of the line ending force quotes, and a bare carriage return would start a new row.
    bare_return = any(
        isinstance(v, str) and "\r" in v for v in (*safe.columns, *safe.select_dtypes(exclude="number").to_numpy().flat)
    )
    safe.to_csv(path_or_buffer, index=False, encoding="utf-8", lineterminator="\r\n" if bare_return else "\n")


def write_excel(tables: Mapping[str, pd.DataFrame], path_or_buffer: str | os.PathLike[str] | IO[bytes]) -> None:
    """A sheet for each table. Text is stored as text, so it needs no apostrophe."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    for name, table in tables.items():
        if len(table) >= EXCEL_ROWS:
            raise InputError(f"{name} has {len(table):,} rows, more than an Excel sheet holds. Export it as CSV.")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) or value in (math.inf, -math.inf) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"
        return text if value else None

    book = Workbook(write_only=True)
    for name, table in (tables or {"empty": pd.DataFrame()}).items():
        sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\'\0-\x1f]", "_", name)[:SHEET_NAME_LENGTH] or "_")
        sheet.freeze_panes = "A2"
        for row in chain([table.columns], table.itertuples(index=False)):
            sheet.append([cell(value) for value in row])
    book.save(path_or_buffer)
