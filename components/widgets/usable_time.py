"""A record's usable time in words, and the key to its strip."""

from typing import Any

from dash import html

from components.figures.overview import NO_BEATS, PARTLY, POOR, USABLE
from components.figures.time_axis import duration_label
from components.theme import SIGNAL_NAMES
from components.widgets.glossary import explained
from core.beats import FLAGS
from core.signals.overview import Overview


def strip_key() -> html.Div:
    colours = {"Usable": USABLE, "Partly": PARTLY, "Flagged": POOR, "No beats": NO_BEATS}
    entries = [html.Span([html.I(style={"background": colour}), name]) for name, colour in colours.items()]
    return html.Div(entries, className="soft strip-key")


def reason_words(name: str) -> str:
    return FLAGS[name].sentence if name in FLAGS else "No beat was found"


def _origin(name: str) -> str:
    return f"{name} {FLAGS[name].source}" if name in FLAGS else name


def usable_summary(overview: Overview, n_reasons: int = 3) -> list[Any]:
    """For each signal: the usable share of the time, and the reasons that cost the most of it."""
    sections = []
    for kind, summary in overview.signals.items():
        share = f"{100 * summary.usable_share:.0f} %"
        heading = [
            html.B(explained(SIGNAL_NAMES[kind])),
            html.Span(
                ["usable for ", html.B(share), " of the time"], title="The share of the recording that good beats cover"
            ),
        ]
        beats = html.Li([html.Span("Good beats"), html.Span(f"{summary.n_good:,} of {summary.n_beats:,}")])
        reasons = [
            html.Li([html.Span(reason_words(name), title=_origin(name)), html.Span(duration_label(seconds))])
            for name, seconds in summary.unusable_s[:n_reasons]
        ]
        meter = html.Div(html.Div(style={"width": share.replace(" ", "")}), className="usable-meter")
        sections.append(
            html.Div(
                [html.Div(heading, className="usable-heading"), meter, html.Ul([beats, *reasons])], className="usable"
            )
        )
    return sections
