"""How long the Records page takes with 10,000 records: `python -m benchmarks.record_list`."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from core.record import Channel, Record
from core.store.cohorts import ensure_cohort
from core.store.records import add_record
from core.store.workspace import Workspace
from core.workflows.cohort_checks import cohort_findings
from core.workflows.record_list import listed_records

N_RECORDS = 10_000


def fill(workspace: Workspace) -> int:
    """The list reads no samples, so one record's row is copied."""
    cohort = ensure_cohort(workspace, "large")
    channels = tuple(Channel(kind, kind, "", 125.0, np.arange(1250.0)) for kind in ("ecg", "ppg", "abp"))
    first = add_record(workspace, cohort.id, Record("0_0", channels), "0")
    with workspace.transaction() as db:
        db.executemany(
            "INSERT INTO records (id, name, subject, digest, cohort_id, simulated, channels, warnings, created) "
            "SELECT ?1, ?2, ?3, ?1, cohort_id, simulated, channels, warnings, created FROM records WHERE id = ?4",
            [(f"d{n:012d}", f"{n // 4}_{n % 4}", str(n // 4), first.id) for n in range(1, N_RECORDS)],
        )
        db.execute("INSERT OR IGNORE INTO summaries SELECT id, (rowid % 100) / 100.0 FROM records")
    return cohort.id


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        cohort_id, cpu_s = fill(workspace), {}
        for step in (listed_records, cohort_findings):
            began = time.process_time()
            step(workspace, cohort_id)
            cpu_s[step.__name__] = round(time.process_time() - began, 3)
    print(json.dumps({"n_records": N_RECORDS, "cpu_s": cpu_s}))


if __name__ == "__main__":
    main()
