"""Before an import: each group of similar files with its guessed channels, to be corrected once."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.channel_table import channel_states, channel_table, shown_rate
from components.widgets.links import go_to, href, optional_number
from components.widgets.notices import caveats
from components.widgets.shell import card, page
from core.errors import InputError
from core.io.batch import ChannelOverrides, check_rates
from core.io.reading import record_name
from core.store.cohorts import list_cohorts
from core.store.uploads import Upload, discard_upload, open_upload
from core.wording import counted, some_of
from core.workflows.import_preview import (
    Choice,
    Group,
    Preview,
    choose,
    chosen,
    example,
    forget_preview_job,
    saved_preview,
    start_preview,
)
from core.workflows.importing import start_import
from pages.records.imports import failure_table, progress_card

UPLOAD, SHOWN, RATE, LEFT_OUT = "records-upload", "records-shown", "records-rate", "records-left-out"
FORM = {
    "upload": State(UPLOAD, "data"),
    "shown": State(SHOWN, "data"),
    "fs_hz": State(RATE, "value"),
    "left_out": State(LEFT_OUT, "checked"),
    **channel_states("preview"),
}


def layout(upload_id: str) -> html.Div:
    upload = open_upload(workspace(), upload_id)
    if not upload.finished:
        raise InputError("These files have not all arrived. Wait for the upload to end, or choose them again.")
    store, discard = dcc.Store(UPLOAD, data=upload.id), dmc.Button("Discard", id="records-discard", variant="default")
    job, preview = start_preview(workspace(), upload), saved_preview(upload)
    if preview is None:
        waiting = progress_card(job, href("/records", upload=upload.id, seen=1)) if job else None
        return page(
            "Looking at your files", "A preview follows. Nothing is imported yet.", store, waiting, actions=discard
        )
    failures = preview.batch.failures
    failed = card(f"{counted(len(failures), 'file')} cannot be imported", failure_table(failures)) if failures else None
    if not (preview.groups or preview.batch.table_contents):
        discard = dmc.Button("Choose other files", id="records-discard")
        return page("Nothing here can be imported", "Each file's reason is below.", store, failed, actions=discard)
    lead = "Check what each channel is: ECG, PPG, ICG or pressure. A correction applies to all similar files."
    return page(
        "Check, then import", lead, store, _destination(upload, preview, discard), _groups(upload, preview), failed
    )


def _destination(upload: Upload, preview: Preview, discard: dmc.Button) -> html.Section:
    picked, names = upload.chosen(), [cohort.name for cohort in list_cohorts(workspace())]
    is_collection = len(picked) == 1 and (picked[0].is_dir() or picked[0].suffix.lower() == ".zip")
    suggested = (picked[0].name if picked[0].is_dir() else record_name(picked[0])) if is_collection else "My recordings"
    fields = [
        dmc.Autocomplete(
            id="records-cohort-name",
            label="Cohort",
            description="A group of recordings, new or existing",
            value=suggested if preview.groups or not names else names[-1],
            data=names,
            w=240,
        ),
        dmc.TextInput(
            id="records-subject-pattern",
            label="Subject in the file name (optional)",
            description="With {subject}_*, 12_rest.csv is subject 12",
            value="",
            w=260,
        ),
    ]
    n_files = sum(len(group.sources) for group in preview.groups)
    found = [html.Strong(f"Found {counted(n_files, 'recording')}"), *map(html.Div, preview.batch.table_contents[:3])]
    if n_failed := len(preview.batch.failures):
        found.append(html.Div(f"{counted(n_failed, 'file')} cannot be imported: see below", className="upload-refusal"))
    actions = dmc.Group([discard, dmc.Button("Import", id="records-import", px=32)], gap="xs")
    return html.Section(
        [html.Div(found, className="records-found"), *fields, actions], className="card records-destination"
    )


def _groups(upload: Upload, preview: Preview) -> html.Div:
    if not preview.groups:  # the Import button reads these fields whether or not there is a group
        return html.Div([dcc.Store(SHOWN), dmc.NumberInput(id=RATE), dmc.Checkbox(id=LEFT_OUT)], hidden=True)
    options = [
        dmc.Radio(value=str(index), label=_title(group), description=_channels(group), className="records-group")
        for index, group in enumerate(preview.groups)
    ]
    menu = dmc.RadioGroup(options, id="records-group", value="0", **{"aria-label": "Groups of similar files"})
    return html.Div(
        [
            html.Section(menu, className="card", hidden=len(options) == 1),
            html.Div(_group_card(upload, preview, 0), id="records-group-card", className="shows-progress"),
        ],
        className="records-groups",
    )


def _title(group: Group) -> str:
    first, count = group.sources[0], len(group.sources)
    if first.ppg_bp:
        return counted(count, "PPG-BP segment")
    return first.path.name if count == 1 else f"{count:,} similar {first.path.suffix.lower()} files"


def _channels(group: Group) -> str:
    return ("Needs a rate · " if group.needs_rate else "") + some_of(group.channel_names, 4)


def _group_card(upload: Upload, preview: Preview, index: int) -> html.Section:
    group, choice = preview.groups[index], chosen(upload, index)
    rows, shown = _channel_rows(group, index, choice.overrides)
    rate = dmc.NumberInput(
        id=RATE, label="Sampling rate (Hz)", value=choice.overrides.fs_hz or "", hideControls=True, w=150
    )
    why = "The file does not say how fast it was sampled. Look the rate up in the recorder's settings."
    asking = html.Div([rate, html.P(why)], className="records-asks-rate", hidden=not group.needs_rate)
    return card(
        _title(group),
        asking,
        html.Div(rows, id="records-channels"),
        dcc.Store(SHOWN, data=shown),
        note=f"The first of these is shown: {some_of([s.path.name for s in group.sources])}"
        if len(group.sources) > 1
        else "",
        actions=dmc.Checkbox(id=LEFT_OUT, label="Leave out", radius="sm", checked=choice.left_out),
    )


def _channel_rows(group: Group, index: int, overrides: ChannelOverrides) -> tuple[list[Any], dict[str, Any]]:
    """The table, and the guesses that it started from."""
    fs_hz, notes = overrides.fs_hz, []
    try:
        record = example(group, fs_hz)
    except InputError as error:
        fs_hz, notes, record = None, [str(error)], example(group, None)
    notes += record.warnings if fs_hz or not group.needs_rate else ()
    channels = [
        replace(
            channel,
            kind=overrides.kinds.get(channel.name, channel.kind),
            unit=overrides.units.get(channel.name, channel.unit),
            fs_hz=overrides.rates_hz.get(channel.name, channel.fs_hz),
        )
        for channel in record.channels
    ]
    if all(channel.kind == "other" for channel in channels):
        notes.append("No channel was recognised as ECG, PPG, ICG or pressure. Choose the kind of those to analyse.")
    guesses = [[channel.name, channel.kind, channel.unit, shown_rate(channel.fs_hz)] for channel in record.channels]
    table = channel_table("preview", channels, rates=not group.needs_rate)
    return [table, *caveats(notes[:5])], {"group": index, "fs_hz": fs_hz, "guesses": guesses}


def _choice(form: dict[str, Any]) -> Choice:
    """The kinds on show hold for the whole group, unless they were guessed at another rate than the one now typed."""
    fs_hz = optional_number(form["fs_hz"])
    kinds, units, rates = {}, {}, {}
    for row, (name, kind, unit, rate) in enumerate(form["shown"]["guesses"]):
        if form["kind"][row] != kind or fs_hz == form["shown"]["fs_hz"]:
            kinds[name] = form["kind"][row]
        if form["unit"][row] != unit:
            units[name] = (form["unit"][row] or "").strip()
        if form["rate"] and (typed := optional_number(form["rate"][row])) is not None and typed != rate:
            rates[name] = typed
    return Choice(ChannelOverrides(fs_hz, kinds, units, rates, picks_primary=False), bool(form["left_out"]))


def _saved(form: dict[str, Any]) -> tuple[Upload, Preview]:
    upload = open_upload(workspace(), form["upload"])
    if (preview := saved_preview(upload)) is None:
        raise PreventUpdate
    if form["shown"]:
        choice, group = _choice(form), preview.groups[form["shown"]["group"]]
        rates = dict(choice.overrides.rates_hz)
        if choice.overrides.fs_hz is not None:
            rates = dict.fromkeys(group.channel_names, choice.overrides.fs_hz)
        if not choice.left_out:
            check_rates(_title(group), [(n, choice.overrides.kinds.get(n, "ppg"), hz, 0) for n, hz in rates.items()])
        choose(upload, form["shown"]["group"], choice)
    return upload, preview


@callback(
    Output("records-group-card", "children"),
    inputs={"index": Input("records-group", "value"), "form": FORM},
    prevent_initial_call=True,
)
def show_group(index: str, form: dict[str, Any]) -> html.Section:
    return _group_card(*_saved(form), int(index))


@callback(
    Output("records-channels", "children"),
    Output(SHOWN, "data"),
    inputs={"form": FORM | {"fs_hz": Input(RATE, "value")}},
    prevent_initial_call=True,
)
def guess_at_this_rate(form: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    preview, index = saved_preview(open_upload(workspace(), form["upload"])), form["shown"]["group"]
    if preview is None or optional_number(form["fs_hz"]) == form["shown"]["fs_hz"]:
        raise PreventUpdate
    return _channel_rows(preview.groups[index], index, _choice(form).overrides)


@callback(
    inputs={
        "clicks": Input("records-import", "n_clicks"),
        "cohort": State("records-cohort-name", "value"),
        "pattern": State("records-subject-pattern", "value"),
        "form": FORM,
    },
    running=[(Output("records-import", "loading"), True, False)],
    prevent_initial_call=True,
)
def begin_import(clicks: int | None, cohort: str | None, pattern: str | None, form: dict[str, Any]) -> None:
    if clicks:
        upload, _ = _saved(form)
        go_to(href("/records", job=start_import(workspace(), upload, cohort or "", pattern or "")))


@callback(Input("records-discard", "n_clicks"), State(UPLOAD, "data"), prevent_initial_call=True)
def discard(clicks: int | None, upload_id: str) -> None:
    if clicks:
        workspace().require_writable()
        upload = Upload(upload_id, workspace().folder("uploads", upload_id))
        forget_preview_job(workspace(), upload)
        discard_upload(upload)
        go_to(href("/records"))
