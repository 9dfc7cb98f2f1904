"""The speed of training: `python -m benchmarks.training [click | forest | rows]...`.

The targets are for wall-clock time on two idle cores. `click` needs `ppg-bp` in the folder that DICROTIC_DATA names;
the other two use made-up tables, so only their speed means anything.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.models import imported
from core.jobs import queue
from core.models.recipe import Recipe
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_name
from core.store.runs import run_folder
from core.store.workspace import Workspace
from core.workflows.training import start_training

PLAIN_SCRIPT = """
import sys, pandas as pd, shap
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold

table, folds = pd.read_csv(sys.argv[1]), pd.read_csv(sys.argv[2])["fold"]
features, target = table.filter(like="x"), table["sbp_mmhg"]
for fold in sorted(set(folds)):
    train, test = folds != fold, folds == fold
    small = RandomForestRegressor(25, min_samples_leaf=5)
    grid = {"max_features": [0.33, 0.1, 0.6]}
    search = GridSearchCV(small, grid, cv=GroupKFold(5), scoring="neg_mean_squared_error", refit=False)
    search.fit(features[train], target[train], groups=table["subject"][train])
    forest = RandomForestRegressor(300, min_samples_leaf=5, **search.best_params_).fit(features[train], target[train])
    forest.predict(features[test])
    shap.TreeExplainer(forest).shap_values(features[test][:100])
"""
"""The same folds, search, forests and explained rows, without the baselines, intervals and report."""


def made_up_table(path: Path, n_subjects: int, readings: int, n_features: int) -> Path:
    random, n_rows = np.random.default_rng(0), n_subjects * readings
    causes = random.normal(size=(n_rows, 8))
    features = causes @ random.normal(size=(8, n_features)) + random.normal(size=(n_rows, n_features))
    pressures = 120 + 10 * causes[:, 0] + 5 * causes[:, 1] * causes[:, 2] + random.normal(0, 8, n_rows)
    subjects = np.repeat(np.arange(n_subjects), readings)
    pd.DataFrame(features).add_prefix("x").assign(subject=subjects, sbp_mmhg=pressures).to_csv(path, index=False)
    return path


def seconds(*arguments: str | Path) -> float:
    start_s = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start_s


def report(what: str, value: float, target: str, met: bool) -> bool:
    print(f"{what}: {value:.2f} ({target}){'' if met else ' MISSED'}", flush=True)
    return met


def click(folder: Path) -> bool:
    """From the call that the button makes, to the first fold on disk, which the Results page polls."""
    workspace, met = Workspace(folder / "workspace"), True
    cohort = cohort_by_name(workspace, imported(workspace, "ppg-bp"))
    seconds("-c", "import dicrotic; from benchmarks.training import compile_kernels; compile_kernels()")
    for seed, state in enumerate(("nothing cached", "features cached")):
        start_s = time.perf_counter()
        run_id = start_training(workspace, cohort, Recipe(seed=seed), Preset())
        while not any(run_folder(workspace, run_id).glob("folds/*.npz")) and queue.job_status(workspace, run_id).active:
            time.sleep(0.05)
        first_s, busy_s = time.perf_counter() - start_s, _processor_s_of_children()
        while (status := queue.job_status(workspace, run_id)).active:
            time.sleep(0.1)
        last_s = time.perf_counter() - start_s
        assert status.state == "done", status.message
        met &= report(f"First fold, {state}, s", first_s, f"at most 10; processor time {busy_s:.1f}", first_s <= 10)
        met &= report(f"Whole run, {state}, s", last_s, "at most 60", last_s <= 60)
    start_s = time.perf_counter()
    assert start_training(workspace, cohort, Recipe(seed=1), Preset()) == run_id
    repeat_s = time.perf_counter() - start_s
    command = "-m", "dicrotic", "train", "--cohort", "ppg-bp", "--workspace", workspace.root, "--out", folder / "run"
    print(f"Repeat in a terminal, with starting Python and writing the report, s: {seconds(*command):.2f}")
    return report("Repeat, s", repeat_s, "at most 1", repeat_s <= 1) and met


def compile_kernels() -> None:
    """numba compiles once per installation, which is not what a click costs."""
    from core.signals.analysis import analyze
    from core.simulation import Scenario, simulate

    analyze(simulate(Scenario(duration_s=10, fs_hz=1000)).record, Preset())


def _processor_s_of_children() -> float:
    total_s = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total_s += sum(child.cpu_times()[:2])
    return total_s


def forest(folder: Path) -> bool:
    table, out = made_up_table(folder / "forest.csv", 100, 10, 50), folder / "forest"
    ours_s = seconds("-m", "dicrotic", "train", "--table", table, "--out", out, "--set", "models=random-forest")
    ratio = seconds("-c", PLAIN_SCRIPT, table, out / "predictions.csv") / ours_s
    return report("Forest with SHAP, times as fast as the plain script", ratio, "at least 1.5", ratio >= 1.5)


def rows(folder: Path) -> bool:
    tables = [made_up_table(folder / f"rows{readings}.csv", 220, readings, 146) for readings in (1, 10)]
    few_s, many_s = (seconds("-m", "dicrotic", "train", "--table", table, "--out", folder / "rows") for table in tables)
    return report("Ten times the rows, times the time", many_s / few_s, "at most 15", many_s <= 15 * few_s)


def main() -> int:
    parts = {part.__name__: part for part in (click, forest, rows)}
    with tempfile.TemporaryDirectory() as folder:
        outcomes = [parts[name](Path(folder)) for name in sys.argv[1:] or parts]
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())
