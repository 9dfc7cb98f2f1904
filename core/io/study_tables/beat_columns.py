"""What the columns of a table of beats hold, by their headings or by the user's word, in Dicrotic's units."""

import re
from dataclasses import dataclass, replace

import numpy as np

from core.beats import columns_of
from core.errors import InputError
from core.io.kinds import kind_from_name
from core.io.ledger import IGNORE, IGNORED
from core.io.study_tables.beat_headings import BEAT_ROLES, guessed_role, words_and_unit
from core.io.study_tables.headings import heading
from core.io.study_tables.readings import MMHG_PER_KPA
from core.io.study_tables.table import LABEL, Table
from core.io.text.numbers import is_missing, parse_number
from core.record import SIGNAL_KINDS, Samples

_REPEATABLE = (LABEL, IGNORE, "artefact")
_TEXT_ROLES = ("subject", "record", "phase", IGNORE)
_MS_PER = {"ms": 1.0, "s": 1000.0, "min": 60_000.0, "h": 3_600_000.0}
_MMHG_PER = {"mmhg": 1.0, "kpa": MMHG_PER_KPA}
_LONGEST_IN_SECONDS = 5
"""No interval within a beat, or between two, is shorter than 5 ms or longer than 5 s."""
_FEWEST_BEATS = 20
_TAKEN = {*columns_of("ecg"), *columns_of("timing"), "subject", "record", "phase", "time_s"}
_TAKEN |= {role.name for role in BEAT_ROLES.values()}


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


def beat_columns(table: Table) -> list[BeatColumn]:
    """Each column with its role and numbers. The table's own columns get the same roles, and their entries."""
    columns = []
    for column in table.columns:
        unit = words_and_unit(column.heading)[1] or column.unit
        numbers = _numbers(column.cells, table.decimal)
        columns.append(BeatColumn(column.heading, guessed_role(column.heading), column.cells, numbers, unit))
    taken: set[str] = set()
    columns = [_in_our_units(column, taken, table) for column in _with_roles(columns, table)]
    for index, column in enumerate(columns):
        table.columns[index] = own = replace(table.columns[index], role=column.role)
        if column.role == IGNORE:
            table.skip(own, column.why_left_out)
        else:
            named = f", as {column.name}" if column.role == LABEL else ""
            table.use(own, BEAT_ROLES[column.role].title[0].lower() + BEAT_ROLES[column.role].title[1:] + named)
    return columns


def are_beats(table: Table) -> bool:
    """Whether a table's first rows have intervals, or pressures or delays at the uneven pace of a heart."""
    guesses = [(c.role if c.chosen else guessed_role(c.heading), c) for c in table.columns]
    roles = dict(reversed(guesses))

    def numbers(role: str) -> BeatColumn:
        cells = roles[role].cells
        return BeatColumn("", role, cells, _numbers(cells, table.decimal), words_and_unit(roles[role].heading)[1])

    if len(table.lines) < _FEWEST_BEATS or any(kind_from_name(c.heading) in SIGNAL_KINDS for r, c in guesses if not r):
        return False
    steps = np.diff(numbers("time").values) if "time" in roles else np.empty(0)
    if "interval" in roles and _is_interval(intervals := numbers("interval")):
        varies = (np.diff(intervals.values[np.isfinite(intervals.values)]) != 0).sum() > len(table.lines) / 10
        return bool(varies) and not (np.isfinite(steps).any() and np.nanstd(steps) < 1e-6)
    beat_like = len(steps) and _is_interval(BeatColumn("", "", [], steps)) and len(set(steps.round(4))) > 3
    return bool(beat_like and roles.keys() & {"sbp", "dbp", "map", "pat", "pep", "ptt", "lvet"})


def _numbers(cells: list[str], decimal: str) -> Samples:
    known = {cell: parse_number(cell, decimal) for cell in set(cells)}
    known |= {cell: float(cell.lower() == "true") for cell in known if cell.lower() in ("true", "false")}
    numbers = np.array([known[cell] for cell in cells], float)
    return np.where(np.abs(numbers) < 1e30, numbers, np.nan)


