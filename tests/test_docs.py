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
