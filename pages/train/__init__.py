"""Train: pick a cohort, a pressure and a recipe, and start a run."""

from typing import Any

import dash
from dash import Input, Output, State, callback, ctx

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
from pages.train.form import AS_STATES, Form
from pages.train.layout import layout, preset_for


@callback(
    Output(ids.BASE, "data"),
    Output(changes_id(ids.SCOPE), "data", allow_duplicate=True),
    Output(ids.MODELS, "value"),
    Output(ids.TARGETS, "value"),
    Output(ids.PRESET, "value"),
    Input(ids.RECIPE, "value"),
    Input(ids.COHORT, "value"),
    prevent_initial_call=True,
)
def choose(name: str, cohort_id: str | None) -> tuple:
    """The pressures were chosen a step earlier, so only a saved recipe brings its own."""
    recipe = named_recipe(workspace(), name)
    preset = preset_for(recipe, cohort_by_id(workspace(), cohort_id) if cohort_id else None)
    if ctx.triggered_id == ids.COHORT:
        return *[dash.no_update] * 4, preset
    return name, {}, recipe.models, recipe.targets if "targets" in recipe.model_fields_set else dash.no_update, preset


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


@callback(Input(ids.TABLE_UPLOAD, "data"), State(ids.BASE, "data", allow_optional=True), prevent_initial_call=True)
def use_table(sent: dict[str, str] | None, base: str | None) -> None:
    if not sent:
        return
    with uploaded_file(sent) as file:
        go_to(href("/train", table=hold_table(workspace(), file), recipe=base))


register(__name__, "/train", "Train", layout, order=6)
