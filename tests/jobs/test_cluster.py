"""A real Dask scheduler on loopback, and a real `dicrotic worker`."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

from core.features.settings import FeatureSettings
from core.jobs import queue
from core.jobs.runner import run_now, unlisted_job
from core.jobs.tasks import Task
from core.models.recipe import Recipe
from core.parameters import with_values
from core.signals.preset import Preset
from core.simulation import Scenario, simulate, simulate_cohort
from core.store.cohorts import ensure_cohort
from core.store.records import add_record
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows.feature_table import build_feature_table
from core.workflows.training import cohort_order
from tests.jobs.probing import FOLDER, eventually, expected

NO_WORKSPACE = """
import sys

def refuse(event, arguments):
    if event in ("open", "sqlite3.connect") and "workspace" in str(arguments[0]).split("/"):
        raise PermissionError("This machine does not have the workspace")

sys.addaudithook(refuse)
"""


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Its two workers can open no file in a folder named `workspace`."""
    from distributed import LocalCluster

    machine = tmp_path_factory.mktemp("machine")
    probe_site = FOLDER / "sitecustomize.py"
    (machine / "sitecustomize.py").write_text(f"{NO_WORKSPACE}\nimport runpy\nrunpy.run_path({str(probe_site)!r})\n")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, **loopback) as cluster:
        command = [sys.executable, "-m", "dicrotic", "worker", cluster.scheduler_address, "--processes", "2"]
        worker = subprocess.Popen(command, cwd=machine, env={**os.environ, "PYTHONPATH": str(machine)})
        try:
            cluster.wait_for_workers(2, timeout=180)
            yield cluster.scheduler_address
        finally:
            for process in [psutil.Process(worker.pid), *psutil.Process(worker.pid).children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            worker.wait()


def test_cluster_gives_the_feature_table_of_a_local_run(scheduler, tmp_path):
    tables = []
    for address in (None, scheduler):
        workspace = Workspace(tmp_path / str(len(tables)) / "workspace")
        cohort_id = ensure_cohort(workspace, "lines").id
        for rate in (60, 80):
            record = simulate(Scenario(duration_s=20, heart_rate_bpm=rate, arterial=True)).record
            add_record(workspace, cohort_id, record, f"subject {rate}")
        with unlisted_job(workspace, address) as job:
            tables.append(build_feature_table(job, cohort_id, Preset(), FeatureSettings(window_s=10)).rows)
    assert len(tables[0]) == 4
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_training_gives_the_numbers_of_a_local_run_though_a_worker_is_killed(scheduler, tmp_path, monkeypatch):
    from distributed import Client

    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    people = [simulation.record for simulation in simulate_cohort(8, duration_s=20, arterial=True)]
    changes = {"models": "ridge,svr", "validation.folds": 8, "validation.audit": True, "features.window_s": 10}
    with Client(scheduler, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)
        victims = list(client.run(os.getpid).values())[:1]

    def kill_midway(status):
        if victims and status.stage == "Training and testing" and 0 < status.done < status.total:
            psutil.Process(victims.pop()).kill()

    runs = []
    for address, watch in ((None, None), (scheduler, kill_midway)):
        workspace = Workspace(tmp_path / str(len(runs)) / "workspace")
        for record in people:
            add_record(workspace, ensure_cohort(workspace, "people").id, record, record.name)
        order = cohort_order(workspace, ensure_cohort(workspace, "people"), with_values(Recipe(), changes), Preset())
        runs.append(read_run(run_folder(workspace, run_now(workspace, order, scheduler=address, on_progress=watch).id)))
    here, there = runs
    assert (victims, there.failed, len(there.finished)) == ([], {}, len(here.planned))
    pd.testing.assert_frame_equal(here.predictions(), there.predictions(), check_exact=True)
    for ours, theirs in zip(here.results, there.results, strict=True):
        pd.testing.assert_frame_equal(ours.shap_mmhg, theirs.shap_mmhg, check_exact=True)
        assert ours.audit == theirs.audit


def test_workers_cannot_see_the_workspace(scheduler, probe):
    with unlisted_job(probe.workspace, scheduler) as job:
        peek = Task("peek", "", Path.read_bytes, lambda: (probe.workspace.root / "dicrotic.sqlite",))
        assert "does not have the workspace" in job.run_tasks("Peeking", [peek])[0].error


def test_worker_killed_midway_changes_no_number(scheduler, probe, monkeypatch):
    monkeypatch.setenv("DICROTIC_SCHEDULER", scheduler)
    job_id = probe.submit("a", "wait", "b", "c", "d")
    eventually(lambda: probe.starts("wait") or not probe.status(job_id).active)
    assert probe.starts("wait"), queue.job_log(probe.workspace, job_id)
    (victim,) = probe.starts("wait")
    assert victim != probe.leader(job_id).pid
    psutil.Process(victim).kill()
    probe.release()
    status = probe.ended(job_id)
    assert (status.state, status.n_failed) == ("done", 0), queue.job_log(probe.workspace, job_id)
    assert probe.results(job_id) == expected("a", "wait", "b", "c", "d")
    assert len(set(probe.starts("wait"))) == 2


def test_address_without_a_scheduler_gets_a_plain_answer(cli):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = cli("worker", address, expect=2, env={"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"})
    assert done.stderr.startswith(f"No Dask scheduler answers at {address}.")
    assert done.stderr.count("\n") == 1
