"""Accuracy of the recipes on public data: `python -m benchmarks.models [RECIPE | stress]...`.

DICROTIC_DATA names the folder that holds `ppg-bp`, `icu` and `stress-beats.csv`. With DICROTIC_WORKSPACE, imports and
folds are kept there.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from core.io.batch import ChannelOverrides
from core.jobs.queue import Order
from core.jobs.runner import run_now, unlisted_job
from core.models.results.run import Result
from core.models.results.verdict import verdict_of
from core.parameters import with_values
from core.presets.built_in import load_preset, load_recipe
from core.presets.files import RECIPES
from core.store.cohorts import cohort_by_name, list_cohorts
from core.store.runs import read_run, run_folder
from core.store.workspace import Workspace
from core.workflows.feature_table import build_feature_table
from core.workflows.importing import import_files
from core.workflows.training import cohort_order, table_order

SEEDS = range(5)
LEAST_SUBJECTS = 215
INPUTS = {
    "PPG, age, sex, height and weight": ({}, 70),
    "PPG alone": ({"features.exclude": "age_years,sex_male,height_cm,weight_kg,bmi_kg_m2"}, 76),
}
"""The changes to the default recipe, and the most error allowed, in % of the mean's."""
VARIANTS: dict[str, list[dict[str, Any]]] = {
    # The bedside records last about five minutes, all of which the paper's baseline would use.
    "finnegan-2023": [{"features.calibration.period_min": 1}],
    # The paper averages each subject's segments.
    "weber-boisvert-2023": [{}, {"features.pool": "subject"}],
}
ON_FIRST_REST = {
    "features.calibration.baseline": "phase",
    "features.calibration.phase": "BL",
    "validation.scheme": "leave-one-subject-out",
}
ON_STRESS: dict[str, dict[str, Any]] = {
    "tracking": {},
    "finnegan-2021": {"features.calibration.method": "resting"},
    # These two take minutes with a fold for each person.
    "finnegan-2023": {"validation.scheme": "grouped-k-fold"},
    "cisnal-2024": {"validation.scheme": "grouped-k-fold"},
}
TRACKING_PCT, STRESS_SUBJECTS = 85, 22


def imported(workspace: Workspace, data_set: str) -> str:
    if data_set not in [cohort.name for cohort in list_cohorts(workspace)]:
        folder = Path(os.environ["DICROTIC_DATA"]) / data_set
        command = ["import", str(folder), "--cohort", data_set, "--workspace", str(workspace.root)]
        subprocess.run([sys.executable, "-m", "dicrotic", *command], check=True, capture_output=True)
    return data_set


def results(workspace: Workspace, data_set: str, name: str, changes: dict[str, Any]) -> list[Result]:
    recipe, cohort = with_values(load_recipe(name), changes), cohort_by_name(workspace, imported(workspace, data_set))
    return finished(workspace, cohort_order(workspace, cohort, recipe, load_preset(recipe.preset)))


def finished(workspace: Workspace, order: Order) -> list[Result]:
    status = run_now(workspace, order)
    run = read_run(run_folder(workspace, status.id))
    if status.state != "done" or run is None or run.failed:
        raise SystemExit(f"{order.title}: {status.message} {set(run.failed.values()) if run else ''}")
    return run.results


def default_recipe(workspace: Workspace) -> bool:
    met = True
    for title, (changes, most_pct) in INPUTS.items():
        found = [results(workspace, "ppg-bp", "default", changes | {"seed": seed})[0].scores() for seed in SEEDS]
        names = (
            "mae_mmhg",
            "baseline_mae_mmhg",
            "demographic_baseline_mae_mmhg",
            "no_sensor_mae_mmhg",
            "coverage_pct",
            "interval_width_mmhg",
        )
        mae, baseline, demographic, rival, coverage, width = (
            np.mean([scores[name] for scores in found]) for name in names
        )
        shares, n_subjects = [scores["relative_mae_pct"] for scores in found], found[0]["n_subjects"]
        print(
            f"{title}: {n_subjects} subjects, MAE {mae:.2f} mmHg, {np.mean(shares):.1f} % of the mean's {baseline:.2f}"
            f" (seeds {min(shares):.1f} to {max(shares):.1f}; at most {most_pct} wanted); demographics alone"
            f" {demographic:.2f}, the rival {rival:.2f}; intervals of ±{width / 2:.1f} mmHg held {coverage:.1f} %"
        )
        met &= bool(np.mean(shares) <= most_pct and n_subjects >= LEAST_SUBJECTS)
    return met


def paper(workspace: Workspace, name: str, changes: dict[str, Any]) -> None:
    data_set = "ppg-bp" if name == "weber-boisvert-2023" else "icu"
    for result in results(workspace, data_set, name, {"validation.as_published": True} | changes):
        assert result.as_published
        figures = {
            "honest": result.errors,
            "without a sensor": result.no_sensor_errors,
            "as published": result.as_published.errors,
            "baseline": result.baseline_errors,
        }
        words = (
            f"{title} {e.mae_mmhg:.2f} / {e.rmse_mmhg:.2f} / {e.sd_mmhg:.2f} / {e.r:.2f}"
            for title, e in figures.items()
            if e
        )
        print(
            f"{name} on {data_set}, {result.name}, {result.n_subjects} subjects, {len(result.predictions)} readings;"
            f" MAE / RMSE / SD / r: {'; '.join(words)}; intervals held {result.coverage_pct:.0f} %."
            f" {verdict_of(result).headline}",
            flush=True,
        )


def stress(workspace: Workspace) -> bool:
    """Every calibrated recipe on one table of timings and heart rate, since the beats have no waveforms."""
    if "stress" not in [cohort.name for cohort in list_cohorts(workspace)]:
        import_files(
            workspace,
            "stress",
            [Path(os.environ["DICROTIC_DATA"]) / "stress-beats.csv"],
            ChannelOverrides(),
            beats=True,
        )
    as_measured = with_values(load_recipe("tracking").features, {"calibration.method": "none"})
    with unlisted_job(workspace) as job:
        table = build_feature_table(job, cohort_by_name(workspace, "stress").id, load_preset(), as_measured)
    table.exported().to_csv(path := workspace.root / "stress.csv", index=False)
    met = True
    for name, changes in ON_STRESS.items():
        for result in finished(workspace, table_order(path, with_values(load_recipe(name), ON_FIRST_REST | changes))):
            found = result.scores()
            print(
                f"{name} on stress, {result.name}, {result.n_subjects} subjects, {found['n_readings']} readings: MAE"
                f" {found['mae_mmhg']:.2f}, without a sensor {found['no_sensor_mae_mmhg']:.2f}, no change"
                f" {found['baseline_mae_mmhg']:.2f} ({found['relative_mae_pct']:.1f} %); r of changes {found['r']:.2f}."
                f" {verdict_of(result).headline}",
                flush=True,
            )
            if name == "tracking":
                met = found["relative_mae_pct"] <= TRACKING_PCT and found["sensor_gain_mmhg"] > 0
                met = met and result.n_subjects == STRESS_SUBJECTS
    return met


def main() -> int:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(os.environ.get("DICROTIC_WORKSPACE", folder))
        for name in sys.argv[1:] or (*RECIPES, "stress"):
            if name == "default":
                met &= default_recipe(workspace)
            elif name == "stress":
                met &= stress(workspace)
            else:
                for changes in VARIANTS.get(name, [{}]):
                    paper(workspace, name, changes)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
