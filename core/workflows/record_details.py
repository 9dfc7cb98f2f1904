"""Changing what is known of stored records: their names, clocks, channels and cohort, and joining them."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime

from core.errors import InputError
from core.io.batch import check_rates
from core.io.joining import join_records
from core.io.study_tables.times import typed_clock
from core.record import KINDS, SIGNAL_KINDS
from core.signals.edits import Edit
from core.store.cohorts import cohort_by_id
from core.store.edits import active_edits, add_edit
from core.store.readings import cohort_readings
from core.store.records import ChannelInfo, RecordInfo, add_record, annotated_record, list_records
from core.store.trash import delete_records
from core.store.workspace import Workspace

LONGEST_NAME = 200


def rename_record(workspace: Workspace, record_id: str, name: str) -> None:
    name = " ".join(name.split())
    if not 0 < len(name) <= LONGEST_NAME:
        raise InputError(f"A record needs a name of 1 to {LONGEST_NAME} characters. Type one.")
    with workspace.transaction() as db:
        db.execute("UPDATE records SET name = ? WHERE id = ?", [name, record_id])


def set_start(workspace: Workspace, record_id: str, typed: str) -> None:
    """The date and time of the first sample, as a person writes them. Nothing means unknown."""
    start = typed_clock(typed.strip()) if typed.strip() else None
    if start and "T" not in start:
        raise InputError(f"The start {typed} has no date. Write it like 2024-03-01 14:30:00.")
    with workspace.transaction() as db:
        db.execute("UPDATE records SET start = ? WHERE id = ?", [start, record_id])


def start_text(start: datetime | None) -> str:
    return start.isoformat(" ") if start else ""


def set_cuff_offset(workspace: Workspace, record_ids: Sequence[str], offset_s: float) -> None:
    if not (math.isfinite(offset_s) and abs(offset_s) < 10**10):
        raise InputError(f"The cuff's clock cannot be off by {offset_s:g} s. Type the seconds to add to it.")
    with workspace.transaction() as db:
        db.executemany("UPDATE records SET cuff_offset_s = ? WHERE id = ?", [(offset_s, id_) for id_ in record_ids])


def similar_records(workspace: Workspace, info: RecordInfo) -> list[RecordInfo]:
    """The others in its cohort that have the same channels at the same rates."""

    def layout(record: RecordInfo) -> list[tuple[str, str]]:
        return [(channel.name, f"{channel.fs_hz:.3g}") for channel in record.channels]

    own = layout(info)
    return [other for other in list_records(workspace, info.cohort_id) if other.id != info.id and layout(other) == own]


def correct_channels(
    workspace: Workspace, info: RecordInfo, wanted: Sequence[ChannelInfo], similar: Sequence[RecordInfo] = ()
) -> None:
    """Take the kind, unit, rate and primary mark of each channel. Similar records get only what was changed."""
    if any(channel.kind not in KINDS for channel in wanted):
        raise InputError(f"Every channel needs a kind. Choose from {', '.join(KINDS)}.")
    changes = [
        {
            name: getattr(new, name)
            for name in ("kind", "unit", "fs_hz", "primary")
            if getattr(new, name) != getattr(old, name)
        }
        for old, new in zip(info.channels, wanted, strict=True)
    ]
    picked = {
        new.kind: new.name
        for new, change in zip(wanted, changes, strict=True)
        if new.primary and {"kind", "primary"} & set(change)
    }
    with workspace.transaction() as db:
        for record in (info, *similar) if any(changes) else ():
            channels = [replace(old, **change) for old, change in zip(record.channels, changes, strict=True)]
            check_rates(record.name, [(c.name, c.kind, c.fs_hz, c.n_samples) for c in channels])
            body = json.dumps([asdict(channel) for channel in _one_primary_each(channels, picked)])
            db.execute("UPDATE records SET channels = ? WHERE id = ?", [body, record.id])
            db.execute("DELETE FROM summaries WHERE record_id = ?", [record.id])


def _one_primary_each(channels: list[ChannelInfo], picked: dict) -> list[ChannelInfo]:
    primaries = set()
    for kind in SIGNAL_KINDS:
        if own := [channel for channel in channels if channel.kind == kind]:
            primaries.add(max(own, key=lambda channel: (channel.name == picked.get(kind), channel.primary)).name)
    return [replace(channel, primary=channel.name in primaries) for channel in channels]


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


def clock_offset_s(first: RecordInfo, second: RecordInfo) -> float | None:
    """How long after the first the second began, by their start times."""
    if first.start is None or second.start is None:
        return None
    return (second.start.replace(tzinfo=None) - first.start.replace(tzinfo=None)).total_seconds()


def join_stored(workspace: Workspace, first: RecordInfo, second: RecordInfo, offset_s: float) -> RecordInfo:
    """The joined record takes over the readings and edits. The two parts are deleted, so that no beat counts twice."""
    if len({first.subject, second.subject} - {None}) > 1:
        raise InputError(
            f"{first.name} is subject {first.subject}'s and {second.name} is subject {second.subject}'s. "
            "Give them the same subject first."
        )
    joined = join_records(annotated_record(workspace, first), annotated_record(workspace, second), offset_s)
    info = add_record(workspace, first.cohort_id, joined, first.subject or second.subject)
    clock_keeper = first if first.start or not second.start else second
    with workspace.transaction() as db:
        set_cuff_offset(workspace, [info.id], clock_keeper.cuff_offset_s)
        for part, delay_s in ((first, max(-offset_s, 0.0)), (second, max(offset_s, 0.0))):
            db.execute(
                "INSERT INTO readings SELECT NULL, cohort_id, NULL, ?1, time_s + ?2, clock, "
                "sbp_mmhg, dbp_mmhg, map_mmhg FROM readings WHERE record_id = ?3",
                [info.id, delay_s + part.cuff_offset_s - clock_keeper.cuff_offset_s, part.id],
            )
            analysed = [kind for kind in part.kinds if part is first or kind not in first.kinds]
            for edit in _carried_over(active_edits(workspace, part.id), analysed, delay_s):
                add_edit(workspace, info.id, edit)
        # One table may have given both parts the same readings.
        db.execute(
            "DELETE FROM readings WHERE record_id = ?1 AND id NOT IN (SELECT MIN(id) FROM readings "
            "WHERE record_id = ?1 GROUP BY time_s, clock, sbp_mmhg, dbp_mmhg, map_mmhg)",
            [info.id],
        )
        delete_records(workspace, [first.id, second.id])
    return info


def _carried_over(edits: Sequence[Edit], kinds: Sequence[str], delay_s: float) -> Iterator[Edit]:
    """On the joined time axis. A span that applied to all signals says nothing of the other device's."""
    for edit in edits:
        given = edit.model_dump(include={"time_s", "end_s", "to_s"}, exclude_none=True)
        times = {name: time_s + delay_s for name, time_s in given.items()}
        own = [edit.kind] if edit.action == "note" else [kind for kind in kinds if edit.kind in (kind, None)]
        yield from (edit.model_copy(update=times | {"kind": kind}) for kind in own)
