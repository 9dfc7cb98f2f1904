"""A workspace as one zip file, made while it is in use, and back into a new workspace.

    backup.json         format and version
    dicrotic.sqlite     the database as it stood at one moment
    records/, jobs/     the files of what that database lists

The cache, uploads, downloads and the access token stay behind.
"""

import json
import re
import shutil
import sqlite3
import tempfile
import time
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from core.errors import InputError
from core.io.archive import BOUNDED_METHODS, inner_path
from core.io.export import safe_file_name
from core.limits import size_text
from core.store import schema
from core.store.atomic import atomic_file
from core.store.damage import AREAS, DAMAGED_DATABASE, Damage, Progress, damage_of, is_sound, stored_items
from core.store.workspace import DATABASE_NAME, Workspace
from core.version import __version__
from core.wording import counted, some_of

FORMAT = "dicrotic-backup"
FORMAT_VERSION = 1
MANIFEST = "backup.json"


class DamagedWorkspace(InputError):
    """Some records or jobs are damaged. The rest can still be saved."""


class Contents(NamedTuple):
    n_cohorts: int
    n_records: int
    n_jobs: int
    n_damaged: int = 0
    """Records and jobs beyond those, which are listed with all that people made, but lack some of their files."""

    def __str__(self) -> str:
        counts = (self.n_cohorts, "cohort"), (self.n_records, "record"), (self.n_jobs, "job")
        lacking = f", and {self.n_damaged:,} more without their damaged files," if self.n_damaged else ""
        return ", ".join(counted(*count) for count in counts) + lacking


def contents_of(db: sqlite3.Connection) -> Contents:
    tables = ("cohorts", "records WHERE deleted IS NULL", "jobs")
    return Contents(*(db.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables))


def write_backup(
    workspace: Workspace, path: Path, progress: Progress = iter, on_damage: Callable[[Damage], None] | None = None
) -> Contents:
    """An earlier backup of the same name is replaced once the new one is whole, and only if nothing is damaged.

    With `on_damage`, damaged files are left out and reported there instead of refused.
    """
    if path.resolve().is_relative_to(workspace.root):
        raise InputError(f"{path} lies in the workspace, and would be lost with it. Choose a place outside.")
    if path.exists() and not _is_backup(path):
        raise InputError(f"{path} exists and is no backup, so it was not replaced. Choose another name.")
    try:
        with atomic_file(path) as file, tempfile.TemporaryDirectory(prefix=".dicrotic-", dir=path.parent) as scratch:
            Path(file.name).chmod(0o600)  # it holds health data
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
                contents, found = _fill(archive, workspace, Path(scratch) / DATABASE_NAME, progress, bool(on_damage))
            if found and not on_damage:
                kept = f", and {path.name} is as it was" if path.exists() else ""
                raise DamagedWorkspace(
                    f"Nothing was backed up{kept}. Damaged: {some_of([damage.name for damage in found], 3)}. "
                    "dicrotic verify says how to repair each."
                )
            if found and path.exists():
                raise InputError(f"{path} may hold what is now damaged, so it was not replaced. Choose another name.")
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path} could not be written: {reason}. Check the folder and its free space.") from None
    if on_damage:
        for damage in found:
            on_damage(damage)
    return contents


