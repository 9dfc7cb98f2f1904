"""Each record's phases. A change stores a new version of them, so any change can be undone."""

import json
import sqlite3
import time
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from core.errors import InputError
from core.phases import MOST_PHASES, Phase, PhaseRule, in_order
from core.store.workspace import Workspace, new_id

Origin = Literal["hand", "rule", "table", "file"]

_OF_COHORT = "record_id IN (SELECT id FROM records WHERE cohort_id = ? AND deleted IS NULL)"


class PhaseVersion(NamedTuple):
    phases: tuple[Phase, ...]
    what: str
    """The change that made it, in words."""
    source: Origin
    created: float


class Marker(NamedTuple):
    label: str
    n_records: int
    n_marks: int
    has_duration: bool


def set_phases(
    workspace: Workspace,
    phases: Mapping[str, Iterable[Phase]],
    what: str,
    source: Origin = "hand",
    rule: PhaseRule | None = None,
) -> None:
    """Replace the phases of these records, by id, as one change."""
    change = (new_id(), what, source, rule and rule.model_dump_json(), time.time())
    with workspace.transaction() as db:
        for record_id, own in phases.items():
            ordered = in_order(Phase(name, float(start_s), float(end_s)) for name, start_s, end_s in own)
            if len(ordered) > MOST_PHASES:
                raise InputError(f"A record can have {MOST_PHASES:,} phases, not {len(ordered):,}. Make fewer.")
            db.execute("DELETE FROM phase_versions WHERE record_id = ? AND undone", [record_id])
            db.execute(
                "INSERT INTO phase_versions (record_id, phases, change, what, source, rule, created) "
                "VALUES (?, ?, ?, ?, ?, ?, ?)",
                [record_id, json.dumps(ordered), *change],
            )


def record_phases(workspace: Workspace, record_id: str) -> tuple[Phase, ...]:
    """In the order of their starts."""
    return version.phases if (version := latest_version(workspace, record_id)) else ()


def latest_version(workspace: Workspace, record_id: str, source: Origin | None = None) -> PhaseVersion | None:
    """The version in force, or the last one that came from this source."""
    sql = "SELECT * FROM phase_versions WHERE record_id = ?1 AND NOT undone AND (?2 IS NULL OR source = ?2)"
    rows = workspace.query(f"{sql} ORDER BY id DESC LIMIT 1", [record_id, source])
    return _version(rows[0]) if rows else None


def cohort_versions(workspace: Workspace, cohort_id: int) -> dict[str, PhaseVersion]:
    """The versions in force, by record id. A record that never had phases is absent."""
    latest = f"SELECT MAX(id) FROM phase_versions WHERE NOT undone AND {_OF_COHORT} GROUP BY record_id"
    rows = workspace.query(f"SELECT * FROM phase_versions WHERE id IN ({latest})", [cohort_id])
    return {row["record_id"]: _version(row) for row in rows}


def cohort_phases(workspace: Workspace, cohort_id: int) -> dict[str, tuple[Phase, ...]]:
    """By record id, for the records that have any."""
    return {key: version.phases for key, version in cohort_versions(workspace, cohort_id).items() if version.phases}


def cohort_rule(workspace: Workspace, cohort_id: int) -> PhaseRule | None:
    """The rule that was last applied in the cohort, unless that was undone."""
    sql = f"SELECT rule FROM phase_versions WHERE rule IS NOT NULL AND NOT undone AND {_OF_COHORT} ORDER BY id DESC"
    rows = workspace.query(f"{sql} LIMIT 1", [cohort_id])
    return PhaseRule.model_validate_json(rows[0]["rule"]) if rows else None


def undo_phases(workspace: Workspace, *, record_id: str = "", cohort_id: int = 0, redo: bool = False) -> str | None:
    """Take back the last change to one record or in a cohort, or make it again. Returns it in words, or None."""
    among, key = ("record_id = ?", record_id) if record_id else (_OF_COHORT, cohort_id)
    order = "ASC" if redo else "DESC"
    with workspace.transaction() as db:
        sql = f"SELECT change, what FROM phase_versions WHERE undone = ? AND {among} ORDER BY id {order} LIMIT 1"
        if not (found := db.execute(sql, [redo, key]).fetchone()):
            return None
        sql = f"UPDATE phase_versions SET undone = ? WHERE change = ? AND {among}"
        db.execute(sql, [not redo, found["change"], key])
    return found["what"]


def marker_counts(workspace: Workspace, cohort_id: int, most: int = 300) -> list[Marker]:
    """The commonest labels of the files."""
    sql = (
        f"SELECT label, COUNT(DISTINCT record_id), COUNT(*), MAX(duration_s) > 0 FROM annotations WHERE {_OF_COHORT} "
        "GROUP BY label ORDER BY 2 DESC, MIN(time_s) LIMIT ?"
    )
    return [Marker(row[0], row[1], row[2], bool(row[3])) for row in workspace.query(sql, [cohort_id, most])]


def _version(row: sqlite3.Row) -> PhaseVersion:
    phases = tuple(Phase(*each) for each in json.loads(row["phases"]))
    return PhaseVersion(phases, row["what"], row["source"], row["created"])
