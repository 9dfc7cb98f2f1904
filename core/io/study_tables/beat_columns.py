"""What the columns of a table of beats hold, by their headings or by the user's word, in Dicrotic's units."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from core.beats import columns_of
from core.errors import InputError
from core.io.kinds import kind_from_name
from core.io.ledger import IGNORE, IGNORED
from core.io.study_tables.beat_headings import BEAT_ROLES, guessed_role, words_and_unit
from core.io.study_tables.headings import heading
from core.io.study_tables.readings import MMHG_PER_KPA
from core.io.study_tables.table import LABEL, Table
from core.io.text.numbers import is_missing, parse_number
from core.io.text.stamps import StampColumn
from core.record import SIGNAL_KINDS, Samples
from core.wording import some_of

_REPEATABLE = (LABEL, IGNORE, "artefact")
_TEXT_ROLES = ("subject", "record", "phase", IGNORE)
_MS_PER = {"ms": 1.0, "s": 1000.0, "min": 60_000.0, "h": 3_600_000.0}
_MMHG_PER = {"mmhg": 1.0, "kpa": MMHG_PER_KPA}
_LONGEST_IN_SECONDS = 5
"""No interval within a beat, or between two, is shorter than 5 ms or longer than 5 s."""
_FEWEST_BEATS = 20
_HEARTS_S = (0.25, 1.7)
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
    for own in table.columns:
        unit, numbers = words_and_unit(own.heading)[1] or own.unit, _numbers(own.cells, table.decimal)
        columns.append(BeatColumn(own.heading, guessed_role(own.heading), own.cells, numbers, unit))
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
    """Whether a table's first rows come at the pace of a heart, with a new interval, pressure or delay in most."""
    guesses = [(c.role if c.chosen else guessed_role(c.heading), c) for c in table.columns]
    roles = dict(reversed(guesses))
    has_signal = any(kind_from_name(column.heading) in SIGNAL_KINDS for role, column in guesses if not role)
    owners = roles.get("subject") or roles.get("record")
    if len(table.lines) < _FEWEST_BEATS or has_signal or (owners and len(set(owners.cells)) > len(table.lines) / 5):
        return False
    numbers = {role: _numbers(roles[role].cells, table.decimal) for role in roles if role not in ("", *_TEXT_ROLES)}
    changing = {role for role, values in numbers.items() if _share_of_changes(values) > 0.5}
    has_intervals = "interval" in changing and _is_a_hearts(_median(numbers["interval"]), roles["interval"].heading)
    if "time" not in roles:
        return has_intervals
    times, stamps = numbers["time"], roles["time"].cells
    steps = np.diff(StampColumn().seconds(pa.array(stamps, pa.string())) if np.isnan(times).all() else times)
    if has_intervals:
        return _is_a_hearts(_median(steps), roles["time"].heading) or _median(steps) < _HEARTS_S[0]
    is_uneven = len(set(steps[steps > 0].round(3))) > 5
    has_values = bool(changing & {"sbp", "dbp", "map", "pat", "pep", "ptt", "lvet"})
    return has_values and is_uneven and _is_a_hearts(_median(steps), roles["time"].heading, bare_ms=False)


def _share_of_changes(values: Samples) -> float:
    known = values[np.isfinite(values)]
    return float((np.diff(known) != 0).mean()) if len(known) > _FEWEST_BEATS / 2 else 0.0


def _is_a_hearts(interval: float, heading_text: str, bare_ms: bool = True) -> bool:
    """`bare_ms` lets a number with no unit be milliseconds. Cuff readings, too, may lie 900 of something apart."""
    unit = words_and_unit(heading_text)[1]
    sizes_s = [_MS_PER[unit] / 1000] if unit in _MS_PER else [1.0, 1e-3][: 1 + bare_ms]
    return any(_HEARTS_S[0] <= interval * size_s <= _HEARTS_S[1] for size_s in sizes_s)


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
        found = next((c for c in nameless if chosen[c.heading] == LABEL and fits(c)), None)
        has_clock = {"time", "interval"} & set(chosen.values())
        if found and role not in chosen.values() and (role == "time" or not has_clock):
            chosen[found.heading] = role
            table.notes.append(
                f"{table.name}: {found.heading} was taken as {BEAT_ROLES[role].title.lower()}, by its values."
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


def _one_spelling(column: BeatColumn, table: Table) -> list[str]:
    """A phase typed as `REST.` among rows of `Rest` would cut that phase in two. The commonest spelling stands."""
    usual: dict[str, str] = {}
    spellings = {}
    for text, _ in Counter(column.cells).most_common():
        tidy = " ".join(text.split())
        spellings[text] = usual.setdefault(unicodedata.normalize("NFKC", tidy).casefold().rstrip("."), tidy)
    if changed := [f"{text} as {same}" for text, same in spellings.items() if " ".join(text.split()) != same]:
        table.notes.append(f"{table.name}: in {column.heading}, other spellings were taken as one: {some_of(changed)}.")
    return [spellings[cell] for cell in column.cells]


def _in_our_units(column: BeatColumn, taken: set[str], table: Table) -> BeatColumn:
    """With its `name`. Times within a beat are in ms, the time of the beat in seconds, and pressures in mmHg."""
    if column.role == "phase":
        return replace(column, cells=_one_spelling(column, table))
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
