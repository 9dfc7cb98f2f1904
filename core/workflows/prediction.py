"""Saved models in the workspace, and their estimates for records. Each is the result of a job."""

import json
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.table.sources import Reading, Source
from core.io.batch import Batch, ChannelOverrides, RecordingFile
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.models.estimators import model_title
from core.models.results.run import Result
from core.models.saved import (
    FILE_NAME,
    Card,
    SavedModel,
    applying,
    final_model,
    read_card,
    read_model,
    subject_digests,
    write_model,
)
from core.models.saved.refit import refit
from core.models.validation.readings import TEST_FOLD
from core.parameters import fingerprint, parse_parameters
from core.presets.built_in import load_preset
from core.presets.files import BUILT_IN
from core.pressures import PRESSURE_COLUMNS
from core.signals.preset import Preset
from core.store.atomic import atomic_file
from core.store.cohorts import cohort_by_id, subject_table
from core.store.edits import active_edits
from core.store.job_files import require_whole
from core.store.jobs import JobStatus, find_job, job_with_key, list_jobs
from core.store.memory import kept_in_memory
from core.store.phases import record_phases
from core.store.records import RecordInfo, list_records, record_info
from core.store.workspace import Workspace
from core.version import code_version
from core.workflows.feature_table import calibration_order, measuring_task, record_source
from core.workflows.importing import import_batch
from core.workflows.readings import record_readings
from core.workflows.training import file_key, is_stale, stored_run, versions

REFIT, APPLY = "refit", "apply_model"
MODEL_LINK, ESTIMATES_LINK = "/apply?model={job}", "/apply?estimates={job}"
ESTIMATES, NOTES = "estimates.parquet", "notes.json"
OUT_OF_DATE = "This model's run is out of date: its data or Dicrotic's algorithms have changed since. Train it again."
PLAUSIBLE_MMHG = (20, 300)


class Applied(NamedTuple):
    table: pd.DataFrame
    warnings: list[str]
    failures: list[str]


def start_refit(workspace: Workspace, run_id: str, result: Result, without_fold: int = TEST_FOLD) -> str:
    """Without a fold, the model only serves to explore that fold's readings, and is not listed among the saved."""
    if not result.complete:
        raise InputError("This run has folds to go, so it is not known yet how good the model is. Let it end first.")
    request = {"run": run_id, "result": result.name, "without_fold": without_fold}
    name = f"{result.run.provenance.source}: {result.target.upper()} by {model_title(result.model)}"
    title, link = f"Model of {name}", MODEL_LINK
    if without_fold != TEST_FOLD:
        title, link = f"Fold {without_fold} of {name}", f"/results?run={run_id}&result={result.name}"
    key = _refit_key(run_id, result, without_fold)
    return queue.submit(workspace, Order(REFIT, title, request, key, quick=without_fold != TEST_FOLD, link=link))


def refit_job(workspace: Workspace, run_id: str, result: Result, without_fold: int) -> JobStatus | None:
    return job_with_key(workspace, REFIT, _refit_key(run_id, result, without_fold))


def add_model(workspace: Workspace, path: Path) -> str:
    """Keep a user's model file. It is loaded by the job, never by the server."""
    card = read_card(path)
    title = f"{path.name} ({card.target.upper()} by {model_title(card.model)})"
    request = {"file": path.name, "without_fold": TEST_FOLD}
    job_id = queue.create(workspace, Order(REFIT, title, request, file_key(path), quick=True, link=MODEL_LINK))
    with path.open("rb") as source, atomic_file(model_path(workspace, job_id)) as copy:
        shutil.copyfileobj(source, copy)
    queue.start(workspace, job_id)
    return job_id


def saved_models(workspace: Workspace) -> list[JobStatus]:
    return [job for job in list_jobs(workspace, REFIT) if job.request["without_fold"] == TEST_FOLD]


def job_of_kind(workspace: Workspace, job_id: str, kind: str) -> JobStatus:
    if (status := find_job(workspace, job_id)) is None or status.kind != kind:
        what = "This model is" if kind == REFIT else "These estimates are"
        raise InputError(f"{what} not in the workspace any more. Start again from the Results page.")
    require_whole(workspace, status)
    return status


def model_path(workspace: Workspace, job_id: str) -> Path:
    return workspace.folder("jobs", job_id) / FILE_NAME


@kept_in_memory(maxsize=2)
def loaded_model(path: Path) -> SavedModel:
    """A job's file never changes."""
    return read_model(path)


def start_applying(workspace: Workspace, model_id: str, info: RecordInfo, typed: Sequence[Sequence[Any]] = ()) -> str:
    """`typed` calibration readings are (time_s, sbp_mmhg, dbp_mmhg), and take the place of those stored."""
    job_of_kind(workspace, model_id, REFIT)
    card = read_card(model_path(workspace, model_id))
    applying.feature_settings(card)
    applying.check_source(_source(workspace, info, info.name), card)
    readings = [_checked(reading, info) for reading in typed]
    if card.calibrated and not readings and not calibration_records(workspace, info):
        raise InputError(f"The model needs calibration. {applying.calibration_advice(card)} Enter them.")
    request = {"model": model_id, "record": info.id, "readings": readings}
    return queue.submit(workspace, Order(APPLY, f"Estimate {info.name}", request, quick=True, link=ESTIMATES_LINK))


