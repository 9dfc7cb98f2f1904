"""The Review page as its URL describes it."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.figures.waveform import POINT_GROUPS, USUAL_GROUPS
from components.session import workspace
from components.theme import SIGNAL_NAMES, graph
from components.widgets.buttons import button, choices, glyph, glyph_button, keyed, opener, segments
from components.widgets.glossary import explained
from components.widgets.links import query_number
from components.widgets.viewer import chosen_preset, chosen_record, no_records
from core.signals.preset import Preset
from core.store.documents import document_names
from core.store.records import RecordInfo
from core.store.workspace import new_id
from pages.review import ids

OTHER_LAYERS = {
    "flags": "Flagged beats",
    "readings": "Cuff readings",
    "marks": "Notes and checks",
    "labels": "Labels in the file",
}
USUAL_LAYERS = (*USUAL_GROUPS, "flags", "readings", "marks")
TOOLS = (
    ("pan", "Inspect", "i"),
    ("calipers", "Calipers", "c"),
    ("span", "Select span", "s"),
    ("add", "Add beat", "a"),
    ("move", "Move point", "m"),
)


def layout(**query: str) -> html.Div:
    info = chosen_record(query)
    if info is None:
        return no_records()
    kinds: list[str] = list(info.kinds)
    beat_s = query_number(query.get("beat"), -1)
    beat = {"kind": kinds[0], "time": beat_s} if kinds and beat_s >= 0 else None
    panels = {
        "Summary": _summary(),
        "Beat": _beat(),
        "Overlay": _overlay(kinds),
        "Edits": _edits(kinds),
        "Display": _display(info, kinds, query),
    }
    tabs = dmc.Tabs(
        [
            dmc.TabsList([dmc.TabsTab(name, value=name.lower()) for name in panels], grow=True),
            *(dmc.TabsPanel(content, value=name.lower()) for name, content in panels.items()),
        ],
        id=ids.TABS,
        value="beat" if beat else "summary",
    )
    stores = [dcc.Store(id=store) for store in (ids.RANGE, ids.REVISION, ids.HEIGHT, ids.KEPT, ids.OVERLAID)]
    stores.append(dcc.Store(id=ids.BEAT, data=beat))
    author = dcc.Store(id=ids.AUTHOR, storage_type="session", data=new_id())
    stage = html.Div([ids.VIEWER.strip(), ids.VIEWER.plot(), _tools()], className="instrument-stage")
    aside = html.Aside(tabs, className="instrument-panel", **{"aria-label": "Details"})
    hidden = html.Div([html.H1("Review"), *ids.VIEWER.stores(info, query), *stores, author], className="unseen")
    return html.Div([_bar(info), stage, aside, hidden], className="instrument", key=info.id)


def _keyed(label: str, button_id: Any, key: str, does: str = "", **look: Any) -> dmc.Button:
    return button(label, button_id, **look, **keyed(key, does or label))


def _bar(info: RecordInfo) -> html.Div:
    divider = html.Span(className="divider")
    saves = [
        dmc.MenuItem(
            f"Save the view as {name.upper()}",
            **{"data-save-plot": ids.PLOT, "data-format": name, "data-filename": info.name},
        )
        for name in ("svg", "png")
    ]
    menu = dmc.Menu(
        [
            dmc.MenuTarget(**opener("Save", "download")),
            dmc.MenuDropdown([*saves, dmc.MenuItem("One-page summary to print", id=ids.PRINT)]),
        ],
        position="bottom-end",
    )
    return html.Div(
        [
            *ids.VIEWER.picker(info),
            divider,
            *ids.VIEWER.mover(),
            divider,
            _keyed("Previous flag", ids.PREVIOUS_FLAG, "p"),
            _keyed("Next flag", ids.NEXT_FLAG, "n", variant="light", leftSection=glyph("flag")),
            html.Span(id=ids.PLACE, className="soft", role="status"),
            html.Span(className="spacer"),
            glyph_button(ids.UNDO, "undo", "Undo", "Ctrl+Z"),
            glyph_button(ids.REDO, "redo", "Redo", "Ctrl+Shift+Z"),
            _keyed("Tune here", ids.TUNE, "t", "Tune the detectors on this stretch"),
            menu,
        ],
        className="instrument-bar",
    )


def _tools() -> html.Div:
    keys = [
        html.Button(hidden=True, **keyed(key, f"Tool: {label}"), **{"data-choose": f"{ids.TOOL} {name}"})
        for name, label, key in TOOLS
    ]
    keys.append(html.Button(id=ids.DISMISS, hidden=True, **keyed("Escape", "Select nothing")))
    tools = segments(ids.TOOL, "Tool", {name: label for name, label, _ in TOOLS})
    return html.Div([tools, html.Span(id=ids.HINT, className="soft", role="status"), *keys], className="viewer-hint")


def _summary() -> list[Any]:
    return [
        html.H2("The whole record"),
        html.Div(html.P("Analysing the whole record…", className="soft"), id=ids.SUMMARY, className="shows-progress"),
        html.H2("Step through flags"),
        dmc.Select(
            id=ids.REASON,
            placeholder="Any reason",
            clearable=True,
            size="xs",
            clearButtonProps={"aria-label": "Any reason"},
            **{"aria-label": "Reason"},
        ),
        segments(ids.ORDER, "Order", {"time": "In order of time", "worst": "Worst first"}, fullWidth=True, mt=6),
        html.Div(id=ids.REMARKS),
    ]


def _beat() -> list[Any]:
    heading = [
        html.Span("No beat is selected", id=ids.TITLE),
        glyph_button(ids.PREVIOUS_BEAT, "left", "Previous beat", ","),
        glyph_button(ids.NEXT_BEAT, "right", "Next beat", "."),
        glyph_button(ids.NEXT_SIGNAL, "down", "The same beat in the next signal", "/"),
    ]
    point = dmc.Select(
        id=ids.POINT, size="xs", placeholder="Point", flex=1, allowDeselect=False, **{"aria-label": "Point"}
    )
    nudges = [
        glyph_button(ids.correction("earlier"), "left", "Move the point one sample earlier", "["),
        glyph_button(ids.correction("later"), "right", "Move the point one sample later", "]"),
        glyph_button(ids.correction("delete-point"), "trash", "Delete the point", "x"),
    ]
    whole_beat = [
        _keyed("Delete beat", ids.correction("delete-beat"), "Delete"),
        _keyed("Add missed beat after", ids.correction("add-after"), "Insert"),
    ]
    return [
        html.Div(heading, className="beat-heading"),
        html.Div(id=ids.VERDICT, className="beat-verdict"),
        graph(ids.BEAT_PLOT, "clamp(300px, 46vh, 520px)"),
        html.H2("Correct"),
        dmc.Group([point, *nudges], gap=2, wrap="nowrap"),
        dmc.Group(whole_beat, gap=6, mt=6),
        dmc.Switch(id=ids.SNAP, label="Snap clicks to the signal", checked=True, size="xs", mt=8),
        html.Div(id=ids.MEASURES, style={"marginTop": 14}),
    ]


def _overlay(kinds: list[str]) -> list[Any]:
    return [
        segments(ids.OVERLAY_KIND, "Signal", {kind: SIGNAL_NAMES[kind] for kind in kinds}, "ppg", fullWidth=True),
        graph(ids.OVERLAY, "clamp(300px, 52vh, 520px)"),
        html.P("All beats in view, laid over each other. Click an odd one to select it.", className="soft"),
    ]


def _edits(kinds: list[str]) -> list[Any]:
    scopes = {"all": "All signals"} | {kind: SIGNAL_NAMES[kind] for kind in kinds}
    marks = [
        _keyed("Bad", ids.mark("mark_bad"), "b", "Mark the span as bad"),
        _keyed("Good", ids.mark("mark_good"), "g", "Mark the span as good"),
        _keyed("Checked", ids.mark("checked"), "k", "Mark the span as checked"),
    ]
    note = dmc.TextInput(
        id=ids.NOTE, debounce=True, placeholder="A note on this span", size="xs", flex=1, **{"aria-label": "Note"}
    )
    return [
        html.H2("Mark the selected span, or else the view"),
        segments(ids.SCOPE, "Signals to mark", scopes, fullWidth=True),
        dmc.Group(marks, gap=6, mt=6, grow=True),
        dmc.Group([note, button("Add note", ids.mark("note"))], gap=6, mt=6),
        _keyed("Mark the whole record as checked", ids.mark("checked-all"), "K", fullWidth=True, mt=6),
        html.P(
            "Checked means that every beat there is right. Tune scores detectors against such spans.", className="soft"
        ),
        html.H2("Saved edits"),
        html.Ul(id=ids.LOG, className="plain-list"),
    ]


def _display(info: RecordInfo, kinds: list[str], query: dict[str, str]) -> list[Any]:
    layers = {name: label for name, (label, kind, _) in POINT_GROUPS.items() if kind in kinds} | OTHER_LAYERS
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
