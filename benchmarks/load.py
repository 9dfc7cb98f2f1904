"""Many browsers pan and tune on one server while a job trains.

    python -m benchmarks.load [--seconds 600] [--browsers 30] [--workers 2]

The browsers are simulated: they call the callbacks that a real one would, on the simulated cohort, and draw nothing.
Targets: no errors, 95 % of waveform requests within 500 ms, and flat memory. That is the workers' own memory: mapped
files (libraries and samples) are shared and can be dropped at any time, and would make any growth look smaller.
"""

import argparse
import json
import random
import sys
import tempfile
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil

from components.widgets.job_tray import CLOSED_POLL_MS
from core.jobs import queue
from core.models.recipe import Recipe
from core.parameters import with_values
from core.signals.preset import Preset
from core.store.cohorts import list_cohorts
from core.store.records import RecordInfo, list_records
from core.store.workspace import Workspace
from core.workflows.training import start_training
from tests.server import serving
from tests.tab import Tab

PAUSE_S = (1.0, 3.0)
"""Between two actions of one person, who never rests."""
VIEW_S = 8.0
ARRIVAL_S = 10.0
"""The browsers open their pages within this time, before the clock starts."""
TARGET_MS, MOST_GROWTH_PCT = 500, 5


@dataclass
class Tally:
    counting: threading.Event = field(default_factory=threading.Event)
    stop: threading.Event = field(default_factory=threading.Event)
    times_ms: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: list[str] = field(default_factory=list)


class Browser:
    """Every third one is on Tune, where every other action changes a setting. The others pan on Review."""

    def __init__(self, url: str, index: int, record: RecordInfo, tally: Tally) -> None:
        self.url, self.record, self.tally, self.chance = url, record, tally, random.Random(index)
        self.page = "tune" if index % 3 == 0 else "review"
        self.start_s = self.chance.uniform(0, record.duration_s - VIEW_S)

    def browse(self) -> None:
        self.tally.stop.wait(self.chance.uniform(0, ARRIVAL_S))
        tab, polled = None, time.monotonic()
        while not self.tally.stop.wait(self.chance.uniform(*PAUSE_S) if tab else 0.1):
            try:
                tab = tab or self._open()
                self._tune(tab) if self.page == "tune" and self.chance.random() < 0.5 else self._pan(tab)
                if time.monotonic() - polled > CLOSED_POLL_MS / 1000:
                    polled = time.monotonic()
                    tab.set("jobs-tick", "n_intervals", 1)
                self.tally.errors += tab.errors
                tab.errors.clear()
            except Exception as error:
                self.tally.errors.append(repr(error))

    def _open(self) -> Tab:
        tab = Tab(self.url)
        tab.open(f"/{self.page}", record=self.record.id, kind="ppg")
        return tab

    def _pan(self, tab: Tab) -> None:
        self.start_s = (self.start_s + 0.8 * VIEW_S) % (self.record.duration_s - VIEW_S)
        self._draw(tab, "pan", "view", [self.start_s, self.start_s + VIEW_S])

    def _tune(self, tab: Tab) -> None:
        """A new value, so that no cache can answer. Then the whole record's figures, as on the page."""
        changes = json.dumps({"ppg.filter.low_pass_hz": self.chance.uniform(8, 20)})
        self._draw(tab, "tune", "kept", tab.props["tune-kept"]["data"] | {"changes": changes})
        tab.set("tune-ask", "data", {"question": 1})

    def _draw(self, tab: Tab, action: str, store: str, value: object) -> None:
        plot, counted, began = f"{self.page}-plot", self.tally.counting.is_set(), time.perf_counter()
        tab.props[plot]["figure"] = None
        tab.set(f"{self.page}-{store}", "data", value, only=f"{plot}.figure")
        if counted:
            self.tally.times_ms[action].append(1000 * (time.perf_counter() - began))
        if not (tab.props[plot]["figure"] or {}).get("data"):
            self.tally.errors.append(f"No waveform came after a {action}")


