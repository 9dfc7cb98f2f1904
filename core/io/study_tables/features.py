"""The cells of anyone's feature table. It may have millions of rows, so pandas reads all but the first few."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import IO

import pandas as pd

from core.errors import InputError
from core.io.request import BYTES_PER_SAMPLE, Request
from core.io.study_tables.cells import check_shape, checked_lines, text_rows
from core.io.study_tables.header import HEADER_WITHIN, Meaning, Parts, Row, split_at_header, table_separator
from core.io.text.decoding import HEAD_BYTES, detect_encoding
from core.io.text.numbers import MISSING, decimal_mark, usual_mark
from core.limits import limits

TEXT_COLUMNS = ("subject", "record")
_SURVEYED_LINES = 2 * HEADER_WITHIN


def read_cells(path: Path, fixed: Sequence[str]) -> tuple[pd.DataFrame, str]:
    """The cells and their decimal mark. A heading that is one of `fixed` in other case or punctuation is renamed."""

    def meaning(text: str) -> str:
        name = "_".join(re.findall(r"[^\W_]+", text.lower())).replace("mm_hg", "mmhg")
        return name if name in fixed else ""

    if not path.is_file():
        raise InputError(f"There is no file named {path}. Check the path.")
    with path.open("rb") as raw:
        encoding = detect_encoding(raw.read(HEAD_BYTES), path.name).replace("utf-8", "utf-8-sig")
    n_above = 0
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            head = "".join(islice(checked_lines(path.name, file), _SURVEYED_LINES))
            separator = table_separator(head.split("\n"), meaning)
            parts = split_at_header([text_rows(path, head, separator)], meaning)
            names = _names(path, parts.header, meaning) if parts.header else []
            if not (parts.header and parts.body):
                return pd.DataFrame(columns=names, dtype="str"), "."
            n_above, decimal = (parts.units or parts.header).line, _decimal_mark(parts, separator)
            n_rows = sum(not line.isspace() for line in checked_lines(path.name, _below(file, 0))) - n_above
            _check_size(path, n_rows, len(names))
            return _parse(_below(file, n_above), names, separator, decimal), decimal
    except (ValueError, csv.Error, pd.errors.ParserWarning) as error:
        where = f" at line {n_above + int(found[1])}" if (found := re.search(r"line (\d+)", str(error))) else ""
        raise InputError(f"{path.name} has rows that do not fit its header{where}. Save it again as CSV.") from None


def _names(path: Path, header: Row, meaning: Meaning) -> list[str]:
    exact = {text.lower() for text in header.cells}
    names, seen = [], Counter[str]()
    for position in range(header.width):
        text = header.cell(position)
        if (fixed := meaning(text)) != text.lower() and fixed in exact:  # `SBP (mmHg)` beside `sbp_mmhg`
            fixed = ""
        seen[name := fixed or text or f"Unnamed: {position}"] += 1
        if seen[name] > 1 and fixed:
            raise InputError(f"{path.name} has two columns named {name}. Remove or rename one.")
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _decimal_mark(parts: Parts, separator: str) -> str:
    """Among commas a number with a decimal comma is quoted, and is read as text first."""
    if separator == ",":
        return "."
    width = max(len(row.cells) for row in parts.body)
    columns = [[row.cell(index) for row in parts.body] for index in range(width)]
    has_point = any(re.fullmatch(r"-?\d+\.\d+", cell) for cells in columns for cell in cells)
    return usual_mark(map(decimal_mark, columns)) or ("," if separator == ";" and not has_point else ".")


def _below(file: IO[str], n_lines: int) -> IO[str]:
    file.seek(0)
    for _ in range(n_lines):
        file.readline()
    return file


def _check_size(path: Path, n_rows: int, n_columns: int) -> None:
    check_shape(path.name, n_rows, n_columns, limits())
    Request(path, path.name).check_fits_in_memory(n_rows * n_columns * BYTES_PER_SAMPLE, "Use fewer rows or columns")


def _parse(file: IO[str], names: list[str], separator: str, decimal: str) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)  # rows wider than the header would lose cells
        return pd.read_csv(
            file,
            sep=separator,
            decimal=decimal,
            header=None,
            names=names,
            index_col=False,
            skipinitialspace=True,
            dtype=dict.fromkeys(TEXT_COLUMNS, "str"),
            keep_default_na=False,
            na_values={name: [*MISSING, "NA", "NaN"] for name in names if name not in TEXT_COLUMNS},
            low_memory=False,
        )
