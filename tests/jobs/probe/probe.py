"""A job whose tasks leave a mark when they start, and do as their names say."""

import json
import os
import random
import time
from functools import partial
from pathlib import Path

from core.errors import InputError
from core.jobs.tasks import Task


def perform(name, marks, ballast):
    marks = Path(marks)
    (marks / f"{name}.{os.getpid()}.{time.monotonic_ns()}").touch()
    if name.startswith("wait"):
        while not (marks / "go").exists():
            time.sleep(0.02)
    if name == "refuse" and not (marks / "go").exists():
        raise InputError("This task was refused.")
    if name == "crash":
        os._exit(1)
    return random.Random(name).random()


def arguments(name, request):
    return name, request["marks"], bytes(request.get("ballast_bytes", 0))


def run(job):
    request = job.request
    if request.get("fault"):
        raise ZeroDivisionError("a fault in the job itself")
    scope = f"probe {request['marks']}"  # or the cache would answer one test's task with another's
    tasks = [
        Task(f"{scope} {name}", name, perform, partial(arguments, name, request), cost_s=request["cost_s"])
        for name in request["tasks"]
    ]
    outcomes = job.run_tasks("Probing", tasks)
    (job.folder / "results.json").write_text(json.dumps([outcome.error or outcome.value for outcome in outcomes]))
