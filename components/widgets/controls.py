"""Controls generated from parameter models.

A form has a `scope`. Its `changes_store` holds what the user changed, by dotted key, ready for
`core.parameters.with_values`. The page draws the controls again when a method changes, as each has its own parameters.
"""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, MATCH, ClientsideFunction, Input, Output, State, clientside_callback, dcc, html

from components.widgets.buttons import glyph
from core.errors import InputError
from core.parameters import P, RefusedValue, Setting, settings_of, with_values


def changes_id(scope: Any) -> dict[str, Any]:
    return {"type": "changes", "scope": scope}


def control_id(scope: Any, key: Any, part: str = "setting") -> dict[str, Any]:
    return {"type": part, "scope": scope, "key": key}


def changes_store(scope: str, changes: Mapping[str, Any] | None = None) -> dcc.Store:
    return dcc.Store(id=changes_id(scope), data=dict(changes or {}))


def changes_in(text: str | None) -> dict[str, Any]:
    """The changes that an address holds as JSON. Anyone may have mistyped it."""
    try:
        values = json.loads(text or "{}")
    except (ValueError, RecursionError):
        return {}
    return values if isinstance(values, dict) else {}


def controls(scope: str, settings: Iterable[Setting]) -> list[html.Div]:
    return [_control(scope, setting) for setting in settings]


def applied(base: P, changes: Mapping[str, Any] | None) -> tuple[P, dict[str, str]]:
    """The parameters with every change that can work, and by key why the others cannot."""
    changes = changes or {}
    try:
        return with_values(base, changes), {}
    except InputError:
        problems = {}
    for key in sorted(changes, key=lambda key: key.count(".")):
        if any(setting.key == key for setting in settings_of(base)):
            try:
                base = with_values(base, {key: changes[key]})
            except InputError as error:
                reason = error.reason if isinstance(error, RefusedValue) else str(error)
                problems[key] = "Type a number." if changes[key] == "" else reason[0].upper() + reason[1:]
    return base, problems


def problems_output(scope: str) -> Output:
    """Takes one message or None per control, in the order of `ctx.outputs_list`."""
    return Output(control_id(scope, ALL, "setting-problem"), "children")


def _control(scope: str, setting: Setting) -> html.Div:
    unit = f" {setting.unit}" if setting.unit else ""
    bounded = setting.minimum is not None and setting.maximum is not None
    facts = f"{setting.minimum:g} to {setting.maximum:g}{unit}. " if bounded else ""
    default = ", ".join(map(str, setting.default)) if isinstance(setting.default, tuple) else setting.default
    hint = f"{setting.help.rstrip('.')}. {facts}Default: {default}. Key: {setting.key}"
    reset = {
        "data-reset": json.dumps(
            [control_id(scope, setting.key, _part(setting)), _shown(setting, setting.default)], default=str
        )
    }
    rows = [
        html.Div(
            [
                html.Span(setting.label, className="setting-label", title=hint),
                _input(scope, setting),
                html.Button(
                    glyph("reset"), className="glyph-button", title=f"Reset {setting.label} to {default}{unit}", **reset
                ),
            ],
            className=f"setting-row setting-{setting.type}",
        ),
        _slider(scope, setting) if bounded and setting.common else None,
        html.P(f"{setting.help.rstrip('.')}. {facts}", className="setting-help"),
        html.P(id=control_id(scope, setting.key, "setting-problem"), className="setting-problem", role="status"),
    ]
    return html.Div(rows, className="setting", key=setting.key, **{"data-setting": setting.key})


def _part(setting: Setting) -> str:
    return "setting-switch" if setting.type == "switch" else "setting"


def _shown(setting: Setting, value: Any) -> Any:
    if setting.type == "list":
        return ", ".join(map(str, value))
    return str(value) if setting.type == "choice" else value


def _input(scope: str, setting: Setting) -> Any:
    shared = {"id": control_id(scope, setting.key, _part(setting)), "size": "xs", "aria-label": setting.label}
    value = _shown(setting, setting.value)
    match setting.type:
        case "switch":
            return dmc.Switch(checked=value, **shared | {"size": "sm"})
        case "method" | "choice":
            return dmc.Select(value=value, data=list(setting.choices), allowDeselect=False, **shared)
        case "choices":
            return dmc.MultiSelect(value=list(value), data=list(setting.choices), searchable=True, **shared)
        case "number" | "integer":
            limits = {name: x for name, x in (("min", setting.minimum), ("max", setting.maximum)) if x is not None}
            return dmc.NumberInput(
                value=value,
                step=_step(setting),
                clampBehavior="none",
                allowDecimal=setting.type == "number",
                suffix=f" {setting.unit}" if setting.unit else "",
                **limits,
                **shared,
            )
    return dmc.TextInput(value=value, debounce=400, **shared)


def _slider(scope: str, setting: Setting) -> dmc.Slider:
    return dmc.Slider(
        id=control_id(scope, setting.key, "setting-slider"),
        value=setting.value,
        min=setting.minimum,
        max=setting.maximum,
        step=_step(setting),
        updatemode="drag",
        size="sm",
        label=None,
        thumbLabel=setting.label,
    )


def _step(setting: Setting) -> float:
    """A round step of about a hundredth of the range."""
    known = setting.minimum is not None and setting.maximum is not None
    extent = (setting.maximum or 0) - (setting.minimum or 0) if known else 10 * abs(setting.default or 1)
    step = 10.0 ** math.floor(math.log10(max(extent, 1e-9) / 30))
    return max(1, int(step)) if setting.type == "integer" else step


clientside_callback(
    ClientsideFunction("controls", "collect"),
    Output(changes_id(MATCH), "data"),
    Input(control_id(MATCH, ALL), "value"),
    Input(control_id(MATCH, ALL, "setting-switch"), "checked"),
    Input(control_id(MATCH, ALL, "setting-slider"), "value"),
    State(changes_id(MATCH), "data"),
    prevent_initial_call=True,
)
