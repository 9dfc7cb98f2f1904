"""`dicrotic info`"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from core.errors import InputError
from core.io.reading import read_record
from core.record import Record
from core.workflows.file_analysis import recordings_in
from dicrotic.cli.options import RateOption, UseOption, parse_kinds
from dicrotic.cli.terminal import fail_if_any, printable


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a folder or zip of them.")],
    fs: RateOption = None,
    use: UseOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each recording.")] = False,
) -> None:
    """Show a recording's channels, their kinds and rates, and any warnings."""
    kinds = parse_kinds(use)
    with recordings_in([file]) as (paths, problems):
        for path in paths:
            try:
                record = read_record(path, fs_hz=fs, kinds=kinds)
            except InputError as error:
                problems.append(str(error))
            else:
                print(json.dumps(_summary(record)) if as_json else _table(record))
    fail_if_any(problems)


def _summary(record: Record) -> dict[str, Any]:
    return {
        "name": record.name,
        "channels": [
            {"name": c.name, "kind": c.kind, "unit": c.unit, "fs_hz": float(c.fs_hz), "n_samples": len(c.samples)}
            for c in record.channels
        ],
        "duration_s": record.duration_s,
        "start": record.start.isoformat() if record.start else None,
        "simulated": record.simulated,
        "warnings": list(record.warnings),
    }


def _table(record: Record) -> str:
    rows = [("Channel", "Kind", "Unit", "Rate", "Samples")]
    rows += [(c.name, c.kind, c.unit, f"{c.fs_hz:.6g} Hz", f"{len(c.samples):,}") for c in record.channels]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    start = f", from {record.start.isoformat(' ', 'seconds')}" if record.start else ""
    lines = [f"{record.name}: {record.duration_s:,.1f} s{start}{' (simulated)' if record.simulated else ''}"]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [f"  Note: {warning}" for warning in record.warnings]
    return "\n".join(map(printable, lines))
