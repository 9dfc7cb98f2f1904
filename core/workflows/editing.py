"""Saving an edit: it is checked against the beats as they stand, and logged with who made it and what it replaced."""

from typing import NamedTuple

import numpy as np

from core.beats import ANCHORS, POINTS, BeatTable, beats_in, is_good
from core.errors import InputError
from core.record import SIGNAL_KINDS, Span
from core.signals.edits import SAME_BEAT_S, Edit, nearest_beat
from core.signals.inspection import NEIGHBOURHOOD_S, closest_beats_s
from core.signals.point_order import overlaps_ms
from core.store.edits import LoggedEdit, Review, Signature, add_edit, change_edits, logged_edits
from core.store.second_reviews import second_review
from core.store.workspace import Workspace
from core.wording import counted
from core.workflows.record_view import RecordView

LONGEST_NAME = 60
LONGEST_VIEWED_S = 600.0
"""The beats of a longer span are taken from the whole record's."""


class Reviewer(NamedTuple):
    name: str
    tab: str = ""
    """Each browser tab undoes its own edits."""
    review: Review = "first"
    preset: str = ""
    """The name of the preset under which they see the beats."""

    @property
    def signature(self) -> Signature:
        return Signature(self.name, self.review, self.preset)


def reviewer_name(typed: str | None) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in typed or "").split())[:LONGEST_NAME]


def review_of(workspace: Workspace, record_id: str, name: str) -> Review:
    """Whoever was asked for a second review of a record sees and makes no other edits until it is finished."""
    asked = second_review(workspace, record_id)
    return "second" if asked and not asked.finished and asked.reviewer.casefold() == name.casefold() else "first"


def require_turn(workspace: Workspace, record_id: str, reviewer: Reviewer) -> None:
    workspace.require_writable()
    if not reviewer.name:
        raise InputError("Every edit carries a name, so nothing was saved. Enter yours under Edits.")
    if review_of(workspace, record_id, reviewer.name) != reviewer.review:
        raise InputError("Your name or this record's second review has changed, so nothing was saved. Reload the page.")


def save_edit(record: RecordView, edit: Edit, reviewer: Reviewer) -> bool:
    """False if it only repeats the last edit, and so is not logged again."""
    require_turn(record.workspace, record.info.id, reviewer)
    if record.edits[-1:] == (edit,):
        return False
    _check_room(record, edit)
    _check_order(record, edit)
    add_edit(record.workspace, record.info.id, edit, reviewer.tab, signed(record, edit, reviewer))
    return True


def signed(record: RecordView, edit: Edit, reviewer: Reviewer) -> Signature:
    """With what the edit is about to replace."""
    old, old_s = "", None
    if edit.action in ("add_beat", "delete_beat"):
        old, old_s = ("no beat", None) if edit.action == "add_beat" else ("a beat", edit.time_s)
    elif edit.is_correction and not edit.point:
        tables = beats_during(record, edit.span, edit.kind).values()
        old = f"{sum(is_good(beats).sum() for beats in tables):,} of {counted(sum(map(len, tables)), 'beat')} good"
    elif edit.kind and edit.point:
        single = edit.action == "set_point"
        beats = beats_during(record, edit.span.widened(SAME_BEAT_S * single), edit.kind)[edit.kind]
        beats = beats.dropna(subset=f"{edit.point}_s")
        if beats.empty:
            old = "missing"
        elif single:
            old_s = float(beats[f"{edit.point}_s"].iloc[np.abs(beats[ANCHORS[edit.kind]] - edit.time_s).argmin()])
            old = f"{old_s:.3f} s"
        else:
            offset_ms = 1000 * (beats[f"{edit.point}_s"] - beats[ANCHORS[edit.kind]]).median()
            old = f"{offset_ms:.1f} ms (median of {counted(len(beats), 'beat')})"
    return reviewer.signature._replace(old=old, old_s=old_s)


def beats_during(record: RecordView, span: Span, kind: str | None) -> dict[str, BeatTable]:
    """Of one signal, or of all, for a span of any length."""
    kinds = [kind] if kind else SIGNAL_KINDS
    if span.duration_s <= LONGEST_VIEWED_S:
        return record.beats(span, kinds)
    return {own: beats_in(beats, own, span) for own, beats in record.whole().tables.items() if own in kinds}


