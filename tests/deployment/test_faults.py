"""Kills, a full disk and a dropped connection, on a real server. `DICROTIC_KILLS=100` makes the long run."""

import os
import random
import socket
import threading
import time
from contextlib import ExitStack, suppress
from itertools import count
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
import requests

from core.jobs import queue
from core.models.recipe import Recipe
from core.parameters import with_values
from core.store.cohorts import ensure_cohort
from core.store.edits import active_edits
from core.store.records import list_records, load_record
from core.store.runs import read_run, run_folder
from core.store.uploads import idle_uploads, open_upload
from core.store.workspace import Workspace
from core.workflows.import_preview import preview_upload
from core.workflows.importing import start_import
from core.workflows.training import start_training_on_table
from tests.deployment.contents import stored
from tests.jobs.probing import eventually, runs
from tests.recording_files import pulse_wave, write_recording
from tests.server import serving
from tests.tab import Tab, session, upload

ACTIVITIES = ("uploading", "importing", "editing", "training")
N_KILLS = int(os.environ.get("DICROTIC_KILLS", len(ACTIVITIES)))
N_FILES, N_FOLDS = 60, 8
OTHER_DATA = 8000
"""Added to a seed, it gives the same kind of kill on new data."""
CONTENT = random.Random(0).randbytes(1_000_000)


class EndedBeforeTheKill(Exception):
    """The job was quicker than the test, which then needs another."""


class Lab:
    """A server that is started again after each kill, and a note of all that it has acknowledged."""

    def __init__(self, folder):
        self.folder, self.workspace = folder, Workspace(folder / "workspace")
        ensure_cohort(self.workspace, "Study")
        self.record = stored(self.workspace)
        self.notes, self.uploads, self.runs = set(), set(), {}
        self.samples = {self.record.name: pulse_wave(0, 30)}
        self._running = ExitStack()
        self.start()

    def start(self):
        self.server = self._running.enter_context(serving(self.workspace.root, "--no-demo"))

    def stop(self):
        self._running.close()  # with SIGKILL, for the server and all that it started

    def kill_job(self, job_id):
        """Returns whether it was still there."""
        with suppress(psutil.NoSuchProcess):
            leader = psutil.Process(int(queue.job_status(self.workspace, job_id).owner.partition("@")[0]))
            leader.kill()
            eventually(lambda: not runs(leader.pid))
        return queue.job_status(self.workspace, job_id).active

    def finish(self, job_id):
        eventually(lambda: not queue.job_status(self.workspace, job_id).active, 300)
        assert queue.job_status(self.workspace, job_id).state == "done", queue.job_log(self.workspace, job_id)

    def review(self):
        tab = Tab(self.server.url)
        tab.http.cookies.set("dicrotic-reviewer", "Ann")
        tab.open("/review", record=self.record.id)
        tab.props["review-author"]["data"] = "a tab"
        return tab

    def write_note(self, tab, text):
        note = {"name": "mark", "action": "note", "typed": text, "record": self.record.id, "view": [0, 8], "stamp": 1}
        if "review-revision" in tab.set("review-command", "data", note)[0].get("sideUpdate", {}):
            self.notes.add(text)

    def estimates(self, run_id):
        return read_run(run_folder(self.workspace, run_id)).results[0].errors.mae_mmhg

    def check(self):
        assert self.workspace.query("PRAGMA integrity_check")[0][0] == "ok"
        assert self.notes <= {edit.text for edit in active_edits(self.workspace, self.record.id)}
        for info in list_records(self.workspace):
            assert np.allclose(load_record(self.workspace, info).channels[0].samples, self.samples[info.name])
        offered = [each for each in idle_uploads(self.workspace) if each.finished and each.id in self.large_uploads()]
        assert self.uploads <= {each.id for each in offered}
        assert all([path.read_bytes() for path in each.chosen()] == [CONTENT] * 2 for each in offered)
        assert {run_id: self.estimates(run_id) for run_id in self.runs} == self.runs

    def large_uploads(self):
        return {path.parts[-3] for path in self.workspace.root.glob("uploads/*/files/*.bin")}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DICROTIC_WORKERS", "1")
        running = Lab(tmp_path_factory.mktemp("lab"))
        yield running
        running.stop()
    for status in queue.list_jobs(running.workspace):
        queue.cancel(running.workspace, status.id)


def kill_server_during(lab, chance, step):
    n_done = []

    def work():
        with suppress(requests.RequestException):
            for index in count():
                n_done.append(step(index))

    worker = threading.Thread(target=work)
    worker.start()
    eventually(lambda: n_done or not worker.is_alive())
    time.sleep(chance.uniform(0, 0.3))  # a random moment for the kill
    assert worker.is_alive()
    lab.stop()
    worker.join()
    lab.start()


def uploading(lab, chance, _):
    http, files = session(), {"a.bin": CONTENT, "b.bin": CONTENT}
    kill_server_during(lab, chance, lambda _: lab.uploads.add(upload(http, lab.server.url, files)))
    assert lab.uploads


def editing(lab, chance, seed):
    tab = lab.review()
    kill_server_during(lab, chance, lambda index: lab.write_note(tab, f"Note {seed}.{index}"))
    assert f"Note {seed}.0" in lab.notes


