"""The Records page: the drop zone, any import under way, and one cohort with its tabs."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.session import workspace
from components.widgets.links import href
from components.widgets.notices import link_button, simulated_badge
from components.widgets.shell import page
from components.widgets.upload import drop_zone
from core.store.cohorts import Cohort, cohort_by_id, list_cohorts
from pages.records import checks, deleted, history, imports, listing, phases, preview, readings, subjects, verifying
from pages.records.cohort import buttons as cohort_buttons
from pages.records.ids import CHANGED, COHORT, DIALOG, PICKER, UPLOADED
from pages.records.parts import cohort_choices, spacer

FORMATS = "CSV, Excel, EDF, WFDB, MATLAB, BIOPAC, VitalDB, XDF, BIDS, and wearables' exports. You see a preview first."
TABS: dict[str, tuple[str, Callable[[Cohort], list[Any]]]] = {
    "records": ("Records", listing.tab),
    "subjects": ("Subjects", subjects.tab),
    "readings": ("Cuff readings", readings.tab),
    "phases": ("Phases", phases.tab),
    "checks": ("Checks", checks.tab),
    "imports": ("Imports", history.tab),
    "deleted": ("Deleted", deleted.tab),
}


def layout(**query: str) -> html.Div:
    if "upload" in query:
        return preview.layout(query["upload"], query)
    job_id = query.get("job") or query.get("imported")
    import_card, imported_into = imports.job_card(job_id, query.get("tab")) if job_id else (None, None)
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
        drop_zone(UPLOADED, "Drop recordings, a folder or a zip here", FORMATS, imports.public_data_button()),
        *imports.waiting_uploads(),
        import_card,
        *verifying.notices(query.get("verify") or query.get("verified")),
        _cohort_card(shown, query.get("tab", "")) if shown else None,
        imports.public_data_dialog(),
        actions=verifying.verify_button() if cohorts else None,
        kind="records" if shown or import_card is not None else "records records-empty",
    )


def _cohort_card(cohort: Cohort, tab: str) -> html.Section:
    tab = tab if tab in TABS else "records"
    picker = dmc.Select(
        id=PICKER,
        data=cohort_choices(),
        value=str(cohort.id),
        label="Cohort",
        allowDeselect=False,
        className="records-cohort-picker",
    )
    count = html.Span(id="records-n-findings", className="records-count")
    links = [
        dcc.Link(
            [label, count if name == "checks" else None],
            href=href("/records", cohort=cohort.id, tab=name),
            className="tab-shown" if name == tab else "",
        )
        for name, (label, _) in TABS.items()
    ]
    bar = [
        picker,
        simulated_badge() if cohort.simulated else None,
        html.Nav(links, className="tab-links records-tabs"),
        spacer(),
    ]
    if cohort.n_records:
        bar.append(link_button("Train on it", href("/train", cohort=cohort.id), "light", "xs"))
    return html.Section(
        [
            html.Div([*bar, *cohort_buttons()], className="records-cohort-bar"),
            *TABS[tab][1](cohort),
            html.P(cohort.credit, className="soft records-credit") if cohort.credit else None,
            dcc.Store(COHORT, data=cohort.id),
            dcc.Store(CHANGED),
            dmc.Modal(id=DIALOG, closeButtonProps={"aria-label": "Close"}),
        ],
        className="card records-cohort",
    )
