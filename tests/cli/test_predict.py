from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

from core.jobs.queue import Order
from core.jobs.runner import run_now, unlisted_job
from core.models.recipe import Recipe
from core.models.saved.applying import model_warnings
from core.models.saved.model_file import final_model, read_card, read_model, write_model
from core.parameters import with_values
from core.signals.preset import Preset
from core.simulation import draw_scenarios, simulate
from core.store.cohorts import cohort_by_id, ensure_cohort, update_subjects
from core.store.jobs import list_jobs
from core.store.readings import Reading, add_readings
from core.store.records import add_record, list_records
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows import prediction
from core.workflows.training import cohort_order
from dicrotic.cli.commands.predict import command as predict

PROTOCOL = {"protocol": "phenylephrine", "duration_s": 300, "fs_hz": 125, "cuff_interval_s": 20, "arterial": True}
SETTINGS = {
    "models": "ridge,transit-poon,tracking",
    "features.families": "morphology,timing",
    "features.window_s": 20,
    "features.calibration.method": "hybrid",
    "features.calibration.period_min": 1,
    "validation.folds": 2,
    "validation.inner_folds": 2,
    "validation.interval_pct": 70,
}
FLAT_S = (200, 240)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Models of six simulated people, and a seventh person whose PPG is flat for a while."""
    folder = tmp_path_factory.mktemp("predict")
    workspace = Workspace(folder / "workspace")
    cohort = ensure_cohort(workspace, "six")
    *six, new = (simulate(scenario, name) for name, scenario in draw_scenarios(7, 1, PROTOCOL).items())
    for one in six:
        channels = tuple(channel for channel in one.record.channels if channel.kind in ("ecg", "ppg"))
        info = add_record(workspace, cohort.id, replace(one.record, channels=channels), one.record.name)
        add_readings(
            workspace, cohort.id, (Reading(info.subject, info.id, **r) for r in one.readings.to_dict("records"))
        )
    order = cohort_order(workspace, cohort_by_id(workspace, cohort.id), with_values(Recipe(), SETTINGS), Preset())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("core.jobs.job.worker_count", lambda: 1)
        run = read_run(run_folder(workspace, run_now(workspace, order).id))
    for result in run.results:
        with (folder / result.model).open("wb") as file:
            write_model(final_model(result), file)
    signals = pd.DataFrame({kind.upper(): new.record.primary(kind).samples for kind in ("ecg", "ppg")})
    signals.loc[FLAT_S[0] * 125 : FLAT_S[1] * 125, "PPG"] = 0.5
    signals.to_csv(folder / "new.csv", index=False)
    signals.assign(ABP=new.record.primary("abp").samples).to_csv(folder / "line.csv", index=False)
    new.readings.assign(record="new").to_csv(folder / "cuff.csv", index=False)
    new.readings.assign(record="new").head(2).to_csv(folder / "first.csv", index=False)
    return folder


@pytest.mark.parametrize("model", ["ridge", "transit-poon", "tracking"])
def test_a_calibrated_model_follows_a_new_person_and_withholds_where_the_signal_is_flat(
    model, folder, tmp_path, capsys
):
    predict(folder / model, [folder / "new.csv"], tmp_path / "out.csv", fs=125, readings=folder / "first.csv")
    found, cuff = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(folder / "cuff.csv")
    flat = found.time_s.between(*FLAT_S)
    assert (len(found), flat.sum()) == (15, 2)
    assert found.estimate[flat].isna().all()
    assert (found.withheld[flat] == "Too few good beats").all()
    given = found.dropna(subset="estimate")
    assert len(given) >= 11
    assert given.estimate.between(given.lower, given.upper, "neither").all()
    assert np.corrcoef(given.estimate, np.interp(given.time_s, cuff.time_s, cuff.sbp_mmhg))[0, 1] > 0.6
    said = capsys.readouterr().err
    assert "simulated data" in said and "training data" not in said


def test_without_readings_it_asks_for_them(folder, tmp_path, capsys):
    with pytest.raises(typer.Exit):
        predict(folder / "ridge", [folder / "new.csv"], tmp_path / "out.csv", fs=125)
    assert "needs calibration" in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


def test_a_pressure_unlike_any_in_training_is_warned_of_and_a_bad_file_stops_no_other(folder, tmp_path, capsys):
    pd.read_csv(folder / "first.csv").assign(sbp_mmhg=230).to_csv(tmp_path / "high.csv", index=False)
    (tmp_path / "empty.csv").touch()
    files = [tmp_path / "empty.csv", folder / "new.csv"]
    with pytest.raises(typer.Exit):
        predict(folder / "ridge", files, tmp_path / "out.csv", fs=125, readings=tmp_path / "high.csv")
    found, said = pd.read_csv(tmp_path / "out.csv").dropna(subset="estimate"), capsys.readouterr().err
    assert found.outside_training_range.str.contains("baseline_sbp_mmhg").all()
    assert "outside the training range" in said
    assert "empty.csv" in said


@pytest.mark.parametrize(("model", "n_windows"), [("ridge", 3), ("transit-poon", 2)])
def test_an_arterial_line_calibrates_with_as_many_windows_as_the_model_asks_for(
    model, n_windows, folder, tmp_path, capsys
):
    predict(folder / model, [folder / "line.csv"], tmp_path / "line.csv", fs=125)
    assert "calibrated on the arterial line" in capsys.readouterr().err
    found = pd.read_csv(tmp_path / "line.csv")
    assert found.estimate.corr(found.arterial) > 0.6

    first = found.head(n_windows)
    pressures = {"sbp_mmhg": first.arterial, "dbp_mmhg": first.arterial - 45}
    pd.DataFrame({"record": "new", "time_s": first.time_s} | pressures).to_csv(tmp_path / "cuff.csv", index=False)
    predict(folder / model, [folder / "new.csv"], tmp_path / "new.csv", fs=125, readings=tmp_path / "cuff.csv")
    assert pd.read_csv(tmp_path / "new.csv").estimate[0] == pytest.approx(found.estimate[0], abs=2)


def test_typed_readings_all_calibrate_and_a_person_from_training_is_named(folder, monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    workspace = Workspace(folder / "workspace")
    info, saved = list_records(workspace)[0], read_model(folder / "tracking")
    with unlisted_job(workspace) as job:
        one, two = (
            prediction.apply_model(job, saved, [info], typed)
            for typed in ([[30, 120, 80]], [[30, 120, 80], [30.5, 120, 80], [270, 210, 80]])
        )
    assert f"{info.subject} was in this model's training data" in one.warnings[0]
    assert "calibrated on 1 reading, and the model was tested with 3" in " ".join(one.warnings)
    assert two.table.estimate.mean() > one.table.estimate.mean() + 15


def test_a_model_says_when_its_run_is_out_of_date_or_lacks_the_rival(folder, monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    workspace = Workspace(folder / "workspace")
    request = {"run": list_jobs(workspace, "train")[0].id, "result": "sbp-transit-poon", "without_fold": 0}
    model_id = run_now(workspace, Order(prediction.REFIT, "Poon", request)).id
    card, notes = prediction.workspace_card(workspace, model_id)
    assert not notes and "lacks the rival" not in " ".join(model_warnings(card))
    info = list_records(workspace)[0]
    update_subjects(workspace, info.cohort_id, {info.subject: {"age_years": 40}})
    assert "out of date" in prediction.workspace_card(workspace, model_id)[1][0]
    old = read_card(Path(__file__).parents[1] / "models/model-format-1.dicrotic")
    assert "lacks the rival" in " ".join(model_warnings(old))
