"""A whole cohort: correlations, errors and changes, subject by subject."""

from collections import Counter
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, callback, html

from components.figures.timing import cohort as cohort_figures
from components.figures.timing.marks import MODEL_TITLES
from components.session import workspace
from components.theme import Figure
from components.widgets import timing_tables
from components.widgets.notices import caveats
from components.widgets.shell import card
from components.wording import p_value
from core.models.transit import Study
from core.phases import shared_phases
from core.signals.timing import DOUBTS
from core.store.phases import cohort_phases
from core.store.records import list_records
from core.wording import counted
from pages.timing import ids
from pages.timing.paper import paper_cards
from pages.timing.sawtooth import sawtooth_offer
from pages.timing.view import NO_REFERENCE, TimingView, errors_card, finished_study, plot, row

SUBJECTS_SHOWN = 12
NO_ICG = (
    "Without an ICG there is no PEP, and no PTT unless there are two PPG sites. PAT includes PEP, the heart's own "
    "delay, so a change in PAT may come from the heart as well as from the arteries."
)


def _cohort_caveats(study: Study, cohort_id: int) -> list[str]:
    records = study.tables["records"]

    def some(count: int) -> str:
        return f"{count:,} of {counted(len(records), 'record')} {'has' if count == 1 else 'have'}"

    notes = list(study.warnings)
    if no_pep := int((records["n_good_pep"] == 0).sum()):
        notes.append(f"{some(no_pep)} no good ICG beat. {NO_ICG}")
    unreferenced = int((records["n_readings"] == 0).sum())
    if unreferenced:
        notes.append(NO_REFERENCE if unreferenced == len(records) else f"{some(unreferenced)} no usable pressure.")
    doubts = Counter(name for names in records["doubts"] for name in names.split(";") if name)
    if doubts:
        notes.append(" ".join(f"{some(count)} {DOUBTS[name]}." for name, count in doubts.items()))
    if (
        not any(info.subject for info in list_records(workspace(), cohort_id))
        and (records["reference"] == "arterial").any()
    ):
        notes.append("Each record counts as a subject of its own. If two are of one person, say so under Records.")
    return notes


def subjects_figure(study: Study, view: TimingView, page: int) -> Figure:
    names = study.select("subjects", interval=view.interval, target=view.target)["subject"].tolist()
    shown = names[(page - 1) * SUBJECTS_SHOWN :][:SUBJECTS_SHOWN]
    return cohort_figures.subjects_figure(study, shown, view.interval, view.target)


def cohort_content(study: Study, view: TimingView, kept: dict[str, Any]) -> list[Any]:
    interval, target = view.interval, view.target
    pair, notes = f"{target.upper()} against {interval.upper()}", caveats(_cohort_caveats(study, view.cohort))
    notes += sawtooth_offer(";".join(study.tables["records"]["doubts"]).split(";"))
    listing = card(f"Subjects: {pair}", *timing_tables.subjects_table(study, interval, target, **kept))
    if study.tables["subjects"].empty:
        too_few = html.P("No subject has three readings with a good interval, which a correlation needs.")
        return [*notes, too_few, listing]
    n_lines = len(study.select("subjects", interval=interval, target=target))
    pages = dmc.Pagination(id=ids.PAGE, total=-(-n_lines // SUBJECTS_SHOWN), value=1, size="sm", withControls=False)
    correlations = card(
        "Correlation with pressure",
        timing_tables.correlations_table(study),
        note="Within each subject. In-sample uses the smoothed pressure, at the lag that makes r most negative.",
    )
    panels = card(
        f"Each subject: {pair}",
        plot("subjects", 380 if n_lines > cohort_figures.COLUMNS else 220, subjects_figure(study, view, 1)),
        note="In-sample, with the line's 95 % band. Smoothed readings are not independent, so the band is too narrow.",
        actions=html.Div(pages, hidden=n_lines <= SUBJECTS_SHOWN),
    )
    known = cohort_phases(workspace(), view.cohort)
    phases = [known.get(record_id, ()) for record_id in study.tables["records"]["record_id"]]
    course = card(
        "Change from baseline",
        plot("course", 290, cohort_figures.course_figure(study, shared_phases(phases))),
        note=f"Mean and 95 % interval over subjects, from their first {view.settings.calibration_readings} readings.",
    )
    peak = card(
        f"At the highest {target.upper()}",
        timing_tables.changes_table(study, target),
        note="Each subject's change by then.",
    )
    agreement = card(
        f"Agreement: {MODEL_TITLES[cohort_figures.PAPERS_BEST]} on {interval.upper()}",
        plot("agreement", 300, cohort_figures.agreement_figure(study, interval, target)),
        note="Bias and ± 1.96 SD over all readings, as in the paper, with no allowance for repeats within a subject.",
    )
    slopes = plot("slopes", 300, cohort_figures.slopes_figure(study, interval, target))
    hysteresis = card("Hysteresis", slopes, note=_rank_sum(study, view))
    rows = row(course, peak, kind="wide"), row(agreement, hysteresis, kind="wide")
    return [*notes, row(errors_card(study, view), correlations), panels, *rows, listing, *paper_cards(study, view)]


def _rank_sum(study: Study, view: TimingView) -> str:
    found = study.select("correlations", interval=view.interval, target=view.target)
    if found.empty or pd.isna(p := found["hysteresis_p"].iloc[0]):
        return "Too few subjects rise and fall for a rank-sum test."
    return f"Rising against falling slope in {found['n_loops'].iloc[0]} subjects: rank-sum p {p_value(p)}."


@callback(
    Output(ids.plot("subjects"), "figure"), Input(ids.PAGE, "value"), State(ids.VIEW, "data"), prevent_initial_call=True
)
def show_subjects(page: int, stored: dict) -> Figure:
    view = TimingView(**stored)
    return subjects_figure(finished_study(view), view, page)
