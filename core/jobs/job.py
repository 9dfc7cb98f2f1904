"""What a kind of job works with: its request, a folder, progress, a log, and a way to run tasks."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from core.jobs.cluster import ClusterWorkers
from core.jobs.local import LocalWorkers, worker_count
from core.jobs.processes import log_path
from core.jobs.tasks import Outcome, Task, attempt
from core.store.jobs import JobStatus, find_job, update_job
from core.store.workspace import Workspace

WORTH_WORKERS_S = 4.0
"""Less work than this is done before other processes would have loaded their libraries."""
WORTH_WARM_WORKERS_S = 0.5
SHORT_TASK_S = 0.05
SAVE_EVERY_S = 0.25


class Cancelled(BaseException):
    """Not an Exception, so that code which survives a failed file or fold lets it through."""


class Job:
    def __init__(
        self,
        workspace: Workspace,
        status: JobStatus,
        scheduler: str | None = None,
        on_progress: Callable[[JobStatus], None] | None = None,
    ) -> None:
        self.workspace, self.status = workspace, replace(status, stage="", n_failed=0)
        self.id, self.request = status.id, status.request
        self.folder = workspace.folder("jobs", status.id)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._scheduler, self._on_progress = scheduler, on_progress
        self._workers: LocalWorkers | ClusterWorkers | None = None
        self._saved = 0.0
        self._unsaved = False
        self._late_save: threading.Timer | None = None
        self._pace_from = (time.time(), 0)

    def progress(self, stage: str, done: int = 0, total: int = 0) -> None:
        """Say how far the stage is, in any unit. Cheap enough to call for every item."""
        now, new_stage = time.time(), stage != self.status.stage
        if new_stage or done < self._pace_from[1]:
            self._pace_from = (now, done)
        since, done_then = self._pace_from
        ends = now + (now - since) / (done - done_then) * (total - done) if total >= done > done_then else None
        self.status = replace(self.status, stage=stage, done=done, total=total, stage_ends=ends)
        self._unsaved = True
        self._heartbeat(at_once=new_stage)

    def log(self, text: str) -> None:
        with log_path(self.workspace, self.id).open("a", encoding="utf-8", errors="replace") as file:
            file.write(f"{datetime.now():%H:%M:%S} {text}\n")

    def log_failure(self, what: str, outcome: Outcome) -> None:
        self.log(f"{what}: {outcome.error}\n{outcome.details}".rstrip())

    def set_message(self, text: str) -> None:
        """One line on the outcome, shown beside the job."""
        self.status = replace(self.status, message=text)

    def warm_up(self, *modules: str) -> None:
        """Start the local workers now, so that they import these modules while this process does something else."""
        if self._workers is None and not self._scheduler and (n_workers := worker_count()) > 1:
            self._workers = LocalWorkers(n_workers, modules)

    def run_tasks(
        self, stage: str, tasks: Sequence[Task], on_result: Callable[[int, Outcome], None] | None = None
    ) -> list[Outcome]:
        """Run the tasks that are not in the cache, and return all outcomes in the order of the tasks.

        Each result is cached as it arrives, so a job that is run again goes on where it stopped. A failed task is
        logged, and the others go on. `on_result` gets the index and outcome of every task as soon as it is known.
        """
        outcomes: dict[int, Outcome] = {}

        def keep(index: int, outcome: Outcome) -> None:
            outcomes[index] = outcome
            if on_result:
                on_result(index, outcome)
            self.progress(stage, len(outcomes), len(tasks))

        self.progress(stage, 0, len(tasks))
        for index, task in enumerate(tasks):
            if (checkpoint := self.workspace.cache.get(task.key)) is not None:
                keep(index, Outcome(checkpoint[0], cached=True))
        pending = [index for index in range(len(tasks)) if index not in outcomes]
        self.log(f"{stage}: {len(pending)} to compute, {len(outcomes)} in the cache.")
        self._pace_from = (time.time(), len(outcomes))
        for position, outcome in self._execute([tasks[index] for index in pending]):
            self._checkpoint(tasks[pending[position]], outcome)
            keep(pending[position], outcome)
        self._heartbeat(at_once=True)
        return [outcomes[index] for index in range(len(tasks))]

    def save(self, **columns: Any) -> bool:
        """Write the progress and these columns, unless the job was cancelled meanwhile."""
        progress = {name: getattr(self.status, name) for name in ("stage", "done", "total", "n_failed", "stage_ends")}
        columns = {"progress": progress, "deaths": self.status.deaths, "message": self.status.message} | columns
        return update_job(self.workspace, self.id, if_owner=self.status.owner, **columns)

    def close(self) -> None:
        if self._late_save:
            self._late_save.cancel()
        if self._workers:
            self._workers.close()
            self._workers = None

    def _checkpoint(self, task: Task, outcome: Outcome) -> None:
        if outcome.error:
            self.log_failure(f"{task.label} failed", outcome)
            self.status = replace(self.status, n_failed=self.status.n_failed + 1)
        else:
            self.workspace.cache.put(task.key, [outcome.value], task.tag)  # in a list, since None means absent
            self.status = replace(self.status, deaths=0)

    def _execute(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Outcome]]:
        """Outcomes with their tasks' indices: from the cluster, from local workers, or from this process."""
        if self._scheduler and tasks:
            self._workers = self._workers or ClusterWorkers(self._scheduler, self.log)
            return self._workers.run(tasks, self._heartbeat)
        worthwhile_s = WORTH_WARM_WORKERS_S if self._workers else WORTH_WORKERS_S
        if sum(task.cost_s for task in tasks) >= worthwhile_s and (len(tasks) > 1 or self._workers):
            self.warm_up()
            if self._workers:
                return self._share(tasks)
        return enumerate(map(_run_here, tasks))

    def _share(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Outcome]]:
        """While the workers load their libraries, this process gets on with short tasks."""
        assert isinstance(self._workers, LocalWorkers)
        done = 0
        while done < len(tasks) and not self._workers.ready and tasks[done].cost_s < SHORT_TASK_S:
            yield done, _run_here(tasks[done])
            done += 1
        if done < len(tasks):
            yield from ((done + index, outcome) for index, outcome in self._workers.run(tasks[done:], self._heartbeat))

    def _save_soon(self) -> None:
        """The next step may be long, and the progress so far must show meanwhile."""
        if self._unsaved and self.status.owner and not (self._late_save and self._late_save.is_alive()):
            self._late_save = threading.Timer(SAVE_EVERY_S, lambda: self._unsaved and self.save())
            self._late_save.start()

    def _heartbeat(self, at_once: bool = False) -> None:
        """A few times a second, publish the progress and notice a cancel."""
        if not at_once and time.monotonic() - self._saved < SAVE_EVERY_S:
            self._save_soon()
            return
        self._saved = time.monotonic()
        if self._on_progress:
            self._on_progress(self.status)
        if not self.status.owner:
            return  # in no queue
        if self._unsaved:
            self._unsaved, wanted = False, self.save()
        else:
            listed = find_job(self.workspace, self.id)
            wanted = listed is not None and (listed.state, listed.owner) == ("running", self.status.owner)
        if not wanted:
            raise Cancelled


def _run_here(task: Task) -> Outcome:
    return attempt(lambda: task.function(*task.arguments()), ())
