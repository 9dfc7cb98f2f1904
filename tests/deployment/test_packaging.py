import ast
import gc
import json
import os
import re
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder

from dicrotic.cli.commands import serve
from tests.server import free_port, serving
from tests.tab import Tab

CHECKOUT = Path(__file__).parents[2]
SHIPPED = ("assets", "components", "core", "dicrotic", "pages")
POSIX_ONLY = {"fcntl", "grp", "gunicorn", "posix", "pty", "pwd", "readline", "resource", "syslog", "termios", "tty"}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    builder = WheelBuilder(str(CHECKOUT))
    return Path(next(builder.build(directory=str(tmp_path_factory.mktemp("dist")), versions=["standard"])))


def test_the_wheel_holds_every_file_under_one_name(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
        (scripts,) = (archive.read(name).decode() for name in archive.namelist() if name.endswith("entry_points.txt"))
    sources = [path for folder in SHIPPED for path in (CHECKOUT / folder).rglob("*") if path.is_file()]
    wanted = {path.relative_to(CHECKOUT).as_posix() for path in sources if "__pycache__" not in path.parts}
    assert {name.removeprefix("dicrotic/_app/") for name in names} == {"app.py", *wanted}
    assert all(name.startswith("dicrotic/") for name in names) and "dicrotic = dicrotic.cli:main" in scripts


def test_the_wheel_serves_and_trains_outside_the_checkout(wheel, tmp_path):
    """The libraries are borrowed. A folder named in a .pth file is not searched for more, so the checkout is not."""
    venv.create(tmp_path / "environment", symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", vars=dict.fromkeys(("base", "platbase"), tmp_path / "environment"))
    python, packages = str(Path(paths["scripts"], "python")), Path(paths["purelib"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(packages)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    env = {"PYTHONPATH": "", "NUMBA_DISABLE_JIT": "1", "DICROTIC_WORKERS": "1"}
    (folder := tmp_path / "my study").mkdir()
    (folder / "app.py").write_text("raise SystemExit('the file of a user was run')")

    def run(*arguments):
        return subprocess.run([python, "-P", *arguments], cwd=folder, env=os.environ | env, capture_output=True)

    assert b"No module named 'core'" in run("-c", "import core").stderr

    program = [python, "-P", "-m", "dicrotic", "serve", "--port", "{port}", "--no-demo"]
    with serving(tmp_path / "workspace", program=program, env=env, cwd=folder) as server:
        tab = Tab(server.url)
        assert "Drop recordings" in tab.open("/records")
        assets = re.findall(r'"(/assets/[^"]+)"', tab.http.get(server.url).text)
        assert len(assets) > 10 and all(tab.http.get(server.url + asset).ok for asset in assets)

    rows = [f"{index},{index % 7},{100 + 5 * (index % 7) + index % 2}" for index in range(30)]
    (folder / "table.csv").write_text("\n".join(["subject,stiffness,sbp_mmhg", *rows]))
    options = "--table table.csv --out run --set models=ridge --set validation.folds=3"
    trained = run("-m", "dicrotic", "train", *options.split())
    assert trained.returncode == 0, trained.stderr
    assert json.loads((folder / "run/metrics.json").read_text())["mae_mmhg"] < 2


def test_nothing_posix_only_is_imported_but_gunicorn_where_it_is_started():
    found = set()
    for path in [CHECKOUT / "app.py", *(path for folder in SHIPPED for path in (CHECKOUT / folder).rglob("*.py"))]:
        for statement in ast.parse(path.read_bytes()).body:
            for node in ast.walk(statement):
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
                posix = {name.partition(".")[0] for name in names} & POSIX_ONLY
                found |= {(path.name, getattr(statement, "name", "module"), name) for name in posix}
    assert found == {("serve.py", "_run_gunicorn", "gunicorn")}


def test_windows_is_served_by_waitress_and_a_server_collects_its_garbage_often(tmp_path, monkeypatch):
    served = []
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(serve, "sys", SimpleNamespace(platform="win32", maxsize=sys.maxsize))
    monkeypatch.setattr(serve, "compile_on_another_core", lambda: None)
    monkeypatch.setitem(sys.modules, "gunicorn.app.base", None)
    monkeypatch.setitem(sys.modules, "app", SimpleNamespace(server="the application"))
    waitress = SimpleNamespace(serve=lambda server, listen, **_: served.append((server, listen)))
    monkeypatch.setitem(sys.modules, "waitress", waitress)
    gc.set_threshold(200_000)  # as the command line does
    serve.command(port=(port := free_port()), workspace=tmp_path)
    assert gc.get_threshold()[0] <= 2000
    assert served == [("the application", f"127.0.0.1:{port}")]


def test_compose_publishes_the_dashboard_alone_and_only_on_loopback():
    compose = yaml.safe_load((CHECKOUT / "compose.yaml").read_text())
    assert compose["services"].pop("dashboard")["ports"] == ["127.0.0.1:8050:8050"]
    for service in compose["services"].values():
        assert "ports" not in service and "volumes" not in service
        assert all(compose["networks"][name]["internal"] for name in service["networks"])
