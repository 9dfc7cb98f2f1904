"""The cards of the Timing page, for a record and for a cohort."""

from collections import Counter
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import html

from components.figures.timing import cohort as cohort_figures
from components.figures.timing import record as record_figures
from components.figures.timing.marks import MODEL_TITLES, PROTOCOL_TITLES
from components.theme import Figure, graph
from components.widgets import timing_tables
from components.widgets.buttons import glyph_button, segments
from components.widgets.links import href
from components.widgets.notices import caveats, empty_state, link_button
from components.widgets.shell import card
from components.wording import p_value
from core.models.transit.study import Study
from core.record import Span
from core.signals.timing import DOUBTS
from core.wording import counted
from core.workflows.timing_study import NEEDS, RecordStudy
from pages.timing import ids
from pages.timing.view import TimingView

SUBJECTS_SHOWN = 12
NO_ICG = (
    "Without an ICG there is no PEP, and no PTT unless there are two PPG sites. PAT includes PEP, the heart's own "
    "delay, so a change in PAT may come from the heart as well as from the arteries."
)
NO_REFERENCE = (
    "There are no timed cuff readings and no usable arterial line, so nothing can be compared with pressure. "
    "Add readings on the Records page, or check Reference under Settings."
)


def _plot(name: str, height: int | str, content: Figure | None = None, **config: Any) -> Any:
    return graph(ids.plot(name), height, content, **config)


def _row(*cards: Any, kind: str = "even") -> html.Div:
    return html.Div(list(cards), className=f"timing-row timing-{kind}")


def _errors_card(study: Study, view: TimingView) -> html.Section:
    title = f"Error of each model: {view.target.upper()} from {view.interval.upper()}"
    if view.interval == "pep":
        return card("Error of each model", html.P("The models read pressure from PAT or PTT. Pick one of those."))
    n_first = view.settings.calibration_readings
    note = (
        "In-sample, as in Finnegan 2021, lag and curve are chosen on the readings that are scored, which flatters. "
        f"Tested: fitted to the first {n_first} readings (population models: 2), scored on the later ones."
    )
    return card(title, html.Div(timing_tables.errors_table(study, view.interval, view.target)), note=note)


def record_content(found: RecordStudy, view: TimingView, duration_s: float) -> list[Any]:
    member, study, target, interval = found.member, found.study, view.target, view.interval
    if found.beats.empty:
        advice = f"Timing needs beats in {NEEDS}. Check the kinds of its channels on the Records page, or pick another."
        look = link_button("Open it in Review", href("/review", record=member.record_id))
        return [empty_state(f"{member.record} has nothing to time", advice, look)]
    moment = dmc.Slider(
        id=ids.MOMENT, min=0, max=round(duration_s), value=round(duration_s / 2), label=None, size="sm", mt=4,
        thumbLabel="Time of the beat shown, in seconds", persistence=member.record_id, persistence_type="memory",
    )  # fmt: skip
    trends = record_figures.trends_figure(found, target, Span(0, duration_s))
    top = _row(
        card(
            "Trends",
            _plot("trends", "var(--timing-tall)", trends, doubleClick=False),
            note="Drag to zoom. Click a point to open its beat in Review.",
            actions=glyph_button(ids.WHOLE, "whole", "Show the whole record", "w"),
        ),
        card("One beat", html.P(id=ids.BEAT_NOTE, className="timing-beat-note"), _plot("beat", "100%"), moment),
        kind="wide",
    )
    notes = caveats([*member.series.notes, *([] if member.pairs.reference else [NO_REFERENCE])])
    facts = card("The intervals in numbers", timing_tables.record_lines_table(study, target))
    if not member.pairs.reference:
        return [*notes, top, facts]
    loop = record_figures.loop_figure(member.pairs.readings, interval, target, member.record_id)
    middle = _row(
        card(
            f"{target.upper()} against {interval.upper()}",
            segments(ids.PROTOCOL, "How the curves are fitted", PROTOCOL_TITLES),
            _plot("models", 310),
        ),
        card("Hysteresis", _plot("loop", 322, loop), note="The readings in the order of time, with no lag."),
        card(
            "Lag",
            _plot("lag", 322, record_figures.lag_figure(member.pairs, target)),
            note="The shift that fits best. Only in-sample figures use it.",
        ),
        kind="thirds",
    )
    return [*notes, top, middle, _row(_errors_card(study, view), facts)]


