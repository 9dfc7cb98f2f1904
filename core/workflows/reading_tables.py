"""An import's cuff readings, merged with those that the cohort has, so that none is lost or counted twice.

A row is matched with a stored reading by these steps, and added if none finds one:

1. The reading that the same row gave last time, wherever it has been edited or moved to since.
2. A reading at the same moment of the same record, however either names it.
3. In a new version of an earlier table, a reading with the same owner and pressures: its time was corrected.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from pathlib import PurePosixPath

from core.io.study_tables.kinds import Contents
from core.io.study_tables.matching import Names
from core.io.study_tables.readings import ReadingRow
from core.io.study_tables.table import Table
from core.parameters import fingerprint
from core.store.cohorts import subject_attributes
from core.store.imports import ImportedValue, forget_values_of
from core.store.readings import Reading, add_readings, remove_readings, rewrite_readings, stored_readings
from core.workflows.merging import Merge, shown
from core.workflows.readings import place_readings

NOUN = "cuff reading"
_NO_ONES_NAME = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|blad|table|tab)\W*\d*", re.IGNORECASE)


@dataclass
class _Row:
    table: Table
    written: ReadingRow
    reading: Reading
    keys: tuple[str, str]
    """What stands for the row in every import; and what did while its record was missing."""
    stored_id: int | None = None

    @property
    def digest(self) -> str:
        return fingerprint(self.reading.pressures, self.reading.labels)

    @property
    def source(self) -> str:
        return fingerprint(PurePosixPath(self.table.file).name, self.table.sheet)


def name_owners(merge: Merge, tables: Sequence[Contents]) -> None:
    """Say whose the readings of a table with no such column are: by the name of its sheet, file or folder."""
    nameless = [c for c in tables if c.readings and not (c.table.column("subject") or c.table.column("record"))]
    owners = [owner_in_name(merge, contents.table) for contents in nameless]
    own = [id_ for id_ in merge.arrived if id_ in merge.records] or list(merge.records)
    for contents, (subject, record) in zip(nameless, owners, strict=True):
        table, why = contents.table, "from its name"
        if not (subject or record) and len(own) == 1 and not any(map(any, owners)):
            record, why = merge.records[own[0]].name, "as there is no other record"
        if subject or record:
            contents.readings = [replace(row, subject=subject, record=record) for row in contents.readings]
            contents.whose = f"taken as {f'subject {subject}' if subject else record}'s {why}"
            continue
        for row in contents.readings:
            table.leave_out(row.row, "it does not say whose reading it is", doubtful=False)
        contents.readings = []
        contents.failure = (
            f"{table.name} does not say whose its readings are, and its name is no subject's or record's. "
            "Add a column named 'subject' or 'record'."
        )


def owner_in_name(merge: Merge, table: Table) -> tuple[str | None, str | None]:
    """A subject, or else a record."""
    path = PurePosixPath(table.file)
    hints = [name for name in (table.sheet, path.stem, path.parent.name) if name and not _NO_ONES_NAME.fullmatch(name)]
    in_use = {info.subject for info in merge.records.values() if info.subject}
    subjects = Names({*subject_attributes(merge.workspace, merge.cohort_id), *in_use})
    for hint in hints:
        if subject := subjects.find(hint):
            return subject, None
        if merge.record_id(hint):
            return None, hint
        if subject := subjects.find_within(hint):
            return subject, None
        ids = [word for word in (hint, *re.split(r"[_ ]", hint)) if re.fullmatch(r"[^\W\d_]+-?\d+", word)]
        unclaimed = [info.name for info in merge.records.values() if not info.subject]
        if subject := next((id_ for id_ in ids if any(map(Names([id_]).find_within, unclaimed))), None):
            return subject, None
        if any(Names([hint]).find(re.split(r"[_ /-]", name)[0]) for name in unclaimed):  # anna, for anna_rest
            return hint, None
    return None, None


def attach_readings(merge: Merge, tables: Sequence[Contents], subjects: Mapping[str, str]) -> None:
    """`subjects` has the cohort's spelling of each subject that the tables name."""
    stored = stored_readings(merge.workspace, merge.cohort_id)
    rows = _rows(merge, tables, subjects)
    if not rows:
        return
    free, earlier = dict(stored), [_earlier(merge, row) for row in rows]
    starts_afresh = not any(value and value.reading_id in stored for value in earlier)
    open_rows = []
    for row, value in zip(rows, earlier, strict=True):
        unchanged = value is not None and value == merge.earlier.get(row.keys[0]) and value.digest == row.digest
        if value and value.reading_id in free and unchanged and not merge.overwrite:
            row.stored_id = value.reading_id
            _keep(merge, row, free.pop(value.reading_id or 0))
        elif value and value.reading_id not in stored and unchanged and not (merge.overwrite or starts_afresh):
            merge.changes.keep_correction("removal", f"{_described(merge, row.reading)} stays removed or moved")
        elif _is_usable(merge, row, subjects):
            open_rows.append(row)
            if value and value.reading_id in free:
                row.stored_id = value.reading_id
                del free[value.reading_id or 0]
    displaced = _match_by_place(merge, [row for row in open_rows if row.stored_id is None], free)
    displaced += _match_new_versions(merge, rows, [row for row in open_rows if row.stored_id is None], free)
    _write(merge, open_rows, stored, displaced)