def _with_roles(columns: list[BeatColumn], table: Table) -> list[BeatColumn]:
    """The user's word first. Of several columns that name one role the first has it, or the reconstructed pressure."""
    roles = {c.heading: table.said[c.heading.casefold()] for c in table.columns if c.chosen}
    chosen: dict[str, str] = {}
    for text, role in roles.items():
        if role not in BEAT_ROLES:
            raise InputError(
                f"{text} cannot be taken as {role} in a table of beats. Choose from {', '.join(BEAT_ROLES)}."
            )
        if role in chosen.values() and role not in _REPEATABLE:
            raise InputError(f"Two columns of {table.name} are given as {BEAT_ROLES[role].title.lower()}. Choose one.")
        chosen[text] = role
    why = dict.fromkeys(chosen, IGNORED)
    for column in sorted(columns, key=lambda column: not re.match(r"re[A-Z]{3}", column.heading)):
        if column.heading not in chosen:
            free = column.role in _REPEATABLE or column.role not in chosen.values()
            role = column.role if free and _can_be(column, column.role) else ""
            chosen[column.heading], why[column.heading] = (role, "") if role else _unnamed_role(column)
    nameless = [c for c in columns[:2] if chosen[c.heading] == LABEL and c.heading not in roles]
    for role, fits in (("time", _rises_beat_by_beat), ("interval", lambda c: len(columns) <= 2 and _is_interval(c))):
        column = next((c for c in nameless if chosen[c.heading] == LABEL and fits(c)), None)
        has_clock = {"time", "interval"} & set(chosen.values())
        if column and role not in chosen.values() and (role == "time" or not has_clock):
            chosen[column.heading] = role
            table.notes.append(
                f"{table.name}: {column.heading} was taken as {BEAT_ROLES[role].title.lower()}, by its values."
            )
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
        return IGNORE, "it describes the subject: load it with a table of subjects"
    n_filled = sum(not is_missing(cell) for cell in column.cells)
    if not n_filled or np.isfinite(column.values).sum() < n_filled / 2:
        return IGNORE, "it holds text" if n_filled else "it is empty"
    return LABEL, ""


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


def _in_our_units(column: BeatColumn, taken: set[str], table: Table) -> BeatColumn:
    """With its `name`. Times within a beat are in ms, the time of the beat in seconds, and pressures in mmHg."""
    if column.role in _TEXT_ROLES:
        return column
    name, unit, values = BEAT_ROLES[column.role].name, column.unit, column.values
    is_number = np.isfinite(values)
    if garbled := sum(not is_missing(cell) for cell in np.array(column.cells, object)[~is_number]) * is_number.any():
        table.notes.append(
            f"{table.name}: {column.heading} holds something other than a number in {garbled:,} rows, taken as missing."
        )
    if name.endswith("_ms") and not unit:
        unit = "s" if _median(values) < _LONGEST_IN_SECONDS else "ms"
        table.notes.append(
            f"{table.name}: {column.heading} names no unit. By the size of its values it was taken as {unit}."
        )
    factors = _MMHG_PER if name.endswith("_mmhg") else _MS_PER if name.endswith(("_ms", "_s")) else None
    if factors and unit and is_number.any():
        if unit not in factors:
            raise InputError(
                f"{table.name}: {column.heading} is in {unit}, and {BEAT_ROLES[column.role].title.lower()} needs "
                f"{' or '.join(factors)}. Correct its heading, or choose another column."
            )
        values = values * (factors[unit] / 1000 if name == "r_s" else factors[unit])
    if factors:
        unit = "mmHg" if factors is _MMHG_PER else "ms" if name != "r_s" else "s" if unit else ""
    if not name:
        name = "_".join([*words_and_unit(column.heading)[0], *re.findall(r"[^\W_]+", unit.lower())]) or "column"
    while name in taken or (column.role == LABEL and name in _TAKEN):
        name += "_2"
    taken.add(name)
    return replace(column, values=values, unit=unit, name=name)
