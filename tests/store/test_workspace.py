import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from core.errors import InputError
from core.store.backup import restore_backup
from core.store.cohorts import ensure_cohort, list_cohorts
from core.store.jobs import list_jobs
from core.store.records import record_info, samples_path
from core.store.runs import read_run, run_folder
from core.store.uploads import open_upload
from core.store.workspace import DATABASE_NAME, Workspace

BACKUP = Path(__file__).parents[1] / "stored_formats" / "workspace-1.zip"


@pytest.mark.parametrize("item_id", ["..", "../cache", "/outside", "a\\b", "C:x", "", "a\0", "x" * 300, None, ["a"]])
@pytest.mark.parametrize("find", [run_folder, open_upload, record_info, lambda *args: samples_path(*args, 0)])
def test_no_id_leads_out_of_its_folder(tmp_path, find, item_id):
    with pytest.raises(InputError):
        find(Workspace(tmp_path), item_id)


def test_a_restored_run_reads_no_file_outside_its_folder(tmp_path):
    restore_backup(BACKUP, tmp_path / "workspace")
    workspace = Workspace(tmp_path / "workspace")
    folder = run_folder(workspace, list_jobs(workspace, "train")[0].id)
    (tmp_path / "my-notes-0.txt").write_text("private")
    manifest = json.loads((folder / "run.json").read_text())
    manifest["planned"].append([str(tmp_path / "my"), "notes", 0])
    (folder / "run.json").write_text(json.dumps(manifest))
    assert read_run(folder).failed == {}


def test_a_backup_that_could_unpack_without_bound_is_refused(tmp_path):
    with zipfile.ZipFile(BACKUP) as source, zipfile.ZipFile(tmp_path / "b.zip", "w", zipfile.ZIP_BZIP2) as target:
        for name in ("backup.json", DATABASE_NAME):
            target.writestr(name, source.read(name))
    with pytest.raises(InputError, match="no backup made by Dicrotic"):
        restore_backup(tmp_path / "b.zip", tmp_path / "workspace")


def test_a_locked_database_gets_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr("core.store.workspace.BUSY_TIMEOUT_S", 0)
    workspace = Workspace(tmp_path)
    with closing(sqlite3.connect(tmp_path / DATABASE_NAME)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(InputError, match="locked"):
            ensure_cohort(workspace, "study")
    assert ensure_cohort(workspace, "study").id == 1


def test_a_damaged_database_gets_a_message(tmp_path):
    Workspace(tmp_path)
    content = (tmp_path / DATABASE_NAME).read_bytes()
    (tmp_path / DATABASE_NAME).write_bytes(content[:4096].ljust(len(content), b"\xff"))
    with pytest.raises(InputError, match="backup"):
        list_cohorts(Workspace(tmp_path))


def test_an_old_sqlite_is_named_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 31, 1))
    with pytest.raises(InputError, match=r"needs SQLite 3\.35"):
        Workspace(tmp_path / "workspace")
    assert not (tmp_path / "workspace").exists()