def _rows(merge: Merge, tables: Sequence[Contents], subjects: Mapping[str, str]) -> list[_Row]:
    measured = {
        name
        for contents in tables
        if contents.kind != "subjects"
        for row in contents.readings
        for name in (subjects.get(row.subject or ""), row.record)
    } - {None}
    rows: list[_Row] = []
    seen, first_tables = Counter[tuple](), dict[Reading, Table]()
    for contents in tables:
        table, usable = contents.table, []
        readings = _as_meant(merge, contents, [_reading(merge, row, subjects) for row in contents.readings])
        is_copy = all(first_tables.get(reading, table) is not table for reading in readings)
        for row, reading in zip(contents.readings, readings, strict=True):
            is_timed = reading.time_s is not None or reading.clock is not None
            leave_out = table.note if contents.kind == "subjects" else table.leave_out
            if (
                contents.kind == "subjects"
                and not is_timed
                and {subjects.get(row.subject or ""), row.record} & measured
            ):
                table.note(row.row, "its pressure has no time, and gave way to the table of readings")
            elif (first := first_tables.setdefault(reading, table)) is not table and (is_timed or is_copy):
                leave_out(row.row, f"{first.name} has the same reading, which was counted once")
            else:
                when = (row.time_s, row.clock)
                seen[identity := (reading.subject, reading.record_id, *when)] += 1
                orphan = (_missing(row.record or ""), None, *when)
                keys = (fingerprint(identity, seen[identity]), fingerprint(orphan, seen[identity]))
                rows.append(_Row(table, row, reading, keys))
                usable.append(row)
        contents.readings = usable
        _note_offsets(merge, table, readings)
    return rows


def _reading(merge: Merge, row: ReadingRow, subjects: Mapping[str, str]) -> Reading:
    record_id = merge.record_id(row.record) if row.record else None
    subject = None if record_id else _missing(row.record) if row.record else subjects[row.subject or ""]
    return Reading(subject, record_id, row.time_s, row.clock, row.sbp_mmhg, row.dbp_mmhg, row.map_mmhg, row.labels)


def _missing(record: str) -> str:
    return f"{record} (no such record)"


def _as_meant(merge: Merge, contents: Contents, readings: list[Reading]) -> list[Reading]:
    """Cells in Excel's `[h]:mm:ss` are times of day, unless more of them lie within their records as elapsed times."""
    if all(row.elapsed_s is None for row in contents.readings):
        return readings
    elapsed = [
        reading if row.elapsed_s is None else replace(reading, time_s=row.elapsed_s, clock=None)
        for row, reading in zip(contents.readings, readings, strict=True)
    ]
    as_clocks, as_elapsed = (
        (place_readings(dict(enumerate(each)), [*merge.records.values()])["problem"] == "").sum()
        for each in (readings, elapsed)
    )
    if as_elapsed <= as_clocks:
        return readings
    contents.table.notes.append(
        f"{contents.table.name}: its times were counted from the start of the record, as they fit no time of day."
    )
    return elapsed


