"""Opening Excel workbooks, new (.xlsx) and old (.xls), without reading more of them than is asked for."""

import io
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import IO, Any

from core.errors import InputError
from core.limits import size_text

XLSX_SIGNATURE, XLS_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
LARGEST_TEXT_BYTES = 10**8
"""Of a workbook's other parts, such as its texts and styles, which openpyxl holds in memory."""


def xlsx_sheets(file: IO[bytes], name: str) -> list[tuple[Any, int]]:
    """Each sheet as openpyxl's read-only worksheet, and the bytes that it unpacks to.

    `load_workbook` parses every sheet that does not state its size to the end, and the size that one states is often
    wrong. These sheets are not asked for it.
    """
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

    class UnsizedSheet(ReadOnlyWorksheet):
        def _get_size(self) -> None:
            pass

    sizes = {entry.filename: entry.file_size for entry in zipfile.ZipFile(file).infolist()}
    if sum(n for part, n in sizes.items() if not part.startswith(("xl/worksheets/", "xl/media/"))) > LARGEST_TEXT_BYTES:
        raise InputError(f"{name} holds over {size_text(LARGEST_TEXT_BYTES)} of text. Save what is needed as CSV.")
    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    return [
        (UnsizedSheet(reader.wb, sheet.name, link.target, reader.shared_strings), sizes[link.target])
        for sheet, link in reader.parser.find_sheets()
        if link.target in sizes and "chartsheet" not in link.Type
    ]


def xls_sheets(content: bytes) -> list[tuple[str, Iterator[list[Any]]]]:
    """Each sheet's name and rows, with the values that openpyxl gives for a newer workbook."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < 1:
                return (datetime.min + timedelta(days=cell.value)).time()
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return [(sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows())) for sheet in book.sheets()]
