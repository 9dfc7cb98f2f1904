"""Records: bring files in, and keep a cohort's records, subjects and cuff readings in order.

`?cohort=ID&tab=NAME` shows a cohort, `?upload=ID` files that wait to be imported, and `?job=ID` an import.
"""

from typing import Any

from dash import Input, Output, State, callback

from components.session import workspace
from components.widgets.links import go_to, href
from components.widgets.shell import register
from core.workflows.cohort_checks import cohort_findings
from pages.records.ids import CHANGED, COHORT, PICKER, UPLOADED
from pages.records.layout import layout


@callback(Input(UPLOADED, "data"), prevent_initial_call=True)
def open_preview(upload: dict[str, Any] | None) -> None:
    if upload:
        go_to(href("/records", upload=upload["id"]))


@callback(Output("records-n-findings", "children"), Input(COHORT, "data"), Input(CHANGED, "data"))
def count_findings(cohort_id: int, _: Any) -> str:
    return str(len(cohort_findings(workspace(), cohort_id)) or "")


@callback(Input(PICKER, "value"), State(COHORT, "data"), prevent_initial_call=True)
def switch(wanted: str, shown: int) -> None:
    if wanted != str(shown):
        go_to(href("/records", cohort=wanted))


register(__name__, "/records", "Records", layout, order=1)
