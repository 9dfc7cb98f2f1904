"""Train and validate: a feature table, then a task for each target, model and fold."""

from dataclasses import replace
from functools import partial

import pandas as pd

from core.errors import InputError
from core.jobs.feature_table import build_feature_table
from core.jobs.job import Job
from core.jobs.tasks import Outcome, Task
from core.jobs.training import data_key, file_key, run_key, table_path, versions
from core.models.cost import fold_cost_s
from core.models.estimators import model_title
from core.models.plan import NESTED, FoldId, Plan, check_models, make_plan, with_test_cohort
from core.models.protocols import arguments_of, function_of
from core.models.recipe import Recipe
from core.models.run import Provenance, Run
from core.models.table_file import read_feature_table
from core.parameters import fingerprint, parse_parameters
from core.signals.preset import Preset
from core.store import runs
from core.store.cohorts import cohort_by_id
from core.store.jobs import update_job
from core.store.records import list_records


def run(job: Job) -> None:
    recipe = parse_parameters(Recipe, job.request["recipe"])
    check_models(recipe)
    plan, provenance = (_from_file if "table" in job.request else _from_cohort)(job, recipe)
    plan = replace(plan, readings=plan.readings.assign(hour=_hours(job, plan, provenance)))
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


def _from_cohort(job: Job, recipe: Recipe) -> tuple[Plan, Provenance]:
    cohort, test_id = cohort_by_id(job.workspace, job.request["cohort_id"]), job.request.get("test_cohort_id")
    preset = parse_parameters(Preset, job.request["preset"])
    key = data_key(job.workspace, cohort.id, test_id, preset, recipe)
    # The cohort may have changed while the job waited, and the run must answer for the data that it used.
    update_job(job.workspace, job.id, key=run_key(key, recipe))
    table = build_feature_table(job, cohort.id, preset, recipe.features)
    plan, settings = make_plan(table, recipe, cohort.name), (job.request["recipe"], job.request["preset"])
    made = Provenance(
        cohort.name,
        cohort.id,
        key,
        *settings,
        versions(recipe.models),
        table.simulated,
        cohort.credit,
        relative=list(table.relative),
    )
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
    made_with = job.request["recipe"], None, versions(recipe.models)
    made = Provenance(path.name, None, file_key(path), *made_with, table.simulated, relative=list(table.relative))
    return make_plan(table, recipe, path.name, left_out), made


def _hours(job: Job, plan: Plan, made: Provenance) -> pd.Series | float:
    """Each reading's hour of the day, from 0 to 24, where its record has a start time."""
    if "record_id" not in plan.readings:
        return float("nan")
    cohorts = [cohort for cohort in (made.cohort_id, made.test_cohort_id) if cohort is not None]
    starts = {info.id: info.start for cohort in cohorts for info in list_records(job.workspace, cohort)}
    starts_s = {key: 3600 * at.hour + 60 * at.minute + at.second for key, at in starts.items() if at}
    return (plan.readings["record_id"].map(starts_s).astype(float) + plan.readings["time_s"].fillna(0)) / 3600 % 24


def _task(plan: Plan, which: FoldId) -> Task:
    recipe, nested = plan.recipe, which.protocol == NESTED
    settings = [vars(plan.learner(which)), recipe.shap, None if nested else recipe.validation.shortcuts]
    key = fingerprint("fold", plan.digest, which, settings, versions([which.model]))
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
    return f"{which} {best.errors.mae_mmhg:.1f} mmHg, against {best.baseline_errors.mae_mmhg:.1f} for {baseline}."
