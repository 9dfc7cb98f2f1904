"""Beat tables: a row per beat, a column per point, and why a beat was flagged.

Besides its points (`<name>_s`, seconds from the start of the record, NaN if missing), every table has:

- `sqi`: quality in 0..1. Good is above `GOOD_SQI`.
- `flags`: the rules that failed, joined by `;`.
- `estimated`: the points that a fallback rule placed, by name without `_s`, joined by `;`.
- `evidence`: for each flag, the measured value and the limit that it crossed, as `clipped=21>10`, joined by `;`.
- `edited`: what a person did to the beat, joined by `;`: the names of the points placed (`average_b` if on an average
  beat), `added`, `after_deleted`, `marked_good` or `marked_bad`. In the timing table each has its signal: `icg.b`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.internals import create_dataframe_from_blocks

from core.record import Kind, Mask, Span

BeatTable: TypeAlias = pd.DataFrame

GOOD_SQI = 0.8
FAILED_SQI = 0.5
"""The share of its quality that a beat keeps for each artefact rule that it fails."""

WORD_COLUMNS = ("flags", "estimated", "evidence", "edited")
QUALITY_COLUMNS = ("sqi", *WORD_COLUMNS)

POINTS: dict[str, dict[str, str]] = {
    "ecg": {
        "r": "R peak",
        "q_onset": "Q onset",
        "p_onset": "P onset",
        "p_peak": "P peak",
        "qrs_end": "QRS end",
        "t_peak": "T peak",
        "t_end": "T end",
    },
    "ppg": {
        "onset": "Onset",
        "foot": "Foot",
        "upslope": "Steepest upslope",
        "peak": "Systolic peak",
        "notch": "Dicrotic notch",
        "diastolic": "Diastolic peak",
        "end": "End",
        **{wave: f"{wave} wave" for wave in "abcdef"},
        "inflection": "Inflection point",
        "g": "Early systolic peak",
        "h": "Late systolic peak",
    },
    "icg": {"b": "B point", "c": "C point", "x": "X point"},
    "abp": {"peak": "Systolic peak", "onset": "Diastolic trough"},
}
"""Each kind's points, and what people call them."""

MEASURES: dict[str, tuple[str, ...]] = {
    "ecg": (),
    "ppg": ("dawber_class",),
    "icg": ("r_s", "pep_ms", "lvet_ms"),
    "abp": ("sbp_mmhg", "dbp_mmhg", "map_mmhg"),
    "timing": ("r_s", "pat_ms", "pep_ms", "ptt_ms", "pat_sqi", "pep_sqi"),
}
"""Each kind's other columns."""

ANCHORS = {"ecg": "r_s", "ppg": "peak_s", "icg": "r_s", "abp": "peak_s", "timing": "r_s"}
"""The column that stands for a beat: never missing, and strictly rising."""

TIMED_BY: dict[str, Kind] = {"icg": "ecg"}
"""The kinds that have no detector of their own, and the kind whose beats they take."""


def columns_of(kind: str) -> list[str]:
    return [*(f"{point}_s" for point in POINTS.get(kind, ())), *MEASURES[kind], *QUALITY_COLUMNS]


def beat_table(kind: str, columns: Mapping[str, Any] | None = None) -> BeatTable:
    """A table with all of the kind's columns in order. Those not given are missing; with none it has no rows."""
    given = dict(columns or {})
    n_beats = len(given.get(ANCHORS[kind], ()))
    numeric, text = columns_of(kind)[: -len(WORD_COLUMNS)], WORD_COLUMNS
    numbers = np.full((len(numeric), n_beats), np.nan)
    for row, name in enumerate(numeric):
        numbers[row] = given.pop(name, np.nan)
    words = [pd.array(given.pop(name, [""] * n_beats), dtype="str") for name in text]
    if given:
        raise KeyError(f"A table of kind {kind} has no column {', '.join(given)}")
    # One block for all numbers makes every later slice several times cheaper than a block a column.
    blocks = [(numbers, np.arange(len(numeric))), *((w, np.array([len(numeric) + i])) for i, w in enumerate(words))]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(n_beats), _header(kind))


@cache
def _header(kind: str) -> pd.Index:
    return pd.Index(columns_of(kind))


def is_good(beats: BeatTable) -> Mask:
    return beats["sqi"].to_numpy() > GOOD_SQI


def has_flag(beats: BeatTable, name: str) -> Mask:
    return _lists(beats["flags"], name)


def is_estimated(beats: BeatTable, point: str) -> Mask:
    return _lists(beats["estimated"], point)


def is_edited(beats: BeatTable, name: str) -> Mask:
    return _lists(beats["edited"], name)


def _lists(column: pd.Series, name: str) -> Mask:
    return column.str.contains(rf"(?:^|;){re.escape(name)}(?:;|$)").to_numpy(dtype=bool)


def beats_in(beats: BeatTable, kind: str, span: Span) -> BeatTable:
    first, stop = np.searchsorted(beats[ANCHORS[kind]].to_numpy(), span)
    return beats if stop - first == len(beats) else beats.iloc[first:stop]


def shifted(beats: BeatTable, offset_s: float) -> BeatTable:
    """The same beats on a clock that starts `offset_s` earlier."""
    if not offset_s:
        return beats
    moved = beats.copy()
    times = [index for index, name in enumerate(beats.columns.tolist()) if name.endswith("_s")]
    moved.iloc[:, times] = beats.iloc[:, times].to_numpy() + offset_s
    return moved


def joined_names(masks: Mapping[str, Mask], n_beats: int) -> list[str]:
    """For each beat, the names whose mask is set: the form of `flags` and `estimated`."""
    names = [""] * n_beats
    for name, mask in masks.items():
        for row in np.flatnonzero(mask).tolist():
            names[row] = f"{names[row]};{name}" if names[row] else name
    return names


