"""Cuff readings, placed on the records that they belong to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta

import pandas as pd

from core.store.readings import PRESSURES, Reading, stored_readings
from core.store.records import RecordInfo, list_records
from core.store.workspace import Workspace


def cohort_readings(workspace: Workspace, cohort_id: int, records: Sequence[RecordInfo] | None = None) -> pd.DataFrame:
    """Columns `id`, `subject`, `record_id`, `time_s`, `clock`, the three pressures, `labels` (a dict), and `problem`.

    `time_s` counts from the start of `record_id`. `problem` is empty, or says why the reading cannot be used.
    A caller that has listed the cohort's `records` already can pass them.
    """
    records = list_records(workspace, cohort_id) if records is None else records
    return place_readings(stored_readings(workspace, cohort_id), records)


def record_readings(workspace: Workspace, info: RecordInfo) -> pd.DataFrame:
    """The usable readings of one record, and those that stand for its whole subject."""
    readings = place_readings(stored_readings(workspace, info.cohort_id, info), [info])
    return readings[readings["problem"] == ""]


def place_readings(readings: Mapping[int, Reading], records: Sequence[RecordInfo]) -> pd.DataFrame:
    """The table of `cohort_readings`. A mean pressure that was not given is (SBP + 2 DBP) / 3."""
    by_id, by_subject = {record.id: record for record in records}, defaultdict(list)
    for record in records:
        if record.subject is not None:
            by_subject[record.subject].append(record)
    placed = []
    for reading_id, reading in readings.items():
        own = by_id.get(reading.record_id)
        candidates = by_subject[reading.subject] if reading.record_id is None else [own] if own else []
        subject = own.subject if own else reading.subject
        known = {"id": reading_id, "subject": subject, "labels": dict(reading.labels)}
        placed.append(vars(reading) | known | _place(reading, candidates))
    columns = ["id", "subject", "record_id", "time_s", "clock", *PRESSURES, "labels", "problem"]
    table = pd.DataFrame(placed, columns=columns)
    table = table.astype(dict.fromkeys(["time_s", *PRESSURES], float))
    return table.fillna({"map_mmhg": (table["sbp_mmhg"] + 2 * table["dbp_mmhg"]) / 3})


def _place(reading: Reading, records: Sequence[RecordInfo]) -> dict:
    if not records:
        return {"problem": "No record belongs to it"}
    if reading.time_s is None and reading.clock is None:
        return {"problem": ""}
    if reading.clock is None and len(records) > 1:
        return {"problem": "Its subject has several records, and it names none of them"}
    for record in records:
        time_s = reading.time_s if reading.clock is None else _seconds_into(record, reading.clock)
        if time_s is not None and 0 <= time_s + record.cuff_offset_s <= record.duration_s:
            return {"record_id": record.id, "time_s": time_s + record.cuff_offset_s, "problem": ""}
    if reading.clock is not None and all(record.start is None for record in records):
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
    of_day = time.fromisoformat(clock)
    elapsed = datetime.combine(start.date(), of_day, start.tzinfo and (of_day.tzinfo or start.tzinfo)) - start
    offset = timedelta(seconds=record.cuff_offset_s)
    return ((elapsed + offset) % timedelta(days=1) - offset).total_seconds()  # past midnight is the next day
