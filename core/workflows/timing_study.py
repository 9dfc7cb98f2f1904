"""The transit-time study of a record, or of a cohort from one cached task per record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from core.beats import BeatTable, beat_table
from core.errors import InputError
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.jobs.tasks import Outcome, Task
from core.models.estimators import estimators
from core.models.estimators.personal import Personal
from core.models.transit import (
    Member,
    Series,
    Study,
    StudySettings,
    cohort_p,
    make_study,
    measure_series,
    pair_with_pressure,
    series_of,
)
from core.parameters import fingerprint, parse_parameters
from core.pressures import PRESSURE_COLUMNS
from core.record import SIGNAL_KINDS, Span
from core.signals.analysis import channel_analysis, only_analysed_channels
from core.signals.lane import Lane, analysed_lane
from core.signals.preset import Preset
from core.signals.pressure.cuff import P_GRID, mean_left_out_rmse
from core.signals.timing import QUALITY_OF, SECOND_SITE, Point, interval_ends, second_site
from core.store.cohorts import cohort_by_id, subject_table
from core.store.edits import active_edits
from core.store.jobs import job_with_key
from core.store.records import RecordInfo, list_records, load_record
from core.store.workspace import Workspace
from core.version import code_version, library_versions
from core.wording import some_of
from core.workflows.beats import analysis_key, detected_beats, record_analysis
from core.workflows.feature_table import COST_PER_CHANNEL_HOUR_S, COST_PER_RECORD_S, calibration_order
from core.workflows.readings import cohort_readings
from core.workflows.record_view import RecordView

BEFORE_BEAT_S, AFTER_BEAT_S, NEIGHBOURS_S = 0.15, 0.4, 3.0
BEAT_BUCKETS = 1000
LANES: tuple[str, ...] = ("ecg", "icg", "ppg")
_CURVES = [method.function for method in estimators.methods.values() if issubclass(method.parameters, Personal)]
"""The study scores every model that is fitted to each person."""


class References:
    """A cohort's records, timed cuff readings and heights, read once."""

    def __init__(self, workspace: Workspace, cohort_id: int) -> None:
        self._workspace, self.infos = workspace, list_records(workspace, cohort_id)
        readings = cohort_readings(workspace, cohort_id, self.infos)
        timed = (
            (readings["problem"] == "")
            & readings["time_s"].notna()
            & readings[list(PRESSURE_COLUMNS)].notna().any(axis=1)
        )
        self._cuff = readings.loc[timed, ["record_id", "time_s", *PRESSURE_COLUMNS]]
        self._rows = self._cuff.groupby("record_id").indices
        self._heights = pd.to_numeric(subject_table(workspace, cohort_id)["height_cm"], errors="coerce")
        self._cuff_key = fingerprint(
            "cuff p", self._cuff.to_csv(index=False), code_version(cohort_p), library_versions()
        )
        self._p: dict[str, float] | None = None
        names = [(info.id, info.name, info.subject, str(info.start)) for info in self.infos]
        self.key = fingerprint(self._cuff_key, self._heights.to_csv(), names, code_version(*_CURVES))

    def member(self, info: RecordInfo, series: Series, settings: StudySettings) -> Member:
        """A record without a subject is a subject of its own."""
        if self._p is None:
            cuffs = (self._cuff.iloc[rows] for rows in self._rows.values())
            self._p = self._workspace.cache.fetch(self._cuff_key, lambda: cohort_p(cuffs))
        pairs = pair_with_pressure(series, self._cuff.iloc[self._rows.get(info.id, [])], self._p, settings)
        height_cm = float(self._heights.get(info.subject, "nan"))
        return Member(info.subject or self._own_name(info), info.name, info.id, height_cm, series, pairs)

    def smoothing_errors(self) -> pd.DataFrame:
        """The error by which the spline's p is chosen, in mmHg: a row per p, and a column per pressure that has one."""

        def compute() -> pd.DataFrame:
            cuffs = [self._cuff.iloc[rows] for rows in self._rows.values()]
            errors = {name: mean_left_out_rmse((c["time_s"], c[name]) for c in cuffs) for name in PRESSURE_COLUMNS}
            return pd.DataFrame(errors, P_GRID).dropna(axis=1)

        return self._workspace.cache.fetch(fingerprint("smoothing errors", self._cuff_key), compute)

    def _own_name(self, info: RecordInfo) -> str:
        taken = any(other.id != info.id and (other.subject or other.name) == info.name for other in self.infos)
        return f"{info.name} ({info.id})" if taken else info.name


