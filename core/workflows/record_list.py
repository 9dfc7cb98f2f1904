"""The list of a cohort's records, for which no sample is read, and the job that rates their beats for it."""

import time
from collections import defaultdict
from dataclasses import dataclass

from core.errors import InputError
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.queue import Order
from core.jobs.tasks import failure
from core.store.cohorts import cohort_by_id, list_cohorts
from core.store.documents import named_preset
from core.store.edits import active_edits, edited_ids
from core.store.jobs import JobStatus, jobs_in_state
from core.store.records import RecordInfo, found_damaged, list_records, record_info, records_with_copies
from core.store.room import is_nearly_full
from core.store.second_reviews import SecondReview, second_reviews
from core.store.summaries import good_shares, mark_unratable, unrated_ids
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis, save_summary

TURN_S = 10.0
"""The rating gives way to real work at once, and to the rating of another cohort after this long."""


@dataclass(frozen=True)
class ListedRecord:
    info: RecordInfo
    good_share: float | None
    """None until the beats have been rated."""
    checked_share: float
    """Of its duration, that a person has marked as checked."""
    n_edits: int
    twins: tuple[str, ...]
    """The names of a few other records, in any cohort, with the same samples."""
    damaged: bool = False
    """Whether its samples were found damaged when they were last read."""
    second_review: SecondReview | None = None


def listed_records(workspace: Workspace, cohort_id: int) -> list[ListedRecord]:
    shares, edited = good_shares(workspace), edited_ids(workspace)
    places = {cohort.id: f" in {cohort.name}" for cohort in list_cohorts(workspace)} | {cohort_id: ""}
    copies = defaultdict(list)
    for info in records_with_copies(workspace):
        copies[info.digest].append(info)
    listed, infos = [], list_records(workspace, cohort_id)
    damaged = found_damaged(workspace, infos)
    reviews = {review.record_id: review for review in second_reviews(workspace, cohort_id)}
    for info in infos:
        edits = active_edits(workspace, info.id) if info.id in edited else ()
        checked = [(edit.time_s, edit.end_s or edit.time_s) for edit in edits if edit.action == "checked"]
        n_edits = sum(edit.is_correction for edit in edits)
        twins = tuple(twin.name + places[twin.cohort_id] for twin in copies[info.digest][:4] if twin.id != info.id)
        listed.append(
            ListedRecord(
                info,
                shares.get(info.id),
                _covered_share(checked, info.duration_s),
                n_edits,
                twins,
                info.id in damaged,
                reviews.get(info.id),
            )
        )
    return listed


def _covered_share(spans: list[tuple[float, float]], duration_s: float) -> float:
    covered_s = reached_s = 0.0
    for start_s, end_s in sorted(spans):
        end_s = min(end_s, duration_s)
        covered_s += max(end_s - max(start_s, reached_s), 0.0)
        reached_s = max(reached_s, end_s)
    return covered_s / duration_s if duration_s else 0.0


def start_rating(workspace: Workspace, cohort_id: int, again: bool = False) -> JobStatus | None:
    """The job that finds the share of good beats for records that lack it. One that was stopped needs `again`."""
    if not unrated_ids(workspace, cohort_id) or is_nearly_full(workspace.root):
        return None
    earlier = [job for job in queue.list_jobs(workspace, "rate_beats") if job.request["cohort_id"] == cohort_id]
    if earlier and (earlier[0].active or (earlier[0].state != "done" and not again)):
        return earlier[0]
    order = Order("rate_beats", "Rate the beats", {"cohort_id": cohort_id}, link=f"/records?cohort={cohort_id}")
    try:
        for job in earlier:
            queue.delete(workspace, job.id)
        return queue.job_status(workspace, queue.submit(workspace, order))
    except InputError:  # with a full disk or queue, the list must still show
        if again:
            raise
        return None


def rate_beats_job(job: Job) -> None:
    """Find the share of good beats in a cohort's records, for the list. Request: `cohort_id`."""
    workspace, cohort = job.workspace, cohort_by_id(job.workspace, job.request["cohort_id"])
    preset = named_preset(workspace, cohort.preset)
    record_ids = unrated_ids(workspace, cohort.id)
    began = time.monotonic()
    for done, record_id in enumerate(record_ids):
        job.progress("Rating beats", done, len(record_ids))
        waiting = {other.kind for other in jobs_in_state(workspace, "queued") if other.lane == "long"}
        if waiting - {"rate_beats"} or (waiting and done and time.monotonic() - began > TURN_S):
            job.set_message("It gave way to another job, and goes on when the list is next opened.")
            return
        try:
            analysis = record_analysis(workspace, record_info(workspace, record_id), preset)
        except Exception as error:  # one record's fault must not cost the others their rating
            outcome = failure(error)
            job.log(f"Record {record_id}: {outcome.error}\n{outcome.details}".rstrip())
            mark_unratable(workspace, record_id)
        else:
            save_summary(workspace, record_id, analysis.tables)
