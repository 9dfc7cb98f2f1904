"""Driving the job in probe/, and watching what its processes do."""

import json
import random
import time
from pathlib import Path

import psutil

from core.jobs import queue
from core.jobs.queue import Order

FOLDER = Path(__file__).parent / "probe"


def eventually(condition, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "It never happened"
        time.sleep(0.05)
    return result


def expected(*names):
    return [random.Random(name).random() for name in names]


def runs(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Probe:
    def __init__(self, workspace, marks):
        self.workspace, self.marks = workspace, marks
        marks.mkdir()

    def request(self, *tasks, cost_s=0.0, **more):
        return {"tasks": tasks, "marks": str(self.marks), "cost_s": cost_s, **more}

    def order(self, *tasks, key=None, quick=False, title="Probe", link="", **more):
        return Order("probe", title, self.request(*tasks, **more), key, quick, link)

    def submit(self, *tasks, **more):
        return queue.submit(self.workspace, self.order(*tasks, **more))

    def status(self, job_id):
        return queue.job_status(self.workspace, job_id)

    def ended(self, job_id):
        eventually(lambda: not self.status(job_id).active)
        return self.status(job_id)

    def results(self, job_id):
        return json.loads((queue.job_folder(self.workspace, job_id) / "results.json").read_text())

    def starts(self, task):
        """The id of the process, for each time that the task was started."""
        return [int(mark.name.split(".")[1]) for mark in self.marks.glob(f"{task}.*")]

    def leader(self, job_id):
        return psutil.Process(int(self.status(job_id).owner.split("@")[0]))

    def release(self):
        (self.marks / "go").touch()

    def cancel_all(self):
        self.release()
        for status in queue.list_jobs(self.workspace):
            queue.cancel(self.workspace, status.id)
