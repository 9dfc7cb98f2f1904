"""What can be done with the selected records: editing their details, moving and exporting them."""

import time
from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, dcc, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import button, opener
from components.widgets.channel_table import channel_states, channel_table, shown_rate
from components.widgets.links import href, query_number
from components.widgets.notices import caveats, notify
from core.io.export import EXPORTS
from core.store.cohorts import list_cohorts
from core.store.records import RecordInfo, load_record, record_info
from core.wording import all_of, counted, some_of
from core.workflows import grid_entry, record_details
from core.workflows.exporting import check_export, note_selection
from pages.records.ids import COHORT, EDIT, EXPORT, LIST, MOVE, PICKER
from pages.records.parts import Row, changed, cohort_choices, open_dialog, selected_ids

WHAT_GOES_ALONG = "Their edits and cuff readings go along, and what is known of their subjects."
SAME_PERSON = {
    "same": "The same person. Where the two differ, the other cohort's details are kept.",
    "other": "Another person. The id gets this cohort's name, as in P04 (ward).",
}
DOWNLOAD, MOVE_TO = "records-download", "records-move-to"
EDITED, SUBJECT, OFFSET = "records-edited", "records-subject", "records-offset"
ON_CHANNELS = "Of several channels of a kind, the primary one is analysed. A new rate does not move edits."
OFFSET_HELP = "Added to the times of cuff readings. If the cuff's clock is 30 s behind the recorder's, type 30."


@callback(Input(EDIT, "n_clicks"), State(LIST, "selectedRows"), prevent_initial_call=True)
def edit(clicks: int | None, selected: list[Row] | None) -> None:
    if clicks and selected and len(selected) == 1:
        _ask_about_one(record_info(workspace(), selected[0]["id"]))
    elif clicks and selected:
        open_dialog(
            f"Edit {counted(len(selected), 'record')}",
            dmc.TextInput(id=SUBJECT, label="Subject", placeholder="Leave as they are", value=""),
            _offset_field(""),
            dcc.Store(EDITED, data=[row["id"] for row in selected]),
            confirm=button("Save", "records-save-many", variant="filled"),
        )


def _offset_field(value: float | str) -> dmc.NumberInput:
    order = ["label", "input", "description"]
    return dmc.NumberInput(
        id=OFFSET,
        label="Cuff clock offset (s)",
        description=OFFSET_HELP,
        value=value,
        hideControls=True,
        inputWrapperOrder=order,
    )


def _ask_about_one(info: RecordInfo) -> None:
    n_similar, start = len(record_details.similar_records(workspace(), info)), record_details.start_text(info.start)
    fields = [
        dmc.TextInput(id="records-name", label="Name", value=info.name),
        dmc.TextInput(id=SUBJECT, label="Subject", value=info.subject or ""),
        dmc.TextInput(id="records-start", label="Start time", value=start, placeholder="YYYY-MM-DD hh:mm:ss"),
        _offset_field(info.cuff_offset_s),
    ]
    similar = f"Apply changes of channels to the {counted(n_similar, 'other record')} with the same channels and rates"
    open_dialog(
        f"Edit {info.name}",
        dmc.SimpleGrid(fields, cols=2, verticalSpacing="xs"),
        channel_table("stored", load_record(workspace(), info).channels, primaries=True) if info.has_waveform else None,
        html.Div(
            ON_CHANNELS if info.has_waveform else f"A table of beats, with {all_of([c.name for c in info.channels])}.",
            className="soft",
        ),
        html.Div(
            dmc.Checkbox(id="records-similar", label=similar, radius="sm", checked=False),
            hidden=not (n_similar and info.has_waveform),
        ),
        *caveats(info.warnings),
        dcc.Store(EDITED, data=[info.id]),
        confirm=button("Save", "records-save-one", variant="filled"),
        size="860px",
    )


@callback(
    inputs={
        "clicks": Input("records-save-one", "n_clicks"),
        "record_ids": State(EDITED, "data"),
        "form": {
            "name": State("records-name", "value"),
            "subject": State(SUBJECT, "value"),
            "start": State("records-start", "value"),
            "offset_s": State(OFFSET, "value"),
            "similar": State("records-similar", "checked"),
            **channel_states("stored"),
        },
    },
    prevent_initial_call=True,
)
def save_one(clicks: int | None, record_ids: list[str], form: dict[str, Any]) -> None:
    if not clicks:
        return
    info = record_info(workspace(), record_ids[0])
    fields = zip(
        info.channels if info.has_waveform else (),
        form["kind"],
        form["unit"],
        form["rate"],
        form["primary"],
        strict=True,
    )
    channels = [
        replace(
            channel,
            kind=kind,
            unit=(unit or "").strip(),
            fs_hz=channel.fs_hz if rate == shown_rate(channel.fs_hz) else query_number(rate, channel.fs_hz),
            primary=channel.primary if kind == "other" else bool(primary),
        )
        for channel, kind, unit, rate, primary in fields
    ]
    with workspace().transaction():
        record_details.rename_record(workspace(), info.id, form["name"] or "")
        grid_entry.assign_subject(workspace(), [info.id], form["subject"])
        record_details.set_start(workspace(), info.id, form["start"] or "")
        record_details.set_cuff_offset(workspace(), [info.id], query_number(form["offset_s"], 0.0))
        similar = record_details.similar_records(workspace(), info) if form["similar"] else []
        warning = record_details.change_channels(workspace(), info, channels or info.channels, similar)
    notify(f"Saved. {warning}".strip(), "warning" if warning else "done")
    changed()


