"""Editing the selected records: one in full, or the subject and the cuff's clock of several."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import Input, State, callback, dcc, html

from components.session import workspace
from components.widgets.buttons import button
from components.widgets.channel_table import channel_states, channel_table, shown_rate
from components.widgets.links import query_number
from components.widgets.notices import caveats, notify
from core.store.records import RecordInfo, load_record, record_info, set_subjects
from core.wording import counted
from core.workflows import record_details
from pages.records.parts import LIST, Row, changed, open_dialog

EDIT, EDITED = "records-edit", "records-edited"
SUBJECT, OFFSET = "records-subject", "records-offset"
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
        channel_table("stored", load_record(workspace(), info).channels, primaries=True),
        html.Div(
            "Of several channels of a kind, the primary one is analysed. A new rate does not move edits.",
            className="soft",
        ),
        html.Div(dmc.Checkbox(id="records-similar", label=similar, radius="sm", checked=False), hidden=not n_similar),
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
    fields = zip(info.channels, form["kind"], form["unit"], form["rate"], form["primary"], strict=True)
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
        set_subjects(workspace(), {info.id: form["subject"]})
        record_details.set_start(workspace(), info.id, form["start"] or "")
        record_details.set_cuff_offset(workspace(), [info.id], query_number(form["offset_s"], 0.0))
        similar = record_details.similar_records(workspace(), info) if form["similar"] else []
        record_details.correct_channels(workspace(), info, channels, similar)
    notify("Saved.")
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
                set_subjects(workspace(), dict.fromkeys(record_ids, subject))
            if offset_s not in (None, ""):
                record_details.set_cuff_offset(workspace(), record_ids, query_number(offset_s, 0.0))
        notify("Saved.")
        changed()
