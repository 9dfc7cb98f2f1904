"""What to bear in mind about a result."""

from collections.abc import Sequence
from typing import Any

from dash import html

SHOWN = 3
MOST_FOLDED = 100


def caveats(texts: Sequence[str]) -> list[Any]:
    return [html.P(text, className="caveat") for text in texts]


def folded_caveats(texts: Sequence[str]) -> list[Any]:
    """The first few, and the rest a click away."""
    more = texts[SHOWN:]
    folded = html.Details([html.Summary(f"{len(more)} more to bear in mind"), *caveats(more[:MOST_FOLDED])])
    return [*caveats(texts[:SHOWN]), *[folded] * bool(more)]
