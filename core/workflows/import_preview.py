"""A first look at an upload: its files in groups of similar ones, so that one choice serves a whole group."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import TypeAdapter

from core.errors import InputError
from core.io.archive import is_archive
from core.io.batch import Batch, ChannelOverrides, Failure, RecordingFile, add_table, gather, read_source, table_kind
from core.io.reading import RateNeeded
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.record import Record
from core.store.atomic import atomic_file
from core.store.jobs import JobStatus, job_with_key
from core.store.uploads import Upload, open_upload
from core.store.workspace import Workspace

T = TypeVar("T")

PLACEHOLDER_FS_HZ = 250.0
"""Only to get at the names and shapes in a file that gives no rate. Nothing is ever imported with it."""
AT_ONCE_FILES, AT_ONCE_BYTES = 20, 20 * 10**6
"""An upload within both is looked at sooner than a job's process would start."""


@dataclass
class Group:
    sources: list[RecordingFile]
    channel_names: list[str]
    needs_rate: bool


@dataclass
class Preview:
    batch: Batch
    groups: list[Group]


@dataclass(frozen=True)
class Choice:
    """What the user decided for a group."""

    overrides: ChannelOverrides = field(default_factory=ChannelOverrides)
    left_out: bool = False


def preview_upload(upload: Upload, progress: Callable[[str, int, int], None] = lambda *_: None) -> Preview:
    progress("Unpacking", 0, 0)
    shutil.rmtree(upload.folder / "unpacked", ignore_errors=True)
    batch = gather(upload.chosen(), upload.folder / "unpacked")
    groups: dict[Any, Group] = {}
    for done, source in enumerate(batch.sources):
        progress("Looking at the files", done, len(batch.sources))
        record, needs_rate = _first_look(source, batch)
        if record is not None:
            names = [channel.name for channel in record.channels]
            guesses = [] if needs_rate else [(c.kind, c.unit, f"{c.fs_hz:.3g}") for c in record.channels]
            key = (source.path.suffix.lower(), source.ppg_bp, *names, *guesses)
            groups.setdefault(key, Group([], names, needs_rate)).sources.append(source)
    batch.sources = []
    ordered = sorted(groups.values(), key=lambda group: (not group.needs_rate, -len(group.sources)))
    preview = Preview(batch, ordered)
    _save(upload, "survey", preview)
    return preview


def saved_preview(upload: Upload) -> Preview | None:
    return _load(upload, "survey", Preview)


def choose(upload: Upload, group: int, choice: Choice) -> None:
    _save(upload, f"choice-{group:d}", choice)


def chosen(upload: Upload, group: int) -> Choice:
    return _load(upload, f"choice-{group:d}", Choice) or Choice()


def example(group: Group, fs_hz: float | None) -> Record:
    """The start of the group's first file, with the reader's own guesses."""
    rate = (fs_hz or PLACEHOLDER_FS_HZ) if group.needs_rate else None
    return read_source(group.sources[0], ChannelOverrides(rate), preview=True)


def chosen_sources(upload: Upload, preview: Preview) -> list[tuple[RecordingFile, ChannelOverrides]]:
    """What is to be imported, and how."""
    sources = []
    for index, group in enumerate(preview.groups):
        choice = chosen(upload, index)
        if choice.left_out:
            continue
        if group.needs_rate and not choice.overrides.fs_hz:
            raise InputError(f"{group.sources[0].path.name} gives no sampling rate. Enter the rate, or leave it out.")
        sources += [(source, choice.overrides) for source in group.sources]
    return sources


def _first_look(source: RecordingFile, batch: Batch) -> tuple[Record | None, bool]:
    """A file that is no recording goes among the batch's tables or its failures."""
    try:
        return read_source(source, ChannelOverrides(), preview=True), False
    except InputError as error:
        refusal = error
    if kind := table_kind(source.path, whatever_its_name=True):
        add_table(batch, source.path, kind)
        return None, False
    if isinstance(refusal, RateNeeded):
        try:
            return read_source(source, ChannelOverrides(PLACEHOLDER_FS_HZ), preview=True), True
        except InputError as error:
            refusal = error
    batch.failures.append(Failure(source.path.name, str(refusal)))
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