def _fill(
    archive: zipfile.ZipFile, workspace: Workspace, snapshot_path: Path, progress: Progress, despite_damage: bool
) -> tuple[Contents, list[Damage]]:
    """A deleted record may be damaged: deleting it is one way to get on."""
    found: list[Damage] = []
    archive.writestr(MANIFEST, json.dumps({"format": FORMAT, "version": FORMAT_VERSION, "dicrotic": __version__}))
    with closing(sqlite3.connect(snapshot_path, isolation_level=None)) as snapshot:
        with closing(sqlite3.connect(workspace.root / DATABASE_NAME)) as live:
            live.backup(snapshot)
        if not is_sound(snapshot):
            raise InputError(f"Nothing was backed up. {DAMAGED_DATABASE}")
        for pragma in ("foreign_keys = ON", "secure_delete = ON"):
            snapshot.execute(f"PRAGMA {pragma}")
        for area, item_id in progress(stored_items(snapshot)):
            if (damage := damage_of(workspace, area, item_id)) and not damage.deleted:
                found.append(damage)
            if despite_damage or not found:
                _add_folder(archive, workspace.folder(area, item_id), workspace.root, damage.files if damage else ())
            # Rows go before their files do, so a row that is still there vouches for all that was just copied.
            if not workspace.query(f"SELECT 1 FROM {area} WHERE id = ?", [item_id]):
                snapshot.execute(f"DELETE FROM {area} WHERE id = ?", [item_id])
        contents = contents_of(snapshot)
    archive.write(snapshot_path, DATABASE_NAME)
    n_lacking = Counter(damage.area for damage in found)
    whole = contents.n_records - n_lacking["records"], contents.n_jobs - n_lacking["jobs"]
    return Contents(contents.n_cohorts, *whole, len(found)), found


def _add_folder(archive: zipfile.ZipFile, folder: Path, root: Path, without: Collection[str]) -> None:
    with suppress(FileNotFoundError):  # it is being removed, or a running job is rewriting it
        for path in sorted(folder.rglob("*")):
            wanted = path.suffix not in (".lock", ".partial") and path.relative_to(folder).as_posix() not in without
            if wanted and path.is_file():
                # Samples hardly shrink, and deflating them would set the pace.
                method = zipfile.ZIP_STORED if path.suffix == ".npy" else zipfile.ZIP_DEFLATED
                with suppress(FileNotFoundError):
                    archive.write(path, path.relative_to(root), method)


def _is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return path.is_file() and not path.stat().st_size


STAGING_PREFIX = ".restoring-"
LONGEST_MANIFEST_BYTES = 10_000
CUT_SHORT = "It was under way when the backup was made. Retry to take it up."
_DAMAGE = (zipfile.BadZipFile, zlib.error, sqlite3.Error, EOFError, RuntimeError, ValueError, KeyError, TypeError)


def restore_backup(path: Path, root: Path, progress: Progress = iter) -> Contents:
    """`root` must be new, empty, or a workspace that holds nothing. The database comes last, in one step."""
    _require_vacant(root)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_manifest(archive, path.name)
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            with FileLock(root / "restore.lock"):
                for abandoned in root.glob(f"{STAGING_PREFIX}*"):
                    shutil.rmtree(abandoned)
                with tempfile.TemporaryDirectory(prefix=STAGING_PREFIX, dir=root) as staging:
                    _unpack(archive, Path(staging), path.name, progress)
                    _check_database(Path(staging) / DATABASE_NAME, path.name)
                    return _move_in(Path(staging), root)
    except _DAMAGE:
        raise InputError(f"{path.name} is damaged, or is no backup made by Dicrotic. Nothing was restored.") from None
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path} could not be restored: {reason}. Check the file, and the free space.") from None


def _require_vacant(root: Path) -> None:
    if (root / DATABASE_NAME).exists():
        workspace = Workspace(root)
        taken = any(workspace.query(f"SELECT 1 FROM {table} LIMIT 1") for table in ("cohorts", "documents", "jobs"))
    else:
        leftovers = (STAGING_PREFIX, "restore.lock", "lost+found")
        taken = root.exists() and any(not path.name.startswith(leftovers) for path in root.iterdir())
    if taken:
        raise InputError(f"{root} is not empty, and a restore overwrites nothing. Name a new folder with --workspace.")


def _check_manifest(archive: zipfile.ZipFile, name: str) -> None:
    if any(entry.compress_type not in BOUNDED_METHODS for entry in archive.infolist()):
        raise ValueError
    with archive.open(MANIFEST) as file:
        manifest = json.loads(file.read(LONGEST_MANIFEST_BYTES))
    if manifest["format"] != FORMAT:
        raise ValueError
    if manifest["version"] > FORMAT_VERSION:
        raise _newer(name)


