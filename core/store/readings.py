"""Cuff readings, as they were entered."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from core.store.cohorts import require_cohort
from core.store.records import RecordInfo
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
    labels: tuple[tuple[str, str], ...] = ()
    """The further columns of its table, such as posture, as pairs of a name and a text."""

    @property
    def pressures(self) -> tuple[float | None, ...]:
        return self.sbp_mmhg, self.dbp_mmhg, self.map_mmhg


_COLUMNS = "cohort_id, subject, record_id, time_s, clock, sbp_mmhg, dbp_mmhg, map_mmhg, labels"
_VALUES = "?, ?, ?, ?, ?, ?, ?, ?, ?"


def add_readings(workspace: Workspace, cohort_id: int, readings: Iterable[Reading]) -> list[int]:
    """Returns their ids."""
    with workspace.transaction() as db:
        require_cohort(workspace, cohort_id)
        sql = f"INSERT INTO readings ({_COLUMNS}) VALUES ({_VALUES})"
        return [db.execute(sql, _row(cohort_id, reading)).lastrowid or 0 for reading in readings]


def stored_readings(workspace: Workspace, cohort_id: int, of: RecordInfo | None = None) -> dict[int, Reading]:
    """A cohort's readings by id, in the order of entry; or those that name the record `of`, or its subject alone."""
    if of is None:
        rows = workspace.query("SELECT * FROM readings WHERE cohort_id = ? ORDER BY id", [cohort_id])
    else:
        sql = "SELECT * FROM readings WHERE record_id = ? OR (cohort_id = ? AND record_id IS NULL AND subject = ?)"
        rows = workspace.query(sql, [of.id, cohort_id, of.subject])
    return {row["id"]: _reading(row) for row in rows}


def rewrite_readings(workspace: Workspace, cohort_id: int, readings: Mapping[int, Reading]) -> None:
    """Give the readings of these ids new values, and this cohort."""
    with workspace.transaction() as db:
        rows = [(*_row(cohort_id, reading), reading_id) for reading_id, reading in readings.items()]
        db.executemany(f"UPDATE readings SET ({_COLUMNS}) = ({_VALUES}) WHERE id = ?", rows)


def remove_readings(workspace: Workspace, reading_ids: Iterable[int]) -> None:
    with workspace.transaction() as db:
        db.executemany("DELETE FROM readings WHERE id = ?", [[reading_id] for reading_id in reading_ids])


def _row(cohort_id: int, reading: Reading) -> tuple:
    when = (reading.time_s, reading.clock)
    return cohort_id, reading.subject, reading.record_id, *when, *reading.pressures, json.dumps(dict(reading.labels))


def _reading(row: sqlite3.Row) -> Reading:
    values = {name: row[name] for name in ("subject", "record_id", "time_s", "clock", *PRESSURES)}
    return Reading(**values, labels=tuple(json.loads(row["labels"]).items()))
