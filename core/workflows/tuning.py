"""Trying settings on stored records: two presets side by side, Auto-tune, and applying a preset to a cohort."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from core.beats import BeatTable
from core.errors import InputError
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.jobs.tasks import attempt
from core.parameters import differences, with_values
from core.record import Span
from core.signals.analysis import primary_analyses
from core.signals.blocks import BLOCK_S, block_spans
from core.signals.channel import ChannelAnalysis
from core.signals.preset import Preset
from core.signals.tuning import NEGLIGIBLE_PCT, Objective, auto_tune, compare, count_changes, judge
from core.store.atomic import atomic_file
from core.store.cohorts import Cohort, cohort_by_id, set_cohort_preset
from core.store.documents import named_preset
from core.store.jobs import JobStatus, list_jobs
from core.store.memory import kept_in_memory
from core.store.records import RecordInfo, list_records, load_record, record_info
from core.store.summaries import mark_unratable
from core.store.workspace import Workspace
from core.workflows.beats import detected_beats, detection_key, record_analysis, save_summary
from core.workflows.labels import labelled_stretches, reference

RESULT_NAME = "result.json"
FEWEST_TRIALS, MOST_TRIALS = 5, 1000


class WholeRun:
    """The detector's beats in a whole channel, worked out a few blocks at a time."""

    def __init__(self, workspace: Workspace, info: RecordInfo, analysis: ChannelAnalysis) -> None:
        self._workspace, self._info, self._analysis = workspace, info, analysis
        self._blocks, self._n_done = block_spans(analysis.channel.duration_s), 0
        self._beats: BeatTable | None = None

    def advance(self, seconds: float) -> float:
        """Work for about this long, and return the share that is done."""
        if self._beats is not None or detection_key(self._info, self._analysis) in self._workspace.cache:
            return 1.0
        until = time.monotonic() + seconds
        while (n_done := self._n_done) < len(self._blocks):
            self._analysis.beats(self._blocks[n_done].widened(-1))
            self._n_done = n_done + 1
            if time.monotonic() > until:
                break
        return self._n_done / len(self._blocks) if self._blocks else 1.0

    def beats(self) -> BeatTable:
        if self._beats is None:
            self._beats = detected_beats(self._workspace, self._info, self._analysis)[0]
        return self._beats


def whole_run(workspace: Workspace, info: RecordInfo, preset: Preset, kind: str) -> WholeRun:
    return _whole_run(workspace, info, preset.part_for(kind), kind)


@kept_in_memory(maxsize=3)
def _whole_run(workspace: Workspace, info: RecordInfo, preset: Preset, kind: str) -> WholeRun:
    return WholeRun(workspace, info, primary_analyses(load_record(workspace, info), preset)[kind])


def record_differences(
    workspace: Workspace, info: RecordInfo, a: Preset, b: Preset, objective: Objective
) -> pd.DataFrame:
    first, second = (whole_run(workspace, info, preset, objective.kind).beats() for preset in (a, b))
    return compare(first, second, objective.kind, objective.point)


def next_difference(found: pd.DataFrame, after_s: float, forward: bool) -> int | None:
    """The row of the nearest difference beyond this time."""
    times = found["time_s"].to_numpy()
    row = int(times.searchsorted(after_s + 1e-6) if forward else times.searchsorted(after_s - 1e-6) - 1)
    return row if 0 <= row < len(times) else None


def nearby(time_s: float, forward: bool) -> Span:
    """The span in which to look first for the next difference, which spares a long record's full run."""
    return Span(time_s, time_s + BLOCK_S) if forward else Span(time_s - BLOCK_S, time_s)


def packed(preset: Preset) -> dict[str, Any]:
    """A preset in a job's request. The job must not depend on a name, which may be saved over meanwhile."""
    return json.loads(json.dumps(differences(preset, Preset())))


def unpacked(values: dict[str, Any]) -> Preset:
    return with_values(Preset(), values)


def tuning_request(
    info: RecordInfo,
    start: Preset,
    objective: Objective,
    source: str | None,
    steps: Sequence[str],
    n_trials: Any,
    *,
    whole_cohort: bool = False,
    other_methods: bool = False,
) -> dict[str, Any]:
    """The request of an Auto-tune job. Its keys are stored: `aim` holds the objective."""
    if not steps:
        raise InputError("Auto-tune has nothing to search. Choose at least one step.")
    if not isinstance(n_trials, int) or not FEWEST_TRIALS <= n_trials <= MOST_TRIALS:
        raise InputError(f"Auto-tune needs a number of trials. Type one from {FEWEST_TRIALS} to {MOST_TRIALS}.")
    where = {"cohort_id": info.cohort_id, "record_id": None if whole_cohort else info.id, "source": source}
    search = {"start": packed(start), "steps": list(steps), "n_trials": n_trials, "other_methods": other_methods}
    return where | search | {"aim": list(objective)}


def comparison_request(cohort_id: int, a: Preset, b: Preset, objective: Objective) -> dict[str, Any]:
    """The request of a job that compares two presets. Each record is scored against the best labels that it has."""
    return {"cohort_id": cohort_id, "a": packed(a), "b": packed(b), "aim": list(objective)}


