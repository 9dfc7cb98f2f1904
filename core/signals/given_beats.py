"""The beat tables of a record that came as a row per beat. Its values stand as given; only impossible ones are bad."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np

from core.beats import ANCHORS, BeatTable, Grading, beat_table, beats_in, columns_of, define_flag, is_good
from core.errors import InputError
from core.pressures import PRESSURE_COLUMNS
from core.record import Channel, Record, Samples, Seconds, Span, no_waveform
from core.signals.analyzer import Survey
from core.signals.channel import ChannelAnalysis
from core.signals.dsp import local_quantile
from core.signals.preset import Preset
from core.signals.pressure.quality import PRESSURE_RANGE
from core.signals.quality import ECTOPIC

BEATS_MISSING = define_flag(
    "beats_missing", "Beats are missing from the table before this one", "Interval against the expected one", "%"
)
TOO_SOON = define_flag("too_soon", "No heart beats again so soon", "Interval against the usual one", "%")
GIVEN_ARTEFACT = define_flag("given_artefact", "The table marks this beat as an artefact", "Its mark")

USUAL_REACH_S, USUAL_SHARE = 15.0, 0.4
"""The usual interval is a little under the median of those nearby, since lost beats only ever lengthen some."""
LONGEST_INTERVAL_S = 2.4
LONGEST_PCT = 160
"""The pause after a premature beat stays under this, and an interval with one beat lost is about 200 %."""
PREMATURE_PCT, SHORTEST_PCT = 80, 40
STATED_SLACK_PCT = 1
INTERVALS = {"pat_ms": "pat_sqi", "pep_ms": "pep_sqi", "ptt_ms": "sqi"}
NOT_MEASURES = ("r_s", "interval_ms", "lvet_ms", *PRESSURE_COLUMNS)


class GivenBeats(ChannelAnalysis):
    """Answers for its beats as an analysis does, and refuses whatever needs samples."""

    def __init__(self, record: Record, channel: Channel, preset: Preset) -> None:
        super().__init__(channel, getattr(preset, channel.kind))
        self._record = record
        derives_map = channel.kind == "abp" and _columns(record).keys() & set(PRESSURE_COLUMNS) == {
            "sbp_mmhg",
            "dbp_mmhg",
        }
        self.survey = Survey(
            notes=("The table has no mean pressure, so it is (SBP + 2 DBP) / 3.",) if derives_map else ()
        )

    def beats(self, span: Span | None = None) -> BeatTable:
        columns = _columns(self._record)
        grading = Grading(len(columns["r_s"]))
        for name in filter(_is_mark, columns):
            grading.check(GIVEN_ARTEFACT, np.abs(columns[name]), above=0)
        if self.kind == "ecg":
            table = _heart_beats(columns, grading)
        elif self.kind == "abp":
            table = _pressures(columns, grading, self.settings.quality)  # type: ignore[attr-defined]
        else:
            given = {name: np.where(columns[name] > 0, columns[name], np.nan) for name in columns}
            given = {name: given[name] for name in ("pep_ms", "lvet_ms") if name in given}
            table = beat_table("icg", {"r_s": columns["r_s"], **given, **grading.columns()})
        return beats_in(table, self.kind, span).reset_index(drop=True) if span else table

    def good_share(self) -> float:
        return float(is_good(self.beats()).mean())

    def block(self, *_: object, **__: object) -> NoReturn:
        raise InputError(no_waveform(self._record.name))

    filtered = trace = block


def given_analyses(record: Record, preset: Preset) -> dict[str, ChannelAnalysis]:
    return {kind: GivenBeats(record, channel, preset) for kind in ANCHORS if (channel := record.primary(kind))}  # type: ignore[arg-type]


def _columns(record: Record) -> dict[str, Samples]:
    return {channel.beat_column: np.array(channel.samples, float) for channel in record.channels}


def _is_mark(name: str) -> bool:
    return name.replace("_2", "") == "artefact"


def is_own_measure(name: str) -> bool:
    """Whether a record's `beat_column` is one that only its table knows, such as the arrival time at the ear."""
    return bool(name) and name not in (*NOT_MEASURES, *INTERVALS) and not _is_mark(name)


