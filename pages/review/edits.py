"""The Edits panel: marking spans, notes, and the list of saved edits."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, html, set_props

from components.session import workspace
from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, keyed_button, pressed, segments
from components.widgets.edit_log import describe_edit
from components.widgets.notices import notify
from core.errors import InputError
from core.signals.edits import Edit
from core.store.edits import active_edits, redo_edit, undo_edit
from core.workflows.labels import seen_with
from pages.review import ids
from pages.review.selection import CONTEXT, record_view, refresh, save

LISTED_EDITS = 60


def panel(kinds: list[str]) -> list[Any]:
    scopes = {"all": "All signals"} | {kind: SIGNAL_NAMES[kind] for kind in kinds}
    marks = [
        keyed_button("Bad", ids.mark("mark_bad"), "b", "Mark the span as bad"),
        keyed_button("Good", ids.mark("mark_good"), "g", "Mark the span as good"),
        keyed_button("Checked", ids.mark("checked"), "k", "Mark the span as checked"),
    ]
    note = dmc.TextInput(
        id=ids.NOTE, debounce=True, placeholder="A note on this span", size="xs", flex=1, **{"aria-label": "Note"}
    )
    return [
        html.H2("Mark the selected span, or else the view"),
        segments(ids.SCOPE, "Signals to mark", scopes, fullWidth=True),
        dmc.Group(marks, gap=6, mt=6, grow=True),
        dmc.Group([note, button("Add note", ids.mark("note"))], gap=6, mt=6),
        keyed_button("Mark the whole record as checked", ids.mark("checked-all"), "K", fullWidth=True, mt=6),
        html.P(
            "Checked means that every beat there is right. Tune scores detectors against such spans.", className="soft"
        ),
        html.H2("Saved edits"),
        html.Ul(id=ids.LOG, className="plain-list"),
    ]


@callback(
    Input(ids.mark(ALL), "n_clicks"),
    Input(ids.NOTE, "n_submit"),
    *(State(control, "value") for control in (ids.NOTE, ids.SCOPE)),
    *(State(store, "data") for store in (ids.RANGE, ids.VIEW)),
    *CONTEXT,
    prevent_initial_call=True,
)
def mark(
    _clicks: list,
    _submits: int,
    note: str | None,
    scope: str,
    selected: dict | None,
    view: list[float],
    author: str,
    preset: str,
    source: dict,
) -> None:
    if not (button := pressed()):
        return
    record, action = record_view(source, preset), "note" if button == ids.NOTE else button["name"]
    start_s, end_s = sorted(selected["times"] if selected and selected["tool"] == "span" else view)
    if action == "checked-all":
        action, scope, start_s, end_s = "checked", "all", 0, record.info.duration_s
    text = {"note": (note or "").strip(), "checked": seen_with(record.preset)}.get(action, "")
    if action == "note" and not text:
        raise InputError("The note is empty. Type it, then press Enter.")
    place = {"kind": None if scope == "all" else scope, "time_s": start_s, "end_s": end_s}
    save(record, Edit.model_validate({"action": action, "text": text, **place}), author)
    set_props(ids.RANGE, {"data": None})
    if action == "note":
        set_props(ids.NOTE, {"value": ""})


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
    older = (
        [html.Li(f"and {len(edits) - LISTED_EDITS:,} older ones", className="soft")]
        if len(edits) > LISTED_EDITS
        else []
    )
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
