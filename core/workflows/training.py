"""Asking for a run, training it, and finding it again."""

import hashlib
import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.features.families import demographics
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.jobs.tasks import Outcome, Task
from core.models.estimators import estimators, model_title
from core.models.estimators.networks import has_torch
from core.models.recipe import Recipe
from core.models.results.run import Provenance, Run
from core.models.selection import selectors
from core.models.table_file import read_feature_table
from core.models.validation.cost import fold_cost_s
from core.models.validation.plan import NESTED, FoldId, Plan, check_models, make_plan, with_test_cohort
from core.models.validation.protocols import arguments_of, function_of
from core.parameters import fingerprint, parse_parameters, with_values
from core.signals.preset import Preset
from core.store import runs
from core.store.atomic import atomic_file
from core.store.cohorts import Cohort, cohort_by_id
from core.store.job_files import require_whole
from core.store.jobs import JobStatus, find_job, update_job
from core.store.records import list_records
from core.store.workspace import Workspace
from core.version import __version__, code_version, library_versions
from core.workflows.feature_table import build_feature_table, feature_table_key

KIND = "train"
HELD_TABLE = "held-table"
LINK = "/results?run={job}"


def versions(recipe: Recipe) -> dict[str, str]:
    """Of all the code that decides a run's numbers. The key of a cohort's data holds the code that measures it."""
    folds = [source for model in recipe.models for source in _fold_code(recipe, model)]
    code = code_version(_plan, demographics.measure, *folds)
    return {"dicrotic": __version__, "models": code} | _libraries(*recipe.models)


def _fold_code(recipe: Recipe, model: str) -> tuple[Any, ...]:
    methods = estimators.methods[model].function, selectors.method_of(recipe.selection).function
    return function_of, arguments_of, *methods, recipe.settings_of_model(model), recipe.selection, recipe.preparation


def _libraries(*models: str) -> dict[str, str]:
    return library_versions("scikit-learn", "shap", *(["torch"] if "lstm" in models and has_torch() else []))


def run_key(data: str, recipe: Recipe) -> str:
    """The settings of models that it does not train do not count."""
    chosen = recipe.model_dump(mode="json", exclude={"estimators"}), list(map(recipe.settings_of_model, recipe.models))
    return fingerprint(data, chosen, versions(recipe))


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


def stored_run(workspace: Workspace, run_id: str) -> Run | None:
    """What a run has found so far. None before it has a plan, or once it is deleted. A damaged one is refused."""
    if status := find_job(workspace, run_id):
        require_whole(workspace, status)
    return runs.read_run(runs.run_folder(workspace, run_id))


def is_stale(workspace: Workspace, run: Run) -> bool:
    """Whether the same request might give other numbers today."""
    made = run.provenance
    try:
        recipe = parse_parameters(Recipe, made.recipe)
        if (outdated := made.versions != versions(recipe)) or made.cohort_id is None:
            return outdated
        preset = parse_parameters(Preset, made.preset)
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
    return f"{source}: {targets} by {models}" + (f" ({extras})" if extras else "")


def train_job(job: Job) -> None:
    """Train and validate: a feature table, then a task for each target, model and fold."""
    plan, provenance = _plan(job)
    folder = runs.run_folder(job.workspace, job.id)
    runs.begin_run(folder, plan, provenance)
    pending = [which for which in plan.folds if not runs.has_fold(folder, which)]

    def keep(index: int, outcome: Outcome) -> None:
        if outcome.error:
            runs.save_failure(folder, pending[index], outcome.error)
        else:
            runs.save_fold(folder, pending[index], outcome.value)

    job.run_tasks("Training and testing", [_task(plan, which) for which in pending], keep)
    finished = runs.read_run(folder)
    assert finished is not None
    job.set_message(_summary(finished))


def _plan(job: Job) -> tuple[Plan, Provenance]:
    recipe = parse_parameters(Recipe, job.request["recipe"])
    check_models(recipe)
    return (_from_file if "table" in job.request else _from_cohort)(job, recipe)


def _from_cohort(job: Job, recipe: Recipe) -> tuple[Plan, Provenance]:
    cohort, test_id = cohort_by_id(job.workspace, job.request["cohort_id"]), job.request.get("test_cohort_id")
    preset = parse_parameters(Preset, job.request["preset"])
    key = data_key(job.workspace, cohort.id, test_id, preset, recipe)
    # The cohort may have changed while the job waited, and the run must answer for the data that it used.
    update_job(job.workspace, job.id, key=run_key(key, recipe))
    table = build_feature_table(job, cohort.id, preset, recipe.features)
    plan = make_plan(table, recipe, cohort.name)
    made_with = job.request["recipe"], job.request["preset"], versions(recipe)
    made = Provenance(cohort.name, cohort.id, key, *made_with, table.simulated, relative=list(table.relative))
    subjects = set(plan.readings["subject"])
    digests = {
        info.digest for info in list_records(job.workspace, cohort.id) if (info.subject or info.name) in subjects
    }
    made = replace(made, credit=cohort.credit, record_digests=sorted(digests))
    if test_id is None:
        return plan, made
    other = cohort_by_id(job.workspace, test_id)
    try:
        tested = build_feature_table(job, other.id, preset, recipe.features, table.relative)
    except InputError as error:
        raise InputError(f"Test cohort {other.name}: {error}") from None
    credit = " ".join(dict.fromkeys(filter(None, (cohort.credit, other.credit))))
    simulated = table.simulated or tested.simulated
    made = replace(made, simulated=simulated, credit=credit, test_source=other.name, test_cohort_id=other.id)
    return with_test_cohort(plan, tested, other.name), made


def _from_file(job: Job, recipe: Recipe) -> tuple[Plan, Provenance]:
    path = table_path(job.workspace, job.status)
    job.progress("Reading the table")
    table, left_out = read_feature_table(path, recipe.features)
    made_with = job.request["recipe"], None, versions(recipe)
    made = Provenance(path.name, None, file_key(path), *made_with, table.simulated, relative=list(table.relative))
    return make_plan(table, recipe, path.name, left_out), made


def _task(plan: Plan, which: FoldId) -> Task:
    recipe, nested = plan.recipe, which.protocol == NESTED
    as_published = recipe.validation.shortcuts, recipe.validation.row_split, recipe.validation.one_row_each
    settings = [vars(plan.learner(which)), recipe.shap, None if nested else as_published]
    code = code_version(*_fold_code(recipe, which.model)), _libraries(which.model)
    key = fingerprint("fold", plan.digest, which, settings, code)
    part = f"Fold {which.fold}" if nested else f"The {which.protocol} test"
    label = f"{part} of {which.target.upper()} by {model_title(which.model)}"
    cost_s = fold_cost_s(plan, which, len(plan.feature_names))
    return Task(key, label, function_of(which), partial(arguments_of, plan, which), cost_s=cost_s)


def _summary(run: Run) -> str:
    if not run.results:
        raise InputError(f"Every fold failed. {next(iter(run.failed.values()))}")
    best = min((r for r in run.results if r.target == run.results[0].target), key=lambda r: r.errors.mae_mmhg)
    which = f"{best.target.upper()} by {model_title(best.model)}: error" if len(run.results) > 1 else "Error"
    baseline = "assuming no change" if best.calibrated else "predicting the mean"
    rival = f"{best.no_sensor_errors.mae_mmhg:.1f} without a sensor and " if best.no_sensor_errors else ""
    return (
        f"{which} {best.errors.mae_mmhg:.1f} mmHg, against {rival}{best.baseline_errors.mae_mmhg:.1f} for {baseline}."
    )
