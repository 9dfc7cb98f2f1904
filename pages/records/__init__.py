"""Records: bring files in, and keep a cohort's records, subjects and cuff readings in order.

`?cohort=ID&tab=NAME` shows a cohort, `?upload=ID` files that wait to be imported, and `?job=ID` an import.
"""

from typing import Any

import dash
from dash import Input, callback, html

from components.session import workspace
from components.widgets.links import go_to, href
from components.widgets.notices import guarded
from components.widgets.shell import page
from components.widgets.upload import drop_zone
from core.store.cohorts import Cohort, cohort_by_id, list_cohorts
from pages.records import cohort, imports, preview, public

UPLOADED = "records-uploaded"
FORMATS = "CSV, text, Excel, EDF, WFDB, MATLAB, BIOPAC, VitalDB, and the exports of wearables. You see a preview first."


def layout(**query: str) -> html.Div:
    if "upload" in query:
        return preview.layout(query["upload"])
    job_id = query.get("job") or query.get("imported")
    import_card, imported_into = imports.job_card(job_id) if job_id else (None, None)
    cohorts = list_cohorts(workspace())
    shown: Cohort | None
    if "cohort" in query:
        shown = cohort_by_id(workspace(), query["cohort"])
    elif import_card is not None and imported_into is None:
        shown = None  # another cohort's list under an import would pass for its outcome
    else:
        shown = next((entry for entry in cohorts if entry.id == imported_into), cohorts[-1] if cohorts else None)
    return page(
        "Records",
        "Bring in recordings, and say whose they are and what the cuff read.",
        drop_zone(UPLOADED, "Drop recordings, a folder or a zip here", FORMATS, public.opening_button()),
        *imports.waiting_uploads(),
        import_card,
        cohort.card(shown, query.get("tab", "")) if shown else None,
        public.dialog(),
        kind="records" if shown or import_card is not None else "records records-empty",
    )


@callback(Input(UPLOADED, "data"), prevent_initial_call=True)
def open_preview(upload: dict[str, Any] | None) -> None:
    if upload:
        go_to(href("/records", upload=upload["id"]))


dash.register_page(
    __name__, path="/records", name="Records", title="Records · Dicrotic", order=1, layout=guarded(layout)
)
