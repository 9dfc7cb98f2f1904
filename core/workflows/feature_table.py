"""A cohort's feature table, from one cached task per record: after an edit, only that record is measured again."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE, FAMILIES
from core.features.settings import FeatureSettings
from core.features.table.calibration import calibrate
from core.features.table.feature_table import FeatureTable
from core.features.table.losses import READINGS, Loss
from core.features.table.measuring import measure_record, needed_kinds, needs_whole_record
from core.features.table.rows import NO_PRESSURES, assemble
from core.features.table.sources import Reading, Source, subject_features
from core.features.table.windows import WindowPlan
from core.io.text.stamps import UNIX_EPOCH
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.jobs.tasks import Task
from core.limits import limit_variable, limits
from core.parameters import fingerprint, parse_parameters, with_values
from core.phases import Phase
from core.pressures import PRESSURE_COLUMNS
from core.signals.analysis import only_analysed_channels, primary_analyses
from core.signals.edits import Edit
from core.signals.given_beats import is_own_measure
from core.signals.preset import Preset
from core.store.cohorts import Cohort, cohort_by_id, subject_attributes, subject_table
from core.store.documents import named_preset
from core.store.edits import active_edits
from core.store.jobs import JobStatus, job_status, job_with_key, list_jobs
from core.store.phases import cohort_phases
from core.store.records import RecordInfo, list_records, load_record
from core.store.workspace import Workspace
from core.version import code_version
from core.workflows.beats import analysis_key, detection_key
from core.workflows.cohort_checks import cohort_findings
from core.workflows.readings import cohort_readings, on_running_clock

STAGE = "Measuring features"
COST_PER_RECORD_S = 0.01
COST_PER_CHANNEL_HOUR_S = 0.5
WITHOUT_PPG = ("timing", "heart_rate", "demographics")
NO_PPG = "No record has a PPG, so the features are heart rate, its variability and the time intervals."
NO_PRESSURE = "No record has a reference pressure, so the rows are windows end to end, and cannot train a model."


@dataclass(frozen=True, eq=False)
class _Cohort:
    """All that the table depends on, read once, so that its key and its rows agree whatever is edited meanwhile."""

    infos: list[RecordInfo]
    edits: dict[str, tuple]
    readings: pd.DataFrame
    subjects: pd.DataFrame
    phases: dict[str, tuple[Phase, ...]]

    @classmethod
    def read(cls, workspace: Workspace, cohort_id: int) -> "_Cohort":
        infos = calibration_order(list_records(workspace, cohort_id))
        edits = {info.id: active_edits(workspace, info.id) for info in infos}
        readings, subjects = cohort_readings(workspace, cohort_id, infos), subject_table(workspace, cohort_id)
        return cls(infos, edits, readings, subjects, cohort_phases(workspace, cohort_id))

    def key(self, preset: Preset, settings: FeatureSettings) -> str:
        settings = feasible_settings(self.infos, settings)
        records = [
            (i.id, i.name, i.subject, i.simulated, str(i.start), analysis_key(i, preset, self.edits[i.id]))
            for i in self.infos
        ]
        tables = [self.readings.drop(columns="id").to_csv(), self.subjects.to_csv(), self.phases]
        chosen = [CATALOGUE[name] for name in settings.catalogue_names()]
        declared = [(f.name, f.signed, f.signals, FAMILIES[f.family].needs) for f in chosen], _families(settings)
        code = code_version(build_feature_table, settings)
        return fingerprint("feature table", records, tables, settings, declared, code)


def feasible_settings(infos: Sequence[RecordInfo], settings: FeatureSettings) -> FeatureSettings:
    """The default features are those of a PPG. A cohort that has none gets those of its other signals instead."""
    default, kinds = FeatureSettings(), {kind for info in infos for kind in info.kinds}
    if "ppg" in kinds or "ecg" not in kinds or settings.catalogue_names() != default.catalogue_names():
        return settings
    lacking = [name for name in FAMILIES["timing"].names if name.startswith(("pat_foot", "pat_peak"))]
    return settings.model_copy(update={"families": WITHOUT_PPG, "exclude": (*settings.exclude, *lacking)})


def own_beat_columns(*infos: RecordInfo) -> tuple[str, ...]:
    """The further columns of the records that came as tables of beats."""
    return tuple(dict.fromkeys(c.beat_column for info in infos for c in info.channels if is_own_measure(c.beat_column)))


def feature_table_key(workspace: Workspace, cohort_id: int, preset: Preset, settings: FeatureSettings) -> str:
    """Changes whenever the table would. It reads no sample."""
    return _Cohort.read(workspace, cohort_id).key(preset, settings)


def cached_feature_table(
    workspace: Workspace, cohort_id: int, preset: Preset, settings: FeatureSettings
) -> FeatureTable | None:
    return workspace.cache.get(feature_table_key(workspace, cohort_id, preset, settings))


def build_feature_table(
    job: Job,
    cohort_id: int,
    preset: Preset,
    settings: FeatureSettings,
    relative: Collection[str] | None = None,
    *,
    needs_pressure: bool = True,
) -> FeatureTable:
    """A record that cannot be measured is left out with a warning. A table with no row is an error.

    To calibrate it as another table was, pass that table's `relative`. Unless it `needs_pressure`, a cohort
    with none at all gives windows end to end.
    """
    name = cohort_by_id(job.workspace, cohort_id).name
    job.progress(STAGE)
    cohort = _Cohort.read(job.workspace, cohort_id)
    key = cohort.key(preset, settings)
    if relative is not None and settings.calibration.method == "hybrid":
        key = fingerprint(key, sorted(relative))
    asked, settings = settings, feasible_settings(cohort.infos, settings)
    notes = [NO_PPG] if settings is not asked else []
    unreferenced = not needs_pressure and cohort.readings.empty and not any("abp" in i.kinds for i in cohort.infos)
    if unreferenced:
        key, notes = fingerprint(key, "without pressure"), [*notes, NO_PRESSURE]
        settings = with_values(settings, {"reference": "cuff", "calibration.method": "none"})
    if (known := job.workspace.cache.get(key)) is not None:
        return known
    if not cohort.infos:
        raise InputError(f"The cohort {name} has no records. Import some, or pick another cohort.")
    of_subjects, _ = subject_features(cohort.subjects, settings, own_beat_columns(*cohort.infos))
    if of_subjects.columns.empty and not settings.signal_families():
        raise InputError("No feature is chosen. Pick at least one family of features.")
    sources = _end_to_end(_sources(cohort), settings.window_s) if unreferenced else _sources(cohort)
    plans = {info: plan for info, s in zip(cohort.infos, sources, strict=True) if (plan := s.plan(settings))}
    _check_size(plans, settings)
    tasks = [measuring_task(job.workspace, i, cohort.edits[i.id], preset, settings, plan) for i, plan in plans.items()]
    outcomes = job.run_tasks(STAGE, tasks)
    measured = {info.id: outcome.error or outcome.value for info, outcome in zip(plans, outcomes, strict=True)}
    table = calibrate(assemble(sources, measured, cohort.subjects, settings, _unusable(cohort)), settings, relative)
    simulated = any(info.simulated for info in plans)
    doubts = [str(finding) for finding in cohort_findings(job.workspace, cohort_id) if finding.spoils_results]
    table = replace(table, warnings=(*doubts, *notes, *table.warnings), simulated=simulated)
    if not any(outcome.error for outcome in outcomes):
        job.workspace.cache.put(key, table)
    return table


def calibration_order(infos: Sequence[RecordInfo]) -> list[RecordInfo]:
    """As imported, except that a subject's dated records follow their start times. The first one calibrates.

    Undated records keep their places, unless they follow one another on a running clock. Training, prediction, the
    summary and the timing study all use this order.
    """
    places = defaultdict(list)
    for place, info in enumerate(infos):
        if info.subject is not None:
            places[info.subject, info.start is not None].append(place)

    def moment(place: int) -> datetime | float:
        start = infos[place].start
        return start.replace(tzinfo=None) if start else infos[place].origin_s

    moves: dict[int, int] = {}
    for (_, dated), own in places.items():
        if len(own) > 1 and (dated or on_running_clock([infos[place] for place in own], ())):
            moves.update(zip(own, sorted(own, key=moment), strict=True))
    return [infos[moves.get(place, place)] for place in range(len(infos))]


def _unusable(cohort: _Cohort) -> list[Loss]:
    names = {info.id: info.name for info in cohort.infos}
    rows = cohort.readings.loc[cohort.readings["problem"] != "", ["problem", "record_id", "subject"]].to_numpy()
    return [Loss(READINGS, why, names.get(key, str(who)), key if key in names else None) for why, key, who in rows]


def _sources(cohort: _Cohort) -> list[Source]:
    by_record: dict[str, list[Reading]] = defaultdict(list)
    by_subject: dict[str | None, list[Reading]] = defaultdict(list)
    usable = cohort.readings[
        (cohort.readings["problem"] == "") & cohort.readings[list(PRESSURE_COLUMNS)].notna().any(axis=1)
    ]
    for row in usable.to_dict("records"):
        pressures = tuple(row[target] for target in PRESSURE_COLUMNS)
        reading = Reading(row["id"], row["time_s"], pressures, tuple((row.get("labels") or {}).items()))
        (by_subject[row["subject"]] if pd.isna(row["record_id"]) else by_record[row["record_id"]]).append(reading)
    sources = []
    for info, subject in zip(cohort.infos, subject_names(cohort.infos), strict=True):
        readings = (*by_subject[info.subject], *by_record[info.id])
        sources.append(record_source(info, subject, readings, cohort.phases.get(info.id, ())))
    return sources


def cohort_sources(workspace: Workspace, cohort_id: int) -> list[Source]:
    """The cohort's records with their usable readings, in the order in which they calibrate. It reads no sample."""
    return _sources(_Cohort.read(workspace, cohort_id))


