from importlib.util import find_spec
from pkgutil import resolve_name

from core.workflows.job_kinds import KINDS, TRAINING_IMPORTS

STORED_BY_RELEASE_0_1 = {
    "apply_model", "apply_preset", "auto_tune", "compare_presets", "features", "fetch", "import_files", "rate_beats",
    "refit", "survey_files", "timing_study", "train",
}  # fmt: skip


def test_every_kind_of_job_that_a_workspace_may_hold_has_its_workflow():
    assert STORED_BY_RELEASE_0_1.issubset(KINDS)
    assert [kind for kind, name in KINDS.items() if not callable(resolve_name(name))] == []


def test_the_modules_that_training_loads_ahead_exist():
    """A worker passes over a missing one, which would only make training slower."""
    assert [name for name in TRAINING_IMPORTS if not find_spec(name)] == []
