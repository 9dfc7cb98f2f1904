"""A backup into a new workspace. The file may be anyone's, so all of it is checked before any of it is in place."""

import json
import re
import shutil
import sqlite3
import tempfile
import time
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

from filelock import FileLock

from core.errors import InputError
from core.io.archive import BOUNDED_METHODS, inner_path
from core.io.file_names import safe_file_name
from core.limits import size_text
from core.store import backup, schema
from core.store.backup import AREAS, MANIFEST, Contents, Progress
from core.store.workspace import DATABASE_NAME, Workspace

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
    if manifest["format"] != backup.FORMAT:
        raise ValueError
    if manifest["version"] > backup.FORMAT_VERSION:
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
        return backup.contents_of(db)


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
