"""Changing what is known of stored records: their names, clocks, channels and cohort."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from core.errors import InputError
from core.io.batch import check_rates
from core.io.study_tables.matching import Names
from core.io.study_tables.times import typed_clock
from core.record import KINDS, SIGNAL_KINDS
from core.store.cohorts import (
    Cohort,
    cohort_by_id,
    ensure_cohort,
    remove_subjects,
    set_cohort_credit,
    subject_attributes,
    update_subjects,
)
from core.store.edits import active_edits
from core.store.phases import record_phases
from core.store.readings import add_readings, remove_readings, rewrite_readings, stored_readings
from core.store.records import (
    ChannelInfo,
    RecordInfo,
    list_records,
    record_info,
    set_channels,
    set_subjects,
    update_records,
)
from core.store.summaries import forget_good_shares
from core.store.workspace import Workspace
from core.wording import some_of
from core.workflows.merging import attribute_title, shown
from core.workflows.readings import cohort_readings

LONGEST_NAME = 200


def rename_record(workspace: Workspace, record_id: str, name: str) -> None:
    name = " ".join(name.split())
    if not 0 < len(name) <= LONGEST_NAME:
        raise InputError(f"A record needs a name of 1 to {LONGEST_NAME} characters. Type one.")
    with workspace.transaction():
        info = record_info(workspace, record_id)
        others = [other.name for other in list_records(workspace, info.cohort_id) if other.id != record_id]
        if name != info.name and (taken := Names(others).find(name)):
            raise InputError(
                f"The cohort has another record named {taken}, and a table could mean either. Choose another name."
            )
        update_records(workspace, "name", {record_id: name})


def set_start(workspace: Workspace, record_id: str, typed: str) -> None:
    """The date and time of the first sample, as a person writes them. Nothing means unknown."""
    start = typed_clock(typed.strip()) if typed.strip() else None
    if start and "T" not in start:
        raise InputError(f"The start {typed} has no date. Write it like 2024-03-01 14:30:00.")
    update_records(workspace, "start", {record_id: start})


def start_text(start: datetime | None) -> str:
    return start.isoformat(" ") if start else ""


def set_cuff_offset(workspace: Workspace, record_ids: Sequence[str], offset_s: float) -> None:
    if not (math.isfinite(offset_s) and abs(offset_s) < 10**10):
        raise InputError(f"The cuff's clock cannot be off by {offset_s:g} s. Type the seconds to add to it.")
    update_records(workspace, "cuff_offset_s", dict.fromkeys(record_ids, offset_s))


def similar_records(workspace: Workspace, info: RecordInfo) -> list[RecordInfo]:
    """The others in its cohort that have the same channels at the same rates."""

    def layout(record: RecordInfo) -> list[tuple[str, str]]:
        return [(channel.name, f"{channel.fs_hz:.3g}") for channel in record.channels]

    own = layout(info)
    return [other for other in list_records(workspace, info.cohort_id) if other.id != info.id and layout(other) == own]


def change_channels(
    workspace: Workspace, info: RecordInfo, wanted: Sequence[ChannelInfo], similar: Sequence[RecordInfo] = ()
) -> str:
    """Take the kind, unit, rate and primary mark of each channel. Similar records get only what was changed.

    Returns a warning if a new rate has moved the signal under edits or phases, else nothing.
    """
    if not info.has_waveform and tuple(wanted) != info.channels:
        raise InputError(f"{info.name} came as a table of beats. To change what its columns are, import it again.")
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
    with workspace.transaction():
        for record in (info, *similar) if any(changes) else ():
            channels = [replace(old, **change) for old, change in zip(record.channels, changes, strict=True)]
            check_rates(record.name, [(c.name, c.kind, c.fs_hz, c.n_samples) for c in channels])
            set_channels(workspace, record.id, _one_primary_each(channels, picked))
    retimed = (info, *similar) if any("fs_hz" in change for change in changes) else ()
    marked = [each.name for each in retimed if active_edits(workspace, each.id) or record_phases(workspace, each.id)]
    if not marked:
        return ""
    return (
        f"The edits and phases of {some_of(marked)} keep their times in seconds, so at the new rate they lie on other "
        "beats. Check them in Review."
    )


def _one_primary_each(channels: list[ChannelInfo], picked: dict) -> list[ChannelInfo]:
    primaries = set()
    for kind in SIGNAL_KINDS:
        if own := [channel for channel in channels if channel.kind == kind]:
            primaries.add(max(own, key=lambda channel: (channel.name == picked.get(kind), channel.primary)).name)
    return [replace(channel, primary=channel.name in primaries) for channel in channels]


def move_to_named(
    workspace: Workspace, record_ids: Iterable[str], source_id: int, name: str, same_person: bool | None = None
) -> Cohort:
    """Move records to the cohort of this name, which is made if need be and takes on their credit."""
    with workspace.transaction():
        source, target = cohort_by_id(workspace, source_id), ensure_cohort(workspace, name)
        if target.id == source.id:
            raise InputError(f"They are in {source.name} already. Pick another cohort, or name a new one.")
        move_records(workspace, record_ids, target.id, same_person)
        if source.credit and not source.simulated:  # the simulator's says that nobody was recorded
            set_cohort_credit(workspace, target.id, source.credit)
    return target


def move_records(
    workspace: Workspace, record_ids: Iterable[str], cohort_id: int, same_person: bool | None = None
) -> None:
    """Edits, labels and readings go along. A subject who still has a record in the old cohort is then in both.

    Where the new cohort has a subject of the same id, `same_person` must say whether the two are one. If so, what that
    cohort knows of them is kept. If not, the newcomer's id gets the old cohort's name.
    """
    wanted = set(record_ids)
    with workspace.transaction():
        target = cohort_by_id(workspace, cohort_id)
        moving = [info for info in list_records(workspace) if info.id in wanted and info.cohort_id != target.id]
        for source_id in {info.cohort_id for info in moving}:
            leaving = [info for info in moving if info.cohort_id == source_id]
            ids = {info.id for info in leaving}
            new_ids = _ids_there(workspace, leaving, source_id, target, same_person)
            # A subject's timed reading goes with the record that it lies on, and is tied to it from now on.
            stored = stored_readings(workspace, source_id)
            lies_on = cohort_readings(workspace, source_id).set_index("id")["record_id"]
            theirs = {
                id_: replace(old, subject=new_ids.get(old.subject or ""), record_id=lies_on[id_])
                for id_, old in stored.items()
                if lies_on[id_] in ids
            }
            rewrite_readings(workspace, target.id, theirs)
            update_records(workspace, "cohort_id", dict.fromkeys(ids, target.id))
            if cohort_by_id(workspace, source_id).preset != target.preset:
                forget_good_shares(workspace, ids)
            set_subjects(workspace, {info.id: new_ids[info.subject] for info in leaving if info.subject})
            _take_subjects_along(workspace, new_ids, source_id, target.id)


class SubjectClash(InputError):
    """The other cohort has a subject of the same id. Moving again, with word on whether they are one, will do."""


def _ids_there(
    workspace: Workspace, leaving: Sequence[RecordInfo], source_id: int, target: Cohort, same_person: bool | None
) -> dict[str, str]:
    """The id that each of these records' subjects will have in the other cohort."""
    here, there = subject_attributes(workspace, source_id), subject_attributes(workspace, target.id)
    taken = {*there, *(info.subject for info in list_records(workspace, target.id, deleted_too=True) if info.subject)}
    names, source = Names(taken), cohort_by_id(workspace, source_id).name
    new_ids, clashes = {}, []
    for subject in dict.fromkeys(info.subject for info in leaving if info.subject):
        other = names.find(subject)
        is_evident = other is None or (bool(here.get(subject)) and here[subject] == there.get(other))
        if is_evident or same_person:
            new_ids[subject] = other or subject
        elif same_person is None:
            ours, theirs = here.get(subject, {}), there.get(other or "", {})
            clashes.append(f"{subject} (here {_facts(ours, theirs)}; there {_facts(theirs, ours)})")
        else:
            new_ids[subject] = f"{subject} ({source})"
    if clashes:
        raise SubjectClash(
            f"{target.name} already has a subject of the same id: {some_of(clashes)}. Nothing was moved. "
            "Say whether that is the same person."
        )
    return new_ids