def record_source(info: RecordInfo, subject: str, readings: tuple[Reading, ...], phases: tuple[Phase, ...]) -> Source:
    digests: dict[str, str] = {channel.kind: channel.digest for channel in info.channels if channel.primary}
    clock_s = (info.start.replace(tzinfo=None) - UNIX_EPOCH).total_seconds() if info.start else math.nan
    source = Source(info.id, info.name, subject, info.duration_s, readings, digests, phases, clock_s)
    return replace(source, beat_columns=own_beat_columns(info), has_waveform=info.has_waveform)


def subject_names(infos: Sequence[RecordInfo]) -> list[str]:
    """A record without a subject is a subject of its own, under a name that nobody else has."""
    taken, names = {info.subject for info in infos}, []
    for info in infos:
        subject, copies = info.subject, 1
        while subject is None or (info.subject is None and subject in taken):
            subject, copies = info.name if copies == 1 else f"{info.name} ({copies})", copies + 1
        taken.add(subject)
        names.append(subject)
    return names


def _end_to_end(sources: Sequence[Source], window_s: float) -> list[Source]:
    """With a reading of no pressure in the middle of each window."""
    numbers, filled = itertools.count(1), []
    for source in sources:
        middles_s = (window_s * (n + 0.5) for n in range(max(round(source.duration_s / window_s), 1)))
        times_s = (time_s if source.duration_s >= window_s else source.duration_s / 2 for time_s in middles_s)
        filled.append(replace(source, readings=tuple(Reading(next(numbers), t, NO_PRESSURES) for t in times_s)))
    return filled


