"""Jobs in the foreground, with a progress bar."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from tqdm import tqdm

from core.errors import InputError
from core.jobs.job import Job
from core.jobs.local import use_one_thread
from core.jobs.queue import Order
from core.jobs.runner import SCHEDULER_VARIABLE, run_now, unlisted_job
from core.store.jobs import JobStatus
from core.store.workspace import Workspace

SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", envvar=SCHEDULER_VARIABLE, help="Compute on this Dask cluster."),
]


def run_in_terminal(workspace: Workspace, order: Order, scheduler: str | None = None) -> JobStatus:
    """Run a listed job to its end, and raise its message if it fails."""
    use_one_thread()
    with _progress_bar() as show:
        status = run_now(workspace, order, scheduler=scheduler, on_progress=show)
    if status.state == "cancelled":
        raise InputError(f"{order.title} was cancelled in the dashboard. Run the command again to go on from there.")
    if status.state != "done":
        raise InputError(status.message)
    return status


@contextmanager
def terminal_job(workspace: Workspace, scheduler: str | None = None) -> Iterator[Job]:
    """A job for a command whose only result is the file that it writes."""
    use_one_thread()
    with _progress_bar() as show, unlisted_job(workspace, scheduler, show) as job:
        yield job


@contextmanager
def temporary_workspace() -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as folder:
        yield Workspace(folder)


@contextmanager
def _progress_bar() -> Iterator[Callable[[JobStatus], None]]:
    layout = "{desc} {percentage:3.0f}%|{bar}| {n}/{total}{postfix}"
    with tqdm(total=1, leave=False, disable=not sys.stderr.isatty(), bar_format="{desc}") as bar:

        def show(status: JobStatus) -> None:
            left_s = status.time_left_s
            bar.n, bar.total, bar.desc = status.done, status.total, status.stage
            bar.bar_format = layout if status.total else "{desc}"
            bar.set_postfix_str(f"{tqdm.format_interval(left_s)} left" if left_s else "")

        yield show
