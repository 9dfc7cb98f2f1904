"""What is damaged in a workspace, and what to do about it."""

import sqlite3
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from core.errors import InputError
from core.store.job_files import damaged_files
from core.store.jobs import find_job
from core.store.records import RecordInfo, damaged_channels, find_record, samples_path
from core.store.room import release_reserve
from core.store.workspace import DATABASE_NAME, Workspace, workspace_folder
from core.wording import some_of

Area = Literal["records", "jobs"]
AREAS: tuple[Area, ...] = ("records", "jobs")
"""Each is a table, and a folder with a subfolder for each of its rows."""
Progress = Callable[[Sequence], Iterable]

DAMAGED_DATABASE = "The workspace's database is damaged. Restore a backup into a new folder."


@dataclass(frozen=True)
class Damage:
    area: Area
    id: str
    name: str
    what: str
    remedy: str
    files: tuple[str, ...]
    """In the item's folder."""
    deleted: bool = False

    def __str__(self) -> str:
        return f"Damaged: {self.name}. {self.what} {self.remedy}"


def existing_workspace(folder: Path | None) -> Workspace:
    """A mistyped folder must not pass as an empty workspace with nothing wrong."""
    if not ((root := workspace_folder(folder)) / DATABASE_NAME).is_file():
        raise InputError(f"There is no workspace at {root}. Name it with --workspace.")
    release_reserve(root)
    return Workspace(root)


def stored_items(db: sqlite3.Connection) -> list[tuple[Area, str]]:
    return [(area, item_id) for area in AREAS for (item_id,) in db.execute(f"SELECT id FROM {area} ORDER BY rowid")]


def is_sound(db: sqlite3.Connection) -> bool:
    """SQLite keeps no digests, so this finds a broken page or index, but not every changed value."""
    try:
        sound = db.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok"
        return sound and not db.execute("PRAGMA foreign_key_check").fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise
        return False


def items_to_check(root: Path) -> list[tuple[Area, str]] | None:
    """None if the database, which lists them, is itself damaged."""
    with closing(sqlite3.connect(root / DATABASE_NAME)) as db:
        return stored_items(db) if is_sound(db) else None


def damage_of(workspace: Workspace, area: Area, item_id: str) -> Damage | None:
    """Reads every file of a record or job. One that is removed or run again meanwhile is not damaged."""
    if area == "jobs":
        status = find_job(workspace, item_id)
        if not (status and (files := damaged_files(workspace, status)) and find_job(workspace, item_id) == status):
            return None
        what, remedy = f"Missing or changed: {some_of(files, 3)}.", "Run it again, or delete it under Jobs."
        return Damage(area, item_id, f"the job “{status.title}”", what, remedy, tuple(files))
    found = find_record(workspace, item_id)
    if not (found and (indices := damaged_channels(workspace, found[0])) and find_record(workspace, item_id)):
        return None
    return _record_damage(workspace, *found, indices)


def _record_damage(workspace: Workspace, info: RecordInfo, deleted: bool, indices: list[int]) -> Damage:
    paths = [samples_path(workspace, info.id, index) for index in indices]
    state = "have changed" if any(path.exists() for path in paths) else "are missing"
    what = f"The samples of {some_of([info.channels[index].name for index in indices], 3)} {state}."
    (cohort,) = workspace.query("SELECT name FROM cohorts WHERE id = ?", [info.cohort_id])
    remedy = "Import its file into that cohort again: its subject, edits and readings stay."
    if deleted:
        remedy = "It is among the deleted records. Delete it for good."
    name = f"the record {info.name} in {cohort['name']}"
    return Damage("records", info.id, name, what, remedy, tuple(path.name for path in paths), deleted)
