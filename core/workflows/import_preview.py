"""A first look at an upload: its files in groups of similar ones, so that one choice serves a whole group."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from pydantic import TypeAdapter

from core.errors import InputError
from core.io.archive import is_archive
from core.io.batch import Batch, ChannelOverrides, Listing, RecordingFile, list_files, read_source, sort_files
from core.io.cuff_trend import trend_channels
from core.io.ledger import IGNORED, Meanings
from core.io.reading import OnlyTrends, RateNeeded
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.parameters import fingerprint
from core.record import Record
from core.store.atomic import atomic_file
from core.store.jobs import JobStatus, job_with_key
from core.store.uploads import Upload, open_upload
from core.store.workspace import Workspace

T = TypeVar("T")

PREVIEW_NAME = "preview"
PLACEHOLDER_FS_HZ = 250.0
"""Only to get at the names and shapes in a file that gives no rate. Nothing is ever imported with it."""
AT_ONCE_FILES, AT_ONCE_BYTES = 20, 20 * 10**6
"""An upload within both is looked at sooner than a job's process would start."""


@dataclass
class Group:
    key: str
    """What its files have in common. The user's choice is kept under it."""
    sources: list[RecordingFile]
    channel_names: list[str]
    needs_rate: bool


@dataclass
class Preview:
    listing: Listing
    batch: Batch
    """Without its sources, which are in the groups."""
    groups: list[Group]


@dataclass(frozen=True)
class Choice:
    """What the user decided for a group."""

    overrides: ChannelOverrides = field(default_factory=ChannelOverrides)
    left_out: bool = False


def preview_upload(upload: Upload, progress: Callable[[str, int, int], None] = lambda *_: None) -> Preview:
    progress("Unpacking", 0, 0)
    shutil.rmtree(upload.folder / "unpacked", ignore_errors=True)
    return _survey(upload, list_files(upload.chosen(), upload.folder / "unpacked"), Meanings(), [], progress)


def give_meanings(upload: Upload, preview: Preview, said: Meanings) -> Preview:
    """Add to what the user has said of files, sheets and columns. Recordings that were seen are not read again."""
    earlier = preview.batch.meanings
    meanings = Meanings(earlier.tables | said.tables, earlier.columns | said.columns)
    if said.tables:
        fresh = _survey(upload, preview.listing, meanings, preview.groups, lambda *_: None)
        set_options(upload, fresh, preview.batch.join_pieces, preview.batch.cuff_trend)
        return fresh
    preview.batch.meanings = meanings
    _save(upload, PREVIEW_NAME, preview)
    return preview


def set_options(upload: Upload, preview: Preview, join_pieces: bool, cuff_trend: bool | None) -> None:
    """As in `Batch`."""
    if (preview.batch.join_pieces, preview.batch.cuff_trend) != (join_pieces, cuff_trend):
        preview.batch.join_pieces, preview.batch.cuff_trend = join_pieces, cuff_trend
        _save(upload, PREVIEW_NAME, preview)


def _survey(
    upload: Upload, listing: Listing, meanings: Meanings, seen: list[Group], progress: Callable[[str, int, int], None]
) -> Preview:
    batch = sort_files(listing, meanings)
    batch.tables = [replace(table, named=False) for table in batch.tables]  # a failure is shown, and can be mended
    batch.sources = [replace(s, folder="") if s.path.parent == upload.files else s for s in batch.sources]
    known = {(source.path, source.sheet): (source.look, group) for group in seen for source in group.sources}
    groups: dict[str, Group] = {}
    for done, source in enumerate(batch.sources):
        progress("Looking at the files", done, len(batch.sources))
        if (source.path, source.sheet) in known:
            look, group = known[source.path, source.sheet]
            groups.setdefault(group.key, replace(group, sources=[])).sources.append(replace(source, look=look))
            continue
        record, needs_rate = _first_look(source, batch)
        if record is not None:
            names = [channel.name for channel in record.channels]
            guesses = [] if needs_rate else [(c.kind, c.unit, f"{c.fs_hz:.3g}") for c in record.channels]
            key = fingerprint(source.path.suffix.lower(), source.ppg_bp, names, guesses)
            group = groups.setdefault(key, Group(key, [], names, needs_rate))
            group.sources.append(source.looked_at(record, has_rate=not needs_rate))
    batch.sources = []
    ordered = sorted(groups.values(), key=lambda group: (not group.needs_rate, -len(group.sources)))
    preview = Preview(listing, batch, ordered)
    _save(upload, PREVIEW_NAME, preview)
    return preview


