"""Jobs in real processes of their own."""

import os
import subprocess
import sys

import pytest

from core.errors import InputError
from core.jobs import queue
from tests.jobs.probing import eventually, expected, runs

ON_WORKERS = {"cost_s": 10.0}


def test_job_outlives_the_process_that_submitted_it(probe):
    script = (
        "import sys; from core.jobs import queue; from core.store.workspace import Workspace;"
        "from core.jobs.queue import Order;"
        f"print(queue.submit(Workspace(sys.argv[1]), {probe.order('a', 'wait')!r}))"
    )
    job_id = subprocess.check_output([sys.executable, "-c", script, probe.workspace.root], text=True).strip()
    eventually(lambda: probe.starts("wait"))
    assert probe.leader(job_id).nice() > os.nice(0) or os.nice(0) == 19
    probe.release()
    assert probe.ended(job_id).state == "done"
    assert probe.results(job_id) == expected("a", "wait")


def test_same_request_is_answered_by_the_same_job(probe):
    first = probe.submit("wait", key="same", link="/results?run={job}")
    assert probe.submit("wait", key="same") == first
    probe.release()
    assert probe.ended(first).link == f"/results?run={first}"
    assert probe.submit("wait", key="same") == first
    assert probe.status(first).state == "done"
    assert len(probe.starts("wait")) == 1


def test_cancel_leaves_no_process_and_retry_keeps_finished_tasks(probe):
    job_id = probe.submit("a", "wait1", "wait2", "b", "c", ballast_bytes=2_000_000, **ON_WORKERS)
    eventually(lambda: probe.starts("wait1") and probe.starts("wait2") and probe.status(job_id).done == 1)
    leader = probe.leader(job_id)
    family = [leader.pid, *(child.pid for child in leader.children(recursive=True))]
    assert {*probe.starts("wait1"), *probe.starts("wait2")} <= set(family[1:])
    queue.cancel(probe.workspace, job_id)
    assert not any(map(runs, family))
    assert probe.status(job_id).state == "cancelled"

    probe.release()
    queue.retry(probe.workspace, job_id)
    assert probe.ended(job_id).state == "done"
    assert probe.results(job_id) == expected("a", "wait1", "wait2", "b", "c")
    assert len(probe.starts("a")) == 1


def test_killed_job_takes_its_workers_along_and_resumes_from_its_last_task(probe):
    job_id = probe.submit("a", "b", "wait", **ON_WORKERS)
    eventually(lambda: probe.starts("wait") and probe.status(job_id).done == 2)
    probe.leader(job_id).kill()
    eventually(lambda: not runs(probe.starts("wait")[0]))
    probe.release()
    watch = queue.watch_jobs(probe.workspace)
    try:
        assert probe.ended(job_id).state == "done"
    finally:
        watch.set()
    assert probe.results(job_id) == expected("a", "b", "wait")
    assert [len(probe.starts(task)) for task in ("a", "b", "wait")] == [1, 1, 2]
    assert "Resumed" in queue.job_log(probe.workspace, job_id)


def test_job_that_always_dies_is_given_up(probe):
    job_id = probe.submit("crash")
    eventually(lambda: queue.dispatch(probe.workspace) or not probe.status(job_id).active)
    assert probe.status(job_id).state == "failed"
    assert "killed 3 times" in probe.status(job_id).message


def test_failed_tasks_are_reported_and_the_others_kept(probe):
    job_id = probe.submit("a", "refuse", "crash", "b", "c", **ON_WORKERS)
    status = probe.ended(job_id)
    assert (status.state, status.n_failed, status.can_retry) == ("done", 2, True)
    a, refused, crashed, b, c = probe.results(job_id)
    assert [a, b, c] == expected("a", "b", "c")
    assert refused == "This task was refused."
    assert "process died" in crashed
    assert "refuse failed: This task was refused." in queue.job_log(probe.workspace, job_id)


def test_quick_job_passes_a_long_one_and_long_ones_take_turns(probe):
    first, second, quick = probe.submit("wait"), probe.submit("a"), probe.submit("b", quick=True)
    assert probe.ended(quick).state == "done"
    assert [probe.status(job_id).state for job_id in (first, second)] == ["running", "queued"]
    probe.release()
    assert probe.ended(second).state == "done"  # with nobody polling the queue
    assert probe.status(second).started >= probe.status(first).ended


def test_full_queue_refuses_and_names_the_limit(probe, monkeypatch):
    monkeypatch.setenv("DICROTIC_MAX_QUEUED_JOBS", "1")
    probe.submit("wait"), probe.submit("a")
    with pytest.raises(InputError, match="DICROTIC_MAX_QUEUED_JOBS"):
        probe.submit("b")
    assert len(queue.list_jobs(probe.workspace)) == 2


def test_deleting_a_running_job_ends_it_and_removes_its_folder(probe):
    job_id = probe.submit("wait")
    (pid,) = eventually(lambda: probe.starts("wait"))
    folder = queue.job_folder(probe.workspace, job_id)
    queue.delete(probe.workspace, job_id)
    assert not runs(pid)
    assert not folder.exists()
    with pytest.raises(InputError, match="not in the workspace"):
        probe.status(job_id)
