"""A cohort's transit-time study, from one cached task per record: after an edit, only that record is analysed again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from core.errors import InputError
from core.jobs import queue
from core.jobs.feature_table import COST_PER_CHANNEL_HOUR_S, COST_PER_RECORD_S
from core.jobs.job import Job
from core.jobs.order import Order
from core.jobs.tasks import Outcome, Task
from core.models.transit.series import measure_series
from core.models.transit.settings import StudySettings
from core.models.transit.study import Study, make_study
from core.parameters import fingerprint
from core.record import SIGNAL_KINDS
from core.signals.preset import Preset
from core.signals.timing import second_site
from core.store.analyses import analysis_key
from core.store.cohorts import cohort_by_id
from core.store.edits import active_edits
from core.store.jobs import job_with_key
from core.store.records import RecordInfo, load_record
from core.store.timing import References, study_version
from core.store.workspace import Workspace
from core.wording import some_of

KIND = "timing_study"
QUICK_JOB_S = 60.0
WITHOUT_JOB_S = 15.0
"""Of detection. Once that is cached, the rest of so small a study takes less time than starting a job."""
NEEDS = "an ECG beside a PPG or an ICG, or two PPG channels"


def has_intervals(info: RecordInfo) -> bool:
    kinds = [channel.kind for channel in info.channels]
    return kinds.count("ppg") > 1 or ("ecg" in kinds and ("ppg" in kinds or "icg" in kinds))


class CohortStudy:
    """The study of a cohort as it stands now. Making one reads no sample."""

    def __init__(self, workspace: Workspace, cohort_id: int, preset: Preset, settings: StudySettings) -> None:
        self.workspace, self.preset, self.settings = workspace, preset, settings
        self.cohort, self._references = cohort_by_id(workspace, cohort_id), References(workspace, cohort_id)
        self._infos = [info for info in self._references.infos if has_intervals(info)]
        if not self._infos:
            raise InputError(
                f"No record of {self.cohort.name} has {NEEDS}. Pick another cohort, or correct the kinds of its "
                "channels on the Records page."
            )
        if all(info.start for info in self._infos):  # a subject's first readings are those of the earliest record
            self._infos.sort(key=lambda info: info.start.timestamp() if info.start else 0)
        self._tasks = [self._task(info) for info in self._infos]
        self._cost_s = sum(task.cost_s for task in self._tasks)
        self.key = fingerprint("cohort study", [task.key for task in self._tasks], self._references.key, settings)

    def ready(self) -> Study | None:
        """The study if it is cached or nearly so. Else `start` it."""
        cache = self.workspace.cache
        if (known := cache.get(self.key)) is not None or self._cost_s > WITHOUT_JOB_S:
            return known
        checkpoints = [cache.get(task.key) for task in self._tasks]
        return self._finish([Outcome(entry[0]) for entry in checkpoints]) if all(checkpoints) else None

    def start(self) -> str:
        """Queue the job, or join the one that is under way, and return its id."""
        earlier = job_with_key(self.workspace, KIND, self.key)
        if earlier and earlier.state == "done":  # and its result has since left the cache
            queue.delete(self.workspace, earlier.id)
        plain = {"preset": self.preset.model_dump(mode="json"), "settings": self.settings.model_dump(mode="json")}
        title, request = f"Timing of {self.cohort.name}", {"cohort_id": self.cohort.id} | plain
        link, quick = f"/timing?cohort={self.cohort.id}", self._cost_s < QUICK_JOB_S
        return queue.submit(self.workspace, Order(KIND, title, request, self.key, quick=quick, link=link))

    def compute(self, job: Job) -> Study:
        outcomes = job.run_tasks("Timing beats", self._tasks)
        job.progress("Comparing with pressure")
        return self._finish(outcomes)

    def _finish(self, outcomes: Sequence[Outcome]) -> Study:
        results = list(zip(self._infos, outcomes, strict=True))
        warnings = [f"{info.name} is left out: {outcome.error}" for info, outcome in results if outcome.error]
        if len(warnings) == len(results):
            raise InputError(warnings[0])
        if lacking := [info.name for info in self._references.infos if not has_intervals(info)]:
            warnings.append(f"Left out for lack of {NEEDS}: {some_of(lacking)}.")
        members = (self._references.member(info, got.value, self.settings) for info, got in results if not got.error)
        study = make_study(members, self.settings, tuple(warnings))
        self.workspace.cache.put(self.key, study)
        return study

    def _task(self, info: RecordInfo) -> Task:
        edits = active_edits(self.workspace, info.id)
        beats = analysis_key(info, self.preset, edits)
        key = fingerprint("timing series", beats, self.settings.of_trends(), study_version())
        n_kinds = len({channel.kind for channel in info.channels} & set(SIGNAL_KINDS))
        cost_s = n_kinds * (COST_PER_RECORD_S + COST_PER_CHANNEL_HOUR_S * info.duration_s / 3600)

        def arguments() -> tuple[Any, ...]:
            record = load_record(self.workspace, info)
            site = second_site(record, self.preset.timing)
            channels = tuple(c for c in record.channels if c is site or (c.primary and c.kind in SIGNAL_KINDS))
            return replace(record, channels=channels), self.preset, edits, self.settings

        return Task(key, info.name, measure_series, arguments, info.digest, cost_s)
