"""All that release 0.1.0 offered and stored. That release wrote the files in `release-0.1.0`: never write them again.

`offered.json` lists its options, settings, flags, features and columns, and `extensions.txt` holds the examples of its
manual. The backup's recordings are simulated.
"""

import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dicrotic
from core.beats import FLAGS, is_good
from core.features.catalogue import FAMILIES
from core.models.recipe import Recipe
from core.parameters import values_of, with_values
from core.presets.files import BUILT_IN
from core.signals.preset import Preset
from core.simulation import Scenario
from core.store.backup import restore_backup
from core.store.cohorts import list_cohorts, subject_table
from core.store.documents import saved_document
from core.store.jobs import list_jobs
from core.store.records import list_records, record_annotations
from core.store.runs import read_run, run_folder
from core.store.trash import deleted_records
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis
from core.workflows.readings import cohort_readings
from tests.server import serving
from tests.tab import Tab

RELEASE = Path(__file__).with_name("release-0.1.0")
OFFERED = json.loads((RELEASE / "offered.json").read_text("utf-8"))
USE_THE_EXTENSIONS = """
import sys
from dicrotic.cli import main

assert FAMILY.features[0].name == "crest_to_notch_ms"
assert estimators.methods["huber"].parameters().penalties == (1, 10, 100)
sys.argv = "dicrotic analyze sim --out tallest --set ppg.detector=tallest".split()
main()
"""


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release") / "workspace"
    restore_backup(RELEASE / "backup.zip", folder)
    return Workspace(folder)


def test_every_command_keeps_its_options(cli):
    for command, options in OFFERED["commands"].items():
        assert set(options) <= set(re.findall(r"--[\w-]+", cli(command, "--help").stdout)), command


@pytest.mark.parametrize(("name", "model"), [("preset", Preset), ("recipe", Recipe), ("simulator", Scenario)])
def test_every_settings_key_and_method_is_taken(name, model):
    for changes in OFFERED["settings"][name]:
        assert changes.items() <= json.loads(json.dumps(values_of(with_values(model(), changes)))).items()


def test_every_flag_and_feature_keeps_its_name():
    dicrotic.load_preset()  # which defines the flags
    assert set(OFFERED["flags"]) <= set(FLAGS)
    catalogue = {feature.name for family in FAMILIES.values() for feature in family.features}
    assert set(OFFERED["features"]) <= set(FAMILIES)
    assert {name for names in OFFERED["features"].values() for name in names} <= catalogue


@pytest.mark.slow
def test_a_program_from_files_to_estimates_gets_every_column(cli, tmp_path):
    cli("simulate", "--out", "sim", "--subjects", 1, *("--set=duration_s=120", "--set=protocol=rest"),
        *("--set=arterial=true", "--set=cuff_interval_s=20"))  # fmt: skip
    info = json.loads(cli("info", "sim/sim01.hea", "--json").stdout)
    assert {"channels", "duration_s", "warnings"} <= set(info)
    assert {"name", "kind", "unit", "fs_hz", "n_samples"} <= set(info["channels"][0])
    cli("analyze", "sim", "--out", "beats")
    cli("restore", RELEASE / "backup.zip")
    study = ["--cohort", "Simulated study", "--set", "features.window_s=20"]
    cli("features", *study, "--out", "features.csv")
    cli("train", *study, "--set=models=ridge", "--set=validation.folds=3", "--save-model", "--out", "run")
    assert set(OFFERED["run_files"]) <= {path.name for path in (tmp_path / "run").iterdir()}
    assert set(OFFERED["metrics"]) <= set(json.loads((tmp_path / "run/metrics.json").read_text("utf-8")))

    for model in ("calibrated", "transit", "plain"):
        tables = ["--subjects", "sim/subjects.csv", "--readings", "sim/readings.csv"]
        cli("predict", RELEASE / f"{model}.dicrotic", "sim", *tables, "--out", "estimates.csv")
        assert pd.read_csv(tmp_path / "estimates.csv")["estimate"].between(80, 180).any(), model
    for name, columns in OFFERED["columns"].items():
        (path,) = (path for folder in (".", "beats/sim01", "run") if (path := tmp_path / folder / name).exists())
        assert set(columns) <= set(pd.read_csv(path, nrows=0)), name

    program = "import dicrotic\n" + (RELEASE / "extensions.txt").read_text("utf-8") + USE_THE_EXTENSIONS
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    found, expected = (len(pd.read_csv(tmp_path / folder / "sim01/ppg.csv")) for folder in ("tallest", "beats"))
    assert abs(found - expected) <= 2


