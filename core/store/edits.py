"""The log of edits, and of all that became of them. It only grows, so two tabs that edit one record lose nothing."""

import sqlite3
import time
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from core.signals.edits import Edit
from core.store.memory import kept_in_memory
from core.store.summaries import forget_good_shares
from core.store.workspace import Workspace

Review = Literal["first", "second"]
"""The edits of the first review are in force. One of the second takes effect as a copy, when it is accepted."""


class Signature(NamedTuple):
    """Who made an edit, and what it replaced. An edit from before names were kept has none of this."""

    reviewer: str = ""
    review: Review = "first"
    preset: str = ""
    old: str = ""
    old_s: float | None = None
    decision: int | None = None
    """The event by which it was accepted from the second review."""


UNSIGNED = Signature()


class LoggedEdit(NamedTuple):
    id: int
    edit: Edit
    signature: Signature
    created: float
    active: bool


class Event(NamedTuple):
    """Something done to an edit later, or to the second review."""

    id: int
    edit_id: int | None
    what: str
    detail: str
    reviewer: str
    created: float


def add_edit(
    workspace: Workspace,
    record_id: str,
    edit: Edit,
    author: str = "",
    signature: Signature = UNSIGNED,
    created: float | None = None,
) -> None:
    """`author` tells browser tabs apart: each undoes its own edits."""
    row = {"record_id": record_id, "author": author, "edit": edit.model_dump_json(exclude_defaults=True)}
    values = row | {"state": "active", "created": created or time.time(), **signature._asdict()}
    with workspace.transaction() as db:
        drop = "UPDATE edits SET state = 'dropped' WHERE record_id = ? AND author = ? AND state = 'undone'"
        db.execute(drop, [record_id, author])
        db.execute(f"INSERT INTO edits ({', '.join(values)}) VALUES (:{', :'.join(values)})", values)
        forget_good_shares(workspace, [record_id])


def active_edits(workspace: Workspace, record_id: str, review: Review = "first") -> tuple[Edit, ...]:
    sql = "SELECT edit FROM edits WHERE record_id = ? AND review = ? AND state = 'active' ORDER BY id"
    return tuple(_parsed(row[0]) for row in workspace.query(sql, [record_id, review]))


def logged_edits(workspace: Workspace, record_id: str) -> list[LoggedEdit]:
    """Of both reviews, also those that were undone or withdrawn, oldest first."""
    return [_logged(row) for row in workspace.query(f"{_SELECT} WHERE record_id = ? ORDER BY id", [record_id])]


def latest_edits(
    workspace: Workspace, record_id: str, reviews: Sequence[Review], count: int, skipped: int = 0
) -> tuple[list[LoggedEdit], int]:
    """The last few of one review or both, newest first, and how many there are in all."""
    where, values = "WHERE record_id = ? AND review IN (?, ?)", [record_id, reviews[0], reviews[-1]]
    rows = workspace.query(f"{_SELECT} {where} ORDER BY id DESC LIMIT ? OFFSET ?", [*values, count, skipped])
    return [_logged(row) for row in rows], workspace.query(f"SELECT COUNT(*) FROM edits {where}", values)[0][0]


def edited_ids(workspace: Workspace) -> set[str]:
    return {row["record_id"] for row in workspace.query("SELECT DISTINCT record_id FROM edits")}


def undo_edit(workspace: Workspace, record_id: str, author: str = "", by: Signature = UNSIGNED) -> Edit | None:
    return _step(workspace, record_id, author, by, "MAX", "active", "undone")


def redo_edit(workspace: Workspace, record_id: str, author: str = "", by: Signature = UNSIGNED) -> Edit | None:
    return _step(workspace, record_id, author, by, "MIN", "undone", "redone")


def _step(
    workspace: Workspace, record_id: str, author: str, by: Signature, pick: str, old: str, what: str
) -> Edit | None:
    sql = f"SELECT {pick}(id), edit FROM edits WHERE record_id = ? AND author = ? AND review = ? AND state = ?"
    with workspace.transaction():
        edit_id, text = workspace.query(sql, [record_id, author, by.review, old])[0]
        change_edits(workspace, record_id, [] if edit_id is None else [edit_id], what, by.reviewer)
    return None if edit_id is None else _parsed(text)


_STATE_AFTER = {"undone": "undone", "redone": "active", "withdrawn": "dropped", "reinstated": "active"}


def change_edits(workspace: Workspace, record_id: str, edit_ids: Iterable[int], what: str, reviewer: str) -> None:
    """Log that these edits are undone, redone, withdrawn or reinstated, and make it so."""
    with workspace.transaction() as db:
        for edit_id in edit_ids:
            db.execute("UPDATE edits SET state = ? WHERE id = ?", [_STATE_AFTER[what], edit_id])
            add_event(workspace, record_id, what, reviewer, edit_id=edit_id)
        forget_good_shares(workspace, [record_id])


def add_event(
    workspace: Workspace, record_id: str, what: str, reviewer: str, detail: str = "", edit_id: int | None = None
) -> int:
    sql = "INSERT INTO edit_events VALUES (NULL, ?, ?, ?, ?, ?, ?) RETURNING id"
    with workspace.transaction() as db:
        return db.execute(sql, [record_id, edit_id, what, detail, reviewer, time.time()]).fetchall()[0][0]


def edit_events(workspace: Workspace, record_id: str) -> list[Event]:
    sql = f"SELECT {', '.join(Event._fields)} FROM edit_events WHERE record_id = ? ORDER BY id"
    return [Event(*row) for row in workspace.query(sql, [record_id])]


_SELECT = f"SELECT id, edit, created, state, {', '.join(Signature._fields)} FROM edits"


def _logged(row: sqlite3.Row) -> LoggedEdit:
    edit_id, text, created, state, *signature = row
    return LoggedEdit(edit_id, _parsed(text), Signature(*signature), created, state == "active")


@kept_in_memory(maxsize=50_000)
def _parsed(text: str) -> Edit:
    return Edit.model_validate_json(text)
