import os
import shutil
import time

import psutil
import pytest

from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store import trash
from core.store.edits import add_edit
from core.store.uploads import begin_upload
from core.store.workspace import Workspace
from core.workflows import housekeeping
from core.workflows.record_view import RecordView
from tests.deployment.contents import files_of, stored
from tests.jobs.probing import eventually


def is_mapped(record_id):
    return any(record_id in mapping.path for mapping in psutil.Process().memory_maps())


def look_at(workspace, record_id):
    view = RecordView(workspace, record_id, Preset())
    view.overview()
    return len(view.analysis("ppg").beats())


def test_a_removed_record_leaves_no_byte_on_disk_or_in_memory(workspace):
    gone, kept = stored(workspace, "Jane Roe"), stored(workspace, "other", 1)
    add_edit(workspace, gone.id, Edit(action="note", time_s=1, text="Jane Roe coughs"))
    for size in (1, 100_000):
        workspace.cache.put(f"beats-{size}", "Jane Roe" * size, gone.digest)
    workspace.cache.put("table", "Jane Roe")
    look_at(workspace, gone.id), look_at(workspace, kept.id)
    assert is_mapped(gone.id)
    trash.delete_records(workspace, [gone.id])
    trash.purge_deleted(workspace, [gone.id])
    assert not is_mapped(gone.id) and not workspace.folder("records", gone.id).exists()
    assert workspace.cache.tags() == {kept.digest}
    assert [path for path, content in files_of(workspace.root).items() if b"Jane Roe" in content] == []


def test_a_process_forgets_a_record_that_another_has_removed(workspace, monkeypatch):
    monkeypatch.setattr(housekeeping, "LOOK_EVERY_S", 0.05)
    monkeypatch.setattr(trash, "forget_kept_data", lambda: None)  # as if the purge ran elsewhere
    record_id = stored(workspace).id
    look_at(workspace, record_id)
    assert is_mapped(record_id)
    stop = housekeeping.keep_house(workspace)
    try:
        trash.purge_cohort(workspace, 1)
        eventually(lambda: not is_mapped(record_id), 30)
    finally:
        stop.set()


def test_what_killed_processes_left_is_swept_a_day_later(workspace, monkeypatch):
    kept = stored(workspace)
    left = [workspace.folder("records", "killed"), workspace.folder("jobs", "killed"), begin_upload(workspace).folder]
    for folder in left[:2]:
        shutil.copytree(workspace.folder("records", kept.id), folder)
    workspace.cache.put("late", [1], "the digest of a removed record")
    workspace.cache.put("beats", [1], kept.digest)
    housekeeping.tidy(workspace)
    assert all(folder.exists() for folder in left)
    later = time.time() + 2 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    housekeeping.tidy(workspace)
    assert not any(folder.exists() for folder in left) and "late" not in workspace.cache
    assert "beats" in workspace.cache and look_at(workspace, kept.id) > 30


def test_the_cache_keeps_under_its_limit_and_drops_the_oldest(tmp_path, monkeypatch):
    monkeypatch.setenv("DICROTIC_MAX_CACHE_BYTES", "3e6")
    cache = Workspace(tmp_path).cache
    for index, size in enumerate([40_000] * 60 + [2_000_000, 4_000_000]):
        cache.put(f"entry-{index}", os.urandom(size))
        assert sum(path.stat().st_size for path in tmp_path.rglob("*.val")) <= 3e6
    assert "entry-0" not in cache and "entry-59" in cache and "entry-60" in cache


def flip_a_byte(folder):
    (path,) = folder.rglob("*.val")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def spoil_the_index(folder):
    shutil.rmtree(folder)
    folder.mkdir()
    (folder / "cache.db").write_bytes(b"no database" * 1000)


@pytest.mark.parametrize(
    "spoil", [flip_a_byte, lambda folder: next(folder.rglob("*.val")).write_bytes(b""), spoil_the_index, shutil.rmtree]
)
def test_a_damaged_cache_costs_one_computation(workspace, spoil):
    value, computed = "x" * 100_000, []
    workspace.cache.put("entry", value)
    spoil(workspace.root / "cache")
    for cache in (workspace.cache, workspace.cache, Workspace(workspace.root).cache):
        assert cache.fetch("entry", lambda: computed.append(1) or value) == value
    assert len(computed) == 1
