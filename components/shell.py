"""What surrounds every page: navigation, jobs, light or dark, and the list of keys."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import dcc, html

from components.glossary import explained
from components.jobs import job_tray
from components.links import href
from components.theme import MANTINE

READ_ONLY_HINT = "You can view and try settings here, but nothing can be uploaded, saved or deleted."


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


def page(title: str, lead: str, *children: Any, actions: Any = None, kind: str = "") -> html.Div:
    """A scrolling page with a heading. A page built round a waveform uses the class `instrument` instead."""
    heading = html.Div([html.Div([html.H1(title), html.P(explained(lead))]), actions], className="page-heading")
    return html.Div([heading, *children], className=f"page {kind}".strip())


def card(title: str, *children: Any, note: str = "", actions: Any = None, kind: str = "") -> html.Section:
    words = html.Div([html.H2(title), html.P(explained(note)) if note else None])
    heading = html.Div([words, actions], className="card-heading")
    return html.Section([heading, *children], className=f"card {kind}".strip())


def shell(read_only: bool = False) -> dmc.MantineProvider:
    listed = [entry for entry in dash.page_registry.values() if entry["supplied_order"] is not None]
    links = [dmc.NavLink(label=entry["name"], href=href(entry["path"]), active="exact") for entry in listed]
    scheme = {"aria-label": "Switch between light and dark"}
    header = html.Header(
        [
            dcc.Link([glyph("pulse"), "Dicrotic"], href=href("/"), className="brand"),
            html.Nav(links, **{"aria-label": "Pages"}),
            html.Span("Read-only", className="read-only", title=READ_ONLY_HINT) if read_only else None,
            html.Span("Research tool, not a medical device", className="disclaimer"),
            job_tray(),
            dmc.ColorSchemeToggle(lightIcon=glyph("sun"), darkIcon=glyph("moon"), color="gray", **scheme),
            glyph_button("show-keys", "keyboard", "List the keys", "?"),
        ],
        className="shell-header",
    )
    return dmc.MantineProvider(
        [
            dcc.Location(id="location", refresh="callback-nav"),
            dmc.NotificationContainer(id="notices", position="bottom-left"),
            header,
            html.Main(dash.page_container),
        ],
        theme=MANTINE,
        defaultColorScheme="auto",
    )
