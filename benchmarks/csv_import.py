"""Time and peak memory of reading and of importing a large CSV, beside pandas.read_csv. Each has its own process."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_TIME_RATIO = 1.5
MOST_MEMORY_MB = 500
FS_HZ = 1000
BLOCK_S = 100


def write_table(path: Path, size_bytes: float, stamps: bool) -> None:
    """Time and three signals with six decimals. One second is left out, so that every sample has to be moved."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    signals = np.random.default_rng(0).normal(size=(3, BLOCK_S * FS_HZ)).round(6)
    with path.open("wb") as file:
        file.write(b"time,ECG,PPG,ICG\n")
        first_ms = 0
        while file.tell() < size_bytes:
            ms = first_ms + np.arange(BLOCK_S * FS_HZ)
            times = np.datetime64("2024-03-05T10:00", "ms") + ms if stamps else ms / 1000
            csv.write_csv(pa.table([times, *signals], names=list("tabc")), file, csv.WriteOptions(include_header=False))
            first_ms += BLOCK_S * FS_HZ + (0 if first_ms else FS_HZ)


def measure(reader: str, path: Path) -> dict[str, float]:
    import pandas as pd

    from core.io.batch import ChannelOverrides, gather
    from core.io.reading import read_record
    from core.store.workspace import Workspace
    from core.workflows.importing import import_batch

    def store(file: Path) -> None:
        batch = gather([file], file.parent / "scratch")
        report = import_batch(
            Workspace(file.parent / "workspace"), "large", batch, [(batch.sources[0], ChannelOverrides())]
        )
        assert report.imported, report.failures

    started, cpu_started = time.perf_counter(), time.process_time()
    {"pandas": pd.read_csv, "read": read_record, "import": store}[reader](path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"cpu_s": time.process_time() - cpu_started, "wall_s": time.perf_counter() - started, "peak_mb": peak / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.csv_import", description=__doc__)
    parser.add_argument("--gb", type=float, default=1.0, help="size of the file")
    parser.add_argument("--stamps", action="store_true", help="write time as date-times, which pandas leaves as text")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(options.measure[0], Path(options.measure[1]))))
        return
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        write_table(path := Path(folder, "large.csv"), options.gb * 1e9, options.stamps)
        for reader in ("pandas", "read", "import"):
            command = [sys.executable, "-m", "benchmarks.csv_import", "--measure", reader, str(path)]
            figures[reader] = json.loads(subprocess.check_output(command))
            print(f"{reader:9}", "  ".join(f"{name} {value:7.1f}" for name, value in figures[reader].items()))
    read, whole = (figures[reader]["cpu_s"] / figures["pandas"]["cpu_s"] for reader in ("read", "import"))
    print(f"CPU time against pandas: reading {read:.2f}, importing {whole:.2f} (at most {MOST_TIME_RATIO})")
    print(f"Memory of the import: {figures['import']['peak_mb']:.0f} MB (at most {MOST_MEMORY_MB})")
    sys.exit(whole > MOST_TIME_RATIO or figures["import"]["peak_mb"] > MOST_MEMORY_MB)


if __name__ == "__main__":
    main()
