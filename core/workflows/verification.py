"""Checking every stored file against its digest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pydantic import TypeAdapter

from core.errors import InputError
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.store.atomic import atomic_file
from core.store.damage import DAMAGED_DATABASE, Damage, Progress, damage_of, items_to_check
from core.store.workspace import Workspace
from core.wording import counted

KIND = "verify"
REPORT_NAME = "verification.json"


@dataclass(frozen=True)
class Verification:
    n_records: int
    n_jobs: int
    damage: list[Damage]

    def outcome(self) -> str:
        checked = f"Checked the database, {counted(self.n_records, 'record')} and {counted(self.n_jobs, 'job')}"
        return f"{checked}: {len(self.damage):,} damaged." if self.damage else f"{checked}: nothing is damaged."


def verify(workspace: Workspace, progress: Progress = iter) -> Verification:
    """Raises if the database is damaged, since nothing else can then be told."""
    if (items := items_to_check(workspace.root)) is None:
        raise InputError(DAMAGED_DATABASE)
    found = (damage_of(workspace, area, item_id) for area, item_id in progress(items))
    counts = Counter(area for area, _ in items)
    return Verification(counts["records"], counts["jobs"], [damage for damage in found if damage])


def start_verifying(workspace: Workspace) -> str:
    """An earlier check gives way, as it no longer says how things stand."""
    for earlier in queue.list_jobs(workspace, KIND):
        if earlier.active:
            return earlier.id
        queue.delete(workspace, earlier.id)
    return queue.submit(workspace, Order(KIND, "Verify the workspace", {}, quick=True, link="/records?verify={job}"))


def verify_job(job: Job) -> None:
    def with_progress(items: Sequence) -> Iterator:
        others = [item for item in items if item != ("jobs", job.id)]
        for done, item in enumerate(others):
            job.progress("Checking files", done, len(others))
            yield item

    verification = verify(job.workspace, with_progress)
    with atomic_file(job.folder / REPORT_NAME) as file:
        file.write(TypeAdapter(Verification).dump_json(verification))
    job.set_message(verification.outcome())


def saved_verification(workspace: Workspace, job_id: str) -> Verification:
    try:
        return TypeAdapter(Verification).validate_json((workspace.folder("jobs", job_id) / REPORT_NAME).read_bytes())
    except (OSError, ValueError):
        raise InputError("The result of this check is gone. Verify the workspace again.") from None
