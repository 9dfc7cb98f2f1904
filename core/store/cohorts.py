"""Cohorts, and what is known of their subjects."""

import json
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from core.errors import InputError
from core.store.workspace import Workspace

DEMOGRAPHICS = ("age_years", "sex", "height_cm", "weight_kg")
"""Attributes with a fixed meaning; `sex` is "female" or "male". Any other column keeps the name that it came with."""
_GONE = "This cohort is not in the workspace any more. Pick another."


@dataclass(frozen=True)
class Cohort:
    id: int
    name: str
    preset: str
    """The name of the preset with which its records are shown."""
    credit: str
    n_records: int
    simulated: bool
    """Whether any of its records is."""


def list_cohorts(workspace: Workspace) -> list[Cohort]:
    rows = workspace.query(
        "SELECT c.id, c.name, c.preset, c.credit, COUNT(r.id), COALESCE(MAX(r.simulated), 0) FROM cohorts c "
        "LEFT JOIN records r ON r.cohort_id = c.id AND r.deleted IS NULL GROUP BY c.id ORDER BY c.id"
    )
    return [Cohort(row[0], row[1], row[2], row[3], row[4], bool(row[5])) for row in rows]


def cohort_by_id(workspace: Workspace, cohort_id: int | str) -> Cohort:
    for cohort in list_cohorts(workspace):
        if str(cohort.id) == str(cohort_id):
            return cohort
    raise InputError(_GONE)


def require_cohort(workspace: Workspace, cohort_id: int) -> None:
    """Refuse to go on with a cohort that another tab has deleted."""
    if not workspace.query("SELECT 1 FROM cohorts WHERE id = ?", [cohort_id]):
        raise InputError(_GONE)


def cohort_by_name(workspace: Workspace, name: str) -> Cohort:
    cohorts = {cohort.name: cohort for cohort in list_cohorts(workspace)}
    if name not in cohorts:
        advice = f"The workspace has {', '.join(cohorts)}." if cohorts else "Import recordings first."
        raise InputError(f"There is no cohort named {name}. {advice}")
    return cohorts[name]


def cohort_name_from(typed: str) -> str:
    if not typed.strip():
        raise InputError("A cohort needs a name. Type one.")
    return typed.strip()


def ensure_cohort(workspace: Workspace, name: str, credit: str = "") -> Cohort:
    """The cohort of this name, made if there is none."""
    name = cohort_name_from(name)
    with workspace.transaction() as db:
        db.execute(
            "INSERT OR IGNORE INTO cohorts (name, credit, created) VALUES (?, ?, ?)", [name, credit, time.time()]
        )
    return cohort_by_name(workspace, name)


def rename_cohort(workspace: Workspace, cohort_id: int, name: str) -> None:
    name = cohort_name_from(name)
    with workspace.transaction() as db:
        if any(cohort.name == name and cohort.id != cohort_id for cohort in list_cohorts(workspace)):
            raise InputError(f"There already is a cohort named {name}. Choose another name.")
        db.execute("UPDATE cohorts SET name = ? WHERE id = ?", [name, cohort_id])


def set_cohort_preset(workspace: Workspace, cohort_id: int, preset: str) -> None:
    with workspace.transaction() as db:
        db.execute("UPDATE cohorts SET preset = ? WHERE id = ?", [preset, cohort_id])
        db.execute("DELETE FROM summaries WHERE record_id IN (SELECT id FROM records WHERE cohort_id = ?)", [cohort_id])


def set_cohort_credit(workspace: Workspace, cohort_id: int, credit: str) -> None:
    """Add to the credit, unless it is there already."""
    with workspace.transaction() as db:
        sql = "UPDATE cohorts SET credit = trim(credit || ' ' || ?1) WHERE id = ?2 AND NOT instr(credit, ?1)"
        db.execute(sql, [credit, cohort_id])


def update_subjects(workspace: Workspace, cohort_id: int, subjects: Mapping[str, Mapping[str, Any]]) -> None:
    """Set attributes by subject. Others are kept; None removes one."""
    with workspace.transaction() as db:
        require_cohort(workspace, cohort_id)
        db.executemany(
            "INSERT INTO subjects VALUES (?1, ?2, json_patch('{}', ?3)) "
            "ON CONFLICT DO UPDATE SET attributes = json_patch(attributes, ?3)",
            [(cohort_id, name, json.dumps(dict(values), allow_nan=False)) for name, values in subjects.items()],
        )


def remove_subjects(workspace: Workspace, cohort_id: int, subjects: Iterable[str]) -> None:
    """Forget what is known of them. Their records and readings stay."""
    with workspace.transaction() as db:
        db.executemany("DELETE FROM subjects WHERE cohort_id = ? AND name = ?", [(cohort_id, s) for s in subjects])


def subject_attributes(workspace: Workspace, cohort_id: int) -> dict[str, dict[str, Any]]:
    rows = workspace.query("SELECT name, attributes FROM subjects WHERE cohort_id = ? ORDER BY rowid", [cohort_id])
    return {name: json.loads(attributes) for name, attributes in rows}


def subject_table(workspace: Workspace, cohort_id: int) -> pd.DataFrame:
    """A row per known subject, indexed by name, with the demographics first whether known or not."""
    subjects = subject_attributes(workspace, cohort_id)
    table = pd.DataFrame(list(subjects.values()), index=pd.Index(list(subjects), name="subject", dtype="str"))
    return table.reindex(columns=[*DEMOGRAPHICS, *(name for name in table if name not in DEMOGRAPHICS)])
