"""A batch of files into a cohort. A record arrives whole or not at all, and one bad file does not stop the rest."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from core.errors import InputError
from core.io import ppg_bp
from core.io.batch import Batch, ChannelOverrides, Failure, RecordingFile, gather, read_source
from core.io.public_data import data_set
from core.io.study_tables.matching import subjects_by_pattern
from core.io.study_tables.readings import ReadingTable, read_readings
from core.io.study_tables.subjects import SubjectTable, read_subjects
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.record import Channel, Record
from core.store.atomic import atomic_file
from core.store.cohorts import (
    cohort_by_id,
    cohort_by_name,
    cohort_name_from,
    ensure_cohort,
    list_cohorts,
    set_cohort_credit,
)
from core.store.jobs import job_with_key
from core.store.records import RecordInfo, add_record, list_records, load_record
from core.store.samples import CHUNK
from core.store.uploads import Upload, open_upload
from core.store.workspace import Workspace
from core.wording import counted
from core.workflows.cohort_checks import cohort_findings
from core.workflows.feature_table import prepare_table
from core.workflows.import_preview import chosen_sources, forget_preview_job, preview_upload, saved_preview
from core.workflows.study_tables import attach_readings, attach_subjects, group_by_pattern

MOST_RECORD_NOTES = 10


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
        for items, what in ((self.already_there, "already there"), (self.failures, "failed")):
            if items:
                parts.append(f"{len(items):,} {what}")
        return "; ".join(parts) + "."


def report_lines(workspace: Workspace, report: ImportReport) -> list[str]:
    """The outcome of an import, the data's credit and the notes, as plain text."""
    if report.cohort_id is None:
        return []
    cohort, records = cohort_by_id(workspace, report.cohort_id), list_records(workspace, report.cohort_id)
    n_subjects = len({record.subject or record.id for record in records})
    new = set(report.imported)
    warnings = [f"{record.name}: {text}" for record in records if record.id in new for text in record.warnings]
    if len(warnings) > MOST_RECORD_NOTES:
        warnings[MOST_RECORD_NOTES:] = ["More records have notes. The Records page shows them."]
    notes = [*warnings, *report.notes, *cohort_findings(workspace, cohort.id)]
    outcome = f"{report.outcome()} Cohort {cohort.name} has {len(records):,} in all; subjects: {n_subjects:,}."
    return [line for line in (outcome, cohort.credit, *(f"Note: {note}" for note in notes)) if line]


def import_files(
    workspace: Workspace,
    cohort_name: str,
    paths: Sequence[Path],
    overrides: ChannelOverrides,
    subjects: Path | None = None,
    readings: Path | None = None,
    subject_pattern: str | None = None,
    progress: Callable[[list[RecordingFile], str], Iterable[RecordingFile]] = lambda files, _: files,
) -> ImportReport:
    """Import files, folders and zips with no preview. With no paths, attach tables to a cohort that is there."""
    with tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as scratch:
        batch = gather(paths, Path(scratch), subjects, readings)
        if not batch.sources and not batch.failures:
            cohort_by_name(workspace, cohort_name.strip())
        corrected = ((source, overrides) for source in progress(batch.sources, "file"))
        return import_batch(workspace, cohort_name, batch, corrected, subject_pattern)


