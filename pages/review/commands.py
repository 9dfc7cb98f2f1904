"""Keys, buttons and gestures that edit or select. The browser queues them, and one callback carries them out."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, html
from dash.exceptions import PreventUpdate

from components.session import keep_reviewer, reviewer_here
from components.widgets.buttons import button, glyph, keyed
from components.widgets.notices import show_error
from core.errors import InputError
from core.record import Span
from core.signals.edits import Edit
from core.workflows.editing import Reviewer, save_edit
from core.workflows.record_view import RecordView
from pages.review import ids
from pages.review.selection import record_view, refresh, review_in


@dataclass
class Command:
    given: dict[str, Any]
    """Its `name`, its arguments, and the `record` and the `view` that were shown when it was given."""
    page: dict[str, Any]
    """By id, what the stores and controls hold now that all earlier commands are done."""

    @cached_property
    def record(self) -> RecordView:
        return record_view(self.page[ids.SOURCE], self.page[ids.PRESET])

    @property
    def reviewer(self) -> Reviewer:
        return Reviewer(reviewer_here(), self.page[ids.AUTHOR], review_in(self.page[ids.SOURCE]), self.page[ids.PRESET])

    @property
    def view(self) -> Span:
        return Span(*self.given["view"])

    def save(self, edit: Edit) -> bool:
        saved = save_edit(self.record, edit, self.reviewer)
        keep_reviewer()
        refresh()
        return saved

    def reveal(self, time_s: float) -> None:
        ids.VIEWER.reveal(time_s, self.page[ids.VIEW], self.record.info.duration_s)


Handler = Callable[[Command], None]
HANDLERS: dict[str, Handler] = {}
_STATES = {
    **{store: State(store, "data") for store in (ids.SOURCE, ids.AUTHOR, ids.VIEW, ids.BEAT, ids.RANGE)},
    ids.PRESET: State(ids.PRESET, "value"),
}


def handles(name: str, *states: State) -> Callable[[Handler], Handler]:
    """Register what a command does, and the controls that it reads from `Command.page`."""

    def register(handler: Handler) -> Handler:
        HANDLERS[name] = handler
        _STATES.update({str(state.component_id): state for state in states})
        return handler

    return register


def gives(name: str, **arguments: Any) -> dict[str, Any]:
    """Arguments that make a button give a command.

    One with `looks` saves nothing, so it needs no name. The `steps` of those that wait their turn add up.
    `typed` is the id of a field, and arrives as its text.
    """
    return {"data-command": json.dumps({"name": name, **arguments})}


def command_button(label: str, given: dict[str, Any], key: str = "", does: str = "", **look: Any) -> Any:
    return button(label, **given, **(keyed(key, does or label) if key else {}), **look)


def command_glyph(name: str, does: str, key: str, given: dict[str, Any]) -> html.Button:
    extras = {"aria-label": does, **keyed(key, does), **given}
    return html.Button(glyph(name), title=f"{does} ({key})", className="glyph-button", **extras)


def _carry_out(given: dict[str, Any] | None, *values: Any) -> dict[str, Any]:
    if not given:
        raise PreventUpdate
    command = Command(given, dict(zip(_STATES, values, strict=True)))
    try:
        if given["record"] != command.page[ids.SOURCE]["record"]:
            raise InputError("That was meant for another record, so nothing was changed.")
        HANDLERS[given["name"]](command)
    except Exception as error:  # the queue must hear of every end, or it would wait for ever
        show_error(error)
        return {"stamp": given["stamp"], "refused": True}
    return {"stamp": given["stamp"]}


def wire() -> None:
    """Once all panels have registered their commands."""
    options = {"prevent_initial_call": True}
    callback(Output(ids.DONE, "data"), Input(ids.COMMAND, "data"), *_STATES.values(), **options)(_carry_out)
    clientside_callback(ClientsideFunction("commands", "done"), Input(ids.DONE, "data"), **options)
