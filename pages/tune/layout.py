"""The Tune page as its URL describes it."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, keyed, segments, select
from components.widgets.controls import changes_store
from components.widgets.glossary import term
from components.widgets.tuning_tables import readout_heading
from components.widgets.viewer import chosen_record, no_records
from core.beats import POINTS
from pages.tune import ids, settings
from pages.tune.bench import Bench
from pages.tune.tabs import TABS

SCOPES = {"record": "Record", "view": "View", "cohort": "Cohort"}
POLL_MS = 1000


def layout(**query: str) -> html.Div:
    info = chosen_record(query)
    if info is None:
        return no_records()
    bench = Bench({"record": info.id}, query)
    tab = query["tab"] if query.get("tab") in TABS else "settings"
    stores = {
        ids.KEPT: bench.kept(),
        ids.SHAPE: settings.shape(bench),
        ids.PINNED: query.get("pinned"),
        ids.SELECTED: query.get("at"),
        ids.OPENED: None if tab == "settings" else {"tab": tab},
    } | dict.fromkeys((ids.REVISION, ids.REDRAW, ids.PROBLEMS, ids.IN_VIEW, ids.ASK, ids.WHOLE))
    hidden = [
        html.H1("Tune"),
        *ids.VIEWER.stores(info, query),
        # A store that is given None announces a change when it appears.
        *(dcc.Store(id=store) if data is None else dcc.Store(id=store, data=data) for store, data in stores.items()),
        changes_store(ids.FORM, bench.changes),
        dcc.Interval(id=ids.POLL, interval=POLL_MS, disabled=True),
    ]
    stage = [ids.VIEWER.strip(), ids.VIEWER.plot(), _readout(), _stepper(bench, query.get("scope"))]
    return html.Div(
        [
            _bar(bench),
            html.Div(stage, className="instrument-stage"),
            _panel(bench, tab),
            html.Div(hidden, className="unseen"),
        ],
        className="instrument tune",
        key=info.id,
    )


def _bar(bench: Bench) -> html.Div:
    presets = select(ids.PRESET, "Preset", {name: name for name in bench.presets}, bench.preset, w=160)
    name = dmc.TextInput(id=ids.NAME, placeholder="Name to save under", size="xs", w=150, **{"aria-label": "Name"})
    return html.Div(
        [
            *ids.VIEWER.picker(bench.info),
            html.Span(className="divider"),
            *ids.VIEWER.mover(),
            html.Span(className="spacer"),
            html.Span(term("Preset"), className="soft"),
            presets,
            name,
            button("Save as preset", ids.SAVE, variant="filled"),
        ],
        className="instrument-bar",
    )


def _readout() -> html.Div:
    """The script in tune.js fills the rows: text that changes with every key press is not worth a redraw by Dash."""
    rows = [html.Tr(id=f"tune-row-{name}") for name in ("view", "record")]
    table = html.Table([html.Thead(readout_heading()), html.Tbody(rows)], className="facts")
    return html.Div([table, html.Span(id="tune-provisional", role="status")], className="tune-readout")


def _stepper(bench: Bench, scope: str | None) -> html.Div:
    return html.Div(
        [
            html.Span("Point", className="tune-word"),
            select(ids.POINT, "Point that is compared and scored", POINTS[bench.kind], bench.aim.point, w=150),
            html.Span(
                "B is what the controls show. Choose A under Compare.", id=ids.PLACE, className="soft", role="status"
            ),
            segments(ids.SCOPE, "Where to step through differences", SCOPES, scope),
            button("Previous", ids.PREVIOUS, **keyed("p", "Previous difference between A and B")),
            button("Next difference", ids.NEXT, variant="light", **keyed("n", "Next difference between A and B")),
        ],
        className="viewer-hint",
    )


def _panel(bench: Bench, tab: str) -> html.Aside:
    panels: dict[str, tuple[str, Any]] = {"settings": ("Settings", settings.panel(bench))}
    panels |= {name: (module.TITLE, module.panel(bench)) for name, module in TABS.items()}
    tabs = dmc.Tabs(
        [
            dmc.TabsList([dmc.TabsTab(title, value=name) for name, (title, _) in panels.items()], grow=True),
            *(dmc.TabsPanel(content, value=name) for name, (_, content) in panels.items()),
        ],
        id=ids.TABS,
        value=tab,
    )
    kinds = segments(ids.KIND, "Signal", {kind: SIGNAL_NAMES[kind] for kind in bench.kinds}, bench.kind, fullWidth=True)
    return html.Aside(
        [html.Div(kinds, className="tune-kinds"), tabs], className="instrument-panel", **{"aria-label": "Tuning"}
    )
