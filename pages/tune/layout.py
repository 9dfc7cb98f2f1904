"""The Tune page as its URL describes it."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import chosen_record
from components.theme import SIGNAL_NAMES
from components.widgets.buttons import button, keyed, segments, select
from components.widgets.controls import changes_store
from components.widgets.glossary import term
from components.widgets.tuning_tables import readout_heading
from components.widgets.viewer import no_records
from core.beats import POINTS
from pages.tune import comparing, ids, labels, presets, searching, settings
from pages.tune.state import TuneState

SCOPES = {"record": "Record", "view": "View", "cohort": "Cohort"}
POLL_MS = 1000
TABS: dict[str, Any] = {"compare": comparing, "labels": labels, "auto-tune": searching, "presets": presets}
"""The tabs beside Settings. Each module has a `TITLE`, a `panel`, and a `content` that is made while it is open."""


def layout(**query: str) -> html.Div:
    info = chosen_record(query)
    if info is None:
        return no_records()
    state = TuneState({"record": info.id}, query)
    tab = query["tab"] if query.get("tab") in TABS else "settings"
    stores = {
        ids.KEPT: state.kept(),
        ids.SHAPE: settings.shape(state),
        ids.PINNED: query.get("pinned"),
        ids.SELECTED: query.get("at"),
        ids.OPENED: None if tab == "settings" else {"tab": tab},
    } | dict.fromkeys((ids.REVISION, ids.REDRAW, ids.PROBLEMS, ids.IN_VIEW, ids.ASK, ids.WHOLE, ids.WANTED))
    hidden = [
        html.H1("Tune"),
        *ids.VIEWER.stores(info, query),
        # A store that is given None announces a change when it appears.
        *(dcc.Store(id=store) if data is None else dcc.Store(id=store, data=data) for store, data in stores.items()),
        changes_store(ids.FORM, state.changes),
        dcc.Interval(id=ids.POLL, interval=POLL_MS, disabled=True),
    ]
    stage = [ids.VIEWER.strip(), ids.VIEWER.plot(), _readout(), _stepper(state, query.get("scope"))]
    return html.Div(
        [
            _bar(state),
            html.Div(stage, className="instrument-stage"),
            _panel(state, tab),
            html.Div(hidden, className="unseen"),
        ],
        className="instrument tune",
        key=info.id,
    )


def _bar(state: TuneState) -> html.Div:
    presets = select(ids.PRESET, "Preset", {name: name for name in state.presets}, state.preset, w=160)
    name = dmc.TextInput(id=ids.NAME, placeholder="Name to save under", size="xs", w=150, **{"aria-label": "Name"})
    return html.Div(
        [
            *ids.VIEWER.picker(state.info),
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


def _stepper(state: TuneState, scope: str | None) -> html.Div:
    return html.Div(
        [
            html.Span("Point", className="tune-word"),
            select(ids.POINT, "Point that is compared and scored", POINTS[state.kind], state.objective.point, w=150),
            html.Span(
                "B is what the controls show. Choose A under Compare.", id=ids.PLACE, className="soft", role="status"
            ),
            segments(ids.SCOPE, "Where to step through differences", SCOPES, scope),
            button("Previous", ids.PREVIOUS, **keyed("p", "Previous difference between A and B")),
            button("Next difference", ids.NEXT, variant="light", **keyed("n", "Next difference between A and B")),
        ],
        className="viewer-hint",
    )


def _panel(state: TuneState, tab: str) -> html.Aside:
    panels: dict[str, tuple[str, Any]] = {"settings": ("Settings", settings.panel(state))}
    panels |= {name: (module.TITLE, module.panel(state)) for name, module in TABS.items()}
    tabs = dmc.Tabs(
        [
            dmc.TabsList([dmc.TabsTab(title, value=name) for name, (title, _) in panels.items()], grow=True),
            *(dmc.TabsPanel(content, value=name) for name, (_, content) in panels.items()),
        ],
        id=ids.TABS,
        value=tab,
    )
    kinds = segments(ids.KIND, "Signal", {kind: SIGNAL_NAMES[kind] for kind in state.kinds}, state.kind, fullWidth=True)
    return html.Aside(
        [html.Div(kinds, className="tune-kinds"), tabs], className="instrument-panel", **{"aria-label": "Tuning"}
    )
