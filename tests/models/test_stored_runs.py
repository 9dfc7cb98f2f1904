import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from components.report import report_html
from core.errors import InputError
from core.jobs.runner import run_now
from core.models.recipe import Recipe
from core.models.results.run import Provenance
from core.models.results.verdict import verdict_of
from core.parameters import with_values
from core.presets import files
from core.signals.preset import Preset
from core.store.cohorts import ensure_cohort, update_subjects
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows.feature_table import feature_table_key
from core.workflows.training import is_stale, run_key, table_order, versions

FORMAT_1 = Path(__file__).parent / "run-format-1"
"""Written by the first release, from a table in which sbp_mmhg = 120 + 10 x. Never write it again."""


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "run"))


def test_a_run_in_the_first_format_opens_and_reports():
    run = read_run(FORMAT_1)
    (result,) = run.results
    assert result.predictions.estimate.to_numpy() == pytest.approx(120 + 10 * run.features.x.to_numpy())
    assert "The model beats the baseline" in (report := report_html(run))
    assert "lacks the rival without a sensor" in report
    assert verdict_of(result).beats_no_sensor is None and run.predictions().no_sensor.isna().all()


def test_a_run_in_progress_reads_the_same_with_fewer_folds(stored):
    whole = read_run(stored).predictions()
    (stored / "folds" / "sbp-lasso-ols-2.npz").unlink()
    (result,) = read_run(stored).results
    assert result.predictions.estimate.tolist() == whole.estimate[whole.fold != 2].tolist()
    assert verdict_of(result).headline.startswith("So far")


def test_a_newer_or_damaged_run_says_so(stored):
    (stored / "folds" / "sbp-lasso-ols-2.npz").write_bytes(b"PK\3\4 cut short")
    with pytest.raises(InputError, match="damaged"):
        read_run(stored)
    (stored / "run.json").write_text(json.dumps({"version": 99}))
    with pytest.raises(InputError, match="newer Dicrotic"):
        read_run(stored)


def test_a_failed_fold_is_reported_and_alone_is_trained_again(people, tmp_path, monkeypatch):
    from core.models.validation import protocols

    monkeypatch.setenv("DICROTIC_WORKERS", "1")
    people(12).to_csv(tmp_path / "t.csv", index=False)
    recipe = with_values(Recipe(), {"models": "ridge", "validation.folds": 3})
    order, workspace = table_order(tmp_path / "t.csv", recipe)._replace(key="same"), Workspace(tmp_path / "w")
    real, calls = protocols.run_fold, []

    def second_one_fails(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise MemoryError
        return real(*arguments)

    monkeypatch.setattr(protocols, "run_fold", second_one_fails)
    folder = run_folder(workspace, run_now(workspace, order).id)
    (partial,) = read_run(folder).results
    assert partial.n_subjects == 8
    assert any("Fold 2 failed" in caveat for caveat in verdict_of(partial).caveats)

    workspace.cache.evict("pooled")
    run_now(workspace, order)
    (whole,) = read_run(folder).results
    assert (len(calls), whole.n_subjects, whole.failures) == (4, 12, {})
    pd.testing.assert_frame_equal(whole.predictions.query("fold != 2"), partial.predictions)


def test_a_recipe_survives_export():
    changes = {"models": "svr,ridge", "selection": "vif", "selection.max_vif": "5", "estimators.svr.costs": "2,4"}
    recipe = with_values(Recipe(), changes)
    assert files.from_bytes(Recipe, files.to_text(recipe).encode(), "mine.json") == recipe
    assert recipe.settings_of_model("svr").costs == (2, 4)


def test_a_run_goes_out_of_date_when_its_cohort_changes(tmp_path):
    workspace, recipe, preset = Workspace(tmp_path), Recipe(), Preset()
    cohort = ensure_cohort(workspace, "people")
    key = feature_table_key(workspace, cohort.id, preset, recipe.features)
    settings = recipe.model_dump(mode="json"), preset.model_dump(mode="json")
    run = replace(read_run(FORMAT_1), provenance=Provenance("people", cohort.id, key, *settings, versions(recipe)))
    assert not is_stale(workspace, run)
    update_subjects(workspace, cohort.id, {"ann": {"age_years": 40}})
    assert is_stale(workspace, run)


@pytest.mark.parametrize(("model", "library"), [("lstm", "torch"), ("ridge", "numpy")])
def test_another_version_of_a_library_that_a_run_used_puts_it_out_of_date(tmp_path, model, library):
    recipe = with_values(Recipe(), {"models": model})
    for changed in ({}, {library: "0.1"}):
        made = Provenance("table.csv", None, "key", recipe.model_dump(mode="json"), None, versions(recipe) | changed)
        assert is_stale(Workspace(tmp_path), replace(read_run(FORMAT_1), provenance=made)) == bool(changed)


@pytest.mark.parametrize(("models", "same"), [("ridge", True), ("ridge,lstm", False)])
def test_pytorch_counts_towards_a_request_only_with_an_lstm(monkeypatch, models, same):
    pytest.importorskip("torch")
    recipe = with_values(Recipe(), {"models": models})
    with_torch = run_key("data", recipe)
    monkeypatch.setitem(sys.modules, "torch", None)
    assert (run_key("data", recipe) == with_torch) == same
