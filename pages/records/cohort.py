"""One cohort: its tabs, and renaming or deleting it."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import button, danger_button
from components.widgets.links import go_to, href
from components.widgets.notices import link_button, notify, simulated_badge
from core.errors import InputError
from core.store.cohorts import Cohort, cohort_by_id, rename_cohort
from core.store.trash import purge_cohort
from core.wording import counted
from core.workflows.cohort_checks import cohort_findings
from pages.records import checks, deleted, listing, readings, subjects
from pages.records.parts import CHANGED, COHORT, DIALOG, NEW_NAME, PICKER, changed, cohort_choices, open_dialog, spacer


def card(cohort: Cohort, tab: str) -> html.Section:
    tab = tab if tab in TABS else "records"
    picker = dmc.Select(
        id=PICKER,
        data=cohort_choices(),
        value=str(cohort.id),
        label="Cohort",
        allowDeselect=False,
        className="records-cohort-picker",
    )
    count = html.Span(id="records-n-findings", className="records-count")
    links = [
        dcc.Link(
            [label, count if name == "checks" else None],
            href=href("/records", cohort=cohort.id, tab=name),
            className="tab-shown" * (name == tab),
        )
        for name, (label, _) in TABS.items()
    ]
    bar = [
        picker,
        simulated_badge() if cohort.simulated else None,
        html.Nav(links, className="tab-links records-tabs"),
        spacer(),
    ]
    bar += [link_button("Train on it", href("/train", cohort=cohort.id), "light", "xs")] if cohort.n_records else []
    bar += [button("Rename cohort", "records-rename-cohort", variant="subtle", color="gray")]
    bar += [button("Delete cohort", "records-delete-cohort", variant="subtle", color="gray")]
    return html.Section(
        [
            html.Div(bar, className="records-cohort-bar"),
            *TABS[tab][1](cohort),
            html.P(cohort.credit, className="soft records-credit") if cohort.credit else None,
            dcc.Store(COHORT, data=cohort.id),
            dcc.Store(CHANGED),
            dmc.Modal(id=DIALOG, closeButtonProps={"aria-label": "Close"}),
        ],
        className="card records-cohort",
    )


TABS: dict[str, tuple[str, Callable[[Cohort], list[Any]]]] = {
    "records": ("Records", listing.tab),
    "subjects": ("Subjects", subjects.tab),
    "readings": ("Cuff readings", readings.tab),
    "checks": ("Checks", checks.tab),
    "deleted": ("Deleted", deleted.tab),
}


@callback(Output("records-n-findings", "children"), Input(COHORT, "data"), Input(CHANGED, "data"))
def count_findings(cohort_id: int, _: Any) -> str:
    return str(len(cohort_findings(workspace(), cohort_id)) or "")


@callback(Input(PICKER, "value"), State(COHORT, "data"), prevent_initial_call=True)
def switch(wanted: str, shown: int) -> None:
    if wanted != str(shown):
        go_to(href("/records", cohort=wanted))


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