def preview_table(upload: Upload, kind: str) -> None:
    """For a file that was chosen as a table of this kind. A workbook's other tables come along."""
    path = upload.only_file()
    listing = Listing({path: path.name}, [], [], {kind: path})
    _survey(upload, listing, Meanings(), [], lambda *_: None)


def saved_preview(upload: Upload) -> Preview | None:
    return _load(upload, PREVIEW_NAME, Preview)


def choose(upload: Upload, group: Group, choice: Choice) -> None:
    _save(upload, f"choice-{group.key}", choice)


def chosen(upload: Upload, group: Group) -> Choice:
    return _load(upload, f"choice-{group.key}", Choice) or Choice()


def example(group: Group, fs_hz: float | None) -> Record:
    """The start of the group's first file, with the reader's own guesses."""
    rate = (fs_hz or PLACEHOLDER_FS_HZ) if group.needs_rate else None
    return read_source(group.sources[0], ChannelOverrides(rate), preview=True)


def chosen_batch(
    upload: Upload, preview: Preview, strict: bool = True
) -> tuple[Batch, list[tuple[RecordingFile, ChannelOverrides]]]:
    """What is to be imported, and how. If `strict`, a rate that is still missing is refused."""
    sources, ledger = [], list(preview.batch.ledger)
    for group in preview.groups:
        choice = chosen(upload, group)
        if choice.left_out:
            ledger += [replace(source.entry(IGNORED, used=False), meaning=None) for source in group.sources]
            continue
        if strict and group.needs_rate and not choice.overrides.fs_hz:
            raise InputError(f"{group.sources[0].path.name} gives no sampling rate. Enter the rate, or leave it out.")
        sources += [(source, choice.overrides) for source in group.sources]
    return replace(preview.batch, sources=[source for source, _ in sources], ledger=ledger), sources


def _first_look(source: RecordingFile, batch: Batch) -> tuple[Record | None, bool]:
    """A file that is no recording goes among the batch's failures."""
    try:
        return read_source(source, ChannelOverrides(), preview=True), False
    except InputError as error:
        refusal = error
    if isinstance(refusal, OnlyTrends) and trend_channels(refusal.record.channels):
        batch.trends.append(source)
        return None, False
    if isinstance(refusal, RateNeeded):
        try:
            return read_source(source, ChannelOverrides(PLACEHOLDER_FS_HZ), preview=True), True
        except InputError as error:
            refusal = error
    batch.failures.append(source.failure(str(refusal)))
    return None, False


def _save(upload: Upload, name: str, value: Preview | Choice) -> None:
    with atomic_file(upload.folder / f"{name}.json") as file:
        file.write(TypeAdapter(type(value)).dump_json(value))


def _load(upload: Upload, name: str, model: type[T]) -> T | None:
    path = upload.folder / f"{name}.json"
    return TypeAdapter(model).validate_json(path.read_bytes()) if path.exists() else None


def start_preview(workspace: Workspace, upload: Upload) -> JobStatus | None:
    """The job that is looking at an upload, or None once its preview is there."""
    if saved_preview(upload) is None:
        sizes = upload.sizes()
        if len(sizes) > AT_ONCE_FILES or sum(sizes) > AT_ONCE_BYTES or any(map(is_archive, upload.files.rglob("*"))):
            if status := job_with_key(workspace, "survey_files", upload.id):
                return status
            request, link = {"upload": upload.id}, f"/records?upload={upload.id}"
            order = Order("survey_files", "Look at the upload", request, upload.id, quick=True, link=link)
            return queue.job_status(workspace, queue.submit(workspace, order))
        preview_upload(upload)
    return None


def forget_preview_job(workspace: Workspace, upload: Upload) -> None:
    if status := job_with_key(workspace, "survey_files", upload.id):
        queue.delete(workspace, status.id)


def preview_files_job(job: Job) -> None:
    """A first look at a large upload. Request: `upload`."""
    preview = preview_upload(open_upload(job.workspace, job.request["upload"]), job.progress)
    job.set_message(f"Ready to import: {sum(len(group.sources) for group in preview.groups):,}.")
