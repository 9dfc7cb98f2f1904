"""Reference labels from a file: WFDB annotations, or a table of times."""

import re
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from core.beats import POINTS
from core.errors import InputError
from core.io.export import safe_file_name
from core.io.study_tables.cells import Duration, read_sheets
from core.io.study_tables.header import Parts, Row, split_at_header
from core.io.study_tables.headings import unit_named
from core.io.text.numbers import decimal_mark, is_missing, parse_number
from core.record import Channel, Seconds
from core.wording import counted

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
"""The WFDB annotations that stand for a beat."""
LARGEST_LABELS_BYTES = 20 * 10**6
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_TIME_WORDS = {"time", "times", "t"}
_POINT_NAMES = {point for points in POINTS.values() for point in points}
_POINT_HEADINGS = {"point", "points", "fiducial", "fiducial_point"}
_DIVIDERS = {
    **dict.fromkeys(("signal", "channel"), "signal"),
    **dict.fromkeys(("record", "recording", "file", "subject"), "record"),
    **dict.fromkeys(("rater", "annotator", "reviewer"), "rater"),
}
_PER_SECOND = {"s": 1.0, "ms": 1000.0, "min": 1 / 60}


def read_labels(
    name: str, content: bytes, channel: Channel, point: str, record: str = "", notes: list[str] | None = None
) -> dict[str, Seconds]:
    """Rising times by point.

    A table may have a column for each point, as a beat table has, or a column that names each row's; else all times
    mark `point`. Rows for another signal or `record` are left out, which `notes` is told.
    """
    if len(content) > LARGEST_LABELS_BYTES:
        raise InputError(f"{name} is too large to be a list of beats. Choose the annotation file, not the recording.")
    with tempfile.TemporaryDirectory(prefix="dicrotic-") as folder:
        if Path(name).suffix.lower() in TABLE_SUFFIXES:
            path = Path(folder) / safe_file_name(name)
            path.write_bytes(content)
            notes = [] if notes is None else notes
            table = _best_sheet(read_sheets(path, _meaning, []), {record, channel.kind, channel.name, point}, notes)
            found = _from_table(name, table, channel, point, record, notes)
        else:
            (Path(folder) / "labels.atr").write_bytes(content)
            found = {point: _from_wfdb(name, Path(folder) / "labels", channel.fs_hz)}
    found = {own: np.unique(times) for own, times in found.items() if len(times)}
    if not found:
        raise InputError(f"{name} holds no beat. Choose WFDB annotations, or a CSV file with a time in each row.")
    for times in found.values():
        if times[0] < 0 or times[-1] > channel.duration_s + 1:
            raise InputError(
                f"{name} has labels from {times[0]:g} to {times[-1]:g} s, but the record lasts "
                f"{channel.duration_s:.0f} s. Check that they belong to it, and head a table's column time_s, "
                "time_ms or sample."
            )
    return found


def _best_sheet(sheets: dict[str, list[Row]], own_names: set[str], notes: list[str]) -> Parts:
    """The sheet that is named after the record, signal or point; else the first with the most known headings."""
    filled = {name: rows for name, rows in sheets.items() if rows}
    own = [rows for name, rows in filled.items() if name.casefold() in map(str.casefold, own_names)]
    table = split_at_header(own or filled.values(), _meaning)
    if len(filled) > 1 and table.body:
        read = next(name for name, rows in filled.items() if any(row is table.body[0] for row in rows))
        others = ", ".join(name for name in filled if name != read)
        notes.append(f"The sheet {read} was read, and not {others}. To read another, name it after the record.")
    return table


def _from_wfdb(name: str, stem: Path, fs_hz: float) -> Seconds:
    try:
        with warnings.catch_warnings(action="ignore"):
            from wfdb import rdann

            marks = rdann(str(stem), "atr")
    except Exception:  # wfdb raises whatever its parser trips on
        raise InputError(f"{name} is no WFDB annotation file. Choose one, or a CSV file of times.") from None
    beats = np.array([symbol in BEAT_SYMBOLS for symbol in marks.symbol], bool)
    return marks.sample[beats] / (marks.fs or fs_hz)


def _from_table(
    name: str, table: Parts, channel: Channel, point: str, record: str, notes: list[str]
) -> dict[str, Seconds]:
    header, units, all_rows = table
    body = _own_rows(name, header, all_rows, channel, record)
    headings = [_name_and_unit(cell) for cell in header.cells] if header else []
    columns = {own: index for index, (own, unit) in enumerate(headings) if own in POINTS[channel.kind] and unit}
    if not columns:
        plain = (index for index, cell in enumerate(header.cells if header else ()) if _meaning(cell) == "time")
        hinted = (index for index, (words, unit) in enumerate(headings) if unit or _TIME_WORDS & set(words.split("_")))
        column = next(plain, next(hinted, None))
        if column is None and sum(parse_number(cell) is not None for row in body[:1] for cell in row.cells) > 1:
            raise InputError(
                f"{name} has several columns of numbers. Head the one with the labels time_s, time_ms or sample."
            )
        first_number = (i for row in body[:1] for i, cell in enumerate(row.cells) if parse_number(cell) is not None)
        column = next(first_number, 0) if column is None else column
        rows = _by_point(name, header, body, column, channel.kind) or {point: body}
        columns = dict.fromkeys(rows, column)
    else:
        rows = dict.fromkeys(columns, body)
    if n_left := len(all_rows) - len({row.line for own in rows.values() for row in own}):
        notes.append(f"Left out, as of another signal, point or record: {counted(n_left, 'row')}.")
    found = {}
    for own, index in columns.items():
        unit = (headings[index][1] if headings else "") or _name_and_unit(units.cell(index) if units else "")[1]
        per_second = channel.fs_hz if unit == "sample" else _PER_SECOND[unit or "s"]
        found[own] = _column(name, rows[own], index, counts=unit == "sample") / per_second
    return found


