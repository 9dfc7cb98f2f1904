"""What a subject-day of ECG, PPG and ICG costs in CPU time and disk, scaled up from a simulated record.

python -m benchmarks.scale
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from core.signals.preset import Preset
from core.simulation import Scenario, simulate
from core.store.cohorts import ensure_cohort
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.beats import record_analysis
from core.workflows.warm_up import run_detectors

DURATION_S, FS_HZ = 3600, 250
PER_DAY = 86400 / DURATION_S


@contextmanager
def cost(step: str, folder: Path) -> Iterator[None]:
    began = time.process_time()
    yield
    cpu_s, n_bytes = (
        time.process_time() - began,
        sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()),
    )
    print(f"{step}: {PER_DAY * cpu_s:.1f} CPU-s and {PER_DAY * n_bytes / 1e6:.0f} MB per subject-day")


def main() -> None:
    run_detectors("ecg", "ppg", "icg")
    record = simulate(Scenario(duration_s=DURATION_S, fs_hz=FS_HZ)).record
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        workspace = Workspace(folder)
        with cost("Storing the samples", workspace.root / "records"):
            info = add_record(workspace, ensure_cohort(workspace, "Scale").id, record)
        with cost("Beats, points, quality and timing", workspace.root / "cache"):
            record_analysis(workspace, info, Preset())


if __name__ == "__main__":
    main()