def test_the_python_names_take_their_arguments(tmp_path):
    time_s = np.arange(2500) / 125
    np.savetxt(tmp_path / "pulse.csv", np.sin(2 * np.pi * time_s) + 0.4 * np.sin(4 * np.pi * time_s), header="x")
    read = dicrotic.read_record(tmp_path / "pulse.csv", fs_hz=125, kinds={"x": "ppg"})
    (channel,) = read.channels
    assert (read.start, read.simulated, read.duration_s, channel.kind, channel.fs_hz) == (None, False, 20, "ppg", 125)
    assert all(isinstance(warning, str) for warning in read.warnings)

    record = dicrotic.Record("made", [dicrotic.Channel(channel.name, "ppg", channel.unit, 125, channel.samples)])
    for name in BUILT_IN:
        preset = dicrotic.load_preset(name=name, changes={"ppg.polarity": "upright"})
        analysis = dicrotic.analyze(record, preset=preset, all_channels=True)
        assert isinstance(analysis, dicrotic.Analysis) and all(isinstance(note, str) for note in analysis.notes)
        assert np.median(np.diff(analysis.tables["ppg"]["peak_s"])) == pytest.approx(1, abs=0.01)
    with pytest.raises(dicrotic.InputError):
        dicrotic.load_preset("no such preset")
    assert dicrotic.__version__


def test_the_addresses_open_what_the_backup_held(restored):
    with serving(restored.root, "--no-demo") as server:
        tab = Tab(server.url)
        assert tab.http.get(f"{server.url}/healthz").status_code == 200
        assert "sim0" in tab.open("/review", record=list_records(restored)[0].id, start=10, end=20)
        for job in list_jobs(restored, "train"):
            assert "Simulated study" in tab.open("/results", run=job.id)
        assert not tab.errors


def test_the_backup_holds_its_records_subjects_and_readings(restored):
    (cohort,), records = list_cohorts(restored), list_records(restored)
    assert [(r.name, r.subject, r.start.hour) for r in records] == [(f"sim{i}", f"S{i}", 9 + i) for i in range(6)]
    assert [record.name for record in deleted_records(restored, cohort.id)] == ["deleted"]
    assert subject_table(restored, cohort.id)["ward"].tolist() == list("ABABAB")
    assert sorted(cohort_readings(restored, cohort.id)["time_s"]) == [20] * 6 + [45] * 6 + [70] * 6 + [80]
    assert [tuple(event) for event in record_annotations(restored, records[1].id)] == [
        (0, "Rest", 30),
        (30, "Task", 60),
    ]


def test_every_kind_of_edit_is_still_in_force(restored):
    tables = record_analysis(restored, list_records(restored)[0], Preset()).tables
    ecg, ppg, icg = tables["ecg"], tables["ppg"], tables["icg"]
    assert not ecg["r_s"].between(4.5, 4.8).any() and ecg["r_s"].between(7.2, 7.3).sum() == 1
    assert ppg["notch_s"].eq(18.127).any() and icg["b_s"].eq(26.158).any()
    assert not is_good(ecg[ecg["r_s"].between(50.5, 55.5)]).any()
    assert not is_good(ppg[ppg["peak_s"].between(50.5, 52)]).any()
    assert is_good(ppg[ppg["peak_s"].between(54, 55)]).tolist() == [True]


def test_saved_presets_and_recipes_keep_every_value(restored, tmp_path):
    def leaves(settings, under=""):
        for key, value in settings.items():
            yield from leaves(value, f"{under}{key}.") if isinstance(value, dict) else [(under + key, str(value))]

    with zipfile.ZipFile(RELEASE / "backup.zip") as backup:
        backup.extractall(tmp_path)
    documents = Workspace(tmp_path).query("SELECT kind, name, body FROM documents")
    assert len(documents) == 12
    for kind, name, body in documents:
        opened = saved_document(restored, {"preset": Preset, "recipe": Recipe}[kind], name)
        assert set(leaves(json.loads(body)["settings"])) <= set(leaves(opened.model_dump(mode="json")))


def test_the_runs_give_the_errors_that_they_gave(restored):
    runs = [read_run(run_folder(restored, job.id)) for job in list_jobs(restored, "train")]
    errors = sorted(run.results[0].errors.mae_mmhg for run in runs)
    assert errors == pytest.approx(sorted(OFFERED["mae_mmhg"].values()))
