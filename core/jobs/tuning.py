"""Starting the jobs that tuning needs, and reading what they found."""

import json
from collections.abc import Sequence
from typing import Any

from core.errors import InputError
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.order import Order
from core.parameters import differences, with_values
from core.signals.preset import Preset
from core.signals.tuning.trials import Aim
from core.store.atomic import atomic_file
from core.store.cohorts import Cohort
from core.store.jobs import JobStatus, list_jobs
from core.store.records import RecordInfo
from core.store.workspace import Workspace

RESULT_NAME = "result.json"
FEWEST_TRIALS, MOST_TRIALS = 5, 1000


def packed(preset: Preset) -> dict[str, Any]:
    """A preset in a job's request. The job must not depend on a name, which may be saved over meanwhile."""
    return json.loads(json.dumps(differences(preset, Preset())))


def unpacked(values: dict[str, Any]) -> Preset:
    return with_values(Preset(), values)


def tuning_request(
    info: RecordInfo,
    start: Preset,
    aim: Aim,
    source: str | None,
    steps: Sequence[str],
    n_trials: Any,
    *,
    whole_cohort: bool = False,
    other_methods: bool = False,
) -> dict[str, Any]:
    if not steps:
        raise InputError("Auto-tune has nothing to search. Choose at least one step.")
    if not isinstance(n_trials, int) or not FEWEST_TRIALS <= n_trials <= MOST_TRIALS:
        raise InputError(f"Auto-tune needs a number of trials. Type one from {FEWEST_TRIALS} to {MOST_TRIALS}.")
    where = {"cohort_id": info.cohort_id, "record_id": None if whole_cohort else info.id, "source": source}
    search = {"start": packed(start), "steps": list(steps), "n_trials": n_trials, "other_methods": other_methods}
    return where | search | {"aim": list(aim)}


def comparison_request(cohort_id: int, a: Preset, b: Preset, aim: Aim) -> dict[str, Any]:
    """Each record is scored against the best labels that it has."""
    return {"cohort_id": cohort_id, "a": packed(a), "b": packed(b), "aim": list(aim)}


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
