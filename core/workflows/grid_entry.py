"""Subjects and readings as a person types them into a grid, one cell at a time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import time
from typing import Any

import pandas as pd

from core.errors import InputError
from core.io.study_tables.headings import heading
from core.io.study_tables.matching import Names
from core.io.study_tables.subjects import parse_sex
from core.io.study_tables.times import typed_clock
from core.io.text.numbers import parse_number, unit_in
from core.store.cohorts import DEMOGRAPHICS, subject_table, update_subjects
from core.store.readings import PRESSURES, Reading, add_readings, rewrite_readings, stored_readings
from core.store.records import list_records, record_info, set_subjects
from core.store.workspace import Workspace
from core.workflows.readings import place_readings


def set_attribute(workspace: Workspace, cohort_id: int, subject: str, name: str, typed: str) -> None:
    """An empty cell removes the value."""
    value: Any = typed.strip() or None
    if value and name == "sex":
        if (value := parse_sex(typed)) is None:
            raise InputError(f"Sex '{typed}' is not understood. Type female or male, or leave it empty.")
    elif value and (
        name in DEMOGRAPHICS or (parse_number(value) is not None and not (_is_code(value) or unit_in(value)))
    ):
        value = _number(value)
    update_subjects(workspace, cohort_id, {subject: {name: value}})


def add_subject(workspace: Workspace, cohort_id: int, typed: str) -> None:
    if not (name := typed.strip()):
        raise InputError("A subject needs an id. Type one.")
    if known := Names(all_subjects(workspace, cohort_id).index).find(name):
        raise InputError(f"The cohort already has a subject {known}. Choose another id.")
    update_subjects(workspace, cohort_id, {name: {}})


def assign_subject(workspace: Workspace, record_ids: Sequence[str], typed: str | None) -> None:
    """Say whose these records of one cohort are. An id that is another's in other case or zeros is refused."""
    name = (typed or "").strip()
    with workspace.transaction():
        infos = [record_info(workspace, record_id) for record_id in record_ids]
        if not infos or all((info.subject or "") == name for info in infos):
            return
        cohort_id = infos[0].cohort_id
        others = {info.subject for info in list_records(workspace, cohort_id) if info.id not in record_ids}
        others |= {reading.subject for reading in stored_readings(workspace, cohort_id).values()}
        known = Names({*subject_table(workspace, cohort_id).index, *filter(None, others)}).find(name) if name else None
        if known not in (None, name):
            raise InputError(
                f"The cohort has a subject {known}, and {name} would count as another person. Type {known}, or an id "
                "that differs from it in more than letter case, punctuation and zeros."
            )
        set_subjects(workspace, dict.fromkeys(record_ids, name))


def new_column_name(name: str) -> str:
    """The name under which a further column is kept."""
    if not (name := " ".join(name.split())):
        raise InputError("A column needs a name. Type one.")
    if heading(name).role in ("sbp", "dbp", "map", "pair"):
        raise InputError(f"{name} cannot be a column of subjects. Enter pressures under Readings.")
    if heading(name).role in ("subject", "record", "age", "sex", "height", "weight"):
        raise InputError(f"The table already has a column for {name}. Choose another name.")
    return name


def all_subjects(workspace: Workspace, cohort_id: int) -> pd.DataFrame:
    """`subject_table`, with an empty row for each subject that only a record names."""
    table = subject_table(workspace, cohort_id)
    named = (record.subject for record in list_records(workspace, cohort_id) if record.subject)
    return table.reindex(list(dict.fromkeys([*table.index, *named])))


def entered_readings(workspace: Workspace, cohort_id: int) -> list[dict[str, Any]]:
    """Each reading as entered, with its record's name as `record`, and where it was `placed` or its `problem`."""
    records = {record.id: record for record in list_records(workspace, cohort_id)}
    stored = stored_readings(workspace, cohort_id)
    entered = {id_: old for id_, old in stored.items() if not old.record_id or old.record_id in records}
    rows = []
    for reading, placed in zip(
        entered.values(), place_readings(entered, [*records.values()]).to_dict("records"), strict=True
    ):
        own, lies_on = records.get(reading.record_id or ""), records.get(placed["record_id"])
        owner = {"record": own.name, "subject": own.subject} if own else {"record": None}
        rows.append(
            vars(reading) | owner | {"id": placed["id"], "placed": placed | {"record": lies_on and lies_on.name}}
        )
    return rows


