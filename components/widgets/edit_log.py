"""Edits in words."""

from components.figures.time_axis import duration_label, time_label
from components.theme import SIGNAL_NAMES
from core.beats import POINTS
from core.record import Span
from core.signals.edits import Edit


def describe_span(span: Span) -> str:
    return f"{duration_label(span.duration_s)} from {time_label(span.start_s, decimals=1)}"


def describe_edited(kind: str, edited: str) -> str:
    """A beat's column `edited`."""
    words = {"after_deleted": "the beat before it deleted"}
    for point, name in POINTS[kind].items():
        words |= {point: name, f"average_{point}": f"{name} (on an average beat)"}
    return ", ".join(words.get(name, name.replace("_", " ")) for name in edited.split(";"))


def describe_edit(edit: Edit) -> str:
    signal = SIGNAL_NAMES[edit.kind] if edit.kind else "all signals"
    length = duration_label((edit.end_s or edit.time_s) - edit.time_s)
    point = POINTS.get(edit.kind or "", {}).get(edit.point or "", "Point")
    what = {
        "add_beat": f"{signal} beat added",
        "delete_beat": f"{signal} beat deleted",
        "set_point": f"{signal}: {point} {'deleted' if edit.to_s is None else f'put at {edit.to_s:.3f} s'}",
        "set_average_point": f"{signal}: {point} put at {edit.offset_ms or 0:.1f} ms in all beats of {length}",
        "restore": f"{signal}: {point if edit.point else 'good or bad'} as detected",
        "mark_bad": f"{length} of {signal} marked bad",
        "mark_good": f"{length} of {signal} marked good",
        "checked": f"{length} of {signal} checked",
        "note": f"Note: {edit.text}",
    }[edit.action]
    return f"{time_label(edit.time_s, decimals=1)} · {what}"