def watch(workspace: Workspace, workers: list[psutil.Process], seconds: float, tally: Tally) -> list[float]:
    """Keep a training job running, and return the workers' memory in MB, second by second."""
    memory_mb, run_id, end = [], None, time.monotonic() + seconds
    while time.monotonic() < end:
        status = queue.job_status(workspace, run_id) if run_id else None
        if status and status.state == "failed":
            tally.errors.append(f"Training failed: {status.message}")
        if not (status and status.active):
            recipe = with_values(Recipe(), {"seed": len(memory_mb)})
            run_id = start_training(workspace, list_cohorts(workspace)[0], recipe, Preset())
        memory_mb.append(sum(map(own_memory_mb, workers)))
        time.sleep(1)
    return memory_mb


def own_memory_mb(worker: psutil.Process) -> float:
    memory = worker.memory_info()
    return (memory.rss - getattr(memory, "shared", 0)) / 1e6  # only Linux tells the mapped files apart


def cpu_s(workers: list[psutil.Process]) -> float:
    return sum(sum(worker.cpu_times()[:2]) for worker in workers)


def report(tally: Tally, memory_mb: list[float]) -> bool:
    times_ms = {**tally.times_ms, "all": [each for own in tally.times_ms.values() for each in own]}
    for action, own in times_ms.items():
        median, slow, slowest = np.percentile(own or [np.nan], [50, 95, 100])
        print(f"{action:>5}: {len(own):6} requests, median {median:.0f} ms, 95 % {slow:.0f} ms, most {slowest:.0f} ms")
    fifths = [float(np.median(part)) for part in np.array_split(memory_mb, 5)]
    growth_pct = 100 * (fifths[-1] / fifths[1] - 1)  # the bounded caches fill in the first fifth
    print(f"Workers' own memory in each fifth: {', '.join(f'{mb:.0f}' for mb in fifths)} MB ({growth_pct:+.1f} %)")
    print(f"Errors: {len(tally.errors)}", *sorted(set(tally.errors))[:5], sep="\n")
    return not tally.errors and slow <= TARGET_MS and growth_pct <= MOST_GROWTH_PCT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"seconds": 600, "browsers": 30, "workers": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options, tally = parser.parse_args(), Tally()
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        serving(Path(folder) / "workspace", "--workers", str(options.workers)) as server,
    ):
        workspace = Workspace(server.workspace)
        records = list_records(workspace)
        browsers = [Browser(server.url, i, records[i % len(records)], tally) for i in range(options.browsers)]
        threads = [threading.Thread(target=browser.browse, daemon=True) for browser in browsers]
        try:
            for thread in threads:
                thread.start()
            time.sleep(ARRIVAL_S + PAUSE_S[1])
            children = psutil.Process(server.process.pid).children()
            workers = [
                child for child in children if child.status() != psutil.STATUS_ZOMBIE and "serve" in child.cmdline()
            ]
            tally.counting.set()
            began, cpu_before_s = time.monotonic(), cpu_s(workers)
            memory_mb = watch(workspace, workers, max(options.seconds, 10), tally)
            busy_cores = (cpu_s(workers) - cpu_before_s) / (time.monotonic() - began)
            n_runs = sum(status.state == "done" for status in queue.list_jobs(workspace, "train"))
        finally:
            tally.stop.set()
            for status in queue.list_jobs(workspace):
                queue.cancel(workspace, status.id)
        for thread in threads:
            thread.join()
        tally.errors += ["A traceback is in the server's log"] * server.log.read_text().count("Traceback")
    print(f"{options.browsers} browsers, {len(workers)} workers, {psutil.cpu_count()} cores, {options.seconds} s")
    print(f"The workers kept {busy_cores:.2f} cores busy, and {n_runs} training runs ended meanwhile")
    sys.exit(0 if report(tally, memory_mb) else "A target was missed.")


if __name__ == "__main__":
    main()
