"""Choosing, saving, deleting, exporting and importing recipes."""

from dataclasses import replace
from typing import Any

import dash
from dash import Input, Output, State, callback, dcc

from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.controls import changes_id
from components.widgets.notices import notify
from components.widgets.question import ask
from components.widgets.upload import uploaded_file
from core.models.recipe import Recipe
from core.parameters import differences
from core.presets import files
from core.store.cohorts import cohort_by_id
from core.store.documents import delete_document, save_document, saved_document
from core.wording import counted
from core.workflows.documents import import_recipe, named_recipe
from pages.train import ids
from pages.train.form import AS_STATES, Form
from pages.train.layout import preset_for, recipe_tiles


@callback(Output(ids.RECIPE_NAME, "value"), Output(ids.DELETE, "disabled"), Input(ids.BASE, "data"))
def show_name(name: str) -> tuple[str, bool]:
    return ("", True) if name in files.RECIPES and saved_document(workspace(), Recipe, name) is None else (name, False)


@callback(inputs={"name": Input(ids.RECIPE, "value"), "fields": AS_STATES}, prevent_initial_call=True)
def choose(name: str, fields: dict[str, Any]) -> None:
    form = Form(**fields)
    if name == form.base:
        return
    changed, refused = form.draft()
    if n_changes := len(differences(changed, replace(form, changes={}).draft()[0]).keys() | refused.keys()):
        dash.set_props(ids.RECIPE, {"value": form.base})
        dash.set_props(ids.WANTED, {"data": name})
        lost = f"You would lose {counted(n_changes, 'changed setting')}. To keep that work, save it as a recipe first."
        ask(f"Change to the recipe {name}?", lost, "Discard and change", ids.SWITCH)
    else:
        switch(name, form.cohort_id)


@on_click(ids.SWITCH, State(ids.WANTED, "data"), State(ids.COHORT, "value"))
def switch(name: str, cohort_id: str | None) -> None:
    """The pressures were chosen a step earlier, so only a saved recipe brings its own."""
    recipe = named_recipe(workspace(), name)
    dash.set_props(ids.BASE, {"data": name})
    dash.set_props(changes_id(ids.SCOPE), {"data": {}})
    dash.set_props(ids.RECIPE, {"children": recipe_tiles(), "value": name})
    dash.set_props(ids.MODELS, {"value": recipe.models})
    if "targets" in recipe.model_fields_set:
        dash.set_props(ids.TARGETS, {"value": recipe.targets})
    dash.set_props(
        ids.PRESET, {"value": preset_for(recipe, cohort_by_id(workspace(), cohort_id) if cohort_id else None)}
    )


_NAMED_FORM = State(ids.RECIPE_NAME, "value"), *AS_STATES.values()


@on_click(ids.SAVE, *_NAMED_FORM)
def ask_to_save(name: str | None, *fields: Any) -> None:
    name, recipe = (name or "").strip(), Form(*fields).recipe()
    if (saved := saved_document(workspace(), Recipe, name)) is None or saved == recipe:
        save(name, *fields)
    else:
        lost = f"It differs in {counted(len(differences(recipe, saved)), 'setting')}, and cannot be brought back."
        ask(f"Replace the recipe {name}?", f"{lost} Its runs are kept.", "Replace", ids.REPLACE)


@on_click(ids.REPLACE, *_NAMED_FORM)
def save(name: str, *fields: Any) -> None:
    form = Form(*fields)
    switch(saved := save_document(workspace(), name, form.recipe()), form.cohort_id)
    notify(f"Saved the recipe {saved}.")


@on_click(ids.DELETE, State(ids.BASE, "data"))
def ask_to_delete(name: str) -> None:
    ask(
        f"Delete the recipe {name}?",
        "It cannot be brought back. Its runs are kept.",
        "Delete for good",
        ids.REALLY_DELETE,
    )


@on_click(ids.REALLY_DELETE, State(ids.BASE, "data"), State(ids.COHORT, "value"))
def delete(name: str, cohort_id: str | None) -> None:
    delete_document(workspace(), Recipe, name)
    switch("default", cohort_id)
    notify(f"Deleted the recipe {name}. Its runs are kept.")


@callback(
    output=Output(ids.DOWNLOAD, "data"),
    inputs={"clicks": Input(ids.EXPORT, "n_clicks"), "fields": AS_STATES},
    prevent_initial_call=True,
)
def export(clicks: int | None, fields: dict[str, Any]) -> Any:
    return dcc.send_string(files.to_text(Form(**fields).recipe()), "recipe.json") if clicks else dash.no_update


@callback(Input(ids.RECIPE_UPLOAD, "data"), prevent_initial_call=True)
def take_file(sent: dict[str, str] | None) -> None:
    if not sent:
        return
    with uploaded_file(sent) as file:
        name = import_recipe(workspace(), file)
    dash.set_props(ids.RECIPE, {"children": recipe_tiles(), "value": name})
    notify(f"Imported the recipe {name}.")
