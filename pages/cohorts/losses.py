"""What was lost on the way to the table, and which values are missing from it."""

from typing import Any

import pandas as pd
from dash import dcc, html

from components.figures.cohorts import beats_href
from components.widgets.links import href
from components.widgets.shell import card
from core.features.catalogue import missing_reason
from core.features.describe import Observations
from core.features.table.feature_table import FeatureTable
from core.features.table.losses import attrition_table, missingness
from core.wording import counted, some_of
from pages.cohorts.view import CohortView, cohort_caveats, facts, feature_link

MOST_LISTED = 200


def content(view: CohortView) -> list[Any]:
    table = view.table()
    tiles = [
        html.Div([html.Span(what), html.B(f"{kept:,}"), html.Span(f"of {n:,} kept ({_percent(kept, n)})")])
        for what, (n, kept) in table.totals.items()
    ]
    warnings = [html.Li(warning) for warning in table.warnings]
    notes = card("Warnings", html.Ul(warnings, className="cohorts-warnings")) if warnings else None
    beside = html.Div([_missing(view, table), notes], className="cohorts-body")
    return [
        *cohort_caveats(view.cohort),
        html.Div(tiles, className="cohorts-tiles"),
        html.Div([_attrition(view, table), beside], className="columns cohorts-wide"),
    ]


def _attrition(view: CohortView, table: FeatureTable) -> html.Section:
    rows = []
    for rule in attrition_table(table.losses).to_dict("records"):
        cases = table.losses[(table.losses["what"] == rule["what"]) & (table.losses["rule"] == rule["rule"])]
        share = _percent(rule["count"], table.totals[rule["what"]][0])
        rows.append([rule["what"], _folded(rule["rule"], _record_links(view, cases)), f"{rule['count']:,}", share])
    return card(
        "What each rule removed",
        facts(["From", "Rule", "Removed", "Share"], rows, "cohorts-words") if rows else html.P("Nothing was removed."),
        note="Open a rule for its records. A beat counts under every rule that it failed. On an arterial line, each "
        "window is a reading.",
    )


def _record_links(view: CohortView, cases: pd.DataFrame) -> list[Any]:
    """The records that lost the most come first. Each link opens its first loss."""
    counts = cases.groupby(["record", "record_id"], dropna=False)["count"].transform("sum")
    firsts = cases.assign(count=counts).drop_duplicates(["record", "record_id"])
    elsewhere = href("/records", cohort=view.cohort.id, tab="readings")
    links = [
        dcc.Link(f"{case['record']} ({case['count']:,})", elsewhere if pd.isna(case["record_id"]) else beats_href(case))
        for case in firsts.nlargest(MOST_LISTED, "count").to_dict("records")
    ]
    return [*links, _rest(len(firsts))]


def _missing(view: CohortView, table: FeatureTable) -> html.Section:
    """Features that are missing from as many rows for the same reason share a line."""
    gaps, seen = missingness(table), Observations.of(table)
    rows = []
    for _, same in gaps.sort_values("count", ascending=False).groupby(["reason", "count", "first"], sort=False):
        gap, names = same.iloc[0], sorted(same["feature"])
        links = [feature_link(view, name) for name in names[:MOST_LISTED]]
        why = html.P(missing_reason(names[0]), className="soft")
        example = dcc.Link(gap["reason"], beats_href(table.windows.iloc[gap["first"]].to_dict()), title="See the first")
        count = [f"{gap['count']:,}", _percent(gap["count"], len(seen.places))]
        rows.append([_folded(some_of(names, 1), [*links, _rest(len(names)), why]), example, *count])
    complete = len(seen.features) - gaps["feature"].nunique()
    advice = " A reason opens the beats of its first row."
    advice += " Gaps are counted here although the recipe fills them." if "n_filled" in table.marks else ""
    return card(
        "Missing values",
        facts(["Features", "Reason", "Rows", "Share"], rows[:MOST_LISTED], "cohorts-words") if rows else None,
        _rest(len(rows)),
        note=f"{complete:,} of {counted(len(seen.features), 'feature')} have a value in every row."
        + (advice if rows else ""),
    )


def _percent(count: int, total: int) -> str:
    return f"{100 * count / max(total, 1):.1f} %"


def _folded(label: str, children: list[Any]) -> html.Details:
    return html.Details([html.Summary(label), html.Div(children, className="cohorts-links")])


def _rest(count: int) -> html.Span | None:
    return html.Span(f"and {count - MOST_LISTED:,} more", className="soft") if count > MOST_LISTED else None
