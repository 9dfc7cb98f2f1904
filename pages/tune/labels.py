"""The Labels tab: what the beats are scored against, and the sweep of one setting."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, Output, State, callback, html
from dash.exceptions import PreventUpdate

from components.figures.time_axis import duration_label
from components.figures.tuning import sweep_figure
from components.session import workspace
from components.theme import graph
from components.widgets.buttons import button, choices, on_click, select
from components.widgets.links import review_href
from components.widgets.notices import caveat, note, notify
from components.widgets.tuning_tables import full_label
from components.widgets.upload import file_button, uploaded
from core.beats import POINTS
from core.io.study_tables.labels import LARGEST_LABELS_BYTES, read_labels
from core.signals.tuning import SWEEP_BLOCKS, can_sweep, spread, stretches_of, sweep
from core.store.records import load_record
from core.workflows.labels import SOURCES, remove_labels, save_labels
from pages.tune import ids
from pages.tune.state import STATE, TuneState, refresh, set_changes

TITLE = "Labels"
CAVEATS = {
    "simulated": "These labels are simulated. They show how a setting acts, not how accurate it is on people.",
    "checked": "A checked point that you did not move lies where the detector put it, which flatters that detector.",
}


def panel(state: TuneState) -> list[Any]:
    sources = {name: SOURCES[name] for name in state.label_sources}
    files = [
        file_button("Upload labels", ids.UPLOAD_LABELS, LARGEST_LABELS_BYTES),
        button("Remove uploaded", ids.REMOVE_LABELS),
    ]
    return [
        html.H2("Score against"),
        select(ids.LABELS, "Labels", sources, state.label_source, placeholder="No labels for this point"),
        html.Div(id=ids.live("labels")),
        dmc.Group(files, gap=6, mt=6),
        dmc.Switch(
            id=ids.GOOD_ONLY, label="Count only good beats as found", checked=state.objective.good_only, size="xs", mt=8
        ),
        html.H2("Sweep one setting"),
        select(ids.SWEPT, "Setting to sweep", {}, None, placeholder="Choose a setting", searchable=True),
        html.Div(id=ids.SWEEP_NOTE, className="shows-progress"),
    ]


def content(state: TuneState) -> tuple[list[Any], bool]:
    swept = {setting.key: full_label(setting) for setting in state.settings if can_sweep(setting)}
    dash.set_props(ids.SWEPT, {"data": choices(swept)})
    dash.set_props(ids.REMOVE_LABELS, {"disabled": "uploaded" not in state.label_sources})
    if (labels := state.reference) is None:
        review = dmc.Anchor("correct a span in Review", href=review_href(state.info.id), inherit=True)
        return [
            note(["Upload WFDB annotations or a CSV file of times, or ", review, " and mark it as checked."])
        ], False
    length = duration_label(sum(span.duration_s for span in labels.spans))
    n_labels = int(labels.covers(labels.times_s).sum())
    said = f"{n_labels:,} labels of the {POINTS[state.kind][state.objective.point]}, over {length}."
    warning = CAVEATS.get("simulated" if state.info.simulated else state.label_source or "")
    return [note(f"{said} The scores are under the plot."), caveat(warning) if warning else None], False


@callback(Input(ids.UPLOAD_LABELS, "contents"), State(ids.UPLOAD_LABELS, "filename"), *STATE, prevent_initial_call=True)
def upload(contents: str | None, name: str, source: dict, kept: dict) -> None:
    if contents:
        state = TuneState(source, kept)
        content = uploaded(ids.UPLOAD_LABELS, contents)
        notes: list[str] = []
        labels = read_labels(name, content, state.channel, state.objective.point, state.info.name, notes)
        save_labels(workspace(), state.info.id, state.kind, labels)
        counts = ", ".join(f"{len(times):,} of the {POINTS[state.kind][point]}" for point, times in labels.items())
        notify(" ".join([f"Labels kept with {state.info.name}: {counts}.", *notes]), "warning" if notes else "done")
        dash.set_props(ids.LABELS, {"value": None})
        refresh()


@on_click(ids.REMOVE_LABELS, *STATE)
def remove(source: dict, kept: dict) -> None:
    state = TuneState(source, kept)
    remove_labels(workspace(), state.info.id, state.kind)
    refresh()


@callback(
    Output(ids.SWEEP_NOTE, "children"),
    Input(ids.SWEPT, "value"),
    Input(ids.OPENED, "data"),
    *STATE,
    prevent_initial_call=True,
)
def show_sweep(key: str | None, opened: dict | None, source: dict, kept: dict) -> list[Any]:
    if not opened or opened["tab"] != "labels":
        raise PreventUpdate
    state = TuneState(source, kept)
    setting = next((setting for setting in state.settings if setting.key == key), None)
    stretches = spread(stretches_of(load_record(workspace(), state.info), state.reference), SWEEP_BLOCKS)
    if setting is None or not stretches:
        return []
    steps = sweep(stretches, state.b, state.objective, setting, state.channel.fs_hz)
    length = duration_label(sum(each.labelled_s or each.span.duration_s for each in stretches))
    curve = graph(ids.SWEEP, 290, sweep_figure(steps, setting, state.kind, state.reference is not None))
    return [curve, note(f"On {length} of this record. The dotted line is B. Click a point to take its value.")]


@callback(Input(ids.SWEEP, "clickData"), State(ids.SWEPT, "value"), *STATE, prevent_initial_call=True)
def take_value(clicked: dict | None, key: str, source: dict, kept: dict) -> None:
    if clicked:
        others = {own: value for own, value in TuneState(source, kept).changes.items() if not own.startswith(f"{key}.")}
        set_changes(others | {key: clicked["points"][0]["customdata"]})
