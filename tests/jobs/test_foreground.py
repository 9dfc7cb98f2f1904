"""Jobs in the caller's process, as the command line runs them."""

import os
import shutil

import numpy as np
import pytest

from core.errors import InputError
from core.jobs import queue
from core.jobs.runner import run_now, unlisted_job
from core.jobs.tasks import Task
from core.store.workspace import Workspace
from dicrotic.cli.jobs import run_in_terminal
from tests.jobs.probing import expected


def test_cheap_tasks_run_in_this_process_and_are_listed(probe):
    status = run_now(probe.workspace, probe.order("a", "b"))
    assert probe.results(status.id) == expected("a", "b")
    assert probe.starts("a") == [os.getpid()]
    assert [(job.id, job.state, job.done, job.total) for job in queue.list_jobs(probe.workspace)] == [
        (status.id, "done", 2, 2)
    ]


def test_repeat_runs_only_the_task_that_failed(probe):
    arguments = probe.workspace, probe.order("a", "refuse", key="key")
    assert run_now(*arguments).n_failed == 1
    probe.release()
    status = run_now(*arguments)
    assert (status.n_failed, probe.results(status.id)) == (0, expected("a", "refuse"))
    assert len(probe.starts("a")) == 1


def test_lost_cache_costs_only_time(probe):
    run_now(probe.workspace, probe.order("a"))
    shutil.rmtree(probe.workspace.root / "cache")
    status = run_now(Workspace(probe.workspace.root), probe.order("a"))
    assert probe.results(status.id) == expected("a")
    assert len(probe.starts("a")) == 2


def test_fault_in_a_job_gives_one_line_and_the_details_in_its_log(probe, monkeypatch):
    monkeypatch.setattr("dicrotic.cli.jobs.use_one_thread", lambda: None)
    with pytest.raises(InputError, match=r"^Unexpected error \(ZeroDivisionError.*log has the details.$"):
        run_in_terminal(probe.workspace, probe.order(fault=True))
    (status,) = queue.list_jobs(probe.workspace)
    assert status.state == "failed"
    assert "Traceback" in queue.job_log(probe.workspace, status.id)


def test_job_in_a_terminal_can_be_cancelled_from_the_dashboard(probe):
    def cancel(status):
        queue.cancel(probe.workspace, status.id)

    assert run_now(probe.workspace, probe.order("a"), on_progress=cancel).state == "cancelled"
    assert not probe.starts("a")


def test_cached_task_builds_no_arguments_and_is_still_reported(probe):
    built, seen = [], []
    tasks = [Task(f"task {x}", "", abs, lambda x=x: built.append(x) or (x,), cost_s=0) for x in (-1, 0)]
    with unlisted_job(probe.workspace) as job:
        job.run_tasks("First", tasks[1:])
        outcomes = job.run_tasks("Both", tasks, lambda index, outcome: seen.append((index, outcome.cached)))
    assert [outcome.value for outcome in outcomes] == [1, 0]
    assert (built, seen) == ([0, -1], [(1, True), (0, False)])
    assert not queue.list_jobs(probe.workspace)


def test_workers_are_kept_between_stages_and_read_mapped_samples(probe, tmp_path):
    np.save(tmp_path / "samples.npy", np.arange(1000.0))
    samples = np.load(tmp_path / "samples.npy", mmap_mode="r")
    with unlisted_job(probe.workspace) as job:
        job.warm_up("numpy")
        pids = {
            outcome.value
            for stage in "abc"
            for outcome in job.run_tasks(stage, [Task(f"{stage}{i}", "", os.getpid, tuple) for i in range(4)])
        }
        parts = [Task("whole", "", sum, lambda: (samples,)), Task("part", "", sum, lambda: (samples[10:13],))]
        assert [outcome.value for outcome in job.run_tasks("Sums", parts)] == [499500, 33]
    assert len(pids) <= 2
    assert os.getpid() not in pids
