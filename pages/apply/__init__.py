"""Use a model: save it, bring one, and estimate a record's pressure with it."""

from typing import Any

from dash import Input, Output, State, callback, html, set_props

from components.session import workspace
from components.widgets.shell import register
from core.errors import InputError
from core.workflows.prediction import APPLY, REFIT, job_of_kind
from pages.apply import ids
from pages.apply.estimates import outcome
from pages.apply.layout import layout
from pages.apply.model import model_facts


@callback(
    Output(ids.MODEL, "children"),
    Output(ids.SAVE, "disabled"),
    Input(ids.TICK, "n_intervals"),
    State(ids.JOBS, "data"),
    running=[(Output(ids.TICK, "disabled"), True, False)],  # or a slow answer would be dropped for the next tick
)
def follow(_: int | None, jobs: dict) -> tuple[list[Any], bool]:
    try:
        model = job_of_kind(workspace(), jobs["model"], REFIT) if jobs["model"] else None
        estimates = job_of_kind(workspace(), jobs["estimates"], APPLY) if jobs["estimates"] else None
        if not any(job and job.active for job in (model, estimates)):
            set_props(ids.TICK, {"max_intervals": 0})
        if estimates:
            set_props(ids.OUTCOME, {"children": outcome(estimates)})
        return model_facts(model), not (model and model.state == "done")
    except InputError as error:
        set_props(ids.TICK, {"max_intervals": 0})
        return [html.P(str(error), className="caveat")], True


register(__name__, "/apply", "Use a model", layout)