def _families(settings: FeatureSettings) -> list[tuple]:
    """What the measured families declare, their wording aside."""
    return [(type(f).__name__, f.names, f.table, f.fallback_table, f.signals) for f in settings.signal_families()]


def measuring_task(
    workspace: Workspace,
    info: RecordInfo,
    edits: Sequence[Edit],
    preset: Preset,
    settings: FeatureSettings,
    plan: WindowPlan,
) -> Task:
    """One record's features. Its key holds only those settings that the measurements depend on."""
    whole = needs_whole_record(settings)
    subject = subject_attributes(workspace, info.cohort_id).get(info.subject or "", {}) if whole else {}
    method = _families(settings), settings.windowing(), subject
    code = code_version(measuring_task, *(family.measure for family in settings.signal_families()))
    key = fingerprint("features", analysis_key(info, preset, edits), method, vars(plan), code)
    kinds = needed_kinds(settings, plan)
    cost_s = COST_PER_RECORD_S + COST_PER_CHANNEL_HOUR_S * len(kinds) * info.duration_s / 3600

    def arguments() -> tuple[Any, ...]:
        record = load_record(workspace, info)
        record = record if whole else only_analysed_channels(record, preset)
        analyses = primary_analyses(record, preset)
        cached = {kind: workspace.cache.get(detection_key(info, analysis)) for kind, analysis in analyses.items()}
        detected = {kind: entry[0] for kind, entry in cached.items() if entry}  # as pages have found them already
        return record, preset, edits, settings, plan, detected, subject

    return Task(key, info.name, measure_record, arguments, info.digest, cost_s)