@dataclass(frozen=True)
class Flag:
    """A rule that a beat can fail. Its name is stable; its sentence is what people read first."""

    name: str
    sentence: str
    measure: str
    """What the rule measures, to stand before the value: "Time at the ceiling"."""
    unit: str = ""
    source: str = ""
    artefact: bool = True
    """False where the signal is clean and the beat itself is unusual, as an ectopic one. It then stays good."""


FLAGS: dict[str, Flag] = {}


def define_flag(
    name: str, sentence: str, measure: str, unit: str = "", source: str = "", artefact: bool = True
) -> Flag:
    flag = Flag(name, sentence, measure, unit, source, artefact)
    if FLAGS.setdefault(name, flag) != flag:
        raise ValueError(f"Two rules are named {name}")
    return flag


class Grading:
    """Collects the verdicts of quality rules on a run of beats."""

    def __init__(self, n_beats: int) -> None:
        self.sqi = np.ones(n_beats)
        self._failed: dict[str, Mask] = {}
        self._evidence = [""] * n_beats

    def check(
        self,
        flag: Flag,
        values: ArrayLike,
        *,
        above: ArrayLike = np.inf,
        below: ArrayLike = -np.inf,
        where: ArrayLike = True,
    ) -> Mask:
        """Fail the beats whose value lies above or below a limit, and return them.

        A NaN value passes: a rule that needs more signal than there is is skipped, not failed.
        """
        measured, upper, lower = (np.broadcast_to(np.asarray(x, float), self.sqi.shape) for x in (values, above, below))
        earlier = self.failed(flag)
        failed = ((measured > upper) | (measured < lower)) & np.asarray(where, bool)
        fresh = failed & ~earlier
        for row in np.flatnonzero(fresh).tolist():
            crossed = f">{upper[row]:.4g}" if measured[row] > upper[row] else f"<{lower[row]:.4g}"
            entry = f"{flag.name}={measured[row]:.4g}{crossed}"
            self._evidence[row] = f"{self._evidence[row]};{entry}" if self._evidence[row] else entry
        self._failed[flag.name] = earlier | failed
        if flag.artefact:
            self.sqi[fresh] *= FAILED_SQI
        return failed

    def weigh(self, merit: ArrayLike) -> None:
        """Order beats by a continuous merit in 0..1. Only a failed rule, which has a reason, makes a beat bad."""
        floor = GOOD_SQI + 0.01
        self.sqi *= floor + (1 - floor) * np.clip(np.nan_to_num(np.asarray(merit, float), nan=1.0), 0, 1)
        self.sqi = np.where(self.passed(), np.maximum(self.sqi, floor), self.sqi)

    def failed(self, *flags: Flag) -> Mask:
        """The beats that have failed any of these rules so far."""
        return np.any([self._failed.get(flag.name, np.zeros(len(self.sqi), bool)) for flag in flags], axis=0)

    def passed(self, *aside: Flag) -> Mask:
        """The beats that have failed no artefact rule so far, those named aside."""
        flags = [FLAGS[name] for name in self._failed if FLAGS[name].artefact and FLAGS[name] not in aside]
        return ~self.failed(*flags) if flags else np.ones(len(self.sqi), bool)

    def columns(self) -> dict[str, Any]:
        return {"sqi": self.sqi, "flags": joined_names(self._failed, len(self.sqi)), "evidence": self._evidence}


def regraded(beats: BeatTable, grading: Grading) -> BeatTable:
    """The beats with the verdicts of further rules added to those that they have."""
    verdicts = grading.columns()
    rows = [row for row, flags in enumerate(verdicts["flags"]) if flags]
    if not rows:
        return beats
    columns = {name: beats[name].to_numpy(object, copy=True) for name in ("flags", "evidence")}
    for name, texts in columns.items():
        for row in rows:
            entries = {entry.partition("=")[0]: entry for entry in f"{texts[row]};{verdicts[name][row]}".split(";")}
            texts[row] = ";".join(filter(None, entries.values()))
    texts_by_name = {name: pd.array(texts, dtype="str") for name, texts in columns.items()}
    return beats.assign(sqi=beats["sqi"].to_numpy() * grading.sqi, **texts_by_name)


def without_flag(beats: BeatTable, flag: Flag, where: Mask) -> BeatTable:
    """The beats with a flag that is no artefact taken back."""
    beats = beats.copy()
    for name in ("flags", "evidence"):
        entries = (text.split(";") for text in beats[name][where])
        kept = [";".join(entry for entry in each if entry.partition("=")[0] != flag.name) for each in entries]
        beats.loc[where, name] = pd.array(kept, dtype="str")
    return beats


class Reason(NamedTuple):
    flag: Flag
    value: float
    limit: float

    @property
    def measured(self) -> str:
        unit = f" {self.flag.unit}" if self.flag.unit else ""
        side = "above" if self.value > self.limit else "below" if self.value < self.limit else "just past"
        rounded = float(f"{self.value:.3g}")
        value = self.value if rounded == self.limit else rounded
        return f"{self.flag.measure}: {value:g}{unit}, {side} the limit of {self.limit:g}{unit}"

    def __str__(self) -> str:
        return f"{self.flag.sentence}. {self.measured}."


def reasons(evidence: str) -> list[Reason]:
    """Read a beat's `evidence` back."""
    entries = re.findall(r"([^;=]+)=([^;<>]+)[<>]([^;]+)", evidence)
    return [Reason(FLAGS[name], float(value), float(limit)) for name, value, limit in entries]
