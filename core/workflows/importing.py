"""A batch of files into a cohort. A record arrives whole or not at all, and one bad file does not stop the rest."""

import math
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from core.errors import InputError
from core.io.batch import (
    Batch,
    ChannelOverrides,
    ChannelSetting,
    Failure,
    RecordingFile,
    check_meanings,
    gather,
    read_source,
)
from core.io.cuff_trend import trend_channels
from core.io.ledger import IGNORE, Entry, Meanings, meaning_key
from core.io.public_data import data_set
from core.io.reading import OnlyTrends
from core.io.study_tables.kinds import Contents, TableFile, read_tables
from core.io.study_tables.matching import subjects_by_pattern
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.parameters import fingerprint
from core.phases import Phase, PhaseRule
from core.record import Record
from core.store.atomic import atomic_file
from core.store.cohorts import cohort_by_name, cohort_name_from, ensure_cohort, list_cohorts, set_cohort_credit
from core.store.imports import Origin, add_origin, save_import
from core.store.jobs import job_with_key
from core.store.journal import journaled, rolled_back
from core.store.records import RecordInfo, add_record, found_damaged, repair_record
from core.store.samples import samples_digest
from core.store.trash import delete_records
from core.store.uploads import Upload, open_upload
from core.store.workspace import Workspace
from core.workflows.feature_table import prepare_table
from core.workflows.import_extras import Extras, beat_sources
from core.workflows.import_preview import (
    Preview,
    chosen_batch,
    forget_preview_job,
    give_meanings,
    preview_upload,
    saved_preview,
)
from core.workflows.import_reports import ImportReport, remembered_meanings
from core.workflows.known_records import Known, KnownRecords
from core.workflows.merging import Merge
from core.workflows.phase_tables import attach_phases
from core.workflows.piece_import import with_timelines
from core.workflows.record_details import change_channels
from core.workflows.study_tables import attach_tables

Sources = Iterable[tuple[RecordingFile, ChannelOverrides]]
PIECE = "piece of "
"""Stands before a digest in the origin of a file that is only part of its record."""
MOST_DOUBTS = 50
"""Of the ledger's doubtful entries, so many are repeated among the notes."""
SAME_RATE = 1e-3
"""A rate from a file's first minute differs this little from that of the whole."""


def import_files(
    workspace: Workspace,
    cohort_name: str,
    paths: Sequence[Path],
    overrides: ChannelOverrides,
    subjects: Path | None = None,
    readings: Path | None = None,
    subject_pattern: str | None = None,
    progress: Callable[[list[RecordingFile], str], Iterable[RecordingFile]] = lambda files, _: files,
    *,
    meanings: Meanings | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    phases: Path | None = None,
    phase_rule: PhaseRule | None = None,
    beats: bool = False,
    join_pieces: bool = False,
    cuff_trend: bool | None = None,
) -> ImportReport:
    """Import files, folders and zips, or only plan it. With no recordings, attach tables to a cohort that is there."""
    said, earlier = meanings or Meanings(), remembered_meanings(workspace, cohort_name)
    asked_for = {path.name for path in (*paths, subjects, readings) if path}
    earlier.tables = {key: kind for key, kind in earlier.tables.items() if kind != IGNORE or key not in asked_for}
    meanings = said.over(earlier)
    with tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as scratch:
        batch = gather(paths, Path(scratch), subjects, readings, meanings, beats, phases)
        batch.phase_rule = phase_rule
        batch.join_pieces, batch.cuff_trend = join_pieces, batch.cuff_trend or cuff_trend
        if not batch.makes_records and not batch.failures:
            cohort_by_name(workspace, cohort_name.strip())
        check_meanings(batch, said)
        batch, _ = with_timelines(batch, [(source, overrides) for source in batch.sources], subject_pattern)
        corrected = ((source, overrides) for source in progress(batch.sources, "file"))
        run = plan_import if dry_run else import_batch
        return run(workspace, cohort_name, batch, corrected, subject_pattern, overwrite)