@callback(
    Input("records-save-many", "n_clicks"),
    State(EDITED, "data"),
    State(SUBJECT, "value"),
    State(OFFSET, "value"),
    prevent_initial_call=True,
)
def save_many(clicks: int | None, record_ids: list[str], subject: str | None, offset_s: Any) -> None:
    if clicks:
        with workspace().transaction():
            if (subject or "").strip():
                grid_entry.assign_subject(workspace(), record_ids, subject)
            if offset_s not in (None, ""):
                record_details.set_cuff_offset(workspace(), record_ids, query_number(offset_s, 0.0))
        notify("Saved.")
        changed()


@callback(Input(MOVE, "n_clicks"), State(LIST, "selectedRows"), State(COHORT, "data"), prevent_initial_call=True)
def ask_where_to(clicks: int | None, selected: list[Row] | None, cohort_id: int) -> None:
    if clicks:
        others = [cohort.name for cohort in list_cohorts(workspace()) if cohort.id != cohort_id]
        open_dialog(
            f"Move {counted(len(selected_ids(selected)), 'record')}",
            html.Div(WHAT_GOES_ALONG),
            dmc.Autocomplete(
                id=MOVE_TO, label="To the cohort", description="Pick one, or name a new one", data=others, value=""
            ),
            html.Div(_same_person_field(), id="records-clash", hidden=True),
            confirm=button("Move", "records-do-move", variant="filled"),
        )


def _same_person_field() -> dmc.RadioGroup:
    options = dmc.Stack([dmc.Radio(label=label, value=value) for value, label in SAME_PERSON.items()], gap="xs", mt=8)
    return dmc.RadioGroup(options, id="records-same-person", value=None)


@callback(Input(MOVE_TO, "value"), State("records-clash", "hidden"), prevent_initial_call=True)
def forget_answer(_: str | None, is_hidden: bool) -> None:
    """It was about another cohort."""
    if not is_hidden:
        dash.set_props("records-clash", {"hidden": True})
        dash.set_props("records-same-person", {"value": None})


@callback(
    Input("records-do-move", "n_clicks"),
    State(MOVE_TO, "value"),
    State("records-same-person", "value"),
    State(LIST, "selectedRows"),
    State(COHORT, "data"),
    prevent_initial_call=True,
)
def move(clicks: int | None, name: str | None, answer: str | None, selected: list[Row] | None, cohort_id: int) -> None:
    if not clicks:
        return
    record_ids = selected_ids(selected)
    try:
        same_person = None if answer is None else answer == "same"
        target = record_details.move_to_named(workspace(), record_ids, cohort_id, name or "", same_person)
    except record_details.SubjectClash as clash:
        dash.set_props("records-same-person", {"label": str(clash)})
        dash.set_props("records-clash", {"hidden": False})
        return
    notify(f"Moved {counted(len(record_ids), 'record')} to {target.name}.")
    dash.set_props(PICKER, {"data": cohort_choices()})
    dash.set_props(LIST, {"selectedRows": []})
    changed()


def export_menu() -> html.Fieldset:
    items = [dmc.MenuItem(entry.title, id={"type": EXPORT, "form": form}) for form, entry in EXPORTS.items()]
    choices = dmc.Menu([dmc.MenuTarget(**opener("Export")), dmc.MenuDropdown(items)], position="bottom-end")
    # Disabling a fieldset disables the button in it, which has no id of its own.
    return html.Fieldset([choices, dcc.Store(DOWNLOAD)], id=EXPORT, disabled=True, className="records-export")


@callback(
    Output(DOWNLOAD, "data"),
    Input({"type": EXPORT, "form": ALL}, "n_clicks"),
    State(LIST, "selectedRows"),
    prevent_initial_call=True,
)
def begin_download(clicks: list[Any], selected: list[Row] | None) -> dict[str, Any]:
    if not any(clicks):
        raise PreventUpdate
    form, record_ids = dash.ctx.triggered_id["form"], selected_ids(selected)
    path, lacking = f"/exports/{form}", check_export(workspace(), record_ids, form)
    query = (
        {"record": record_ids[0]} if len(record_ids) == 1 else {"selection": note_selection(workspace(), record_ids)}
    )
    words = f"Exporting {counted(len(record_ids) - len(lacking), 'record')}. See your browser's downloads."
    if lacking:
        notify(f"{words} Left out, as they have no beats: {some_of(lacking)}.", "warning")
    else:
        notify(words)
    return {"url": href(path, **query), "asked": time.time()}


clientside_callback(ClientsideFunction("records", "download"), Input(DOWNLOAD, "data"), prevent_initial_call=True)
