"""The workspace that this server shows."""

from functools import cache

from core.jobs.queue import watch_jobs
from core.limits import switched_on
from core.store.workspace import Workspace
from core.workflows.demo import ensure_demo
from core.workflows.housekeeping import keep_house
from core.workflows.warm_up import warm_up


@cache
def workspace() -> Workspace:
    return Workspace(read_only=switched_on("DICROTIC_READ_ONLY"))


def prepare_workspace() -> None:
    """Give a first visit something to look at, take up jobs that were cut short, and keep the workspace tidy."""
    if not switched_on("DICROTIC_NO_DEMO"):
        ensure_demo(Workspace())
    watch_jobs(workspace())
    keep_house(workspace())
    warm_up()
