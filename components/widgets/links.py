"""Every view has a URL. These build them, under the server's path prefix if it has one."""

import math
from typing import Any
from urllib.parse import urlencode

import dash

from core.record import Span


def href(path: str, **query: Any) -> str:
    given = {name: value for name, value in query.items() if value is not None}
    return dash.get_relative_path(path) + (f"?{urlencode(given)}" if given else "")


def review_href(
    record_id: str, span: Span | None = None, beat_s: float | None = None, preset: str | None = None
) -> str:
    """`beat_s` selects the beat of the first signal, the ECG if there is one, whose anchor lies there."""
    start, end = (round(time_s, 3) for time_s in span) if span else (None, None)
    beat = None if beat_s is None else round(beat_s, 3)
    return href("/review", record=record_id, start=start, end=end, beat=beat, preset=preset)


def go_to(url: str) -> None:
    """From a callback: open another view without reloading the page."""
    dash.set_props("location", {"href": url})


def optional_number(text: Any) -> float | None:
    """A number from a URL or a field, which anyone may have left empty or mistyped."""
    try:
        number = float(text)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def query_number(text: Any, default: float) -> float:
    return default if (number := optional_number(text)) is None else number
