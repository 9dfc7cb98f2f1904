import pytest

from core.simulation.recording import simulate
from core.simulation.scenario import Scenario
from core.store.cohorts import ensure_cohort
from core.store.records import add_record
from core.store.workspace import Workspace


@pytest.fixture(scope="session")
def simulated():
    """Two minutes at rest, with premature beats."""
    return simulate(Scenario(duration_s=120, fs_hz=250, protocol="rest", ectopy_pct=10)).record


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def store(workspace):
    return lambda record, subject=None: add_record(workspace, ensure_cohort(workspace, "study").id, record, subject)
