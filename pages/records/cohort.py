"""Renaming or deleting a cohort."""

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import button, danger_button
from components.widgets.links import go_to, href
from components.widgets.notices import notify
from core.errors import InputError
from core.store.cohorts import cohort_by_id, rename_cohort
from core.store.trash import purge_cohort
from core.wording import counted
from pages.records.ids import COHORT, NEW_NAME, PICKER
from pages.records.parts import changed, cohort_choices, open_dialog


@callback(Input("records-rename-cohort", "n_clicks"), State(COHORT, "data"), prevent_initial_call=True)
def ask_for_name(clicks: int | None, cohort_id: int) -> None:
    if clicks:
        field = dmc.TextInput(id=NEW_NAME, label="Name", value=cohort_by_id(workspace(), cohort_id).name)
        open_dialog("Rename the cohort", field, confirm=button("Rename", "records-do-rename", variant="filled"))


@callback(
    Output(PICKER, "data"),
    Input("records-do-rename", "n_clicks"),
    State(NEW_NAME, "value"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def rename(clicks: int | None, name: str, cohort_id: int) -> list[dict[str, str]]:
    if not clicks:
        raise PreventUpdate
    rename_cohort(workspace(), cohort_id, name or "")
    changed()
    return cohort_choices()


@callback(Input("records-delete-cohort", "n_clicks"), State(COHORT, "data"), prevent_initial_call=True)
def ask_to_delete(clicks: int | None, cohort_id: int) -> None:
    if clicks:
        cohort = cohort_by_id(workspace(), cohort_id)
        records = counted(cohort.n_records, "record")
        warning = f"This removes {records} with all edits, subjects and readings. There is no undo."
        field = dmc.TextInput(id="records-doomed-name", label=f"Type {cohort.name} to confirm", value="")
        confirm = danger_button("Delete for good", "records-do-delete")
        open_dialog("Delete the cohort", html.P(warning), field, confirm=confirm)


@callback(
    Input("records-do-delete", "n_clicks"),
    State("records-doomed-name", "value"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def delete(clicks: int | None, typed: str, cohort_id: int) -> None:
    if clicks:
        cohort = cohort_by_id(workspace(), cohort_id)
        if (typed or "").strip() != cohort.name:
            raise InputError(f"Nothing was deleted, as the name does not match. Type {cohort.name}.")
        purge_cohort(workspace(), cohort.id)
        notify(f"Deleted the cohort {cohort.name}.")
        go_to(href("/records", removed=cohort.id))


def buttons() -> list[dmc.Button]:
    return [
        button(f"{verb} cohort", f"records-{verb.lower()}-cohort", variant="subtle", color="gray")
        for verb in ("Rename", "Delete")
    ]
