"""The Timing page's heading and controls, as its URL describes them. A callback fills in the rest."""

from collections.abc import Mapping

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import chosen_record, workspace
from components.widgets.buttons import choices, glyph_button, opener, segments, select
from components.widgets.controls import applied, changes_store, controls
from components.widgets.links import href
from components.widgets.notices import empty_state, link_button, simulated_badge
from components.widgets.shell import page
from components.widgets.viewer import chosen_span
from core.models.transit import INTERVALS, StudySettings
from core.parameters import differences, settings_of
from core.pressures import PRESSURES
from core.signals.preset import Preset
from core.store.cohorts import Cohort, cohort_by_id, list_cohorts
from core.store.documents import document_names, named_preset
from core.store.records import RecordInfo, list_records
from core.workflows.timing_study import NEEDS, has_intervals
from core.workflows.trends import trend_titles
from pages.timing import ids
from pages.timing.exports import export_menu

LEAD = "How long the pulse takes to leave the heart (PEP), to travel (PTT) and to arrive (PAT), against pressure."
POLL_MS = 500
MOST_TRENDS = 5
MOST_OFFERED = 200
"""At a time. Typing finds the rest."""


def layout(**query: str) -> html.Div:
    info = None
    if "record" in query or "cohort" not in query:
        info = chosen_record(query)
        if "record" not in query and not (info and has_intervals(info)):
            info = next(filter(has_intervals, list_records(workspace())), info)
        if info is None:
            advice = f"Timing needs {NEEDS}. Upload such a recording, with cuff readings or an arterial line."
            return empty_state("There is nothing to time yet", advice, link_button("Upload", href("/records")))
    cohort = cohort_by_id(workspace(), info.cohort_id if info else query["cohort"])
    settings = applied(StudySettings(), {key: query[key] for key in StudySettings.model_fields if key in query})[0]
    span = list(chosen_span(info, query)) if info and "end" in query else None
    source = {"cohort": cohort.id, "record": info and info.id, "preset": cohort.preset, "span": span}
    stores = [
        dcc.Store(id=ids.SOURCE, data=source),
        changes_store(ids.SCOPE, differences(settings, StudySettings())),
        *(dcc.Store(id=store) for store in (ids.VIEW, ids.KEPT, ids.JOB, ids.FINISHED)),
        dcc.Interval(id=ids.TICK, interval=POLL_MS, max_intervals=0),
        dcc.Download(id=ids.DOWNLOAD),
    ]
    content = html.Div(html.P("Timing the beats…", className="soft"), id=ids.CONTENT, className="timing-content")
    body = html.Div([_bar(cohort, info, query), html.Div(content, className="shows-progress")], className="timing")
    variability = info and link_button("Variability", href("/review/measures", record=info.id), "light", "xs")
    actions = dmc.Group(
        [variability, _settings(settings, query.get("preset") or cohort.preset), export_menu(info)], gap=8
    )
    return html.Div(page("Timing", LEAD, body, *stores, actions=actions), key=str(info.id if info else cohort.id))


def _bar(cohort: Cohort, info: RecordInfo | None, query: Mapping[str, str]) -> html.Div:
    cohorts = {str(other.id): other.name for other in list_cohorts(workspace()) if other.n_records}
    records = {record.id: record.name for record in list_records(workspace(), cohort.id)} if info else {}
    picker = [
        select(ids.RECORD, "Record", records, info.id if info else None, w=160, searchable=True),
        glyph_button(ids.PREVIOUS, "up", "Previous record", "PageUp" if info else None),
        glyph_button(ids.NEXT, "down", "Next record", "PageDown" if info else None),
    ]
    return html.Div(
        [
            segments(ids.LEVEL, "Show", {"record": "One record", "cohort": "Whole cohort"}, None if info else "cohort"),
            select(ids.COHORT, "Cohort", cohorts, str(cohort.id), w=190),
            html.Div(picker, hidden=info is None, className="timing-bar"),
            simulated_badge() if (info or cohort).simulated else None,
            html.Span(id=ids.PRESET_NAME),
            html.Span(className="spacer"),
            segments(ids.TARGET, "Pressure", {name: name.upper() for name in PRESSURES}, query.get("target")),
            html.Span("against", className="soft"),
            segments(ids.INTERVAL, "Interval", {name: name.upper() for name in INTERVALS}, query.get("interval")),
            html.Div(_trend_picker(cohort, info, query), className="timing-shown", hidden=info is None),
        ],
        className="timing-bar",
    )


def _trend_picker(cohort: Cohort, info: RecordInfo | None, query: Mapping[str, str]) -> dmc.MultiSelect:
    groups = trend_titles(workspace(), info, named_preset(workspace(), cohort.preset)) if info else {}
    known = {name for titles in groups.values() for name in titles}
    return dmc.MultiSelect(
        id=ids.SHOWN,
        data=[{"group": group, "items": choices(titles)} for group, titles in groups.items() if titles],
        value=[name for name in dict.fromkeys(query.get("show", "").split(",")) if name in known][:MOST_TRENDS],
        placeholder="Plot any measure or feature",
        searchable=True,
        limit=MOST_OFFERED,
        maxValues=MOST_TRENDS,
        hidePickedOptions=True,
        nothingFoundMessage="Nothing has these words in its name",
        comboboxProps={"width": 460, "position": "bottom-start"},
        size="xs",
        **{"aria-label": "Trends to plot"},
    )


def _settings(settings: StudySettings, preset: str) -> dmc.Popover:
    presets = {name: name for name in document_names(workspace(), Preset)}
    picker = select(ids.PRESET, "Preset", presets, preset, comboboxProps={"withinPortal": False})
    about = html.P(
        "Finds the beats, and says where PAT ends and PEP starts. Edit it in Tune.", className="setting-help"
    )
    row = html.Div([html.Span("Preset", className="setting-label"), picker], className="setting-row setting-choice")
    form = [html.Div([row, about], className="setting"), *controls(ids.SCOPE, settings_of(settings))]
    return dmc.Popover(
        [dmc.PopoverTarget(**opener("Settings")), dmc.PopoverDropdown(form, className="timing-settings")],
        position="bottom-end",
        shadow="md",
        keepMounted=True,
        withinPortal=False,
        clickOutsideEvents=["click"],
    )
