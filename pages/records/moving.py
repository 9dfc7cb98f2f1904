"""Moving the selected records to another cohort."""

import dash
import dash_mantine_components as dmc
from dash import Input, State, callback, html

from components.session import workspace
from components.widgets.buttons import button
from components.widgets.notices import notify
from core.errors import InputError
from core.store.cohorts import cohort_by_id, ensure_cohort, list_cohorts, set_cohort_credit
from core.wording import counted
from core.workflows.record_details import move_records
from pages.records.parts import COHORT, LIST, NEW_NAME, PICKER, Row, changed, cohort_choices, open_dialog, selected_ids

MOVE = "records-move"
WHAT_GOES_ALONG = (
    "Their edits and cuff readings go along, and what is known of their subjects. A subject whose id the other cohort "
    "already has counts as the same person."
)


@callback(Input(MOVE, "n_clicks"), State(LIST, "selectedRows"), State(COHORT, "data"), prevent_initial_call=True)
def ask_where_to(clicks: int | None, selected: list[Row] | None, cohort_id: int) -> None:
    if clicks:
        others = [cohort.name for cohort in list_cohorts(workspace()) if cohort.id != cohort_id]
        open_dialog(
            f"Move {counted(len(selected_ids(selected)), 'record')}",
            html.Div(WHAT_GOES_ALONG),
            dmc.Autocomplete(
                id=NEW_NAME, label="To the cohort", description="Pick one, or name a new one", data=others, value=""
            ),
            confirm=button("Move", "records-do-move", variant="filled"),
        )


@callback(
    Input("records-do-move", "n_clicks"),
    State(NEW_NAME, "value"),
    State(LIST, "selectedRows"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def move(clicks: int | None, name: str | None, selected: list[Row] | None, cohort_id: int) -> None:
    if not clicks:
        return
    record_ids, source = selected_ids(selected), cohort_by_id(workspace(), cohort_id)
    with workspace().transaction():
        target = ensure_cohort(workspace(), name or "")
        if target.id == source.id:
            raise InputError(f"They are in {source.name} already. Pick another cohort, or name a new one.")
        move_records(workspace(), record_ids, target.id)
        if source.credit and not source.simulated:  # the simulator's says that nobody was recorded
            set_cohort_credit(workspace(), target.id, source.credit)
    notify(f"Moved {counted(len(record_ids), 'record')} to {target.name}.")
    dash.set_props(PICKER, {"data": cohort_choices()})
    dash.set_props(LIST, {"selectedRows": []})
    changed()
