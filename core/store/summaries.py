"""Each record's share of good beats, kept so that a list of thousands of records needs no analysis."""

from collections.abc import Iterable

from core.store.workspace import Workspace


def save_good_share(workspace: Workspace, record_id: str, share: float) -> None:
    with workspace.transaction() as db:
        db.execute("INSERT OR REPLACE INTO summaries SELECT id, ? FROM records WHERE id = ?", [share, record_id])


def mark_unratable(workspace: Workspace, record_id: str) -> None:
    """Note that a record's analysis fails, so that it is not tried again at every look at the list."""
    with workspace.transaction() as db:
        db.execute("INSERT OR IGNORE INTO summaries SELECT id, NULL FROM records WHERE id = ?", [record_id])


def forget_good_shares(workspace: Workspace, record_ids: Iterable[str]) -> None:
    with workspace.transaction() as db:
        db.executemany("DELETE FROM summaries WHERE record_id = ?", [[record_id] for record_id in record_ids])


def good_shares(workspace: Workspace) -> dict[str, float | None]:
    return dict(map(tuple, workspace.query("SELECT record_id, good_share FROM summaries")))


def unrated_ids(workspace: Workspace, cohort_id: int) -> list[str]:
    sql = "SELECT id FROM records WHERE cohort_id = ? AND deleted IS NULL AND id NOT IN"
    return [
        row["id"] for row in workspace.query(f"{sql} (SELECT record_id FROM summaries) ORDER BY rowid", [cohort_id])
    ]