def import_batch(
    workspace: Workspace,
    cohort_name: str,
    batch: Batch,
    sources: Sources,
    subject_pattern: str | None = None,
    overwrite: bool = False,
) -> ImportReport:
    """Import these `sources` of a batch, then its tables. Running it again adds only what is missing.

    A table that was named and cannot be read stops it before anything is stored. `overwrite` lets the files replace
    what has been corrected or removed since they were last imported.
    """
    workspace.require_writable()
    run = _Import(workspace, cohort_name, batch, subject_pattern, overwrite)
    with FileLock(workspace.root / f"import-{fingerprint(run.cohort_name)}.lock"):  # or two at once would add all twice
        run.look_at_cohort()
        try:
            for source, overrides in sources:
                with run.guarded(source):
                    run.store(source, read_source(source, overrides))
            run.store_tables_records()
        finally:  # after an interruption too, so that the records that did arrive have their subjects and readings
            with journaled(workspace) as journal:
                report = run.finish()
                if report.cohort_id is not None:
                    undo = journal if report.changes.alter_anything else None
                    text = report.to_json().decode()
                    report.import_id = save_import(workspace, report.cohort_id, report.outcome(), text, undo)
    return report


def plan_import(
    workspace: Workspace,
    cohort_name: str,
    batch: Batch,
    sources: Sources,
    subject_pattern: str | None = None,
    overwrite: bool = False,
) -> ImportReport:
    """The report that `import_batch` would give: it is run with records that have no samples, and rolled back."""
    run = _Import(workspace, cohort_name, batch, subject_pattern, overwrite, planning=True)
    seen = []
    for source, overrides in sources:
        with run.guarded(source):
            source = source if source.look else source.looked_at(read_source(source, overrides, preview=True))
            run.extras.count_trend(source, overrides)
            seen.append((source, overrides))
    with rolled_back(workspace):
        run.look_at_cohort()
        for source, overrides in seen:
            with run.guarded(source):
                run.pretend_to_store(source, overrides)
        run.store_tables_records()
        return replace(run.finish(), cohort_id=None)


