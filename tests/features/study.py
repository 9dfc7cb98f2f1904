"""A cohort of simulated records, built up step by step."""

from dataclasses import replace
from functools import cache

from core.features.settings import FeatureSettings
from core.jobs.runner import unlisted_job
from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort
from core.store.readings import Reading, add_readings
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.feature_table import build_feature_table, feature_table_key


@cache
def simulated(rate_bpm=60, duration_s=40, arterial=False):
    return simulate(Scenario(duration_s=duration_s, heart_rate_bpm=rate_bpm, arterial=arterial))


def with_ppg(record, samples):
    return replace(record, channels=(replace(record.primary("ppg"), samples=samples),))


class Study:
    def __init__(self, folder, name="study"):
        self.workspace = Workspace(folder)
        self.id = ensure_cohort(self.workspace, name).id

    def add(self, subject, record=None, name=None):
        record = replace(record or simulated().record, name=name or f"record of {subject}")
        return add_record(self.workspace, self.id, record, subject)

    def read(self, subject=None, time_s=None, sbp=120.0, record=None):
        add_readings(self.workspace, self.id, [Reading(subject, record and record.id, time_s, None, sbp, 60.0)])

    def table(self, **settings):
        with unlisted_job(self.workspace) as job:
            table = build_feature_table(job, self.id, Preset(), FeatureSettings(**settings))
            self.log = "".join(path.read_text() for path in job.folder.glob("log.txt"))
        return table

    def key(self, **settings):
        return feature_table_key(self.workspace, self.id, Preset(), FeatureSettings(**settings))
