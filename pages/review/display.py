"""The Display panel: what the waveform shows."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.figures.waveform import POINT_GROUPS, USUAL_GROUPS
from components.session import chosen_preset, workspace
from components.widgets.buttons import choices, segments
from components.widgets.glossary import explained
from core.signals.analysis import MOVEMENT_NAME
from core.signals.preset import Preset
from core.store.documents import document_names
from core.store.records import RecordInfo
from pages.review import ids

OTHER_LAYERS = {
    "flags": "Flagged beats",
    "movement": "Movement",
    "readings": "Cuff readings",
    "marks": "Notes and checks",
    "labels": "Labels in the file",
}
USUAL_LAYERS = (*USUAL_GROUPS, "flags", "movement", "readings", "marks")


def panel(info: RecordInfo, kinds: list[str], query: dict[str, str]) -> list[Any]:
    layers = {name: label for name, (label, kind, _) in POINT_GROUPS.items() if kind in kinds} | OTHER_LAYERS
    if "ppg" not in kinds or not any(MOVEMENT_NAME.search(channel.name) for channel in info.channels):
        del layers["movement"]
    chosen = query["layers"].split(",") if "layers" in query else USUAL_LAYERS
    boxes = dmc.Stack([dmc.Checkbox(value=name, label=label, size="xs") for name, label in layers.items()], gap=6)
    others = {str(i): c.name for i, c in enumerate(info.channels) if c.kind == "other" or not c.primary}
    extra = query["channels"].split(",") if query.get("channels") else [] if kinds else list(others)[:4]
    presets = document_names(workspace(), Preset)
    wide = {"fullWidth": True, "mb": 6}
    return [
        html.H2("Signal"),
        segments(ids.SIGNAL, "Signal", {"filtered": "Filtered", "raw": "Raw"}, query.get("signal"), **wide),
        segments(
            ids.PAPER,
            "ECG paper",
            {"off": "No ECG paper", "25": "25 mm/s", "50": "50 mm/s"},
            query.get("paper"),
            disabled="ecg" not in kinds,
            **wide,
        ),
        segments(
            ids.CLOCK,
            "Time",
            {"elapsed": "Elapsed time", "clock": "Clock time"},
            query.get("time") if info.start else None,
            disabled=not info.start,
            **wide,
        ),
        None
        if info.start
        else html.Div("For clock time, give the record a start time on the Records page.", className="soft"),
        html.H2("Layers"),
        dmc.CheckboxGroup(boxes, id=ids.LAYERS, value=[name for name in chosen if name in POINT_GROUPS | OTHER_LAYERS]),
        html.P("A hollow marker was placed by a fallback rule.", className="soft"),
        dmc.MultiSelect(
            id=ids.EXTRA,
            label="Further channels",
            data=choices(others),
            value=[index for index in extra if index in others][:6],
            maxValues=6,
            size="xs",
            display="block" if others else "none",
            mb=6,
        ),
        dmc.Select(
            id=ids.PRESET,
            label="Detector preset",
            data=presets,
            value=chosen_preset(info, query, presets),
            allowDeselect=False,
            size="xs",
        ),
        html.P(explained("A preset is made and saved on the Tune page."), className="soft"),
    ]