def _own_rows(name: str, header: Row | None, rows: list[Row], channel: Channel, record: str) -> list[Row]:
    """A table may hold several signals, records or raters. Taken together, they would give a false score."""
    for index, heading in enumerate(header.cells if header else ()):
        words, values = _name_and_unit(heading)[0], {row.cell(index).strip().casefold() for row in rows} - {""}
        if words not in _DIVIDERS or len(values) < 2:
            continue
        wanted = {"signal": (channel.kind, channel.name), "record": (record,), "rater": ()}[_DIVIDERS[words]]
        rows = [row for row in rows if row.cell(index).strip().casefold() in {own.casefold() for own in wanted if own}]
        if not rows:
            raise InputError(
                f"{name} holds the labels of more than one {heading.strip()} ({', '.join(sorted(values)[:4])}). Keep "
                "only the rows that are to be scored against."
            )
    return rows


def _by_point(name: str, header: Row | None, rows: list[Row], time_column: int, kind: str) -> dict[str, list[Row]]:
    """The rows of each of this signal's points, if a column says which point a row marks."""
    for index in sorted(set(range(len(rows[0].cells) if rows else 0)) - {time_column}):
        cells = [row.cell(index).strip() for row in rows]
        known = {cell for cell in set(cells) if any(_point_named(cell, other) for other in POINTS)}
        headed = header is not None and _name_and_unit(header.cell(index))[0] in _POINT_HEADINGS
        if headed or (known and not set(cells) <= {*BEAT_SYMBOLS, *'+~|x!"[]'} and 2 * len(known) >= len(set(cells))):
            points, found = {cell: _point_named(cell, kind) for cell in set(cells)}, defaultdict(list)
            for row, cell in zip(rows, cells, strict=True):
                found[points[cell]].append(row)
            if not found.keys() - {""}:
                named = ", ".join(sorted(set(cells) - {""})[:6]) or "no point"
                raise InputError(
                    f"{name} marks {named}, and this signal's points are "
                    f"{', '.join(POINTS[kind])}. Choose the signal that they belong to, or rename them."
                )
            return {own: marked for own, marked in found.items() if own}
    return {}


def _point_named(cell: str, kind: str) -> str:
    """The point of this signal that `b`, `B point`, `icg.b` or `b_s` stands for, if one."""
    words = "_".join(re.findall("[a-z]+", cell.lower())).removeprefix(f"{kind}_").removesuffix("_s")
    titles = {"_".join(title.lower().split()): point for point, title in POINTS[kind].items()}
    words = "q_onset" if words == "q" else titles.get(words, words)
    return words if words in POINTS[kind] else ""


def _name_and_unit(heading: str) -> tuple[str, str]:
    """`Q onset (ms)` as `q_onset` and `ms`."""
    words = re.findall("[a-z]+", heading.lower())
    for position, word in reversed(list(enumerate(words))):
        unit = "sample" if word in ("sample", "samples") else unit_named(word)
        if unit in (*_PER_SECOND, "sample"):
            return "_".join(words[:position]), unit
    return "_".join(words), ""


def _meaning(heading: str) -> str:
    """Strict, so that neither a title such as "Beat times" nor the beat symbol S is taken for the header."""
    words, unit = _name_and_unit(heading) if len(heading) > 1 else ("", "")
    if words in _POINT_NAMES and unit:
        return words
    return "time" if words in _TIME_WORDS or (unit and not words) else ""


def _column(name: str, rows: list[Row], index: int, counts: bool) -> Seconds:
    """Where nothing else tells, 1,234 is a thousand and more among sample numbers, and a fraction among times."""
    cells = {row.line: row.cell(index) for row in rows if not is_missing(row.cell(index))}
    has_comma = any("," in cell for cell in cells.values())
    decimal = decimal_mark(cells.values()) or ("," if has_comma and not counts else ".")
    values = {line: c.seconds if isinstance(c, Duration) else parse_number(c, decimal) for line, c in cells.items()}
    if line := next((line for line, value in values.items() if value is None), None):
        raise InputError(f"{name} has {cells[line][:40]!r} in line {line}, which is no number. Correct it.")
    return np.array(list(values.values()), float)
