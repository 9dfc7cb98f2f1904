"""What is doubtful in a cohort, each finding with the way to the tab that mends it."""

from typing import Any

from dash import html

from components.session import workspace
from components.widgets.links import href
from components.widgets.notices import link_button
from core.store.cohorts import Cohort
from core.workflows.cohort_checks import Finding, cohort_findings

MOST_ITEMS = 100


def tab(cohort: Cohort) -> list[Any]:
    findings = [_finding(finding, cohort) for finding in cohort_findings(workspace(), cohort.id)]
    clean = "Nothing doubtful: every record has a subject, no two subjects share samples, and all values are plausible."
    return [html.Div(findings or html.P(clean), id="records-findings", className="records-findings")]


def _finding(finding: Finding, cohort: Cohort) -> html.Div:
    items = [html.Li(item) for item in finding.items[:MOST_ITEMS]]
    if len(finding.items) > MOST_ITEMS:
        items.append(html.Li(f"and {len(finding.items) - MOST_ITEMS:,} more"))
    words = [html.H3(f"{finding.title} ({len(finding.items):,})"), html.P(finding.advice), html.Ul(items, tabIndex=0)]
    url = href("/records", cohort=cohort.id, tab=finding.topic)
    return html.Div([html.Div(words), link_button(f"Go to the {finding.topic}", url, "light", "xs")])
