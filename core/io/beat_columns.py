"""What the columns of a table of beats hold, by their headings or by the user's word, in Dicrotic's units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from core.beats import columns_of
from core.errors import InputError
from core.io.kinds import unique_names, words_of
from core.io.study_tables.cells import read_sheets
from core.io.study_tables.header import split_at_header
from core.io.study_tables.headings import heading, unit_named
from core.io.study_tables.readings import MMHG_PER_KPA
from core.io.text.numbers import decimal_mark, is_missing, parse_number, usual_mark
from core.record import Samples


class Role(NamedTuple):
    title: str
    name: str = ""
    """Its column in a record's beats."""
    headings: str = ""
    """A pattern for the words of a heading, without its unit."""


_FINAPRES = r"(?:re|fi|finger |beat )?"
ROLES = {
    "subject": Role("Subject"),
    "record": Role("Record or session", "", r"session|visit"),
    "time": Role("Time of the beat", "r_s", r"(?:\w+ )*time ?(?:stamp)?|t|r|r peak|(?:beat|peak|r) times?"),
    "interval": Role(
        "Interval between beats",
        "interval_ms",
        r"(?:r ?r|n ?n|p ?p|ibi|rri|ppi|inter ?beat)(?: ?intervals?)?|intervals?",
    ),
    "phase": Role("Phase", "", r"phase|condition|task|stage|period|region"),
    "sbp": Role("Systolic pressure", "sbp_mmhg", rf"{_FINAPRES}(?:sys|sbp)"),
    "dbp": Role("Diastolic pressure", "dbp_mmhg", rf"{_FINAPRES}(?:dia|dbp)"),
    "map": Role("Mean pressure", "map_mmhg", rf"{_FINAPRES}map"),
    "pat": Role("Pulse arrival time", "pat_ms", r"pat|pulse arrival time"),
    "pep": Role("Pre-ejection period", "pep_ms", r"pep|pre ejection period"),
    "ptt": Role("Pulse transit time", "ptt_ms", r"ptt|pulse transit time"),
    "lvet": Role("Ejection time", "lvet_ms", r"lvet|(?:left ventricular )?ejection time"),
    "artefact": Role("Artefact, if not 0", "artefact", r"art[ei]facts?|blocker|no ?beat ?detected|physio ?cal ?active"),
    "measure": Role("A further measure"),
    "ignore": Role("Leave out"),
}
_REPEATABLE = ("measure", "ignore", "artefact")
_TEXT_ROLES = ("subject", "record", "phase", "ignore")
_MS_PER = {"ms": 1.0, "s": 1000.0, "min": 60_000.0, "h": 3_600_000.0}
_MMHG_PER = {"mmhg": 1.0, "kpa": MMHG_PER_KPA}
_LONGEST_IN_SECONDS = 5
"""No interval within a beat, or between two, is shorter than 5 ms or longer than 5 s."""
_SURVEYED_ROWS = 1000
_TAKEN = {*columns_of("ecg"), *columns_of("timing"), "subject", "record", "phase", "time_s"}
_TAKEN |= {role.name for role in ROLES.values()}


@dataclass(frozen=True)
class BeatColumn:
    heading: str
    role: str
    cells: list[str]
    values: Samples
    """In `unit`. NaN where a cell holds no number."""
    unit: str = ""
    name: str = ""
    """Its column in a record's beats. Empty if it holds no numbers, or is left out."""
    why_left_out: str = ""


def guessed_role(text: str) -> str:
    """The role that a heading names, or nothing."""
    words = " ".join(_words_and_unit(text)[0])
    # Backwards, so that `pulse transit time` is not taken for the time of the beat.
    own = (key for key, role in reversed(ROLES.items()) if role.headings and re.fullmatch(role.headings, words))
    common = {"id": "subject"}.get(role := heading(text).role, role)
    return next(own, common if common in ROLES else "")


