"""The summary table of a cohort, from one cached task per record, and the same measures for a span of one record."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from core.errors import InputError
from core.features.describe import all_paired_tests
from core.features.measures import SUMMARY_MEASURES, MeasuredRecord
from core.features.summary import Member, Summary, summarise_record, withheld_rows
from core.io.export import write_csv, write_excel
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.jobs.tasks import Outcome, Task, attempt
from core.limits import limit_variable, limits
from core.parameters import fingerprint, parse_parameters
from core.phases import Phase
from core.pressures import PRESSURE_COLUMNS
from core.signals.analysis import Analysis
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_id, subject_attributes
from core.store.edits import active_edits
from core.store.jobs import JobStatus, job_status, job_with_key, list_jobs
from core.store.memory import kept_in_memory
from core.store.phases import cohort_phases, record_phases
from core.store.records import RecordInfo, list_records, load_record
from core.store.workspace import Workspace
from core.version import code_version
from core.workflows.beats import analysis_key, record_analysis
from core.workflows.feature_table import COST_PER_CHANNEL_HOUR_S, COST_PER_RECORD_S, calibration_order, subject_names
from core.workflows.readings import cohort_readings, record_readings

KIND = "summary"
SHORTEST_WINDOW_S = 2.0
WITHOUT_JOB_S = 3.0
"""Work that is expected to take less than this is done at once, since a job would take as long to start."""
QUICK_JOB_S = 60.0
FORMATS = (".csv", ".xlsx")


def measured_record(
    workspace: Workspace, info: RecordInfo, preset: Preset, edits: Sequence[Edit] | None = None
) -> MeasuredRecord:
    """A record as it stands now, for `summarise_span` and for trends."""
    readings = _own_readings(info, record_readings(workspace, info), record_phases(workspace, info.id))
    return _measured(workspace, info, preset, subject_attributes(workspace, info.cohort_id), readings, edits)


def _measured(
    workspace: Workspace,
    info: RecordInfo,
    preset: Preset,
    subjects: Mapping[str, Any],
    readings: pd.DataFrame,
    edits: Sequence[Edit] | None = None,
) -> MeasuredRecord:
    in_force = tuple(active_edits(workspace, info.id) if edits is None else edits)
    analysis, known = _analysis(workspace, info, preset, in_force), subjects.get(info.subject or "", {})
    subject = {name: value for name, value in known.items() if value is not None}
    return MeasuredRecord(load_record(workspace, info), analysis.tables, preset, subject, readings, analysis.notes)


@kept_in_memory(maxsize=1)
def _analysis(workspace: Workspace, info: RecordInfo, preset: Preset, edits: tuple[Edit, ...]) -> Analysis:
    """Kept, so that stepping from phase to phase does not time a day's beats again."""
    return record_analysis(workspace, info, preset, edits=edits)


def _own_readings(info: RecordInfo, placed: pd.DataFrame, phases: Sequence[Phase]) -> pd.DataFrame:
    """Say what each reading with no time stands for: the first occurrence of the phase that it names, else the record.

    A reading of the subject as a whole says nothing about any one phase.
    """
    firsts, rows = {phase.name.casefold(): phase.span for phase in reversed(phases)}, []
    for row in placed.to_dict("records"):
        labels = {name.casefold(): text for name, text in (row.get("labels") or {}).items()}
        nowhere, whole = (math.nan, math.nan), (0.0, info.duration_s)
        if phases and "phase" in labels:
            stands_for = firsts.get(labels["phase"].casefold(), nowhere)
        else:
            stands_for = nowhere if phases and pd.isna(row["record_id"]) else whole
        rows.append((row["time_s"], *stands_for, *(row[name] for name in PRESSURE_COLUMNS)))
    return pd.DataFrame(rows, columns=["time_s", "start_s", "end_s", *PRESSURE_COLUMNS], dtype=float)


def measures_version() -> tuple[list[str], str]:
    functions = [f for measure in SUMMARY_MEASURES.values() for f in (measure.per_beat, measure.over_span) if f]
    return list(SUMMARY_MEASURES), code_version(CohortSummary, *functions)


