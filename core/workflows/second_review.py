"""A colleague's review of the same record: asking for it, comparing the two, and deciding each difference."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property

import pandas as pd

from core.beats import POINTS
from core.errors import InputError
from core.signals.edits import SAME_BEAT_S, Edit
from core.signals.preset import Preset
from core.signals.reviews import (
    Difference,
    ReviewPair,
    accepting_edits,
    differences,
    point_agreement,
    review_pairs,
    signal_agreement,
)
from core.store.edits import Review, active_edits, add_edit, add_event, change_edits, edit_events, logged_edits
from core.store.memory import kept_in_memory
from core.store.records import RecordInfo, record_info
from core.store.second_reviews import SecondReview, remove_second_review, save_second_review, second_review
from core.store.workspace import Workspace
from core.workflows.beats import record_beats
from core.workflows.editing import Reviewer, beats_during, require_turn, reviewer_name, signed
from core.workflows.record_view import RecordView

ACCEPTED: dict[str, Review] = {"accepted the first review": "first", "accepted the second review": "second"}
"""The events that decide a difference."""


def ask_for_second_review(workspace: Workspace, record_ids: Iterable[str], colleague: str, asked_by: str) -> list[str]:
    """Returns the ids of the records that had none, and now have one."""
    if not (colleague := reviewer_name(colleague)):
        raise InputError("A second review needs a reviewer. Enter your colleague's name.")
    with workspace.transaction():
        infos = [record_info(workspace, each) for each in record_ids if not second_review(workspace, each)]
        for info in infos:
            if not info.has_waveform:
                raise InputError(f"{info.name} is a table of beats, with no waveform to review. Leave it out.")
            first = [entry.signature for entry in logged_edits(workspace, info.id) if entry.active]
            if any(signature.reviewer.casefold() == colleague.casefold() for signature in first):
                raise InputError(f"{colleague} has already edited {info.name}. Ask someone else, or leave it out.")
            save_second_review(workspace, SecondReview(info.id, colleague))
            add_event(workspace, info.id, "asked for a second review", asked_by, f"by {colleague}")
    return [info.id for info in infos]


def cancel_second_review(workspace: Workspace, record_id: str, name: str) -> None:
    """Its edits stay in the log, as withdrawn."""
    with workspace.transaction():
        _unfinished(workspace, record_id)
        begun = [e.id for e in logged_edits(workspace, record_id) if e.active and e.signature.review == "second"]
        change_edits(workspace, record_id, begun, "withdrawn", name)
        remove_second_review(workspace, record_id)
        add_event(workspace, record_id, "cancelled the second review", name)


def finish_second_review(workspace: Workspace, record_id: str, reviewer: Reviewer) -> None:
    """Both reviews are compared as they stand now, whatever is accepted or edited later."""
    require_turn(workspace, record_id, reviewer._replace(review="second"))
    with workspace.transaction():
        in_force = tuple(e.id for e in logged_edits(workspace, record_id) if e.active and e.signature.review == "first")
        save_second_review(workspace, _unfinished(workspace, record_id)._replace(first_edit_ids=in_force))
        add_event(workspace, record_id, "finished the second review", reviewer.name)


def _unfinished(workspace: Workspace, record_id: str) -> SecondReview:
    if (review := second_review(workspace, record_id)) is None or review.finished:
        raise InputError("No second review of this record is under way. Reload the page.")
    return review


@kept_in_memory(maxsize=4)
def _pairs(
    workspace: Workspace, info: RecordInfo, preset: Preset, first: tuple[Edit, ...], second: tuple[Edit, ...]
) -> tuple[dict[str, ReviewPair], list[Difference]]:
    one, other = (record_beats(workspace, info, preset, edits).tables for edits in (first, second))
    pairs = review_pairs(one, other, info.duration_s)
    return pairs, differences(pairs)


class ComparedReviews:
    """A record whose second review is finished."""

    def __init__(self, workspace: Workspace, record_id: str, preset: Preset) -> None:
        review = second_review(workspace, record_id)
        if review is None or not review.finished:
            raise InputError("The reviews are compared when the second one is finished.")
        self.workspace, self.info, self.preset = workspace, record_info(workspace, record_id), preset
        self._log, first_ids = logged_edits(workspace, record_id), set(review.first_edit_ids or ())
        first = [entry for entry in self._log if entry.id in first_ids]
        self.first_names = ", ".join(dict.fromkeys(filter(None, (entry.signature.reviewer for entry in first))))
        self.second_name, self._second = review.reviewer, active_edits(workspace, record_id, "second")
        self.pairs, self.differences = _pairs(workspace, self.info, preset, tuple(e.edit for e in first), self._second)

    def decision(self, difference: Difference) -> Review | None:
        """Whose value was accepted. An acceptance whose edits were all withdrawn again does not count."""
        event_id, side = self._last_decision(difference) or (None, None)
        return side if side == "first" or self._made_by(event_id) else None

    def accept(self, difference: Difference, side: Review, reviewer: Reviewer) -> None:
        """Put one reviewer's value in force. A decision can be changed."""
        workspace, record_id = self.workspace, self.info.id
        require_turn(workspace, record_id, reviewer)
        if self.decision(difference) == side:
            return
        record = RecordView(workspace, record_id, self.preset)
        edits = []
        if side == "second":
            now = beats_during(record, difference.span.widened(1.0), difference.kind)[difference.kind]
            edits = accepting_edits(difference, self.pairs[difference.kind].tables[1], self._second, now)
        signatures = [signed(record, edit, reviewer) for edit in edits]
        what = next(event for event, own in ACCEPTED.items() if own == side)
        with workspace.transaction():
            event_id = add_event(workspace, record_id, what, reviewer.name, json.dumps(difference[:4]))
            overruled, _ = self._last_decision(difference) or (None, None)
            change_edits(workspace, record_id, self._made_by(overruled), "withdrawn", reviewer.name)
            for edit, signature in zip(edits, signatures, strict=True):
                add_edit(workspace, record_id, edit, signature=signature._replace(decision=event_id))

    @cached_property
    def _decisions(self) -> dict[tuple[str, str], list[tuple[float, int, Review]]]:
        found: dict[tuple[str, str], list[tuple[float, int, Review]]] = {}
        for event in reversed(edit_events(self.workspace, self.info.id)):
            if event.what in ACCEPTED:
                time_s, _, kind, what = json.loads(event.detail)
                found.setdefault((kind, what), []).append((time_s, event.id, ACCEPTED[event.what]))
        return found

    def _last_decision(self, difference: Difference) -> tuple[int, Review] | None:
        own = self._decisions.get((difference.kind, difference.what), ())
        return next(
            ((event, side) for time_s, event, side in own if abs(time_s - difference.time_s) < SAME_BEAT_S), None
        )

    def _made_by(self, event_id: int | None) -> list[int]:
        return [e.id for e in self._log if e.active and e.signature.decision == event_id] if event_id else []


def agreement_tables(compared: Sequence[ComparedReviews]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Over these records: a row for each signal; and for each point one over all beats and one over the corrected."""
    signals, points = [], []
    for kind, names in POINTS.items():
        if pairs := [each.pairs[kind] for each in compared if kind in each.pairs]:
            signals.append({"signal": kind, "n_records": len(pairs), **signal_agreement(pairs)})
            for point in names:
                for beats in ("all", "corrected"):
                    row = point_agreement(pairs, point, corrected_only=beats == "corrected")
                    if row["n_beats"] or row["n_placed_by_one"]:
                        points.append({"signal": kind, "point": point, "beats": beats, **row})
    return pd.DataFrame(signals), pd.DataFrame(points)
