"""Saving, and the Presets tab: export, import, delete, apply to the cohort, and the same as a command."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html
from dash.exceptions import PreventUpdate

from components.session import workspace
from components.widgets.buttons import button, choices, delete_button, on_click
from components.widgets.notices import caveat, note, notify
from components.widgets.question import ask
from components.widgets.upload import file_button, uploaded
from core.errors import InputError
from core.io.export import safe_file_name
from core.parameters import differences
from core.presets import files
from core.signals.preset import Preset
from core.store.cohorts import cohort_by_id
from core.store.documents import document_names, saved_document
from core.wording import counted
from core.workflows.documents import (
    analyze_command,
    cohorts_using,
    delete_preset,
    import_preset,
    save_preset,
    source_file,
)
from core.workflows.tuning import apply_to_cohort, latest_job
from pages.tune import comparing, ids
from pages.tune.state import STATE, UNCHANGED, TuneState, refill, refresh, set_changes, unfinished

TITLE = "Presets"


def panel(state: TuneState) -> list[Any]:
    delete = delete_button("Delete this preset? Cohorts that use it go back to the default.", ids.DELETE)
    copy = button("Copy the command", **{"data-copy": ids.COMMAND})
    return [
        html.H2("This preset"),
        html.Div(id=ids.live("presets")),
        button("Apply to the cohort", ids.APPLY, variant="light", fullWidth=True, mt=6),
        dmc.Group(
            [button("Export", ids.EXPORT), file_button("Import", ids.IMPORT, files.LARGEST_FILE_BYTES), delete],
            gap=6,
            mt=6,
        ),
        dcc.Download(id=ids.DOWNLOAD),
        html.H2("B as a command"),
        dmc.TextInput(
            id=ids.FILE,
            label="The recording's file",
            placeholder=source_file(workspace(), state.info),
            debounce=300,
            size="xs",
        ),
        html.Pre(id=ids.COMMAND, className="tune-command", tabIndex=0),
        copy,
        note(
            "It finds the same beats in the original file, before your edits. A rate or unit that you corrected in "
            "Records does not override one that the file states. It is quoted for bash and zsh."
        ),
    ]


def content(state: TuneState) -> tuple[list[Any], bool]:
    cohort = cohort_by_id(workspace(), state.info.cohort_id)
    origin = "built in" if state.preset in files.BUILT_IN else "saved in this workspace"
    parts = [
        html.P([html.B(state.preset), f" is {origin}. The cohort {cohort.name} uses ", html.B(cohort.preset), "."])
    ]
    if state.b != state.base:
        parts.append(caveat("B has changes that are not saved. Export and the command include them."))
    if status := latest_job(workspace(), "apply_preset", cohort.id):
        if status.state != "done":
            parts.append(unfinished(status))
        elif status.request["preset"] == cohort.preset:
            parts.append(note(status.message))
    return parts, bool(status and status.active)


@callback(Output(ids.COMMAND, "children"), Input(ids.FILE, "value"), Input(ids.OPENED, "data"), *STATE)
def show_command(file: str | None, opened: dict | None, source: dict, kept: dict) -> str:
    if not opened or opened["tab"] != "presets":
        raise PreventUpdate
    state = TuneState(source, kept)
    return analyze_command(
        state.info, state.b, (file or "").strip() or source_file(workspace(), state.info), state.preset
    )


def _switch_to(state: TuneState, name: str, asking: bool = False) -> None:
    """With `asking`, changes that are not saved stay, and the script in tune.js has the question put."""
    names = document_names(workspace(), Preset)
    against = comparing.options(names, bool(state.query.get("pinned")))
    dash.set_props(ids.PRESET, {"data": names, "value": name})
    dash.set_props(
        ids.AGAINST, {"data": choices(against), "value": state.against if state.against in against else UNCHANGED}
    )
    if not asking:
        set_changes({})
    refresh()


@callback(Input(ids.WANTED, "data"), *STATE, prevent_initial_call=True)
def ask_to_switch(wanted: dict | None, source: dict, kept: dict) -> None:
    if not wanted:
        return
    state = TuneState(source, kept)
    if n_changes := len(differences(state.b, state.base).keys() | state.refused.keys()):
        lost = f"You would lose {counted(n_changes, 'changed setting')}. To keep that work, save it as a preset first."
        ask(f"Change to the preset {wanted['preset']}?", lost, "Discard and change", ids.SWITCH)
    else:
        _switch_to(state, wanted["preset"])


@on_click(ids.SWITCH, State(ids.WANTED, "data"), *STATE)
def switch(wanted: dict, source: dict, kept: dict) -> None:
    _switch_to(TuneState(source, kept), wanted["preset"])


@callback(
    Input(ids.SAVE, "n_clicks"),
    Input(ids.NAME, "n_submit"),
    State(ids.NAME, "value"),
    *STATE,
    prevent_initial_call=True,
)
def save(_clicks: int, _submits: int, name: str | None, source: dict, kept: dict) -> None:
    state, name = TuneState(source, kept), (name or "").strip()
    if (saved := saved_document(workspace(), Preset, name)) in (None, state.finished()):
        _save(state, name)
        return
    assert saved is not None
    lost = f"It differs in {counted(len(differences(state.b, saved)), 'setting')}, and cannot be brought back."
    if users := ", ".join(cohort.name for cohort in cohorts_using(workspace(), name)):
        lost += f" It is used by {users}, whose beats and features would change."
    ask(f"Replace the preset {name}?", lost, "Replace", ids.REPLACE)


@on_click(ids.REPLACE, State(ids.NAME, "value"), *STATE)
def replace(name: str, source: dict, kept: dict) -> None:
    _save(TuneState(source, kept), name)


def _save(state: TuneState, name: str) -> None:
    name = save_preset(workspace(), name, state.finished())
    users = ", ".join(cohort.name for cohort in cohorts_using(workspace(), name))
    notify(
        f"{'Replaced' if name in state.presets else 'Saved'} the preset {name}."
        + (f" It is used by {users}." if users else "")
    )
    _switch_to(state, name)


@on_click(ids.EXPORT, Output(ids.DOWNLOAD, "data"), *STATE)
def export(source: dict, kept: dict) -> dict[str, Any]:
    state = TuneState(source, kept)
    name = state.preset + ("-changed" if state.b != state.base else "")
    return dcc.send_string(files.to_text(state.finished()), f"{safe_file_name(name)}.json", "application/json")


@callback(Input(ids.IMPORT, "contents"), State(ids.IMPORT, "filename"), *STATE, prevent_initial_call=True)
def import_file(contents: str | None, file_name: str, source: dict, kept: dict) -> None:
    if contents:
        name = import_preset(workspace(), file_name, uploaded(ids.IMPORT, contents))
        notify(f"Imported the preset {name}.")
        _switch_to(TuneState(source, kept), name, asking=True)


@on_click(ids.DELETE, *STATE)
def delete(source: dict, kept: dict) -> None:
    state = TuneState(source, kept)
    delete_preset(workspace(), kept["preset"])
    notify(f"Deleted the preset {kept['preset']}.")
    _switch_to(state, "default")


@on_click(ids.APPLY, *STATE)
def apply(source: dict, kept: dict) -> None:
    state = TuneState(source, kept)
    if state.finished() != state.base:
        raise InputError("A cohort uses a saved preset, and these changes are not saved. Save them as a preset first.")
    cohort = cohort_by_id(workspace(), state.info.cohort_id)
    apply_to_cohort(workspace(), cohort, state.preset, state.path(tab="presets"))
    refill("presets")
