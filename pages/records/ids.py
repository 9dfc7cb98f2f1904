"""The ids that several panels of the Records page use."""

UPLOADED, PICKER, COHORT = "records-uploaded", "records-cohort", "records-cohort-id"
CHANGED = "records-changed"
"""Set anew after every change, so that the grids and the counts are read again."""
DIALOG, NEW_NAME = "records-dialog", "records-new-name"
LIST, EDIT, JOIN, MOVE, EXPORT = (f"records-{name}" for name in ("list", "edit", "join", "move", "export"))
