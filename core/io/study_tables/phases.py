"""A table of phases: whose they are, their names, and when each starts and ends."""

import re
from dataclasses import replace
from typing import NamedTuple

from core.errors import InputError
from core.io.study_tables.cells import Duration
from core.io.study_tables.headings import stated_unit
from core.io.study_tables.table import Column, Table
from core.io.study_tables.times import ReadingTime, reading_times
from core.io.text.numbers import is_missing

_OF_A_TIME = r"(?: ?(?:time|clock|date ?time|at))?"
HEADINGS = {
    "phase": (r"phase(?: ?name)?", r"condition|stage|period|block|task|activity|event|trial type", r"label|name|epoch"),
    "start": (rf"(?:phase |time )?(?:start|begin|beginn|onset|from|von){_OF_A_TIME}", r"time|t"),
    "end": (rf"(?:phase |time )?(?:end|ende|stop|finish|offset|until|to|bis){_OF_A_TIME}",),
    "duration": (r"(?:phase )?(?:duration|dur|length|dauer)",),
}
"""The likeliest first. These words have a role only in a table of phases."""
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
AGREEMENT_S = 1.0
"""Between an end and a duration, where a row has both."""


class PhaseRow(NamedTuple):
    """`subject` and `record` are as the table writes them. It has an `end` or a `duration_s`, or both."""

    row: int
    subject: str | None
    record: str | None
    name: str
    start: ReadingTime
    end: ReadingTime | None
    duration_s: float | None


def phase_columns(table: Table) -> dict[str, Column]:
    """By role, those that the table has. The user's word comes first."""
    found = {column.role: column for column in table.columns if column.chosen and column.role in HEADINGS}
    for role, patterns in HEADINGS.items():
        free = [c for c in table.columns if not c.chosen and c.role not in ("subject", "record") and any(c.cells)]
        fitting = (c for pattern in patterns for c in free if re.fullmatch(pattern, _bare(c.heading)))
        if role not in found and (column := next(fitting, None)):
            found[role] = replace(column, unit=column.unit or stated_unit(column.heading))
    return found


def _bare(heading: str) -> str:
    """In lower case, and without its unit."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*?[)\]]", " ", heading).casefold())
    words = words[:-1] if len(words) > 1 and stated_unit(" ".join(words)) else words
    return " ".join(words).removesuffix(" in")


def fits_phases(table: Table) -> bool:
    found = phase_columns(table).keys()
    describes = table.has_pressures() or any(map(table.column, ("age", "sex", "height", "weight")))
    return {"phase", "start"} <= found and bool({"end", "duration"} & found) and not describes


def read_phases(table: Table) -> list[PhaseRow]:
    """A row that cannot be read in full is left out, and noted on the table."""
    found = phase_columns(table)
    if not ({"phase", "start"} <= found.keys() and {"end", "duration"} & found.keys()):
        raise InputError(
            f"{table.name} is no table of phases (it has {table.headings()}). It needs the columns 'phase', 'start', "
            "and 'end' or 'duration', with 'record' or 'subject'."
        )
    for role in {"end", "duration"} & found.keys():
        if not found[role].unit and found["start"].unit in SECONDS:
            found[role] = replace(found[role], unit=found["start"].unit)
    owners = {role: column for role in ("subject", "record") if (column := table.column(role))}
    starts, ends = (reading_times(table, found.get(role), table.column("date")) for role in ("start", "end"))
    rows = []
    for row, (name, start, end) in enumerate(zip(found["phase"].cells, starts, ends, strict=True)):
        subject, record = (
            owners[role].cells[row] or None if role in owners else None for role in ("subject", "record")
        )
        has_end = "end" in found and not is_missing(found["end"].cells[row])
        duration = _duration_s(table, found["duration"], row) if "duration" in found else None
        problems = {
            "it names no subject or record": bool(owners) and not (subject or record),
            "its phase has no name": not name.strip(),
            "it has no start": start == ReadingTime(),
            "it has neither an end nor a duration": not has_end and duration is None,
        }
        unread = [each for each in (start, end if has_end else None, duration) if isinstance(each, str)]
        if reason := next((text for text, applies in problems.items() if applies), unread[0] if unread else ""):
            table.leave_out(row, reason)
        elif not isinstance(start, str) and not isinstance(duration, str):
            rows.append(
                PhaseRow(
                    row, subject, record, name, start, None if isinstance(end, str) or not has_end else end, duration
                )
            )
    for role, column in (owners | found).items():
        table.use(column, f"the {'name' if role == 'phase' else role} of the phase")
    if not rows:
        reason = next((str(entry) for entry in table.entries() if entry.doubtful), "Fill it in.")
        raise InputError(f"{table.name} holds no phase that can be used. {reason}")
    return rows


def _duration_s(table: Table, column: Column, row: int) -> float | str | None:
    """Or why it cannot be read. `5:00` may be minutes or hours, so its heading must say which."""
    if is_missing(cell := column.cells[row]):
        return None
    number, unit = table.quantity(cell)
    if number is not None and (unit := unit or column.unit) in (*SECONDS, ""):
        note = f"{table.name} names no unit for {column.heading}, so it was taken as seconds."
        if not unit and note not in table.notes:
            table.notes.append(note)
        return number * SECONDS.get(unit, 1.0)
    if found := re.fullmatch(r"\d{1,4}:\d\d(:\d\d)?([.,]\d+)?", cell):
        if found[1] or column.unit in ("mm:ss", "hh:mm"):
            return Duration(cell.replace(",", ".")).seconds * (60 if column.unit == "hh:mm" and not found[1] else 1)
        return f"{column.heading} '{cell}' may be minutes or hours: add (mm:ss) or (hh:mm) to the heading"
    return f"{column.heading} '{cell}' is not understood as a duration"
