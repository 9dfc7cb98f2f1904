"""The files that jobs leave, and whether they are still as they were when the job ended."""

import hashlib
import json
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

from core.errors import InputError
from core.store.atomic import atomic_file
from core.store.jobs import JobStatus, job_status
from core.store.memory import kept_in_memory
from core.store.workspace import Workspace
from core.wording import some_of

DIGESTS = "digests.json"
RUN = "run"
_CHANGING = (DIGESTS, "log.txt")
_UNFINISHED = (".lock", ".partial")


class DamagedJob(InputError):
    """Running it again will mend it."""


def write_digests(folder: Path) -> None:
    """When a job is done."""
    with atomic_file(folder / DIGESTS) as file:
        file.write(json.dumps({name: _digest(folder / name) for name in _names(folder)}, indent=1).encode())


def damaged_files(workspace: Workspace, status: JobStatus) -> list[str]:
    """The files of a job that are missing or changed, by their paths in its folder. None while it is writing them.

    A job that never finished, or that a release without digests ran, is checked as far as its files' formats allow.
    """
    folder = workspace.folder("jobs", status.id)
    if status.active:
        return []
    damaged = _damaged(folder)
    if status.state == "done" and not damaged and not (folder / DIGESTS).exists():
        return _missing_results(folder, status.kind)
    return damaged


def require_whole(workspace: Workspace, status: JobStatus) -> None:
    """Before a finished job's results are used. Its files are read again only if they have changed."""
    if status.state != "done":
        return
    folder = workspace.folder("jobs", status.id)
    with suppress(FileNotFoundError):  # it is being run again or removed
        stats = [(name, (folder / name).stat()) for name in _names(folder)]
        state = status.ended, *((name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for name, stat in stats)
        if damaged := _damaged_in_state(workspace, status.id, state):
            raise DamagedJob(
                f"“{status.title}” is damaged. Missing or changed: {some_of(damaged, 3)}. "
                "Run it again, or restore a backup."
            )


@kept_in_memory(maxsize=32)
def _damaged_in_state(workspace: Workspace, job_id: str, state: tuple) -> list[str]:
    """`state` only tells the folder's states apart in the cache."""
    return damaged_files(workspace, job_status(workspace, job_id))


def drop_damaged_files(folder: Path) -> None:
    """Before a job runs again, so that it makes them anew. A run keeps its other folds unless its plan is lost."""
    for name in _damaged(folder):
        if Path(name).parent == Path(RUN):
            shutil.rmtree(folder / RUN, ignore_errors=True)
        elif name in _names(folder):
            (folder / name).unlink()
    (folder / DIGESTS).unlink(missing_ok=True)


def _names(folder: Path) -> list[str]:
    files = (path for path in sorted(folder.rglob("*")) if path.is_file() and path.suffix not in _UNFINISHED)
    return [name for path in files if (name := path.relative_to(folder).as_posix()) not in _CHANGING]


def _damaged(folder: Path) -> list[str]:
    present = _names(folder)
    try:
        digests = dict(json.loads((folder / DIGESTS).read_bytes()))
    except FileNotFoundError:
        return [name for name in present if not _is_readable(folder, name)]
    except (OSError, ValueError, TypeError):
        return [DIGESTS, *(name for name in present if not _is_readable(folder, name))]
    found = {name: _digest(folder / name) for name in present if name in digests}
    return [name for name, digest in digests.items() if found.get(name) != digest]


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def _is_readable(folder: Path, name: str) -> bool:
    path = folder / name
    try:
        if name.startswith("table/"):  # a user's own file, of any form
            return True
        if path.suffix == ".json":
            json.loads(path.read_bytes())
        elif path.suffix == ".parquet":
            from pyarrow.parquet import read_table

            read_table(path)
        elif path.suffix in (".npz", ".dicrotic"):
            with zipfile.ZipFile(path) as archive:
                return archive.testzip() is None
    except Exception:  # each library has errors of its own for a damaged file
        return not path.exists()
    return True


def _missing_results(folder: Path, kind: str) -> list[str]:
    """Of a finished job without digests."""
    if kind == "refit":
        return [] if any(folder.glob("*.dicrotic")) else ["the model"]
    if kind != "train":
        return []
    from core.store.runs import read_run  # which loads the models' libraries

    try:
        run = read_run(folder / RUN)
    except InputError:
        run = None
    if run is None:
        return [f"{RUN}/"]
    lost = (which for which in run.planned if which not in run.finished and which not in run.failed)
    return [f"fold {which.fold} of {which.target} by {which.model}" for which in lost]
