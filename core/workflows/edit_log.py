"""The audit trail as a table: a row for each edit, and for each thing done to it or to the second review."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import pandas as pd

from core.signals.edits import Edit
from core.store.edits import LoggedEdit, edit_events, edited_ids, logged_edits
from core.store.records import RecordInfo
from core.store.second_reviews import second_review
from core.store.workspace import Workspace
from core.workflows.editing import review_of
from core.workflows.second_review import ACCEPTED

COLUMNS = (
    "subject", "record", "when", "reviewer", "event", "edit", "review", "in_force", "action", "signal", "point",
    "time_s", "end_s", "old", "new", "old_s", "new_s", "note", "preset",
)  # fmt: skip
NOT_RECORDED = "not recorded"


def new_value(edit: Edit) -> str:
    """In the words of `Signature.old`."""
    return {
        "add_beat": "a beat",
        "delete_beat": "no beat",
        "set_point": "missing" if edit.to_s is None else f"{edit.to_s:.3f} s",
        "set_average_point": f"{edit.offset_ms or 0:.1f} ms",
        "mark_bad": "bad",
        "mark_good": "good",
        "restore": "as detected",
    }.get(edit.action, "")


def edit_log(workspace: Workspace, records: Sequence[RecordInfo], reader: str = "") -> pd.DataFrame:
    """Oldest first within each record. While a second review is under way, each `reader` gets their own side alone."""
    edited = edited_ids(workspace)
    rows = [
        row | {"subject": info.subject, "record": info.name, "when": _moment(row["when"])}
        for info in records
        if info.id in edited or second_review(workspace, info.id)
        for row in sorted(_rows(workspace, info.id, reader), key=lambda row: row["when"])
    ]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"edit": "Int64"}).round(6)


def _rows(workspace: Workspace, record_id: str, reader: str) -> Iterator[dict[str, Any]]:
    review = second_review(workspace, record_id)
    shown = (review_of(workspace, record_id, reader),) if review and not review.finished else ("first", "second")
    entries = {entry.id: entry for entry in logged_edits(workspace, record_id) if entry.signature.review in shown}
    for entry in entries.values():
        event = "copied from the second review" if entry.signature.decision else "made"
        yield _about(entry) | {
            "when": entry.created,
            "reviewer": entry.signature.reviewer or NOT_RECORDED,
            "event": event,
        }
    for each in edit_events(workspace, record_id):
        row = {"when": each.created, "reviewer": each.reviewer or NOT_RECORDED, "event": each.what}
        if each.edit_id in entries:
            yield _about(entries[each.edit_id]) | row
        elif each.what in ACCEPTED:
            yield row | dict(zip(("time_s", "end_s", "signal", "point"), json.loads(each.detail), strict=True))
        elif each.edit_id is None:
            yield row | {"note": each.detail}


def _about(entry: LoggedEdit) -> dict[str, Any]:
    edit, signature = entry.edit, entry.signature
    return {
        "edit": entry.id,
        "review": signature.review,
        "in_force": entry.active and signature.review == "first",
        "action": edit.action,
        "signal": edit.kind or "all",
        "point": edit.point,
        "time_s": edit.time_s,
        "end_s": edit.end_s,
        "old": signature.old or (NOT_RECORDED if edit.is_correction else ""),
        "new": new_value(edit),
        "old_s": signature.old_s,
        "new_s": edit.time_s if edit.action == "add_beat" else edit.to_s,
        "note": edit.text if edit.action == "note" else "",
        "preset": signature.preset,
    }


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")
