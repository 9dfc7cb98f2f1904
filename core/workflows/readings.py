"""Cuff readings, placed on the records that they belong to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise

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
    stored, records = stored_readings(workspace, info.cohort_id, info), [info]
    if any(reading.record_id is None and reading.time_s is not None for reading in stored.values()):
        records += [r for r in list_records(workspace, info.cohort_id) if r.subject == info.subject and r.id != info.id]
    readings = place_readings(stored, records)
    return readings[(readings["problem"] == "") & (readings["record_id"].isna() | (readings["record_id"] == info.id))]


def on_running_clock(records: Sequence[RecordInfo], times_s: Sequence[float]) -> bool:
    """Whether a table's seconds are those of the files' own clock. A record's `origin_s` must then be taken off.

    For one record, more of them must lie within it that way than counted from its start. Several must follow one
    another on that clock.
    """
    spans = sorted((info.origin_s, info.origin_s + info.duration_s) for info in records)
    if len(records) != 1:
        overlaps_s = (early[1] - late[0] - (early[1] - early[0]) / 2 for early, late in pairwise(spans))
        return any(info.origin_s for info in records) and all(overlap_s < 0 for overlap_s in overlaps_s)
    ((start_s, end_s),) = spans
    return sum(start_s <= t <= end_s for t in times_s) > sum(0 <= t <= end_s - start_s for t in times_s)


def place_readings(readings: Mapping[int, Reading], records: Sequence[RecordInfo]) -> pd.DataFrame:
    """The table of `cohort_readings`. A mean pressure that was not given is (SBP + 2 DBP) / 3."""
    by_id, by_subject = {record.id: record for record in records}, defaultdict(list)
    for record in records:
        if record.subject is not None:
            by_subject[record.subject].append(record)
    placed, seconds = [], defaultdict(list)
    for reading in readings.values():
        if reading.time_s is not None:
            seconds[reading.record_id or reading.subject].append(reading.time_s)
    by_clock: dict[str | None, bool] = {}
    for reading_id, reading in readings.items():
        own = by_id.get(reading.record_id or "")
        candidates = by_subject[reading.subject or ""] if reading.record_id is None else [own] if own else []
        subject = own.subject if own else reading.subject
        known = {"id": reading_id, "subject": subject, "labels": dict(reading.labels)}
        if (owner := reading.record_id or reading.subject) not in by_clock:
            by_clock[owner] = on_running_clock(
                candidates, [t + i.cuff_offset_s for i in candidates[:1] for t in seconds[owner]]
            )
        placed.append(vars(reading) | known | _place(reading, candidates, by_clock[owner]))
    columns = ["id", "subject", "record_id", "time_s", "clock", *PRESSURES, "labels", "problem"]
    table = pd.DataFrame(placed, columns=columns)
    table = table.astype(dict.fromkeys(["time_s", *PRESSURES], float))
    return table.fillna({"map_mmhg": (table["sbp_mmhg"] + 2 * table["dbp_mmhg"]) / 3})


def _place(reading: Reading, records: Sequence[RecordInfo], by_clock: bool) -> dict:
    if not records:
        return {"problem": "No record belongs to it"}
    if reading.time_s is None and reading.clock is None:
        return {"problem": ""}
    if reading.clock is None and len(records) > 1 and not by_clock:
        return {"problem": "Its subject has several records, and it names none of them"}
    for record in records:
        time_s = reading.time_s if reading.clock is None else _seconds_into(record, reading.clock)
        if reading.clock is None and time_s is not None:
            only_by_clock = time_s >= record.origin_s > record.duration_s  # the two counts do not overlap
            if only_by_clock or (by_clock and (len(records) > 1 or record.origin_s <= record.duration_s)):
                time_s -= record.origin_s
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