def _unpack(archive: zipfile.ZipFile, staging: Path, name: str, progress: Progress) -> None:
    """Only what a backup holds is taken. A `cache` folder above all is not, since the cache is unpickled."""
    entries = [entry for entry in archive.infolist() if not entry.is_dir() and entry.filename != MANIFEST]
    # zipfile stops at the size that an entry declares, so this sum holds.
    needed, free = sum(entry.file_size for entry in entries), shutil.disk_usage(staging).free
    if needed > free:
        raise InputError(f"{name} needs {size_text(needed)}, but the disk has {size_text(free)} free. Free some space.")
    for entry in progress(entries):
        inner = inner_path(entry.filename)
        if inner is None or not (entry.filename == DATABASE_NAME or (inner.parts[0] in AREAS and len(inner.parts) > 2)):
            raise InputError(f"{name} holds {entry.filename[:80]!r}, which no backup does. Nothing was restored.")
        (staging / inner).parent.mkdir(parents=True, exist_ok=True)
        with archive.open(entry) as source, (staging / inner).open("xb") as target:
            shutil.copyfileobj(source, target, 2**20)


def _check_database(path: Path, name: str) -> None:
    """Its tables must be the very ones that its version has, so that it brings no trigger or view of its own."""
    with closing(sqlite3.connect(path)) as db, closing(sqlite3.connect(":memory:")) as model:
        db.execute("PRAGMA trusted_schema = OFF")
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version > schema.FORMAT_VERSION:
            raise _newer(name)
        model.executescript("".join(schema.MIGRATIONS[:version]))
        layout = "SELECT type, name, sql FROM sqlite_master WHERE name NOT GLOB 'sqlite_stat[14]' ORDER BY name"
        same = version > 0 and db.execute(layout).fetchall() == model.execute(layout).fetchall()
        if not same or db.execute("PRAGMA quick_check").fetchone()[0] != "ok":
            raise ValueError
        if any(db.execute(f"SELECT 1 FROM {area} WHERE id GLOB '*[^a-zA-Z0-9]*'").fetchone() for area in AREAS):
            raise ValueError


def _move_in(staging: Path, root: Path) -> Contents:
    Workspace(staging)  # brings an older format up to date
    with closing(sqlite3.connect(staging / DATABASE_NAME)) as db:
        with db:
            _settle_jobs(db)
        _require_vacant(root)  # once more, as unpacking may have taken hours
        workspace = Workspace(root)
        for area in AREAS:
            (root / area).mkdir(exist_ok=True)
            for (item_id,) in db.execute(f"SELECT id FROM {area}").fetchall():
                target = workspace.folder(area, item_id)
                if (source := staging / area / item_id).exists():
                    shutil.rmtree(target, ignore_errors=True)  # of a restore that was killed at this very step
                    source.rename(target)
        with closing(sqlite3.connect(root / DATABASE_NAME)) as live:
            db.backup(live)
        return contents_of(db)


def _settle_jobs(db: sqlite3.Connection) -> None:
    """No job starts by itself, and none points to a process, a file or a site of the machine that it came from."""
    active = "state IN ('queued', 'running')"
    db.execute(f"UPDATE jobs SET state = 'cancelled', message = ?, ended = ? WHERE {active}", [CUT_SHORT, time.time()])
    for job_id, text, link in db.execute("SELECT id, request, link FROM jobs").fetchall():
        request = json.loads(text)
        if "table" in request:
            request["table"] = safe_file_name(re.split(r"[/\\]", request["table"])[-1])
        values = [json.dumps(request), link if re.match(r"/[a-z]", link) else "", job_id]
        db.execute("UPDATE jobs SET owner = '', request = ?, link = ? WHERE id = ?", values)


def _newer(name: str) -> InputError:
    return InputError(f"{name} was made by a newer Dicrotic. Nothing was restored. Upgrade Dicrotic, and try again.")
