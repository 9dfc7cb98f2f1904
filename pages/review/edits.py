"""The Edits panel: who is reviewing, marking spans, notes, and the log, from which any edit can be withdrawn."""

import io
from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from components.session import reviewer_here, workspace
from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, pressed, segments
from components.widgets.edit_log import describe_edit, describe_span
from components.widgets.notices import notify
from core.errors import InputError
from core.io.export import safe_file_name, write_csv
from core.record import Span
from core.signals.edits import Edit
from core.store.cohorts import cohort_by_id
from core.store.edits import Event, LoggedEdit, Review, edit_events, latest_edits, redo_edit, undo_edit
from core.store.records import list_records, record_info
from core.store.second_reviews import second_review
from core.wording import counted
from core.workflows.edit_log import NOT_RECORDED, edit_log, new_value
from core.workflows.editing import reinstate, require_turn, withdraw
from core.workflows.labels import seen_with
from pages.review import ids, phases, second
from pages.review.commands import Command, command_button, gives, handles
from pages.review.selection import refresh, review_in, selected_span

TARGET, ADD_NOTE, PAGE, DOWNLOAD, EXPORT_RECORD, EXPORT_COHORT = map(
    ids.VIEWER.id, ("target", "add-note", "log-page", "log-download", "log-record", "log-cohort")
)
LISTED_EDITS = 20


def panel(kinds: list[str]) -> list[Any]:
    scopes = {"all": "All signals"} | {kind: SIGNAL_NAMES[kind] for kind in kinds}
    marks = [
        command_button(word.capitalize(), gives("mark", action=action), key, f"Mark the span as {word}")
        for word, action, key in (("bad", "mark_bad", "b"), ("good", "mark_good", "g"), ("checked", "checked", "k"))
    ]
    note = dmc.TextInput(id=ids.NOTE, value="", placeholder="A note on this span", size="xs", **{"aria-label": "Note"})
    noting = [
        html.Div(note, style={"flex": 1}, **{"data-enter": ADD_NOTE}),
        button("Add note", ADD_NOTE, **gives("mark", action="note", typed=ids.NOTE)),
    ]
    who = [
        html.Span(["Reviewer: ", html.B(reviewer_here() or "not named yet", id=ids.REVIEWER)]),
        html.Button("Change", className="text-button", **{"data-ask-name": "", "aria-label": "Change the reviewer"}),
    ]
    exports = [button("Export the log", EXPORT_RECORD), button("Export the cohort's", EXPORT_COHORT)]
    whole = gives("mark", action="checked", whole=True)
    return [
        html.Div(who, className="log-line"),
        html.Div(id=second.UNDER_WAY),
        html.H2(id=TARGET),
        segments(ids.SCOPE, "Signals to mark", scopes, fullWidth=True),
        dmc.Group(marks, gap=6, mt=6, grow=True),
        dmc.Group(noting, gap=6, mt=6),
        command_button("Mark the whole record as checked", whole, "K", fullWidth=True, mt=6),
        html.P(
            "Checked means that every beat there is right. Tune scores detectors against such spans.", className="soft"
        ),
        html.H2("Saved edits"),
        html.Ul(id=ids.LOG, className="plain-list"),
        dmc.Pagination(id=PAGE, total=1, value=1, size="xs", hideWithOnePage=True, withControls=False, mt=6),
        dmc.Group(exports, gap=6, mt=8, grow=True),
        dcc.Download(id=DOWNLOAD),
        *second.panel(),
    ]


@callback(Output(TARGET, "children"), Input(ids.RANGE, "data"))
def name_target(stored: dict | None) -> str:
    span = selected_span(stored)
    return f"Mark the selected {describe_span(span)}" if span else "Mark the view, or select a span"


@handles("mark", State(ids.SCOPE, "value"))
def mark(command: Command) -> None:
    """The selection stays until Escape, and is brought into view if it has left it."""
    action, scope, duration_s = command.given["action"], command.page[ids.SCOPE], command.record.info.duration_s
    span = selected_span(command.page[ids.RANGE]) or command.view
    if command.given.get("whole"):
        scope, span = "all", Span(0, duration_s)
    elif span.start_s < command.view.start_s or span.end_s > command.view.end_s:
        room_s = max(command.view.duration_s - span.duration_s, 0.2 * span.duration_s)
        ids.VIEWER.show(span.widened(room_s / 2), duration_s)
    text = {"note": command.given.get("typed", "").strip(), "checked": seen_with(command.record.preset)}.get(action, "")
    if action == "note" and not text:
        raise InputError("The note is empty. Type it, then press Enter.")
    place = {"kind": None if scope == "all" else scope, "time_s": span.start_s, "end_s": span.end_s}
    edit = Edit.model_validate({"action": action, "text": text, **place})
    if not command.save(edit):
        notify(f"Already saved: {describe_edit(edit)}")
    elif action == "mark_good":  # on good beats, the plot would show no change
        notify(f"Saved: {describe_edit(edit)}")
    if action == "note":
        set_props(ids.NOTE, {"value": ""})


