"""The accuracy of Dicrotic, SleepECG and NeuroKit2 against public labels, in the folder that DICROTIC_DATA names."""

import argparse
import os
from pathlib import Path

import pandas as pd

from benchmarks.tasks import TASKS
from benchmarks.tools import PEERS, dicrotic
from core.errors import InputError
from core.parameters import parse_assignments, with_values
from core.signals.preset import Preset


def task_table(task: str, data: Path, preset: Preset, with_peers: bool) -> pd.DataFrame:
    """A row per figure and a column per tool."""
    tools = {"Dicrotic": dicrotic(preset)}
    if with_peers:
        tools |= PEERS.get(task, {})
    figures = {name: TASKS[task][1](data, tool) for name, tool in tools.items()}
    return pd.DataFrame(figures).reindex(list(figures["Dicrotic"]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"any of {', '.join(TASKS)}; all by default")
    parser.add_argument("--no-peers", action="store_true", help="score Dicrotic alone, which is much quicker")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")
    options = parser.parse_args()
    if not (folder := os.environ.get("DICROTIC_DATA")):
        parser.error("DICROTIC_DATA is not set. Set it to the folder of public recordings.")
    tasks = options.tasks or list(TASKS)
    for task in tasks:
        if task not in TASKS:
            parser.error(f"There is no task named {task}. Choose from {', '.join(TASKS)}.")
        if not Path(folder, TASKS[task][0]).exists():
            parser.error(f"{folder} has no {TASKS[task][0]}, which {task} needs. Add it, or name other tasks.")
    try:
        preset = with_values(Preset(), parse_assignments(options.set))
    except InputError as error:
        parser.error(str(error))
    for task in tasks:
        table = task_table(task, Path(folder), preset, not options.no_peers)
        print(f"\n{task}\n{table.to_string(na_rep='-', float_format=lambda value: f'{round(value, 3):g}')}", flush=True)


if __name__ == "__main__":
    main()
