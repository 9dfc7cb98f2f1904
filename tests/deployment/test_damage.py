"""Whatever happens to a stored file is noticed, is never backed up over a good copy, and can be mended."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from core.errors import InputError
from core.io.batch import ChannelOverrides
from core.jobs.runner import run_now
from core.models.recipe import Recipe
from core.parameters import with_values
from core.record import Channel, Record, Span
from core.signals.edits import Edit
from core.signals.preset import Preset
from core.store import trash
from core.store.backup import restore_backup, write_backup
from core.store.edits import active_edits, add_edit
from core.store.job_files import DIGESTS, require_whole
from core.store.jobs import list_jobs
from core.store.records import (
    add_record,
    list_records,
    load_record,
    samples_path,
    set_subjects,
    update_records,
)
from core.store.runs import read_run, run_folder
from core.store.samples import PYRAMID_FROM
from core.store.workspace import DATABASE_NAME, Workspace
from core.workflows.importing import import_files
from core.workflows.known_records import cohort_to_repair
from core.workflows.record_list import listed_records
from core.workflows.record_view import RecordView
from core.workflows.training import table_order
from core.workflows.verification import verify
from tests.deployment.contents import stored
from tests.recording_files import FS_HZ, pulse_wave, write_recording

NOTE = Edit(action="note", time_s=1, text="Cough")
RELEASED_BACKUP = Path(__file__).parents[1] / "stored_formats/release-0.1.0/backup.zip"


def zero(path, at=1000, n_bytes=4096):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(bytes(min(n_bytes, path.stat().st_size - at)))


SPOILS = {
    "zeroed": zero,
    "one value": lambda path: zero(path, 1024, 8),
    "header": lambda path: zero(path, 20, 20),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-8]),
    "another's": lambda path: np.save(path, np.load(path)[::-1].copy()),
    "removed": lambda path: shutil.rmtree(path.parent),
}


@pytest.mark.parametrize("duration_s", [30, 600])
@pytest.mark.parametrize("spoil", SPOILS.values(), ids=SPOILS)
def test_changed_samples_are_never_used(workspace, spoil, duration_s):
    info = add_record(workspace, 1, Record("rest", (Channel("PPG", "ppg", "", FS_HZ, pulse_wave(0, duration_s)),)))
    load_record(workspace, info)
    assert not verify(workspace).damage
    spoil(samples_path(workspace, info.id, 0))
    with pytest.raises(InputError, match="rest are missing or damaged"):
        load_record(workspace, info)
    assert [damage.id for damage in verify(workspace).damage] == [info.id]
    assert listed_records(workspace, 1)[0].damaged


def test_importing_a_damaged_record_again_repairs_it_even_in_an_open_view(workspace, tmp_path):
    path = write_recording(tmp_path / "rest.csv", 0)
    import_files(workspace, "Study", [path], ChannelOverrides())
    (info,) = list_records(workspace)
    set_subjects(workspace, {info.id: "P01"})
    update_records(workspace, "name", {info.id: "renamed"})
    add_edit(workspace, info.id, NOTE)

    def shown():
        return np.array(RecordView(workspace, info.id, Preset()).analysis("ppg").channel.samples)

    before = shown()
    zero(samples_path(workspace, info.id, 0))
    with pytest.raises(InputError, match="damaged"):
        shown()
    assert (cohort_to_repair(workspace, ["rest"]), cohort_to_repair(workspace, ["other"])) == ("Study", None)
    assert import_files(workspace, "Study", [path], ChannelOverrides()).outcome() == "Imported 0 records; 1 repaired."
    assert [(r.id, r.name, r.subject) for r in list_records(workspace)] == [(info.id, "renamed", "P01")]
    assert active_edits(workspace, info.id) == (NOTE,) and np.array_equal(shown(), before)
    assert not verify(workspace).damage and not listed_records(workspace, info.cohort_id)[0].damaged


def test_a_damaged_outline_is_made_anew(workspace):
    samples = np.tile(pulse_wave(0, 30), PYRAMID_FROM // (30 * FS_HZ) + 1)
    info = add_record(workspace, 1, Record("night", (Channel("PPG", "ppg", "", FS_HZ, samples),)))

    def outline():
        return RecordView(workspace, info.id, Preset()).raw_lane("PPG", Span(0, info.duration_s), 5000).waveform.values

    before = np.array(outline())
    zero(samples_path(workspace, info.id, 0).with_suffix(".pyramid.npy"))
    assert np.array_equal(outline(), before)


def test_damage_is_refused_by_a_backup_which_offers_to_save_the_rest(workspace, cli, tmp_path):
    kept, lost = stored(workspace, "kept"), stored(workspace, "lost", 1)
    add_edit(workspace, lost.id, NOTE)
    assert "2 records and 0 jobs: nothing is damaged" in cli("verify").stdout
    write_backup(workspace, good := tmp_path / "good.zip")
    before = good.read_bytes()
    shutil.rmtree(workspace.folder("records", lost.id))
    assert "Damaged: the record lost" in cli("verify", expect=2).stderr
    assert cli("backup", "good.zip", expect=2).stderr.endswith("dicrotic backup good-undamaged.zip --skip-damaged\n")
    with pytest.raises(InputError, match="another name"):
        write_backup(workspace, good, on_damage=print)
    assert good.read_bytes() == before

    assert "1 record, 0 jobs, and 1 more without" in cli("backup", "good-undamaged.zip", "--skip-damaged").stdout
    assert "Damaged: the record lost" in cli("restore", "good-undamaged.zip", "--workspace", "moved").stderr
    moved = Workspace(tmp_path / "moved")
    assert active_edits(moved, lost.id) == (NOTE,)
    assert np.array_equal(load_record(moved, kept).channels[0].samples, pulse_wave(0, 30))
    trash.delete_records(workspace, [lost.id])
    assert write_backup(workspace, good).n_records == 1


def test_a_damaged_database_is_named_and_not_backed_up(workspace, tmp_path):
    stored(workspace)
    workspace.erase_removed_rows()
    with closing(sqlite3.connect(path := workspace.root / DATABASE_NAME)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'edits'").fetchone()
    zero(path, (page - 1) * 4096)
    for act in (lambda: verify(workspace), lambda: write_backup(workspace, tmp_path / "backup.zip")):
        with pytest.raises(InputError, match="database is damaged"):
            act()
    assert not list(tmp_path.glob("*backup*"))


@pytest.mark.parametrize("with_digests", [True, False])
def test_a_run_that_lost_files_is_refused_and_computed_again_when_repeated(
    workspace, tmp_path, monkeypatch, with_digests
):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    rows = "".join(f"s{n},{100 + n + n % 3},{n}\n" for n in range(30))
    (table := tmp_path / "table.csv").write_text(f"subject,sbp_mmhg,x\n{rows}")
    recipe = with_values(Recipe(), {"models": "ridge", "validation.folds": 3, "validation.inner_folds": 2})
    order = table_order(table, recipe)._replace(key="same")
    status = run_now(workspace, order)
    folder = run_folder(workspace, status.id)
    before = read_run(folder).predictions()
    for name, spoil in (("folds/*-2.npz", Path.unlink), ("folds/*-1.npz", zero), ("features.parquet", zero)):
        if not with_digests:
            (folder.parent / DIGESTS).unlink()
        require_whole(workspace, status)
        spoil(next(folder.glob(name)))
        assert [damage.id for damage in verify(workspace).damage] == [status.id]
        with pytest.raises(InputError, match="is damaged"):
            require_whole(workspace, status)
        status = run_now(workspace, order)
        assert read_run(folder).predictions().equals(before)


def test_what_release_0_1_0_stored_verifies_and_its_damage_is_found(tmp_path):
    restore_backup(RELEASED_BACKUP, tmp_path / "old")
    old = Workspace(tmp_path / "old")
    assert not verify(old).damage
    info, run = list_records(old)[0], list_jobs(old, "train")[0]
    zero(samples_path(old, info.id, 0))
    next(run_folder(old, run.id).glob("folds/*.npz")).unlink()
    assert [damage.id for damage in verify(old).damage] == [info.id, run.id]
