import shutil

import numpy as np
import pytest

from core.errors import InputError
from core.io.batch import ChannelOverrides, gather
from core.store.cohorts import list_cohorts, subject_table
from core.store.records import list_records, load_record
from core.store.workspace import Workspace
from core.workflows.cohort_checks import cohort_findings
from core.workflows.importing import import_batch
from core.workflows.readings import cohort_readings
from tests.recording_files import pulse_wave, write_recording


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def study(tmp_path):
    for seed, name in enumerate(["007_rest", "007_walk", "012_rest"]):
        write_recording(tmp_path / "study" / f"{name}.csv", seed)
    return tmp_path / "study"


@pytest.fixture
def run(workspace, tmp_path_factory):
    def run(*paths, pattern=None, **tables):
        batch = gather(paths, tmp_path_factory.mktemp("scratch"), **tables)
        return import_batch(
            workspace, "study", batch, [(source, ChannelOverrides()) for source in batch.sources], pattern
        )

    return run


def owners(workspace):
    return {record.name: record.subject for record in list_records(workspace)}


def test_a_zip_gives_the_samples_that_went_into_it(workspace, run, study):
    run(type(study)(shutil.make_archive(study, "zip", study)))
    first = list_records(workspace)[0]
    assert (first.name, first.channels[0].kind, first.channels[0].fs_hz) == ("007_rest", "ppg", pytest.approx(100))
    np.testing.assert_allclose(load_record(workspace, first).channels[0].samples, pulse_wave(0))


@pytest.mark.parametrize("beside_its_folder", [False, True])
def test_a_zip_in_a_folder_is_imported_once(workspace, run, study, tmp_path, beside_its_folder):
    shutil.make_archive(tmp_path / "all" / "study", "zip", study)
    if beside_its_folder:
        shutil.copytree(study, tmp_path / "all" / "study")
    assert run(tmp_path / "all").failures == []
    assert list(owners(workspace)) == ["007_rest", "007_walk", "012_rest"]


def test_bad_files_are_named_and_the_rest_kept(workspace, run, study):
    (study / "empty.csv").touch()
    write_recording(study / "bare.csv", timed=False)
    report = run(study)
    assert {failure.file: "rate" in failure.reason for failure in report.failures} == {
        "bare.csv": True,
        "empty.csv": False,
    }
    assert len(report.imported) == len(list(workspace.root.glob("records/*"))) == 3


def test_a_batch_with_nothing_good_leaves_no_cohort(workspace, run, tmp_path):
    assert "does not exist" in run(tmp_path / "missing.csv").failures[0].reason
    assert list_cohorts(workspace) == []


def test_a_table_that_was_asked_for_and_is_bad_stops_the_import_before_it_starts(workspace, run, study, tmp_path):
    (tmp_path / "who.csv").write_text("colour,size\nred,3\n")
    with pytest.raises(InputError, match="no column of subjects"):
        run(study, subjects=tmp_path / "who.csv")
    assert list_cohorts(workspace) == []


def test_tables_in_the_folder_are_matched_whatever_a_spreadsheet_did_to_the_ids(workspace, run, study):
    (study / "subjects.csv").write_text("id,age\n007,44\n012,71\n")
    (study / "cuff readings.csv").write_text("subject,record,time_s,bp\n7,007_walk.csv,4,130/85\n12,,5,120/80\n")
    report = run(study)
    assert report.failures == []
    assert owners(workspace) == {"007_rest": "007", "007_walk": "007", "012_rest": "012"}
    assert subject_table(workspace, report.cohort_id)["age_years"].to_dict() == {"007": 44, "012": 71}
    placed = cohort_readings(workspace, report.cohort_id)[["record_id", "time_s", "sbp_mmhg"]]
    assert placed.to_numpy().tolist() == [[report.imported[1], 4, 130], [report.imported[2], 5, 120]]


def test_importing_again_adds_only_what_is_new_and_takes_corrected_readings(workspace, run, study):
    (study / "readings.csv").write_text("subject,bp\n007,130/85\n012,120/80\n")
    run(study)
    write_recording(study / "012_walk.csv", seed=9)
    (study / "readings.csv").write_text("subject,bp\n007,135/85\n012,120/80\n")
    report = run(study)
    assert (len(report.imported), len(report.already_there)) == (1, 3)
    assert cohort_readings(workspace, report.cohort_id)["sbp_mmhg"].tolist() == [135, 120]
    assert report.changes.details["replace"] == ["130/85 of 007 → 135/85 of 007"]


def test_a_changed_file_of_the_same_name_is_not_taken_for_the_old_one(workspace, run, study):
    run(study)
    report = run(write_recording(study / "007_rest.csv", seed=9))
    np.testing.assert_allclose(load_record(workspace, list_records(workspace)[-1]).channels[0].samples, pulse_wave(9))
    assert "Both were kept" in report.notes[0]


def test_equal_names_are_told_apart_by_their_folders(workspace, run, tmp_path):
    for seed, who in enumerate(["anna", "ben"]):
        write_recording(tmp_path / "in" / who / "rest.csv", seed)
    run(tmp_path / "in", pattern="{subject}/*")
    assert owners(workspace) == {"anna/rest": "anna", "ben/rest": "ben"}


def test_an_interrupted_import_still_gives_its_records_their_subjects(workspace, study, tmp_path):
    (study / "subjects.csv").write_text("id,age\n007,44\n")
    batch = gather([study], tmp_path / "scratch")

    def one_then_interrupt():
        yield batch.sources[0], ChannelOverrides()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        import_batch(workspace, "study", batch, one_then_interrupt())
    assert owners(workspace) == {"007_rest": "007"}


def test_checks_find_each_kind_of_doubt(workspace, run, study):
    write_recording(study / "013_rest.csv", seed=0)
    write_recording(study / "stray.csv", seed=5)
    (study / "subjects.csv").write_text("id,age\n007,440\n012,71\n013,50\n099,30\n")
    (study / "readings.csv").write_text("record,time_s,bp\n007_rest,2,80/120\n012_rest,60,120/80\nlost,1,120/80\n")
    found = {finding.title: finding.items for finding in cohort_findings(workspace, run(study).cohort_id)}
    assert found == {
        "The same samples under two subjects": ("007_rest = 013_rest",),
        "Records with no subject": ("stray",),
        "Implausible readings": ("007_rest at 2 s: Systolic 80 is not above diastolic 120",),
        "Implausible demographics": ("007: Age 440 is outside 0–115 years",),
        "Readings that cannot be used": (
            "012_rest at 60 s: it lies outside the record",
            "lost (no such record) at 1 s: no record belongs to it",
        ),
        "Subjects with no record": ("099",),
        "Records with no reference pressure": ("012_rest", "013_rest", "stray"),
    }


def test_a_sound_cohort_has_no_findings(workspace, run, study):
    (study / "subjects.csv").write_text("id,age,height,weight,bp\n007,44,170,70,120/80\n012,71,160,55,150/90\n")
    assert cohort_findings(workspace, run(study).cohort_id) == []
