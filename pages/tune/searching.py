"""The Auto-tune tab: starting a search, and its report. What it finds reaches the controls only when asked."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import State, html

from components.session import workspace
from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, choices, on_click, segments
from components.widgets.notices import caveat, note, notify
from components.widgets.tuning_tables import differences_table, scores_table
from core.beats import POINTS
from core.errors import InputError
from core.jobs import queue
from core.jobs.queue import Order
from core.parameters import differences, with_values
from core.signals.preset import Preset
from core.signals.tuning import Score, step_of
from core.store.jobs import JobStatus
from core.workflows.tuning import FEWEST_TRIALS, MOST_TRIALS, job_result, latest_job, tuning_request, unpacked
from pages.tune import ids
from pages.tune.settings import step_name
from pages.tune.state import STATE, TuneState, refill, set_changes, unfinished

TITLE = "Auto-tune"
USUAL_TRIALS = 60


def panel(state: TuneState) -> list[Any]:
    trials = dmc.NumberInput(
        id=ids.TRIALS, value=USUAL_TRIALS, min=FEWEST_TRIALS, max=MOST_TRIALS, step=10, allowDecimal=False,
        suffix=" trials", size="xs", w=110, **{"aria-label": "Number of trials"},
    )  # fmt: skip
    places = {"record": "This record", "cohort": "The cohort"}
    return [
        html.Div(id=ids.live("auto-tune")),
        html.H2("Search from B for the best match to the labels"),
        dmc.MultiSelect(
            id=ids.SEARCHED,
            data=[],
            placeholder="All steps but quality",
            size="xs",
            **{"aria-label": "Steps to search"},
        ),
        dmc.Switch(id=ids.METHODS, label="Also try other methods", checked=False, size="xs", my=8),
        dmc.Group([segments(ids.TUNED_ON, "Labels to tune on", places, flex=1), trials], gap=6),
        button("Start auto-tune", ids.SEARCH, variant="filled", fullWidth=True, mt=8),
    ]


def _steps(state: TuneState) -> list[str]:
    return list(
        dict.fromkeys(step_of(setting) for setting in state.settings if setting.type not in ("choice", "choices"))
    )


def _job(state: TuneState) -> JobStatus | None:
    return latest_job(workspace(), "auto_tune", state.info.cohort_id, state.kind)


def content(state: TuneState) -> tuple[list[Any], bool]:
    usual = "All steps" if state.objective.good_only else "All steps but quality"
    dash.set_props(
        ids.SEARCHED, {"data": choices({step: step_name(step) for step in _steps(state)}), "placeholder": usual}
    )
    if (status := _job(state)) is None:
        advice = "It tunes on two thirds of the labels, reports on the other third, and applies nothing until you ask."
        return [note(advice)], False
    if status.state != "done":
        cancel = button("Cancel", ids.CANCEL, mt=6) if status.active else None
        return [html.H2(status.title), unfinished(status), cancel], status.active
    return _report(status, job_result(workspace(), status)), False


def _report(status: JobStatus, result: dict[str, Any]) -> list[Any]:
    start = unpacked(status.request["start"])
    held_out, tuned = (
        scores_table(Score(*before), Score(*after), ("Before", "After"))
        for before, after in (result["held_out"], result["tuned"])
    )
    n_subjects = result["held_out_subjects"]
    unseen = f"Other subjects ({n_subjects})" if n_subjects else "Other stretches of the same recordings"
    if not result["changes"]:
        verdict = "Nothing that was tried beat the starting settings."
    elif result["better"]:
        verdict = "The new settings do better on labels that the search never saw."
    else:
        verdict = "The new settings do no better on labels that the search never saw. Keep the old ones."
    changes = differences_table(start, with_values(start, result["changes"]), ("Before", "After"))
    variant = "filled" if result["better"] else "default"
    return [
        html.H2(status.title),
        html.P(verdict, id="tune-verdict"),
        caveat("The data are simulated, so this says nothing of real accuracy.") if result["simulated"] else None,
        html.H2(f"Held out: {unseen}"),
        html.Div(held_out, id="tune-held-out"),
        html.Details([html.Summary("On the labels that it tuned on"), tuned]),
        changes,
        button("Put these in the controls", ids.TAKE, variant=variant, fullWidth=True, mt=8) if changes else None,
    ]


@on_click(
    ids.SEARCH,
    *(State(control, "value") for control in (ids.SEARCHED, ids.TRIALS, ids.TUNED_ON)),
    State(ids.METHODS, "checked"),
    *STATE,
)
def search(wanted: list | None, n_trials: Any, place: str, methods: bool, source: dict, kept: dict) -> None:
    state, whole_cohort = TuneState(source, kept), place == "cohort"
    point = POINTS[state.kind][state.objective.point]
    if not whole_cohort and state.reference is None:
        raise InputError(f"{state.info.name} has no labels of the {point}. Upload some, or check a span in Review.")
    if (running := _job(state)) and running.active:
        raise InputError("A search is under way for this signal. Wait for it, or cancel it.")
    usual = [step for step in _steps(state) if step != "quality" or state.objective.good_only]
    steps = [step for step in _steps(state) if step in (wanted or ())] or usual
    if steps == ["quality"] and not state.objective.good_only:
        raise InputError("Quality rules move no beat. To tune them, turn on “Count only good beats” under Labels.")
    request = tuning_request(
        state.info, state.finished(), state.objective, None if whole_cohort else state.label_source, steps, n_trials,
        whole_cohort=whole_cohort, other_methods=methods,
    )  # fmt: skip
    title = f"Auto-tune the {SIGNAL_NAMES[state.kind]}'s {point} on {'the cohort' if whole_cohort else state.info.name}"
    queue.submit(workspace(), Order("auto_tune", title, request, link=state.path(tab="auto-tune")))
    refill("auto-tune")


@on_click(ids.CANCEL, *STATE)
def cancel(source: dict, kept: dict) -> None:
    if status := _job(TuneState(source, kept)):
        queue.cancel(workspace(), status.id)
        refill("auto-tune")


@on_click(ids.TAKE, *STATE)
def take(source: dict, kept: dict) -> None:
    if status := _job(state := TuneState(source, kept)):
        found = with_values(unpacked(status.request["start"]), job_result(workspace(), status)["changes"])
        wanted: Preset = state.b.model_copy(update={state.kind: getattr(found, state.kind)})
        set_changes(differences(wanted, state.base))
        notify("The controls now hold these settings. Save them as a preset to keep them.")