def _check_size(plans: dict[RecordInfo, WindowPlan], settings: FeatureSettings) -> None:
    n_rows = sum(p.duration_s / settings.window_s if p.arterial else len(p.reading_times_s) for p in plans.values())
    n_rows += sum(len(plan.between_readings()) for plan in plans.values())
    if n_rows > limits().max_table_rows:
        raise InputError(
            f"The feature table would have {n_rows:,.0f} rows, and the limit is {limits().max_table_rows:,}. "
            f"Lengthen window_s, or raise {limit_variable('max_table_rows')}."
        )


KIND = "features"
QUICK_UP_TO_S = 24 * 3600
"""A table of no more signal than this takes about a minute at most, so it does not wait for a training run."""


def request_table(
    workspace: Workspace, cohort: Cohort, preset: Preset, settings: FeatureSettings, link: str = "", retry: bool = True
) -> FeatureTable | JobStatus:
    """The table if it is ready, else the job that makes it. Without `retry`, a job that has stopped stays so."""
    key = feature_table_key(workspace, cohort.id, preset, settings)
    same = job_with_key(workspace, KIND, key)  # before the cache, so that "done" never comes without its table
    if table := workspace.cache.get(key) or workspace.cache.get(partial_key(key)):
        return table
    quick = _is_small(list_records(workspace, cohort.id))
    if same and quick and (same.state, same.lane) == ("queued", "long"):
        queue.delete(workspace, same.id)  # it was only prepared, and now somebody waits for it
    elif same and (same.active or not retry):
        return same
    return job_status(workspace, _submit(workspace, cohort, preset, settings, key, quick, link))


def prepare_table(workspace: Workspace, cohort_id: int) -> None:
    """Start on the default table of a small cohort that has pressures, so that a first run need not wait for it."""
    records, settings = list_records(workspace, cohort_id), FeatureSettings()
    kinds = {channel.kind for info in records for channel in info.channels}
    has_readings = (cohort_readings(workspace, cohort_id, records)["problem"] == "").any()
    if "ppg" in kinds and (has_readings or "abp" in kinds) and _is_small(records):
        with suppress(InputError):  # a full queue, say: whoever needs the table will ask again
            cohort = cohort_by_id(workspace, cohort_id)
            preset = named_preset(workspace, cohort.preset)
            key = feature_table_key(workspace, cohort_id, preset, settings)
            _submit(workspace, cohort, preset, settings, key, False, f"/cohorts?cohort={cohort_id}")


def _is_small(records: list[RecordInfo]) -> bool:
    return sum(info.duration_s for info in records) <= QUICK_UP_TO_S


def _submit(
    workspace: Workspace, cohort: Cohort, preset: Preset, settings: FeatureSettings, key: str, quick: bool, link: str
) -> str:
    request = {"cohort_id": cohort.id, "preset": preset.model_dump(mode="json")}
    request["features"] = settings.model_dump(mode="json")
    for earlier in list_jobs(workspace, KIND):
        if not earlier.active and (earlier.key == key or earlier.request == request):
            queue.delete(workspace, earlier.id)  # or every edit would leave one more in the list
    return queue.submit(workspace, Order(KIND, f"Features of {cohort.name}", request, key, quick=quick, link=link))


def partial_key(key: str) -> str:
    """Of a table that lacks records which failed. Pages show it, while training tries those records again."""
    return fingerprint("partial", key)


def features_job(job: Job) -> None:
    """Build a cohort's feature table into the cache. Request: `cohort_id`, `preset` and `features`."""
    preset = parse_parameters(Preset, job.request["preset"])
    wanted = job.request["cohort_id"], preset, parse_parameters(FeatureSettings, job.request["features"])
    table = build_feature_table(job, *wanted)
    if job.status.n_failed and (key := feature_table_key(job.workspace, *wanted)) == job.status.key:
        job.workspace.cache.put(partial_key(key), table)
    job.set_message(f"{len(table.rows):,} rows of {len(table.features):,} features.")