def calibration_records(workspace: Workspace, info: RecordInfo) -> list[RecordInfo]:
    """The records of this one's subject that have cuff readings; if none has, those with an arterial line."""
    own = [r for r in list_records(workspace, info.cohort_id) if r.subject == info.subject] if info.subject else [info]
    with_cuff = [record for record in own if len(record_readings(workspace, record))]
    return with_cuff or [record for record in own if any(channel.kind == "abp" for channel in record.channels)]


def workspace_card(workspace: Workspace, model_id: str) -> tuple[Card, list[str]]:
    """A saved model's card, completed from its run if that is still here, and a warning if the run is out of date."""
    card, run_id = (
        read_card(model_path(workspace, model_id)),
        job_of_kind(workspace, model_id, REFIT).request.get("run"),
    )
    try:
        run = stored_run(workspace, run_id) if run_id else None
    except InputError:  # the model does without its damaged run
        run = None
    if run is None:
        return card, _outdated_code(card)
    card = card.model_copy(update={"subject_digests": card.subject_digests or subject_digests(run)})
    return card, [OUT_OF_DATE] if is_stale(workspace, run) else []


def training_warnings(workspace: Workspace, card: Card, info: RecordInfo) -> list[str]:
    """Whether the model has learned from this record's subject."""
    cohort = cohort_by_id(workspace, info.cohort_id).name
    return applying.seen_in_training(card, info.subject or info.name, cohort, [info.digest])


def _outdated_code(card: Card) -> list[str]:
    return [OUT_OF_DATE] if card.versions.get("models") != versions(card.settings)["models"] else []


def signal_preset(card: Card) -> Preset:
    """A model that was trained on a table holds no preset, but `dicrotic features` measured with its recipe's."""
    if card.preset is not None:
        return parse_parameters(Preset, card.preset)
    return load_preset(card.settings.preset if card.settings.preset in BUILT_IN else "default")


def apply_model(
    job: Job, saved: SavedModel, infos: Sequence[RecordInfo], typed: Sequence[Sequence[float]] = ()
) -> Applied:
    """The records are of one cohort. A record or a subject that fails does not stop the others."""
    workspace, card, settings = job.workspace, saved.card, applying.feature_settings(saved.card)
    preset, failures = signal_preset(card), []
    sources, tasks = [], []
    with_cuff = {info.subject or info.id for info in infos if len(record_readings(workspace, info))}
    prefers_line = card.settings.features.reference == "arterial"
    for info in calibration_order(infos):
        source = _source(workspace, info, info.subject or info.name)
        if typed:
            source = replace(source, readings=_readings(typed_table(typed)))
        by_line = card.calibrated and not typed and "abp" in source.digests
        by_line = by_line and (prefers_line or (info.subject or info.id) not in with_cuff)
        source = replace(source, readings=()) if by_line else source
        try:
            applying.check_source(source, card)
        except InputError as error:
            failures.append(str(error))
            continue
        sources.append((info.subject or info.id, source := applying.with_windows(source, card)))
        edits = active_edits(workspace, info.id)
        tasks.append(
            measuring_task(workspace, info, edits, preset, settings, replace(source.plan(settings), arterial=by_line))
        )
    people, measured = defaultdict(list), {}
    for (person, source), outcome in zip(sources, job.run_tasks("Measuring features", tasks), strict=True):
        if outcome.error:
            failures.append(f"{source.name}: {outcome.error}")
        else:
            people[person].append(source)
            measured[source.id] = outcome.value
    subjects, found = subject_table(workspace, infos[0].cohort_id), []
    for done, own in enumerate(people.values()):
        job.progress("Estimating", done, len(people))
        try:
            found.append(
                applying.estimate_subject(saved, own, measured, subjects.reindex([own[0].subject]), len(typed))
            )
        except InputError as error:
            failures.append(f"{own[0].subject}: {error}")
    table = pd.concat([each.table for each in found], ignore_index=True) if found else pd.DataFrame()
    if len(table) and (card.simulated or any(info.simulated for info in infos)):
        table["simulated"] = 1
    seen = (warning for info in infos for warning in training_warnings(workspace, card, info))
    return Applied(table, [*dict.fromkeys(seen), *(warning for each in found for warning in each.warnings)], failures)


def predict_files(
    job: Job, saved: SavedModel, batch: Batch, sources: Iterable[tuple[RecordingFile, ChannelOverrides]]
) -> Applied:
    """The estimates for recordings that are first imported into the job's workspace, which is an empty one."""
    applying.feature_settings(saved.card)  # refuses a model that cannot be applied, before the time is spent
    report = import_batch(job.workspace, "new", batch, sources)
    infos = list_records(job.workspace)
    applied = apply_model(job, saved, infos) if infos else Applied(pd.DataFrame(), [], [])
    failures = [failure.reason for failure in report.failures] + applied.failures
    if applied.table.empty and not failures:
        raise InputError("No recording was found among the files. Name WFDB, EDF, CSV or other signal files.")
    warnings = (
        [*_outdated_code(saved.card), *all_warnings(saved.card, applied), *report.notes] if len(applied.table) else []
    )
    return Applied(applied.table, warnings, failures)


