"""CSV, TSV and other text, with the exports of Shimmer, Polar and Apple Watch, which are such tables."""

import re
from dataclasses import replace

from core.io.request import Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import Table
from core.io.text import preamble
from core.io.text.body import Body
from core.io.text.decoding import TextFile
from core.io.text.layout import Layout, find_layout
from core.io.text.long_rows import long_row_separator, table_of_rows
from core.io.text.separators import SINGLE_COLUMN, detect_separator
from core.record import Record


def read(request: Request) -> Record:
    text = TextFile(request)
    table = _table(text, request)
    table.notes += text.notes
    return record_from(table, request)


def _table(text: TextFile, request: Request) -> Table:
    if separator := long_row_separator(text.lines):
        table = table_of_rows(text.chunks(), separator, request)
        table.fs_hz = preamble.stated_rate(text.lines[:20])
    elif n_above := preamble.apple_watch_preamble(text.lines):
        layout = _apple_watch_layout([""] * n_above + text.lines[n_above:], request)
        table = Body(layout, request).table(text.chunks())
        preamble.describe_apple_watch(table, text.lines[:n_above])
    else:
        layout = find_layout(text.lines, detect_separator(text.lines), request)
        table = Body(layout, request).table(text.chunks())
        table.fs_hz = preamble.stated_rate(text.lines[: layout.first_line])
        preamble.name_polar_channels(table)
    return table


def _apple_watch_layout(lines: list[str], request: Request) -> Layout:
    """One column with three decimals, so a comma among the digits is a decimal mark. A spreadsheet pads the rows."""
    separator = detect_separator(lines)
    if not any(re.search(r"\d,\d", line) for line in lines):
        return find_layout(lines, separator, request)
    layout = find_layout(lines, SINGLE_COLUMN if separator == "," else separator, request)
    return replace(layout, decimals=[","] * len(layout.decimals), notes=())
