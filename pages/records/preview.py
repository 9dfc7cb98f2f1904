"""Before an import: what it will do, each group of similar files with its guessed channels, and the ledger."""

import time
from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.channel_table import channel_states, channel_table, shown_rate
from components.widgets.links import go_to, href, optional_number
from components.widgets.notices import caveats, folded_caveats
from components.widgets.shell import card, page
from core.errors import InputError
from core.io.batch import ChannelOverrides, check_rates
from core.io.cuff_trend import trend_channels
from core.io.ledger import Meanings, meaning_key
from core.io.reading import record_name
from core.store.cohorts import cohort_by_id, list_cohorts
from core.store.uploads import Upload, discard_upload, open_upload
from core.wording import all_of, counted, some_of
from core.workflows.import_preview import (
    Choice,
    Group,
    Preview,
    choose,
    chosen,
    chosen_batch,
    example,
    forget_preview_job,
    give_meanings,
    preview_table,
    saved_preview,
    set_options,
    start_preview,
)
from core.workflows.importing import plan_upload, recall_meanings, start_import
from core.workflows.known_records import cohort_to_repair
from core.workflows.piece_import import offer_to_join
from pages.records.imports import progress_card
from pages.records.ledger import MEANING, alike_keys, changes_table, failure_table, ledger_view

UPLOAD, SHOWN, RATE, LEFT_OUT = "records-upload", "records-shown", "records-rate", "records-left-out"
TARGET, PATTERN, OVERWRITE = "records-cohort-name", "records-subject-pattern", "records-overwrite"
SAID, TAB = "records-said", "records-return-tab"
JOIN, CUFF_TREND = "records-join-pieces-offer", "records-cuff-trend"
CUFF_CHOICES = {"If a record has no other reference": None, "Always": True, "Never": False}
PLANNED_WHILE_TYPING = 100
"""The plan for more files than this is made when a field is left, not at every key."""
FORM = {
    "upload": State(UPLOAD, "data"),
    "shown": State(SHOWN, "data"),
    "fs_hz": State(RATE, "value"),
    "left_out": State(LEFT_OUT, "checked"),
    "join": State(JOIN, "checked"),
    "cuff_trend": State(CUFF_TREND, "value"),
    **channel_states("preview"),
}


def layout(upload_id: str, query: dict[str, str]) -> html.Div:
    """`query` may have the cohort to import `into`, the `pattern`, the `tab` to return to, and what was just `said`."""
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
    if preview.groups:
        title = "Check, then import"
        lead = "Check what each channel is: ECG, PPG, ICG or pressure. A correction applies to all similar files."
    elif preview.batch.tables or preview.batch.trends:
        title, lead = "Check, then import", "Check what each table and column was taken for. Nothing is stored yet."
    else:
        title, lead = "Nothing here can be imported", "Each file's reason is below. If one is a table, say which kind."
        discard = dmc.Button("Choose other files", id="records-discard")
    overwrite = dmc.Checkbox(id=OVERWRITE, label="Take the files' version instead", radius="sm", checked=False)
    plan = [html.Div(id="records-plan", role="status"), html.Div(overwrite, id="records-overwrite-place", hidden=True)]
    plan = [*_offers(upload, preview), *plan]
    return page(
        title,
        lead,
        store,
        dcc.Store(SAID, data=query.get("said", "")),
        dcc.Store(TAB, data=query.get("tab")),
        _destination(upload, preview, discard, query),
        html.Section(
            plan,
            className="card records-plan",
            hidden=not (preview.groups or preview.batch.tables or preview.batch.trends),
        ),
        _groups(upload, preview),
        html.Div(id="records-ledger", className="records-below"),
    )