@callback(
    Output(ids.LOG, "children"),
    Output(PAGE, "total"),
    Input(ids.REVISION, "data"),
    Input(PAGE, "value"),
    State(ids.SOURCE, "data"),
)
def list_edits(_revision: object, page: int, source: dict) -> tuple[list[html.Li], int]:
    skipped = LISTED_EDITS * ((page or 1) - 1)
    own, asked = review_in(source), second_review(workspace(), source["record"])
    reviews: list[Review] = ["first", "second"] if asked and asked.finished else [own]
    entries, n_all = latest_edits(workspace(), source["record"], reviews, LISTED_EDITS, skipped)
    last_events = {event.edit_id: event for event in edit_events(workspace(), source["record"])}
    none = html.Li("None yet. Edits are saved at once, and never alter the samples.", className="soft")
    return [_entry(entry, last_events.get(entry.id), entry.signature.review == own) for entry in entries] or [none], -(
        -n_all // LISTED_EDITS
    ) or 1


def _entry(entry: LoggedEdit, event: Event | None, changeable: bool) -> html.Li:
    edit, signature = entry.edit, entry.signature
    verb = "Withdraw" if entry.active else "Reinstate"
    heading = [
        html.Button(describe_edit(edit), className="row-button", **gives("go", time_s=edit.time_s, looks=True)),
        html.Button(verb, className="text-button", **gives(verb.lower(), edit=entry.id))
        if changeable
        else html.Span("Second review", className="soft", style={"flex": "none"}),
    ]
    lines = [f"Was: {signature.old or NOT_RECORDED}. Now: {new_value(edit)}."] if edit.is_correction else []
    made = "Accepted from the second review by " if signature.decision else ""
    lines.append(f"{made}{signature.reviewer or f'Name {NOT_RECORDED}'}, {_when(entry.created)}")
    if event:
        lines.append(f"{event.what.capitalize()} by {event.reviewer or 'someone unnamed'}, {_when(event.created)}")
    details = html.Div("\n".join(lines), className="soft log-details")
    return html.Li([html.Div(heading, className="log-line"), details], className="" if entry.active else "withdrawn")


def _when(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds):%d %b %Y %H:%M}"


@handles("go")
def go_to_edit(command: Command) -> None:
    command.reveal(command.given["time_s"])


@handles("withdraw")
def withdraw_edit(command: Command) -> None:
    gone = withdraw(workspace(), command.record.info.id, command.given["edit"], command.reviewer)
    along = f", and with it {counted(len(gone) - 1, 'later edit')} of that beat" if gone[1:] else ""
    notify(f"Withdrawn: {describe_edit(gone[0])}{along}" if gone else "That edit was already withdrawn.")
    refresh()


@handles("reinstate")
def reinstate_edit(command: Command) -> None:
    edit = reinstate(workspace(), command.record.info.id, command.given["edit"], command.reviewer)
    notify(f"Reinstated: {describe_edit(edit)}")
    refresh()


@handles("undo", State(ids.TABS, "value"))
@handles("redo")
def undo_or_redo(command: Command) -> None:
    verb, record_id, reviewer = command.given["name"], command.record.info.id, command.reviewer
    if command.page[ids.TABS] == "phases":
        phases.undo(record_id, redo=verb == "redo")
        return
    require_turn(workspace(), record_id, reviewer)
    edit = (undo_edit if verb == "undo" else redo_edit)(workspace(), record_id, reviewer.tab, reviewer.signature)
    nothing = f"This tab has nothing to {verb}. Under Edits, any edit can be withdrawn or reinstated."
    notify(f"{verb.capitalize()}ne: {describe_edit(edit)}" if edit else nothing)
    refresh()


@callback(
    Output(DOWNLOAD, "data"),
    Input(EXPORT_RECORD, "n_clicks"),
    Input(EXPORT_COHORT, "n_clicks"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def export_log(_record: int, _cohort: int, source: dict) -> dict[str, Any]:
    if not pressed():
        raise PreventUpdate
    info, file = record_info(workspace(), source["record"]), io.BytesIO()
    name, records = info.name, [info]
    if ctx.triggered_id == EXPORT_COHORT:
        name, records = cohort_by_id(workspace(), info.cohort_id).name, list_records(workspace(), info.cohort_id)
    write_csv(edit_log(workspace(), records, reviewer_here()), file)
    return dcc.send_bytes(file.getvalue(), f"{safe_file_name(name)}-edits.csv", type="text/csv")