def _note_offsets(merge: Merge, table: Table, readings: Sequence[Reading]) -> None:
    zoneless = [info for info in merge.records.values() if info.start and not info.start.tzinfo]
    owners = {name for info in zoneless for name in (info.id, info.subject)} - {None}
    for reading in readings:
        if reading.clock and (reading.record_id or reading.subject) in owners:
            moment = (datetime if "T" in reading.clock else time).fromisoformat(reading.clock)
            if moment.tzinfo:
                table.notes.append(
                    f"{table.name} gives times in {moment.tzname()}, but the start of their record has no time zone, "
                    "so the offset was not applied. If the recorder's clock was in another zone, add its offset to "
                    "the record's start, as in 2024-03-01 14:30:00+01:00."
                )
                return


def _earlier(merge: Merge, row: _Row) -> ImportedValue | None:
    return merge.earlier.get(row.keys[0]) or merge.earlier.get(row.keys[1])


def _is_usable(merge: Merge, row: _Row, subjects: Mapping[str, str]) -> bool:
    written, info = row.written, merge.records.get(row.reading.record_id or "")
    if row.reading.record_id and info is None:
        row.table.leave_out(written.row, f"its record {written.record} has been deleted, joined or moved")
    elif info and info.subject and written.subject and subjects[written.subject] != info.subject:
        clash = f"it names subject {written.subject}, but {info.name} is subject {info.subject}'s, so it was left out"
        row.table.leave_out(written.row, clash)
    else:
        return True
    return False


def _keep(merge: Merge, row: _Row, stored: Reading) -> None:
    if _same(stored, row.reading):
        merge.changes.count("keep", NOUN)
    else:
        detail = f"{_described(merge, stored)} stays as corrected; the import gives {_described(merge, row.reading)}"
        merge.changes.keep_correction(NOUN, detail)


def _same(stored: Reading, new: Reading) -> bool:
    """A move to another cohort ties a subject's reading to the record that it lies on, which changes nothing."""
    return replace(stored, subject=None) == new if new.record_id else replace(stored, record_id=None) == new


def _places(merge: Merge, readings: Mapping[int, Reading]) -> dict[int, tuple]:
    """What is equal for two readings of one moment, whether they name a subject or a record, seconds or a clock."""
    records = defaultdict(list)
    for info in merge.records.values():
        records[info.subject].append(info.id)
    places: dict[int, tuple] = {}
    for placed in place_readings(readings, [*merge.records.values()]).to_dict("records"):
        reading = readings[id_ := placed["id"]]
        if not placed["problem"] and not math.isnan(placed["time_s"]):
            places[id_] = (placed["record_id"], round(placed["time_s"], 3))
        else:
            own = records[reading.subject] if reading.subject else []
            owner = reading.record_id or (own[0] if len(own) == 1 else reading.subject)
            places[id_] = (owner, reading.time_s, reading.clock)
    return places


def _match_by_place(merge: Merge, rows: list[_Row], free: dict[int, Reading]) -> list[int]:
    """Match rows, and return the further readings at their places, which the table no longer has."""
    if not (rows and free):
        return []
    at = defaultdict(list)
    for id_, place in _places(merge, free).items():
        at[place].append(id_)
    places = _places(merge, {index: row.reading for index, row in enumerate(rows)})
    for only_equal in (True, False):
        for index, row in enumerate(rows):
            there = [id_ for id_ in at[places[index]] if id_ in free and row.stored_id is None]
            if there := [id_ for id_ in there if not only_equal or free[id_].pressures == row.reading.pressures]:
                row.stored_id = there[0]
                del free[there[0]]
    displaced = list(dict.fromkeys(id_ for place in places.values() for id_ in at[place] if id_ in free))
    for id_ in displaced:
        del free[id_]
    return displaced


