"""The Settings tab: the common settings, then the others by step. Only the open step is drawn, which keeps it quick."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, html

from components.widgets.buttons import button, on_click
from components.widgets.controls import controls, problems_output
from components.widgets.tuning_tables import section_name
from core.parameters import Setting, fingerprint
from core.signals.tuning import step_of
from pages.tune import ids
from pages.tune.state import STATE, TuneState, set_changes


def panel(state: TuneState) -> list[Any]:
    return [
        html.Div(_form(state, None), id=ids.CONTROLS),
        button("Reset all to the preset", ids.RESET, mt=10, fullWidth=True),
    ]


def shape(state: TuneState) -> str:
    """Changes when the controls must be drawn again."""
    return fingerprint(
        state.kind, state.base, [setting.value for setting in state.settings if setting.type == "method"]
    )


def step_name(step: str) -> str:
    return step.replace("_", " ").capitalize()


def _form(state: TuneState, opened: str | None) -> list[Any]:
    items = [
        dmc.AccordionItem(
            [
                dmc.AccordionControl(f"{step_name(step)} ({len(own)})"),
                dmc.AccordionPanel(
                    html.Div(_controls(state, own) if step == opened else None, id=ids.step_panel(step))
                ),
            ],
            value=step,
        )
        for step, own in _others(state).items()
    ]
    common = _controls(state, [setting for setting in state.settings if setting.common], headed=True)
    return [*common, html.H2("More settings"), dmc.Accordion(items, id=ids.STEPS, value=opened, transitionDuration=0)]


def _others(state: TuneState) -> dict[str, list[Setting]]:
    steps: dict[str, list[Setting]] = {}
    for setting in state.settings:
        if not setting.common:
            steps.setdefault(step_of(setting), []).append(setting)
    return steps


def _controls(state: TuneState, settings: Sequence[Setting], headed: bool = False) -> list[Any]:
    """Under the name of their section. A refused number is shown as it was typed, beside the reason."""

    def heading(setting: Setting) -> str:
        if setting.key.count(".") > 2:
            return section_name(setting.key)
        return step_name(step_of(setting)) if headed else ""

    typed = {key: value for key in state.refused if isinstance(value := state.changes[key], int | float)}
    shown = [replace(s, value=typed.get(s.key, s.value)) if s.type in ("number", "integer") else s for s in settings]
    drawn: list[Any] = []
    for name, own in groupby(shown, heading):
        drawn += ([html.H2(name)] if name else []) + controls(ids.FORM, own)
    return drawn


@callback(
    Output(ids.CONTROLS, "children"),
    Input(ids.SHAPE, "data"),
    Input(ids.REDRAW, "data"),
    State(ids.STEPS, "value"),
    *STATE,
    prevent_initial_call=True,
)
def redraw(_shape: str, _redraw: float, opened: str | None, source: dict, kept: dict) -> list[Any]:
    return _form(TuneState(source, kept), opened)


@callback(Input(ids.STEPS, "value"), *STATE, prevent_initial_call=True)
def open_step(opened: str | None, source: dict, kept: dict) -> None:
    state = TuneState(source, kept)
    for step, own in _others(state).items():
        dash.set_props(ids.step_panel(step), {"children": _controls(state, own) if step == opened else []})


@on_click(ids.RESET, *STATE)
def reset(source: dict, kept: dict) -> None:
    state = TuneState(source, kept)
    set_changes({key: value for key, value in state.changes.items() if not key.startswith(f"{state.kind}.")})


clientside_callback(ClientsideFunction("tune", "problems"), problems_output(ids.FORM), Input(ids.PROBLEMS, "data"))
