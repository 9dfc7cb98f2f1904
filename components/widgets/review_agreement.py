"""How well two reviews agree, as tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from dash import html

from components.theme import SIGNAL_NAMES
from components.wording import ABSENT, number
from core.beats import POINTS

SHOWN_MS = 0.05
"""A point that follows another, as the foot does the onset, gets a row from this bias on."""
ON_BEATS = (
    "Two beats within 150 ms are the same. Agreed time is usable for both or for neither; Cohen's κ discounts the "
    "agreement that chance would give."
)
ON_POINTS = (
    "Second less first, over beats that both call good, with 95 % limits of agreement. ICC(2,1) is of the point's time "
    "within its beat. Where neither moved a point they agree by construction, so the corrected beats are the "
    "sterner test."
)


def agreement_report(signals: pd.DataFrame, points: pd.DataFrame) -> list[Any]:
    """The points that neither moved are folded away."""
    by_signal = [
        [
            SIGNAL_NAMES[row["signal"]],
            *(f"{row[f'beats_{who}']:,}" for who in ("both", "first_only", "second_only")),
            *(
                number(row[f"{name}_pct"], ".1f")
                for name in ("beats_f1", "usable_first", "usable_second", "usable_agreed")
            ),
            number(row["usable_kappa"], "z.2f"),
        ]
        for row in signals.to_dict("records")
    ]
    rows = points.to_dict("records")
    corrected = {
        (row["signal"], row["point"]) for row in rows if row["beats"] == "corrected" or abs(row["bias_ms"]) >= SHOWN_MS
    }
    by_point: dict[bool, list[list[str]]] = {True: [], False: []}
    for row in rows:
        by_point[(row["signal"], row["point"]) in corrected].append(
            [
                f"{SIGNAL_NAMES[row['signal']]}: {POINTS[row['signal']][row['point']]}",
                row["beats"].capitalize(),
                f"{row['n_beats']:,}",
                f"{row['n_placed_by_one']:,}",
                number(row["bias_ms"], "+z.1f"),
                " to ".join(number(row[f"{side}_limit_ms"], "+z.1f") for side in ("lower", "upper"))
                if row["n_beats"] > 1
                else ABSENT,
                number(row["icc"], "z.3f"),
            ]
        )
    beats = ["Signal", "Beats in both", "First only", "Second only", "F1 (%)"]
    usable = ["Usable, first (%)", "Usable, second (%)", "Time agreed (%)", "κ"]
    heading = ["Point", "Beats", "Number", "Placed by one only", "Bias (ms)", "Limits (ms)", "ICC"]
    same = html.Details([html.Summary("Points that neither moved"), _table(heading, by_point[False])])
    return [
        html.H3("Beats and usable time"),
        _table([*beats, *usable], by_signal),
        html.P(ON_BEATS, className="soft"),
        html.H3("Points"),
        _table(heading, by_point[True]) if by_point[True] else html.P("Neither moved a point."),
        html.P(ON_POINTS, className="soft"),
        same if by_point[False] else None,
    ]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> html.Table:
    head = html.Thead(html.Tr([html.Th(heading, scope="col") for heading in headings]))
    return html.Table(
        [head, html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])], className="facts agreement"
    )
