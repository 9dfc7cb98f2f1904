"""Tables of subjects and readings, matched to the records of a cohort and merged with what it has."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from core.io.study_tables.kinds import Contents
from core.io.study_tables.matching import Names, subjects_by_pattern, without_common_folders
from core.io.study_tables.subjects import SubjectTable
from core.io.study_tables.table import Table
from core.store.cohorts import subject_attributes, update_subjects
from core.store.imports import record_origins
from core.store.records import list_records, set_subjects, update_records
from core.store.workspace import Workspace
from core.wording import some_of
from core.workflows.merging import Merge, attribute_title, shown
from core.workflows.reading_tables import attach_readings, name_owners

DETAIL = "subject detail"
NO_DATE = "1985-01-01"


def attach_tables(merge: Merge, tables: Sequence[Contents], subject_pattern: str | None = None) -> None:
    """Store all that an import's tables say. What cannot be used is noted on its table."""
    described = [(contents.table, contents.subjects) for contents in tables if contents.subjects]
    if subject_pattern:
        names = {id_: _file_name(merge, id_) for id_ in merge.arrived or merge.records if id_ in merge.records}
        listed = {merge.record_id(record) for _, subjects in described for record in subjects.record_subjects}
        names = {id_: name for id_, name in names.items() if id_ not in listed}  # a table's word comes first
        _give_subjects(merge, _by_pattern(merge.workspace, merge.cohort_id, subject_pattern, names))
    _attach_subjects(merge, described)
    name_owners(merge, tables)
    rows = [row for contents in tables for row in contents.readings]
    spellings = {row.subject.casefold(): row.subject for row in reversed(rows) if row.subject}
    stored = stored_names(merge.workspace, merge.cohort_id, spellings.values())
    known = subject_attributes(merge.workspace, merge.cohort_id)
    for name in {row.subject for row in rows if row.subject}:  # `p04` is `P04`, unless both are known as subjects
        stored[name] = name if name in known else stored[spellings[name.casefold()]]
    owners: dict[str, str] = {}
    for row in rows:
        info = merge.records.get(merge.record_id(row.record) or "") if row.record else None
        if info and row.subject and info.subject is None:
            owners.setdefault(info.id, stored[row.subject])
    _give_subjects(merge, owners)
    _claim_by_name(merge, {stored[row.subject] for row in rows if row.subject and not row.record})
    attach_readings(merge, tables, stored)
    merge.save()


def _attach_subjects(merge: Merge, tables: Sequence[tuple[Table, SubjectTable]]) -> None:
    """Records go to the subject that a table names. One that has none yet goes to the subject in its own name."""
    given: dict[tuple[str, str], tuple[object, str]] = {}
    for table, subjects in tables:
        stored = stored_names(merge.workspace, merge.cohort_id, subjects.attributes)
        for written, values in subjects.attributes.items():
            for name, value in list(values.items()):
                first, source = given.get((stored[written], name), (None, ""))
                if first is None and value is not None:
                    given[stored[written], name] = (value, table.name)
                elif first is not None:
                    del values[name]
                    if value not in (None, first):
                        table.note(subjects.rows[written], f"{source} gives {name} {shown(first)}, which was kept")
        _merge_attributes(merge, {stored[written]: values for written, values in subjects.attributes.items()})
        found = {record: merge.record_id(record) for record in (*subjects.record_subjects, *subjects.record_starts)}
        if missing := [record for record, id_ in found.items() if id_ is None]:
            table.notes.append(f"{table.name} names records that the cohort does not have: {some_of(missing)}.")
        _give_subjects(merge, {found[r] or "": stored[subject] for r, subject in subjects.record_subjects.items()})
        unlisted = stored.keys() - set(subjects.record_subjects.values())
        _claim_by_name(merge, [stored[written] for written in unlisted])
        starts = {found[record] or "": start for record, start in subjects.record_starts.items()}
        starts |= _subject_starts(merge, table, subjects, stored)
        if any("T" not in start and not merge.records[i].start for i, start in starts.items() if i in merge.records):
            table.notes.append(f"{table.name} gives starts with no date, so {NO_DATE} stands in for it, as in EDF.")
        _give_starts(merge, starts)