def beat_columns(path: Path, roles: Mapping[str, str]) -> tuple[list[BeatColumn], np.ndarray, list[str]]:
    """The columns, the line of the file on which each row stands, and notes."""
    notes: list[str] = []
    sheets = read_sheets(path, guessed_role, notes)
    header, units, body = split_at_header(sheets, guessed_role)
    if not body:
        raise InputError(f"{path.name} has no rows of beats. Fill it in, or choose another file.")
    if sum(map(bool, sheets)) > 1:
        notes.append(f"{path.name} has several sheets, and only the one with most known headings was read.")
    width = max(len(row.cells) for row in ([header] if header else []) + body)
    headings = unique_names([(header and header.cell(i)) or f"Column {i + 1}" for i in range(width)])
    texts = [[row.cell(i) for row in body] for i in range(width)]
    decimal = usual_mark(decimal_mark(cells[:_SURVEYED_ROWS]) for cells in texts) or "."
    columns = []
    for index, (text, cells) in enumerate(zip(headings, texts, strict=True)):
        unit = _words_and_unit(text)[1] or unit_named(units.cell(index) if units else "")
        columns.append(BeatColumn(text, guessed_role(text), cells, _numbers(cells, decimal), unit))
    taken: set[str] = set()
    columns = [_in_our_units(column, taken, path, notes) for column in _with_roles(columns, roles, path, notes)]
    return columns, np.array([row.line for row in body]), notes


def _numbers(cells: list[str], decimal: str) -> Samples:
    known = {cell: parse_number(cell, decimal) for cell in set(cells)}
    known |= {cell: float(cell.lower() == "true") for cell in known if cell.lower() in ("true", "false")}
    numbers = np.array([known[cell] for cell in cells], float)
    return np.where(np.abs(numbers) < 1e30, numbers, np.nan)


def _words_and_unit(text: str) -> tuple[list[str], str]:
    """`PAT ear (ms)` and `pat_ear_ms` both as `pat`, `ear` and `ms`."""
    bracketed = re.findall(r"[(\[](.*?)[)\]]", text)
    words = words_of(re.sub(r"[(\[].*?[)\]]|(?i:mm ?hg)", " ", text)).split()
    if re.search(r"mm ?hg", text, re.IGNORECASE):
        return words, "mmhg"
    if bracketed:
        return words, unit_named(bracketed[-1]) or bracketed[-1].strip()
    if len(words) > 1 and (unit := unit_named(words[-1])) in (*_MS_PER, *_MMHG_PER):
        return words[:-1], unit
    return words, ""


def _with_roles(columns: list[BeatColumn], roles: Mapping[str, str], path: Path, notes: list[str]) -> list[BeatColumn]:
    """The user's word first. Of several columns that name one role the first has it, or the reconstructed pressure."""
    chosen = {}
    for text, role in roles.items():
        column = next((column for column in columns if column.heading.casefold() == text.casefold()), None)
        if column is None:
            raise InputError(f"{path.name} has no column {text}. Choose from {', '.join(c.heading for c in columns)}.")
        if role not in ROLES:
            raise InputError(f"{text} cannot be taken as {role!r} in a table of beats. Choose from {', '.join(ROLES)}.")
        if role in chosen.values() and role not in _REPEATABLE:
            raise InputError(f"Two columns of {path.name} are given as {ROLES[role].title.lower()}. Choose one.")
        chosen[column.heading] = role
    why = dict.fromkeys(chosen, "you chose so")
    for column in sorted(columns, key=lambda column: not re.match(r"re[A-Z]{3}", column.heading)):
        if column.heading not in chosen:
            free = column.role in _REPEATABLE or column.role not in chosen.values()
            role = column.role if free and _can_be(column, column.role) else ""
            chosen[column.heading], why[column.heading] = (role, "") if role else _unnamed_role(column)
    nameless = [c for c in columns[:2] if chosen[c.heading] == "measure" and c.heading not in roles]
    for role, fits in (("time", _rises_beat_by_beat), ("interval", lambda c: len(columns) <= 2 and _is_interval(c))):
        column = next((c for c in nameless if chosen[c.heading] == "measure" and fits(c)), None)
        has_clock = {"time", "interval"} & set(chosen.values())
        if column and role not in chosen.values() and (role == "time" or not has_clock):
            chosen[column.heading] = role
            notes.append(f"{column.heading} was taken as {ROLES[role].title.lower()}, by its values.")
    return [replace(c, role=chosen[c.heading], why_left_out=why[c.heading]) for c in columns]


