"""Tasks on this machine's other cores. `benchmarks/workers.py` measures this against joblib's loky."""

import importlib
import mmap
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.reduction import ForkingPickler
from typing import Any

import psutil

from core.errors import InputError
from core.jobs.processes import ONE_THREAD, ROOT
from core.jobs.tasks import Outcome, Task, attempt, failure

WORKERS_VARIABLE = "DICROTIC_WORKERS"
BYTES_PER_WORKER = 600 * 10**6
"""A worker with scikit-learn, SHAP and a fold in memory."""
MOST_WORKERS = 32
HEARTBEAT_S = 0.25
CRASHED = "Its process died, perhaps for lack of memory. Free some, and retry."


def worker_count() -> int:
    """DICROTIC_WORKERS, else as many as the cores and the free memory allow."""
    if text := os.environ.get(WORKERS_VARIABLE):
        if not text.isdecimal() or int(text) < 1:
            raise InputError(f"{WORKERS_VARIABLE} is {text!r}. Set a whole number from 1 up, or unset it.")
        return int(text)
    from joblib import cpu_count  # unlike os.cpu_count, it knows a container's quota

    return max(min(cpu_count(), psutil.virtual_memory().available // BYTES_PER_WORKER, MOST_WORKERS), 1)


class LocalWorkers:
    """Processes that are kept from one stage to the next. They start in the background."""

    def __init__(self, n_workers: int, modules: Sequence[str] = ()) -> None:
        self.n_workers, self._modules = n_workers, tuple(modules)
        self._begin()

    @property
    def ready(self) -> bool:
        return self._starting.done()

    @property
    def _pool(self) -> ProcessPoolExecutor:
        return self._starting.result()

    def _begin(self) -> None:
        self._others = set(multiprocessing.active_children())
        self._fork_server = _start_fork_server(self._modules)
        starter = ThreadPoolExecutor(1)
        self._starting = starter.submit(self._start)
        starter.shutdown(wait=False)

    def _start(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("forkserver" if self._fork_server else "spawn")
        pool = ProcessPoolExecutor(self.n_workers, context, _prepare_worker, (self._modules,))
        for _ in range(self.n_workers):  # a pool starts a process only when given work
            pool.submit(os.getpid)
        return pool

    def run(self, tasks: Sequence[Task], heartbeat: Callable[[], None]) -> Iterator[tuple[int, Outcome]]:
        """Yield outcomes as tasks end. When a worker dies, the tasks under way run again alone, to find the culprit."""
        _send_mapped_samples_by_name()
        while not wait([self._starting], HEARTBEAT_S).done:
            heartbeat()
        waiting, suspects = deque(range(len(tasks))), deque[int]()
        running: dict[Future[Outcome], int] = {}
        while waiting or suspects or running:
            alone = bool(suspects)
            line = suspects if alone else waiting
            try:
                while line and len(running) < (1 if alone else 2 * self.n_workers):
                    task = tasks[line[0]]
                    arguments = attempt(task.arguments, ())
                    if arguments.error:
                        yield line.popleft(), arguments
                        continue
                    future = self._pool.submit(attempt, task.function, arguments.value)
                    running[future] = line.popleft()
                while running:
                    ended = wait(running, HEARTBEAT_S, FIRST_COMPLETED).done
                    heartbeat()
                    for future in sorted(ended, key=lambda future: future.exception() is not None):
                        outcome = _outcome(future)  # may raise, and the task must then still count as under way
                        yield running.pop(future), outcome
                    if ended:
                        break
            except BrokenProcessPool:
                under_way = list(running.values()) or [line.popleft()]
                if alone:
                    yield under_way[0], Outcome(error=CRASHED)
                else:
                    suspects.extend(under_way)
                running.clear()
                self.close()
                self._begin()

    def close(self) -> None:
        if self._fork_server and not self.ready:
            _end(self._fork_server)  # which ends the wait for its imports
        started = self._starting.exception() is None
        for process in set(multiprocessing.active_children()) - self._others:
            process.kill()
        if started:
            self._pool.shutdown(cancel_futures=True)
        if self._fork_server:
            _end(self._fork_server)


def _start_fork_server(modules: Sequence[str]) -> psutil.Process | None:
    """On Linux, a fresh process that imports the libraries once for all workers. It runs nothing, so it can fork."""
    if sys.platform != "linux":
        return None
    from multiprocessing import forkserver, resource_tracker

    forkserver.set_forkserver_preload(["core.jobs.worker_preload", "core.jobs.local", *modules])
    path = os.pathsep.join(filter(None, [ROOT, os.environ.get("PYTHONPATH")]))
    resource_tracker.ensure_running()  # a child too, which must not be taken for it
    before, others = dict(os.environ), set(psutil.Process().children())
    os.environ.update(ONE_THREAD, PYTHONPATH=path, PYTHONSAFEPATH="1")
    try:
        forkserver.ensure_running()
    except OSError:  # its socket needs a temporary folder with a short path
        return None
    finally:
        for name in (*ONE_THREAD, "PYTHONPATH", "PYTHONSAFEPATH"):
            del os.environ[name]
        os.environ.update(before)
    return next(iter(set(psutil.Process().children()) - others), None)


def _end(process: psutil.Process) -> None:
    """Kill the fork server. It is left for `multiprocessing` to collect, which then knows to start another."""
    with suppress(psutil.Error, ChildProcessError):
        process.kill()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)


def _outcome(future: Future[Outcome]) -> Outcome:
    error = future.exception()
    if isinstance(error, BrokenProcessPool):
        raise error
    return failure(error) if error else future.result()


def _prepare_worker(modules: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    use_one_thread()
    for module in modules:
        with suppress(Exception):  # the task that needs the module will report it
            importlib.import_module(module)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def use_one_thread() -> None:
    """For the libraries that are loaded already, and those still to come."""
    from threadpoolctl import threadpool_limits

    os.environ.update({name: value for name, value in ONE_THREAD.items() if not name.startswith("NUMBA")})
    threadpool_limits(1)


def _send_mapped_samples_by_name() -> None:
    """A worker on this machine maps a stored channel itself, so that days of signal are never copied through a pipe."""
    import numpy as np  # late, so that the workers start before this process loads it

    def reduce(samples: np.memmap) -> tuple[Any, ...]:
        if isinstance(samples.base, mmap.mmap) and samples.mode == "r" and samples.ndim == 1:
            return np.memmap, (samples.filename, samples.dtype, "r", samples.offset, samples.shape)
        return np.asarray, (np.asarray(samples),)

    ForkingPickler.register(np.memmap, reduce)