def add_typed_reading(workspace: Workspace, cohort_id: int, whose: str, time: str, sbp: str, dbp: str) -> None:
    """`whose` names a record, or else a subject."""
    if not whose.strip():
        raise InputError("A reading needs a subject or a record. Type one.")
    if not sbp.strip():
        raise InputError("A reading needs a systolic pressure. Type one.")
    pressures: dict[str, Any] = {"sbp_mmhg": _number(sbp), "dbp_mmhg": _number(dbp) if dbp.strip() else None}
    subject = Names(all_subjects(workspace, cohort_id).index).find(whose.strip())
    owner = {"subject": subject} if subject else _record(workspace, cohort_id, whose, "subject or record")
    add_readings(workspace, cohort_id, [Reading(**(pressures | owner | _time(time)))])


def change_reading(workspace: Workspace, cohort_id: int, reading_id: int, field: str, typed: str) -> None:
    """`field` is `subject`, `record`, `time`, or one of the pressures."""
    typed = typed.strip()
    columns: dict[str, Any]
    if field in PRESSURES:
        columns = {field: _number(typed) if typed else None}
    elif field == "time":
        columns = _time(typed)
    elif field == "record":
        columns = _record(workspace, cohort_id, typed, "record") if typed else {"record_id": None}
    elif subject := Names(all_subjects(workspace, cohort_id).index).find(typed):
        columns = {"subject": subject, "record_id": None}
    else:
        raise InputError(f"The cohort has no subject named '{typed}'. Check the spelling, or add the subject first.")
    with workspace.transaction():
        if reading := stored_readings(workspace, cohort_id).get(reading_id):
            # A reading that leaves its record stays with that record's subject.
            owner = reading.record_id and record_info(workspace, reading.record_id).subject
            columns.setdefault("subject", owner or reading.subject)
            changed = replace(reading, **columns)
            if field == "subject" and changed.subject == owner:
                return
            if changed.sbp_mmhg is None and changed.dbp_mmhg is None and field in PRESSURES and not typed:
                raise InputError("A reading needs a systolic or a diastolic pressure. To drop it, tick it and Remove.")
            if not (changed.subject or changed.record_id):
                raise InputError("A reading needs a subject or a record. To drop it, tick it and Remove.")
            rewrite_readings(workspace, cohort_id, {reading_id: changed})


def _number(typed: str) -> float:
    number = parse_number(typed.strip())
    if number is None or (unit_in(typed) and unit_in(typed).lower().replace(" ", "") not in ("s", "mmhg")):
        raise InputError(f"'{typed}' is no plain number. Type one, such as 72 or 72.5.")
    return number


def _is_code(typed: str) -> bool:
    return typed.isdecimal() and len(typed) > 1 and typed.startswith("0")


def _time(typed: str) -> dict[str, Any]:
    if ":" in typed:
        return {"time_s": None, "clock": typed_clock(typed.strip())}
    return {"time_s": _number(typed) if typed.strip() else None, "clock": None}


def _record(workspace: Workspace, cohort_id: int, typed: str, what: str) -> dict[str, Any]:
    ids = {record.name: record.id for record in list_records(workspace, cohort_id)}
    if (name := Names(ids).find_record(typed.strip())) is None:
        raise InputError(f"The cohort has no {what} named {typed}. Check the spelling.")
    return {"record_id": ids[name]}


def as_elapsed(workspace: Workspace, cohort_id: int) -> tuple[dict[int, float], str]:
    """Seconds for each unplaced time of day, and the format in which all of them fit the longest record, if any."""
    clocks = {
        reading["id"]: time.fromisoformat(reading["clock"])
        for reading in entered_readings(workspace, cohort_id)
        if reading["placed"]["problem"] and reading["clock"] and "T" not in reading["clock"]
    }
    if not clocks:
        return {}, ""
    longest_s = max((record.duration_s for record in list_records(workspace, cohort_id)), default=0)
    seconds = {key: 3600 * t.hour + 60 * t.minute + t.second + t.microsecond / 1e6 for key, t in clocks.items()}
    if max(seconds.values()) <= longest_s:
        return seconds, "hours, minutes and seconds"
    if max(seconds.values()) / 60 <= longest_s and not any(t.second for t in clocks.values()):
        return {key: value / 60 for key, value in seconds.items()}, "minutes and seconds"
    return {}, ""
