"""Our local workers against joblib's loky: `python -m benchmarks.workers [N_WORKERS]...`.

Each pool, in a fresh process, loads the libraries that training needs and then analyses the PPG-BP segments in the
folder that DICROTIC_DATA names. CPU time is that of all its processes. A ratio above 1 means that ours is better.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

from core.jobs import local
from core.jobs.processes import ONE_THREAD
from core.jobs.tasks import Task
from core.workflows.job_kinds import TRAINING_IMPORTS

N_SEGMENTS, N_SEGMENTS_WITH_KILL = 300, 40


class LokyWorkers(local.LocalWorkers):
    """Loky starts and ends the processes. It too gives up the whole pool when one dies, so `run` is needed as it is."""

    def _begin(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        prepare = {"initializer": load, "initargs": (self._modules,), "env": ONE_THREAD}
        self._starting = Future()
        self._starting.set_result(ProcessPoolExecutor(self.n_workers, **prepare))

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


POOLS = {"ours": local.LocalWorkers, "loky": LokyWorkers}


def load(modules: tuple[str, ...]) -> None:
    """With the same savings as our workers have."""
    for module in ("core.jobs.worker_preload", *modules):
        __import__(module)


def meet(folder: Path, n_workers: int) -> int:
    """Ends only once every worker is up."""
    (folder / str(os.getpid())).touch()
    while len(list(folder.iterdir())) < n_workers:
        time.sleep(0.02)
    return os.getpid()


def count_pulses(path: Path) -> int:
    import dicrotic

    return len(dicrotic.analyze(dicrotic.read_record(path, fs_hz=1000)).tables.get("ppg", ()))


def segment_files() -> list[Path]:
    return sorted(Path(os.environ["DICROTIC_DATA"], "ppg-bp", "0_subject").glob("*.txt"))[:N_SEGMENTS]


def family() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def measure(pool: str, n_workers: int) -> dict[str, float]:
    figures: dict[str, float] = {}
    cpu_s: dict[int, float] = {}

    def note_cpu() -> float:
        """A process that has ended keeps its last reading."""
        for process in family():
            with suppress(psutil.Error):
                cpu_s[process.pid] = sum(process.cpu_times()[:2])
        return sum(cpu_s.values())

    @contextmanager
    def timed(stage: str) -> Iterator[None]:
        cpu_before_s, start_s = note_cpu(), time.perf_counter()
        yield
        figures[f"{stage}, wall s"] = time.perf_counter() - start_s
        figures[f"{stage}, CPU s"] = note_cpu() - cpu_before_s

    def outcomes(function, arguments, heartbeat=lambda: None):
        return workers.run([Task("", "", function, partial(tuple, each)) for each in arguments], heartbeat)

    segments = [(path,) for path in segment_files()]
    with tempfile.TemporaryDirectory() as folder, timed("Start-up"):
        workers = POOLS[pool](n_workers, TRAINING_IMPORTS)
        pids = [outcome.value for _, outcome in outcomes(meet, [(Path(folder), n_workers)] * 2 * n_workers)]
    if sys.platform == "linux":
        figures["Memory, MB"] = sum(process.memory_full_info().pss for process in family()) / 1e6
    with timed("Throughput"):
        pulses = {index: outcome.value for index, outcome in outcomes(count_pulses, segments)}
    assert sum(pulses.values()) > N_SEGMENTS
    with timed("A killed worker"):
        for n_done, (index, outcome) in enumerate(outcomes(count_pulses, segments[:N_SEGMENTS_WITH_KILL])):
            assert outcome.value == pulses[index]
            if n_done == N_SEGMENTS_WITH_KILL // 4:
                note_cpu()
                psutil.Process(pids[0]).kill()
    next(outcomes(time.sleep, [(0,), *[(600,)] * 2 * n_workers]))
    with timed("Cancelling"):
        workers.close()
    return figures


def in_a_fresh_process(pool: str, n_workers: int) -> dict[str, float]:
    script = f"import json; from benchmarks.workers import measure; print(json.dumps(measure({pool!r}, {n_workers})))"
    return json.loads(subprocess.check_output([sys.executable, "-c", script], env=os.environ | ONE_THREAD))


if __name__ == "__main__":
    count_pulses(segment_files()[0])  # or the first pool would pay for compiling the detectors
    for n_workers in map(int, sys.argv[1:] or ["2", "4"]):
        ours, loky = (in_a_fresh_process(pool, n_workers) for pool in POOLS)
        print(f"{f'{n_workers} workers':26}{'ours':>9}{'loky':>9}{'ratio':>9}")
        for name, figure in ours.items():
            print(f"{name:26}{figure:9.2f}{loky[name]:9.2f}{loky[name] / max(figure, 0.01):9.2f}")