class _Import:
    def __init__(
        self,
        workspace: Workspace,
        cohort_name: str,
        batch: Batch,
        subject_pattern: str | None,
        overwrite: bool,
        planning: bool = False,
    ) -> None:
        self.workspace, self.cohort_name, self.batch = workspace, cohort_name_from(cohort_name), batch
        self.subject_pattern, self.overwrite = subject_pattern, overwrite
        if subject_pattern:
            subjects_by_pattern(subject_pattern, [])  # a bad pattern is refused before anything is stored
        self.report = ImportReport(failures=list(batch.failures), ledger=list(batch.ledger), notes=list(batch.notes))
        self.planning, self.extras = planning, Extras(batch.cuff_trend)
        self.beat_tables: list[tuple[TableFile, Contents]] = []
        self.tables: list[Contents] = []
        self.channel_changes: list[tuple[RecordInfo, Sequence[ChannelSetting]]] = []
        for source, contents, columns in read_tables(batch.tables, batch.meanings):
            if isinstance(contents, Contents):
                self.tables.append(contents)
                self.beat_tables += [(source, contents)] if contents.beats else []
            elif source.named:
                raise contents
            else:
                entry = Entry(source.file, "it cannot be read", sheet=source.sheet, meaning=source.kind)
                self.report.failures.append(Failure(entry.table, str(contents), meaning_key(entry)))
                self.report.ledger += [entry, *columns]

    def look_at_cohort(self) -> None:
        cohort_id = next((c.id for c in list_cohorts(self.workspace) if c.name == self.cohort_name), None)
        self.report.cohort_id = cohort_id
        self.beat_records = beat_sources(self.beat_tables)
        sources = [*self.batch.sources, *(source for source, _ in self.beat_records)]
        names = [each.name for source in sources for each in (source, *(piece for piece, _ in source.pieces))]
        self.known = KnownRecords(self.workspace, cohort_id, names)

    @contextmanager
    def guarded(self, source: RecordingFile) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if isinstance(error, OnlyTrends) and trend_channels(error.record.channels):
                self.extras.note_trend(source, error.record, None, self.planning)
            else:
                self.report.failures.append(source.failure(str(error)))
        except Exception as error:  # a fault of ours with one file must not cost the others
            cause = f"an unexpected {type(error).__name__}. Please report it"
            self.report.failures.append(source.failure(f"{source.path.name} could not be imported: {cause}."))

    def store(self, source: RecordingFile, record: Record) -> None:
        known = None
        if self.known:
            digest = fingerprint(sorted(samples_digest(channel.samples) for channel in record.channels))
            known = self.known.find(source.name, digest)
            if not known and len(source.pieces) < 2:
                whole = self.known.of_file(source.name, source.quick_digest())
                known = whole if whole and whole.samples_digest.startswith(PIECE) else None
        if known and not (known.gone and self.overwrite):
            self._keep(source, known, [ChannelSetting.of(channel) for channel in record.channels], record)
            record_id, digest = known.info.id, known.samples_digest
        else:
            info = self._add(source, record)
            record_id, digest = info.id, info.digest
            self.report.note_recording(info.name, info.warnings)
        origin = Origin(record_id, source.name, source.file, digest, source.quick_digest())
        add_origin(self.workspace, self.report.cohort_id or 0, origin)
        for piece, _ in source.pieces if len(source.pieces) > 1 else ():
            own = piece.quick_digest()
            add_origin(
                self.workspace, self.report.cohort_id or 0, Origin(record_id, piece.name, piece.file, PIECE + own, own)
            )
        if not (known and known.gone and not self.overwrite) and not digest.startswith(PIECE):
            self.extras.note_record(source, record, record_id)

    def store_tables_records(self) -> None:
        """Those of the tables of beats; and read the files that serve only for their trends."""
        for source, beats in self.beat_records:
            with self.guarded(source):
                self._store_beats(source, replace(beats.record, name=source.name), beats.phases)
        for source in self.batch.trends:
            with self.guarded(source):
                record = read_source(source, ChannelOverrides(), preview=self.planning)
                if not trend_channels(record.channels):
                    raise InputError(f"{source.file} has no trend of cuff pressures. Give a table of readings instead.")
                self.extras.note_trend(source, record, None, self.planning)

    def _store_beats(self, source: RecordingFile, record: Record, phases: Sequence[Phase]) -> None:
        """The same beats with other values or meanings take the place of the earlier record."""
        digests = [samples_digest(channel.samples) for channel in record.channels]
        known = self.known.find(source.name, fingerprint(sorted(digests)))
        columns = [channel.beat_column for channel in record.channels]
        if known and not (known.gone and self.overwrite) and [c.beat_column for c in known.info.channels] == columns:
            self._keep(source, known, [], record)
            self.extras.note_phases(known.info.id, phases, source.file)
            return
        earlier = self.known.same_beats(source.name, record.channels[0].samples, source.quick_digest())
        info = self._add(source, replace(record, channels=()) if self.planning else record, replaces=earlier)
        add_origin(
            self.workspace,
            info.cohort_id,
            Origin(info.id, source.name, source.file, info.digest, source.quick_digest()),
        )
        self.extras.note_phases(info.id, phases, source.file)

    def pretend_to_store(self, source: RecordingFile, overrides: ChannelOverrides) -> None:
        assert source.look
        known = self.known.expect(source.name, source.look.file_digest)
        if known and not (known.gone and self.overwrite):
            self._keep(source, known, [channel.overridden(overrides) for channel in source.look.channels])
            if not (known.gone or known.samples_digest.startswith(PIECE)):
                self.extras.note_plan(source, overrides, known.info.id, is_new=False)
        else:
            info = self._add(source, Record(source.name, (), source.look.start))
            self.extras.note_plan(source, overrides, info.id, is_new=True)
            for file in source.files():
                self.report.note_recording(file.name, file.look.notes if file.look else ())

    def _add(self, source: RecordingFile, record: Record, replaces: RecordInfo | None = None) -> RecordInfo:
        report, detail = self.report, ""
        for piece, _ in source.pieces if len(source.pieces) > 1 else ():
            if there := self.known.of_file(piece.name, piece.quick_digest()):
                raise InputError(
                    f"{piece.file} is in the cohort already, in the record {there.info.name}, and would count twice. "
                    "Undo that import first; or import without joining, select them and press Join records."
                )
        report.cohort_id = report.cohort_id or ensure_cohort(self.workspace, self.cohort_name).id
        info = add_record(self.workspace, report.cohort_id, record, source.subject)
        if replaces:
            self.extras.replaced.append(replaces.id)
        elif source.name in self.known.names:
            report.notes.append(f"The cohort already had another record named {source.name}. Both were kept.")
        elif twin := self.known.by_samples.get(info.digest):
            detail = f"{source.name}, which has the same samples as {twin.name}"
        report.imported.append(info.id)
        if replaces:
            report.changes.count(
                "replace", "record", f"{replaces.name}, whose beats now have other rows, values or columns"
            )
        else:
            report.changes.count("add", "record", detail)
        report.ledger += source.entries(f"the record {source.name}", used=True)
        return info

    def _keep(
        self, source: RecordingFile, known: Known, channels: Sequence[ChannelSetting], record: Record | None = None
    ) -> None:
        info, report = known.info, self.report
        if known.gone:
            report.changes.keep_correction("removal", f"{info.name} stays {known.gone}")
            report.ledger += source.entries(f"it was imported before, and has been {known.gone}", used=False)
            return
        report.already_there.append(info.id)
        if record and not self.planning:
            repairs = repair_record(self.workspace, info, record)
        else:
            repairs = bool(found_damaged(self.workspace, [info]))
        if repairs:
            report.repaired.append(info.id)
            report.changes.count("replace", "damaged record", f"the samples of {info.name}, whose edits stay")
        report.ledger += source.entries(f"{'repairs' if repairs else 'already there, as'} {info.name}", used=True)
        is_whole = info.digest == known.samples_digest and len(info.channels) == len(channels)
        differences = "; ".join(_differences(info, channels)) if is_whole else ""
        if differences and self.overwrite:
            report.changes.count("replace", "channel setting", f"{info.name}: {differences}")
            self.channel_changes.append((info, channels))
        elif differences:
            report.changes.keep_correction("record", f"{info.name} stays as it is: {differences}")
        elif not repairs:
            report.changes.count("keep", "record", "" if info.name == source.name else f"{source.name}, as {info.name}")

    def finish(self) -> ImportReport:
        """Attach the tables, and complete the ledger."""
        workspace, report, on_clocks = self.workspace, self.report, []
        if report.cohort_id is None:
            for contents in self.tables:
                cause = f"there is no cohort named {self.cohort_name}, and no recording to make one"
                contents.failure = f"{contents.table.name} cannot be used: {cause}."
            report.failures += self.extras.homeless_trends()
        else:
            for info, settings in self.channel_changes:
                pairs = zip(info.channels, settings, strict=True)
                change_channels(
                    workspace, info, [replace(c, kind=s.kind, unit=s.unit, fs_hz=s.fs_hz) for c, s in pairs]
                )
            delete_records(workspace, self.extras.replaced)
            merge = Merge(
                workspace, report.cohort_id, report.changes, report.imported, report.already_there, self.overwrite
            )
            self.extras.attach_phases(merge)
            pattern = self.subject_pattern if merge.arrived or not self.batch.makes_records else None
            attach_tables(merge, self.tables, pattern)
            attach_phases(merge, self.tables, self.batch.phase_rule, report)
            report.ledger += self.extras.attach_trends(merge)
            on_clocks = list(self.extras.clock_notes(merge, self.subject_pattern, offer=not self.planning))
            if self.batch.credit:
                set_cohort_credit(workspace, report.cohort_id, self.batch.credit)
        for contents in self.tables:
            report.ledger += contents.entries()
            report.notes += contents.table.notes
            if contents.failure:
                report.failures.append(Failure(contents.table.name, contents.failure))
        report.meanings = self.batch.meanings.applied_to(report.ledger)
        report.n_tables = len(self.tables)
        doubts = [str(entry) for entry in report.ledger if entry.doubtful]
        report.notes = list(dict.fromkeys([*report.notes, *doubts[:MOST_DOUBTS], *on_clocks]))
        if len(doubts) > MOST_DOUBTS:
            report.notes.append(f"The import's ledger has {len(doubts) - MOST_DOUBTS:,} more such notes.")
        return report


