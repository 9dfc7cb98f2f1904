"""Compiling the detectors before anybody waits for them. Numba saves its work, so later starts are quick."""

import os
import subprocess
import sys
import threading
from pathlib import Path

from core.version import CORE

_ENTRY = (
    f"import sys; sys.path.insert(0, {str(CORE.parent)!a}); "
    "from core.workflows.warm_up import run_detectors; run_detectors('ecg')"
)


def run_detectors(*kinds: str) -> None:
    from core.signals.analysis import primary_analyses
    from core.signals.preset import Preset
    from core.simulation import Scenario, simulate

    analyses = primary_analyses(simulate(Scenario(duration_s=30, fs_hz=250)).record, Preset())
    for kind in kinds:
        analyses[kind].beats()


def compile_on_another_core() -> None:
    """On a first start, a second process compiles the ECG's code while the server loads and does the PPG's."""
    compiled = Path(os.environ.get("NUMBA_CACHE_DIR") or CORE / "signals" / "ecg")
    if (os.cpu_count() or 1) > 1 and not any(compiled.rglob("*.nbi")):
        quiet = subprocess.DEVNULL  # whatever fails there fails again in the server, where it is reported
        subprocess.Popen([sys.executable, "-P", "-c", _ENTRY], stdin=quiet, stdout=quiet, stderr=quiet)


def warm_up() -> None:
    """Load the compiled code into this process, or compile what is missing, without holding up its start."""

    def load() -> None:
        from core.models.recipe import Recipe
        from core.workflows.training import versions

        run_detectors("ppg", "ecg", "icg")
        versions(Recipe())

    threading.Thread(target=load, name="warm-up", daemon=True).start()