def kill_job_at(lab, chance, job_id, has_come_so_far, with_server):
    while not has_come_so_far() and queue.job_status(lab.workspace, job_id).active:
        time.sleep(0.002)
    time.sleep(chance.uniform(0, 0.01))
    if not lab.kill_job(job_id):
        raise EndedBeforeTheKill
    if with_server:
        lab.stop()
    lab.check()
    if with_server:
        lab.start()
    lab.finish(job_id)


def importing(lab, chance, seed):
    names = {f"s{seed}n{index}": seed * N_FILES + index for index in range(N_FILES)}
    lab.samples |= {name: pulse_wave(own_seed) for name, own_seed in names.items()}
    files = {f"{name}.csv": write_recording(lab.folder / "file.csv", own).read_bytes() for name, own in names.items()}
    sent = open_upload(lab.workspace, upload(session(), lab.server.url, files))
    preview_upload(sent)
    goal = len(list_records(lab.workspace)) + chance.randint(1, N_FILES // 2)
    job_id = start_import(lab.workspace, sent, f"Import {seed}")
    n_listed = "SELECT count(*) FROM records"
    kill_job_at(lab, chance, job_id, lambda: lab.workspace.query(n_listed)[0][0] >= goal, seed % 8 > 4)
    assert sorted(info.name for info in list_records(lab.workspace)) == sorted(lab.samples)
    assert not sent.folder.exists()


def training(lab, chance, seed):
    a, b, noise = np.random.default_rng(seed).normal(size=(3, 48))
    rows = pd.DataFrame({"subject": range(48), "a": a, "b": b, "sbp_mmhg": 120 + 12 * a + noise})
    rows.to_csv(lab.folder / "t.csv", index=False)
    recipe = with_values(Recipe(), {"models": "ridge", "validation.folds": N_FOLDS, "validation.inner_folds": 3})
    run_id = start_training_on_table(lab.workspace, lab.folder / "t.csv", recipe)
    folder, goal = run_folder(lab.workspace, run_id), chance.randint(0, N_FOLDS // 2)
    kill_job_at(lab, chance, run_id, lambda: folder.exists() and len(list(folder.rglob("*.npz"))) >= goal, seed % 8 > 4)
    assert len(read_run(folder).finished) == N_FOLDS
    lab.runs[run_id] = lab.estimates(run_id)
    assert lab.runs[run_id] < 2  # the noise has an SD of 1


@pytest.mark.parametrize("seed", range(N_KILLS), ids=lambda seed: f"{seed}-{ACTIVITIES[seed % 4]}")
def test_a_kill_loses_nothing_acknowledged_and_lists_nothing_half_written(lab, seed):
    for attempt in range(seed, seed + 5 * OTHER_DATA, OTHER_DATA):
        with suppress(EndedBeforeTheKill):
            (uploading, importing, editing, training)[seed % 4](lab, random.Random(attempt), attempt)
            break
    else:
        pytest.fail("Five jobs in a row ended before they could be killed")
    lab.check()


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="Only Linux can limit a running process")
def test_on_a_full_disk_viewing_goes_on_and_saving_is_refused_until_there_is_room(lab):
    """The server's processes may write no further byte to any file."""
    tab, workers = lab.review(), psutil.Process(lab.server.process.pid).children()
    room = workers[0].rlimit(psutil.RLIMIT_FSIZE)
    tab.set("review-view", "data", [0, 8])
    try:
        for worker in workers:
            worker.rlimit(psutil.RLIMIT_FSIZE, (0, room[1]))
        lab.write_note(tab, "On a full disk")
        assert "disk is full" in tab.errors.pop() and "On a full disk" not in lab.notes
        with pytest.raises(requests.HTTPError) as refusal:
            upload(tab.http, lab.server.url, {"night.csv": b"1\n2\n"})
        assert "free space" in refusal.value.response.json()["error"]
        tab.props["review-plot"]["figure"] = None
        tab.set("review-view", "data", [8, 16])
        assert tab.props["review-plot"]["figure"]["data"] and not tab.errors
        assert lab.record.id in tab.open("/records", cohort=lab.record.cohort_id) and not tab.errors
    finally:
        for worker in workers:
            worker.rlimit(psutil.RLIMIT_FSIZE, room)
    lab.write_note(tab, "With room again")
    assert "With room again" in lab.notes
    lab.check()


def test_an_upload_that_is_dropped_midway_leaves_nothing(lab):
    address = urlsplit(lab.server.url)
    upload_id = session().post(f"{lab.server.url}/uploads", json={"n_files": 1, "n_bytes": 10**7}).json()["id"]
    folder = lab.workspace.folder("uploads", upload_id)
    head = f"PUT /uploads/{upload_id}?name=night.csv HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**7}\r\n\r\n"
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall(head.encode() + 3 * CONTENT)
        eventually(lambda: any(path.stat().st_size for path in folder.glob("files/*")))
    eventually(lambda: not folder.exists())
    assert session().post(f"{lab.server.url}/uploads/{upload_id}").status_code == 400
