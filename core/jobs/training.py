"""Asking for a run, and finding it again. The browser and the command line both come through here."""

import hashlib
import shutil
from collections.abc import Collection, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.jobs import queue
from core.jobs.feature_table import feature_table_key
from core.jobs.order import Order
from core.models.estimators import model_title
from core.models.estimators.networks import has_torch
from core.models.plan import check_models
from core.models.recipe import Recipe
from core.models.run import Run
from core.parameters import fingerprint, parse_parameters, with_values
from core.signals.preset import Preset
from core.store.atomic import atomic_file
from core.store.cohorts import Cohort, cohort_by_id
from core.store.jobs import JobStatus, find_job
from core.store.workspace import Workspace
from core.version import __version__, algorithm_version

KIND = "train"
HELD_TABLE = "held-table"
LINK = "/results?run={job}"
LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "shap")

_installed = cache(version)


def versions(models: Collection[str] = ()) -> dict[str, str]:
    """Of all the code that decides the numbers of these models' folds."""
    libraries = (*LIBRARIES, "torch") if "lstm" in models and has_torch() else LIBRARIES
    own = {"dicrotic": __version__, "models": algorithm_version("models")}
    return own | {name: _installed(name) for name in libraries}


def run_key(data: str, recipe: Recipe) -> str:
    return fingerprint(data, recipe, versions(recipe.models))


def data_key(workspace: Workspace, cohort_id: int, test_cohort_id: int | None, preset: Preset, recipe: Recipe) -> str:
    cohorts = [cohort_id] if test_cohort_id is None else [cohort_id, test_cohort_id]
    return "+".join(feature_table_key(workspace, each, preset, recipe.features) for each in cohorts)


def file_key(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cohort_order(
    workspace: Workspace, cohort: Cohort, recipe: Recipe, preset: Preset, test_cohort: Cohort | None = None
) -> Order:
    """The preset travels whole, so that saving another under its name cannot change a waiting run."""
    check_models(recipe)
    for each in filter(None, (cohort, test_cohort)):
        if not each.n_records:
            raise InputError(f"The cohort {each.name} has no records. Import some first.")
    test_id = test_cohort.id if test_cohort else None
    if test_id == cohort.id:
        raise InputError(f"{cohort.name} cannot be its own test cohort, as the model has seen it. Choose another.")
    request = {
        "cohort_id": cohort.id,
        "test_cohort_id": test_id,
        "recipe": recipe.model_dump(mode="json"),
        "preset": preset.model_dump(mode="json"),
    }
    key = run_key(data_key(workspace, cohort.id, test_id, preset, recipe), recipe)
    source = f"{cohort.name}, tested on {test_cohort.name}" if test_cohort else cohort.name
    return Order(KIND, _title(source, recipe), request, key, link=LINK)


def table_order(path: Path, recipe: Recipe) -> Order:
    """The path must never come from a browser."""
    request = {"table": str(path.absolute()), "recipe": recipe.model_dump(mode="json")}
    return Order(KIND, _title(path.name, recipe), request, link=LINK)


def start_training(
    workspace: Workspace, cohort: Cohort, recipe: Recipe, preset: Preset, test_cohort: Cohort | None = None
) -> str:
    """The id of the run, which is an earlier one if the request and the data are the same."""
    return queue.submit(workspace, cohort_order(workspace, cohort, recipe, preset, test_cohort))


def start_training_on_table(workspace: Workspace, path: Path, recipe: Recipe) -> str:
    """The run keeps a copy of the table, so that it can resume when an upload is long gone."""
    check_models(recipe)
    request = {"table": path.name, "recipe": recipe.model_dump(mode="json")}
    key = run_key(fingerprint(path.name, file_key(path)), recipe)
    run_id = queue.create(workspace, Order(KIND, _title(path.name, recipe), request, key, link=LINK))
    if not (copy := table_path(workspace, run_status(workspace, run_id))).exists():
        with path.open("rb") as source, atomic_file(copy) as file:
            shutil.copyfileobj(source, file)
    queue.start(workspace, run_id)
    return run_id


def hold_table(workspace: Workspace, path: Path) -> str:
    """Keep an uploaded table while its run is set up. As a draft job's file, it is deleted after a day."""
    held_id = queue.create(workspace, Order(HELD_TABLE, path.name, {"table": path.name}))
    kept = table_path(workspace, queue.job_status(workspace, held_id))
    kept.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(path, kept)
    return held_id


def held_table(workspace: Workspace, held_id: str) -> Path:
    status = find_job(workspace, held_id)
    if status is None or status.kind != HELD_TABLE or not table_path(workspace, status).is_file():
        raise InputError("This feature table is no longer on the server. Open the Train page and upload it again.")
    return table_path(workspace, status)


def table_path(workspace: Workspace, status: JobStatus) -> Path:
    """The run's own copy, unless the request holds a whole path."""
    return workspace.folder("jobs", status.id) / "table" / status.request["table"]


def train_again(workspace: Workspace, run_id: str, changes: Mapping[str, Any] | None = None) -> str:
    """The same settings, but for `changes`, on the data as they are now."""
    status = run_status(workspace, run_id)
    request = status.request
    recipe = with_values(parse_parameters(Recipe, request["recipe"]), changes or {})
    if "table" in request:
        if not (path := table_path(workspace, status)).is_file():
            raise InputError(f"The table {path.name} is gone. Upload it on the Train page.")
        return start_training_on_table(workspace, path, recipe)
    test_id, preset = request.get("test_cohort_id"), parse_parameters(Preset, request["preset"])
    test_cohort = None if test_id is None else cohort_by_id(workspace, test_id)
    return start_training(workspace, cohort_by_id(workspace, request["cohort_id"]), recipe, preset, test_cohort)


def start_audit(workspace: Workspace, run_id: str) -> str:
    """The id of the same run with a leakage audit. Its honest folds come from the cache."""
    return train_again(workspace, run_id, {"validation.audit": True})


def run_status(workspace: Workspace, run_id: str) -> JobStatus:
    status = find_job(workspace, run_id)
    if status is None or status.kind != KIND:
        raise InputError("This run is not in the workspace any more. Pick another, or train again.")
    return status


def is_stale(workspace: Workspace, run: Run) -> bool:
    """Whether the same request might give other numbers today."""
    made = run.provenance
    if made.versions != versions(made.recipe.get("models", ())):
        return True
    if made.cohort_id is None:
        return False
    try:
        recipe, preset = parse_parameters(Recipe, made.recipe), parse_parameters(Preset, made.preset)
        return data_key(workspace, made.cohort_id, made.test_cohort_id, preset, recipe) != made.data_key
    except InputError:
        return True


def _title(source: str, recipe: Recipe) -> str:
    targets = ", ".join(target.upper() for target in recipe.targets)
    models = ", ".join(map(model_title, recipe.models)) if len(recipe.models) <= 2 else f"{len(recipe.models)} models"
    marks = {
        recipe.preset: recipe.preset != "default",
        "calibrated": recipe.features.calibration.method != "none",
        "with audit": recipe.validation.audit,
        f"seed {recipe.seed}": recipe.seed,
    }
    extras = ", ".join(mark for mark, applies in marks.items() if applies)
    return f"{source}: {targets} by {models}" + f" ({extras})" * bool(extras)
