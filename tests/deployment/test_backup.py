import json
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest

from core.errors import InputError
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store import trash
from core.store.backup import restore_backup, write_backup
from core.store.documents import save_document
from core.store.edits import active_edits, add_edit
from core.store.job_files import write_digests
from core.store.jobs import add_job, job_status, update_job
from core.store.records import list_records, load_record
from core.store.uploads import begin_upload
from core.store.workspace import DATABASE_NAME, Workspace
from core.workflows.training import table_path
from tests.deployment.contents import files_of, rows_of, stored
from tests.recording_files import pulse_wave
from tests.server import free_port

NOTE = Edit(action="note", time_s=1, text="Cough")


def job(workspace, state, request=None, link="", owner=""):
    job_id = add_job(workspace, "train", "A run", request or {}, None, "long", link)
    update_job(workspace, job_id, state=state, owner=owner)
    return job_id


@pytest.fixture
def backup(workspace, tmp_path):
    stored(workspace)
    write_backup(workspace, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def altered(backup, entries):
    with zipfile.ZipFile(backup) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()} | entries
    with zipfile.ZipFile(backup, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)


def with_sql(backup, script):
    with zipfile.ZipFile(backup) as archive, closing(sqlite3.connect(":memory:")) as db:
        path = archive.extract(DATABASE_NAME, backup.parent / "altered")
        with closing(sqlite3.connect(path)) as original:
            original.backup(db)
        db.executescript(script)
        altered(backup, {DATABASE_NAME: db.serialize()})


def test_the_commands_move_all_that_people_made_and_nothing_else(workspace, cli, tmp_path):
    add_edit(workspace, stored(workspace).id, NOTE)
    trash.delete_records(workspace, [stored(workspace, "deleted", 1).id])
    save_document(workspace, "Mine", Preset())
    (folder := workspace.folder("jobs", job(workspace, "done")) / "run").mkdir(parents=True)
    (folder / "run.json").write_text("{}")
    write_digests(folder.parent)
    workspace.cache.put("beats", [1])
    begin_upload(workspace)

    assert "1 cohort, 1 record, 1 job" in cli("backup", "backup.zip").stdout
    assert not (tmp_path / "backup.zip").stat().st_mode & 0o077
    cli("restore", "backup.zip", "--workspace", "moved")
    assert not any((tmp_path / "moved" / name).exists() for name in ("cache", "uploads"))
    assert rows_of(Workspace(tmp_path / "moved")) == rows_of(workspace)
    for area in ("records", "jobs"):
        assert files_of(tmp_path / "moved" / area) == files_of(workspace.root / area) != {}
    assert "no workspace" in cli("backup", "other.zip", "--workspace", "mistyped", expect=2).stderr


def test_a_backup_is_whole_though_the_workspace_changes_meanwhile(workspace, tmp_path):
    kept, removed = stored(workspace, "kept"), stored(workspace, "removed", 1)
    add_edit(workspace, kept.id, NOTE)

    def meanwhile(items):
        yield items[0]
        trash.delete_records(workspace, [kept.id, removed.id])
        trash.purge_deleted(workspace, [removed.id])
        stored(workspace, "later", 2)
        yield from items[1:]

    write_backup(workspace, tmp_path / "backup.zip", meanwhile)
    restore_backup(tmp_path / "backup.zip", tmp_path / "moved")
    moved = Workspace(tmp_path / "moved")
    assert list_records(moved) == [kept] and active_edits(moved, kept.id) == (NOTE,)
    assert np.array_equal(load_record(moved, kept).channels[0].samples, pulse_wave(0, 30))


def test_restored_jobs_are_cancelled_and_point_at_nothing_outside(workspace, tmp_path):
    running = job(workspace, "running", {"table": str(tmp_path / "private.csv")}, "//other.example", "1@0.0")
    queued = job(workspace, "queued", link="/results?run={job}")
    write_backup(workspace, tmp_path / "backup.zip")
    restore_backup(tmp_path / "backup.zip", Workspace(tmp_path / "empty").root)
    moved = Workspace(tmp_path / "empty")
    first, second = job_status(moved, running), job_status(moved, queued)
    assert (first.state, first.owner, first.link) == ("cancelled", "", "")
    assert table_path(moved, first).is_relative_to(moved.root)
    assert second.can_retry and second.link == f"/results?run={queued}"


def test_nothing_is_ever_overwritten(workspace, backup, tmp_path):
    (tmp_path / "papers").mkdir()
    (thesis := tmp_path / "papers/thesis.txt").write_text("Chapter 1")
    before = rows_of(workspace)
    for target in (workspace.root, thesis.parent):
        with pytest.raises(InputError, match="not empty"):
            restore_backup(backup, target)
    with pytest.raises(InputError, match="is no backup"):
        write_backup(workspace, thesis)
    with pytest.raises(InputError, match="lies in the workspace"):
        write_backup(workspace, workspace.root / "backup.zip")
    assert rows_of(workspace) == before and list(files_of(thesis.parent).values()) == [b"Chapter 1"]


def flip_a_sample(backup):
    content = bytearray(backup.read_bytes())
    content[content.index(b"NUMPY") + 500] ^= 1
    backup.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.write_bytes(file.read_bytes()[:-100]), "damaged"),
        (flip_a_sample, "damaged"),
        (lambda file: altered(file, {"backup.json": "[]"}), "damaged"),
        (lambda file: altered(file, {DATABASE_NAME: "no database"}), "damaged"),
        (lambda file: with_sql(file, "CREATE TRIGGER t AFTER INSERT ON edits BEGIN DELETE FROM edits; END"), "damaged"),
        (lambda file: with_sql(file, "UPDATE records SET id = '../../escaped'"), "damaged"),
        (lambda file: altered(file, {"records/../../../escaped": "x"}), "no backup does"),
        (lambda file: altered(file, {str(file.with_name("escaped")): "x"}), "no backup does"),
        (lambda file: altered(file, {"cache/00/entry.val": "x"}), "no backup does"),
        (lambda file: altered(file, {"backup.json": json.dumps({"format": "dicrotic-backup", "version": 9})}), "newer"),
        (lambda file: with_sql(file, "PRAGMA user_version = 99"), "newer"),
    ],
)
def test_a_spoilt_backup_is_refused_and_leaves_room_for_a_good_one(workspace, backup, tmp_path, spoil, message):
    spoil(backup)
    with pytest.raises(InputError, match=message):
        restore_backup(backup, tmp_path / "moved")
    assert not list(tmp_path.rglob("escaped")) and not any(files_of(tmp_path / "moved").values())
    write_backup(workspace, tmp_path / "good.zip")
    assert restore_backup(tmp_path / "good.zip", tmp_path / "moved").n_records == 1


def test_a_newer_workspace_is_refused_untouched(backup, cli, tmp_path):
    newer = Workspace(tmp_path / "newer").root
    with closing(sqlite3.connect(newer / DATABASE_NAME)) as db:
        db.execute("PRAGMA user_version = 99")
    before = files_of(newer)
    for act in (lambda: Workspace(newer), lambda: restore_backup(backup, newer)):
        with pytest.raises(InputError, match="newer Dicrotic"):
            act()
    assert "newer Dicrotic" in cli("serve", "--port", free_port(), "--workspace", newer, expect=2).stderr
    assert files_of(newer) == before
