"""The log of edits. It only grows, so two tabs that edit one record lose nothing."""

import time

from core.signals.edits import Edit
from core.store.summaries import forget_good_shares
from core.store.workspace import Workspace


def add_edit(workspace: Workspace, record_id: str, edit: Edit, author: str = "") -> None:
    """`author` tells browser tabs apart: each undoes its own edits."""
    with workspace.transaction() as db:
        drop = "UPDATE edits SET state = 'dropped' WHERE record_id = ? AND author = ? AND state = 'undone'"
        db.execute(drop, [record_id, author])
        body = edit.model_dump_json(exclude_defaults=True)
        db.execute("INSERT INTO edits VALUES (NULL, ?, ?, ?, 'active', ?)", [record_id, author, body, time.time()])
        forget_good_shares(workspace, [record_id])


def active_edits(workspace: Workspace, record_id: str) -> tuple[Edit, ...]:
    rows = workspace.query("SELECT edit FROM edits WHERE record_id = ? AND state = 'active' ORDER BY id", [record_id])
    return tuple(Edit.model_validate_json(row["edit"]) for row in rows)


def edited_ids(workspace: Workspace) -> set[str]:
    return {row["record_id"] for row in workspace.query("SELECT DISTINCT record_id FROM edits")}


def undo_edit(workspace: Workspace, record_id: str, author: str = "") -> Edit | None:
    return _switch(workspace, record_id, author, "MAX", "active", "undone")


def redo_edit(workspace: Workspace, record_id: str, author: str = "") -> Edit | None:
    return _switch(workspace, record_id, author, "MIN", "undone", "active")


def _switch(workspace: Workspace, record_id: str, author: str, pick: str, old: str, new: str) -> Edit | None:
    chosen = f"SELECT {pick}(id) FROM edits WHERE record_id = ? AND author = ? AND state = ?"
    with workspace.transaction() as db:
        sql = f"UPDATE edits SET state = ? WHERE id = ({chosen}) RETURNING edit"
        rows = db.execute(sql, [new, record_id, author, old]).fetchall()
        forget_good_shares(workspace, [record_id])
    return Edit.model_validate_json(rows[0]["edit"]) if rows else None
