"""How pages speak: passing messages, errors, and what an empty page says."""

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any, Literal

import dash
import dash_mantine_components as dmc
from dash import html

from components.widgets.glossary import explained
from components.widgets.links import href
from core.errors import InputError

log = logging.getLogger(__name__)
UNEXPECTED = (
    "Something went wrong on the server, and nothing stored was changed. Try again; the server's log has the details."
)


def notify(message: str, tone: Literal["done", "warning", "error"] = "done") -> None:
    """From a callback: show a passing message. An error stays until it is closed."""
    color, duration_ms = {"done": ("teal", 3500), "warning": ("orange", 9000), "error": ("red", False)}[tone]
    notice = {"action": "show", "id": f"notice-{hash(message)}", "message": message, "color": color}
    extras = {"autoClose": duration_ms, "withBorder": True, "closeButtonProps": {"aria-label": "Close"}}
    dash.set_props("notices", {"sendNotifications": [notice | extras]})


def _explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    log.error("A page failed", exc_info=error)
    return UNEXPECTED


def show_error(error: Exception) -> None:
    """Any callback may raise `InputError`: its message is shown, and the page stays as it was."""
    notify(_explained(error), "error")


def link_button(label: str, url: str, variant: str = "filled", size: str = "sm") -> dmc.Anchor:
    look = {"data-variant": variant, "data-size": size}
    return dmc.Anchor(label, href=url, className="link-button", underline="never", **look)


def empty_state(title: str, advice: str, *actions: Any) -> html.Div:
    """An empty page says what to do next, and has the button for it."""
    return html.Div([html.H2(title), html.P(advice), dmc.Group(list(actions), justify="center")], className="empty")


def guarded(layout: Callable[..., Any]) -> Callable[..., Any]:
    """For a page's layout function: a stale or damaged link gives a message and a way on, not a blank page.

    The page is mounted anew. Dash would else keep the components of the same page's last view, and a `dcc.Store`
    declared without data would come back with its old data, as if that had just been set.
    """

    @functools.wraps(layout)
    def safe_layout(**query: Any) -> Any:
        try:
            shown = layout(**{name: value[-1] if isinstance(value, list) else value for name, value in query.items()})
        except Exception as error:
            way_on = link_button("Go to Records", href("/records"))
            shown = empty_state("This view cannot be shown", _explained(error), way_on)
        return dash.remount(html.Div(shown) if isinstance(shown, list) else shown)

    return safe_layout


def simulated_badge() -> dmc.Badge:
    return dmc.Badge("Simulated", color="grape", variant="light", className="simulated", style={"flexShrink": 0})


SHOWN = 3
MOST_FOLDED = 100


def caveats(texts: Sequence[str]) -> list[Any]:
    return [caveat(text) for text in texts]


def folded_caveats(texts: Sequence[str]) -> list[Any]:
    """The first few caveats, with the rest folded away."""
    more = texts[SHOWN:]
    folded = html.Details([html.Summary(f"{len(more)} more to bear in mind"), *caveats(more[:MOST_FOLDED])])
    return [*caveats(texts[:SHOWN]), *([folded] if more else [])]


def note(text: Any) -> html.P:
    return html.P(explained(text) if isinstance(text, str) else text, className="soft")


def caveat(text: str) -> html.P:
    return html.P(text, className="caveat")
