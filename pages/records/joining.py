"""Joining the selected records: pieces of one clock, or two devices with an offset and a drift."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html

from components.session import workspace
from components.widgets.buttons import button
from components.widgets.links import optional_number
from components.widgets.notices import notify
from core.errors import InputError
from core.store.records import RecordInfo, record_info
from core.wording import counted, some_of
from core.workflows import joining
from pages.records.ids import JOIN, LIST
from pages.records.parts import Row, changed, open_dialog

JOINED, OFFSET, DRIFT, SOURCE = "records-joined", "records-join-offset", "records-join-drift", "records-join-source"
GO_ALONG = "Their edits, phases and readings go along, and the parts move to Deleted."


def join_button() -> dmc.Button:
    return button("Join records", JOIN, disabled=True)


@callback(
    Input(JOIN, "n_clicks"),
    State(LIST, "selectedRows"),
    running=[(Output(JOIN, "loading"), True, False)],
    prevent_initial_call=True,
)
def ask(clicks: int | None, selected: list[Row] | None) -> None:
    if not (clicks and selected and len(selected) > 1):
        return
    infos = [record_info(workspace(), row["id"]) for row in selected]
    if joining.are_pieces(workspace(), infos):
        open_dialog(
            f"Join {counted(len(infos), 'piece')}",
            html.Div(f"{some_of([info.name for info in infos])} continue one clock. Gaps between them stay gaps."),
            html.Div(GO_ALONG),
            dcc.Store("records-pieces", data=[info.id for info in infos]),
            confirm=button("Join", "records-join-pieces", variant="filled"),
        )
    elif len(infos) == 2:
        _ask_for_offset(*infos)
    else:
        raise InputError(joining.not_pieces(infos))


def _ask_for_offset(first: RecordInfo, second: RecordInfo) -> None:
    """The clocks come first where they agree with the beats: unlike those, they can show the level of PAT."""
    offers: dict[str, dict[str, Any]] = {}
    if (by_clocks_s := joining.clock_offset_s(workspace(), first, second)) is not None:
        offers["clocks"] = {"label": f"Their clocks: {by_clocks_s:g} s", "values": [by_clocks_s, 0], "note": ""}
    if by_beats := joining.offer_from_beats(workspace(), first, second):
        found = by_beats.alignment
        values = [round(found.offset_s, 4), round(found.drift_ppm, 2)]
        label = f"Their beats: {found.offset_s:.3f} s, drift {found.drift_ppm:+.0f} ppm"
        fit = f"{found.n_beats:,} beats then agree, typically within {found.scatter_ms:.0f} ms."
        offers["beats"] = {"label": label, "values": values, "note": by_beats.assumption, "fit": fit}
    chosen = "beats" if by_beats and not joining.clocks_suffice(by_clocks_s, by_beats) else next(iter(offers), None)
    offset_s, drift_ppm = offers[chosen]["values"] if chosen else ("", 0)
    radios = [
        dmc.Radio(value=key, label=offer["label"], description=f"{offer.get('fit', '')} {offer['note']}".strip(), mt=6)
        for key, offer in offers.items()
    ]
    open_dialog(
        "Join two devices",
        html.Div(f"Their channels are put on one time axis. {GO_ALONG}"),
        html.Div(dmc.RadioGroup(radios, id=SOURCE, value=chosen, label="Take the offset from"), hidden=not offers),
        None if by_beats else html.P("Their beat intervals agree at no offset.", className="soft"),
        dmc.NumberInput(
            id=OFFSET,
            label=f"Seconds from the start of {first.name} to the start of {second.name}",
            description=f"Negative if {second.name} began first",
            value=offset_s,
            hideControls=True,
        ),
        dmc.NumberInput(
            id=DRIFT,
            label="Drift (ppm)",
            description=f"Positive if the clock of {second.name} runs slow. 100 ppm is 0.36 s in an hour",
            value=drift_ppm,
            hideControls=True,
        ),
        html.P("Any error in these goes straight into timings between the devices, such as PAT.", className="caveat"),
        dcc.Store(JOINED, data={"ids": [first.id, second.id], "offers": offers}),
        confirm=button("Join", "records-do-join", variant="filled"),
        size="lg",
    )


@callback(
    Output(OFFSET, "value"),
    Output(DRIFT, "value"),
    Input(SOURCE, "value"),
    State(JOINED, "data"),
    prevent_initial_call=True,
)
def take_offer(source: str | None, asked: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(asked["offers"][source]["values"]) if source else (dash.no_update, dash.no_update)


@callback(
    Input("records-do-join", "n_clicks"),
    State(JOINED, "data"),
    State(OFFSET, "value"),
    State(DRIFT, "value"),
    running=[(Output("records-do-join", "loading"), True, False)],
    prevent_initial_call=True,
)
def join_devices(clicks: int | None, asked: dict[str, Any], typed: Any, drift: Any) -> None:
    if not clicks:
        return
    if (offset_s := optional_number(typed)) is None:
        raise InputError("The offset is missing. Type 0 if the two began at the same moment.")
    first, second = (record_info(workspace(), record_id) for record_id in asked["ids"])
    note = next((offer["note"] for offer in asked["offers"].values() if offer["values"][0] == offset_s), "")
    _joined(joining.join_stored(workspace(), first, second, offset_s, optional_number(drift) or 0.0, note))


@callback(
    Input("records-join-pieces", "n_clicks"),
    State("records-pieces", "data"),
    running=[(Output("records-join-pieces", "loading"), True, False)],
    prevent_initial_call=True,
)
def join_pieces(clicks: int | None, record_ids: list[str]) -> None:
    if clicks:
        _joined(joining.join_stored_pieces(workspace(), [record_info(workspace(), id_) for id_ in record_ids]))


def _joined(info: RecordInfo) -> None:
    notify(f"Made {info.name}. Its notes say how.")
    dash.set_props(LIST, {"selectedRows": []})
    changed()
