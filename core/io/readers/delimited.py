"""CSV, TSV and other text, with the exports of Shimmer, Polar and Apple Watch, which are such tables."""

import re
from dataclasses import replace

from core.io.request import Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import SampleColumn, SampleTable
from core.io.text.body import Body
from core.io.text.decoding import TextFile
from core.io.text.layout import Layout, find_layout
from core.io.text.long_rows import long_row_separator, table_of_rows
from core.io.text.preamble import NUMBER, number_in_preamble, stated_rate, stated_start
from core.io.text.separators import SINGLE_COLUMN, detect_separator
from core.io.text.stamps import parse_start
from core.record import Record

_HERTZ = "(?:hertz\\w*|hercios|herts\\w*|herc\\w*|hz|гц|герц\\w*|赫[兹茲]?|ヘルツ|헤르츠)"
_APPLE_RATE = re.compile(rf"[^,;\t]+[,;\t] ?\"?{NUMBER}\s?{_HERTZ}\"?[,;\s]*", re.IGNORECASE)
_APPLE_UNIT = re.compile(r"[^,;\t]+[,;\t] ?\"?[µμu]V\"?[,;\s]*")


def read(request: Request) -> Record:
    text = TextFile(request)
    table = _table(text, request)
    table.notes += text.notes
    return record_from(table, request)


def _table(text: TextFile, request: Request) -> SampleTable:
    if separator := long_row_separator(text.lines):
        table = table_of_rows(text.chunks(), separator, request)
        table.fs_hz = stated_rate(text.lines[:20])
    elif n_above := _apple_watch_preamble(text.lines):
        layout = _apple_watch_layout([""] * n_above + text.lines[n_above:], request)
        table = Body(layout, request).table(text.chunks())
        _describe_apple_watch(table, text.lines[:n_above])
    else:
        layout = find_layout(text.lines, detect_separator(text.lines), request)
        table = Body(layout, request).table(text.chunks())
        table.fs_hz = stated_rate(text.lines[: layout.first_line])
        table.stated_start = stated_start(text.lines[: layout.first_line], table.notes)
        _name_polar_channels(table)
    return table


def _apple_watch_layout(lines: list[str], request: Request) -> Layout:
    """One column with three decimals, so a comma among the digits is a decimal mark. A spreadsheet pads the rows."""
    separator = detect_separator(lines)
    if not any(re.search(r"\d,\d", line) for line in lines):
        return find_layout(lines, separator, request)
    layout = find_layout(lines, SINGLE_COLUMN if separator == "," else separator, request)
    return replace(layout, decimals=[","] * len(layout.decimals), notes=())


def _apple_watch_preamble(lines: list[str]) -> int:
    """How many lines stand above the samples of an Apple Watch ECG, or 0. Their words depend on the language."""
    top = [line[:200] for line in lines[:20]]
    last = next((n for n, line in enumerate(top) if _APPLE_UNIT.fullmatch(line)), 0)
    return last + 1 if any(map(_APPLE_RATE.fullmatch, top[:last])) and any("Watch" in line for line in top) else 0


def _describe_apple_watch(table: SampleTable, lines: list[str]) -> None:
    table.columns = [SampleColumn("Lead I", "µV", "ecg"), *table.columns[1:]]
    table.fs_hz = next(number_in_preamble(found[1]) for line in lines if (found := _APPLE_RATE.fullmatch(line[:200])))
    for line in lines:
        if found := re.search(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", line):  # a birth date has no time
            table.start = parse_start(found[0])


def _name_polar_channels(table: SampleTable) -> None:
    """Polar Sensor Logger calls its optical channels `channel 0` and so on, beside an `ambient` one."""
    names = [column.name.lower() for column in table.columns]
    if "sensor timestamp" in names and "ambient" in names:
        table.columns = [replace(c, kind="ppg") if c.name.lower().startswith("channel") else c for c in table.columns]
