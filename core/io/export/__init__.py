"""Records and tables as files for other programs."""

from core.io.export.file_names import distinct_file_names, safe_file_name
from core.io.export.records import DECIMALS, EXPORTS, Tables, export
from core.io.export.spreadsheet import write_csv, write_excel

__all__ = [
    "DECIMALS",
    "EXPORTS",
    "Tables",
    "distinct_file_names",
    "export",
    "safe_file_name",
    "write_csv",
    "write_excel",
]
