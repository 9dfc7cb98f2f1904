"""A record's beats as slow trends, and how they are compared with pressure. This part of a study is cached."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from core.beats import GOOD_SQI, BeatTable, beat_table
from core.features.families import timing as timing_family
from core.features.table.windows import BeatIndex, WindowPlan
from core.models.estimators.transit import FUNG_K, POON_GAMMA, FungK, PoonGamma
from core.parameters import Parameters
from core.pressures import PRESSURE_COLUMNS
from core.record import Record, Samples, Seconds, Span
from core.signals.analysis import Analysis, analyze
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.signals.timing import QUALITY_OF, trend

INTERVALS = ("pat", "pep", "ptt")


class StudySettings(Parameters):
    reference: Literal["auto", "cuff", "arterial"] = Field(
        "auto", description="Source of the pressures; auto takes a record's timed cuff readings, else its arterial line"
    )
    calibration_readings: int = Field(
        5, ge=2, le=100, description="Each subject's first readings. They give the baseline, and are never tested on"
    )
    smoothing_s: float = Field(180, ge=5, le=1800, description="Swings quicker than this are smoothed out of a trend")
    window_s: float = Field(40, ge=2, le=600, description="The stretch that is averaged round each reading")
    min_good_pct: float = Field(
        50, ge=0, le=100, title="Least good", description="A reading with less good signal in its window is left out"
    )
    max_lag_s: float = Field(
        180, ge=0, le=900, title="Longest lag", description="How far a trend may be shifted to match pressure; 0 is off"
    )
    poon_gamma: PoonGamma = POON_GAMMA
    fung_k: FungK = FUNG_K

    def of_trends(self) -> tuple[float, ...]:
        """The settings that a record's `Series` depends on."""
        return self.smoothing_s, self.window_s, self.min_good_pct


class BeatIntervals:
    """The intervals beat by beat, to be averaged round any reading just as the feature table does it."""

    def __init__(self, tables: Mapping[str, BeatTable], duration_s: float) -> None:
        timing = tables.get("timing", beat_table("timing"))
        self._duration_s, self._r_s = duration_s, timing["r_s"].to_numpy()
        self._values = {name: timing[[name, sqi]].to_numpy(float) for name, sqi in QUALITY_OF.items()}
        self._lead, self._pulses = (BeatIndex(tables, kind) for kind in (timing_family.FAMILY.table_for(tables), "ppg"))

    def means(self, times_s: Seconds, by_cuff: bool, window_s: float, min_good_pct: float) -> dict[str, Samples]:
        """Round each cuff reading, or in the windows of an arterial line that have these middles."""
        plan = WindowPlan(self._duration_s, tuple(times_s.tolist()), arterial=True)
        spans = dict(plan.round_readings(window_s) if by_cuff else plan.end_to_end(window_s))
        means = {name: np.full(len(times_s), np.nan) for name in self._values}
        for row, time_s in enumerate(times_s.tolist()):
            span = spans.get(time_s, Span(0, 0))  # a chance level takes another record's times
            if not self._lead.n_good(span) or self._lead.good_pct(span) < min_good_pct:
                continue
            beats, n_pulses = slice(*np.searchsorted(self._r_s, span)), len(self._pulses.times[self._pulses.rows(span)])
            for name, values in self._values.items():
                interval_ms, sqi = values[beats].T
                good = timing_family.averaged_beats(interval_ms, sqi, max(len(sqi), n_pulses), min_good_pct)
                means[name][row] = interval_ms[good].mean() if good.any() else np.nan
        return means


@dataclass(frozen=True, eq=False)
class Series:
    trends: dict[str, Samples]
    """A value per second under `pat_ms`, `pep_ms`, `ptt_ms`, `pep_share_pct` and the arterial line's pressures."""
    arterial: pd.DataFrame
    """The arterial line as readings: `time_s`, and the mean pressures of the good beats in windows end to end."""
    summary: dict[str, float]
    """The number of beats and, for each interval, how many are good and their median."""
    notes: tuple[str, ...]
    beats: BeatIntervals


def measure_series(record: Record, preset: Preset, edits: Sequence[Edit], settings: StudySettings) -> Series:
    """The trends, from samples. The record should hold only the channels that are needed."""
    return series_of(analyze(record, preset, all_channels=True, edits=edits), record.duration_s, preset, settings)


def series_of(analysis: Analysis, duration_s: float, preset: Preset, settings: StudySettings) -> Series:
    tables = analysis.tables
    timing: BeatTable = tables.get("timing", beat_table("timing"))
    abp: BeatTable = tables.get("abp", beat_table("abp"))

    def smoothed(times_s: pd.Series, values: pd.Series, sqi: pd.Series) -> Samples:
        return trend(times_s.to_numpy(), values.to_numpy(), sqi.to_numpy(), int(duration_s) + 1, settings.smoothing_s)

    trends = {name: smoothed(timing["r_s"], timing[name], timing[quality]) for name, quality in QUALITY_OF.items()}
    trends |= {name: smoothed(abp["peak_s"], abp[name], abp["sqi"]) for name in PRESSURE_COLUMNS}
    share_sqi = np.minimum(timing["pat_sqi"], timing["pep_sqi"])
    trends["pep_share_pct"] = smoothed(timing["r_s"], _pep_share_pct(timing, tables, preset), share_sqi)
    summary: dict[str, float] = {"n_beats": len(timing)}
    for interval in INTERVALS:
        good_ms = timing[f"{interval}_ms"][timing[QUALITY_OF[f"{interval}_ms"]] > GOOD_SQI].dropna()
        summary |= {f"n_good_{interval}": len(good_ms), f"median_{interval}_ms": good_ms.median()}
    arterial = _arterial_readings(abp, duration_s, settings)
    return Series(trends, arterial, summary, analysis.notes, BeatIntervals(tables, duration_s))


def _pep_share_pct(timing: BeatTable, tables: Mapping[str, BeatTable], preset: Preset) -> pd.Series:
    """PAT starts at R, so only the part of PEP after R is a share of it."""
    after_r_ms = timing["pep_ms"]
    if preset.timing.pep_origin == "q-onset" and after_r_ms.notna().any():
        after_r_ms = after_r_ms - 1000 * (tables["ecg"]["r_s"] - tables["ecg"]["q_onset_s"]).to_numpy()
    return 100 * after_r_ms / timing["pat_ms"].where(timing["pat_ms"] > 0)


def _arterial_readings(abp: BeatTable, duration_s: float, settings: StudySettings) -> pd.DataFrame:
    index, rows = BeatIndex({"abp": abp}, "abp"), []
    pressures = abp[list(PRESSURE_COLUMNS)].to_numpy()
    for time_s, span in WindowPlan(duration_s, arterial=len(abp) > 0).end_to_end(settings.window_s):
        if index.n_good(span) and index.good_pct(span) >= settings.min_good_pct:
            beats = index.rows(span)
            rows.append([time_s, *pressures[beats][index.good[beats]].mean(axis=0)])
    return pd.DataFrame(rows, columns=["time_s", *PRESSURE_COLUMNS], dtype=float)