def _differences(info: RecordInfo, wanted: Sequence[ChannelSetting]) -> Iterator[str]:
    for stored, new in zip(info.channels, wanted, strict=True):
        if stored.kind != new.kind:
            yield f"{stored.name} is stored as {stored.kind}, and imported as {new.kind}"
        if stored.unit != new.unit:
            yield f"{stored.name} is stored in '{stored.unit}', and imported in '{new.unit}'"
        if not math.isclose(stored.fs_hz, new.fs_hz, rel_tol=SAME_RATE):
            yield f"{stored.name} is stored at {stored.fs_hz:.6g} Hz, and imported at {new.fs_hz:.6g} Hz"


REPORT_NAME = "report.json"
REPORT_LINK = "/records?job={job}"


def plan_upload(
    workspace: Workspace, upload: Upload, cohort: str, subject_pattern: str = "", overwrite: bool = False
) -> ImportReport:
    """What importing an upload with the choices made so far would do."""
    batch, sources = chosen_batch(upload, saved_preview(upload) or preview_upload(upload), strict=False)
    batch, sources = with_timelines(batch, sources, subject_pattern.strip())
    return plan_import(workspace, cohort, batch, sources, subject_pattern.strip(), overwrite)


def recall_meanings(workspace: Workspace, upload: Upload, preview: Preview, cohort: str) -> bool:
    """Take over what was said of the same files in the cohort's earlier imports. Returns whether that is news."""
    earlier, files = remembered_meanings(workspace, cohort), set(preview.listing.names.values())
    earlier.tables, earlier.columns = (
        {key: meaning for key, meaning in said.items() if key.partition(":")[0] in files}
        for said in (earlier.tables, earlier.columns)
    )
    if (meanings := preview.batch.meanings.over(earlier)) == preview.batch.meanings:
        return False
    give_meanings(upload, preview, meanings)
    return True


