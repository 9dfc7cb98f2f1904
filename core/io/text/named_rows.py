"""Small tables that lie beside a recording, such as its markers, as rows of text."""

from collections.abc import Sequence

from core.io.text.numbers import decimal_mark, parse_number
from core.io.text.separators import split_rows

HEADER_WITHIN_LINES = 50


def named_rows(lines: Sequence[str], column: str) -> list[dict[str, str]] | None:
    """The rows under the header that has this column, or None. `Trial Type` in a header becomes `trial_type`."""
    for number, line in enumerate(lines[:HEADER_WITHIN_LINES]):
        for separator in "\t;,":
            names = ["_".join(cell.lower().split()) for cell in split_rows([line], separator)[0]]
            if column in names and (len(names) > 1 or separator == ","):
                rows = split_rows(lines[number + 1 :], separator)
                return [dict(zip(names, row, strict=False)) for row in rows if any(row)]
    return None


def numbers_in(rows: Sequence[dict[str, str]], column: str) -> list[float | None]:
    cells = [row.get(column, "") for row in rows]
    mark = decimal_mark(cells) or ("," if any("," in cell for cell in cells) else ".")
    return [parse_number(cell, mark) for cell in cells]
