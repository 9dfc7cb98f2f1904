import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.io.reading import read_record
from core.simulation import simulate_cohort
from core.simulation.cohort import write_cohort
from core.store.cohorts import cohort_by_name, subject_table
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows.readings import cohort_readings

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # raised by importing wfdb


def test_a_simulated_folder_imports_whole_and_stays_marked(cli, tmp_path):
    cli("simulate", "--out", "made", "--subjects", 2, "--seed", 5, "--set", "duration_s=180")
    cli("import", "made", "--cohort", "made", "--subjects", "made/subjects.csv", "--readings", "made/readings.csv")
    expected = list(simulate_cohort(2, 5, duration_s=180, protocol="phenylephrine"))
    workspace = Workspace(tmp_path / "workspace")
    cohort = cohort_by_name(workspace, "made")
    records = list_records(workspace, cohort.id)
    assert [(r.name, r.subject, r.simulated) for r in records] == [("sim01", "sim01", True), ("sim02", "sim02", True)]
    assert subject_table(workspace, cohort.id)["age_years"].tolist() == [s.scenario.age_years for s in expected]
    readings = cohort_readings(workspace, cohort.id)
    assert readings["sbp_mmhg"].tolist() == pd.concat(s.readings for s in expected)["sbp_mmhg"].tolist()
    assert set(readings["problem"]) == {""}


def test_the_files_hold_the_samples_and_the_truth(tmp_path):
    (simulation,) = simulate_cohort(1, duration_s=20, fs_hz=29.97, arterial=True)
    write_cohort([simulation], tmp_path)
    for read, made in zip(read_record(tmp_path / "sim01.hea").channels, simulation.record.channels, strict=True):
        assert (read.kind, read.fs_hz) == (made.kind, 29.97)
        assert np.allclose(read.samples, made.samples, rtol=0, atol=np.ptp(made.samples) / 5000)
    truth = pd.read_csv(tmp_path / "truth" / "sim01.truth.csv")
    assert truth["simulated"].all() and np.allclose(truth["pat_ms"], simulation.truth["pat_ms"])


def test_an_earlier_simulation_is_replaced_and_nothing_else(tmp_path):
    write_cohort(simulate_cohort(3, duration_s=2), tmp_path)
    (tmp_path / "sim01 notes.hea").write_text("mine")
    (tmp_path / "truth" / "sim01.png").write_text("mine")
    write_cohort(simulate_cohort(1, duration_s=2), tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.hea")) == ["sim01 notes.hea", "sim01.hea"]
    assert (tmp_path / "truth" / "sim01.png").exists()


def test_a_studys_own_table_is_never_overwritten(tmp_path):
    (tmp_path / "subjects.csv").write_text("mine")
    with pytest.raises(InputError, match=r"subjects\.csv is not from an earlier simulation"):
        write_cohort(simulate_cohort(1, duration_s=2), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_bad_setting_is_named_and_nothing_is_written(cli, tmp_path):
    assert "heart_rate_bpm" in cli("simulate", "--out", "made", "--set", "heart_rate=80", expect=2).stderr
    assert not (tmp_path / "made").exists()
