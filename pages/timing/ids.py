"""The ids of the Timing page."""

from typing import Any

SCOPE = "timing"
SOURCE, VIEW, KEPT, JOB, FINISHED = "timing-source", "timing-view", "timing-kept", "timing-job", "timing-finished"
LEVEL, COHORT, RECORD, PRESET = "timing-level", "timing-cohort", "timing-record", "timing-preset"
PRESET_NAME = "timing-preset-name"
TARGET, INTERVAL, PROTOCOL = "timing-target", "timing-interval", "timing-protocol"
PREVIOUS, NEXT, MOMENT, PAGE = "timing-previous", "timing-next", "timing-moment", "timing-sheet"
CONTENT, PROGRESS, TICK, DOWNLOAD = "timing-content", "timing-progress", "timing-tick", "timing-download"
SHOWN = "timing-shown"
BEAT_NOTE, RETRY, WHOLE = "timing-beat-note", "timing-retry", "timing-whole"


def plot(name: Any) -> dict[str, Any]:
    return {"type": "timing-plot", "name": name}


def export(name: Any) -> dict[str, Any]:
    return {"type": "timing-export", "name": name}
