"""All code behind a cached value is in its key, and nothing else is."""

import importlib
import json
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import core
from core import version
from core.features.settings import FeatureSettings
from core.features.table.windows import WindowPlan
from core.jobs.runner import unlisted_job
from core.models.recipe import Recipe
from core.models.transit.series import StudySettings
from core.models.validation.plan import make_plan
from core.parameters import with_values
from core.presets.built_in import load_preset
from core.presets.files import BUILT_IN
from core.signals.analysis import primary_analyses
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.store.records import load_record
from core.workflows import training
from core.workflows.beats import analysis_key, detected_beats, detection_key, record_analysis
from core.workflows.feature_table import build_feature_table, feature_table_key, measuring_task
from core.workflows.record_view import RecordView
from core.workflows.summary import CohortSummary
from core.workflows.timing_study import CohortStudy, record_study
from tests.features.study import Study

METHOD = '''"""A method."""
from math import floor
LIMIT = 3
size = Field(5, ge=1, description="Size")
def step(x, kind="mean"):
    if x > LIMIT:
        raise InputError("Too large")
    for i in range(x):
        x += floor(i)
        x *= 2
    return x[1:], max(x, 1), size
def unused():
    return 7
'''


@pytest.fixture
def version_of(tmp_path, monkeypatch):
    """The version of `step` in a plug-in file with this text, as a new process would find it."""

    def written(source):
        (tmp_path / "plug.py").write_text(source)
        monkeypatch.setitem(sys.modules, "plug", module := type(sys)("plug"))
        module.__file__, module.Field = str(tmp_path / "plug.py"), lambda *_, **__: None
        exec(source, vars(module))
        for remembered in (version._index, version._resolve, version._version):
            remembered.cache_clear()
        return version.code_version(module.step)

    return written


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 3", 'LIMIT = 3  # from the paper\n"""Why."""\n\n'),
        ("A method.", "Another word for it."),
        ('"mean"):', "'mean'):\n    'Now with a docstring.'"),
        ("max(x, 1)", "(max(\n  x,\n  1,\n))"),
        ('description="Size"', 'title="Size", description="How large"'),
        ('"Too large"', 'f"{x} is too large"'),
        ("return 7", "return 8"),
    ],
)
def test_wording_layout_and_unused_code_leave_the_version_alone(version_of, old, new):
    assert old in METHOD
    assert version_of(METHOD) == version_of(METHOD.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("= 3", "= 3.0"), ("mean", "median"), ("    x *= 2", "x *= 2"), ("[1:]", "[:1]"), ("(5", "(6")],
        *[("x >", "x <"), ("import floor", "import ceil as floor"), ("def unused", "print(LIMIT)\ndef unused")],
    ],
)
def test_any_change_to_the_code_changes_the_version(version_of, old, new):
    assert version_of(METHOD) != version_of(METHOD.replace(old, new))


def test_a_note_that_is_cut_short_or_cannot_be_written_gives_the_same_version(version_of, tmp_path):
    first, note = version_of(METHOD), tmp_path / "__pycache__" / "plug.definitions.json"
    note.write_text(note.read_text()[:-1])
    assert version_of(METHOD) == first
    note.unlink(), note.mkdir()
    assert version_of(METHOD) == first


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("study"))
    study.infos = []
    for seed in range(2):
        record = simulate(Scenario(seed=seed, duration_s=70, fs_hz=125, arterial=True)).record
        study.infos.append(study.add(f"s{seed}", record))
        for step in range(6):
            study.read(f"s{seed}", 10.0 * step + 8, 110.0 + 3 * step + 9 * seed, study.infos[-1])
    return study


@pytest.fixture
def left_out(monkeypatch, study):
    """The functions of `core` that a computation runs, but that are in no digest of its key."""
    for module in pkgutil.walk_packages(core.__path__, "core."):
        if module.name.split(".")[1] in ("signals", "features", "models"):
            importlib.import_module(module.name)
    monkeypatch.setenv("DICROTIC_WORKERS", "1")

    def compare(key, compute):
        covered, ran, digest = set(), set(), version._version

        def trace(frame, event, _):
            ran.add((frame.f_globals.get("__name__", ""), frame.f_code.co_qualname.partition(".")[0]))

        with monkeypatch.context() as patch:
            patch.setattr(
                version, "_version", lambda roots: covered.update(version.definitions_behind(roots)) or digest(roots)
            )
            key()
        study.workspace.cache.evict(*study.workspace.cache.tags())
        earlier = sys.gettrace()
        sys.settrace(trace)
        try:
            compute()
        finally:
            sys.settrace(earlier)
        ours = {
            (module, name) for module, name in ran if module.startswith("core.") and not name.startswith(("<", "__"))
        }
        assert len(ours) > 5
        return {each for each in ours - covered if not each[0].startswith((*version.PLUMBING, "core.limits"))}

    return compare


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_function_that_finds_beats_is_in_their_key(study, left_out, name):
    workspace, info, preset = study.workspace, study.infos[0], load_preset(name)
    assert not left_out(lambda: analysis_key(info, preset, ()), lambda: record_analysis(workspace, info, preset))
    for each in primary_analyses(load_record(workspace, info), preset).values():
        assert not left_out(lambda a=each: detection_key(info, a), lambda a=each: detected_beats(workspace, info, a))


def test_every_function_behind_an_overview_or_a_timing_study_is_in_its_key(study, left_out):
    workspace, info, settings = study.workspace, study.infos[0], StudySettings(smoothing_s=10, window_s=10)

    def cohort():
        return CohortStudy(workspace, study.id, Preset(), settings)

    for fetch in (
        RecordView(workspace, info.id, Preset()).overview,
        lambda: record_study(workspace, info, Preset(), settings),
    ):
        fetch()  # so that the next call makes its key, and no other
        assert not left_out(fetch, fetch)
    with unlisted_job(workspace) as job:
        assert not left_out(cohort, lambda: cohort().compute(job))


def test_every_function_behind_a_summary_is_in_its_key(study, left_out):
    def summary():
        return CohortSummary(study.workspace, study.id, Preset(), window_s=30)

    with unlisted_job(study.workspace) as job:
        assert not left_out(summary, lambda: summary().compute(job))


def test_every_function_behind_a_feature_table_is_in_its_key(study, left_out):
    changes = {"feature_set": "all", "window_s": 10, "calibration.method": "hybrid", "calibration.period_min": 0.3}
    asked = study.id, Preset(), with_values(FeatureSettings(), changes | {"smooth_cuff": True, "fill": "nearest"})
    with unlisted_job(study.workspace) as job:
        assert not left_out(
            lambda: feature_table_key(study.workspace, *asked), lambda: build_feature_table(job, *asked)
        )

    def task():
        return measuring_task(study.workspace, study.infos[0], (), *asked[1:], WindowPlan(70, (30.0,)))

    made = task()
    assert not left_out(task, lambda: made.function(*made.arguments()))


@pytest.mark.parametrize(
    "changes", [{"models": "ridge", "validation.audit": True}, {"models": "decision-tree", "selection": "vif"}]
)
def test_every_function_behind_a_fold_is_in_its_key(study, left_out, changes):
    table, recipe = study.table(window_s=10, families=("kasbekar",)), with_values(Recipe(), changes)
    table.rows["subject"] = [f"s{row // 2}" for row in range(len(table.rows))]
    plan = make_plan(table, recipe, "study")
    assert not left_out(lambda: training.versions(recipe), lambda: make_plan(table, recipe, "study"))
    for which in {which.protocol: which for which in plan.folds}.values():
        task = training._task(plan, which)
        assert not left_out(lambda w=which: training._task(plan, w), lambda t=task: t.function(*t.arguments()))


KEYS = """
import json, sys
from core.features.settings import FeatureSettings
from core.jobs.runner import unlisted_job
from core.models.recipe import Recipe
from core.models.transit.series import StudySettings
from core.signals.preset import Preset
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows import beats, feature_table, timing_study, training

