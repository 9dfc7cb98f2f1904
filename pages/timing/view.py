"""What the controls of the Timing page ask for, and the cards that a record and a cohort share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dash import html

from components.session import workspace
from components.theme import Figure, graph
from components.widgets import timing_tables
from components.widgets.controls import applied
from components.widgets.links import review_href
from components.widgets.shell import card
from core.errors import InputError
from core.models.transit import Study, StudySettings
from core.record import Span
from core.signals.preset import Preset
from core.store.documents import named_preset
from core.store.records import record_info
from core.workflows.timing_study import CohortStudy, RecordStudy, record_study
from pages.timing import ids

NO_REFERENCE = (
    "There are no timed cuff readings and no usable arterial line, so nothing can be compared with pressure. "
    "Add readings on the Records page, or check Reference under Settings."
)
REVIEWED_S = 2.0
"""Review opens on this much before and after a clicked beat."""


class TimingView(NamedTuple):
    """As the browser holds it. `record` is None for a whole cohort."""

    cohort: int
    record: str | None
    preset: str
    target: str
    interval: str
    changes: dict[str, Any]
    shown: Sequence[str] = ()
    """The measures and features whose trends are drawn. With none, the intervals are."""
    span: Sequence[float] | None = None
    """What the trends open on, if not the whole record."""

    @property
    def settings(self) -> StudySettings:
        return applied(StudySettings(), self.changes)[0]

    def signal_preset(self) -> Preset:
        return named_preset(workspace(), self.preset)

    def record_study(self) -> RecordStudy:
        info = record_info(workspace(), str(self.record))
        return record_study(workspace(), info, self.signal_preset(), self.settings)

    def cohort_study(self) -> CohortStudy:
        return CohortStudy(workspace(), self.cohort, self.signal_preset(), self.settings)


def plot(name: str, height: int | str, content: Figure | None = None, **config: Any) -> Any:
    return graph(ids.plot(name), height, content, **config)


def row(*cards: Any, kind: str = "even") -> html.Div:
    return html.Div(list(cards), className=f"timing-row timing-{kind}")


def errors_card(study: Study, view: TimingView) -> html.Section:
    title = f"Error of each model: {view.target.upper()} from {view.interval.upper()}"
    if view.interval == "pep":
        return card("Error of each model", html.P("The models read pressure from PAT or PTT. Pick one of those."))
    n_first = view.settings.calibration_readings
    note = (
        "In-sample, as in Finnegan 2021, lag and curve are chosen on the readings that are scored, which flatters. "
        f"Tested: fitted to the first {n_first} readings (population models: 2), scored on the later ones."
    )
    return card(title, html.Div(timing_tables.errors_table(study, view.interval, view.target)), note=note)


def in_review(record_id: str, time_s: float, view: TimingView) -> str:
    return review_href(record_id, Span(time_s, time_s).widened(REVIEWED_S), time_s, view.preset)


def finished_study(view: TimingView) -> Study:
    if study := view.cohort_study().ready():
        return study
    raise InputError("The timing of this cohort is not ready, or its records have changed. Wait for it, or reload.")
