"""How long the Results page takes to draw 100,000 readings: `python -m benchmarks.results`. The target is 2 s.

The readings are made up, and ridge regression is really trained on them.
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from core.jobs.runner import run_now
from core.models.recipe import Recipe
from core.parameters import with_values
from core.store.workspace import Workspace
from core.workflows.training import table_order
from tests.server import chromium, serving

N_SUBJECTS, READINGS_EACH, N_FEATURES = 1000, 100, 20
FIRST_VIEW = ("#results-bland-altman .point", "#results-beeswarm .point", "#results-ranking .point", ".verdict h2")
REPEATS = 3


def train(workspace: Workspace, folder: Path) -> None:
    random, n = np.random.default_rng(0), N_SUBJECTS * READINGS_EACH
    rows = pd.DataFrame(random.normal(size=(n, N_FEATURES))).add_prefix("feature_")
    subject, turn = np.divmod(np.arange(n), READINGS_EACH)
    pressure = 120 + rows @ np.linspace(5, 0, N_FEATURES) + random.normal(0, 5, N_SUBJECTS)[subject]
    table = rows.assign(subject=subject, time_s=30 * turn, sbp_mmhg=pressure + random.normal(0, 4, n), simulated=1)
    table.round(3).to_csv(folder / "readings.csv", index=False)
    recipe = with_values(Recipe(), {"models": "ridge", "validation.folds": 3, "validation.inner_folds": 2})
    run_now(workspace, table_order(folder / "readings.csv", recipe))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder) / "workspace")
        train(workspace, Path(folder))
        first_view_s, with_tab_s = [], []
        with serving(workspace.root, "--no-demo") as server, chromium() as browser:
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(120_000)
            for _ in range(REPEATS):
                page.goto(f"{server.url}/records", wait_until="networkidle")
                began = time.perf_counter()
                page.locator("nav").get_by_text("Results").click()
                page.wait_for_function("(all) => all.every((one) => document.querySelector(one))", arg=list(FIRST_VIEW))
                first_view_s.append(round(time.perf_counter() - began, 2))
                page.wait_for_selector("#results-estimates .point")
                with_tab_s.append(round(time.perf_counter() - began, 2))
    print(
        json.dumps({"n_readings": N_SUBJECTS * READINGS_EACH, "first_view_s": first_view_s, "with_tab_s": with_tab_s})
    )


if __name__ == "__main__":
    main()
