"""One edit, and the beat that it belongs to."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict

from core.beats import ANCHORS
from core.record import Seconds, Span

Action = Literal[
    "add_beat", "delete_beat", "set_point", "set_average_point", "mark_bad", "mark_good", "restore", "note", "checked"
]
"""`restore` undoes, within its span, the earlier edits of its point or, with no point, the earlier marks."""

SAME_BEAT_S = 0.1
"""An edit belongs to the beat whose anchor is this near: under half a cycle at 250 bpm."""


class Edit(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    action: Action
    time_s: float
    """The beat's anchor, or the start of the span."""
    kind: Literal["ecg", "ppg", "icg", "abp"] | None = None
    """The signal. A span with none applies to all."""
    end_s: float | None = None
    point: str | None = None
    to_s: float | None = None
    """Where `set_point` puts the point. None deletes it."""
    text: str = ""
    """A note's words. For `checked`, the settings under which the beats were shown."""
    offset_ms: float | None = None
    """How long after its anchor `set_average_point` puts the point in each beat of the span."""

    @property
    def span(self) -> Span:
        return Span(self.time_s, self.time_s if self.end_s is None else self.end_s)

    @property
    def is_correction(self) -> bool:
        """Notes and checks change no beat."""
        return self.action not in ("note", "checked")

    @property
    def moves_anchor(self) -> bool:
        return self.action == "set_point" and f"{self.point}_s" == ANCHORS[self.kind or "ecg"]

    @property
    def new_anchor_s(self) -> float | None:
        """Where it leaves a beat that it adds or moves."""
        return self.time_s if self.action == "add_beat" else self.to_s if self.moves_anchor else None


def nearest_beat(times: Seconds | Sequence[float], time_s: float) -> int | None:
    """The row of the beat that an edit at this time belongs to, if there is one."""
    after = bisect_left(times, time_s)
    before_s = time_s - times[after - 1] if after else float("inf")
    after_s = times[after] - time_s if after < len(times) else float("inf")
    return None if min(before_s, after_s) > SAME_BEAT_S else after - 1 if before_s <= after_s else after
