"""Cuff readings, as entered, and placed on the records that they belong to."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from datetime import datetime, time, timedelta

import pandas as pd

from core.store.cohorts import require_cohort
from core.store.records import RecordInfo, list_records
from core.store.workspace import Workspace

PRESSURES = ["sbp_mmhg", "dbp_mmhg", "map_mmhg"]


@dataclass(frozen=True)
class Reading:
    """It belongs to a record, or else to a subject. Without `time_s` or `clock` it stands for all of their signal."""

    subject: str | None = None
    record_id: str | None = None
    time_s: float | None = None
    clock: str | None = None
    """The cuff's own clock, in ISO 8601: a date and time, or a time of day."""
    sbp_mmhg: float | None = None
    dbp_mmhg: float | None = None
    map_mmhg: float | None = None


def add_readings(workspace: Workspace, cohort_id: int, readings: Iterable[Reading]) -> None:
    with workspace.transaction() as db:
        require_cohort(workspace, cohort_id)
        rows = [(cohort_id, *astuple(reading)) for reading in readings]
        db.executemany("INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", rows)


def stored_readings(workspace: Workspace, cohort_id: int, of: RecordInfo | None = None) -> dict[int, Reading]:
    """A cohort's readings by id, in the order of entry; or those that name the record `of`, or its subject alone."""
    if of is None:
        rows = workspace.query("SELECT * FROM readings WHERE cohort_id = ? ORDER BY id", [cohort_id])
    else:
        sql = "SELECT * FROM readings WHERE record_id = ? OR (cohort_id = ? AND record_id IS NULL AND subject = ?)"
        rows = workspace.query(sql, [of.id, cohort_id, of.subject])
    return {row["id"]: Reading(*row[2:9]) for row in rows}


def rewrite_readings(workspace: Workspace, cohort_id: int, readings: Mapping[int, Reading]) -> None:
    """Give the readings of these ids new values, and this cohort."""
    columns = "cohort_id, subject, record_id, time_s, clock, sbp_mmhg, dbp_mmhg, map_mmhg"
    with workspace.transaction() as db:
        rows = [(cohort_id, *astuple(reading), reading_id) for reading_id, reading in readings.items()]
        db.executemany(f"UPDATE readings SET ({columns}) = (?, ?, ?, ?, ?, ?, ?, ?) WHERE id = ?", rows)


def remove_readings(workspace: Workspace, reading_ids: Iterable[int]) -> None:
    with workspace.transaction() as db:
        db.executemany("DELETE FROM readings WHERE id = ?", [[reading_id] for reading_id in reading_ids])


def cohort_readings(workspace: Workspace, cohort_id: int, records: Sequence[RecordInfo] | None = None) -> pd.DataFrame:
    """Columns `id`, `subject`, `record_id`, `time_s`, `clock`, the three pressures, and `problem`.

    `time_s` counts from the start of `record_id`. `problem` is empty, or says why the reading cannot be used.
    A caller that has listed the cohort's `records` already can pass them.
    """
    rows = workspace.query("SELECT * FROM readings WHERE cohort_id = ? ORDER BY id", [cohort_id])
    return _placed(rows, list_records(workspace, cohort_id) if records is None else records)


def record_readings(workspace: Workspace, info: RecordInfo) -> pd.DataFrame:
    """The usable readings of one record, and those that stand for its whole subject."""
    sql = "SELECT * FROM readings WHERE record_id = ? OR (cohort_id = ? AND record_id IS NULL AND subject = ?)"
    readings = _placed(workspace.query(sql, [info.id, info.cohort_id, info.subject]), [info])
    return readings[readings["problem"] == ""]


def _placed(rows: Sequence, records: Sequence[RecordInfo]) -> pd.DataFrame:
    by_id, by_subject = {record.id: record for record in records}, defaultdict(list)
    for record in records:
        if record.subject is not None:
            by_subject[record.subject].append(record)
    placed = []
    for row in map(dict, rows):
        own = by_id.get(row["record_id"])
        candidates = by_subject[row["subject"]] if row["record_id"] is None else [own] if own else []
        placed.append(row | _place(row, candidates) | ({"subject": own.subject} if own else {}))
    table = pd.DataFrame(placed, columns=["id", "subject", "record_id", "time_s", "clock", *PRESSURES, "problem"])
    table = table.astype(dict.fromkeys(["time_s", *PRESSURES], float))
    return table.fillna({"map_mmhg": (table["sbp_mmhg"] + 2 * table["dbp_mmhg"]) / 3})


def _place(row: dict, records: Sequence[RecordInfo]) -> dict:
    if not records:
        return {"problem": "No record belongs to it"}
    if row["time_s"] is None and row["clock"] is None:
        return {"problem": ""}
    if row["clock"] is None and len(records) > 1:
        return {"problem": "Its subject has several records, and it names none of them"}
    for record in records:
        time_s = row["time_s"] if row["clock"] is None else _seconds_into(record, row["clock"])
        if time_s is not None and 0 <= time_s + record.cuff_offset_s <= record.duration_s:
            return {"record_id": record.id, "time_s": time_s + record.cuff_offset_s, "problem": ""}
    if row["clock"] is not None and all(record.start is None for record in records):
        return {"problem": "It has a clock time, but its record has no start time"}
    return {"problem": "It lies outside the record"}


def _seconds_into(record: RecordInfo, clock: str) -> float | None:
    if record.start is None:
        return None
    start = record.start
    if "T" in clock:
        moment = datetime.fromisoformat(clock)
        if (moment.tzinfo is None) != (start.tzinfo is None):
            moment, start = moment.replace(tzinfo=None), start.replace(tzinfo=None)
        return (moment - start).total_seconds()
    elapsed = datetime.combine(start.date(), time.fromisoformat(clock), start.tzinfo) - start
    offset = timedelta(seconds=record.cuff_offset_s)
    return ((elapsed + offset) % timedelta(days=1) - offset).total_seconds()  # past midnight is the next day
