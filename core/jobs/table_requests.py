"""Asking for a feature table in the background, and finding it again."""

from contextlib import suppress

from core.errors import InputError
from core.features.settings import FeatureSettings
from core.features.table import FeatureTable
from core.jobs import queue
from core.jobs.feature_table import feature_table_key
from core.jobs.order import Order
from core.parameters import fingerprint
from core.signals.preset import Preset
from core.store.cohorts import Cohort, cohort_by_id
from core.store.documents import named_preset
from core.store.jobs import JobStatus, job_status, job_with_key, list_jobs
from core.store.readings import cohort_readings
from core.store.records import RecordInfo, list_records
from core.store.workspace import Workspace

KIND = "features"
QUICK_UP_TO_S = 24 * 3600
"""A table of no more signal than this takes about a minute at most, so it does not wait for a training run."""


def request_table(
    workspace: Workspace, cohort: Cohort, preset: Preset, settings: FeatureSettings, link: str = "", retry: bool = True
) -> FeatureTable | JobStatus:
    """The table if it is ready, else the job that makes it. Without `retry`, a job that has stopped stays so."""
    key = feature_table_key(workspace, cohort.id, preset, settings)
    same = job_with_key(workspace, KIND, key)  # before the cache, so that "done" never comes without its table
    if table := workspace.cache.get(key) or workspace.cache.get(partial_key(key)):
        return table
    quick = _is_small(list_records(workspace, cohort.id))
    if same and quick and (same.state, same.lane) == ("queued", "long"):
        queue.delete(workspace, same.id)  # it was only prepared, and now somebody waits for it
    elif same and (same.active or not retry):
        return same
    return job_status(workspace, _submit(workspace, cohort, preset, settings, key, quick, link))


def prepare_table(workspace: Workspace, cohort_id: int) -> None:
    """Start on the default table of a small cohort that has pressures, so that a first run need not wait for it."""
    records, settings = list_records(workspace, cohort_id), FeatureSettings()
    kinds = {channel.kind for info in records for channel in info.channels}
    has_readings = (cohort_readings(workspace, cohort_id, records)["problem"] == "").any()
    if "ppg" in kinds and (has_readings or "abp" in kinds) and _is_small(records):
        with suppress(InputError):  # a full queue, say: whoever needs the table will ask again
            cohort = cohort_by_id(workspace, cohort_id)
            preset = named_preset(workspace, cohort.preset)
            key = feature_table_key(workspace, cohort_id, preset, settings)
            _submit(workspace, cohort, preset, settings, key, False, f"/cohorts?cohort={cohort_id}")


def _is_small(records: list[RecordInfo]) -> bool:
    return sum(info.duration_s for info in records) <= QUICK_UP_TO_S


def _submit(
    workspace: Workspace, cohort: Cohort, preset: Preset, settings: FeatureSettings, key: str, quick: bool, link: str
) -> str:
    request = {
        "cohort_id": cohort.id,
        "preset": preset.model_dump(mode="json"),
        "features": settings.model_dump(mode="json"),
    }
    for earlier in list_jobs(workspace, KIND):
        if not earlier.active and (earlier.key == key or earlier.request == request):
            queue.delete(workspace, earlier.id)  # or every edit would leave one more in the list
    return queue.submit(workspace, Order(KIND, f"Features of {cohort.name}", request, key, quick=quick, link=link))


def partial_key(key: str) -> str:
    """Of a table that lacks records which failed. Pages show it, while training tries those records again."""
    return fingerprint("partial", key)