def _can_be(column: BeatColumn, role: str) -> bool:
    """`RR` may be a rate of breathing, and `Pat` a patient."""
    if role == "interval":
        return _is_interval(column)
    if role in (*_TEXT_ROLES, "time"):
        return any(column.cells) and not (
            column.heading.lower() == "id" and len(set(column.cells)) == len(column.cells)
        )
    return bool(np.isfinite(column.values).any())


def _unnamed_role(column: BeatColumn) -> tuple[str, str]:
    if heading(column.heading).role in ("age", "sex", "height", "weight"):
        return "ignore", "it describes the subject: load it with a table of subjects"
    n_filled = sum(not is_missing(cell) for cell in column.cells)
    if not n_filled or np.isfinite(column.values).sum() < n_filled / 2:
        return "ignore", "it holds text" if n_filled else "it is empty"
    return "measure", ""


def _median(values: Samples) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def _is_interval(column: BeatColumn) -> bool:
    usual = _median(column.values)
    return column.unit in ("", *_MS_PER) and (0.08 <= usual <= 2.5 or 200 <= usual <= 2500 or bool(column.unit))


def _rises_beat_by_beat(column: BeatColumn) -> bool:
    """A count of beats rises too, but by exactly one."""
    steps = np.diff(column.values)
    rises = len(steps) > 2 and (steps > 0).mean() > 0.95 and _median(steps) != 1
    return bool(rises) and _is_interval(replace(column, values=steps, unit=""))


def _in_our_units(column: BeatColumn, taken: set[str], path: Path, notes: list[str]) -> BeatColumn:
    """With its `name`. Times within a beat are in ms, the time of the beat in seconds, and pressures in mmHg."""
    if column.role in _TEXT_ROLES:
        return column
    name, unit, values = ROLES[column.role].name, column.unit, column.values
    is_number = np.isfinite(values)
    if garbled := sum(not is_missing(cell) for cell in np.array(column.cells, object)[~is_number]) * is_number.any():
        notes.append(f"{column.heading} holds something other than a number in {garbled:,} rows, taken as missing.")
    if name.endswith("_ms") and not unit:
        unit = "s" if _median(values) < _LONGEST_IN_SECONDS else "ms"
        notes.append(f"{column.heading} names no unit. By the size of its values it was taken as {unit}.")
    factors = _MMHG_PER if name.endswith("_mmhg") else _MS_PER if name.endswith(("_ms", "_s")) else None
    if factors and unit and is_number.any():
        if unit not in factors:
            raise InputError(
                f"{path.name}: {column.heading} is in {unit}, and {ROLES[column.role].title.lower()} needs "
                f"{' or '.join(factors)}. Correct its heading, or choose another column."
            )
        values = values * (factors[unit] / 1000 if name == "r_s" else factors[unit])
    if factors:
        unit = "mmHg" if factors is _MMHG_PER else "ms" if name != "r_s" else "s" if unit else ""
    if not name:
        name = "_".join([*_words_and_unit(column.heading)[0], *re.findall(r"[^\W_]+", unit.lower())]) or "column"
    while name in taken or (column.role == "measure" and name in _TAKEN):
        name += "_2"
    taken.add(name)
    return replace(column, values=values, unit=unit, name=name)
