"""The ids of the Review page."""

from components.widgets.viewer import Viewer

VIEWER = Viewer("review")
SOURCE, VIEW, KEPT, GESTURE, PLOT, STAGE, OVERVIEW = map(
    VIEWER.id, ("source", "view", "kept", "gesture", "plot", "stage", "overview")
)

PRESET, LAYERS, SIGNAL, PAPER, CLOCK, EXTRA, HEIGHT = map(
    VIEWER.id, ("preset", "layers", "signal", "paper", "clock", "extra", "height")
)
TOOL, HINT, TABS, SUMMARY, REMARKS, TUNE, PRINT = map(
    VIEWER.id, ("tool", "hint", "tabs", "summary", "remarks", "tune", "print")
)
REASON, ORDER, PLACE, PREVIOUS_FLAG, NEXT_FLAG = map(
    VIEWER.id, ("reason", "order", "place", "previous-flag", "next-flag")
)

BEAT = VIEWER.id("beat")
"""The selected beat: `kind`, its anchor's `time`, and maybe a `point` and its `rank` among the flags."""
RANGE = VIEWER.id("range")
"""The selected span or the calipers: a gesture, with the `tool` that made it."""
PHASE = VIEWER.id("phase")
"""The selected phase: its name, start and end."""
REVISION = VIEWER.id("revision")
"""Changes with every edit."""
AUTHOR = VIEWER.id("author")
OVERLAID = VIEWER.id("overlaid")
"""The view, while the Overlay panel is open."""

TITLE, VERDICT, BEAT_PLOT, MEASURES, POINT, SNAP = map(
    VIEWER.id, ("title", "verdict", "beat-plot", "measures", "point", "snap")
)
PREVIOUS_BEAT, NEXT_BEAT, NEXT_SIGNAL, DISMISS = map(
    VIEWER.id, ("previous-beat", "next-beat", "next-signal", "dismiss")
)
OVERLAY, OVERLAY_KIND, NOTE, LOG, SCOPE = map(VIEWER.id, ("overlay", "overlay-kind", "note", "log", "scope"))
UNDO, REDO, STRETCH, LOGGED = map(VIEWER.id, ("undo", "redo", "stretch", "logged"))


def correction(name: object) -> dict[str, object]:
    """A button that changes the selected beat."""
    return {"type": "review-correction", "name": name}


def mark(name: object) -> dict[str, object]:
    """A button that marks a span."""
    return {"type": "review-mark", "name": name}
