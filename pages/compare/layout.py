"""The Compare page, with the results that its URL picks."""

from datetime import datetime
from pathlib import PurePath
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.figures.results.comparison import AS_PUBLISHED_MARK, MOST_RESULTS
from components.session import workspace
from components.widgets.links import href
from components.widgets.notices import empty_state, link_button
from components.widgets.shell import page
from core.models.estimators import model_title
from core.store.cohorts import list_cohorts
from core.store.jobs import JobStatus, list_jobs
from core.workflows.training import KIND
from pages.compare import ids

RUNS_LISTED = 200
PICKED_AT_FIRST = 4
AS_PUBLISHED_KEY = ":as-published"


def layout(run: str = "", results: str = "", **_: str) -> html.Div:
    """`results` lists `run:result[:as-published]`. Without it, `run` stands beside the latest others on its data."""
    runs = list_jobs(workspace(), KIND, RUNS_LISTED)
    cohorts = {cohort.id: cohort.name for cohort in list_cohorts(workspace())}
    choices = {key: label for job in runs for key, label in _choices(job, cohorts).items()}
    if len(choices) < 2:
        advice = "Train another model, or the same one with other features, and it will appear here."
        return empty_state("There is nothing to compare yet", advice, link_button("Train a model", href("/train")))
    picked = [key for key in dict.fromkeys(results.split(",")) if key in choices] or _alike(run, runs)
    data = [{"value": key, "label": label} for key, label in choices.items()]
    return page(
        "Compare runs",
        "Which model errs least, and whether chance can explain it.",
        dmc.MultiSelect(id=ids.PICK, label="Results", data=data, value=picked, searchable=True, maxValues=MOST_RESULTS),
        html.Div(html.Div(id=ids.BODY, className="results-grid"), className="shows-progress"),
        dcc.Download(id=ids.DOWNLOAD),
        actions=link_button("Back to Results", href("/results", run=run or None), "light"),
    )


def _source(request: dict[str, Any], cohorts: dict[int, str]) -> str:
    """The name of the table or the cohorts on which a run was trained and tested."""
    if "table" in request:
        return PurePath(request["table"]).name
    used = [request[key] for key in ("cohort_id", "test_cohort_id") if request.get(key) is not None]
    return ", tested on ".join(cohorts.get(cohort_id, "a deleted cohort") for cohort_id in used)


def _choices(job: JobStatus, cohorts: dict[int, str]) -> dict[str, str]:
    recipe, source = job.request["recipe"], _source(job.request, cohorts)
    made = f"{datetime.fromtimestamp(job.created):%d %b %H:%M:%S}"
    marks = {"": ""} | ({AS_PUBLISHED_KEY: AS_PUBLISHED_MARK} if recipe["validation"].get("as_published") else {})
    return {
        f"{job.id}:{target}-{model}{end}": f"{source}: {target.upper()} by {model_title(model)}{mark} ({made})"
        for end, mark in marks.items()
        for target in recipe["targets"]
        for model in recipe["models"]
    }


def _alike(run_id: str, runs: list[JobStatus]) -> list[str]:
    first = next((job for job in runs if job.id == run_id), runs[0])
    cohort, target = first.request.get("cohort_id"), first.request["recipe"]["targets"][0]
    others = [job for job in runs if job != first and job.state == "done" and job.request.get("cohort_id") == cohort]
    keys = [key for job in (first, *others) for key in _choices(job, {}) if f":{target}-" in key]
    keys = [key for key in keys if not key.endswith(AS_PUBLISHED_KEY)]
    return keys[: max(PICKED_AT_FIRST, len(first.request["recipe"]["models"]))][:MOST_RESULTS]
