"""A person's edits, and their replay on detected beats. They are anchored in time, so they survive a new detection."""

from core.signals.edits.edit import SAME_BEAT_S, Action, Edit, nearest_beat
from core.signals.edits.replaying import MARKED_BAD, replay, replay_reach
from core.signals.edits.tiles import Memo, whole_tiles

__all__ = [
    "MARKED_BAD",
    "SAME_BEAT_S",
    "Action",
    "Edit",
    "Memo",
    "nearest_beat",
    "replay",
    "replay_reach",
    "whole_tiles",
]
