import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from docs.generate import PAGES

ROOT = Path(__file__).parent.parent
DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

USE_THE_EXAMPLES = """
from core.signals.analysis import analyze
from core.parameters import with_values
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.features import catalogue
from core.features.describe.one_pulse import beat_features
from core.signals.channel import ChannelAnalysis

simulation = simulate(Scenario(duration_s=20))
analysis = ChannelAnalysis(simulation.record.primary("ppg"), with_values(Preset(), {"ppg.detector": "tallest"}).ppg)
beats = analysis.beats()
assert abs(len(beats) - len(simulation.times("ppg.peak"))) <= 1
catalogue.FAMILIES["crest"] = FAMILY
true_ms = 1000 * (simulation.truth["ppg_notch_s"] - simulation.truth["ppg_peak_s"]).median()
assert abs(beat_features(analysis, beats, 5, ("crest",))["crest_to_notch_ms"].value - true_ms) < 40
assert estimators.methods["huber"].parameters().penalties == (1, 10, 100)
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_first_analysis_runs_as_written(cli, tmp_path):
    page = ROOT / "docs/first-analysis.md"
    for line in "".join(blocks(page, "sh")).splitlines():
        cli(*shlex.split(line)[1:])
    assert (tmp_path / "run/report.html").exists()
    assert len(pd.read_csv(tmp_path / "beats/sim01/ppg.csv")) > 150
    assert 150 < float(python("".join(blocks(page, "python")), tmp_path)) < 400


def test_the_examples_of_extensions_work(tmp_path):
    python("import dicrotic\n" + "".join(blocks(ROOT / "docs/extending.md", "python")) + USE_THE_EXAMPLES, tmp_path)


def test_every_command_in_the_docs_has_its_options(cli):
    lines = "\n".join(block.replace("\\\n", " ") for page in DOCS for block in blocks(page, "sh"))
    wanted = {}
    for command, rest in re.findall(r"^(?:\w+=\S+ )*dicrotic (\w+)([^#\n]*)", lines, re.MULTILINE):
        wanted.setdefault(command, set()).update(re.findall(r" (--[\w-]+)", rest))
    assert len(wanted) > 5
    for command, options in wanted.items():
        assert options <= set(re.findall(r"--[\w-]+", cli(command, "--help").stdout)), command


@pytest.mark.parametrize("name", PAGES)
def test_the_generated_pages_are_current(name):
    is_current = (ROOT / "docs" / name).read_text(encoding="utf-8") == PAGES[name]()
    assert is_current, "Run python -m docs.generate"


@pytest.mark.parametrize("page", DOCS, ids=lambda page: page.name)
def test_links_paths_and_benchmarks_exist(page):
    text = page.read_text(encoding="utf-8")
    targets = [page.parent / target for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text)]
    targets += [ROOT / path for path in re.findall(r"`((?:core|components|pages|benchmarks|tests)/[\w/.-]*)`", text)]
    targets += [ROOT / "benchmarks" / f"{name}.py" for name in re.findall(r"-m benchmarks\.(\w+)", text)]
    assert [target for target in targets if not target.exists()] == []
