"""The offer to remove a sawtooth from PAT. It makes a preset, so that features and runs can have the same beats."""

from collections.abc import Collection
from itertools import count
from typing import Any

import dash_mantine_components as dmc
from dash import State, html, set_props

from components.session import workspace
from components.widgets.buttons import choices, on_click
from components.widgets.notices import notify
from core.parameters import with_values
from core.signals.preset import Preset
from core.store.documents import document_names, named_preset, save_document
from pages.timing import ids

REMOVE = "timing-remove-sawtooth"


def sawtooth_offer(doubts: Collection[str]) -> list[Any]:
    """A button, if one of these doubts is a sawtooth."""
    if "sawtooth" not in doubts or workspace().read_only:
        return []
    return [html.Div(dmc.Button("Remove the sawtooth", id=REMOVE, size="xs", variant="light"))]


@on_click(REMOVE, State(ids.PRESET, "value"))
def remove_sawtooth(preset: str) -> None:
    wanted = with_values(named_preset(workspace(), preset), {"timing.remove_sawtooth": True})
    taken = document_names(workspace(), Preset)
    names = (f"{preset} without sawtooth" + (f" ({number})" if number > 1 else "") for number in count(1))
    name = next(name for name in names if name not in taken or named_preset(workspace(), name) == wanted)
    save_document(workspace(), name, wanted)
    set_props(ids.PRESET, {"data": choices({each: each for each in [*taken, name]}), "value": name})
    notify(
        f'Now shown with the preset "{name}". Apply it to the cohort in Tune for features and runs to follow, or pick '
        f'"{preset}" under Settings to go back.',
        "warning",
    )
