"""Tables of phases, placed on the records of a cohort and merged with the phases that these have."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, time

from core.errors import InputError
from core.io.batch import Failure
from core.io.study_tables.kinds import Contents
from core.io.study_tables.matching import Names
from core.io.study_tables.phases import AGREEMENT_S, PhaseRow
from core.io.study_tables.table import Table
from core.io.study_tables.times import ReadingTime
from core.io.text.stamps import DAY_S
from core.phases import MOST_PHASES, Phase, PhaseRule, checked_phase, in_order
from core.record import Span
from core.store.phases import cohort_phases, cohort_rule, latest_version, record_phases, set_phases
from core.store.records import RecordInfo
from core.wording import counted
from core.workflows.import_reports import ImportReport
from core.workflows.merging import Merge
from core.workflows.phases import ORIGIN, apply_rule, extend_rule
from core.workflows.reading_tables import owner_in_name
from core.workflows.readings import on_running_clock

CUT_UNNOTED_S = 1.0


def attach_phases(merge: Merge, tables: Sequence[Contents], rule: PhaseRule | None, report: ImportReport) -> None:
    """First by the rule, or for new records by the cohort's; then from the tables."""
    workspace, cohort_id = merge.workspace, merge.cohort_id
    if any(not merge.records[key].channels for key in merge.new) and (rule or cohort_rule(workspace, cohort_id)):
        report.notes.append("The rule for phases is applied once the recordings have been read.")
    else:
        _by_rule(merge, rule, report)
    _from_tables(merge, tables)
    merge.save()


def _by_rule(merge: Merge, rule: PhaseRule | None, report: ImportReport) -> None:
    workspace, cohort_id = merge.workspace, merge.cohort_id
    before = cohort_phases(workspace, cohort_id)
    try:
        outcome = apply_rule(workspace, cohort_id, rule, not merge.overwrite) if rule else None
        outcome = outcome or extend_rule(workspace, cohort_id, merge.new)
    except InputError as error:
        outcome = None
        report.failures.append(Failure("Phases", str(error)))
    if outcome:
        report.notes.append(f"By the rule for phases: {' '.join(outcome.lines())}")
        for record_id, own in outcome.phases.items():
            _count(merge, record_id, before.get(record_id, ()), own)


def _count(merge: Merge, record_id: str, old: Sequence[Phase], new: Sequence[Phase]) -> None:
    for phase in (phase for phase in old if phase not in new):
        detail = f"{merge.records[record_id].name}: {phase.name}, {phase.start_s:g} to {phase.end_s:g} s"
        merge.changes.count("remove", "phase", detail)
    for phase in new:
        merge.changes.count("keep" if phase in old else "add", "phase")


def _from_tables(merge: Merge, tables: Sequence[Contents]) -> None:
    """A table's phases replace those of the same names, and all that an earlier table gave the record.

    Phases that were corrected by hand stay, as long as the table says what it said last time.
    """
    given: dict[str, list[Phase]] = defaultdict(list)
    for contents in (contents for contents in tables if contents.phases):
        placed = list(_placed(merge, contents))
        for record_id, phase in placed:
            given[record_id].append(phase)
        if not placed:
            reason = next((str(entry) for entry in contents.table.entries() if entry.doubtful), "")
            contents.failure = f"No phase of {contents.table.name} lies on a record of the cohort. {reason}"
    merged = {key: found for key, own in given.items() if (found := _merged(merge, merge.records[key], in_order(own)))}
    set_phases(merge.workspace, merged, "Phases from a table", "table")


def _merged(merge: Merge, info: RecordInfo, new: tuple[Phase, ...]) -> tuple[Phase, ...]:
    """Nothing if the record's phases stay as they are."""
    stored, key = record_phases(merge.workspace, info.id), ("phases", info.id)
    repeats, earlier = merge.repeats(key, new), latest_version(merge.workspace, info.id, "table")
    merge.remember(key, new)
    if len(new) > MOST_PHASES:
        merge.changes.count("keep", "record", f"{info.name} gets no phases, as {len(new):,} are too many")
        return ()
    if repeats and earlier and not set(new) <= set(stored):
        merge.changes.keep_correction("correction", f"The phases of {info.name} stay as they were corrected")
        return ()
    names = {phase.name for phase in new}
    gone = [p for p in stored if p not in new and (p.name in names or merge.said_before(("phase", info.id, *p)))]
    for phase in new:
        merge.remember(("phase", info.id, *phase), True)
    merged = stored if repeats and earlier else in_order([*new, *(phase for phase in stored if phase not in gone)])
    _count(merge, info.id, stored, merged)
    return () if merged == stored else merged


