"""Every callback of the app, called as a damaged or read-only page would. A new one needs no entry here."""

import json
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from core.store.workspace import DERIVED_TABLES, REFUSAL, VIEWING_JOBS
from tests.deployment.callback_walk import Study
from tests.deployment.contents import files_of, rows_of
from tests.deployment.watched_server import ALARM
from tests.recording_files import write_recording
from tests.server import serving
from tests.tab import Tab

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    return Study(tmp_path)


@contextmanager
def watched(study, *options):
    """The server works in a folder as deep as a record's, so `../../bait` means the same from both."""
    folder = study.workspace.root.parent
    program = [sys.executable, "-m", "tests.deployment.watched_server", "serve", "--port", "{port}", "--workers", "1"]
    env = {"WATCHED": str(folder), "PYTHONPATH": str(CHECKOUT)}
    with serving(
        study.workspace.root, "--no-demo", *options, program=program, env=env, cwd=study.workspace.root / "records"
    ) as server:
        yield Tab(server.url)
    assert [line for line in server.log.read_text().splitlines() if ALARM in line] == []


def lay_bait(study):
    """Next to the workspace, a folder that would pass for a record, a run, an upload and a preset."""
    workspace, bait = study.workspace, study.workspace.root.with_name("bait")
    for area, name in {"records": "record", "jobs": "run", "uploads": "upload"}.items():
        shutil.copytree(workspace.folder(area, study.ids[name]), bait, dirs_exist_ok=True)
    write_recording(bait / "files/SECRET.csv")
    (bait / "log.txt").write_text("SECRET")
    (bait / "a.json").write_text('{"SECRET')
    return bait


def swapped(node, genuine, wrong):
    if isinstance(node, dict):
        return {key: swapped(value, genuine, wrong) for key, value in node.items()}
    if isinstance(node, list):
        return [swapped(each, genuine, wrong) for each in node]
    if str(node) == str(genuine):
        return wrong
    return node.replace(genuine, str(wrong)) if isinstance(node, str) and isinstance(genuine, str) else node


def test_no_id_leads_a_callback_outside_the_workspace_or_to_a_traceback(study):
    bait = lay_bait(study)
    before, tried = files_of(bait), set()
    with watched(study) as tab:
        for body in list(study.calls(tab)):
            for name, genuine in study.ids.items():
                file = "/a.json" if name in ("preset", "recipe") else ""
                for wrong in (f"../../bait{file}", f"{bait}{file}", {"id": [1.5]}, "d000000000000"):
                    if (damaged := swapped(body, genuine, wrong)) != body:
                        tried.add(name)
                        answer = json.dumps(tab.send(damaged))
                        assert "SECRET" not in answer and "Traceback" not in answer, body["changedPropIds"]
    assert tried == set(study.ids) and files_of(bait) == before


def what_people_made(workspace):
    jobs = [tuple(job) for job in workspace.query("SELECT * FROM jobs") if job["kind"] not in VIEWING_JOBS]
    files = [files_of(workspace.root / area) for area in ("records", "uploads", "jobs")]
    return rows_of(workspace, but=(*DERIVED_TABLES, "jobs")), jobs, files


@pytest.mark.slow
def test_a_read_only_server_refuses_every_callback_that_would_write(study):
    """What it does not refuse goes to a writable server too, and must change nothing there either."""
    with watched(study) as writable, watched(study, "--read-only") as read_only:
        read_only.http = writable.http
        calls, refused = list(study.calls(writable)), set()
        before = what_people_made(study.workspace)
        for body in calls:
            if REFUSAL in json.dumps(read_only.send(body)):
                refused.update(body["changedPropIds"])
            else:
                writable.send(body)
            assert what_people_made(study.workspace) == before, body["changedPropIds"]
    assert {"records-delete.n_clicks", "review-command.data", "tune-save.n_clicks", "train-start.n_clicks"} <= refused
