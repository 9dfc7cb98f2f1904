"""Saving, deleting, exporting and importing recipes."""

from typing import Any

import dash
from dash import Input, Output, State, callback, dcc

from components.session import workspace
from components.widgets.buttons import on_click
from components.widgets.notices import notify
from components.widgets.upload import uploaded_file
from core.models.recipe import Recipe
from core.presets import files
from core.store.documents import delete_document, save_document
from core.workflows.documents import import_recipe
from pages.train import ids
from pages.train.form import AS_STATES, Form
from pages.train.layout import recipe_tiles


@callback(Output(ids.RECIPE_NAME, "value"), Output(ids.DELETE, "disabled"), Input(ids.BASE, "data"))
def show_name(name: str) -> tuple[str, bool]:
    return ("", True) if name in files.BUILT_IN else (name, False)


@callback(
    inputs={"clicks": Input(ids.SAVE, "n_clicks"), "name": State(ids.RECIPE_NAME, "value"), "fields": AS_STATES},
    prevent_initial_call=True,
)
def save(clicks: int | None, name: str | None, fields: dict[str, Any]) -> None:
    if clicks:
        saved = save_document(workspace(), name or "", Form(**fields).recipe())
        _choose(saved, f"Saved the recipe {saved}.")


@on_click(ids.DELETE, State(ids.BASE, "data"))
def delete(name: str) -> None:
    delete_document(workspace(), Recipe, name)
    _choose("default", f"Deleted the recipe {name}. Its runs are kept.")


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
    _choose(name, f"Imported the recipe {name}.")


def _choose(name: str, message: str) -> None:
    dash.set_props(ids.RECIPE, {"children": recipe_tiles(), "value": name})
    notify(message)
