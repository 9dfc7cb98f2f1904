"""Stored records as one: the pieces of one clock end to end, or two devices side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.errors import InputError
from core.io.joining import join_records
from core.io.pieces import join_pieces
from core.io.timelines import Piece, timelines
from core.phases import Phase
from core.record import Record, no_waveform
from core.signals.timing import Alignment, align
from core.store.cohorts import cohort_by_id
from core.store.documents import named_preset
from core.store.edits import active_edits, add_edit, logged_edits
from core.store.imports import pass_on_origins
from core.store.phases import record_phases, set_phases
from core.store.readings import add_readings, stored_readings
from core.store.records import RecordInfo, add_record, annotated_record, load_record, update_records
from core.store.trash import delete_records
from core.store.workspace import Workspace
from core.wording import some_of
from core.workflows.beats import record_beats
from core.workflows.readings import record_readings

TYPICAL_PAT_S = 0.25
"""At the finger. Beats cannot tell a late pulse from a late clock, so some arrival time has to be assumed."""
PAT_SPREAD_S = 0.15
BEAT_TIMES = {"ecg": "r_s", "ppg": "foot_s", "abp": "onset_s"}


class BeatOffer(NamedTuple):
    alignment: Alignment
    assumption: str
    """What the offset takes for granted, if the two devices did not both record the ECG."""


class _Part(NamedTuple):
    """A time in the part is `delay_s + stretch * time` in the whole."""

    info: RecordInfo
    delay_s: float
    kinds: Sequence[str]
    """Its signals that the whole analyses."""
    stretch: float = 1.0

    def moved(self, time_s: float) -> float:
        return self.delay_s + self.stretch * time_s


def are_pieces(workspace: Workspace, infos: Sequence[RecordInfo]) -> bool:
    """Whether the records come from one device, and continue its clock."""
    if waveless := next((info for info in infos if not info.has_waveform), None):
        raise InputError(no_waveform(waveless.name))
    return len(timelines([Piece.of(load_record(workspace, info)) for info in infos]) or ()) == 1


def not_pieces(infos: Sequence[RecordInfo]) -> str:
    return (
        f"{some_of([info.name for info in infos])} do not continue one clock: they have other channels, begin at the "
        "same time, or lie over 12 hours apart. Give them their start times, or join two devices at a time."
    )


def join_stored_pieces(workspace: Workspace, infos: Sequence[RecordInfo]) -> RecordInfo:
    """One record of any number of pieces, with their readings, phases and edits."""
    subject = _one_subject(infos)
    if not are_pieces(workspace, infos):
        raise InputError(not_pieces(infos))
    stems = {info.name.rstrip("0123456789").rstrip(" _-/") for info in infos}
    name = subject or (stems.pop() if len(stems) == 1 else "") or f"{infos[0].name} + {len(infos) - 1} more"
    joined, starts_s = join_pieces([annotated_record(workspace, info) for info in infos], name)
    parts = [_Part(info, start_s, info.kinds) for info, start_s in zip(infos, starts_s, strict=True)]
    return _replace_parts(workspace, sorted(parts, key=lambda part: part.delay_s), joined, subject)


def clock_offset_s(workspace: Workspace, first: RecordInfo, second: RecordInfo) -> float | None:
    """How long after the first the second began, by their start times or by running clocks that both have."""
    comparable = (first.start and second.start) or (first.origin_s and second.origin_s)
    early, late = (Piece.of(load_record(workspace, info)) for info in (first, second))
    return late.seconds_after(early) if comparable else None


def offer_from_beats(workspace: Workspace, first: RecordInfo, second: RecordInfo) -> BeatOffer | None:
    """The offset and drift at which the two records' beat intervals agree, if there is one."""
    preset = named_preset(workspace, cohort_by_id(workspace, first.cohort_id).preset)
    tables = [record_beats(workspace, i, preset, active_edits(workspace, i.id)).tables for i in (first, second)]
    pairs = [(one, other) for one in BEAT_TIMES if one in tables[0] for other in BEAT_TIMES if other in tables[1]]
    for kinds in sorted(pairs, key=lambda kinds: (kinds != ("ecg", "ecg"), kinds[0] != kinds[1])):
        times_s = [np.unique(own[kind][BEAT_TIMES[kind]].dropna()) for own, kind in zip(tables, kinds, strict=True)]
        beats_s = [times - (kind != "ecg") * TYPICAL_PAT_S for times, kind in zip(times_s, kinds, strict=True)]
        if found := align(*beats_s):
            return BeatOffer(found, _assumption(kinds))
    return None


def clocks_suffice(by_clocks_s: float | None, offer: BeatOffer) -> bool:
    """Whether the clocks are the better guide: they agree with the beats, and need no arrival time to be assumed."""
    if by_clocks_s is None or not offer.assumption:
        return False
    return abs(offer.alignment.offset_s - by_clocks_s) < PAT_SPREAD_S


