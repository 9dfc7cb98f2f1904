"""Edits applied to detected beats: first the set of beats, then their points, then the marked spans."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from core.beats import (
    ANCHORS,
    FAILED_SQI,
    TIMED_BY,
    WORD_COLUMNS,
    BeatTable,
    Flag,
    Grading,
    columns_of,
    define_flag,
    is_estimated,
    joined_names,
)
from core.record import Mask, Samples, Span
from core.signals.channel import ANALYZERS, ChannelAnalysis
from core.signals.dsp import Indices
from core.signals.edits.edit import SAME_BEAT_S, Edit, nearest_beat
from core.signals.edits.tiles import SEAM_S, Memo, Tiles, crests_s, feet_s, levels, mean_pressures, whole_tiles
from core.signals.plausibility import IMPOSSIBLE_PRESSURE, check_values
from core.signals.point_order import OUT_OF_ORDER

MARKED_BAD = define_flag("marked_bad", "Marked as bad in review", "Marks")
NO_WAVE = define_flag("no_wave", "A beat was added where the signal shows none", "Its wave against the others", "%")

LEAST_WAVE_PCT = 10.0
"""Even the pulse of a very early beat is larger."""
EVERYWHERE = Span(-1e12, 1e12)
VERDICTS = {"marked_good": (1.0, "", ""), "marked_bad": (0.0, MARKED_BAD.name, f"{MARKED_BAD.name}=1>0")}
MIDWAY = {"g": ("b", "c"), "h": ("c", "d")}
"""Points of a pulse that are defined as lying halfway between two others."""


def replay(
    tables: Mapping[str, BeatTable],
    analyses: Mapping[str, ChannelAnalysis],
    edits: Sequence[Edit],
    *,
    within: Span | None = None,
    memo: Memo | None = None,
) -> dict[str, BeatTable]:
    """The tables as edited. Of two edits of the same thing, the later wins. PEP is left to `with_pep`.

    For the rows `within` a span alone, the tables and the edits need only cover its `replay_reach`.
    """
    edited, within, memo = dict(tables), within or EVERYWHERE, memo or Memo()
    for kind in [kind for kind in ANCHORS if kind in analyses]:
        timed_by = TIMED_BY.get(kind, "")
        own = [e for e in edits if e.kind in (kind, None) or (e.kind == timed_by and _changes_beats(e))]
        if not any(edit.is_correction for edit in own):
            continue
        times_another = any(TIMED_BY.get(other) == kind for other in analyses)
        reach = whole_tiles(within).widened(SEAM_S) if times_another else within
        question = reach, own, [edit for edit in edits if edit.kind == timed_by]
        latest = memo.latest.get(slot := (kind, within is EVERYWHERE))
        if latest is None or latest[0] != question:
            ecg = (tables[timed_by], edited[timed_by]) if timed_by in tables else None
            beats = _Edited(edited[kind], Tiles(analyses[kind], reach, memo.answers, ecg), own)
            beats.place_points(own)
            beats.follow_points()
            beats.mark(own)
            beats.check_values()
            latest = memo.latest[slot] = question, beats.table()
        edited[kind] = latest[1].copy(deep=False)
    return edited


def replay_reach(span: Span, kinds: Sequence[str]) -> Span:
    """The stretch whose beats and edits bear on the rows in a span."""
    needed = [_read_for(span, kind) for kind in kinds]
    needed += [_read_for(whole_tiles(span).widened(SEAM_S), TIMED_BY[kind]) for kind in kinds if kind in TIMED_BY]
    return Span(min(s.start_s for s in (span, *needed)), max(s.end_s for s in (span, *needed))).widened(5.0)


def _read_for(span: Span, kind: str) -> Span:
    return whole_tiles(span).widened(ANALYZERS[kind].margin_s)


def _changes_beats(edit: Edit) -> bool:
    return edit.action in ("add_beat", "delete_beat") or edit.moves_anchor


class _Edited:
    """One signal's beats while the edits are applied."""

    def __init__(self, detected: BeatTable, tiles: Tiles, edits: Sequence[Edit]) -> None:
        """Add, delete and move whole beats. Those beside a change are described again, as their intervals changed."""
        self.kind, self.tiles = tiles.analysis.kind, tiles
        self.anchor = ANCHORS[self.kind]
        self.times: list[float] = detected[self.anchor].tolist()
        self.moves: list[tuple[int, float, float]] = []
        """For each anchor that was moved: the edit's place in the log, from where, and to where."""
        origins, added_s, moved_s, touched_s = self._change_beats(edits)
        beats = detected.reset_index(drop=True).reindex(origins) if touched_s else detected
        self.columns = list(beats)
        self.numbers = {name: beats[name].to_numpy(float, copy=True) for name in beats if name not in WORD_COLUMNS}
        self.words = {
            name: (beats[name].fillna("") if -1 in origins else beats[name]).array.copy() for name in WORD_COLUMNS
        }
        self.anchors_s = self.numbers[self.anchor] = np.array(self.times)
        self.done: dict[str, Mask] = defaultdict(lambda: np.zeros(len(self.times), bool))
        """The beats to which each thing was done, by its name in the column `edited`."""
        if touched_s:
            self.done["added"][self.anchors_s.searchsorted(sorted(added_s))] = True
            self.done[self.anchor.removesuffix("_s")][self.anchors_s.searchsorted(sorted(moved_s))] = True
            for time_s in (edit.time_s for edit in edits if edit.action == "delete_beat" and edit.kind):
                if nearest_beat(self.times, time_s) is None and (row := bisect_left(self.times, time_s)) < len(origins):
                    self.done["after_deleted"][row] = True
            beside = np.unique(self.anchors_s.searchsorted(touched_s)[:, None] + np.arange(-1, 2))
            self._describe(
                beside[(beside >= 0) & (beside < len(origins))], origins < 0, detected[self.anchor].to_numpy()
            )
        self.unedited = {name: values.copy() for name, values in self.numbers.items()}

    def _change_beats(self, edits: Sequence[Edit]) -> tuple[Indices, set[float], set[float], list[float]]:
        """Each beat's row among the detected ones, or -1; and the times that were added, moved to and touched."""
        times, origins = self.times, list(range(len(self.times)))
        added_s: set[float] = set()
        moved_s: set[float] = set()
        touched_s: list[float] = []
        for place, edit in enumerate(edits):
            if edit.kind is None or not _changes_beats(edit):
                continue
            origin, to_s, was_added = -1, edit.new_anchor_s, edit.action == "add_beat"
            if edit.moves_anchor and edit.kind != self.kind and nearest_beat(times, edit.time_s) is None:
                continue  # moving an R peak brings back no ICG beat that was deleted
            for time_s in [edit.time_s] if to_s is None or was_added else [edit.time_s, to_s]:
                if (row := nearest_beat(times, time_s)) is not None:
                    old_s, old_origin = times.pop(row), origins.pop(row)
                    origin, was_added = origin if origin >= 0 else old_origin, was_added or old_s in added_s
                    added_s.discard(old_s)
                    moved_s.discard(old_s)
                touched_s.append(time_s)
            if to_s is not None:
                times.insert(row := bisect_left(times, to_s), to_s)
                origins.insert(row, origin)
                (added_s if was_added or origin < 0 else moved_s).add(to_s)
                if edit.moves_anchor:
                    moved_s.add(to_s)
                    self.moves.append((place, edit.time_s, to_s))
        return np.array(origins, np.intp), added_s, moved_s, touched_s

    def _describe(self, rows: Indices, new: Mask, detected_s: Samples) -> None:
        """A beat that the rules do not find where it now lies keeps the points that it had."""
        self.numbers["sqi"][new] = 1
        if not len(rows := self.tiles.reached(self.anchors_s, rows)):
            return
        found, numbers, words, size_pct = self.tiles.described(detected_s, self.anchors_s, rows)
        for name, values in zip(columns_of(self.kind), numbers.T, strict=False):
            if name != self.anchor:
                self.numbers[name][rows[found]] = values[found]
        for name, values in zip(WORD_COLUMNS, words.T, strict=True):
            self._write(name, rows[found], values[found].tolist())
        grading = Grading(len(rows))
        grading.check(NO_WAVE, np.where(found, size_pct, 0), below=LEAST_WAVE_PCT, where=new[rows])
        self._flag(rows, grading)

    def place_points(self, edits: Sequence[Edit]) -> None:
        self.moves.sort(key=lambda move: move[1])
        moved_from_s = [from_s for _, from_s, _ in self.moves]
        for place, edit in enumerate(edits):
            point, values = edit.point or "", self.numbers.get(f"{edit.point}_s")
            if values is None or values is self.anchors_s or edit.kind not in (self.kind, None):
                continue
            if edit.action == "set_point":
                row = nearest_beat(self.times, self._anchor_now(place, edit.time_s, moved_from_s))
                rows = slice(0) if row is None else slice(row, row + 1)
                values[rows] = np.nan if edit.to_s is None else edit.to_s
            elif edit.action == "set_average_point":
                rows = self._rows_in(edit.span)
                values[rows] = self.anchors_s[rows] + (edit.offset_ms or 0) / 1000
            else:
                rows = self._rows_in(edit.span)
                values[rows] = self.unedited[f"{point}_s"][rows]
            self.done[point][rows] = edit.action == "set_point"
            self.done[f"average_{point}"][rows] = edit.action == "set_average_point"
            if self.kind == "ppg" and point in ("onset", "upslope"):  # a foot that it has passed is measured again
                foot_s, onset_s, upslope_s = (self.numbers[f"{p}_s"][rows] for p in ("foot", "onset", "upslope"))
                for name in ("foot", "average_foot"):
                    self.done[name][rows] &= ~((foot_s < onset_s) | (foot_s > upslope_s))
        for point in [name.removesuffix("_s") for name in self.numbers if name.endswith("_s")]:
            if point in self.done and len(placed := np.flatnonzero(self._placed(point))):
                lists = (names.split(";") for names in self.words["estimated"].take(placed).tolist())
                self._write("estimated", placed, [";".join(n for n in names if n != point) for names in lists])

    def _anchor_now(self, place: int, time_s: float, moved_from_s: list[float]) -> float:
        """Where later edits have moved the beat that was at this time."""
        while True:
            near = slice(
                bisect_left(moved_from_s, time_s - SAME_BEAT_S), bisect_right(moved_from_s, time_s + SAME_BEAT_S)
            )
            if not (later := [move for move in self.moves[near] if move[0] > place]):
                return time_s
            place, _, time_s = min(later)

    def follow_points(self) -> None:
        """What is measured at a point, or defined by it, moves with it."""
        numbers = self.numbers
        if self.kind == "icg":
            rows = self._placed("b") | self._placed("x")
            numbers["lvet_ms"][rows] = 1000 * (numbers["x_s"] - numbers["b_s"])[rows]
            numbers["pep_ms"][self._placed("b")] = np.nan  # `with_pep` fills it in
        elif self.kind == "abp":
            onset_s, troughs = numbers["onset_s"], self._placed("onset")
            self._measure("sbp_mmhg", self._placed("peak"), levels, self.anchors_s)
            self._measure("dbp_mmhg", troughs, levels, onset_s)
            self._measure("map_mmhg", troughs | _next(troughs, False), mean_pressures, onset_s, _next(onset_s, np.nan))
        elif self.kind == "ppg":
            self._follow_pulse_points()
        elif self.kind == "ecg":
            self._give_way_to_qrs()

    def _give_way_to_qrs(self) -> None:
        """A wave that the rules found is missing once a corrected QRS complex has passed it."""
        numbers = self.numbers
        start_s = np.fmin(numbers["q_onset_s"], self.anchors_s)
        passed = {
            ("p_onset", "p_peak"): np.fmax(numbers["p_onset_s"], numbers["p_peak_s"]) > start_s,
            ("qrs_end",): numbers["qrs_end_s"] < self.anchors_s,
            ("t_peak", "t_end"): np.fmin(numbers["t_peak_s"], numbers["t_end_s"]) < self.anchors_s,
        }
        for points, rows in passed.items():
            found = ~np.any([self._placed(point) for point in points], axis=0)
            for point in points:
                numbers[f"{point}_s"][rows & found] = np.nan

    def _follow_pulse_points(self) -> None:
        numbers = self.numbers
        upstrokes = (self._placed("onset") | self._placed("upslope")) & ~self._placed("foot")
        self._measure("foot_s", upstrokes, feet_s, numbers["onset_s"], numbers["upslope_s"])
        # A pulse ends where the next begins.
        adjoining = np.abs(self.unedited["end_s"] - _next(self.unedited["onset_s"], np.nan)) < SAME_BEAT_S / 10
        rows = adjoining & _next(self._placed("onset"), False) & ~self._placed("end")
        numbers["end_s"][rows] = _next(numbers["onset_s"], np.nan)[rows]
        for point, (first, second) in MIDWAY.items():
            rows = (self._placed(first) | self._placed(second)) & ~self._placed(point)
            numbers[f"{point}_s"][rows] = (numbers[f"{first}_s"][rows] + numbers[f"{second}_s"][rows]) / 2
        # What a fallback rule placed in diastole gives way to a peak or a notch that has passed it.
        latest_s = np.fmax(*(np.where(self._placed(p), numbers[f"{p}_s"], np.nan) for p in ("peak", "notch")))
        guessed = pd.DataFrame({"estimated": self.words["estimated"]})
        for point in ("notch", "inflection", "diastolic"):
            passed = (numbers[f"{point}_s"] < latest_s) & ~self._placed(point)
            if passed.any() and point != "inflection":
                passed &= is_estimated(guessed, point)
            if point == "notch":
                numbers["notch_s"][passed] = np.nan
            else:
                self._measure(f"{point}_s", passed, crests_s, latest_s, numbers["end_s"])

    def mark(self, edits: Sequence[Edit]) -> None:
        for edit in edits:
            if edit.action in ("mark_good", "mark_bad", "restore") and edit.end_s is not None and not edit.point:
                rows = self._rows_in(edit.span)
                self.done["marked_good"][rows] = edit.action == "mark_good"
                self.done["marked_bad"][rows] = edit.action == "mark_bad"
        for name, (sqi, flags, evidence) in VERDICTS.items():
            marked = np.flatnonzero(self.done[name])
            self.numbers["sqi"][marked] = sqi
            self._write("flags", marked, flags)
            self._write("evidence", marked, evidence)

    def check_values(self) -> None:
        """An impossible beat is never good, whoever made it so; and one that was mended is so no longer."""
        touched = np.any([mask for name, mask in self.done.items() if name != "marked_bad"], axis=0)
        rows = np.flatnonzero((touched | _next(touched, False)) & ~self.done["marked_bad"])
        grading = Grading(len(rows))
        check_values(grading, {name: values[rows] for name, values in self.numbers.items()}, self.kind)
        for flag in (OUT_OF_ORDER, IMPOSSIBLE_PRESSURE):
            self._clear(rows, flag)
        self._flag(rows, grading)

    def table(self) -> BeatTable:
        edited = pd.array(joined_names(dict(sorted(self.done.items())), len(self.times)), dtype="str")
        columns = self.numbers | self.words | {"edited": edited}
        return pd.DataFrame({name: columns[name] for name in self.columns})

    def _placed(self, point: str) -> Mask:
        return self.done[point] | self.done[f"average_{point}"]

    def _rows_in(self, span: Span) -> slice:
        return slice(bisect_left(self.times, span.start_s), bisect_right(self.times, span.end_s))

    def _measure(self, column: str, wanted: Mask, measure: Callable[..., Samples], *times_s: Samples) -> None:
        rows = self.tiles.reached(self.anchors_s, np.flatnonzero(wanted))
        self.numbers[column][rows] = self.tiles.measured(measure, self.anchors_s, rows, *times_s)

    def _write(self, column: str, rows: Indices, values: str | list[str]) -> None:
        if len(rows):
            self.words[column][rows] = values

    def _flag(self, rows: Indices, grading: Grading) -> None:
        """Add the verdicts on these rows to those that they have."""
        verdicts, failed = grading.columns(), np.flatnonzero(~grading.passed())
        self.numbers["sqi"][rows] *= grading.sqi
        for column in ("flags", "evidence") if len(failed) else ():
            pairs = zip(self.words[column].take(rows[failed]).tolist(), failed.tolist(), strict=True)
            self._write(column, rows[failed], [f"{old};{verdicts[column][i]}".lstrip(";") for old, i in pairs])

    def _clear(self, rows: Indices, flag: Flag) -> None:
        rows = (
            rows[[flag.name in names.split(";") for names in self.words["flags"].take(rows).tolist()]]
            if len(rows)
            else rows
        )
        self.numbers["sqi"][rows] /= FAILED_SQI
        for column in ("flags", "evidence") if len(rows) else ():
            lists = (text.split(";") for text in self.words[column].take(rows).tolist())
            self._write(column, rows, [";".join(e for e in each if e.partition("=")[0] != flag.name) for each in lists])


def _next(values: np.ndarray, last: float) -> np.ndarray:
    """For each beat, the value of the one after it."""
    return np.append(values, last)[1:].astype(values.dtype)