def _match_new_versions(merge: Merge, rows: list[_Row], unmatched: list[_Row], free: dict[int, Reading]) -> list[int]:
    """Match rows whose time was corrected, and return the readings that a table's new version no longer has.

    A table is a new version of an earlier one if they share a row. Readings go only if it also has the same name, as
    under another name it may hold just the corrections.
    """
    sources = {value.reading_id: value.source for value in merge.earlier.values() if value.reading_id}
    shared = Counter(sources[row.stored_id] for row in rows if row.stored_id in sources)
    left = defaultdict(list)
    for id_ in free:
        left[sources.get(id_)].append(id_)
    names, owners = {row.source for row in rows}, {_owner(merge, row.reading) for row in rows}
    displaced = []
    for source in (*shared, *(names - shared.keys())):
        alike = defaultdict(list)
        for id_ in left[source]:
            alike[_owner(merge, free[id_]), free[id_].pressures].append(id_)
        pairs = [
            (row, ids.pop(0))
            for row in unmatched
            if row.stored_id is None and (ids := alike[_owner(merge, row.reading), row.reading.pressures])
        ]
        paired = {id_ for _, id_ in pairs}
        rest = [id_ for id_ in left[source] if id_ not in paired and _owner(merge, free[id_]) in owners]
        if not shared[source] and rest:  # another day's table of the same name
            continue
        for row, id_ in pairs:
            row.stored_id = id_
        for id_ in rest:
            if source in names or merge.overwrite:
                displaced.append(id_)
            else:
                detail = f"{_described(merge, free[id_])} stays; an earlier table had it, and this one does not"
                merge.changes.keep_correction(NOUN, detail)
    return displaced


def _owner(merge: Merge, reading: Reading) -> str | None:
    info = merge.records.get(reading.record_id or "")
    return (info and info.subject) or reading.record_id or reading.subject


def _write(merge: Merge, rows: list[_Row], stored: Mapping[int, Reading], displaced: list[int]) -> None:
    workspace, changes = merge.workspace, merge.changes
    replaced, new = {}, [row for row in rows if row.stored_id is None]
    for row in rows:
        if row.stored_id is None:
            changes.count("add", NOUN)
        elif _same(old := stored[row.stored_id], row.reading):
            changes.count("keep", NOUN)
        else:
            replaced[row.stored_id] = row.reading
            changes.count("replace", NOUN, f"{_described(merge, old)} → {_described(merge, row.reading)}")
    for id_ in displaced:
        changes.count("remove", NOUN, f"{_described(merge, stored[id_])}, which the table no longer has")
    forget_values_of(workspace, [*replaced, *displaced])
    merge.earlier = {k: v for k, v in merge.earlier.items() if v.reading_id not in replaced}
    rewrite_readings(workspace, merge.cohort_id, replaced)
    for row, id_ in zip(new, add_readings(workspace, merge.cohort_id, [row.reading for row in new]), strict=True):
        row.stored_id = id_
    remove_readings(workspace, displaced)
    merge.said |= {row.keys[0]: ImportedValue(row.digest, row.source, row.stored_id) for row in rows}


def _described(merge: Merge, reading: Reading) -> str:
    """As in "120/80 of P04 at 30 s"."""
    info = merge.records.get(reading.record_id or "")
    mean = "" if reading.map_mmhg is None else f" ({reading.map_mmhg:g})"
    at = f" at {reading.clock.replace('T', ' ')}" if reading.clock else ""
    at = at or ("" if reading.time_s is None else f" at {reading.time_s:g} s")
    labels = f" ({', '.join(text for _, text in reading.labels[:3])})" if reading.labels else ""
    whose = info.name if info else reading.subject or "a record that is gone"
    return f"{shown(reading.sbp_mmhg)}/{shown(reading.dbp_mmhg)}{mean} of {whose}{at}{labels}"
