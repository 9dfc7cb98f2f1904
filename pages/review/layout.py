"""The Review page as its URL describes it."""

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import chosen_record
from components.widgets.buttons import glyph, glyph_button, keyed, keyed_button, opener, segments
from components.widgets.links import query_number
from components.widgets.viewer import no_records, without_waveform
from core.store.records import RecordInfo
from core.store.workspace import new_id
from pages.review import beat, display, edits, ids, overlay, phases, summary

TOOLS = (
    ("pan", "Inspect", "i"),
    ("calipers", "Calipers", "c"),
    ("span", "Select span", "s"),
    ("phase", "Draw phase", "d"),
    ("add", "Add beat", "a"),
    ("move", "Move point", "m"),
)


def layout(**query: str) -> html.Div:
    info = chosen_record(query)
    if info is None:
        return no_records()
    if not info.has_waveform:
        return without_waveform(info)
    kinds: list[str] = list(info.kinds)
    beat_s = query_number(query.get("beat"), -1)
    selected = {"kind": kinds[0], "time": beat_s} if kinds and beat_s >= 0 else None
    panels = {
        "Summary": summary.panel(),
        "Beat": beat.panel(),
        "Overlay": overlay.panel(kinds),
        "Phases": phases.panel(info),
        "Edits": edits.panel(kinds),
        "Display": display.panel(info, kinds, query),
    }
    tabs = dmc.Tabs(
        [
            dmc.TabsList([dmc.TabsTab(name, value=name.lower()) for name in panels], grow=True),
            *(dmc.TabsPanel(content, value=name.lower()) for name, content in panels.items()),
        ],
        id=ids.TABS,
        value="beat" if selected else "summary",
    )
    stores = [dcc.Store(id=store) for store in (ids.RANGE, ids.REVISION, ids.HEIGHT, ids.KEPT, ids.OVERLAID)]
    stores.append(dcc.Store(id=ids.PHASE, data=None))
    stores.append(dcc.Store(id=ids.BEAT, data=selected))
    author = dcc.Store(id=ids.AUTHOR, storage_type="session", data=new_id())
    stage = html.Div([ids.VIEWER.strip(), ids.VIEWER.plot(), _tools()], className="instrument-stage")
    aside = html.Aside(tabs, className="instrument-panel", **{"aria-label": "Details"})
    hidden = html.Div([html.H1("Review"), *ids.VIEWER.stores(info, query), *stores, author], className="unseen")
    return html.Div([_bar(info), stage, aside, hidden], className="instrument", key=info.id)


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
            keyed_button("Previous flag", ids.PREVIOUS_FLAG, "p"),
            keyed_button("Next flag", ids.NEXT_FLAG, "n", variant="light", leftSection=glyph("flag")),
            html.Span(id=ids.PLACE, className="soft", role="status"),
            html.Span(className="spacer"),
            glyph_button(ids.UNDO, "undo", "Undo", "Ctrl+Z"),
            glyph_button(ids.REDO, "redo", "Redo", "Ctrl+Shift+Z"),
            keyed_button("Tune here", ids.TUNE, "t", "Tune the detectors on this stretch"),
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
