"""Two stored records, from two devices, made into one."""

from collections.abc import Iterator, Sequence

from core.errors import InputError
from core.io.joining import join_records
from core.signals.edits import Edit
from core.store.corrections import set_cuff_offset
from core.store.edits import active_edits, add_edit
from core.store.records import RecordInfo, add_record, annotated_record
from core.store.trash import delete_records
from core.store.workspace import Workspace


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
