"""What imports leave behind: their reports and journals, where each record came from, and what tables last said."""

import json
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from core.store.journal import RowChange
from core.store.workspace import Workspace

BOOKKEEPING = ("record_origins", "imported_values")
"""The tables of which a user sees nothing."""


class StoredImport(NamedTuple):
    id: int
    cohort_id: int
    created: float
    outcome: str
    undone: float | None
    can_undo: bool


class Origin(NamedTuple):
    """How a record came in. It keeps this when it is renamed, moved, or joined to another."""

    record_id: str
    name: str
    file: str
    samples_digest: str
    file_digest: str


class ImportedValue(NamedTuple):
    """What a table said of something. Digests are enough to tell a correction from a change in the table."""

    digest: str
    source: str = ""
    reading_id: int | None = None


def save_import(
    workspace: Workspace, cohort_id: int, outcome: str, report: str, journal: Sequence[RowChange] | None
) -> int:
    """`journal` is None if there is nothing to undo."""
    with workspace.transaction() as db:
        sql = "INSERT INTO imports (cohort_id, created, outcome, report, journal) VALUES (?, ?, ?, ?, ?)"
        values = [cohort_id, time.time(), outcome, report, None if journal is None else json.dumps(journal)]
        return db.execute(sql, values).lastrowid or 0


def list_imports(workspace: Workspace, cohort_id: int | None = None) -> list[StoredImport]:
    """The latest first."""
    columns = "id, cohort_id, created, outcome, undone, journal IS NOT NULL"
    sql = f"SELECT {columns} FROM imports WHERE ?1 IS NULL OR cohort_id = ?1 ORDER BY id DESC"
    return [StoredImport(*row) for row in workspace.query(sql, [cohort_id])]


def stored_report(workspace: Workspace, import_id: int) -> str:
    return workspace.query("SELECT report FROM imports WHERE id = ?", [import_id])[0]["report"]


def stored_meanings(workspace: Workspace, cohort_name: str) -> list[str]:
    """That part of the reports of a cohort's imports, the oldest first, without those that were undone."""
    sql = (
        "SELECT json_extract(report, '$.meanings') FROM imports JOIN cohorts c ON c.id = cohort_id "
        "WHERE c.name = ? AND undone IS NULL ORDER BY imports.id"
    )
    return [text for (text,) in workspace.query(sql, [cohort_name]) if text]


def take_journal(workspace: Workspace, import_id: int) -> list[RowChange]:
    """The journal of an import, which from now on counts as undone."""
    with workspace.transaction() as db:
        (journal,) = db.execute("SELECT journal FROM imports WHERE id = ?", [import_id]).fetchone()
        db.execute("UPDATE imports SET journal = NULL, undone = ? WHERE id = ?", [time.time(), import_id])
    return [RowChange(*change) for change in json.loads(journal)]


def record_origins(workspace: Workspace, cohort_id: int) -> list[Origin]:
    """Of the records that were imported into this cohort, or are in it now."""
    sql = (
        "SELECT DISTINCT record_id, o.name, file, samples_digest, file_digest FROM record_origins o "
        "JOIN records r ON r.id = record_id WHERE ? IN (o.cohort_id, r.cohort_id) ORDER BY o.rowid"
    )
    return [Origin(*row) for row in workspace.query(sql, [cohort_id])]


def add_origin(workspace: Workspace, cohort_id: int, origin: Origin) -> None:
    with workspace.transaction() as db:
        db.execute("INSERT OR REPLACE INTO record_origins VALUES (?, ?, ?, ?, ?, ?)", [cohort_id, *origin])


def pass_on_origins(workspace: Workspace, part_ids: Iterable[str], joined_id: str) -> None:
    sql = (
        "INSERT OR IGNORE INTO record_origins SELECT cohort_id, ?, name, file, samples_digest, file_digest "
        "FROM record_origins WHERE record_id = ?"
    )
    with workspace.transaction() as db:
        db.executemany(sql, [(joined_id, part_id) for part_id in part_ids])


def remove_origins(workspace: Workspace, record_ids: Iterable[str]) -> None:
    with workspace.transaction() as db:
        db.executemany("DELETE FROM record_origins WHERE record_id = ?", [[record_id] for record_id in record_ids])


def imported_values(workspace: Workspace, cohort_id: int) -> dict[str, ImportedValue]:
    """By key, with those of the readings that have moved into the cohort."""
    sql = (
        "SELECT key, digest, source, reading_id FROM imported_values WHERE cohort_id = ?1 "
        "OR reading_id IN (SELECT id FROM readings WHERE cohort_id = ?1) ORDER BY cohort_id = ?1"
    )
    return {row["key"]: ImportedValue(*row[1:]) for row in workspace.query(sql, [cohort_id])}


def remember_values(workspace: Workspace, cohort_id: int, values: Mapping[str, ImportedValue]) -> None:
    sql = (
        "INSERT INTO imported_values VALUES (?1, ?2, ?3, ?4, ?5) "
        "ON CONFLICT DO UPDATE SET (digest, source, reading_id) = (?3, ?4, ?5)"
    )
    with workspace.transaction() as db:
        db.executemany(sql, [(cohort_id, key, *value) for key, value in values.items()])


def forget_values_of(workspace: Workspace, reading_ids: Iterable[int]) -> None:
    with workspace.transaction() as db:
        db.executemany("DELETE FROM imported_values WHERE reading_id = ?", [[id_] for id_ in reading_ids])
