"""The Phases panel: drawing a record's phases, stepping through them, correcting them, and taking that back."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, ctx, html, set_props
from dash.exceptions import PreventUpdate

from components.figures.time_axis import duration_label, time_label
from components.session import workspace
from components.widgets.buttons import button, glyph_button, on_click, pressed
from components.widgets.links import href, optional_number
from components.widgets.notices import link_button, notify
from core.errors import InputError
from core.phases import Phase, phase_titles
from core.store.phases import cohort_phases, record_phases
from core.store.records import RecordInfo, record_info
from core.workflows.phases import remove_phases, save_phase, take_back
from pages.review import ids
from pages.review.selection import refresh

NEW_NAME, LIST, ENTRY, EDITOR, NAME, START, END = (
    ids.VIEWER.id(f"phase-{part}") for part in ("new-name", "list", "entry", "editor", "name", "start", "end")
)
SAVE, REMOVE, UNDO, REDO, PREVIOUS, NEXT = (
    ids.VIEWER.id(f"phase-{part}") for part in ("save", "remove", "undo", "redo", "previous", "next")
)
UNNAMED = "Phase"
EDGE_REACH_PX = 8
MOST_LISTED = 150


def panel(info: RecordInfo) -> list[Any]:
    known = {phase.name: None for own in cohort_phases(workspace(), info.cohort_id).values() for phase in own}
    moves = [
        glyph_button(PREVIOUS, "left", "Previous phase", "<"),
        glyph_button(NEXT, "right", "Next phase", ">"),
        glyph_button(UNDO, "undo", "Undo the last change to the phases"),
        glyph_button(REDO, "redo", "Redo that change to the phases"),
    ]
    seconds = {"size": "xs", "min": 0, "decimalScale": 3, "hideControls": True}
    editor = [
        html.H2("The selected phase"),
        dmc.TextInput(id=NAME, label="Name", value="", debounce=True, size="xs"),
        dmc.Group(
            [
                dmc.NumberInput(id=START, label="Start (s)", **seconds),
                dmc.NumberInput(id=END, label="End (s)", **seconds),
            ],
            gap=6,
            grow=True,
        ),
        dmc.Group(
            [button("Save phase", SAVE, variant="light"), button("Remove phase", REMOVE)], gap=6, mt=6, grow=True
        ),
    ]
    draw = button("Draw a phase", **{"data-choose": f"{ids.TOOL} phase"})
    name = dmc.Autocomplete(
        id=NEW_NAME, label="Name of the next phase", data=list(known)[:50], value="", size="xs", flex=1
    )
    return [
        dmc.Group([name, draw], gap=6, align="flex-end"),
        html.Div([html.H2("Phases of this record"), *moves], className="beat-heading phase-heading"),
        html.Ul(id=LIST, className="plain-list phase-list"),
        html.Div(editor, id=EDITOR, hidden=True),
        dmc.Group(
            [
                link_button(
                    "From markers or a table", href("/records", cohort=info.cohort_id, tab="phases"), "light", "xs"
                ),
                link_button("Summary table", href("/cohorts", cohort=info.cohort_id, tab="summary"), "light", "xs"),
            ],
            gap=6,
            mt=12,
        ),
    ]


@callback(Output(EDITOR, "hidden"), *(Output(field, "value") for field in (NAME, START, END)), Input(ids.PHASE, "data"))
def fill_editor(stored: list | None) -> tuple[Any, ...]:
    return not stored, *(stored or ("", "", ""))


@callback(
    Output(LIST, "children"),
    Input(ids.PHASE, "data"),
    Input(ids.REVISION, "data"),
    State(ids.SOURCE, "data"),
)
def list_phases(stored: list | None, _revision: object, source: dict) -> list[html.Li]:
    phases = record_phases(workspace(), source["record"])
    place = phases.index(Phase(*stored)) if stored and Phase(*stored) in phases else None
    first = max(min((place or 0) - MOST_LISTED // 2, len(phases) - MOST_LISTED), 0)
    items = [
        html.Li(
            html.Button(
                [html.B(title), html.Span(_extent(phase), className="soft")],
                id={"type": ENTRY, "place": n},
                className="row-button",
                **{"aria-current": "true" if n == place else "false"},
            )
        )
        for n, (phase, title) in list(enumerate(zip(phases, phase_titles(phases), strict=True)))[first:][:MOST_LISTED]
    ]
    none = html.Li("None yet. Type a name, press Draw a phase, and drag across the signals.", className="soft")
    return items or [none]


def _extent(phase: Phase) -> str:
    return f"{time_label(phase.start_s)} to {time_label(phase.end_s)} · {duration_label(phase.span.duration_s)}"


@callback(
    Input({"type": ENTRY, "place": ALL}, "n_clicks"),
    Input(PREVIOUS, "n_clicks"),
    Input(NEXT, "n_clicks"),
    *(State(store, "data") for store in (ids.PHASE, ids.VIEW, ids.SOURCE)),
    prevent_initial_call=True,
)
def go_to_phase(_clicks: list, _back: int, _on: int, stored: list | None, view: list[float], source: dict) -> None:
    if not (pushed := pressed()):
        return
    if not (phases := record_phases(workspace(), source["record"])):
        notify("This record has no phases yet. Draw one with the tool Draw phase.")
        return
    if isinstance(pushed, dict):
        place = pushed["place"]
    elif stored and Phase(*stored) in phases:
        place = phases.index(Phase(*stored)) + (1 if pushed == NEXT else -1)
    else:
        place = sum(phase.start_s < view[0] for phase in phases) - (pushed == PREVIOUS)
    phase = phases[place % len(phases)]
    set_props(ids.PHASE, {"data": list(phase)})
    ids.VIEWER.show(phase.span.widened(0.04 * phase.span.duration_s), source["duration"])


def _dragged(gesture: dict, name: str | None, old: Phase | None, source: dict) -> Phase | None:
    """With the tool in hand, a drag from the edge of the selected phase moves that edge. Any other draws a phase."""
    info = record_info(workspace(), source["record"])
    phases, reach_s = record_phases(workspace(), info.id), EDGE_REACH_PX * gesture["secondsPerPx"]
    set_props(ids.TABS, {"value": "phases"})
    if not gesture["dragged"]:
        under = [phase for phase in phases if phase.start_s <= gesture["times"][0] < phase.end_s]
        return min(under, key=lambda phase: phase.span.duration_s, default=None)
    edges_s = [0.0, info.duration_s, *(edge_s for phase in phases for edge_s in phase.span)]
    from_s, to_s = (_snapped(time_s, edges_s, reach_s) for time_s in gesture["times"])
    if old and old in phases and from_s in old.span:
        wanted = Phase(old.name, *sorted([to_s, old.end_s if from_s == old.start_s else old.start_s]))
    else:
        wanted, old = Phase((name or "").strip() or UNNAMED, *sorted([from_s, to_s])), None
    new = save_phase(workspace(), info, wanted, old)
    refresh()
    return new if old or new.name == UNNAMED else None  # else left unselected, so the next can start at its edge


def _snapped(time_s: float, edges_s: list[float], reach_s: float) -> float:
    nearest_s = min(edges_s, key=lambda edge_s: abs(edge_s - time_s))
    return nearest_s if abs(nearest_s - time_s) <= reach_s else round(time_s, 3)


@callback(
    Output(ids.PHASE, "data"),
    Input(ids.GESTURE, "data"),
    State(ids.TOOL, "value"),
    State(NEW_NAME, "value"),
    State(ids.PHASE, "data"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def draw_phase(gesture: dict | None, tool: str, name: str | None, stored: list | None, source: dict) -> Any:
    if not gesture or tool != "phase":
        raise PreventUpdate
    return _dragged(gesture, name, Phase(*stored) if stored else None, source)


@callback(
    Input(SAVE, "n_clicks"),
    Input(NAME, "n_submit"),
    *(State(field, "value") for field in (NAME, START, END)),
    State(ids.PHASE, "data"),
    State(ids.SOURCE, "data"),
    prevent_initial_call=True,
)
def save(_clicks: int, _submits: int, name: str, start: Any, end: Any, stored: list | None, source: dict) -> None:
    if not (pressed() and stored):
        return
    old, typed = Phase(*stored), [optional_number(time_s) for time_s in (start, end)]
    if typed[0] is None or typed[1] is None:
        raise InputError("The phase needs a start and an end. Type both, in seconds.")
    # The fields show milliseconds, so a time that was left alone keeps all its digits.
    times_s = (was if abs(was - now) < 1e-3 else now for was, now in zip(old.span, (typed[0], typed[1]), strict=True))
    new = save_phase(workspace(), record_info(workspace(), source["record"]), Phase(name or "", *times_s), old)
    # A phase that has just been drawn and named is let go, so that the next can start at its edge.
    set_props(ids.PHASE, {"data": None if old.name == UNNAMED != new.name else list(new)})
    refresh()


@on_click(REMOVE, State(ids.PHASE, "data"), State(ids.SOURCE, "data"))
def remove(stored: list | None, source: dict) -> None:
    if stored:
        remove_phases(workspace(), {source["record"]: [Phase(*stored)]})
        notify(f"Removed the phase {stored[0]}. Undo brings it back.")
        set_props(ids.PHASE, {"data": None})
        refresh()


@callback(Input(UNDO, "n_clicks"), Input(REDO, "n_clicks"), State(ids.SOURCE, "data"), prevent_initial_call=True)
def undo_or_redo(_undos: int, _redos: int, source: dict) -> None:
    if pressed():
        undo(source["record"], redo=ctx.triggered_id == REDO)


def undo(record_id: str, *, redo: bool) -> None:
    """From a callback. While this panel is open, the page's own Undo and Redo come here too."""
    notify(take_back(workspace(), record_id=record_id, redo=redo))
    set_props(ids.PHASE, {"data": None})
    refresh()
