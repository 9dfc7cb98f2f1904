"""Asking a colleague for a second review of the selected records."""

import dash_mantine_components as dmc
from dash import Input, Output, State, clientside_callback

from components.session import reviewer_here, workspace
from components.widgets.buttons import button, on_click
from components.widgets.notices import note, notify
from core.wording import counted
from core.workflows.second_review import ask_for_second_review
from pages.records.ids import LIST
from pages.records.parts import Row, changed, open_dialog, selected_ids

SECOND_REVIEW, COLLEAGUE, ASK = "records-second-review", "records-colleague", "records-ask"
HOW = (
    "In Review, whoever gives this name sees these records without the edits made so far. Once they finish a record, "
    "its two reviews are compared under Edits."
)


def opener() -> dmc.Button:
    return button("Second review", SECOND_REVIEW, disabled=True)


clientside_callback("(ticked) => !ticked?.length", Output(SECOND_REVIEW, "disabled"), Input(LIST, "selectedRows"))


@on_click(SECOND_REVIEW, State(LIST, "selectedRows"))
def ask_whom(selected: list[Row] | None) -> None:
    open_dialog(
        f"Second review of {counted(len(selected_ids(selected)), 'record')}",
        dmc.TextInput(id=COLLEAGUE, label="Colleague's name", value=""),
        note(HOW),
        confirm=button("Ask", ASK, variant="filled"),
    )


@on_click(ASK, State(COLLEAGUE, "value"), State(LIST, "selectedRows"))
def ask(colleague: str | None, selected: list[Row] | None) -> None:
    chosen = selected_ids(selected)
    asked = ask_for_second_review(workspace(), chosen, colleague or "", reviewer_here())
    rest = f" The other {len(chosen) - len(asked):,} already had one." if len(asked) < len(chosen) else ""
    notify(f"Asked for a second review of {counted(len(asked), 'record')}.{rest}")
    changed()
