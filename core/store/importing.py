"""A batch of files into a cohort. A record arrives whole or not at all, and one bad file does not stop the rest."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from core.errors import InputError
from core.io import ppg_bp
from core.io.batch import Batch, Correction, Failure, Source, read_source
from core.io.tables.matching import subjects_by_pattern
from core.io.tables.readings import ReadingTable, read_readings
from core.io.tables.subjects import SubjectTable, read_subjects
from core.record import Channel, Record
from core.store.attaching import attach_readings, attach_subjects, group_by_pattern
from core.store.cohorts import cohort_name_from, ensure_cohort, list_cohorts, set_cohort_credit
from core.store.records import RecordInfo, add_record, list_records, load_record
from core.store.samples import CHUNK
from core.store.workspace import Workspace
from core.wording import counted


@dataclass
class ImportReport:
    cohort_id: int | None = None
    """None if the cohort is new and nothing could be put in it."""
    imported: list[str] = field(default_factory=list)
    """Record ids."""
    already_there: list[str] = field(default_factory=list)
    """The ids of records that the cohort had before, under the same name and with the same samples."""
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    n_tables: int = 0

    def outcome(self) -> str:
        if self.n_tables and not (self.imported or self.already_there or self.failures):
            return f"Loaded {counted(self.n_tables, 'table')}."
        parts = [f"Imported {counted(len(self.imported), 'record')}"]
        parts += [f"{len(self.already_there):,} already there"] if self.already_there else []
        parts += [f"{len(self.failures):,} failed"] if self.failures else []
        return "; ".join(parts) + "."


def import_batch(
    workspace: Workspace,
    cohort_name: str,
    batch: Batch,
    corrected: Iterable[tuple[Source, Correction]],
    subject_pattern: str | None = None,
) -> ImportReport:
    """Import the `corrected` sources of a batch, then its tables. Running it again adds only what is missing.

    A table that cannot be read stops it before anything is stored.
    """
    cohort_name = cohort_name_from(cohort_name)
    if subject_pattern:
        subjects_by_pattern(subject_pattern, [])  # a bad pattern is refused before anything is stored
    subjects = [read_subjects(path) for path in batch.subject_tables]
    readings = [read_readings(path) for path in batch.reading_tables]
    cohort_id = next((cohort.id for cohort in list_cohorts(workspace) if cohort.name == cohort_name), None)
    report = ImportReport(cohort_id, failures=list(batch.failures), n_tables=len(subjects) + len(readings))
    namesakes = defaultdict(list)
    for info in list_records(workspace, cohort_id) if cohort_id else []:
        namesakes[info.name].append(info)
    try:
        for source, correction in corrected:
            try:
                _import(workspace, cohort_name, source, correction, namesakes[source.name], report)
            except InputError as error:
                report.failures.append(Failure(source.path.name, str(error)))
            except Exception as error:  # a fault of ours with one file must not cost the others
                reason = (
                    f"{source.path.name} could not be imported: an unexpected {type(error).__name__}. Please report it."
                )
                report.failures.append(Failure(source.path.name, reason))
    finally:  # after an interruption too, so that the records that did arrive have their subjects and readings
        if report.cohort_id is not None:
            if subject_pattern:
                only = [*report.imported, *report.already_there] if batch.sources else None
                group_by_pattern(workspace, report.cohort_id, subject_pattern, only)
            _attach(workspace, report.cohort_id, subjects, readings, report)
            if batch.credit:
                set_cohort_credit(workspace, report.cohort_id, batch.credit)
    return report


def _import(
    workspace: Workspace,
    cohort_name: str,
    source: Source,
    correction: Correction,
    namesakes: list[RecordInfo],
    report: ImportReport,
) -> None:
    record = read_source(source, correction)
    if twin := next((info for info in namesakes if _is_stored_as(workspace, record, info)), None):
        report.already_there.append(twin.id)
        return
    if report.cohort_id is None:
        report.cohort_id = ensure_cohort(workspace, cohort_name).id
    subject = ppg_bp.subject_of(source.path) if source.ppg_bp else None
    report.imported.append(add_record(workspace, report.cohort_id, record, subject).id)
    if namesakes:
        report.notes.append(f"The cohort already had another record named {source.name}. Both were kept.")


def _attach(
    workspace: Workspace,
    cohort_id: int,
    subjects: list[SubjectTable],
    readings: list[ReadingTable],
    report: ImportReport,
) -> None:
    rows = [row for table in readings for row in table.rows]
    measured = {row.subject for row in rows} | {row.record for row in rows}
    # A pressure among the demographics stands for all of a subject's signal, so it gives way to real readings.
    rows += [row for table in subjects for row in table.readings if not ({row.subject, row.record} - {None}) & measured]
    report.notes += [note for tables in (subjects, readings) for table in tables for note in table.notes]
    try:
        for table in subjects:
            report.notes += attach_subjects(workspace, cohort_id, table)
        if rows:
            report.notes += attach_readings(workspace, cohort_id, rows)
    except InputError as error:
        report.failures.append(Failure("Tables", str(error)))


def _is_stored_as(workspace: Workspace, record: Record, info: RecordInfo) -> bool:
    shapes = [(c.name, c.kind, c.fs_hz, len(c.samples)) for c in record.channels]
    if shapes != [(c.name, c.kind, c.fs_hz, c.n_samples) for c in info.channels]:
        return False
    try:
        return all(map(_same_samples, record.channels, load_record(workspace, info).channels))
    except InputError:  # its samples are lost, and importing it again is the cure
        return False


def _same_samples(new: Channel, stored: Channel) -> bool:
    for start in range(0, len(new.samples), CHUNK):
        ours, theirs = (channel.samples[start : start + CHUNK] for channel in (new, stored))
        if not np.array_equal(np.where(np.isfinite(ours), ours, np.nan), theirs, equal_nan=True):
            return False
    return True
