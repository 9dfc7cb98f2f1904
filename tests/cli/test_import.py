import os
import shutil
import struct
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from core.store.cohorts import cohort_by_name, list_cohorts, subject_table
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows.readings import cohort_readings
from tests.recording_files import pulse_wave, write_recording

MEMORY_CAP_BYTES = 600 * 10**6
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="Resource limits are Linux's")


def capped_import(tmp_path, *paths, largest_file_bytes=-1, env=None):
    """A limit on the size of files fails a write as a full disk does."""
    caps = (
        f"r.setrlimit(r.RLIMIT_DATA, [{MEMORY_CAP_BYTES}] * 2); r.setrlimit(r.RLIMIT_FSIZE, [{largest_file_bytes}] * 2)"
    )
    script = f"import resource as r; {caps}; from dicrotic.cli import main; main()"
    (tmp_path / "temp").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", script, "import", *paths, "--cohort", "study", "--workspace", tmp_path / "workspace"],
        capture_output=True,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path / "temp"), "OPENBLAS_NUM_THREADS": "1"} | (env or {}),
    )
    assert done.returncode == 2, done.stderr
    assert list((tmp_path / "temp").iterdir()) == []
    return done.stderr.splitlines()


def test_good_files_are_imported_with_their_tables_and_a_bad_one_gets_a_line(cli, tmp_path):
    write_recording(tmp_path / "in" / "a.csv", timed=False)
    (tmp_path / "in" / "b.csv").touch()
    (tmp_path / "in" / "who.csv").write_text("file,subject,sex\na.csv,007,F\n")
    (tmp_path / "bp.csv").write_text("subject,time_s,bp\n7,3,120/80\n")
    tables = ["--subjects", "in/who.csv", "--readings", "bp.csv"]
    done = cli("import", "in", "--cohort", "study", "--fs", 100, *tables, expect=2)
    assert [line.split()[0] for line in done.stderr.splitlines()] == ["b.csv"]
    workspace = Workspace(tmp_path / "workspace")
    assert [(record.subject, record.duration_s) for record in list_records(workspace)] == [("007", 10)]
    assert cohort_readings(workspace, 1)[["time_s", "problem"]].to_numpy().tolist() == [[3, ""]]


def test_an_import_is_planned_told_what_a_column_is_listed_and_undone(cli, tmp_path):
    write_recording(tmp_path / "in" / "a.csv")
    (tmp_path / "in" / "photo.jpg").touch()
    (tmp_path / "in" / "log.csv").write_text("record,Stoppuhr,bp\na,3,120/80\n")
    workspace, into = Workspace(tmp_path / "workspace"), ("--cohort", "study")
    assert "Add 1 record and 1 cuff reading." in cli("import", "in", *into, "--dry-run").stdout
    assert list_cohorts(workspace) == []
    assert "Not used: photo.jpg" in cli("import", "in", *into, "--column", "stoppuhr=time").stdout
    assert cohort_readings(workspace, 1)["time_s"].tolist() == [3]
    assert "Used: log.csv, column Stoppuhr: the time" in cli("import", *into, "--details").stdout
    cli("import", *into, "--undo")
    assert list_records(workspace) == [] and cohort_readings(workspace, 1).empty


def test_a_zip_laid_out_like_ppg_bp_needs_no_option(cli, tmp_path):
    folder = tmp_path / "published" / "Data File"
    (folder / "0_subject").mkdir(parents=True)
    (folder / "0_subject" / "2_1.txt").write_text("".join(f"{value}\t" for value in pulse_wave(duration_s=21)))
    book = openpyxl.Workbook()
    book.save(folder / "Table 1.xlsx")
    for row in (["A title"], ["Num.", "subject_ID", "Systolic Blood Pressure(mmHg)"], [1, 2, 161]):
        book.active.append(row)
    book.save(folder / "PPG-BP dataset.xlsx")
    cli("import", shutil.make_archive(tmp_path / "PPG-BP Database", "zip", folder.parent), "--cohort", "ppg-bp")
    workspace = Workspace(tmp_path / "workspace")
    assert [(record.subject, record.duration_s) for record in list_records(workspace)] == [("2", 2.1)]
    assert cohort_readings(workspace, 1)["sbp_mmhg"].tolist() == [161]


def test_ppg_bp_as_published(cli, data, tmp_path):
    done = cli("import", data / "ppg-bp", "--cohort", "ppg-bp")
    workspace = Workspace(tmp_path / "workspace")
    cohort = cohort_by_name(workspace, "ppg-bp")
    subjects, readings = subject_table(workspace, cohort.id), cohort_readings(workspace, cohort.id)
    assert (cohort.n_records, len(subjects), len(readings)) == (657, 219, 219)
    assert subjects.loc["2"].tolist()[:4] == [45, "female", 152, 63]
    assert "Hypertension" in subjects
    assert not [name for name in subjects if "Pressure" in name]
    assert set(readings["problem"]) == {""}
    assert "Liang" in cohort.credit
    assert "23_3 = 24_1" in done.stdout


@on_linux
def test_archives_over_the_limits_are_refused_under_a_memory_cap(tmp_path):
    with zipfile.ZipFile(tmp_path / "huge.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.csv", bytes(30 * 10**6))
    content = bytearray((tmp_path / "huge.zip").read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, 100)
    (tmp_path / "understated.zip").write_bytes(content)
    with (tmp_path / "crowded.zip").open("wb") as file:  # its list of entries alone is over the cap
        file.seek(10**9)
        file.write(struct.pack("<4s4H2LH", b"PK\5\6", 0, 0, 1, 1, 10**9, 0, 0))
    paths = [tmp_path / f"{name}.zip" for name in ("huge", "understated", "crowded")]
    huge, understated, crowded = capped_import(
        tmp_path, *paths, largest_file_bytes=10**6, env={"DICROTIC_MAX_UNPACKED_BYTES": "2e7"}
    )
    assert "unpacks to 30 MB, over the limit of 20 MB" in huge
    assert "damaged" in understated
    assert "limit of 100,000 entries" in crowded
    assert list_cohorts(Workspace(tmp_path / "workspace")) == []


@on_linux
def test_a_full_disk_keeps_what_was_stored_and_leaves_no_half(tmp_path):
    short, long = write_recording(tmp_path / "short.csv"), write_recording(tmp_path / "x" / "long.csv", duration_s=900)
    archive = shutil.make_archive(tmp_path / "long", "zip", long.parent)
    unpacking, storing = capped_import(tmp_path, short, long, archive, largest_file_bytes=500_000)
    assert "long.zip could not be unpacked" in unpacking
    assert "long could not be stored" in storing
    workspace = Workspace(tmp_path / "workspace")
    (kept,) = list_records(workspace)
    assert [path.name for path in workspace.root.glob("records/*")] == [kept.id]
