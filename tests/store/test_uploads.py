import io
import os
import shutil
import time
import tracemalloc

import flask
import pytest

from core.errors import InputError
from core.io.batch import ChannelOverrides
from core.jobs.queue import Order
from core.jobs.runner import run_now
from core.store import uploads
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows.import_preview import Choice, choose, chosen_batch, preview_upload
from core.workflows.importing import import_report
from dicrotic.web import upload as route
from tests.recording_files import write_recording


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def client(workspace, monkeypatch):
    monkeypatch.setattr(route, "workspace", lambda: workspace)
    app = flask.Flask(__name__)
    app.register_blueprint(route.blueprint)
    return app.test_client()


def begin(client, n_bytes=0):
    return client.post("/uploads", json={"n_files": 1, "n_bytes": n_bytes}).json


def left_behind(workspace):
    return list(workspace.root.glob("uploads/*"))


def test_a_large_file_passes_through_in_little_memory(client, workspace, tmp_path):
    n_bytes, url = 100 * 10**6, f"/uploads/{begin(client)['id']}?name=a/night.edf"
    with (tmp_path / "large").open("w+b") as file:
        file.truncate(n_bytes)
        tracemalloc.start()
        status = client.put(url, input_stream=file).status_code
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert status == 200
    assert next(workspace.root.glob("uploads/*/files/a/night.edf")).stat().st_size == n_bytes
    assert peak < n_bytes / 10


def test_the_limit_holds_to_the_byte_whatever_was_announced(client, workspace, monkeypatch):
    monkeypatch.setenv("DICROTIC_MAX_UPLOAD_BYTES", "1000")
    assert "over the limit of 1 kB" in begin(client, 1001)["error"]
    url = f"/uploads/{begin(client, 1000)['id']}"
    assert client.put(f"{url}?name=a.csv", data=bytes(1000)).status_code == 200
    assert "DICROTIC_MAX_UPLOAD_BYTES" in client.put(f"{url}?name=b.csv", data=b"1").json["error"]
    assert left_behind(workspace) == []


@pytest.mark.parametrize("name", ["../outside.csv", "a\\..\\..\\outside.csv", "/outside.csv", ""])
def test_no_name_leads_out_of_the_upload(client, workspace, tmp_path, name):
    assert client.put(f"/uploads/{begin(client)['id']}", query_string={"name": name}, data=b"1").status_code == 400
    assert list(tmp_path.rglob("outside.csv")) == left_behind(workspace) == []


def test_a_file_cut_short_takes_its_upload_with_it(workspace):
    with pytest.raises(InputError, match="only in part"):
        uploads.receive_file(uploads.begin_upload(workspace), "a.csv", io.BytesIO(b"1,2"), 100)
    assert left_behind(workspace) == []


def test_an_upload_that_the_disk_cannot_hold_is_refused_at_once(client, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "1 MB free" in begin(client, 2 * 10**6)["error"]


def test_a_forgotten_upload_is_deleted_after_a_day(workspace):
    old, fresh = uploads.begin_upload(workspace), uploads.begin_upload(workspace)
    os.utime(old.folder, (0, time.time() - 25 * 3600))
    uploads.discard_stale_uploads(workspace)
    assert left_behind(workspace) == [fresh.folder]


def test_one_correction_serves_all_similar_files_and_the_upload_goes(workspace):
    upload = uploads.begin_upload(workspace)
    for seed in range(3):
        write_recording(upload.files / f"s{seed}_raw.csv", seed, timed=False, name="A1")
    write_recording(upload.files / "timed.csv", seed=5)
    write_recording(upload.files / "unwanted.csv", seed=6, name="Pleth")
    (upload.files / "clinic.csv").write_text("ID,Age,BP\ns1,44,120/80\n")
    (upload.files / "photo.csv").write_bytes(b"\x89PNG\r\n" + bytes(50))
    preview = preview_upload(upload)
    assert [(len(group.sources), group.needs_rate) for group in preview.groups] == [(3, True), (1, False), (1, False)]
    with pytest.raises(InputError, match="Enter the rate"):
        chosen_batch(upload, preview)
    choose(upload, preview.groups[0], Choice(ChannelOverrides(125, {"A1": "ecg"}, {"A1": "mV"})))
    choose(upload, preview.groups[1], Choice(ChannelOverrides(rates_hz={"PPG": 50})))
    choose(upload, preview.groups[2], Choice(left_out=True))
    status = run_now(workspace, Order("import_files", "Import", {"upload": upload.id, "cohort": "study"}))
    records = [(r.name, r.subject, c.kind, c.unit, c.fs_hz) for r in list_records(workspace) for c in r.channels]
    assert records == [
        ("s0_raw", None, "ecg", "mV", 125),
        ("s1_raw", "s1", "ecg", "mV", 125),
        ("s2_raw", None, "ecg", "mV", 125),
        ("timed", None, "ppg", "", 50),
    ]
    assert [failure.file for failure in import_report(workspace, status.id).failures] == ["photo.csv"]
    assert left_behind(workspace) == []
