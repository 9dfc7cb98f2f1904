"""The Review page as its URL describes it."""

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import chosen_record, reviewer_here, workspace
from components.widgets.buttons import glyph, keyed, keyed_button, opener, segments
from components.widgets.links import query_number
from components.widgets.notices import empty_state
from components.widgets.viewer import no_records, without_waveform
from core.store.cohorts import cohort_by_id
from core.store.records import RecordInfo
from core.store.second_reviews import second_review
from core.store.workspace import new_id
from core.workflows.editing import review_of
from pages.review import beat, display, edits, ids, intervals, overlay, phases, summary
from pages.review.commands import command_glyph, gives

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
    asked = second_review(workspace(), info.id)
    if asked and not asked.finished and not reviewer_here():
        return _who(info, asked.reviewer)
    review = review_of(workspace(), info.id, reviewer_here())
    kinds: list[str] = list(info.kinds)
    beat_s = query_number(query.get("beat"), -1)
    selected = (
        {"kind": query["of"] if query.get("of") in kinds else kinds[0], "time": beat_s}
        if kinds and beat_s >= 0
        else None
    )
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
        value="beat" if selected else "edits" if review == "second" or query.get("tab") == "edits" else "summary",
    )
    stores = [
        dcc.Store(id=store)
        for store in (
            ids.RANGE,
            ids.REVISION,
            ids.HEIGHT,
            ids.KEPT,
            ids.OVERLAID,
            ids.COMMAND,
            ids.DONE,
            ids.DIFFERENCE,
            ids.INTERVAL_SPAN,
        )
    ]
    stores.append(dcc.Store(id=ids.PHASE, data=None))
    stores.append(dcc.Store(id=ids.BEAT, data=selected))
    stores += ids.VIEWER.stores(info, query, review=review, preset=cohort_by_id(workspace(), info.cohort_id).preset)
    author = dcc.Store(id=ids.AUTHOR, storage_type="session", data=new_id())
    stage = html.Div(
        [ids.VIEWER.strip(), ids.VIEWER.plot(), intervals.lane(kinds, "intervals" in query), _tools(review)],
        className="instrument-stage",
    )
    aside = html.Aside(tabs, className="instrument-panel", **{"aria-label": "Details"})
    hidden = html.Div([html.H1("Review"), *stores, author], className="unseen")
    return html.Div([_bar(info), stage, aside, hidden], className="instrument", key=f"{info.id} {review}")


def _who(info: RecordInfo, colleague: str) -> html.Div:
    """No edit is shown to someone who may be the second reviewer."""
    advice = f"{colleague} is to review {info.name} without seeing the edits made so far."
    answers = [
        dmc.Button(f"I am {colleague}", **{"data-ask-name": colleague, "data-reload-on-name": ""}),
        dmc.Button("I am someone else", variant="light", **{"data-ask-name": ""}),
    ]
    return empty_state("Who is reviewing?", advice, *answers)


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
            command_glyph("undo", "Undo", "Ctrl+Z", gives("undo")),
            command_glyph("redo", "Redo", "Ctrl+Shift+Z", gives("redo")),
            keyed_button("Tune here", ids.TUNE, "t", "Tune the detectors on this stretch"),
            menu,
        ],
        className="instrument-bar",
    )


def _tools(review: str) -> html.Div:
    keys = [
        html.Button(hidden=True, **keyed(key, f"Tool: {label}"), **{"data-choose": f"{ids.TOOL} {name}"})
        for name, label, key in TOOLS
    ]
    keys.append(html.Button(hidden=True, **gives("dismiss", looks=True), **keyed("Escape", "Select nothing")))
    tools = segments(ids.TOOL, "Tool", {name: label for name, label, _ in TOOLS})
    parts = [
        tools,
        keyed_button("Intervals", intervals.TOGGLE, "r", "Show or hide the lane of beat intervals"),
        html.Span(id=ids.HINT, className="soft", role="status"),
        dmc.Badge("Second review", variant="light") if review == "second" else None,
        html.Span(id=ids.PRESET_NAME),
    ]
    return html.Div([*parts, *keys], className="viewer-hint")
