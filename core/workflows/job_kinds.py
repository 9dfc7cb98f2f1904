"""The workflow behind each kind of job. Workspaces store the kinds, so none is ever renamed or removed."""

from pkgutil import resolve_name

from core.jobs.job import Job
from core.store.jobs import JobStatus, list_jobs
from core.store.workspace import Workspace

KINDS = {
    "apply_model": "core.workflows.prediction:apply_model_job",
    "apply_preset": "core.workflows.tuning:apply_preset_job",
    "auto_tune": "core.workflows.tuning:auto_tune_job",
    "compare_presets": "core.workflows.tuning:compare_presets_job",
    "features": "core.workflows.feature_table:features_job",
    "fetch": "core.workflows.importing:fetch_job",
    "import_files": "core.workflows.importing:import_files_job",
    "rate_beats": "core.workflows.record_list:rate_beats_job",
    "refit": "core.workflows.prediction:save_model_job",
    "summary": "core.workflows.summary:summary_job",
    "survey_files": "core.workflows.import_preview:preview_files_job",
    "timing_study": "core.workflows.timing_study:timing_study_job",
    "train": "core.workflows.training:train_job",
    "verify": "core.workflows.verification:verify_job",
}
"""Named, not imported, so that a job's process loads only the workflow that it runs."""
SOURCE_JOBS = {"refit": "run", "apply_model": "model"}
"""The kinds that build on another job's results, and the key of their request that names it."""
TRAINING_IMPORTS = (
    "core.models.validation.protocols", "core.features.table.measuring", "sklearn.ensemble", "sklearn.svm", "shap",
)  # fmt: skip


def dependent_jobs(workspace: Workspace) -> dict[str, list[JobStatus]]:
    """By a job's id, the jobs that build on its results."""
    dependents: dict[str, list[JobStatus]] = {}
    for kind, key in SOURCE_JOBS.items():
        for job in (job for job in list_jobs(workspace, kind) if key in job.request):
            dependents.setdefault(job.request[key], []).append(job)
    return dependents


def perform(job: Job) -> None:
    """Do the work of a job. Training's workers load their libraries while this process is loading its own."""
    if job.status.kind == "train":
        job.warm_up(*TRAINING_IMPORTS)
    resolve_name(KINDS[job.status.kind])(job)
