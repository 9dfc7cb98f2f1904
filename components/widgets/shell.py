"""What surrounds every page: navigation, jobs, light or dark, and the list of keys."""

from collections.abc import Callable
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import dcc, html

from components.theme import MANTINE
from components.widgets.buttons import glyph, glyph_button
from components.widgets.glossary import explained
from components.widgets.job_tray import job_tray
from components.widgets.links import href
from components.widgets.notices import guarded
from components.widgets.question import question_dialog

READ_ONLY_HINT = "You can view and try settings here, but nothing can be uploaded, saved or deleted."


def register(module: str, path: str, name: str, layout: Callable[..., Any], order: int | None = None) -> None:
    """Serve `layout`, called with the URL's query, at `path`. With an `order`, the page is in the menu."""
    title = "Dicrotic" if path == "/" else f"{name} · Dicrotic"
    dash.register_page(module, path=path, name=name, title=title, order=order, layout=guarded(layout))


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
            question_dialog(),
            header,
            html.Main(dash.page_container),
        ],
        theme=MANTINE,
        defaultColorScheme="auto",
    )
