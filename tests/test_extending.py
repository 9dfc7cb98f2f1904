"""The examples of docs/extending.md, pasted as told into a copy of the project, pass the project's own checks."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from core.store.cohorts import ensure_cohort
from core.store.workspace import Workspace
from tests.server import serving
from tests.tab import Tab

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parent.parent
EXAMPLES = re.findall(
    r"```python\n# ((?:core|pages)/\S+)\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.S
)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Files keep their times, so that compiled functions and mypy's cache are still of use."""
    copy = tmp_path_factory.mktemp("extended") / "project"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", ".venv", ".pytest_cache"))
    assert len(EXAMPLES) == 4
    for path, source in EXAMPLES:
        (copy / path).parent.mkdir(exist_ok=True)
        (copy / path).write_text(source, "utf-8")
    return copy


def run(project, *arguments):
    env = {**os.environ, "PYTHONPATH": str(project), "DICROTIC_WORKSPACE": str(project.parent / "workspace")}
    command = [sys.executable, "-m", *map(str, arguments)]
    done = subprocess.run(command, cwd=project, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_they_pass_lint_and_type_checks(project):
    paths = [path for path, _ in EXAMPLES]
    run(project, "ruff", "check", *paths)
    run(project, "ruff", "format", "--check", *paths)
    run(project, "mypy")


def test_the_detector_passes_the_contract(project):
    report = run(project, "pytest", "-q", "tests/signals/test_contract.py", "-k", "tallest")
    assert int(re.search(r"(\d+) passed", report)[1]) > 20


def test_the_feature_and_the_model_train_together(project, tmp_path):
    run(project, "dicrotic", "simulate", "--out", tmp_path / "study", "--subjects", 6, "--set", "duration_s=120")
    run(project, "dicrotic", "import", tmp_path / "study", "--cohort", "study")
    changes = ["--set", "models=huber", "--set", "features.families=crest", "--set", "ppg.detector=tallest"]
    run(project, "dicrotic", "train", "--cohort", "study", *changes, "--out", tmp_path / "run")
    assert "huber" in json.dumps(json.loads((tmp_path / "run/metrics.json").read_text()))
    assert pd.read_csv(tmp_path / "run/ranking.csv").feature.tolist()[0] == "crest_to_notch_ms"


def test_the_page_is_served_and_answers(project, tmp_path):
    for name in ("Night shift", "Cold pressor"):
        ensure_cohort(Workspace(tmp_path / "workspace"), name)
    with serving(
        tmp_path / "workspace", cwd=project, env={"PYTHONPATH": str(project), "DICROTIC_NO_DEMO": "1"}
    ) as server:
        tab = Tab(server.url)
        assert "Find a cohort" in tab.open("/finder")
        found = json.dumps(tab.set("finder-text", "value", "cold"))
    assert "Cold pressor" in found and "Night shift" not in found
