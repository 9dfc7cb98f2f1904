"""Controls that pick one of several options, which are given as a label by value."""

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc

MOST_LISTED = 700
"""More would make a list slow to open. A search reaches the rest."""


def choices(options: Mapping[str, str]) -> list[dict[str, str]]:
    return [{"value": value, "label": label} for value, label in options.items()]


def select(select_id: Any, name: str, options: Mapping[str, str], value: str | None, **look: Any) -> dmc.Select:
    """`name` is for screen readers."""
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
