"""Records from one cohort to another, with what is known of them and of their subjects."""

import sqlite3
from collections.abc import Iterable

from core.store.cohorts import cohort_by_id
from core.store.readings import cohort_readings
from core.store.records import list_records
from core.store.workspace import Workspace

_READING = "time_s, clock, sbp_mmhg, dbp_mmhg, map_mmhg"


def move_records(workspace: Workspace, record_ids: Iterable[str], cohort_id: int) -> None:
    """Edits, labels and readings go along. A subject who still has a record in the old cohort is then in both.

    What the new cohort already knows of a subject is kept.
    """
    wanted = set(record_ids)
    with workspace.transaction() as db:
        target = cohort_by_id(workspace, cohort_id)
        moving = [info for info in list_records(workspace) if info.id in wanted and info.cohort_id != target.id]
        for source_id in {info.cohort_id for info in moving}:
            leaving = [info for info in moving if info.cohort_id == source_id]
            ids = [info.id for info in leaving]
            # A subject's timed reading goes with the record that it lies on, and is tied to it from now on.
            readings = cohort_readings(workspace, source_id)
            theirs = readings.loc[readings["record_id"].isin(ids), ["record_id", "id"]].to_numpy().tolist()
            db.executemany(f"UPDATE readings SET cohort_id = {target.id:d}, record_id = ? WHERE id = ?", theirs)
            db.executemany("UPDATE records SET cohort_id = ? WHERE id = ?", [(target.id, id_) for id_ in ids])
            if cohort_by_id(workspace, source_id).preset != target.preset:
                db.executemany("DELETE FROM summaries WHERE record_id = ?", [[id_] for id_ in ids])
            for subject in dict.fromkeys(info.subject for info in leaving if info.subject):
                _take_subject_along(db, {"subject": subject, "source": source_id, "target": target.id})


def _take_subject_along(db: sqlite3.Connection, names: dict[str, str | int]) -> None:
    stays = db.execute("SELECT 1 FROM records WHERE cohort_id = :source AND subject = :subject", names).fetchone()
    db.execute(
        "INSERT INTO subjects SELECT :target, name, attributes FROM subjects WHERE cohort_id = :source AND "
        "name = :subject ON CONFLICT DO UPDATE SET attributes = json_patch(excluded.attributes, attributes)",
        names,
    )
    theirs = "FROM readings WHERE subject = :subject AND record_id IS NULL AND cohort_id ="
    untimed = "AND time_s IS NULL AND clock IS NULL" if stays else ""
    db.execute(
        f"INSERT INTO readings SELECT NULL, :target, :subject, NULL, {_READING} {theirs} :source {untimed} "
        f"EXCEPT SELECT NULL, :target, :subject, NULL, {_READING} {theirs} :target",
        names,
    )
    if not stays:
        db.execute(f"DELETE {theirs} :source", names)
        db.execute("DELETE FROM subjects WHERE cohort_id = :source AND name = :subject", names)
