"""A record on one page, to print."""

import dash_mantine_components as dmc
from dash import html

from components.figures.overview import overview_figure
from components.figures.waveform import layout_key, waveform_figure
from components.session import chosen_preset, chosen_record, workspace
from components.theme import graph
from components.widgets.edit_log import describe_edit
from components.widgets.links import review_href
from components.widgets.notices import link_button, simulated_badge
from components.widgets.usable_time import usable_summary
from components.widgets.viewer import chosen_span, no_records, without_waveform
from core.record import Span
from core.signals.preset import Preset
from core.store.documents import document_names
from core.store.edits import logged_edits
from core.store.phases import record_phases
from core.version import __version__
from core.wording import counted
from pages.review.measures import of_span
from pages.review.selection import record_view, review_in
from pages.review.summary import remarks

MOST_NOTES = 5
PLOT_WIDTH_PX = 620


def layout(**query: str) -> html.Div:
    info = chosen_record(query)
    if info is None:
        return no_records()
    if not info.has_waveform:
        return without_waveform(info)
    preset, span = chosen_preset(info, query, document_names(workspace(), Preset)), chosen_span(info, query)
    record = record_view({"record": info.id}, preset)
    overview = record.overview()
    notes = [html.Li(describe_edit(edit)) for edit in record.edits if edit.action == "note"]
    logged = [
        e
        for e in logged_edits(workspace(), info.id)
        if e.active and e.signature.review == review_in({"record": info.id})
    ]
    names = ", ".join(dict.fromkeys(filter(None, (entry.signature.reviewer for entry in logged))))
    actions = dmc.Group(
        [
            link_button("Back to Review", review_href(info.id, span, preset=preset), "light"),
            dmc.Button("Print", **{"data-print": ""}),
        ],
        gap=8,
        className="unprinted",
    )
    method = f"Dicrotic {__version__}, preset {preset}, {counted(len(record.corrections), 'correction')}."
    method += f" Reviewed by {names}." if names else ""
    stretch = waveform_figure(record.lanes(span, True, 1000), span, width_px=PLOT_WIDTH_PX)
    for index in range(len(record.analyses)):
        title = stretch["layout"][layout_key(index)]["title"]
        title["text"] = title["text"].replace(" · ", "<br>")  # on one line it is longer than these lanes are high
    return html.Div(
        [
            html.Div(
                [dmc.Group([html.H1(info.name), simulated_badge() if info.simulated else None]), actions],
                className="page-heading",
            ),
            html.Div(f"{method} A research tool, not a medical device.", className="soft"),
            html.H2("Heart rate, and where the signal is usable (pale) or flagged (dark)"),
            graph(
                "summary-overview",
                110,
                overview_figure(overview, phases=record_phases(workspace(), info.id)),
                staticPlot=True,
            ),
            html.Div(usable_summary(overview), className="columns"),
            html.H2("Measures of the whole record: mean ± SD, and what each rests on"),
            html.Div(of_span(record, Span(0, info.duration_s), reasons=False), className="printed-measures"),
            html.H2("The stretch that was in view"),
            graph("summary-plot", 380, stretch, staticPlot=True),
            *remarks(record, overview.notes),
            html.Ul(notes[:MOST_NOTES], className="plain-list"),
            html.Div(f"and {len(notes) - MOST_NOTES} more notes", className="soft")
            if len(notes) > MOST_NOTES
            else None,
        ],
        className="printed",
    )
