"""What the controls of the Timing page ask for."""

from typing import Any, NamedTuple

from components.session import workspace
from components.widgets.controls import applied
from core.models.transit.series import StudySettings
from core.signals.preset import Preset
from core.store.documents import named_preset
from core.store.records import record_info
from core.workflows.timing_study import CohortStudy, RecordStudy, record_study


class TimingView(NamedTuple):
    """As the browser holds it. `record` is None for a whole cohort."""

    cohort: int
    record: str | None
    preset: str
    target: str
    interval: str
    changes: dict[str, Any]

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