def _offers(upload: Upload, preview: Preview) -> list[html.Div]:
    """To join pieces, and to take a monitor's cuff trend. Each shows only if the files call for it."""
    batch, sources = chosen_batch(upload, preview, strict=False)
    pieces = offer_to_join(sources, None, {})
    join = dmc.Checkbox(
        id=JOIN,
        label=f"Join {pieces}" if pieces else "Join each subject's files that continue one clock",
        description="Gaps stay gaps, and the clock's origin is kept. Without a pattern, the folder is the subject.",
        radius="sm",
        checked=batch.join_pieces,
    )
    looks = [source.look for source, _ in sources if source.look]
    may_continue = pieces or sum(bool(look.start or look.piece.origin_s) for look in looks) > 1
    has_trend = batch.trends or any(trend_channels(look.channels) for look in looks)
    trend = dmc.Select(
        id=CUFF_TREND,
        label="Take the monitor's cuff trend as the readings",
        data=list(CUFF_CHOICES),
        value=next(title for title, choice in CUFF_CHOICES.items() if choice is batch.cuff_trend),
        allowDeselect=False,
        size="xs",
        w=280,
    )
    return [
        html.Div(join, className="records-offer", hidden=not may_continue),
        html.Div(trend, className="records-offer", hidden=not has_trend),
    ]


def _destination(upload: Upload, preview: Preview, discard: dmc.Button, query: dict[str, str]) -> html.Section:
    picked, names = upload.chosen(), [cohort.name for cohort in list_cohorts(workspace())]
    is_collection = len(picked) == 1 and (picked[0].is_dir() or picked[0].suffix.lower() == ".zip")
    suggested = (picked[0].name if picked[0].is_dir() else record_name(picked[0])) if is_collection else "My recordings"
    if len(picked) == 1 and preview.batch.makes_records and not preview.groups:  # a study's table of beats
        suggested = record_name(picked[0])
    suggested = cohort_to_repair(workspace(), (source.name for source in preview.batch.sources)) or suggested
    typing: dict[str, Any] = {"debounce": len(preview.listing.names) > PLANNED_WHILE_TYPING}
    fields = [
        dmc.Autocomplete(
            id=TARGET,
            **typing,
            label="Cohort",
            description="A group of recordings, new or existing",
            value=query.get("into")
            or (suggested if preview.groups or preview.batch.makes_records or not names else names[-1]),
            data=names,
            w=240,
        ),
        dmc.TextInput(
            id=PATTERN,
            **typing,
            label="Subject in the file name (optional)",
            description="{subject}_* for 12_rest, {subject}/* for folders",
            value=query.get("pattern", ""),
            w=320,
        ),
    ]
    n_files = sum(len(group.sources) for group in preview.groups)
    counts = {"recording": n_files, "table": len(preview.batch.tables), "trend file": len(preview.batch.trends)}
    what = all_of([counted(count, noun) for noun, count in counts.items() if count]) or "no recording and no table"
    found: list[Any] = [html.Strong(f"Found {what}")]
    if n_failed := len(preview.batch.failures):
        found.append(html.Div(f"{counted(n_failed, 'file')} cannot be imported: see below", className="upload-refusal"))
    begin = dmc.Button("Import", id="records-import", px=32, disabled=not any(counts.values()))
    actions = dmc.Group([discard, begin], gap="xs")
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
    if count == 1:
        return f"{first.path.name}, sheet {first.sheet}" if first.sheet else first.path.name
    return f"{count:,} similar {first.path.suffix.lower()} {'sheets' if first.sheet else 'files'}"


def _channels(group: Group) -> str:
    return ("Needs a rate · " if group.needs_rate else "") + some_of(group.channel_names, 4)


