"""The cells of an Excel 97-2003 workbook (.xls), as the values that openpyxl gives for a newer one."""

import io
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


def xls_sheets(content: bytes) -> list[tuple[str, Iterator[list[Any]]]]:
    """Each sheet's name and rows."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < 1:
                return (datetime.min + timedelta(days=cell.value)).time()
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return [(sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows())) for sheet in book.sheets()]
