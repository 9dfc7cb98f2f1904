import pytest

from core.store.workspace import Workspace
from core.workflows.job_kinds import KINDS
from tests.jobs.probing import FOLDER, Probe


@pytest.fixture
def probe(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(FOLDER))
    monkeypatch.setenv("DICROTIC_WORKERS", "2")
    monkeypatch.delenv("DICROTIC_SCHEDULER", raising=False)
    monkeypatch.setitem(KINDS, "probe", "tests.jobs.probe.probe:run")
    probe = Probe(Workspace(tmp_path / "workspace"), tmp_path / "marks")
    yield probe
    probe.cancel_all()
