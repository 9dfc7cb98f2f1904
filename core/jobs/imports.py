"""What the jobs that import have in common, and how pages start them."""

from collections.abc import Iterator, Sequence

from pydantic import TypeAdapter

from core.errors import InputError
from core.io.archive import is_archive
from core.io.batch import Batch, Correction, Source
from core.io.public_data import data_set
from core.io.tables.matching import subjects_by_pattern
from core.jobs import queue
from core.jobs.job import Job
from core.jobs.order import Order
from core.jobs.table_requests import prepare_table
from core.store.atomic import atomic_file
from core.store.cohorts import cohort_by_name
from core.store.importing import ImportReport, import_batch
from core.store.jobs import JobStatus, job_with_key
from core.store.listing import unrated_ids
from core.store.surveys import corrected_sources, saved_survey, survey_upload
from core.store.uploads import Upload
from core.store.workspace import Workspace

REPORT_NAME = "report.json"
REPORT_LINK = "/records?job={job}"
AT_ONCE_FILES, AT_ONCE_BYTES = 20, 20 * 10**6
"""An upload within both is looked at sooner than a job's process would start."""


def start_survey(workspace: Workspace, upload: Upload) -> JobStatus | None:
    """The job that is looking at an upload, or None once its survey is there."""
    if saved_survey(upload) is None:
        sizes = upload.sizes()
        if len(sizes) > AT_ONCE_FILES or sum(sizes) > AT_ONCE_BYTES or any(map(is_archive, upload.files.rglob("*"))):
            if status := job_with_key(workspace, "survey_files", upload.id):
                return status
            request, link = {"upload": upload.id}, f"/records?upload={upload.id}"
            order = Order("survey_files", "Look at the upload", request, upload.id, quick=True, link=link)
            return queue.job_status(workspace, queue.submit(workspace, order))
        survey_upload(upload)
    return None


def forget_survey_job(workspace: Workspace, upload: Upload) -> None:
    if status := job_with_key(workspace, "survey_files", upload.id):
        queue.delete(workspace, status.id)


def start_import(workspace: Workspace, upload: Upload, cohort: str, subject_pattern: str = "") -> str:
    """Whatever can be refused at once is refused here, while the user can still correct it."""
    survey = saved_survey(upload)
    if not (cohort := cohort.strip()):
        raise InputError("A cohort needs a name. Type one.")
    if subject_pattern := subject_pattern.strip():
        subjects_by_pattern(subject_pattern, [])
    if survey is None or not (corrected_sources(upload, survey) or survey.batch.table_contents):
        raise InputError("Every file is left out, so there is nothing to import. Include some, or discard them.")
    if not corrected_sources(upload, survey):
        cohort_by_name(workspace, cohort)  # tables alone make no cohort
    forget_survey_job(workspace, upload)
    earlier = job_with_key(workspace, "import_files", upload.id)
    if earlier and earlier.can_retry:
        queue.delete(workspace, earlier.id)  # or it would run again with its old cohort
    request = {"upload": upload.id, "cohort": cohort, "subject_pattern": subject_pattern}
    order = Order("import_files", f"Import into {cohort}", request, upload.id, quick=True, link=REPORT_LINK)
    return queue.submit(workspace, order)


def fetch_order(name: str, cohort: str | None = None) -> Order:
    """For a public data set, which goes into a cohort of its own name unless another is given."""
    request = {"name": name, "cohort": cohort or name}
    return Order("fetch", f"Fetch {data_set(name).title}", request, quick=True, link=REPORT_LINK)


def run_import(job: Job, batch: Batch, corrected: Sequence[tuple[Source, Correction]]) -> None:
    """Import into the request's `cohort`, and leave the report in the job's folder."""

    def with_progress() -> Iterator[tuple[Source, Correction]]:
        for done, pair in enumerate(corrected):
            job.progress("Importing", done, len(corrected))
            yield pair

    pattern = job.request.get("subject_pattern")
    report = import_batch(job.workspace, job.request["cohort"], batch, with_progress(), pattern)
    with atomic_file(job.folder / REPORT_NAME) as file:
        file.write(TypeAdapter(ImportReport).dump_json(report))
    job.set_message(report.outcome())
    if report.cohort_id is not None and job.status.lane != "terminal":  # a command leaves no process behind
        prepare_table(job.workspace, report.cohort_id)


def import_report(workspace: Workspace, job_id: str) -> ImportReport | None:
    path = workspace.folder("jobs", job_id) / REPORT_NAME
    return TypeAdapter(ImportReport).validate_json(path.read_bytes()) if path.exists() else None


def start_rating(workspace: Workspace, cohort_id: int, again: bool = False) -> JobStatus | None:
    """The job that finds the share of good beats for records that lack it. One that was stopped needs `again`."""
    if not unrated_ids(workspace, cohort_id):
        return None
    earlier = [job for job in queue.list_jobs(workspace, "rate_beats") if job.request["cohort_id"] == cohort_id]
    if earlier and (earlier[0].active or (earlier[0].state != "done" and not again)):
        return earlier[0]
    for job in earlier:
        queue.delete(workspace, job.id)
    order = Order("rate_beats", "Rate the beats", {"cohort_id": cohort_id}, link=f"/records?cohort={cohort_id}")
    return queue.job_status(workspace, queue.submit(workspace, order))