def _group_card(upload: Upload, preview: Preview, index: int) -> html.Section:
    group, choice = preview.groups[index], chosen(upload, preview.groups[index])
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
        note=f"The first of these is shown: {some_of([s.sheet or s.path.name for s in group.sources])}"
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
        choose(upload, group, choice)
    set_options(upload, preview, bool(form["join"]), CUFF_CHOICES.get(form["cuff_trend"]))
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
    Output("records-plan", "children"),
    Output("records-overwrite-place", "hidden"),
    Output("records-ledger", "children"),
    inputs={
        "cohort": Input(TARGET, "value"),
        "pattern": Input(PATTERN, "value"),
        "overwrite": Input(OVERWRITE, "checked"),
        "said": Input(SAID, "data"),
        "tab": State(TAB, "data"),
        "form": FORM
        | {
            "left_out": Input(LEFT_OUT, "checked"),
            "join": Input(JOIN, "checked"),
            "cuff_trend": Input(CUFF_TREND, "value"),
        },
    },
)
def show_plan(
    cohort: str | None, pattern: str | None, overwrite: bool, said: str, tab: str | None, form: dict[str, Any]
) -> tuple[list[Any], bool, Any]:
    try:
        upload, preview = _saved(form)
        if recall_meanings(workspace(), upload, preview, cohort or ""):
            _draw_again(upload, cohort, pattern, tab)
            raise PreventUpdate
        plan = plan_upload(workspace(), upload, cohort or "", pattern or "", overwrite)
    except InputError as error:  # a name or pattern may be half typed
        return caveats([str(error)]), not overwrite, dash.no_update
    below = []
    if plan.failures:
        offered = {meaning_key(entry) for entry in plan.ledger}
        below.append(
            card(f"{counted(len(plan.failures), 'file')} cannot be imported", failure_table(plan.failures, offered))
        )
    if plan.ledger:
        note = (
            "If something was taken for what it is not, say what it is. This applies to all tables with its headings."
        )
        ledger = ledger_view(plan, editable=True, changed=said.partition("\n")[0])
        below.append(card("Files, sheets, columns and rows", ledger, note=note))
    above = [changes_table(plan.changes, done=False), *folded_caveats(plan.notes)]
    return above, not (overwrite or plan.changes.n_corrections), below


@callback(
    inputs={
        "values": Input({"type": MEANING, "what": ALL, "key": ALL, "was": ALL}, "value"),
        "cohort": State(TARGET, "value"),
        "pattern": State(PATTERN, "value"),
        "tab": State(TAB, "data"),
        "form": FORM,
    },
    prevent_initial_call=True,
)
def say_what_it_is(
    values: list[str | None], cohort: str | None, pattern: str | None, tab: str | None, form: dict[str, Any]
) -> None:
    selects = zip((each["id"] for each in dash.ctx.inputs_list[0]), values, strict=True)
    for select, meaning in ((select, value) for select, value in selects if value and value != select["was"]):
        (upload, preview), key = _saved(form), bytes.fromhex(select["key"]).decode()
        if select["what"] == "column":
            keys = alike_keys(plan_upload(workspace(), upload, cohort or "new").ledger, key)
            give_meanings(upload, preview, Meanings(columns=dict.fromkeys(keys, meaning)))
            dash.set_props(SAID, {"data": f"{key}\n{time.time()}"})
        else:  # the groups of recordings may change too
            give_meanings(upload, preview, Meanings(tables={key: meaning}))
            _draw_again(upload, cohort, pattern, tab, key)


def _draw_again(upload: Upload, cohort: str | None, pattern: str | None, tab: str | None, said: str = "") -> None:
    go_to(href("/records", upload=upload.id, into=cohort, pattern=pattern, tab=tab, said=said, seen=time.time()))


@callback(
    inputs={
        "clicks": Input("records-import", "n_clicks"),
        "cohort": State(TARGET, "value"),
        "pattern": State(PATTERN, "value"),
        "overwrite": State(OVERWRITE, "checked"),
        "tab": State(TAB, "data"),
        "form": FORM,
    },
    running=[(Output("records-import", "loading"), True, False)],
    prevent_initial_call=True,
)
def begin_import(
    clicks: int | None, cohort: str | None, pattern: str | None, overwrite: bool, tab: str | None, form: dict[str, Any]
) -> None:
    if clicks:
        upload, _ = _saved(form)
        go_to(href("/records", job=start_import(workspace(), upload, cohort or "", pattern or "", overwrite), tab=tab))


def open_table(upload_id: str, kind: str, cohort_id: int) -> None:
    """From a callback: go to the preview of a file that was chosen as a table of this kind."""
    upload = open_upload(workspace(), upload_id)
    try:
        preview_table(upload, kind)
    except InputError:
        discard_upload(upload)
        raise
    go_to(href("/records", upload=upload.id, into=cohort_by_id(workspace(), cohort_id).name, tab=kind))


@callback(Input("records-discard", "n_clicks"), State(UPLOAD, "data"), prevent_initial_call=True)
def discard(clicks: int | None, upload_id: str) -> None:
    if clicks:
        workspace().require_writable()
        upload = Upload(upload_id, workspace().folder("uploads", upload_id))
        forget_preview_job(workspace(), upload)
        discard_upload(upload)
        go_to(href("/records"))
