"""The list of saved edits, and undoing them."""

from dash import ALL, Input, Output, State, callback, html

from components.session import workspace
from components.widgets.buttons import pressed
from components.widgets.edit_log import describe_edit
from components.widgets.notices import notify
from core.store.edits import active_edits, redo_edit, undo_edit
from pages.review import ids
from pages.review.editing import refresh

LISTED_EDITS = 60


@callback(Output(ids.LOG, "children"), Input(ids.REVISION, "data"), State(ids.SOURCE, "data"))
def list_edits(_revision: object, source: dict) -> list[html.Li]:
    edits = list(enumerate(active_edits(workspace(), source["record"])))
    items = [
        html.Li(
            html.Button(
                describe_edit(edit),
                id={"type": ids.LOGGED, "at": f"{n} {round(1000 * edit.time_s)}"},
                className="row-button",
            )
        )
        for n, edit in reversed(edits[-LISTED_EDITS:])
    ]
    older = [html.Li(f"and {len(edits) - LISTED_EDITS:,} older ones", className="soft")] * (len(edits) > LISTED_EDITS)
    return items + older or [
        html.Li("None yet. Edits are saved at once, and never alter the samples.", className="soft")
    ]


@callback(
    Input({"type": ids.LOGGED, "at": ALL}, "n_clicks"),
    State(ids.VIEW, "data"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def go_to_edit(_clicks: list, view: list[float], source: dict) -> None:
    if entry := pressed():
        ids.VIEWER.reveal(int(entry["at"].split()[1]) / 1000, view, source["duration"])


@callback(
    Input(ids.UNDO, "n_clicks"),
    Input(ids.REDO, "n_clicks"),
    State(ids.AUTHOR, "data"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def undo_or_redo(_undos: int, _redos: int, author: str, source: dict) -> None:
    if button := pressed():
        verb, change = ("undo", undo_edit) if button == ids.UNDO else ("redo", redo_edit)
        edit = change(workspace(), source["record"], author)
        notify(f"{verb.capitalize()}ne: {describe_edit(edit)}" if edit else f"This tab has nothing to {verb}.")
        refresh()
