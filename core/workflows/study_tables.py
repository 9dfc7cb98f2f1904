"""Tables of subjects and readings, matched to the records of a cohort."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple

from core.errors import InputError
from core.io.study_tables.matching import Names, subjects_by_pattern
from core.io.study_tables.readings import ReadingRow
from core.io.study_tables.subjects import SubjectTable
from core.store.cohorts import subject_table, update_subjects
from core.store.readings import Reading, add_readings, remove_readings, stored_readings
from core.store.records import list_records, set_subjects, update_records
from core.store.workspace import Workspace
from core.wording import some_of


def attach_subjects(workspace: Workspace, cohort_id: int, table: SubjectTable) -> list[str]:
    """Records go to the subject that the table names. One that has none yet goes to the subject in its own name."""
    with workspace.transaction():
        stored = _stored_names(workspace, cohort_id, table.attributes)
        update_subjects(workspace, cohort_id, {stored[name]: values for name, values in table.attributes.items()})
        ids = _RecordIds(workspace, cohort_id)
        found = {record: ids.find(record) for record in table.record_subjects}
        set_subjects(workspace, {id_: stored[table.record_subjects[record]] for record, id_ in found.items() if id_})
        update_records(workspace, "start", {id_: at for r, at in table.record_starts.items() if (id_ := found[r])})
        if not found:
            _claim_by_name(workspace, cohort_id, stored.values())
    missing = [record for record, id_ in found.items() if id_ is None]
    return [f"The table names records that the cohort does not have: {some_of(missing)}."] if missing else []


def attach_readings(workspace: Workspace, cohort_id: int, rows: Sequence[ReadingRow]) -> list[str]:
    """A row replaces an earlier reading of the same subject or record and time, so a table can be attached again."""
    with workspace.transaction():
        stored = _stored_names(workspace, cohort_id, {row.subject for row in rows if row.subject})
        ids = _RecordIds(workspace, cohort_id)
        readings, owners = [], {}
        for row in rows:
            subject = stored[row.subject] if row.subject else None
            record_id = ids.find(row.record) if row.record else None if subject else ids.only()
            if record_id and subject and ids.records[record_id].subject is None:
                owners[record_id] = subject
            if row.record and not record_id:
                subject = f"{row.record} (no such record)"
            readings.append(Reading(None if record_id else subject, record_id, *astuple(row)[2:]))
        set_subjects(workspace, owners)
        _claim_by_name(workspace, cohort_id, {stored[row.subject] for row in rows if row.subject and not row.record})
        keys = {astuple(reading)[:4] for reading in readings}
        earlier = {id_: old for id_, old in stored_readings(workspace, cohort_id).items() if astuple(old)[:4] in keys}
        remove_readings(workspace, earlier)
        add_readings(workspace, cohort_id, readings)
    n_changed = (Counter(earlier.values()) - Counter(readings)).total()
    return [f"The table's values replaced {n_changed} of the earlier readings."] if n_changed else []


def group_by_pattern(workspace: Workspace, cohort_id: int, pattern: str, only: Iterable[str] | None = None) -> int:
    """Give records the subject in their names, and return how many fit. `only` narrows it to these record ids."""
    records = {record.id: record.name for record in list_records(workspace, cohort_id)}
    records = records if only is None else {id_: records[id_] for id_ in only if id_ in records}
    subjects = subjects_by_pattern(pattern, records.values())
    stored = _stored_names(workspace, cohort_id, set(subjects.values()))
    owners = {id_: stored[subjects[name]] for id_, name in records.items() if name in subjects}
    set_subjects(workspace, owners)
    return len(owners)


class _RecordIds:
    def __init__(self, workspace: Workspace, cohort_id: int) -> None:
        self.records = {record.id: record for record in list_records(workspace, cohort_id)}
        self._newest = {record.name: record.id for record in self.records.values()}
        self._names = Names(self._newest)

    def find(self, written: str) -> str | None:
        return self._newest.get(self._names.find_record(written) or "")

    def only(self) -> str:
        if len(self.records) != 1:
            raise InputError(
                "The table of readings does not say whose they are, and the cohort has several records. "
                "Add a column named 'subject' or 'record'."
            )
        return next(iter(self.records))


def _stored_names(workspace: Workspace, cohort_id: int, written: Iterable[str]) -> dict[str, str]:
    """A spreadsheet's `7` is the cohort's `007`, unless the table itself tells the two apart."""
    in_use = {record.subject for record in list_records(workspace, cohort_id) if record.subject}
    known = Names({*subject_table(workspace, cohort_id).index, *in_use})
    stored = {name: known.find(name) or name for name in written}
    claims = Counter(stored.values())
    return {name: match if claims[match] == 1 else name for name, match in stored.items()}


def _claim_by_name(workspace: Workspace, cohort_id: int, subjects: Iterable[str]) -> None:
    names = Names(subjects)
    unclaimed = [record for record in list_records(workspace, cohort_id) if record.subject is None]
    set_subjects(workspace, {record.id: subject for record in unclaimed if (subject := names.find_within(record.name))})
