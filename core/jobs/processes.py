"""The processes behind jobs: starting them, telling whether they live, and ending them."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from core.store.workspace import Workspace
from core.version import CORE

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
"""Tasks are the unit of parallel work. One thread each also keeps sums, and so results, equal on any machine size."""

GRACE_S = 0.8
"""How long a cancelled job may tidy up before it is killed."""
LOW_PRIORITY = 10
ROOT = str(CORE.parent)
_ENTRY = (
    f"import gc, sys; gc.set_threshold(200_000); sys.path.insert(0, {ROOT!a}); import dicrotic; "
    "from core.jobs.runner import main; main()"
)
"""It runs the very code that started it, whatever else is installed."""


def log_path(workspace: Workspace, job_id: str) -> Path:
    return workspace.folder("jobs", job_id) / "log.txt"


def life_lock(workspace: Workspace, job_id: str) -> FileLock:
    """Held by the process that runs the job. The system lets go of it however that process ends."""
    return FileLock(workspace.folder("jobs", job_id) / "running.lock")


def identity(pid: int) -> str:
    """A process id with its start, since ids are used again. Counted from boot, as the clock may be set."""
    return f"{pid}@{psutil.Process(pid).create_time() - psutil.boot_time():.1f}"


def _process(owner: str) -> psutil.Process | None:
    with suppress(psutil.Error, ValueError):
        pid, start = owner.partition("/")[0].split("@")
        process = psutil.Process(int(pid))
        if abs(process.create_time() - psutil.boot_time() - float(start)) < 1.5 and _runs(process):
            return process
    return None


def _runs(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def is_alive(workspace: Workspace, job_id: str, owner: str) -> bool:
    """The lock also speaks for a process in another container; the process, for one that has yet to take the lock."""
    if _process(owner):
        return True
    try:
        with life_lock(workspace, job_id).acquire(blocking=False):
            return False
    except Timeout:
        return True


def launch(workspace: Workspace, job_id: str) -> str:
    """Start a fresh interpreter that outlives this one, and return its identity. Forking after OpenMP can hang.

    The identity ends in a token by which the child knows that it is meant: on Windows its id is not the one started.
    """
    token = os.urandom(8).hex()
    # -P keeps the working folder off the path, where a user's own core.py could shadow ours.
    command = [sys.executable, "-P", "-c", _ENTRY, str(workspace.root), job_id, token]
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        flags |= subprocess.BELOW_NORMAL_PRIORITY_CLASS
    log_path(workspace, job_id).parent.mkdir(parents=True, exist_ok=True)
    with log_path(workspace, job_id).open("ab") as log:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
            creationflags=flags,
        )
    owner = f"{identity(child.pid)}/{token}"
    threading.Thread(target=child.wait, daemon=True).start()  # leaves no zombie
    return owner


def lower_priority() -> None:
    """Pages come first. Worker processes inherit this."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.nice(LOW_PRIORITY)
            if os.getsid(0) == os.getpid():  # Linux may share the processor among sessions first
                Path("/proc/self/autogroup").write_text(str(LOW_PRIORITY))


def end(owner: str) -> None:
    """End a background job's process and all that it started."""
    if not (leader := _process(owner)):
        return
    family = [leader]
    with suppress(psutil.Error):
        family += leader.children(recursive=True)
        leader.terminate()
    _wait_for([leader], GRACE_S)
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader.pid, signal.SIGKILL)
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    _wait_for(family, GRACE_S)


def _wait_for(processes: list[psutil.Process], timeout_s: float) -> None:
    """Unlike `psutil.wait_procs`, this takes a zombie for gone: in a container nobody may collect it."""
    deadline = time.monotonic() + timeout_s
    while any(map(_runs, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
