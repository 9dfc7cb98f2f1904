"""Deleted records. They can be brought back for a week, and are then removed for good."""

import shutil
import time
from collections.abc import Iterable
from typing import NamedTuple

from core.store.cache import POOLED
from core.store.memory import forget_kept_data
from core.store.room import release_reserve
from core.store.workspace import Workspace, new_id

KEPT_DAYS = 7
PURGE_STAMP = "purged"
"""A fact that changes with every purge, so that other processes know to forget the records too."""


class Deleted(NamedTuple):
    id: str
    name: str
    subject: str | None
    deleted: float
    """In seconds since 1970."""


def delete_records(workspace: Workspace, record_ids: Iterable[str]) -> None:
    release_reserve(workspace.root)
    _set_deleted(workspace, record_ids, time.time())


def restore_records(workspace: Workspace, record_ids: Iterable[str]) -> None:
    """They come back with their edits and readings."""
    _set_deleted(workspace, record_ids, None)


def deleted_records(workspace: Workspace, cohort_id: int) -> list[Deleted]:
    """The latest first."""
    sql = "SELECT id, name, subject, deleted FROM records WHERE cohort_id = ? AND deleted ORDER BY deleted DESC, rowid"
    return [Deleted(*row) for row in workspace.query(sql, [cohort_id])]


def purge_deleted(workspace: Workspace, record_ids: Iterable[str]) -> None:
    """Remove deleted records for good, with their labels, edits, readings, and all that is cached from them."""
    release_reserve(workspace.root)
    sql = "DELETE FROM records WHERE id = ? AND deleted RETURNING id, digest"
    with workspace.transaction() as db:
        record_ids = list(record_ids)
        # The journal of an import may hold what is to be erased.
        db.executemany(
            "UPDATE imports SET journal = NULL WHERE journal IS NOT NULL AND EXISTS (SELECT 1 FROM records r "
            "WHERE r.id = ? AND r.cohort_id = imports.cohort_id AND r.deleted >= imports.created)",
            [[record_id] for record_id in record_ids],
        )
        removed = [row for record_id in record_ids for row in db.execute(sql, [record_id]).fetchall()]
        if not removed:
            return
        workspace.set_fact(PURGE_STAMP, new_id())
    forget_kept_data()  # first, as Windows cannot delete a file that is mapped
    for record_id, _ in removed:
        shutil.rmtree(workspace.folder("records", record_id), ignore_errors=True)
    workspace.cache.evict(POOLED, *(digest for _, digest in removed))
    workspace.erase_removed_rows()


def purge_expired(workspace: Workspace) -> None:
    if rows := workspace.query("SELECT id FROM records WHERE deleted < ?", [time.time() - KEPT_DAYS * 86400]):
        purge_deleted(workspace, [row["id"] for row in rows])


def purge_cohort(workspace: Workspace, cohort_id: int) -> None:
    """Remove a cohort for good, with its records, subjects and readings."""
    record_ids = [row["id"] for row in workspace.query("SELECT id FROM records WHERE cohort_id = ?", [cohort_id])]
    delete_records(workspace, record_ids)
    purge_deleted(workspace, record_ids)
    with workspace.transaction() as db:
        # A running import may have added a record meanwhile, and then the cohort stays for it.
        db.execute("DELETE FROM cohorts WHERE id = ? AND id NOT IN (SELECT cohort_id FROM records)", [cohort_id])
    workspace.cache.evict(POOLED)
    workspace.erase_removed_rows()


def _set_deleted(workspace: Workspace, record_ids: Iterable[str], when: float | None) -> None:
    with workspace.transaction() as db:
        db.executemany("UPDATE records SET deleted = ? WHERE id = ?", [(when, record_id) for record_id in record_ids])