@dataclass(frozen=True, eq=False)
class RecordStudy:
    beats: BeatTable
    """The timing table."""
    member: Member
    study: Study

    def tables(self) -> dict[str, pd.DataFrame]:
        """Everything that can be exported."""
        series, pairs = self.member.series, self.member.pairs
        trends = {name: values for name, values in series.trends.items() if name not in PRESSURE_COLUMNS}
        trends |= {f"{target}_mmhg": curve for target, curve in pairs.curves.items()}
        lags = [
            pd.DataFrame({"interval": interval, "target": target, "lag_s": lag.lags_s, "r": lag.correlations})
            for (interval, target), lag in pairs.lags.items()
            if interval != "pep"
        ]
        own = {"beats": self.beats, "trends": pd.DataFrame(trends).rename_axis("time_s").reset_index()}
        return own | {"lags": pd.concat(lags)} | self.study.tables


def record_study(workspace: Workspace, info: RecordInfo, preset: Preset, settings: StudySettings) -> RecordStudy:
    references, edits = References(workspace, info.cohort_id), active_edits(workspace, info.id)

    def compute() -> RecordStudy:
        timed = record_analysis(workspace, info, preset)
        member = references.member(info, series_of(timed, info.duration_s, preset, settings), settings)
        return RecordStudy(timed.tables.get("timing", beat_table("timing")), member, make_study([member], settings))

    code = code_version(record_study, settings)
    key = fingerprint("record study", info.id, analysis_key(info, preset, edits), references.key, settings, code)
    return workspace.cache.fetch(key, compute, tag=info.digest)


def beat_lanes(
    workspace: Workspace, info: RecordInfo, preset: Preset, beat: pd.Series
) -> tuple[dict[str, Lane], dict[str, tuple[Point, Point]]]:
    """The filtered signals round one row of the timing table, and the ends of its intervals on them."""
    view, record = RecordView(workspace, info.id, preset), load_record(workspace, info)
    near = Span(beat["r_s"], beat["r_s"] + preset.timing.max_delay_ms / 1000).widened(NEIGHBOURS_S)
    analyses = {kind: view.analyses[kind] for kind in LANES if kind in view.analyses}
    tables = view.beats(near, list(analyses))
    from_icg = preset.timing.ptt_from != "two-sites" and pd.notna(beat["pep_ms"])
    if not from_icg and (site := second_site(record, preset.timing)):
        analyses[SECOND_SITE] = channel_analysis(record, site, preset)
        tables[SECOND_SITE] = detected_beats(workspace, info, analyses[SECOND_SITE])[0]
    ends = interval_ends(beat, tables, preset.timing)
    times_s = [beat["r_s"], *(point.time_s for pair in ends.values() for point in pair)]
    span = Span(min(times_s) - BEFORE_BEAT_S, max(times_s) + AFTER_BEAT_S)
    return {name: analysed_lane(a, tables[name], span, True, BEAT_BUCKETS) for name, a in analyses.items()}, ends


KIND = "timing_study"
QUICK_JOB_S = 60.0
WITHOUT_JOB_S = 15.0
"""Of detection. Once that is cached, the rest of so small a study takes less time than starting a job."""
NEEDS = "an ECG beside a PPG or an ICG, or two PPG channels"


def has_intervals(info: RecordInfo) -> bool:
    if not info.has_waveform:
        return any(channel.beat_column in QUALITY_OF for channel in info.channels)
    kinds = [channel.kind for channel in info.channels]
    return kinds.count("ppg") > 1 or ("ecg" in kinds and ("ppg" in kinds or "icg" in kinds))


