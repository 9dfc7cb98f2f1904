"""A person's edits, and their replay on detected beats. They are anchored in time, so they survive a new detection."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from core.beats import ANCHORS, TIMED_BY, BeatTable, beat_table, define_flag, shifted
from core.record import Seconds, Span
from core.signals.channel import ChannelAnalysis

Action = Literal["add_beat", "delete_beat", "set_point", "mark_bad", "mark_good", "note", "checked"]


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


MARKED_BAD = define_flag("marked_bad", "Marked as bad in review", "Marks")

SAME_BEAT_S = 0.1
"""An edit belongs to the beat whose anchor is this near: under half a cycle at 250 bpm."""


def replay(
    tables: Mapping[str, BeatTable], analyses: Mapping[str, ChannelAnalysis], edits: Sequence[Edit]
) -> dict[str, BeatTable]:
    """First the set of beats, then their points, then the marked spans; within each, later edits win."""
    edited = dict(tables)
    for kind in [kind for kind in ANCHORS if kind in analyses and edits]:
        own = [edit for edit in edits if edit.kind in (kind, None)]
        timed_by = TIMED_BY.get(kind, "")
        changes = [edit for edit in edits if edit.kind in (kind, timed_by) and _changes_beats(edit)]
        beats = _with_beats(edited[kind], analyses[kind], changes, edited.get(timed_by))
        beats = _with_marks(_with_points(beats, kind, own), kind, own)
        edited[kind] = _with_intervals(beats, edited[timed_by], edits) if timed_by in edited else beats
    return edited


def _moves_anchor(edit: Edit) -> bool:
    return edit.action == "set_point" and f"{edit.point}_s" == ANCHORS[edit.kind or "ecg"]


def _changes_beats(edit: Edit) -> bool:
    return edit.action in ("add_beat", "delete_beat") or _moves_anchor(edit)


def nearest_beat(times: Seconds, time_s: float) -> int | None:
    """The row of the beat that an edit at this time belongs to, if there is one."""
    after = int(np.searchsorted(times, time_s))
    rows = [row for row in (after - 1, after) if 0 <= row < len(times) and abs(times[row] - time_s) <= SAME_BEAT_S]
    return min(rows, key=lambda row: abs(times[row] - time_s), default=None)


def _with_beats(beats: BeatTable, analysis: ChannelAnalysis, edits: Sequence[Edit], ecg: BeatTable | None) -> BeatTable:
    """Add, delete and move whole beats. Those beside a change are described again, as their intervals changed."""
    anchor = ANCHORS[analysis.kind]
    times, touched = beats[anchor].to_numpy(), []
    for edit in edits:
        added = {"add_beat": edit.time_s, "set_point": edit.to_s}.get(edit.action)
        for time_s in [edit.time_s] if added is None else [edit.time_s, added]:
            if (row := nearest_beat(times, time_s)) is not None:
                times = np.delete(times, row)
            touched.append(time_s)
        if added is not None:
            times = np.insert(times, np.searchsorted(times, added), added)
    if not touched:
        return beats
    beside = np.searchsorted(times, touched)[:, None] + np.arange(-1, 2)
    fresh = times[np.unique(beside[(beside >= 0) & (beside < len(times))])]
    kept = beats[np.isin(beats[anchor], np.setdiff1d(times, fresh))]
    runs = np.split(fresh, np.flatnonzero(np.diff(fresh // analysis.analyzer.margin_s)) + 1)
    described = [_describe(analysis, times, run, ecg) for run in runs if len(run)]
    return pd.concat([kept, *described]).sort_values(anchor, ignore_index=True)


def _describe(analysis: ChannelAnalysis, times: Seconds, wanted: Seconds, ecg: BeatTable | None) -> BeatTable:
    """Rows for the wanted times. A beat on which no rule can place points keeps its anchor alone."""
    anchor = ANCHORS[analysis.kind]
    rows = beat_table(analysis.kind, {anchor: wanted, "sqi": np.ones(len(wanted))})
    if found := analysis.block(Span(wanted[0], wanted[-1]), ecg):
        block, filtered = found
        local = times[(times >= block.start_s) & (times < block.start_s + block.duration_s)] - block.start_s
        if len(local):
            described = shifted(analysis.analyzer.describe(block, filtered, local, analysis.settings), block.start_s)
            for row, time_s in enumerate(wanted):
                if (match := nearest_beat(described[anchor].to_numpy(), time_s)) is not None:
                    rows.iloc[row] = described.iloc[match]
    return rows.assign(**{anchor: wanted})


def _with_points(beats: BeatTable, kind: str, edits: Sequence[Edit]) -> BeatTable:
    beats = beats.copy()
    for edit in edits:
        if edit.action == "set_point" and not _moves_anchor(edit) and f"{edit.point}_s" in beats:
            row = nearest_beat(beats[ANCHORS[kind]].to_numpy(), edit.time_s)
            if row is not None:
                beats.loc[row, f"{edit.point}_s"] = np.nan if edit.to_s is None else edit.to_s
                estimated = str(beats.loc[row, "estimated"]).split(";")
                beats.loc[row, "estimated"] = ";".join(name for name in estimated if name != edit.point)
    return beats


def _with_marks(beats: BeatTable, kind: str, edits: Sequence[Edit]) -> BeatTable:
    verdicts = {"mark_good": [1.0, "", ""], "mark_bad": [0.0, MARKED_BAD.name, f"{MARKED_BAD.name}=1>0"]}
    for edit in edits:
        if edit.action in verdicts and edit.end_s is not None:
            inside = beats[ANCHORS[kind]].between(edit.time_s, edit.end_s)
            beats.loc[inside, ["sqi", "flags", "evidence"]] = verdicts[edit.action]
    return beats


def _with_intervals(icg: BeatTable, ecg: BeatTable, edits: Sequence[Edit]) -> BeatTable:
    """PEP and LVET follow a moved point."""
    for edit in edits:
        if edit.action == "set_point" and edit.kind in ("ecg", "icg"):
            row, ecg_row = (nearest_beat(table["r_s"].to_numpy(), edit.time_s) for table in (icg, ecg))
            if row is not None and ecg_row is not None:
                beat, origin_s = icg.iloc[row], ecg[["q_onset_s", "r_s"]].iloc[ecg_row].dropna().iloc[0]
                icg.loc[row, ["pep_ms", "lvet_ms"]] = [1000 * (beat.b_s - origin_s), 1000 * (beat.x_s - beat.b_s)]
    return icg
