"""Tasks on Dask distributed. Samples travel with each task, so workers need no shared disk."""

import asyncio
import logging
import os
import queue
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from core.errors import InputError
from core.jobs.local import CRASHED, HEARTBEAT_S, use_one_thread
from core.jobs.processes import ONE_THREAD
from core.jobs.tasks import Outcome, Task, attempt, failure
from core.version import installed_version

CONNECT_TIMEOUT_S = 10
NO_WORKER_TIMEOUT_S = 120
COUNT_WORKERS_EVERY_S = 2.0


class ClusterWorkers:
    def __init__(self, address: str, log: Callable[[str], None]) -> None:
        from distributed import Client

        self._address, self._log = address, log
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its troubles are reported here in plain words
        try:
            self._client = Client(address, timeout=_connect_timeout(), set_as_default=False)
        except (OSError, ValueError) as error:
            raise _unreachable(address) from error

    def run(self, tasks: Sequence[Task], heartbeat: Callable[[], None]) -> Iterator[tuple[int, Outcome]]:
        """Yield outcomes as tasks end. The scheduler itself gives a dead worker's tasks to the others."""
        waiting = list(range(len(tasks)))[::-1]
        running: dict[Any, int] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for n_threads in self._capacity():
            heartbeat()
            while waiting and len(running) < 2 * n_threads:
                index = waiting.pop()
                arguments = attempt(tasks[index].arguments, ())
                if arguments.error:
                    yield index, arguments
                    continue
                future = self._submit(tasks[index].function, arguments.value)
                running[future] = index
                future.add_done_callback(ended.put)
            if not (waiting or running):
                return
            try:
                future = ended.get(timeout=HEARTBEAT_S)
            except queue.Empty:
                continue
            yield running.pop(future), self._outcome(future)

    def close(self) -> None:
        self._client.close(timeout=CONNECT_TIMEOUT_S)

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would be lost with its worker
            return self._client.submit(_Call(function, arguments, installed_version()), pure=False)

    def _outcome(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return Outcome(error=CRASHED)
        except Exception as error:
            if future.cancelled():
                raise _unreachable(self._address) from None
            return failure(error)

    def _capacity(self) -> Iterator[int]:
        """The cluster's threads, as machines come and go."""
        last_had_workers = time.monotonic()
        known = -1
        while True:
            try:
                n_threads = sum(self._client.nthreads().values())
            except Exception as error:  # a lost connection surfaces in many forms
                raise _unreachable(self._address) from error
            if n_threads != known:
                self._log(f"Workers on the cluster: {n_threads}." if n_threads else "Waiting for a worker to join.")
            known, counted = n_threads, time.monotonic()
            if n_threads:
                last_had_workers = counted
            elif counted - last_had_workers > NO_WORKER_TIMEOUT_S:
                raise InputError(
                    f"The scheduler {self._address} has no worker. Run `dicrotic worker {self._address}`, and retry."
                )
            while time.monotonic() - counted < COUNT_WORKERS_EVERY_S:
                yield n_threads


class _Call:
    """A call, wrapped so that Dask does not search its arguments for tasks of its own."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], version: str) -> None:
        self.function, self.arguments, self.version = function, arguments, version
        self.__name__ = function.__name__

    def __call__(self) -> Outcome:
        if installed_version() != self.version:
            return Outcome(error="A worker runs another version of Dicrotic. Install the same one on every machine.")
        return attempt(self.function, self.arguments)


def serve_cluster(address: str, n_processes: int) -> None:
    """Join a scheduler with single-threaded workers, each restarted if it dies, until the scheduler closes."""
    from distributed import Nanny

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    options = {"nthreads": 1, "env": ONE_THREAD, "preload": ["dicrotic"], "memory_limit": 0, **quiet}

    async def work() -> None:
        nannies = []
        try:
            for _ in range(n_processes):
                nannies.append(Nanny(address, **options))
            await asyncio.gather(*nannies)
            await asyncio.gather(*(nanny.finished() for nanny in nannies))
        finally:
            await asyncio.gather(*(nanny.close() for nanny in nannies))

    ClusterWorkers(address, lambda _: None).close()  # a wrong address gets a plain answer, and quickly
    use_one_thread()
    asyncio.run(work())


def _connect_timeout() -> int | str:
    """Dask's own variable sets it. Its default, half a minute, is too long to wait for a mistyped address."""
    return os.environ.get("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", CONNECT_TIMEOUT_S)


def _unreachable(address: str) -> InputError:
    return InputError(
        f"No Dask scheduler answers at {address}. Check the address (as in tcp://host:8786) and that "
        "`dask scheduler` runs there, and retry."
    )