class CohortStudy:
    """The study of a cohort as it stands now. Making one reads no sample."""

    def __init__(self, workspace: Workspace, cohort_id: int, preset: Preset, settings: StudySettings) -> None:
        self.workspace, self.preset, self.settings = workspace, preset, settings
        self.cohort, self._references = cohort_by_id(workspace, cohort_id), References(workspace, cohort_id)
        self._infos = [info for info in calibration_order(self._references.infos) if has_intervals(info)]
        if not self._infos:
            raise InputError(
                f"No record of {self.cohort.name} has {NEEDS}. Pick another cohort, or correct the kinds of its "
                "channels on the Records page."
            )
        self._tasks = [self._task(info) for info in self._infos]
        self._cost_s = sum(task.cost_s for task in self._tasks)
        self.key = fingerprint("cohort study", [task.key for task in self._tasks], self._references.key, settings)

    def ready(self) -> Study | None:
        """The study if it is cached or nearly so. Else `start` it."""
        cache = self.workspace.cache
        if (known := cache.get(self.key)) is not None or self._cost_s > WITHOUT_JOB_S:
            return known
        checkpoints = [cache.get(task.key) for task in self._tasks]
        return self._finish([Outcome(entry[0]) for entry in checkpoints]) if all(checkpoints) else None

    def start(self) -> str:
        """Queue the job, or join the one that is under way, and return its id."""
        earlier = job_with_key(self.workspace, KIND, self.key)
        if earlier and earlier.state == "done":  # and its result has since left the cache
            queue.delete(self.workspace, earlier.id)
        plain = {"preset": self.preset.model_dump(mode="json"), "settings": self.settings.model_dump(mode="json")}
        title, request = f"Timing of {self.cohort.name}", {"cohort_id": self.cohort.id} | plain
        link, quick = f"/timing?cohort={self.cohort.id}", self._cost_s < QUICK_JOB_S
        return queue.submit(self.workspace, Order(KIND, title, request, self.key, quick=quick, link=link))

    def compute(self, job: Job) -> Study:
        outcomes = job.run_tasks("Timing beats", self._tasks)
        job.progress("Comparing with pressure")
        return self._finish(outcomes)

    def _finish(self, outcomes: Sequence[Outcome]) -> Study:
        results = list(zip(self._infos, outcomes, strict=True))
        warnings = [f"{info.name} is left out: {outcome.error}" for info, outcome in results if outcome.error]
        if len(warnings) == len(results):
            raise InputError(warnings[0])
        if lacking := [info.name for info in self._references.infos if not has_intervals(info)]:
            warnings.append(f"Left out for lack of {NEEDS}: {some_of(lacking)}.")
        members = (self._references.member(info, got.value, self.settings) for info, got in results if not got.error)
        study = make_study(members, self.settings, tuple(warnings))
        self.workspace.cache.put(self.key, study)
        return study

    def _task(self, info: RecordInfo) -> Task:
        edits = active_edits(self.workspace, info.id)
        beats = analysis_key(info, self.preset, edits)
        key = fingerprint("timing series", beats, self.settings.of_trends(), code_version(CohortStudy, self.settings))
        n_kinds = len({channel.kind for channel in info.channels} & set(SIGNAL_KINDS))
        cost_s = n_kinds * (COST_PER_RECORD_S + COST_PER_CHANNEL_HOUR_S * info.duration_s / 3600)

        def arguments() -> tuple[Any, ...]:
            record = only_analysed_channels(load_record(self.workspace, info), self.preset)
            return record, self.preset, edits, self.settings

        return Task(key, info.name, measure_series, arguments, info.digest, cost_s)


def timing_study_job(job: Job) -> None:
    """Relate a cohort's transit times to its pressures. Request: `cohort_id`, `preset`, `settings`."""
    preset = parse_parameters(Preset, job.request["preset"])
    settings = parse_parameters(StudySettings, job.request["settings"])
    CohortStudy(job.workspace, job.request["cohort_id"], preset, settings).compute(job)
