"""Component ids of the Cohorts page."""

from typing import Any

QUERY = "cohorts-query"
BODY = "cohorts-body"
TICK = "cohorts-tick"
WAITED_FOR = "cohorts-waited-for"
PROGRESS = "cohorts-progress"
RETRY = "cohorts-retry"
SAVE = "cohorts-save"
DOWNLOAD = "cohorts-download"
SUMMARY_GRID = "cohorts-summary-grid"


def pick(name: Any, shown: Any) -> dict[str, Any]:
    """A control for one word of the URL. Its id holds the value that it was drawn with, to tell a change from that."""
    return {"type": "cohorts-pick", "name": name, "shown": shown}


def summary_file(suffix: Any) -> dict[str, Any]:
    return {"type": "cohorts-summary-file", "suffix": suffix}


def plot(name: Any) -> dict[str, Any]:
    return {"type": "cohorts-plot", "name": name}
