"""The list of a cohort's records, from the database alone: no sample is read and no beat is detected."""

import json
from collections import defaultdict
from dataclasses import dataclass

from core.store.records import RecordInfo, list_records
from core.store.workspace import Workspace


@dataclass(frozen=True)
class ListedRecord:
    info: RecordInfo
    good_share: float | None
    """None until the beats have been rated."""
    checked_share: float
    """Of its duration, that a person has marked as checked."""
    n_edits: int
    twins: tuple[str, ...]
    """The names of a few other records, in any cohort, with the same samples."""


def listed_records(workspace: Workspace, cohort_id: int) -> list[ListedRecord]:
    shares = dict(map(tuple, workspace.query("SELECT record_id, good_share FROM summaries")))
    checked, n_edits = defaultdict(list), defaultdict[str, int](int)
    sql = (
        "SELECT record_id, edit FROM edits JOIN records r ON r.id = record_id WHERE state = 'active' AND cohort_id = ?"
    )
    for record_id, body in workspace.query(sql, [cohort_id]):
        edit = json.loads(body)
        if edit["action"] == "checked":
            checked[record_id].append((edit["time_s"], edit.get("end_s") or edit["time_s"]))
        elif edit["action"] != "note":
            n_edits[record_id] += 1
    copies = _copies(workspace, cohort_id)
    return [
        ListedRecord(
            info,
            shares.get(info.id),
            _covered_share(checked[info.id], info.duration_s) if info.id in checked else 0.0,
            n_edits.get(info.id, 0),
            tuple(name for other, name in copies.get(info.digest, [])[:4] if other != info.id),
        )
        for info in list_records(workspace, cohort_id)
    ]


def unrated_ids(workspace: Workspace, cohort_id: int) -> list[str]:
    sql = (
        "SELECT id FROM records WHERE cohort_id = ? AND deleted IS NULL AND id NOT IN (SELECT record_id FROM summaries)"
    )
    return [row["id"] for row in workspace.query(f"{sql} ORDER BY rowid", [cohort_id])]


def mark_unratable(workspace: Workspace, record_id: str) -> None:
    """So that a record whose analysis fails is not tried again at every look at the list."""
    with workspace.transaction() as db:
        db.execute("INSERT OR IGNORE INTO summaries SELECT id, NULL FROM records WHERE id = ?", [record_id])


def _copies(workspace: Workspace, cohort_id: int) -> dict[str, list[tuple[str, str]]]:
    rows = workspace.query(
        "SELECT r.id, r.digest, IIF(c.id = ?, r.name, r.name || ' in ' || c.name) FROM records r "
        "JOIN cohorts c ON c.id = r.cohort_id WHERE r.deleted IS NULL AND r.digest IN "
        "(SELECT digest FROM records WHERE deleted IS NULL GROUP BY digest HAVING COUNT(*) > 1)",
        [cohort_id],
    )
    copies = defaultdict(list)
    for record_id, digest, name in rows:
        copies[digest].append((record_id, name))
    return copies


def _covered_share(spans: list[tuple[float, float]], duration_s: float) -> float:
    covered_s = reached_s = 0.0
    for start_s, end_s in sorted(spans):
        end_s = min(end_s, duration_s)
        covered_s += max(end_s - max(start_s, reached_s), 0.0)
        reached_s = max(reached_s, end_s)
    return covered_s / duration_s if duration_s else 0.0