def _check_room(record: RecordView, edit: Edit) -> None:
    if edit.kind and (to_s := edit.new_anchor_s) is not None:
        times_s = record.beats(edit.span.widened(NEIGHBOURHOOD_S), [edit.kind])[edit.kind][
            ANCHORS[edit.kind]
        ].to_numpy()
        own = nearest_beat(times_s, edit.time_s) if edit.moves_anchor else None
        others_s = times_s if own is None else np.delete(times_s, own)
        room_s, had_s = (np.abs(others_s - time_s).min(initial=np.inf) for time_s in (to_s, edit.time_s))
        if room_s <= SAME_BEAT_S or (room_s < closest_beats_s(times_s) and (own is None or room_s < had_s)):
            raise InputError(
                f"Nothing was changed: there is a beat {1000 * room_s:.0f} ms from there, and no heart beats again so "
                "soon. Move or delete that beat first."
            )


def _check_order(record: RecordView, edit: Edit) -> None:
    """Try the edit, with all that follows it. One on an average beat may put a minority of beats out of order."""
    if not (edit.kind and edit.point):
        return
    kind, single = edit.kind, edit.action == "set_point"
    span = edit.span.widened(NEIGHBOURHOOD_S * single)
    before, after = (
        overlaps_ms(kind, {name: values.to_numpy() for name, values in beats_during(view, span, kind)[kind].items()})
        for view in (record, record.with_edits((*record.edits, edit)))
    )
    for pair in sorted(after, key=lambda pair: edit.point not in pair):
        n_new = (after[pair] > 0).sum() - (before[pair] > 0).sum()
        if n_new > (0 if single else len(after[pair]) / 2):
            first, second = (POINTS[kind].get(point, "R peak") for point in pair)
            raise InputError(
                f"Nothing was changed: “{first}” would come after “{second}”. Choose another place, or move or delete "
                "the other point first."
            )


def withdraw(workspace: Workspace, record_id: str, edit_id: int, reviewer: Reviewer) -> list[Edit]:
    """Take an edit back, whoever made it and whenever. Returns it, and the later ones that could not stand alone."""
    require_turn(workspace, record_id, reviewer)
    with workspace.transaction():
        entry, later = _entry(workspace, record_id, edit_id, reviewer)
        gone = [entry, *_resting_on(entry.edit, [other for other in later if other.active])] if entry.active else []
        change_edits(workspace, record_id, [each.id for each in gone], "withdrawn", reviewer.name)
    return [each.edit for each in gone]


def reinstate(workspace: Workspace, record_id: str, edit_id: int, reviewer: Reviewer) -> Edit:
    """Put an edit back in force, in its old place among the others."""
    require_turn(workspace, record_id, reviewer)
    with workspace.transaction():
        entry, _ = _entry(workspace, record_id, edit_id, reviewer)
        for earlier in logged_edits(workspace, record_id):
            same_review = earlier.signature.review == reviewer.review
            if same_review and earlier.id < edit_id and not earlier.active and _resting_on(earlier.edit, [entry]):
                raise InputError(
                    "This edit rests on an earlier one that added or moved its beat. Reinstate that first."
                )
        change_edits(workspace, record_id, [] if entry.active else [edit_id], "reinstated", reviewer.name)
    return entry.edit


def _entry(
    workspace: Workspace, record_id: str, edit_id: int, reviewer: Reviewer
) -> tuple[LoggedEdit, list[LoggedEdit]]:
    """An edit of the reviewer's own review, and those after it."""
    entries = [
        e for e in logged_edits(workspace, record_id) if e.id >= edit_id and e.signature.review == reviewer.review
    ]
    if not entries or entries[0].id != edit_id:
        raise InputError("This edit is not in the record's log. Reload the page.")
    return entries[0], entries[1:]


def _resting_on(edit: Edit, later: list[LoggedEdit]) -> list[LoggedEdit]:
    """The edits of a beat that this one added, or moved so far that they would no longer find it."""
    anchor_s, found = edit.new_anchor_s, []
    if anchor_s is None or (edit.moves_anchor and abs(anchor_s - edit.time_s) <= SAME_BEAT_S):
        return []
    for entry in later:
        other = entry.edit
        same_beat = other.kind == edit.kind and abs(other.time_s - anchor_s) <= SAME_BEAT_S
        if same_beat and other.action in ("add_beat", "delete_beat") and edit.action == "add_beat":
            break
        if same_beat and other.action in ("set_point", "delete_beat"):
            found.append(entry)
            anchor_s = other.new_anchor_s or anchor_s
    return found