def _heart_beats(columns: Mapping[str, Samples], grading: Grading) -> BeatTable:
    """It carries the columns of the timing table and the marks' verdict on them, for `given_timing` to take over."""
    times_s, unmarked = columns["r_s"], grading.sqi.copy()
    intervals_s = np.diff(times_s, prepend=np.nan)
    usual_s = _usual_intervals(times_s, intervals_s)
    grading.check(BEATS_MISSING, 100 * intervals_s / usual_s, above=LONGEST_PCT)
    grading.check(TOO_SOON, 100 * intervals_s / usual_s, below=SHORTEST_PCT)
    if "interval_ms" in columns:
        stated_pct = 100 * intervals_s / np.where(columns["interval_ms"] > 0, columns["interval_ms"] / 1000, np.nan)
        grading.check(BEATS_MISSING, stated_pct, above=100 + STATED_SLACK_PCT, below=100 - STATED_SLACK_PCT)
    # Breathing shortens the intervals step by step; a premature beat does so at once.
    expected_s = np.fmin(usual_s, np.r_[np.nan, intervals_s[:-1]])
    grading.check(ECTOPIC, 100 * intervals_s / expected_s, below=PREMATURE_PCT)
    carried = {name: columns[name] for name in columns if name in INTERVALS or is_own_measure(name)}
    return beat_table("ecg", {"r_s": times_s, **grading.columns()}).assign(**carried, given_sqi=unmarked)


def _usual_intervals(times_s: Seconds, intervals_s: Seconds) -> Seconds:
    possible = intervals_s <= LONGEST_INTERVAL_S
    if not possible.any():
        return np.full(len(times_s), LONGEST_INTERVAL_S)
    usual_s = local_quantile(times_s[possible], intervals_s[possible], USUAL_REACH_S, USUAL_SHARE)
    return np.interp(times_s, times_s[possible], usual_s)


def _pressures(columns: Mapping[str, Samples], grading: Grading, limits: object) -> BeatTable:
    """`peak_s` is the time of the beat: the table does not say when its peak was."""
    sbp, dbp, mean = (columns.get(f"{name}_mmhg", columns["r_s"] * np.nan) for name in ("sbp", "dbp", "map"))
    mean = mean if "map_mmhg" in columns else (sbp + 2 * dbp) / 3
    for pressure in (sbp, dbp, mean):
        grading.check(PRESSURE_RANGE, pressure, below=limits.min_dbp_mmhg, above=limits.max_sbp_mmhg)  # type: ignore[attr-defined]
    grading.check(PRESSURE_RANGE, sbp, below=np.nextafter(dbp, np.inf))
    pressures = {"sbp_mmhg": sbp, "dbp_mmhg": dbp, "map_mmhg": mean}
    table = beat_table("abp", {"peak_s": columns["r_s"], **pressures, **grading.columns()})
    return table[np.isfinite([sbp, dbp, mean]).any(axis=0)].reset_index(drop=True)


def is_given(tables: Mapping[str, BeatTable]) -> bool:
    return "ecg" in tables and "given_sqi" in tables["ecg"]


def given_timing(tables: Mapping[str, BeatTable]) -> dict[str, BeatTable]:
    """The tables with `timing`, which has the given intervals and, as further columns, the table's own measures.

    Beats that are missing before a row spoil its heart rate, but not its other values.
    """
    ecg = tables["ecg"]
    sqi = ecg["given_sqi"].where(ecg["sqi"] > 0, 0.0)
    timing = beat_table("timing", {"r_s": ecg["r_s"], "sqi": sqi})
    carried = [name for name in ecg if name not in columns_of("ecg")]
    for name in carried:
        if name in INTERVALS:
            timing[name] = ecg[name].where(ecg[name] > 0)  # programs write 0 or -1 for a value that they lack
            timing[INTERVALS[name]] = sqi if name == "ptt_ms" else sqi.where(timing[name].notna(), 0.0)
        elif name != "given_sqi":
            timing[name] = ecg[name]
    return {**tables, "ecg": ecg.drop(columns=carried), "timing": timing}
