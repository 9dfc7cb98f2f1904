"""Train: pick a cohort, a pressure and a recipe, and start a run."""

import json
from typing import Any

from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback

from components.session import workspace
from components.widgets.controls import changes_id
from components.widgets.links import go_to, href
from components.widgets.shell import register
from components.widgets.upload import uploaded_file
from core.store.cohorts import cohort_by_id
from core.store.documents import named_preset
from core.workflows.documents import named_recipe
from core.workflows.training import hold_table, start_training, start_training_on_table
from pages.train import ids, preview, recipes, runs  # noqa: F401 (they register callbacks)
from pages.train.form import AS_INPUTS, AS_STATES, Form
from pages.train.layout import layout, preset_for


@callback(Output(ids.PRESET, "value"), Input(ids.COHORT, "value"), State(ids.BASE, "data"), prevent_initial_call=True)
def choose_cohort(cohort_id: str | None, base: str) -> str:
    return preset_for(named_recipe(workspace(), base), cohort_by_id(workspace(), cohort_id) if cohort_id else None)


clientside_callback(ClientsideFunction("train", "keepInAddress"), *AS_INPUTS.values(), prevent_initial_call=True)


@callback(
    inputs={"clicks": Input(ids.START, "n_clicks"), "fields": AS_STATES},
    running=[(Output(ids.START, "loading"), True, False)],
    prevent_initial_call=True,
)
def start(clicks: int | None, fields: dict[str, Any]) -> None:
    if not clicks:
        return
    form = Form(**fields)
    recipe = form.recipe()
    if table := form.table():
        run_id = start_training_on_table(workspace(), table, recipe)
    else:
        cohort, tested = form.cohorts()
        run_id = start_training(workspace(), cohort, recipe, named_preset(workspace(), recipe.preset), tested)
    go_to(href("/results", run=run_id))


@callback(
    Input(ids.TABLE_UPLOAD, "data"),
    State(ids.BASE, "data", allow_optional=True),
    State(changes_id(ids.SCOPE), "data", allow_optional=True),
    *(State(control, "value", allow_optional=True) for control in (ids.TARGETS, ids.MODELS)),
    prevent_initial_call=True,
)
def use_table(
    sent: dict | None, base: str | None, changes: dict | None, targets: list | None, models: list | None
) -> None:
    """What was chosen so far stays."""
    if not sent:
        return
    chosen = {
        "targets": ",".join(targets or ()),
        "models": ",".join(models or ()),
        "changes": changes and json.dumps(changes),
    }
    with uploaded_file(sent) as file:
        kept = {name: value for name, value in chosen.items() if value}
        go_to(href("/train", table=hold_table(workspace(), file), recipe=base, **kept))


register(__name__, "/train", "Train", layout, order=6)