def apply_to_cohort(workspace: Workspace, cohort: Cohort, preset_name: str, link: str = "") -> str:
    request = {"cohort_id": cohort.id, "preset": preset_name}
    return queue.submit(workspace, Order("apply_preset", f"Apply {preset_name} to {cohort.name}", request, link=link))


def latest_job(workspace: Workspace, kind: str, cohort_id: int, signal: str | None = None) -> JobStatus | None:
    own = (job for job in list_jobs(workspace, kind) if job.request["cohort_id"] == cohort_id)
    return next((job for job in own if signal is None or job.request["aim"][0] == signal), None)


def save_result(job: Job, result: dict[str, Any]) -> None:
    with atomic_file(job.folder / RESULT_NAME) as file:
        file.write(json.dumps(result).encode())


def job_result(workspace: Workspace, status: JobStatus) -> dict[str, Any]:
    try:
        return json.loads((queue.job_folder(workspace, status.id) / RESULT_NAME).read_bytes())
    except (OSError, ValueError):
        raise InputError(f"The result of “{status.title}” is missing or damaged. Run it again.") from None


def apply_preset_job(job: Job) -> None:
    """Make a preset a cohort's own, and analyse every record with it. Request: `cohort_id`, `preset` (a name)."""
    workspace, name = job.workspace, job.request["preset"]
    cohort, preset = cohort_by_id(workspace, job.request["cohort_id"]), named_preset(workspace, name)
    set_cohort_preset(workspace, cohort.id, name)
    records, n_failed = list_records(workspace, cohort.id), 0
    for done, info in enumerate(records):
        job.progress("Analysing records", done, len(records))
        outcome = attempt(record_analysis, (workspace, info, preset))
        with workspace.transaction():
            if named_preset(workspace, cohort_by_id(workspace, cohort.id).preset) != preset:
                job.set_message("It stopped, because the cohort's preset was changed meanwhile.")
                return
            if outcome.error:
                job.log_failure(info.name, outcome)
                mark_unratable(workspace, info.id)
                n_failed += 1
            else:
                save_summary(workspace, info.id, outcome.value.tables)
    failures = f" {n_failed:,} could not be analysed: the log says why." if n_failed else ""
    job.set_message(f"{cohort.name} now uses {name}, in all of its {len(records):,} records.{failures}")


def auto_tune_job(job: Job) -> None:
    """Search for the settings that best match the labels. It changes no preset. Request: see `tuning_request`."""
    workspace, request = job.workspace, job.request
    objective, n_trials = Objective(*request["aim"]), request["n_trials"]
    job.progress("Reading the labels")
    record_id = request["record_id"]
    records = [record_info(workspace, record_id)] if record_id else list_records(workspace, request["cohort_id"])
    stretches = labelled_stretches(workspace, records, objective, request["source"])

    def show(done: int) -> None:
        if done < n_trials:
            job.progress("Trying settings", done, n_trials)
        else:
            job.progress("Testing on the held-out labels")

    start = unpacked(request["start"])
    found = auto_tune(stretches, start, objective, request["steps"], n_trials, request["other_methods"], show)
    better = found.gain_pct > NEGLIGIBLE_PCT
    simulated = any(each.record.simulated for each in stretches)
    save_result(job, asdict(found) | {"better": better, "simulated": simulated})
    verdict = "better" if better else "no better"
    job.set_message(f"It found {verdict} settings for the held-out labels. Nothing was applied.")


def compare_presets_job(job: Job) -> None:
    """Count what two presets do differently in each record of a cohort. Request: see `comparison_request`."""
    objective, presets = Objective(*job.request["aim"]), [unpacked(job.request[side]) for side in "ab"]
    records = list_records(job.workspace, job.request["cohort_id"])
    records = [info for info in records if info.has_waveform and objective.kind in info.kinds]
    rows, failed = [], []
    for done, info in enumerate(records):
        job.progress("Comparing records", done, len(records))
        outcome = attempt(_compared, (job, info, presets, objective))
        if outcome.error:
            job.log_failure(info.name, outcome)
            failed.append(info.name)
        else:
            rows.append(outcome.value)
    save_result(job, {"records": rows, "failed": failed})
    job.set_message(f"They differ in {sum(any(row['counts'].values()) for row in rows):,} of {len(rows):,} records.")


def _compared(job: Job, info: RecordInfo, presets: list[Preset], objective: Objective) -> dict[str, Any]:
    """One record's row of the comparison. Its beats are cached, so a job that is run again goes on from here."""
    a, b = (whole_run(job.workspace, info, preset, objective.kind).beats() for preset in presets)
    found = compare(a, b, objective.kind, objective.point)
    labels = reference(job.workspace, info, objective)
    scores = [judge(beats, objective.point, labels, objective.good_only).score for beats in (a, b)] if labels else []
    return {
        "id": info.id,
        "name": info.name,
        "simulated": info.simulated,
        "counts": count_changes(found),
        "ends_s": found["time_s"].iloc[[0, -1]].tolist() if len(found) else [],
        "scores": scores,
    }