class CohortSummary:
    """The summary of a cohort as it stands now. Making one reads no sample."""

    def __init__(self, workspace: Workspace, cohort_id: int, preset: Preset, window_s: float = 0) -> None:
        self.workspace, self.preset, self.window_s = workspace, preset, float(window_s)
        self.cohort = cohort_by_id(workspace, cohort_id)
        self.infos = calibration_order(list_records(workspace, cohort_id))
        self._phases = cohort_phases(workspace, cohort_id)
        self._check()
        self._subjects, self._code = subject_attributes(workspace, cohort_id), measures_version()
        readings = cohort_readings(workspace, cohort_id, self.infos)
        readings = readings[readings["problem"] == ""].reset_index(drop=True)
        of_record = readings.groupby("record_id").indices
        of_subject = readings["subject"].where(readings["record_id"].isna()).pipe(lambda s: s.groupby(s).indices)
        self._tasks = [
            self._task(info, readings.iloc[[*of_subject.get(info.subject, ()), *of_record.get(info.id, ())]])
            for info in self.infos
        ]
        self.key = fingerprint("summary", [task.key for task in self._tasks])

    def compute(self, job: Job) -> Summary:
        """A record that cannot be read keeps its rows, empty."""
        return self._finish(job.run_tasks("Summarising records", self._tasks))

    def request(self, link: str = "", retry: bool = True) -> Summary | JobStatus:
        """For a page: the summary if it is ready or quick to make, else the job that makes it."""
        same, cache = job_with_key(self.workspace, KIND, self.key), self.workspace.cache
        kept = [cache.get(task.key) for task in self._tasks]
        missing = [info for info, entry in zip(self.infos, kept, strict=True) if entry is None]
        cost_s = sum(map(_cost_s, missing))
        only_failures_left = same is not None and same.state == "done" and len(missing) <= same.n_failed
        if cost_s <= WITHOUT_JOB_S or only_failures_left:
            pairs = zip(self._tasks, kept, strict=True)
            return self._finish([Outcome(entry[0]) if entry else self._run_here(task) for task, entry in pairs])
        if same and (same.active or not retry):
            return same
        request = {
            "cohort_id": self.cohort.id,
            "preset": self.preset.model_dump(mode="json"),
            "window_s": self.window_s,
        }
        for earlier in list_jobs(self.workspace, KIND):
            if not earlier.active and (earlier.key == self.key or earlier.request == request):
                queue.delete(self.workspace, earlier.id)
        order = Order(
            KIND, f"Phase summaries of {self.cohort.name}", request, self.key, quick=cost_s < QUICK_JOB_S, link=link
        )
        return job_status(self.workspace, queue.submit(self.workspace, order))

    def _check(self) -> None:
        if not self.infos:
            raise InputError(f"The cohort {self.cohort.name} has no records. Import some, or pick another cohort.")
        if self.window_s and not SHORTEST_WINDOW_S <= self.window_s < math.inf:
            raise InputError(f"A window cannot last {self.window_s:g} s. Give at least {SHORTEST_WINDOW_S:g} s.")
        total_s = sum(sum(p.span.duration_s for p in self._phases.get(i.id, ())) or i.duration_s for i in self.infos)
        if self.window_s and (n_rows := total_s / self.window_s) > limits().max_table_rows:
            raise InputError(
                f"The summary would have {n_rows:,.0f} rows, and the limit is {limits().max_table_rows:,}. "
                f"Lengthen the window, or raise {limit_variable('max_table_rows')}."
            )

    def _task(self, info: RecordInfo, placed: pd.DataFrame) -> Task:
        """The beats are found, or read from the cache, while the arguments are made. So the task itself is light."""
        phases = self._phases.get(info.id, ())
        readings = _own_readings(info, placed, phases)
        beats = analysis_key(info, self.preset, active_edits(self.workspace, info.id))
        known = readings.to_numpy().tolist(), self._subjects.get(info.subject or "")
        key = fingerprint("record summary", beats, phases, self.window_s, known, self._code)

        def arguments() -> tuple[Any, ...]:
            return _measured(self.workspace, info, self.preset, self._subjects, readings), phases, self.window_s

        return Task(key, info.name, summarise_record, arguments, info.digest, cost_s=0)

    def _run_here(self, task: Task) -> Outcome:
        outcome = attempt(lambda: task.function(*task.arguments()), ())
        if not outcome.error:
            self.workspace.cache.put(task.key, [outcome.value], task.tag)
        return outcome

    def _finish(self, outcomes: Sequence[Outcome]) -> Summary:
        members, failures, first_seen = [], [], dict[str, int]()
        for info, subject, outcome in zip(self.infos, subject_names(self.infos), outcomes, strict=True):
            rows = outcome.value
            if outcome.error:
                failures.append(f"{info.name} has empty rows. {outcome.error}")
                rows = withheld_rows(self._phases.get(info.id, ()), info.duration_s, self.window_s, outcome.error)
            first_seen.setdefault(subject, len(first_seen))
            members.append(Member(subject, info.name, info.id, rows, info.simulated, info.origin_s))
        members.sort(key=lambda member: first_seen[member.subject])
        return replace(Summary.of(members), failures=tuple(failures))


def _cost_s(info: RecordInfo) -> float:
    hours = info.duration_s / 3600 if info.has_waveform else 0
    return len(info.kinds) * (COST_PER_RECORD_S + COST_PER_CHANNEL_HOUR_S * hours)


def summary_job(job: Job) -> None:
    """Summarise a cohort's records into the cache. Request: `cohort_id`, `preset` and `window_s`."""
    preset = parse_parameters(Preset, job.request["preset"])
    summary = CohortSummary(job.workspace, job.request["cohort_id"], preset, job.request["window_s"]).compute(job)
    job.set_message(f"{len(summary.shown()):,} rows.")


def write_summary(summary: Summary, suffix: str, file: IO[bytes], average_repeats: bool = False) -> None:
    """A workbook also holds the paired tests, and what each column means."""
    if suffix.lower() == ".csv":
        write_csv(summary.exported(), file)
        return
    tests = all_paired_tests(summary, average_repeats)
    sheets = {"summary": summary.exported(), "paired tests": tests, "measures": summary.definitions()}
    write_excel({name: table.astype(object) for name, table in sheets.items() if len(table)}, file)
