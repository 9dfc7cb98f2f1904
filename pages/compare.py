"""Compare runs: a leaderboard, what differs, and whether the differences are more than chance."""

from datetime import datetime
from pathlib import PurePath
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components.figures.results.comparison import MOST_RESULTS, PARTS, Comparison
from components.figures.results.sheet import Sheet
from components.session import workspace
from components.widgets.links import href
from components.widgets.notices import caveats, empty_state, guarded, link_button
from components.widgets.result_cards import csv_download, plot_card, table_card, why_no_result
from components.widgets.shell import page
from core.errors import InputError
from core.models.estimators import model_title
from core.store.cohorts import list_cohorts
from core.store.jobs import JobStatus, list_jobs
from core.store.runs import read_run, run_folder
from core.workflows.training import KIND, is_stale

PICK, BODY, DOWNLOAD = "compare-pick", "compare-body", "compare-download"
RUNS_LISTED = 200
PICKED_AT_FIRST = 4


def layout(run: str = "", results: str = "", **_: str) -> html.Div:
    """`results` lists `run:result`. Without it, `run` stands beside the latest others on its data."""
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
        dmc.MultiSelect(id=PICK, label="Results", data=data, value=picked, searchable=True, maxValues=MOST_RESULTS),
        html.Div(html.Div(id=BODY, className="results-grid"), className="shows-progress"),
        dcc.Download(id=DOWNLOAD),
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
    return {
        f"{job.id}:{target}-{model}": f"{source}: {target.upper()} by {model_title(model)} ({made})"
        for target in recipe["targets"]
        for model in recipe["models"]
    }


def _alike(run_id: str, runs: list[JobStatus]) -> list[str]:
    first = next((job for job in runs if job.id == run_id), runs[0])
    cohort, target = first.request.get("cohort_id"), first.request["recipe"]["targets"][0]
    others = [job for job in runs if job != first and job.state == "done" and job.request.get("cohort_id") == cohort]
    keys = [key for job in (first, *others) for key in _choices(job, {}) if f":{target}-" in key]
    return keys[: max(PICKED_AT_FIRST, len(first.request["recipe"]["models"]))][:MOST_RESULTS]


def _comparison(picked: list[str]) -> tuple[Comparison, list[str]]:
    """And what there is to say of the runs."""
    results, notes = [], set()
    for run_id, _, name in (key.partition(":") for key in picked[:MOST_RESULTS]):
        try:
            run = read_run(run_folder(workspace(), run_id))
        except InputError as error:
            notes.add(f"A run was left out. {error}")
            continue
        if run and (found := [result for result in run.results if result.name == name]):
            results += found
            notes |= {"Some of these runs are out of date."} if is_stale(workspace(), run) else set()
        else:
            notes.add(why_no_result(run, name))
    return Comparison(results), sorted(notes)


@callback(Output(BODY, "children"), Input(PICK, "value"))
def show(picked: list[str]) -> list[Any]:
    comparison, notes = _comparison(picked or [])
    notes += comparison.caveats() if len(comparison.results) > 1 else ["Pick at least two results to compare them."]
    parts: list[Any] = [html.Div(caveats(notes), className="results-notes")]
    for name, part in PARTS.items() if comparison.results else ():
        made, head = part.make(comparison), (f"compare-{name}", part.title, part.note)
        if not isinstance(made, Sheet):
            parts.append(plot_card(*head, made))
        elif made.rows:
            parts.append(table_card(*head, made, {"type": "compare-csv", "name": name}, part.wide))
    return parts


@callback(
    Output(DOWNLOAD, "data"),
    Input({"type": "compare-csv", "name": ALL}, "n_clicks"),
    State(PICK, "value"),
    prevent_initial_call=True,
)
def save_table(_: list, picked: list[str]) -> dict[str, Any]:
    if len(ctx.triggered) != 1 or not ctx.triggered[0]["value"]:
        raise PreventUpdate
    name = ctx.triggered_id["name"]
    return csv_download(PARTS[name].make(_comparison(picked)[0]).csv(), f"comparison-{name}")


clientside_callback(ClientsideFunction("results", "keepComparison"), Input(PICK, "value"), prevent_initial_call=True)
dash.register_page(
    __name__, path="/compare", name="Compare runs", title="Compare runs · Dicrotic", layout=guarded(layout)
)