def _assumption(kinds: tuple[str, str]) -> str:
    if kinds == ("ecg", "ecg"):
        return ""
    assumed = "both pulses arrive at once"
    if "ecg" in kinds:
        assumed = f"the pulse arrives {1000 * TYPICAL_PAT_S:.0f} ms after the R peak"
    return (
        f"The offset from the beats assumes that {assumed}, so the level of any delay between the devices, such as "
        "PAT, is not measured. Its changes are, except that a steady one counts as drift."
    )


def join_stored(
    workspace: Workspace, first: RecordInfo, second: RecordInfo, offset_s: float, drift_ppm: float = 0, note: str = ""
) -> RecordInfo:
    """One record of two devices' channels, with their readings, phases and edits. It keeps the `note`."""
    subject = _one_subject([first, second])
    joined = join_records(annotated_record(workspace, first), annotated_record(workspace, second), offset_s, drift_ppm)
    parts = [
        _Part(first, max(-offset_s, 0.0), first.kinds),
        _Part(second, max(offset_s, 0.0), [k for k in second.kinds if k not in first.kinds], 1 + drift_ppm / 1e6),
    ]
    joined = replace(joined, warnings=(*joined.warnings, note)) if note else joined
    return _replace_parts(workspace, parts, joined, subject)


def _one_subject(infos: Sequence[RecordInfo]) -> str | None:
    owned = {info.subject: info for info in reversed(infos) if info.subject}
    if len(owned) > 1:
        whose = " and ".join(f"{info.name} is subject {subject}'s" for subject, info in list(owned.items())[:-3:-1])
        raise InputError(f"{whose}. Give them the same subject first.")
    return next(iter(owned), None)


def _replace_parts(workspace: Workspace, parts: Sequence[_Part], joined: Record, subject: str | None) -> RecordInfo:
    """The parts are deleted, so that no beat counts twice."""
    cohort_id = parts[0].info.cohort_id
    cuff_offset_s = next((part for part in parts if part.info.start), parts[0]).info.cuff_offset_s
    readings, phases = [], []
    for part in parts:
        placed_s = record_readings(workspace, part.info).set_index("id")["time_s"]
        for id_, reading in stored_readings(workspace, part.info.cohort_id, part.info).items():
            if reading.record_id and reading.time_s is not None:
                time_s = part.moved(placed_s.get(id_, reading.time_s + part.info.cuff_offset_s)) - cuff_offset_s
                readings.append(replace(reading, subject=None, time_s=time_s))
            elif reading.record_id:
                readings.append(replace(reading, subject=None))
        phases += [Phase(name, *map(part.moved, span)) for name, *span in record_phases(workspace, part.info.id)]
    info = add_record(workspace, cohort_id, joined, subject)
    with workspace.transaction():
        update_records(workspace, "cuff_offset_s", {info.id: cuff_offset_s})
        own = (replace(reading, record_id=info.id) for reading in readings)
        add_readings(workspace, cohort_id, dict.fromkeys(own))  # a table may have given several parts the same
        if phases:
            set_phases(workspace, {info.id: _without_seams(phases)}, "Taken over from the joined records")
        for part in parts:
            _carry_over_edits(workspace, part, info)
        pass_on_origins(workspace, [part.info.id for part in parts], info.id)
        delete_records(workspace, [part.info.id for part in parts])
    return info


def _without_seams(phases: Sequence[Phase]) -> list[Phase]:
    """A phase that both devices have, or that runs on into the next piece, is one occurrence."""
    merged: list[Phase] = []
    for phase in sorted(phases):
        if merged and merged[-1].name == phase.name and phase.start_s <= merged[-1].end_s + 0.05:
            merged[-1] = merged[-1]._replace(end_s=max(merged[-1].end_s, phase.end_s))
        else:
            merged.append(phase)
    return merged


def _carry_over_edits(workspace: Workspace, part: _Part, joined: RecordInfo) -> None:
    """Those in force, with their names and dates. A span of all signals says nothing of the other device's."""
    for _, edit, signature, created, active in logged_edits(workspace, part.info.id):
        if active and signature.review == "first":
            given = edit.model_dump(include={"time_s", "end_s", "to_s"}, exclude_none=True)
            times = {name: part.moved(time_s) for name, time_s in given.items()}
            old_s = None if signature.old_s is None else part.moved(signature.old_s)
            old = f"{old_s:.3f} s" if old_s is not None and edit.point else signature.old
            for kind in [edit.kind] if edit.action == "note" else [k for k in part.kinds if edit.kind in (k, None)]:
                carried = edit.model_copy(update=times | {"kind": kind})
                add_edit(workspace, joined.id, carried, "", signature._replace(old=old, old_s=old_s), created)
