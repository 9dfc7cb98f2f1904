"""Marking a span as bad, good or checked, and notes."""

from dash import ALL, Input, State, callback, set_props

from components.widgets.buttons import pressed
from core.errors import InputError
from core.signals.edits import Edit
from core.workflows.labels import seen_with
from pages.review import ids
from pages.review.editing import CONTEXT, save
from pages.review.selection import record_view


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