def typed_table(typed: Sequence[Sequence[float]]) -> pd.DataFrame:
    """Typed readings, with the columns of the stored ones."""
    table = pd.DataFrame(typed, columns=["time_s", "sbp_mmhg", "dbp_mmhg"])
    return table.assign(id=table.index + 1, map_mmhg=(table["sbp_mmhg"] + 2 * table["dbp_mmhg"]) / 3)


def all_warnings(card: Card, applied: Applied) -> list[str]:
    return [*applying.model_warnings(card), *applying.estimate_warnings(applied.table), *applied.warnings]


def exported_estimates(table: pd.DataFrame) -> pd.DataFrame:
    """As the Apply page and `dicrotic predict` write them."""
    return table.drop(columns="record_id").round(2)


def save_estimates(job: Job, table: pd.DataFrame, warnings: list[str]) -> None:
    with atomic_file(job.folder / ESTIMATES) as file:
        table.to_parquet(file, index=False)
    with atomic_file(job.folder / NOTES) as file:
        file.write(json.dumps(warnings).encode())


def read_estimates(workspace: Workspace, job_id: str) -> applying.Estimates:
    folder = workspace.folder("jobs", job_of_kind(workspace, job_id, APPLY).id)
    return applying.Estimates(pd.read_parquet(folder / ESTIMATES), tuple(json.loads((folder / NOTES).read_bytes())))


def _refit_key(run_id: str, result: Result, without_fold: int) -> str:
    return fingerprint(run_id, result.name, without_fold, result.run.provenance.data_key, code_version(refit))


def _readings(table: pd.DataFrame) -> tuple[Reading, ...]:
    rows = table.dropna(subset=list(PRESSURE_COLUMNS), how="all")[["id", "time_s", *PRESSURE_COLUMNS]]
    return tuple(Reading(row[0], row[1], row[2:]) for row in rows.itertuples(False, None))


def _source(workspace: Workspace, info: RecordInfo, subject: str) -> Source:
    return record_source(info, subject, _readings(record_readings(workspace, info)), record_phases(workspace, info.id))


def _checked(reading: Sequence[Any], info: RecordInfo) -> list[float]:
    time_s, sbp, dbp = (float(value) if isinstance(value, int | float) else np.nan for value in reading)
    if not 0 <= time_s <= info.duration_s:
        raise InputError(f"A calibration reading needs a time within {info.name}. Enter 0 to {info.duration_s:.0f} s.")
    if not PLAUSIBLE_MMHG[0] <= dbp < sbp <= PLAUSIBLE_MMHG[1]:
        raise InputError(
            f"The calibration reading at {time_s:g} s is not plausible. Enter a systolic pressure above the diastolic, "
            f"both from {PLAUSIBLE_MMHG[0]} to {PLAUSIBLE_MMHG[1]} mmHg."
        )
    return [time_s, sbp, dbp]


def save_model_job(job: Job) -> None:
    """Fit a run's model once more and save it, or check a model file that a user brought."""
    path, without_fold = model_path(job.workspace, job.id), job.request["without_fold"]
    if "file" in job.request:
        job.progress("Checking the file")
        read_model(path, shown_name=job.request["file"])
    else:
        job.progress("Fitting the model")
        stored = stored_run(job.workspace, job.request["run"])
        result = next((each for each in stored.results if each.name == job.request["result"]), None) if stored else None
        if result is None:
            raise InputError("The run of this model is not in the workspace any more. Train again.")
        saved = final_model(result, without_fold)
        with atomic_file(path) as file:
            write_model(saved, file, with_background=without_fold != TEST_FOLD)
    job.set_message("Ready to use.")


def apply_model_job(job: Job) -> None:
    """Estimate one record's pressure with a saved model."""
    workspace, typed = job.workspace, job.request["readings"]
    job.progress("Opening the model")
    model_id = job_of_kind(workspace, job.request["model"], REFIT).id
    card, outdated = workspace_card(workspace, model_id)
    saved = replace(read_model(model_path(workspace, model_id)), card=card)
    info = record_info(workspace, job.request["record"])
    others = calibration_records(workspace, info) if saved.card.calibrated and not typed else []
    in_import_order = [each for each in list_records(workspace, info.cohort_id) if each == info or each in others]
    applied = apply_model(job, saved, in_import_order, typed)
    if applied.table.empty or not (own := applied.table["record_id"] == info.id).any():
        raise InputError(applied.failures[-1])
    table = applied.table[own].reset_index(drop=True)
    warnings = all_warnings(saved.card, applied._replace(table=table))
    save_estimates(job, table, [*outdated, *warnings, *applied.failures])
    job.set_message(f"Estimated {table['estimate'].count():,} of {len(table):,} windows.")
