"""Running a job to its end: in a process of its own, or in the caller's."""

import os
import pkgutil
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, NoReturn

from core.jobs import processes, queue
from core.jobs.job import Cancelled, Job
from core.jobs.queue import Order
from core.jobs.tasks import failure
from core.store.job_files import drop_damaged_files, write_digests
from core.store.jobs import JobStatus, find_job, job_status, update_job
from core.store.workspace import Workspace, new_id

SCHEDULER_VARIABLE = "DICROTIC_SCHEDULER"
FOLLOW_EVERY_S = 0.25
PERFORM = "core.workflows.job_kinds:perform"
"""The function that does a job's work. It is named, since a fresh process is given nothing but the job's id."""


def main() -> None:
    """The entry of a background job's process."""
    root, job_id, token = sys.argv[1:]
    processes.lower_priority()
    workspace = Workspace(root)
    with workspace.transaction():  # waits until whoever started this process has written that down
        status = find_job(workspace, job_id)
    if status and status.state == "running" and status.owner.endswith(token):
        signal.signal(signal.SIGTERM, _stop)
        with suppress(Cancelled):  # if it was the system that asked, the job stays listed as running, and resumes
            _run(Job(workspace, status, os.environ.get(SCHEDULER_VARIABLE)))
            queue.dispatch(workspace)


def run_now(
    workspace: Workspace,
    order: Order,
    *,
    scheduler: str | None = None,
    on_progress: Callable[[JobStatus], None] | None = None,
) -> JobStatus:
    """Run a job in this process, and return how it ended. It is listed like any other, so pages show its results.

    A job with the same key answers at once if it is done without a fault, and is waited for if it is running.
    """
    job_id = queue.create(workspace, order)
    while not _claim(workspace, job_id):
        if (status := job_status(workspace, job_id)).state == "done":
            return status
        if on_progress:
            on_progress(status)
        time.sleep(FOLLOW_EVERY_S)
    job = Job(workspace, job_status(workspace, job_id), scheduler, on_progress)
    try:
        _run(job)
    except (Cancelled, KeyboardInterrupt) as stop:
        job.save(state="cancelled", ended=time.time())
        if isinstance(stop, KeyboardInterrupt):
            raise
    return job_status(workspace, job_id)


@contextmanager
def unlisted_job(
    workspace: Workspace, scheduler: str | None = None, on_progress: Callable[[JobStatus], None] | None = None
) -> Iterator[Job]:
    """A job that is in no queue and leaves nothing but its cached tasks, for scripts."""
    status = JobStatus(new_id(), "", "", None, {}, "", "terminal", "running", "", "", 0, time.time(), None, None)
    with closing(Job(workspace, status, scheduler, on_progress)) as job:
        try:
            yield job
        finally:
            shutil.rmtree(job.folder, ignore_errors=True)


def _claim(workspace: Workspace, job_id: str) -> bool:
    """Make this process the job's owner, unless it is done or another process is running it."""
    with workspace.transaction():
        status = job_status(workspace, job_id)
        if status.state == "done" and not status.can_retry:
            return False
        if status.state == "running" and processes.is_alive(workspace, job_id, status.owner):
            return False
        fresh: dict[str, Any] = {"message": "", "progress": {}, "started": time.time(), "ended": None}
        owner = processes.identity(os.getpid())
        return update_job(workspace, job_id, state="running", lane="terminal", owner=owner, **fresh)


def _run(job: Job) -> None:
    with processes.life_lock(job.workspace, job.id), closing(job):
        job.log("Resumed after its process was killed." if job.status.deaths else "Started.")
        try:
            drop_damaged_files(job.folder)
            pkgutil.resolve_name(PERFORM)(job)
            write_digests(job.folder)
        except Exception as error:
            outcome = failure(error)
            advice = " Its log has the details." if outcome.details else ""
            job.log_failure("Failed", outcome)
            job.save(state="failed", message=outcome.error + advice, ended=time.time())
        else:
            job.log("Done.")
            job.save(state="done", ended=time.time())


def _stop(*_: object) -> NoReturn:
    raise Cancelled
