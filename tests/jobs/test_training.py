"""Training as a job: before it starts, through kills, and with a test cohort."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from core.jobs import queue
from core.jobs.runner import run_now
from core.models.recipe import Recipe
from core.parameters import with_values
from core.presets.built_in import load_recipe
from core.signals.preset import Preset
from core.simulation import simulate_cohort
from core.store.cohorts import cohort_by_name, ensure_cohort, update_subjects
from core.store.records import add_record
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows.documents import train_command
from core.workflows.run_preview import cohort_preview
from core.workflows.training import cohort_order, is_stale, start_training_on_table, table_order
from tests.jobs.probing import eventually
from tests.server import serving

QUICK = with_values(Recipe(), {"models": "ridge", "features.window_s": 10, "validation.inner_folds": 2})


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("DICROTIC_WORKERS", "1")


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("cohorts"))
    for seed, (name, n_subjects) in enumerate({"ward 'A'": 4, "clinic": 2, "alone": 1}.items()):
        for simulation in simulate_cohort(n_subjects, seed, duration_s=21, arterial=True):
            add_record(workspace, ensure_cohort(workspace, name).id, simulation.record, simulation.record.name)
    return workspace


def test_the_preview_foresees_the_size_of_the_run_and_what_cannot_work(workspace):
    ward, alone = cohort_by_name(workspace, "ward 'A'"), cohort_by_name(workspace, "alone")
    before = cohort_preview(workspace, ward, QUICK, Preset(), alone)
    assert (before.n_subjects, before.n_rows, before.n_folds, before.measured) == (4, 8, 4, False)
    run = read_run(run_folder(workspace, run_now(workspace, cohort_order(workspace, ward, QUICK, Preset())).id))
    after = cohort_preview(workspace, ward, QUICK, Preset())
    assert (after.n_rows, after.n_features, after.measured) == (*run.features.shape, True)
    assert before.n_features >= after.n_features
    assert "one subject" in cohort_preview(workspace, alone, QUICK, Preset()).problem
    assert "Calibration uses up" in cohort_preview(workspace, ward, load_recipe("finnegan-2023"), Preset()).problem


def test_the_copied_command_repeats_a_run_with_a_test_cohort_which_can_go_stale(workspace, cli, tmp_path):
    ward, clinic = cohort_by_name(workspace, "ward 'A'"), cohort_by_name(workspace, "clinic")
    recipe = with_values(QUICK, {"selection": "mrmr", "selection.features": 3, "validation.audit": True})
    run_id = run_now(workspace, cohort_order(workspace, ward, recipe, Preset(), clinic)).id
    source = ["--workspace", str(workspace.root), "--cohort", ward.name, "--test-cohort", "clinic"]
    n_jobs = len(queue.list_jobs(workspace))
    assert "On clinic: " in cli(*shlex.split(train_command(source, recipe, "default"))[1:]).stdout
    assert len(queue.list_jobs(workspace)) == n_jobs
    tested, metrics = pd.read_csv(tmp_path / "run/test-predictions.csv"), (tmp_path / "run/metrics.json").read_text()
    assert set(tested.subject) == {"clinic: sim01", "clinic: sim02"}
    assert json.loads(metrics)["test_cohort"]["bias_mmhg"] == pytest.approx((tested.estimate - tested.reference).mean())
    run = read_run(run_folder(workspace, run_id))
    assert not is_stale(workspace, run)
    update_subjects(workspace, clinic.id, {"sim01": {"age_years": 40}})
    assert is_stale(workspace, run)


def test_the_number_of_workers_changes_no_number(tmp_path, monkeypatch):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 6))).add_prefix("x")
    rows.assign(subject=range(40), sbp_mmhg=120 + 9 * rows.x0).to_csv(tmp_path / "t.csv", index=False)
    order, results = table_order(tmp_path / "t.csv", with_values(Recipe(), {"validation.folds": 4})), []
    for n_workers in "13":
        monkeypatch.setenv("DICROTIC_WORKERS", n_workers)
        workspace = Workspace(tmp_path / n_workers)
        results += read_run(run_folder(workspace, run_now(workspace, order).id)).results
    for table in ("predictions", "shap_mmhg"):
        pd.testing.assert_frame_equal(*(getattr(result, table) for result in results), check_exact=True)


@pytest.mark.slow
def test_a_run_resumes_from_its_last_fold_when_the_job_and_then_the_server_are_killed(tmp_path):
    x = np.random.default_rng(0).normal(size=(2, 50))
    pd.DataFrame({"subject": range(50), "x": x[0], "sbp_mmhg": 120 + 9 * x[0] + x[1]}).to_csv(
        tmp_path / "t.csv", index=False
    )
    recipe = with_values(Recipe(), {"models": "ridge", "validation.scheme": "leave-one-subject-out"})
    workspace, elsewhere = Workspace(tmp_path / "workspace"), Workspace(tmp_path / "elsewhere")
    run_id = start_training_on_table(workspace, tmp_path / "t.csv", recipe)

    def folds() -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in run_folder(workspace, run_id).glob("folds/*.npz")}

    try:
        eventually(folds)
        psutil.Process(int(queue.job_status(workspace, run_id).owner.split("@")[0])).kill()
        first = folds()
        with serving(workspace.root, "--no-demo"):  # leaving kills it, and the job that it started
            eventually(lambda: len(folds()) > len(first) + 1)
        second = folds()
        assert len(second) < 50
        with serving(workspace.root, "--no-demo"):
            eventually(lambda: not queue.job_status(workspace, run_id).active)
    finally:
        queue.cancel(workspace, run_id)
    assert first.items() < second.items() < folds().items()
    undisturbed = read_run(run_folder(elsewhere, run_now(elsewhere, table_order(tmp_path / "t.csv", recipe)).id))
    resumed = read_run(run_folder(workspace, run_id))
    pd.testing.assert_frame_equal(resumed.predictions(), undisturbed.predictions(), check_exact=True)
