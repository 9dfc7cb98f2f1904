"""With this folder on PYTHONPATH, a job's own process finds the kinds of job that lie here."""

import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[3]))
importlib.import_module("core.workflows.job_kinds").KINDS["probe"] = "tests.jobs.probe.probe:run"
