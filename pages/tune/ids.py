"""The ids of the Tune page."""

from components.widgets.controls import changes_id
from components.widgets.viewer import Viewer

VIEWER = Viewer("tune")
SOURCE, VIEW, PLOT, OVERVIEW = map(VIEWER.id, ("source", "view", "plot", "overview"))
KEPT = VIEWER.id("kept")
"""Everything that is being tried, as the URL keeps it. `TuneState` reads it."""
REVISION = VIEWER.id("revision")
"""Changes when something stored does, such as the labels."""

PRESET, KIND, POINT, NAME, SAVE = map(VIEWER.id, ("preset", "kind", "point", "name", "save"))
WANTED, SWITCH, REPLACE = map(VIEWER.id, ("wanted-preset", "switch", "replace"))
"""A preset that was picked while changes are not saved, and the answers to the two questions."""
FORM = "tune"
CHANGES = changes_id(FORM)
CONTROLS, STEPS, SHAPE, REDRAW = map(VIEWER.id, ("controls", "steps", "shape", "redraw"))
PROBLEMS, RESET = map(VIEWER.id, ("problems", "reset"))

IN_VIEW, ASK, WHOLE = map(VIEWER.id, ("in-view", "ask", "whole-answer"))
PREVIOUS, NEXT, SCOPE, PLACE, SELECTED = map(VIEWER.id, ("previous", "next", "scope", "place", "selected"))

TABS, OPENED, POLL = map(VIEWER.id, ("tabs", "opened", "poll"))
AGAINST, PINNED, PIN, COMPARE_COHORT = map(VIEWER.id, ("against", "pinned", "pin", "compare-cohort"))
LABELS, GOOD_ONLY, UPLOAD_LABELS, REMOVE_LABELS = map(
    VIEWER.id, ("labels", "good-only", "upload-labels", "remove-labels")
)
SWEPT, SWEEP, SWEEP_NOTE = map(VIEWER.id, ("swept", "sweep", "sweep-note"))
SEARCHED, METHODS, TRIALS, TUNED_ON = map(VIEWER.id, ("searched", "other-methods", "trials", "tuned-on"))
SEARCH, CANCEL, TAKE = map(VIEWER.id, ("search", "cancel", "take"))
EXPORT, DOWNLOAD, IMPORT, DELETE, APPLY = map(VIEWER.id, ("export", "download", "import", "delete", "apply"))
FILE, COMMAND = map(VIEWER.id, ("file", "command"))


def live(tab: str) -> str:
    """The part of a tab that is filled when it is open."""
    return VIEWER.id(f"{tab}-live")


def step_panel(step: str) -> str:
    return VIEWER.id(f"step-{step}")
