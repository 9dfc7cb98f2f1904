"""A workspace: SQLite for what people made, arrays for samples, and a cache for what can be computed again."""

import os
import secrets
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import platformdirs

from core.errors import InputError
from core.store.cache import Cache
from core.store.schema import FORMAT_VERSION, MIGRATIONS

REFUSAL = (
    "This server is read-only, so nothing was changed. You can view, try settings and take the lessons; "
    "to keep your work, run Dicrotic on your own computer."
)
DERIVED_TABLES = ("summaries",)
"""Computed from the rest while people look."""
VIEWING_JOBS = ("features", "summary", "rate_beats", "timing_study", "compare_presets")
"""Kinds of job that only work out what a page shows."""

_OTHER_KIND = f"kind NOT IN ({', '.join(map(repr, VIEWING_JOBS))})"
_JOB_RULES = {
    "INSERT": f"NEW.{_OTHER_KIND}",
    "DELETE": f"OLD.{_OTHER_KIND}",
    # A job that was queued by other means may still be started and resumed.
    "UPDATE": f"OLD.{_OTHER_KIND} AND (NEW.state = 'cancelled' OR OLD.state NOT IN ('queued', 'running'))",
}
OLDEST_SQLITE = (3, 35)
"""The first with RETURNING."""


def refuse_changes(connection: sqlite3.Connection) -> None:
    """For this connection alone: temporary triggers are never written to the workspace."""
    connection.execute("PRAGMA temp_store = MEMORY")
    tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'")
    for table in {name for (name,) in tables}.difference(DERIVED_TABLES):
        for change, job_rule in _JOB_RULES.items():
            connection.execute(
                f"CREATE TEMP TRIGGER no_{change}_{table} BEFORE {change} ON main.{table} "
                f"WHEN {job_rule if table == 'jobs' else 'true'} BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
            )


DATABASE_NAME = "dicrotic.sqlite"
BUSY_TIMEOUT_S = 30
_FULL = "The workspace's disk is full, so this was not saved. Free some space and try again."
_DAMAGED = "The workspace's database is damaged. Restore a backup into a new folder."
_FAULTS = {
    sqlite3.SQLITE_FULL: _FULL,
    sqlite3.SQLITE_IOERR: _FULL,
    sqlite3.SQLITE_BUSY: "Another program keeps the workspace locked, so this was not saved. Close it, and try again.",
    sqlite3.SQLITE_READONLY: "The workspace cannot be written, so this was not saved. Check who may write its folder.",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
}


def workspace_folder(chosen: Path | str | None = None) -> Path:
    """The chosen folder, else DICROTIC_WORKSPACE, else the platform's folder for user data."""
    folder = chosen or os.environ.get("DICROTIC_WORKSPACE") or platformdirs.user_data_dir("dicrotic", appauthor=False)
    return Path(folder).expanduser().resolve()


def new_id() -> str:
    """An id for a record, job or upload. A letter comes first, so that nothing reads it as a number."""
    return "d" + secrets.token_hex(6)


class Workspace:
    """Safe to share between threads, and to open from several processes at once."""

    def __init__(self, folder: Path | str | None = None, *, read_only: bool = False) -> None:
        self.root, self.read_only = workspace_folder(folder), read_only
        self._local = threading.local()
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise InputError(
                f"A workspace needs SQLite 3.35 or newer, and this Python has {sqlite3.sqlite_version}. "
                "Install Python from python.org or conda-forge."
            )
        try:
            self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._migrate()
        except (OSError, sqlite3.DatabaseError) as error:
            raise InputError(
                f"The workspace {self.root} cannot be opened ({error}). Choose another folder, or restore a backup."
            ) from None

    @cached_property
    def cache(self) -> Cache:
        return Cache(self.root / "cache")

    def folder(self, area: str, item_id: str) -> Path:
        """Where a record, job or upload keeps its files. No id can lead outside the area."""
        if not (isinstance(item_id, str) and item_id.isascii() and item_id.isalnum() and len(item_id) <= 64):
            raise InputError("This link is damaged: it names nothing in the workspace. Pick the item from its list.")
        return self.root / area / item_id

    def listed_ids(self, area: str) -> set[str]:
        return {row["id"] for row in self.query(f"SELECT id FROM {area}")}

    def require_writable(self) -> None:
        """For whatever writes files without a transaction."""
        if self.read_only:
            raise InputError(REFUSAL)

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[sqlite3.Row]:
        with _plain_faults():
            return self._connection().execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, and on disk when it returns. An inner one joins the outer one."""
        connection = self._connection()
        if connection.in_transaction:
            yield connection
            return
        try:
            with _plain_faults():
                connection.execute("BEGIN IMMEDIATE")
                yield connection
                connection.execute("COMMIT")
        finally:
            if connection.in_transaction:
                connection.execute("ROLLBACK")

    def erase_removed_rows(self) -> None:
        """SQLite's log keeps copies of them until it is emptied. While someone reads from it, it is only reused."""
        with closing(sqlite3.connect(self.root / DATABASE_NAME, timeout=2)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def fact(self, name: str) -> str | None:
        """A small value that belongs to the workspace as a whole."""
        rows = self.query("SELECT value FROM facts WHERE name = ?", [name])
        return rows[0]["value"] if rows else None

    def set_fact(self, name: str, value: str) -> None:
        with self.transaction() as db:
            db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", [name, value])

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.root / DATABASE_NAME, timeout=BUSY_TIMEOUT_S, isolation_level=None)
        connection.row_factory = sqlite3.Row
        return connection

    def _connection(self) -> sqlite3.Connection:
        if getattr(self._local, "pid", None) != os.getpid():  # a connection must not cross a fork
            connection = self._connect()
            for pragma in ("foreign_keys = ON", "synchronous = FULL", "secure_delete = ON"):
                connection.execute(f"PRAGMA {pragma}")
            if self.read_only:
                refuse_changes(connection)
            self._local.connection, self._local.pid = connection, os.getpid()
        return self._local.connection

    def _migrate(self) -> None:
        with closing(self._connect()) as connection:
            if self._version(connection) == FORMAT_VERSION:
                return
            from filelock import FileLock

            with FileLock(self.root / "migration.lock"):
                connection.execute("PRAGMA journal_mode = WAL")
                for done in range(self._version(connection), FORMAT_VERSION):
                    connection.executescript(f"BEGIN; {MIGRATIONS[done]} PRAGMA user_version = {done + 1}; COMMIT;")

    def _version(self, connection: sqlite3.Connection) -> int:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"The workspace {self.root} was written by a newer Dicrotic (format {version}; this one reads up to "
                f"{FORMAT_VERSION}). It was left untouched. Upgrade Dicrotic to open it."
            )
        return version


@contextmanager
def _plain_faults() -> Iterator[None]:
    """What a person can mend becomes a message. Any other error of the database is ours."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        message = REFUSAL if str(error) == REFUSAL else _FAULTS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        if message is None:
            raise
        raise InputError(message) from None
