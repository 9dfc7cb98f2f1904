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
"""The selected beat: `kind`, its anchor's `time`, and maybe a `point`, its `rank` among the flags, and a `span`
that it stands for: a pause, or a difference with the times that the two `reviews` gave."""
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
OVERLAY, OVERLAY_KIND, NOTE, LOG, SCOPE = map(VIEWER.id, ("overlay", "overlay-kind", "note", "log", "scope"))
STRETCH = VIEWER.id("stretch")
REVIEWER, OVERLAY_MODE, PRESET_NAME = map(VIEWER.id, ("reviewer", "overlay-mode", "preset-name"))

COMMAND, DONE = VIEWER.id("command"), VIEWER.id("done")
"""The command that the browser has sent, and the answer that lets it send the next."""
DIFFERENCE = VIEWER.id("difference")
"""The selected difference between two reviews: its first four fields."""
INTERVALS, INTERVAL_SPAN = VIEWER.id("intervals"), VIEWER.id("interval-span")
"""The lane of intervals and, while it is open, its `span` and the selected `beat`'s time."""
