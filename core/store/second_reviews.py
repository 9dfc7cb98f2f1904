"""Which records a colleague reviews a second time, and how far that has come."""

import json
from typing import NamedTuple

from core.store.workspace import Workspace


class SecondReview(NamedTuple):
    record_id: str
    reviewer: str
    first_edit_ids: tuple[int, ...] | None = None
    """The edits that were in force when it was finished. None until then."""

    @property
    def finished(self) -> bool:
        return self.first_edit_ids is not None


def save_second_review(workspace: Workspace, review: SecondReview) -> None:
    values = [review.record_id, review.reviewer, json.dumps(review.first_edit_ids)]
    with workspace.transaction() as db:
        db.execute("INSERT OR REPLACE INTO second_reviews VALUES (?, ?, ?)", values)


def remove_second_review(workspace: Workspace, record_id: str) -> None:
    with workspace.transaction() as db:
        db.execute("DELETE FROM second_reviews WHERE record_id = ?", [record_id])


def second_review(workspace: Workspace, record_id: str) -> SecondReview | None:
    return next(iter(_where(workspace, "record_id = ?", record_id)), None)


def second_reviews(workspace: Workspace, cohort_id: int) -> list[SecondReview]:
    return _where(workspace, "cohort_id = ? AND deleted IS NULL", cohort_id)


def _where(workspace: Workspace, condition: str, value: object) -> list[SecondReview]:
    sql = "SELECT record_id, reviewer, first_edit_ids FROM second_reviews JOIN records ON records.id = record_id"
    rows = workspace.query(f"{sql} WHERE {condition} ORDER BY records.rowid", [value])
    return [SecondReview(record, name, None if ids == "null" else tuple(json.loads(ids))) for record, name, ids in rows]
