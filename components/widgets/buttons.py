"""Buttons, their icons and keys, and controls that pick one of several options."""

from collections.abc import Callable, Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, ctx, html
from dash.exceptions import PreventUpdate


def keyed(key: str, does: str) -> dict[str, Any]:
    """Arguments that give a button a key, and list it under `?`. Keys are named as in `KeyboardEvent.key`."""
    return {"data-key": key, "data-key-help": does}


def glyph(name: str) -> html.Span:
    """An icon from the style sheet. Whatever holds it needs a label of its own."""
    return html.Span(className=f"glyph glyph-{name}")


def glyph_button(button_id: Any, name: str, does: str, key: str | None = None) -> html.Button:
    hint = f"{does} ({key})" if key else does
    extras = {"aria-label": does, **(keyed(key, does) if key else {})}
    return html.Button(glyph(name), id=button_id, title=hint, className="glyph-button", **extras)


def opener(label: str, icon: str | None = None) -> dict[str, Any]:
    """Arguments for a `MenuTarget` or `PopoverTarget`. Its wrapper is told what is open, so it must be the button."""
    button = {"component": "button", "type": "button", "mod": "opener"}
    return {"children": html.Span([glyph(icon) if icon else None, label]), "boxWrapperProps": button}


def button(label: str, button_id: Any = None, **look: Any) -> dmc.Button:
    """A small button, for bars and panels."""
    named = {"id": button_id} if button_id else {}
    return dmc.Button(label, **named, **{"size": "xs", "px": 10, "variant": "default"} | look)


def keyed_button(label: str, button_id: Any, key: str, does: str = "", **look: Any) -> dmc.Button:
    return button(label, button_id, **look, **keyed(key, does or label))


def danger_button(label: str, button_id: Any) -> dmc.Button:
    """A red button, for what cannot be undone."""
    return button(label, button_id, variant="filled", color="red.9")


def delete_button(question: str, confirm_id: Any) -> dmc.Popover:
    """It asks first, and `confirm_id` is the answer."""
    asking = [html.P(question, className="question"), danger_button("Delete for good", confirm_id)]
    return dmc.Popover(
        [dmc.PopoverTarget(**opener("Delete")), dmc.PopoverDropdown(asking)],
        width=230,
        shadow="md",
        withArrow=True,
        trapFocus=True,
        withinPortal=False,
    )


def on_click(button_id: str, *dependencies: Output | State, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Register a callback for a button's clicks. It gets the states alone, and only after a real click."""

    def register(function: Callable[..., Any]) -> Any:
        outputs = [each for each in dependencies if isinstance(each, Output)]
        states = [each for each in dependencies if isinstance(each, State)]

        @callback(*outputs, Input(button_id, "n_clicks"), *states, prevent_initial_call=True, **options)
        def clicked(clicks: int | None, *values: Any) -> Any:
            if not clicks:
                raise PreventUpdate
            return function(*values)

        return function

    return register


def pressed() -> Any:
    """From a callback on many buttons or plots: the id of the one that was clicked. None if they were only drawn."""
    return ctx.triggered_id if len(ctx.triggered) == 1 and ctx.triggered[0]["value"] else None


def clicked_point() -> dict[str, Any]:
    """From a callback on the `clickData` of many plots. Empty if they were only drawn."""
    return ctx.triggered[0]["value"]["points"][0] if pressed() else {}


MOST_LISTED = 700
"""More would make a list slow to open. A search reaches the rest."""


def choices(options: Mapping[str, str]) -> list[dict[str, str]]:
    return [{"value": value, "label": label} for value, label in options.items()]


def select(select_id: Any, name: str, options: Mapping[str, str], value: str | None, **look: Any) -> dmc.Select:
    """A drop-down list, which screen readers call `name`."""
    usual = {"size": "xs", "allowDeselect": False, "aria-label": name}
    usual |= {"searchable": True, "limit": MOST_LISTED} if len(options) > MOST_LISTED else {}
    return dmc.Select(id=select_id, data=choices(options), value=value, **usual | look)


def segments(
    segments_id: Any, name: str, options: Mapping[str, str], wanted: str | None = None, **look: Any
) -> dmc.SegmentedControl:
    """The first option stands in for one that is not there, as in a mistyped URL."""
    value = wanted if wanted in options else next(iter(options), None)
    usual = {"size": "xs", "aria-label": name}
    return dmc.SegmentedControl(id=segments_id, data=choices(options), value=value, **usual | look)
