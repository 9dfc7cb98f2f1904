"""Background jobs: submit, cancel, retry, delete.

There is no master process. Whoever changes the queue, and each job as it ends, starts what is next in line.
"""

import logging
import shutil
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from core.errors import InputError
from core.jobs import processes
from core.limits import limit_variable, limits
from core.store import jobs as store
from core.store.job_files import damaged_files
from core.store.jobs import JobStatus, Lane, job_status
from core.store.jobs import list_jobs as list_jobs
from core.store.room import release_reserve
from core.store.workspace import Workspace


class Order(NamedTuple):
    kind: str
    """Which workflow does the work: a key of `core.workflows.job_kinds.KINDS`."""
    title: str
    request: dict[str, Any]
    """Stored as JSON, so a later release must still understand it."""
    key: str | None = None
    """Equal keys mean equal results: the job that has this one already answers instead."""
    quick: bool = False
    """A quick job never waits for a long one."""
    link: str = ""
    """The page that shows the job. `{job}` in it becomes the job's id."""


MOST_DEATHS = 3
"""A job that is killed this often without finishing a task would be killed again."""
WATCH_EVERY_S = 2.0
DRAFT_LIFE_S = 24 * 3600
LOG_TAIL_BYTES = 64_000
DAMAGED = "Some of its files are damaged. Retry to compute them again."


def submit(workspace: Workspace, order: Order) -> str:
    """Queue a job and return its id. A job with the same key answers instead, and is retried if it had stopped."""
    with workspace.transaction():
        job_id = create(workspace, order)
        _enqueue_unless_answered(workspace, job_id)
    dispatch(workspace)
    return job_id


def create(workspace: Workspace, order: Order) -> str:
    """The first half of `submit`, for a caller that puts files in the job's folder before it calls `start`."""
    with workspace.transaction():
        if order.key is not None and (same := store.job_with_key(workspace, order.kind, order.key)):
            if same.state == "done" and damaged_files(workspace, same):
                store.update_job(workspace, same.id, state="failed", message=DAMAGED)
            return same.id
        lane: Lane = "quick" if order.quick else "long"
        return store.add_job(workspace, order.kind, order.title, order.request, order.key, lane, order.link)


def start(workspace: Workspace, job_id: str) -> None:
    """The second half of `submit`: put a created job in the queue."""
    with workspace.transaction():
        _enqueue_unless_answered(workspace, job_id)
    dispatch(workspace)


def retry(workspace: Workspace, job_id: str) -> None:
    """Run a job again that stopped, had failed tasks or has damaged files. Its finished tasks are kept."""
    with workspace.transaction():
        if (status := job_status(workspace, job_id)).can_retry or damaged_files(workspace, status):
            _enqueue(workspace, status)
    dispatch(workspace)


def cancel(workspace: Workspace, job_id: str) -> None:
    """When this returns, a background job's processes are gone. One in a terminal notices by itself."""
    with workspace.transaction():
        status = store.find_job(workspace, job_id)
        if not (status and status.active):
            return
        store.update_job(workspace, job_id, state="cancelled", message="", ended=time.time())
    if status.state == "running" and status.lane != "terminal":
        processes.end(status.owner)
    dispatch(workspace)


def delete(workspace: Workspace, job_id: str) -> None:
    """Remove a job with its log and results."""
    folder = workspace.folder("jobs", job_id)
    release_reserve(workspace.root)
    cancel(workspace, job_id)
    store.remove_job(workspace, job_id)
    shutil.rmtree(folder, ignore_errors=True)


def job_folder(workspace: Workspace, job_id: str) -> Path:
    """Where a job keeps its results. Unlike the cache, it lasts until the job is deleted."""
    folder = workspace.folder("jobs", job_status(workspace, job_id).id)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def job_log(workspace: Workspace, job_id: str) -> str:
    """The end of the log."""
    try:
        with processes.log_path(workspace, job_id).open("rb") as file:
            file.seek(max(file.seek(0, 2) - LOG_TAIL_BYTES, 0))
            return file.read().decode(errors="replace")
    except FileNotFoundError:
        return ""


def dispatch(workspace: Workspace) -> None:
    """Put killed jobs back in line, and start the first job of each free lane."""
    if not _dead(workspace) and not _next_in_line(workspace):
        return  # the usual case takes no write lock
    with workspace.transaction():
        for status in _dead(workspace):
            store.update_job(workspace, status.id, **_after_death(status))
        for status in _next_in_line(workspace):
            try:
                owner = processes.launch(workspace, status.id)
            except OSError as error:
                message = f"It could not be started: {error.strerror}. Free some memory or disk space, and retry."
                store.update_job(workspace, status.id, state="failed", message=message, ended=time.time())
            else:
                store.update_job(workspace, status.id, state="running", owner=owner, started=time.time())


def watch_jobs(workspace: Workspace) -> threading.Event:
    """Resume killed jobs for as long as this process lives, page open or not, or until the returned event is set."""
    stop = threading.Event()

    def watch() -> None:
        while not stop.is_set():
            try:
                dispatch(workspace)
                for draft in store.jobs_in_state(workspace, "draft"):
                    if time.time() - draft.created > DRAFT_LIFE_S:
                        delete(workspace, draft.id)
            except Exception as error:  # a full disk, say: the watch must outlast it
                logging.getLogger(__name__).warning("The job queue could not be checked: %s", error)
            stop.wait(WATCH_EVERY_S)

    threading.Thread(target=watch, name="job watch", daemon=True).start()
    return stop


def _enqueue_unless_answered(workspace: Workspace, job_id: str) -> None:
    if (status := job_status(workspace, job_id)).state in ("draft", "failed", "cancelled"):
        _enqueue(workspace, status)


def _enqueue(workspace: Workspace, status: JobStatus) -> None:
    most = limits().max_queued_jobs
    if len(store.jobs_in_state(workspace, "queued")) >= most:
        raise InputError(
            f"The queue is full: {most} jobs are waiting. Let some finish or cancel them, or raise "
            f"{limit_variable('max_queued_jobs')}."
        )
    lane: Lane = "quick" if status.lane == "quick" else "long"
    fresh = {"message": "", "progress": {}, "deaths": 0, "created": time.time(), "started": None, "ended": None}
    store.update_job(workspace, status.id, if_owner=None, state="queued", lane=lane, **fresh)


def _dead(workspace: Workspace) -> list[JobStatus]:
    running = store.jobs_in_state(workspace, "running")
    return [status for status in running if not processes.is_alive(workspace, status.id, status.owner)]


def _after_death(status: JobStatus) -> dict[str, Any]:
    """The new columns of a job whose process is gone: back in the queue, or failed."""
    if status.lane == "terminal":
        message = "The command was stopped. Run it again, or retry here: finished work is kept."
    elif status.deaths + 1 >= MOST_DEATHS:
        message = f"It was killed {MOST_DEATHS} times in a row, perhaps for lack of memory. Free some, and retry."
    else:
        return {"state": "queued", "deaths": status.deaths + 1}
    return {"state": "failed", "message": message, "ended": time.time()}


def _next_in_line(workspace: Workspace) -> list[JobStatus]:
    """The oldest waiting job of each lane in which none is running."""
    active = store.jobs_in_state(workspace, "queued", "running")
    busy = {status.lane for status in active if status.state == "running"}
    return list({status.lane: status for status in reversed(active) if status.lane not in busy}.values())