def _placed(merge: Merge, contents: Contents) -> Iterator[tuple[str, Phase]]:
    table, rows = contents.table, _with_owners(merge, contents)
    of_subject = defaultdict(list)
    for info in merge.records.values():
        of_subject[info.subject or info.name].append(info)
    subjects, candidates = Names(of_subject), {}
    for row in rows:
        if row.record:
            own = [merge.records[key]] if (key := merge.record_id(row.record)) in merge.records else []
        else:
            own = of_subject.get(subjects.find(row.subject) or "", []) if row.subject else list(merge.records.values())
        if not own:
            table.leave_out(
                row.row, f"the cohort has no {f'record {row.record}' if row.record else f'record of {row.subject}'}"
            )
        elif row.record and row.subject and own[0].subject and subjects.find(row.subject) != own[0].subject:
            table.leave_out(row.row, f"{own[0].name} is subject {own[0].subject}'s, and not {row.subject}'s")
        elif row.subject and len(own) > 1 and row.start.clock is None and not on_running_clock(own, ()):
            table.leave_out(row.row, "its subject has several records, and it names none of them")
        else:
            candidates[row] = own
    times_s = defaultdict(list)
    for row, own in candidates.items():
        for info in own if row.start.time_s is not None else ():
            times_s[info.id].append(row.start.time_s or 0.0)
    shifts_s = {k: merge.records[k].origin_s for k, own in times_s.items() if on_running_clock([merge.records[k]], own)}
    if origins := next((column for column in table.columns if column.heading == ORIGIN), None):
        table.use(origins, "it shows that the times count from the start of each record")
        shifts_s = {}
    elif any(shifts_s.values()):
        table.notes.append(f"{table.name}: its seconds were taken on the running clock of the records' files.")
    for row, own in candidates.items():
        shared = bool(row.subject) and len(own) > 1  # then only the clock that its records share can place it
        yield from _on_records(table, row, [(i, i.origin_s if shared else shifts_s.get(i.id, 0.0)) for i in own])


def _with_owners(merge: Merge, contents: Contents) -> list[PhaseRow]:
    """A table that names nobody is of whom its own name says, or else the protocol of every record."""
    table = contents.table
    if table.column("subject") or table.column("record"):
        return contents.phases
    subject, record = owner_in_name(merge, table)
    whose = f"subject {subject}" if subject else record or f"each of {counted(len(merge.records), 'record')}"
    contents.whose = f"given to {whose}"
    table.notes.append(f"{table.name} has no column 'subject' or 'record', so its phases were given to {whose}.")
    return [row._replace(subject=subject, record=record) for row in contents.phases]


def _on_records(table: Table, row: PhaseRow, records: list[tuple[RecordInfo, float]]) -> Iterator[tuple[str, Phase]]:
    """One phase on the clock may lie on several records of its subject."""
    found, reasons = [], []
    for info, shift_s in records:
        try:
            span = _span(row, info, shift_s)
            found.append(
                (info.id, phase := checked_phase(row.name, *span, info.duration_s or math.inf))
            )  # unknown in a preview
        except InputError as error:
            reasons.append(str(error).rstrip("."))
            continue
        if span.duration_s - phase.span.duration_s > CUT_UNNOTED_S:
            table.note(row.row, "the phase reaches beyond its record, and was cut to it")
    if not found:
        table.leave_out(row.row, reasons[0])
    elif reasons and not (row.subject or row.record):
        table.note(row.row, f"it was given to some records only. {reasons[0]}")
    yield from found


def _span(row: PhaseRow, info: RecordInfo, shift_s: float) -> Span:
    """A time of day is taken on the first day on which the phase meets the record."""
    start_s = _seconds(row.start, info, shift_s)
    length_s = _seconds(row.end, info, shift_s) - start_s if row.end else row.duration_s or 0.0
    if row.end and _is_time_of_day(row.end):
        length_s %= DAY_S  # past midnight
    if row.duration_s is not None and abs(length_s - row.duration_s) > AGREEMENT_S:
        raise InputError("Its end and its duration disagree")
    if _is_time_of_day(row.start):
        start_s = start_s % DAY_S - (DAY_S if start_s % DAY_S + length_s > DAY_S else 0)
    return Span(start_s, start_s + length_s)


def _is_time_of_day(when: ReadingTime) -> bool:
    return when.clock is not None and "T" not in when.clock


def _seconds(when: ReadingTime, info: RecordInfo, shift_s: float) -> float:
    if when.clock is None:
        return (when.time_s or 0.0) - shift_s
    if (start := info.start) is None:
        raise InputError(
            "It has a clock time, but its record has no start time. Give it one or, for the times of a stopwatch, "
            "add (mm:ss) to the headings"
        )
    is_dated = "T" in when.clock
    moment = datetime.fromisoformat(when.clock) if is_dated else datetime.combine(start, time.fromisoformat(when.clock))
    if (moment.tzinfo is None) != (start.tzinfo is None):
        moment, start = moment.replace(tzinfo=None), start.replace(tzinfo=None)
    return (moment - start).total_seconds()
