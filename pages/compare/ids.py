"""The ids of the Compare page."""

PICK, BODY, DOWNLOAD = "compare-pick", "compare-body", "compare-download"
