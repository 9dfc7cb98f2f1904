"""Writing workbooks, and reading one table as an import does."""

import openpyxl

from core.errors import InputError
from core.io.batch import gather
from core.io.study_tables.kinds import read_tables


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    path.parent.mkdir(parents=True, exist_ok=True)
    book.save(path)
    return path


def read_table(path, kind):
    """Its contents, and its notes."""
    batch = gather([], path.parent, **{kind: path})
    ((_, contents, _),) = read_tables(batch.tables, batch.meanings)
    if isinstance(contents, InputError):
        raise contents
    return contents, [*contents.table.notes, *(str(entry) for entry in contents.entries() if entry.doubtful)]