def _cohort_caveats(study: Study) -> list[str]:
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
    if (records["subject"] == records["record"]).all() and (records["reference"] == "arterial").any():
        notes.append("Each record counts as a subject of its own. If two are of one person, say so under Records.")
    return notes


def subjects_figure(study: Study, view: TimingView, sheet: int) -> Figure:
    names = study.select("subjects", interval=view.interval, target=view.target)["subject"].tolist()
    shown = names[(sheet - 1) * SUBJECTS_SHOWN :][:SUBJECTS_SHOWN]
    return cohort_figures.subjects_figure(study, shown, view.interval, view.target)


def cohort_content(study: Study, view: TimingView, kept: dict[str, Any]) -> list[Any]:
    interval, target = view.interval, view.target
    pair, notes = f"{target.upper()} against {interval.upper()}", caveats(_cohort_caveats(study))
    listing = card(f"Subjects: {pair}", *timing_tables.subjects_table(study, interval, target, **kept))
    if study.tables["subjects"].empty:
        too_few = html.P("No subject has three readings with a good interval, which a correlation needs.")
        return [*notes, too_few, listing]
    n_lines = len(study.select("subjects", interval=interval, target=target))
    sheets = dmc.Pagination(id=ids.SHEET, total=-(-n_lines // SUBJECTS_SHOWN), value=1, size="sm", withControls=False)
    correlations = card(
        "Correlation with pressure",
        timing_tables.correlations_table(study),
        note="Within each subject. In-sample uses the smoothed pressure, at the lag that makes r most negative.",
    )
    panels = card(
        f"Each subject: {pair}",
        _plot("subjects", 380 if n_lines > cohort_figures.COLUMNS else 220, subjects_figure(study, view, 1)),
        note="In-sample, with the line's 95 % band. Smoothed readings are not independent, so the band is too narrow.",
        actions=html.Div(sheets, hidden=n_lines <= SUBJECTS_SHOWN),
    )
    course = card(
        "Change from baseline",
        _plot("course", 290, cohort_figures.course_figure(study)),
        note=f"Mean and 95 % interval over subjects, from their first {view.settings.calibration_readings} readings.",
    )
    peak = card(
        f"At the highest {target.upper()}",
        timing_tables.changes_table(study, target),
        note="Each subject's change by then.",
    )
    agreement = card(
        f"Agreement: {MODEL_TITLES[cohort_figures.PAPERS_BEST]} on {interval.upper()}",
        _plot("agreement", 300, cohort_figures.agreement_figure(study, interval, target)),
        note="Bias and ± 1.96 SD over all readings, as in the paper, with no allowance for repeats within a subject.",
    )
    slopes = _plot("slopes", 300, cohort_figures.slopes_figure(study, interval, target))
    hysteresis = card("Hysteresis", slopes, note=_rank_sum(study, view))
    rows = _row(course, peak, kind="wide"), _row(agreement, hysteresis, kind="wide")
    return [*notes, _row(_errors_card(study, view), correlations), panels, *rows, listing]


def _rank_sum(study: Study, view: TimingView) -> str:
    found = study.select("correlations", interval=view.interval, target=view.target)
    if found.empty or pd.isna(p := found["hysteresis_p"].iloc[0]):
        return "Too few subjects rise and fall for a rank-sum test."
    return f"Rising against falling slope in {found['n_loops'].iloc[0]} subjects: rank-sum p {p_value(p)}."
