"""Files that a browser sent, kept only until they are imported or discarded: their headers may name a patient."""

import errno
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from core.errors import InputError
from core.io.archive import inner_path
from core.limits import limit_variable, limits, size_text
from core.store.jobs import jobs_in_state
from core.store.workspace import Workspace, new_id

UPLOAD_LIFE_S = 24 * 3600
PIECE_BYTES = 2**20


@dataclass(frozen=True)
class Upload:
    id: str
    folder: Path

    @property
    def files(self) -> Path:
        """The folder of what was sent, laid out as it was on the sender's disk."""
        return self.folder / "files"

    @property
    def ledger(self) -> Path:
        """A line with the size of each file. Appending is atomic, so files may arrive side by side."""
        return self.folder / "sizes"

    @property
    def finished(self) -> bool:
        return (self.folder / "finished").exists()

    def sizes(self) -> list[int]:
        return [int(line) for line in self.ledger.read_bytes().split()]

    def chosen(self) -> list[Path]:
        """The files and folders that the user picked."""
        return sorted(self.files.iterdir())

    def only_file(self) -> Path:
        files = [path for path in self.files.rglob("*") if path.is_file()]
        if len(files) != 1:
            raise InputError(f"{len(files)} files were chosen where one is needed. Choose one.")
        return files[0]


def begin_upload(workspace: Workspace, n_files: int = 0, n_bytes: int = 0) -> Upload:
    """What the sender announces is checked at once, so that nobody waits for an upload that cannot succeed."""
    workspace.require_writable()
    _check_limits(n_files, n_bytes)
    discard_stale_uploads(workspace)
    if n_bytes > (free := shutil.disk_usage(workspace.root).free):
        raise InputError(
            f"The upload is {size_text(n_bytes)}, but the workspace's disk has {size_text(free)} free. Free some space."
        )
    upload_id = new_id()
    upload = Upload(upload_id, workspace.folder("uploads", upload_id))
    try:
        upload.files.mkdir(parents=True)
        upload.ledger.touch()
    except OSError as error:
        raise _not_stored("The upload", error) from None
    return upload


def open_upload(workspace: Workspace, upload_id: str) -> Upload:
    workspace.require_writable()
    upload = Upload(upload_id, workspace.folder("uploads", upload_id))
    if not upload.ledger.exists():
        raise InputError("These files were imported or discarded, and their upload is gone. Choose them again.")
    return upload


def receive_file(upload: Upload, name: str, stream: IO[bytes], n_bytes: int) -> None:
    """Store one file piece by piece. If it fails, the whole upload goes: a batch with holes would mislead."""
    if upload.finished:
        raise InputError("This upload is complete and takes no more files. Start another.")
    try:
        if (inner := inner_path(name)) is None:
            raise InputError(f"{name!r} is no name for a file within an upload. Rename it.")
        with upload.ledger.open("ab") as ledger:
            ledger.write(b"%d\n" % n_bytes)
        sizes = upload.sizes()
        _check_limits(len(sizes), sum(sizes))
        for parent in reversed(inner.parents):  # one by one, so that a discarded upload is not made again
            (upload.files / parent).mkdir(exist_ok=True)
        with (upload.files / inner).open("xb") as file:
            while file.tell() < n_bytes:
                if not (piece := stream.read(min(PIECE_BYTES, n_bytes - file.tell()))):
                    raise InputError(f"{name} arrived only in part. Check the connection, and choose it again.")
                file.write(piece)
    except BaseException as error:
        discard_upload(upload)
        if isinstance(error, OSError):
            raise _not_stored(name, error) from None
        raise


def finish_upload(upload: Upload) -> None:
    (upload.folder / "finished").touch()


def discard_upload(upload: Upload) -> None:
    upload.ledger.unlink(missing_ok=True)
    shutil.rmtree(upload.folder, ignore_errors=True)


def idle_uploads(workspace: Workspace) -> list[Upload]:
    """Those that no job is working on."""
    busy = {job.request.get("upload") for job in jobs_in_state(workspace, "queued", "running")}
    return [Upload(path.name, path) for path in sorted(workspace.root.glob("uploads/*")) if path.name not in busy]


def discard_stale_uploads(workspace: Workspace) -> None:
    for upload in idle_uploads(workspace):
        with suppress(FileNotFoundError):  # another process was quicker
            if time.time() - upload.folder.stat().st_mtime > UPLOAD_LIFE_S:
                discard_upload(upload)


def _check_limits(n_files: int, n_bytes: int) -> None:
    limit = limits()
    if n_bytes > limit.max_upload_bytes:
        raise InputError(
            f"The upload is {size_text(n_bytes)}, over the limit of {size_text(limit.max_upload_bytes)}. Send it in "
            f"parts, use dicrotic import, or raise {limit_variable('max_upload_bytes')}."
        )
    if n_files > limit.max_archive_entries:
        raise InputError(
            f"The upload has {n_files:,} files, over the limit of {limit.max_archive_entries:,}. Send it in parts, "
            f"or raise {limit_variable('max_archive_entries')}."
        )


def _not_stored(name: str, error: OSError) -> InputError:
    if error.errno in (errno.EEXIST, errno.ENOTDIR):
        return InputError(f"Two of the files are named {name}. Rename one, or choose the folder that holds them.")
    return InputError(f"{name} could not be stored: {error.strerror or error}. Check the disk and its free space.")