def start_import(
    workspace: Workspace, upload: Upload, cohort: str, subject_pattern: str = "", overwrite: bool = False
) -> str:
    """Whatever can be refused at once is refused here, while the user can still correct it."""
    preview = saved_preview(upload)
    cohort = cohort_name_from(cohort)
    if subject_pattern := subject_pattern.strip():
        subjects_by_pattern(subject_pattern, [])
    batch = chosen_batch(upload, preview)[0] if preview else Batch()
    if not (batch.sources or batch.tables or batch.trends):
        raise InputError("Every file is left out, so there is nothing to import. Include some, or discard them.")
    if not batch.makes_records:
        cohort_by_name(workspace, cohort)  # tables alone make no cohort
    forget_preview_job(workspace, upload)
    earlier = job_with_key(workspace, "import_files", upload.id)
    if earlier and earlier.can_retry:
        queue.delete(workspace, earlier.id)  # or it would run again with its old cohort
    request = {"upload": upload.id, "cohort": cohort, "subject_pattern": subject_pattern, "overwrite": overwrite}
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

    pattern, overwrite = job.request.get("subject_pattern"), job.request.get("overwrite", False)
    report = import_batch(job.workspace, job.request["cohort"], batch, with_progress(), pattern, overwrite)
    with atomic_file(job.folder / REPORT_NAME) as file:
        file.write(report.to_json())
    job.set_message(report.outcome())
    if report.cohort_id is not None and job.status.lane != "terminal":  # a command leaves no process behind
        prepare_table(job.workspace, report.cohort_id)


def import_report(workspace: Workspace, job_id: str) -> ImportReport | None:
    path = workspace.folder("jobs", job_id) / REPORT_NAME
    return ImportReport.from_json(path.read_bytes()) if path.exists() else None


def import_files_job(job: Job) -> None:
    """Import an upload that has been previewed, then delete it.

    Request: `upload`, `cohort`, `subject_pattern`, `overwrite`.
    """
    if import_report(job.workspace, job.id) is None:  # else it was killed while it tidied up
        upload = open_upload(job.workspace, job.request["upload"])
        preview = saved_preview(upload) or preview_upload(upload, job.progress)
        run_import(job, *with_timelines(*chosen_batch(upload, preview), job.request.get("subject_pattern")))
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
