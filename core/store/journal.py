"""A journal of the rows that a transaction changes, in any table, and the way back."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from core.store.workspace import DERIVED_TABLES, Workspace

_UNJOURNALED = (*DERIVED_TABLES, "jobs", "facts", "imports")
_SIDES = {"INSERT": ("NEW",), "UPDATE": ("OLD", "NEW"), "DELETE": ("OLD",)}


class RowChange(NamedTuple):
    table: str
    rowid: int
    before: dict[str, Any] | None
    """None for a new row. Of an updated one, `before` and `after` hold only the columns that differ."""
    after: dict[str, Any] | None


class _TrialOver(Exception):
    pass


@contextmanager
def rolled_back(workspace: Workspace) -> Iterator[None]:
    """A transaction that is never committed, to see what a change would do."""
    try:
        with workspace.transaction():
            yield
            raise _TrialOver
    except _TrialOver:
        pass


@contextmanager
def journaled(workspace: Workspace) -> Iterator[list[RowChange]]:
    """A transaction, and the list to which its changes are appended as they are made."""
    journal: list[RowChange] = []
    with workspace.transaction() as db:
        tables = _columns(db)

        def note(table: str, event: str, rowid: int, *values: Any) -> None:
            names = tables[table]
            before = dict(zip(names, values, strict=False)) if event != "INSERT" else None
            after = dict(zip(names, values[-len(names) :], strict=True)) if event != "DELETE" else None
            if before and after:
                differing = [name for name in names if before[name] != after[name]]
                before, after = ({name: row[name] for name in differing} for row in (before, after))
            if before or after:
                journal.append(RowChange(table, rowid, before, after))

        db.create_function("note_change", -1, note)
        db.execute("PRAGMA recursive_triggers = ON")  # or the row that INSERT OR REPLACE removes would be missed
        for table, names in tables.items():
            for event, sides in _SIDES.items():
                values = ", ".join(f'{side}."{name}"' for side in sides for name in names)
                db.execute(
                    f"CREATE TEMP TRIGGER journal_{event}_{table} AFTER {event} ON main.{table} "
                    f"BEGIN SELECT note_change('{table}', '{event}', {sides[0]}.rowid, {values}); END"
                )
        try:
            yield journal
        finally:
            for table in tables:
                for event in _SIDES:
                    db.execute(f"DROP TRIGGER IF EXISTS temp.journal_{event}_{table}")
            db.execute("PRAGMA recursive_triggers = OFF")


def revert(workspace: Workspace, journal: Sequence[RowChange]) -> list[RowChange]:
    """Take the changes back, last first. Returns those that were left, as their rows have been changed again."""
    with workspace.transaction() as db:
        tables = _columns(db)
        return [change for change in reversed(journal) if not _revert(db, change, tables.get(change.table, []))]


def _revert(db: sqlite3.Connection, change: RowChange, columns: list[str]) -> bool:
    table, rowid, before, after = change
    if not columns or not {*(before or ()), *(after or ())} <= set(columns):  # a journal may come from a backup
        return False
    row = db.execute(f"SELECT * FROM {table} WHERE rowid = ?", [rowid]).fetchone()
    if after and (row is None or any(row[name] != value for name, value in after.items())):
        return row is None and before is None
    try:
        if before is None:
            db.execute(f"DELETE FROM {table} WHERE rowid = ?", [rowid])
        elif after:
            settings = ", ".join(f'"{name}" = ?' for name in before)
            db.execute(f"UPDATE {table} SET {settings} WHERE rowid = ?", [*before.values(), rowid])
        else:
            values = {name: value for name, value in before.items() if not (name == "id" and value == rowid)}
            names, marks = ", ".join(f'"{name}"' for name in values), ", ".join("?" * len(values))
            free = None if row else rowid
            db.execute(f"INSERT INTO {table} (rowid, {names}) VALUES (?, {marks})", [free, *values.values()])
    except sqlite3.IntegrityError:  # what it refers to is gone
        return False
    return True


def _columns(db: sqlite3.Connection) -> dict[str, list[str]]:
    listed = db.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'").fetchall()
    names = [name for (name,) in listed if name not in _UNJOURNALED]
    return {name: [column["name"] for column in db.execute(f"PRAGMA table_info({name})")] for name in names}
