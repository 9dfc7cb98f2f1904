"""The measures of one span of a record, as a table: each with what it rests on, or why it is withheld."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from dash import html

from components.wording import number
from core.features.measures import Measure
from core.features.summary import SpanSummary
from core.wording import counted


def measures_table(
    measures: Mapping[str, Measure], summary: SpanSummary, *, reasons: bool = True, folded: bool = True
) -> list[Any]:
    """`folded` puts the details behind a click, for a narrow panel."""
    rows: list[html.Tr] = []
    details: list[html.Tr] = []
    remarks, withheld = defaultdict(list), defaultdict(list)
    for name, measure in measures.items():
        value, form = summary.values[name], f".{measure.decimals}f"
        if np.isnan(value.value):
            withheld[value.note].append(measure.title)
            continue
        spread = "" if np.isnan(value.sd) else f" ± {value.sd:{form}}"
        cells = [
            html.Td(measure.title, title=measure.definition),
            html.Td(f"{number(value.value, form)}{spread} {measure.unit}"),
            html.Td(f"{value.count:,}", title=f"It rests on {counted(value.count, measure.counts)}", className="soft"),
        ]
        (details if folded and measure.detail else rows).append(html.Tr(cells))
        if value.note:
            for sentence in re.split(r"(?<=\.) (?=[A-Z])", value.note):
                remarks[sentence].append(measure.title)
    head = html.Thead(html.Tr([html.Th(text, scope="col") for text in ("Measure", "Mean ± SD", "n")]))
    parts: list[Any] = [html.Table([head, html.Tbody(rows)], className="facts span-measures")] if rows else []
    if details:
        more = html.Table([head, html.Tbody(details)], className="facts span-measures")
        parts.append(html.Details([html.Summary(f"{len(details)} more", className="soft"), more]))
    parts += _grouped(remarks)
    if withheld and reasons:
        count = sum(map(len, withheld.values()))
        parts.append(html.Details([html.Summary(f"{count} not given, and why", className="soft"), *_grouped(withheld)]))
    return parts


def _grouped(titles: Mapping[str, list[str]]) -> list[html.P]:
    """What is said of the same measures stands together."""
    notes = defaultdict(list)
    for note, own in titles.items():
        notes[", ".join(own)].append(note)
    return [html.P(f"{own}: {' '.join(said)}", className="soft span-remark") for own, said in notes.items()]