workspace, asked = Workspace(sys.argv[1]), (1, Preset(), FeatureSettings(families=("kasbekar",)))
with unlisted_job(workspace) as job:
    sbp_mmhg = feature_table.build_feature_table(job, *asked).rows["sbp_mmhg"].tolist()
keys = {
    "beats": beats.analysis_key(list_records(workspace)[0], Preset(), ()),
    "table": feature_table.feature_table_key(workspace, *asked),
    "timing": timing_study.CohortStudy(workspace, 1, Preset(), StudySettings()).key,
    "run": training.run_key("data", Recipe()),
}
print(json.dumps([keys, sbp_mmhg]))
"""
ADDED = {
    "models/estimators/added.py": """
from core.models.estimators.registry import estimators
from core.parameters import Parameters
class Added(Parameters): ...
@estimators.register("added", title="Added")
def added(training, params: Added):
    "Does nothing."
""",
    "signals/ecg/detectors/added.py": """
from core.parameters import Parameters
from core.signals.ecg.detectors import qrs_detectors
class Added(Parameters): ...
@qrs_detectors.register("added", title="Added")
def added(ecg, fs_hz, params: Added):
    "Finds nothing."
""",
}


def test_changed_code_is_computed_again_while_new_words_and_methods_outdate_nothing(study, tmp_path):
    copy = Path(shutil.copytree(version.CORE, tmp_path / "core"))

    def outcome():
        command = [sys.executable, "-c", f"import sys; sys.path.insert(0, '.')\n{KEYS}", study.workspace.root]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def rewrite(old, new):
        paths = [path for path in copy.rglob("*.py") if old in path.read_text("utf-8")]
        assert paths, old
        for path in paths:
            path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")

    keys, sbp_mmhg = outcome()
    for words in ("Samples are missing here", "Cycle time Tc: onset to end", "How beats are found"):
        rewrite(words, f"{words}, in other words")
    rewrite("def higuchi_dimension(x: Samples", "def higuchi_dimension(x: Samples | None")  # of a family not chosen
    for name, source in ADDED.items():
        (copy / name).write_text(source)
    assert outcome() == [keys, sbp_mmhg]

    rewrite("row[target] for target in PRESSURE_COLUMNS", "row[target] + 10 for target in PRESSURE_COLUMNS")
    changed, raised = outcome()
    assert raised == [value + 10 for value in sbp_mmhg]
    assert changed["beats"] == keys["beats"]