def _facts(own: Mapping[str, Any], other: Mapping[str, Any]) -> str:
    """A few of a subject's attributes, those first that differ from the other's."""
    names = sorted(own, key=lambda name: own[name] == other.get(name, own[name]))
    return ", ".join(f"{attribute_title(name)} {shown(own[name])}" for name in names[:3]) or "nothing is known"


def _take_subjects_along(workspace: Workspace, subjects: Mapping[str, str], source_id: int, target_id: int) -> None:
    """Copy their attributes and own readings, under their new ids. Those with no record left leave the old cohort."""
    gone = subjects.keys() - {record.subject for record in list_records(workspace, source_id, deleted_too=True)}
    known, there = subject_attributes(workspace, source_id), subject_attributes(workspace, target_id)
    update_subjects(
        workspace, target_id, {new: known[s] | there.get(new, {}) for s, new in subjects.items() if s in known}
    )
    own = {
        id_: r for id_, r in stored_readings(workspace, source_id).items() if r.subject in subjects and not r.record_id
    }
    going = [r for r in own.values() if r.subject in gone or (r.time_s is None and r.clock is None)]
    going = [replace(reading, subject=subjects[reading.subject or ""]) for reading in going]
    present = set(stored_readings(workspace, target_id).values())
    add_readings(workspace, target_id, [reading for reading in going if reading not in present])
    remove_readings(workspace, [id_ for id_, reading in own.items() if reading.subject in gone])
    remove_subjects(workspace, source_id, gone)