def import_batch(
    workspace: Workspace,
    cohort_name: str,
    batch: Batch,
    sources: Iterable[tuple[RecordingFile, ChannelOverrides]],
    subject_pattern: str | None = None,
) -> ImportReport:
    """Import these `sources` of a batch, then its tables. Running it again adds only what is missing.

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
        for source, overrides in sources:
            try:
                _import(workspace, cohort_name, source, overrides, namesakes[source.name], report)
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
    source: RecordingFile,
    overrides: ChannelOverrides,
    namesakes: list[RecordInfo],
    report: ImportReport,
) -> None:
    record = read_source(source, overrides)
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


REPORT_NAME = "report.json"
REPORT_LINK = "/records?job={job}"


def start_import(workspace: Workspace, upload: Upload, cohort: str, subject_pattern: str = "") -> str:
    """Whatever can be refused at once is refused here, while the user can still correct it."""
    preview = saved_preview(upload)
    cohort = cohort_name_from(cohort)
    if subject_pattern := subject_pattern.strip():
        subjects_by_pattern(subject_pattern, [])
    if preview is None or not (chosen_sources(upload, preview) or preview.batch.table_contents):
        raise InputError("Every file is left out, so there is nothing to import. Include some, or discard them.")
    if not chosen_sources(upload, preview):
        cohort_by_name(workspace, cohort)  # tables alone make no cohort
    forget_preview_job(workspace, upload)
    earlier = job_with_key(workspace, "import_files", upload.id)
    if earlier and earlier.can_retry:
        queue.delete(workspace, earlier.id)  # or it would run again with its old cohort
    request = {"upload": upload.id, "cohort": cohort, "subject_pattern": subject_pattern}
    order = Order("import_files", f"Import into {cohort}", request, upload.id, quick=True, link=REPORT_LINK)
    return queue.submit(workspace, order)


def fetch_order(name: str, cohort: str | None = None) -> Order:
    """For a public data set, which goes into a cohort of its own name unless another is given."""
    request = {"name": name, "cohort": cohort or name}
    return Order("fetch", f"Fetch {data_set(name).title}", request, quick=True, link=REPORT_LINK)


def run_import(job: Job, batch: Batch, sources: Sequence[tuple[RecordingFile, ChannelOverrides]]) -> None:
    """Import into the request's `cohort`, and leave the report in the job's folder."""

    def with_progress() -> Iterator[tuple[RecordingFile, ChannelOverrides]]:
        for done, pair in enumerate(sources):
            job.progress("Importing", done, len(sources))
            yield pair

    pattern = job.request.get("subject_pattern")
    report = import_batch(job.workspace, job.request["cohort"], batch, with_progress(), pattern)
    with atomic_file(job.folder / REPORT_NAME) as file:
        file.write(TypeAdapter(ImportReport).dump_json(report))
    job.set_message(report.outcome())
    if report.cohort_id is not None and job.status.lane != "terminal":  # a command leaves no process behind
        prepare_table(job.workspace, report.cohort_id)


def import_report(workspace: Workspace, job_id: str) -> ImportReport | None:
    path = workspace.folder("jobs", job_id) / REPORT_NAME
    return TypeAdapter(ImportReport).validate_json(path.read_bytes()) if path.exists() else None


def import_files_job(job: Job) -> None:
    """Import an upload that has been previewed, then delete it. Request: `upload`, `cohort`, `subject_pattern`."""
    if import_report(job.workspace, job.id) is None:  # else it was killed while it tidied up
        upload = open_upload(job.workspace, job.request["upload"])
        preview = saved_preview(upload) or preview_upload(upload, job.progress)
        sources = chosen_sources(upload, preview)
        preview.batch.sources = [source for source, _ in sources]
        run_import(job, preview.batch, sources)
    shutil.rmtree(job.workspace.folder("uploads", job.request["upload"]), ignore_errors=True)


def fetch_job(job: Job) -> None:
    """Download a public data set and import it. Request: `name`, `cohort`."""
    wanted = data_set(job.request["name"])
    # Not in the job's own folder, so that a later job goes on with what this one got.
    folder = job.workspace.root / "downloads" / job.request["name"]
    folder.parent.mkdir(exist_ok=True)
    try:
        with FileLock(folder.with_suffix(".lock"), timeout=0):
            shutil.rmtree(folder / "unpacked", ignore_errors=True)
            job.progress("Connecting")
            batch = gather(wanted.fetch(folder, job.progress), folder / "unpacked")
            batch.credit = wanted.credit
            run_import(job, batch, [(source, ChannelOverrides()) for source in batch.sources])
            shutil.rmtree(folder, ignore_errors=True)
    except Timeout:
        raise InputError(f"{wanted.title} is being downloaded already. Wait for that to end.") from None
