"""Edits in words."""

from components.figures.time_axis import duration_label, time_label
from components.theme import SIGNAL_NAMES
from core.beats import POINTS
from core.signals.edits import Edit


def describe_edit(edit: Edit) -> str:
    signal = SIGNAL_NAMES[edit.kind] if edit.kind else "all signals"
    length = duration_label((edit.end_s or edit.time_s) - edit.time_s)
    point = POINTS.get(edit.kind or "", {}).get(edit.point or "", "Point")
    what = {
        "add_beat": f"{signal} beat added",
        "delete_beat": f"{signal} beat deleted",
        "set_point": f"{signal}: {point} {'deleted' if edit.to_s is None else f'put at {edit.to_s:.3f} s'}",
        "mark_bad": f"{length} of {signal} marked bad",
        "mark_good": f"{length} of {signal} marked good",
        "checked": f"{length} of {signal} checked",
        "note": f"Note: {edit.text}",
    }[edit.action]
    return f"{time_label(edit.time_s, decimals=1)} · {what}"
