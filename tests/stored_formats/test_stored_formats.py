"""Files as each format version wrote them. They must always open: add new ones, and never write these again.

A workspace is kept as a backup, which unzips to the workspace itself. Its recordings are simulated.
"""

import zipfile
from pathlib import Path

import pytest

from core.beats import is_good
from core.models.recipe import Recipe
from core.phases import Phase
from core.presets import files
from core.presets.built_in import load_preset, load_recipe
from core.signals.preset import Preset
from core.store import schema
from core.store.backup import restore_backup
from core.store.cohorts import cohort_by_name, subject_table
from core.store.documents import named_preset, saved_document
from core.store.edits import active_edits, logged_edits, redo_edit
from core.store.imports import list_imports
from core.store.jobs import list_jobs
from core.store.phases import record_phases, set_phases
from core.store.records import list_records
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis
from core.workflows.readings import cohort_readings

FOLDER = Path(__file__).parent
PRESSURES_MMHG = list(range(110, 146, 3))


def unzip(backup, folder):
    with zipfile.ZipFile(backup) as archive:
        archive.extractall(folder)


@pytest.mark.parametrize("put_in_place", [unzip, restore_backup])
@pytest.mark.parametrize("version", range(1, schema.FORMAT_VERSION + 1))
def test_a_workspace_of_every_format_opens_with_all_that_it_held(version, put_in_place, tmp_path):
    put_in_place(FOLDER / f"workspace-{version}.zip", tmp_path)
    workspace = Workspace(tmp_path)
    assert workspace.query("PRAGMA journal_mode")[0][0] == "wal"
    cohort = cohort_by_name(workspace, "Simulated study")
    record = list_records(workspace, cohort.id)[0]
    assert (cohort.name, cohort.n_records, record.simulated, record.duration_s) == ("Simulated study", 12, True, 20)
    assert subject_table(workspace, cohort.id)["age_years"].tolist() == list(range(30, 78, 4))
    assert cohort_readings(workspace, cohort.id)["sbp_mmhg"].tolist() == PRESSURES_MMHG

    preset = named_preset(workspace, cohort.preset)
    assert preset.ppg.filter.low_pass_hz == 9 and saved_document(workspace, Recipe, "Quick").validation.folds == 3
    assert [edit.action for edit in active_edits(workspace, record.id)] == ["mark_bad", "note"]
    assert redo_edit(workspace, record.id).text == "Undone"
    pulses = record_analysis(workspace, record, preset).tables["ppg"]
    marked = pulses["peak_s"].between(10.5, 13.5)
    assert marked.any() and not is_good(pulses[marked]).any() and is_good(pulses[pulses["peak_s"] < 9]).any()

    assert workspace.query("PRAGMA user_version")[0][0] == schema.FORMAT_VERSION
    set_phases(workspace, {record.id: [Phase("Rest", 0, 10)]}, "Added Rest")
    assert record_phases(Workspace(tmp_path), record.id) == (("Rest", 0, 10),)

    jobs = list_jobs(workspace, "train")
    assert len(jobs) == version, "each format adds a run to those of the one before"
    for job in jobs:
        run = read_run(run_folder(workspace, job.id))
        assert sorted(run.readings["sbp_mmhg"]) == PRESSURES_MMHG and set(run.finished) == set(run.planned)
        assert f"{run.results[0].errors.mae_mmhg:.1f} mmHg" in job.message


def test_what_format_2_added_is_still_there(tmp_path):
    restore_backup(FOLDER / "workspace-2.zip", tmp_path)
    workspace = Workspace(tmp_path)
    cohort = cohort_by_name(workspace, "Made-up beats")
    (record,) = list_records(workspace, cohort.id)
    assert [phase.name for phase in record_phases(workspace, record.id)] == ["Rest", "Cold"]
    assert not record.has_waveform and len(record_analysis(workspace, record, Preset()).tables["abp"]) == 80
    assert cohort_readings(workspace, cohort.id)["labels"].tolist() == [{"posture": "seated"}]
    assert len(list_imports(workspace, cohort.id)) == 1

    reviewed = list_records(workspace, cohort_by_name(workspace, "Simulated study").id)[1]
    log = [(e.edit.text, e.signature.reviewer, e.active) for e in logged_edits(workspace, reviewed.id)]
    assert log[:2] == [("Kept", "First reviewer", True), ("Withdrawn", "First reviewer", False)]
    assert [edit.action for edit in active_edits(workspace, reviewed.id, "second")] == ["mark_bad"]


@pytest.mark.parametrize("version", range(1, files.FORMAT_VERSION + 1))
def test_a_preset_and_a_recipe_of_every_format_open(version):
    assert load_preset(str(FOLDER / f"preset-{version}.json")).ppg.filter.low_pass_hz == 9
    assert load_recipe(str(FOLDER / f"recipe-{version}.json")).validation.folds == 3
