"""What a stored record's beats can be scored against."""

import json
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from core.beats import POINTS, BeatTable
from core.errors import InputError
from core.io.study_tables.labels import BEAT_SYMBOLS
from core.parameters import differences, with_values
from core.record import Seconds, Span
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.signals.tuning import MAIN_POINTS, MATCH_S, Objective, Reference, Stretch, merged, stretches_of
from core.store.cohorts import cohort_by_id
from core.store.documents import named_preset
from core.store.edits import active_edits
from core.store.memory import kept_in_memory
from core.store.records import RecordInfo, annotation_times, load_record, replace_annotations
from core.store.workspace import Workspace, new_id
from core.workflows.record_view import RecordView

SOURCES = {
    "uploaded": "Uploaded labels",
    "file": "Labels in the file",
    "simulated": "True points (simulated)",
    "checked": "Spans checked in Review",
}
"""In the order in which they are preferred."""
UNLABELLED_GAP_S = 30.0
"""Uploaded labels may cover parts of a record. A gap this long in them was not looked at."""
LONG_CHECK_S = 1800.0


def save_labels(workspace: Workspace, record_id: str, kind: str, labels: Mapping[str, Seconds]) -> None:
    """Replace the uploaded labels of these points. No times remove them."""
    with workspace.transaction():
        for point, times_s in labels.items():
            replace_annotations(workspace, record_id, f"uploaded {kind}.{point}", times_s.tolist())
        workspace.set_fact("labels", new_id())


def remove_labels(workspace: Workspace, record_id: str, kind: str) -> None:
    save_labels(workspace, record_id, kind, dict.fromkeys(POINTS[kind], np.empty(0)))


def seen_with(preset: Preset) -> str:
    """The `text` of a `checked` edit. A check vouches for the beats that were shown, whatever preset comes later."""
    return json.dumps(differences(preset, Preset()))


def references(workspace: Workspace, info: RecordInfo, objective: Objective) -> list[str]:
    """The sources that have labels for this point."""
    annotated = _annotated(workspace, info, objective.kind, objective.point, workspace.fact("labels"))
    return [*annotated, *(["checked"] if _spans(active_edits(workspace, info.id), "checked", objective.kind) else [])]


def reference(
    workspace: Workspace, info: RecordInfo, objective: Objective, source: str | None = None
) -> Reference | None:
    """The record's labels from this source or, if none is named, from the first that it has."""
    annotated = _annotated(workspace, info, objective.kind, objective.point, workspace.fact("labels"))
    source = source or next(iter(annotated), "checked")
    if source != "checked":
        return annotated.get(source)
    edits = active_edits(workspace, info.id)
    if not _spans(edits, "checked", objective.kind):
        return None
    fallback = named_preset(workspace, cohort_by_id(workspace, info.cohort_id).preset)
    return _checked(workspace, info, objective.kind, objective.point, edits, fallback)


def labelled_stretches(
    workspace: Workspace, records: Iterable[RecordInfo], objective: Objective, source: str | None
) -> list[Stretch]:
    stretches = []
    for info in records:
        if (
            info.has_waveform
            and objective.kind in info.kinds
            and (labels := reference(workspace, info, objective, source))
        ):
            stretches += stretches_of(load_record(workspace, info), labels, info.subject or info.id)
    return stretches


@kept_in_memory(maxsize=16)
def _annotated(
    workspace: Workspace, info: RecordInfo, kind: str, point: str, _stamp: str | None
) -> dict[str, Reference]:
    """Labels by source, from the record's annotations. `_stamp` changes with each upload, to renew the cache."""

    def times(*labels: str) -> Seconds:
        return np.unique(annotation_times(workspace, info.id, labels))

    found = {}
    if len(uploaded := times(f"uploaded {kind}.{point}")):
        runs = np.split(uploaded, np.flatnonzero(np.diff(uploaded) > UNLABELLED_GAP_S) + 1)
        found["uploaded"] = Reference(uploaded, tuple(map(_extent, runs)))
    if len(own := times(f"{kind}.{point}")):
        found["simulated" if info.simulated else "file"] = Reference(own, (_extent(own),))
    elif point == MAIN_POINTS[kind] and kind == _annotated_kind(info) and len(beats := times(*BEAT_SYMBOLS)):
        # Ventricular flutter has no beats to label, and ANSI/AAMI EC57 leaves it out.
        ends = np.r_[times("]"), info.duration_s + 1]
        flutter = [Span(start, ends[ends >= start][0]) for start in times("[").tolist() if start < ends[-1]]
        found["simulated" if info.simulated else "file"] = Reference(beats, merged([_extent(beats)], flutter))
    return found


def _annotated_kind(info: RecordInfo) -> str | None:
    """The signal that plain beat labels mark: the ECG if there is one, as they lie a transit time before the pulses."""
    return "ecg" if "ecg" in info.kinds else info.kinds[0] if len(info.kinds) == 1 else None


def _extent(times_s: Seconds) -> Span:
    return Span(float(times_s[0]), float(times_s[-1])).widened(MATCH_S)


def _spans(edits: Sequence[Edit], action: str, kind: str) -> list[Span]:
    return [Span(e.time_s, e.end_s) for e in edits if e.action == action and e.kind in (kind, None) and e.end_s]


@kept_in_memory(maxsize=16)
def _checked(
    workspace: Workspace, info: RecordInfo, kind: str, point: str, edits: tuple[Edit, ...], fallback: Preset
) -> Reference | None:
    """The beats that were shown, as edited. A later check overrules an earlier one; what is marked bad is left out."""
    taken = _spans(edits, "mark_bad", kind)
    spans: list[Span] = []
    times = [np.empty(0)]
    for edit in reversed(edits):
        for span in merged(_spans([edit], "checked", kind), without=taken):
            view = RecordView(workspace, info.id, _shown_with(edit, fallback))
            own = _beats_around(view, kind, span)[f"{point}_s"].to_numpy()
            times.append(own[(own >= span.start_s) & (own < span.end_s)])
            spans.append(span)
            taken.append(span)
    return Reference(np.unique(np.concatenate(times)), merged(spans)) if spans else None


def _beats_around(view: RecordView, kind: str, span: Span) -> BeatTable:
    return view.whole().tables[kind] if span.duration_s > LONG_CHECK_S else view.beats(span.widened(2), [kind])[kind]


def _shown_with(check: Edit, fallback: Preset) -> Preset:
    try:
        return with_values(Preset(), json.loads(check.text))
    except (ValueError, InputError):
        return fallback
