"""Turn the form into a recipe, say what it would do, and start it."""

from typing import Any

import dash
from dash import Input, Output, State, callback, ctx, html

from components.session import workspace
from components.widgets.controls import changes_id, controls, problems_output
from components.widgets.glossary import term
from components.widgets.links import go_to, href
from components.widgets.notices import folded_caveats
from core.errors import InputError
from core.store.cohorts import cohort_by_id
from core.store.documents import named_preset
from core.store.uploads import discard_upload, open_upload
from core.workflows.documents import named_recipe, train_command
from core.workflows.run_preview import RunPreview, cohort_preview, table_preview
from core.workflows.training import hold_table, start_training, start_training_on_table
from pages.train import ids
from pages.train.form import AS_INPUTS, AS_STATES, Form
from pages.train.layout import preset_for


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
    output=[Output(ids.SETTINGS, "children"), Output(ids.SETTING_KEYS, "data")],
    inputs={"fields": AS_INPUTS, "drawn": State(ids.SETTING_KEYS, "data")},
)
def show_settings(fields: dict[str, Any], drawn: list[str] | None) -> list[Any]:
    """The controls are drawn again only when other ones are needed, so that typing keeps its place."""
    form = Form(**fields)
    groups = form.groups(form.draft()[0])
    keys = [form.base, *(setting.key for found in groups.values() for setting in found)]
    if keys == drawn:
        return [dash.no_update, dash.no_update]
    sections = [
        html.Div([html.H3(title), *controls(ids.SCOPE, found)], className="train-settings")
        for title, found in groups.items()
    ]
    return [sections, keys]


@callback(
    output=problems_output(ids.SCOPE),
    inputs={"_": Input(changes_id(ids.SCOPE), "data"), "fields": AS_STATES},
    prevent_initial_call=True,
)
def show_problems(_: dict[str, Any], fields: dict[str, Any]) -> list[str | None]:
    problems = Form(**fields).draft()[1]
    return [problems.get(output["id"]["key"]) for output in ctx.outputs_list]


@callback(
    output=[
        Output(ids.PREVIEW, "children"),
        Output(ids.START, "disabled"),
        Output(ids.COMMAND, "children"),
        Output(ids.COPY, "value"),
    ],
    inputs={"fields": AS_INPUTS},
)
def show_preview(fields: dict[str, Any]) -> list[Any]:
    form = Form(**fields)
    try:
        recipe = form.recipe()
        if table := form.table():
            preview, source = table_preview(table, recipe), [f"--table={table.name}"]
        else:
            cohort, tested = form.cohorts()
            preview = cohort_preview(workspace(), cohort, recipe, named_preset(workspace(), recipe.preset), tested)
            source = ["--workspace", str(workspace().root), "--cohort", cohort.name]
            source += ["--test-cohort", tested.name] if tested else []
        command = train_command(source, recipe, form.base)
    except InputError as error:
        preview, command = RunPreview(problem=str(error)), ""
    return [_preview_parts(preview), bool(preview.problem), command, command]


def _preview_parts(preview: RunPreview) -> list[Any]:
    if preview.problem:
        return [html.P([html.Strong("This cannot work. "), preview.problem], className="train-problem")]
    bound = "" if preview.measured else "up to "
    minutes = round(preview.seconds / 60)
    rows = [
        ("Subjects", f"{bound}{preview.n_subjects:,}"),
        ("Rows", f"{bound}{preview.n_rows:,}"),
        ("Features", f"{bound}{preview.n_features:,}"),
        (term("fold", "Folds"), f"{preview.n_folds:,}, by subject"),
        ("Time", f"about {minutes:,} min" if minutes > 1 else f"about {5 * round(preview.seconds / 5)} s"),
    ]
    facts = html.Table(html.Tbody([html.Tr([html.Th(name), html.Td(text)]) for name, text in rows]), className="facts")
    return [facts if preview.n_rows else None, *folded_caveats(preview.notes)]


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
    upload = open_upload(workspace(), sent["id"])
    try:
        go_to(href("/train", table=hold_table(workspace(), upload.only_file()), recipe=base))
    finally:
        discard_upload(upload)