def _merge_attributes(merge: Merge, subjects: dict[str, dict]) -> None:
    known = subject_attributes(merge.workspace, merge.cohort_id)
    starts_afresh = not known.keys() & subjects.keys()  # all were removed, to load them again
    spellings = {name.casefold(): name for values in known.values() for name in values}
    updates: dict[str, dict] = {}
    for subject, values in subjects.items():
        if subject not in known and not starts_afresh and merge.repeats(("subject", subject), True):
            merge.changes.keep_correction("removal", f"Subject {subject} stays removed")
            continue
        merge.remember(("subject", subject), True)
        merge.changes.count("keep" if subject in known else "add", "subject")
        updates[subject] = {}
        for written, value in values.items():
            name = spellings.get(written.casefold(), written)
            name = written if name in values else name  # the table itself tells the two apart
            title = f"{subject}'s {attribute_title(name)}"
            stored, key = known.get(subject, {}).get(name), ("attribute", subject, name)
            if value is None:
                if stored is not None:
                    merge.changes.count("keep", DETAIL, f"{title} stays {shown(stored)}; its cell is empty")
            elif subject not in known:
                merge.remember(key, value)
                updates[subject][name] = value
            elif merge.takes(DETAIL, key, title, stored, value):
                updates[subject][name] = value
    update_subjects(merge.workspace, merge.cohort_id, updates)


def _subject_starts(merge: Merge, table: Table, subjects: SubjectTable, stored: dict[str, str]) -> dict[str, str]:
    """By record id, for the subjects who have one record."""
    records = defaultdict(list)
    for info in merge.records.values():
        records[info.subject].append(info.id)
    starts = {}
    for written, start in subjects.subject_starts.items():
        if len(own := records[stored[written]]) == 1:
            starts[own[0]] = start
        else:
            cause = "several records. Add a column named 'record'" if own else "no record"
            table.note(subjects.rows[written], f"its start was not used, as the subject has {cause}")
    return starts


def _give_starts(merge: Merge, starts: dict[str, str]) -> None:
    taken = {}
    for info in (merge.records[id_] for id_ in starts if id_ in merge.records):
        stored, start = info.start and info.start.isoformat(), starts[info.id]
        if "T" not in start:
            start = f"{info.start.date() if info.start else NO_DATE}T{start}"
        if merge.takes("start time", ("start", info.id), f"The start of {info.name}", stored, start):
            taken[info.id], merge.records[info.id] = start, replace(info, start=datetime.fromisoformat(start))
    update_records(merge.workspace, "start", taken)


def _give_subjects(merge: Merge, owners: dict[str, str]) -> None:
    taken = {}
    for info in (merge.records[id_] for id_ in owners if id_ in merge.records):
        subject, title = owners[info.id], f"The subject of {info.name}"
        if merge.takes("subject link", ("owner", info.id), title, info.subject, subject, info.id not in merge.new):
            taken[info.id], merge.records[info.id] = subject, replace(info, subject=subject)
    set_subjects(merge.workspace, taken)


def _claim_by_name(merge: Merge, subjects: Iterable[str]) -> None:
    names = Names(subjects)
    unclaimed = [info for info in merge.records.values() if info.subject is None]
    found = {
        info.id: names.find_within(info.name) or names.find_within(_file_name(merge, info.id)) for info in unclaimed
    }
    _give_subjects(merge, {id_: subject for id_, subject in found.items() if subject})


def _file_name(merge: Merge, record_id: str) -> str:
    """The name under which a record was last imported, if it came with this import; else its own."""
    names = merge.file_names[record_id] if merge.arrived else []
    return names[-1] if names else merge.records[record_id].name


def group_by_pattern(workspace: Workspace, cohort_id: int, pattern: str) -> int:
    """Give records the subject in their names, and return how many fit."""
    names = {record.id: record.name for record in list_records(workspace, cohort_id)}
    owners = _by_pattern(workspace, cohort_id, pattern, names)
    set_subjects(workspace, owners)
    return len(owners)


def names_for_pattern(workspace: Workspace, cohort_id: int, pattern: str, names: dict[str, str]) -> dict[str, str]:
    """Records' names, by id. For a pattern with a folder they are their files' paths: a name has one only at need."""
    if "/" not in pattern:
        return names
    files = {
        o.record_id: o.file for o in record_origins(workspace, cohort_id) if o.record_id in names and "/" in o.file
    }
    return names | dict(zip(files, without_common_folders(list(files.values()), pattern), strict=True))


def _by_pattern(workspace: Workspace, cohort_id: int, pattern: str, names: dict[str, str]) -> dict[str, str]:
    names = names_for_pattern(workspace, cohort_id, pattern, names)
    subjects = subjects_by_pattern(pattern, names.values())
    stored = stored_names(workspace, cohort_id, set(subjects.values()))
    return {id_: stored[subjects[name]] for id_, name in names.items() if name in subjects}


def stored_names(workspace: Workspace, cohort_id: int, written: Iterable[str]) -> dict[str, str]:
    """The cohort's spelling of each subject. A spreadsheet's `7` is its `007`, unless the table tells the two apart."""
    in_use = {record.subject for record in list_records(workspace, cohort_id) if record.subject}
    known = Names({*subject_attributes(workspace, cohort_id), *in_use})
    stored = {name: known.find(name) or name for name in written}
    claims = Counter(stored.values())
    return {name: match if claims[match] == 1 else name for name, match in stored.items()}
