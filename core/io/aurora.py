"""Aurora-BP as published (Mieloszyk et al. 2022): tables of participants and measurements, and a file for each."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from core.errors import InputError
from core.io.study_tables.cells import read_sheets
from core.io.study_tables.table import Table, table_from
from core.io.text.numbers import is_missing
from core.io.text.stamps import parse_start
from core.record import Kind

CREDIT = "Aurora-BP: Mieloszyk et al. (2022), IEEE J. Biomed. Health Inform. 26:2864. Under its data use agreement."
PROTOCOLS = ("measurements_auscultatory", "measurements_oscillometric")
SYNTHETIC = "synthetic"
CHANNELS: dict[str, tuple[Kind, str]] = {
    "ekg": ("ecg", "mV"),
    "optical": ("ppg", ""),
    "pressure": ("other", "mbar"),  # a tonometer on the skin, whose level is no blood pressure
    **dict.fromkeys(("accel_x", "accel_y", "accel_z"), ("other", "")),
}
UNITS = {"height": "in", "weight": "lb"}
_WAVEFORM = re.compile(r"([^.]+)\.(initial|ambulatory|return|synthetic)\..+\.tsv")


class Measurement(NamedTuple):
    subject: str
    phase: str


def measurement_of(path: Path) -> Measurement | None:
    """By the name of a waveform's file, in its participant's folder."""
    found = _WAVEFORM.fullmatch(path.name)
    return Measurement(found[1], found[2]) if found and path.absolute().parent.name == found[1] else None


def published_channels(path: Path) -> dict[str, tuple[Kind, str]]:
    """The kind and unit of each column that a waveform's file has. Empty for any other file."""
    with suppress(OSError):  # reading it will say why
        if measurement_of(path):
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                return {name: CHANNELS[name] for name in file.readline(4096).split() if name in CHANNELS}
    return {}


def table_kind(path: Path) -> str:
    """`subjects`, `readings`, `derived` for the authors' own features, or nothing if it is no table of Aurora-BP."""
    if path.suffix != ".tsv" or path.stem not in ("participants", "features", *PROTOCOLS):
        return ""
    if path.stem in PROTOCOLS:
        return "readings"
    if any(path.with_name(name + suffix).exists() for name in PROTOCOLS for suffix in ("", ".tsv", ".zip")):
        return "subjects" if path.stem == "participants" else "derived"
    return ""


def start_times(path: Path) -> dict[str, datetime]:
    """From a table of measurements, by the name of the waveform's file."""
    try:
        table = table_from(path.name, "", read_sheets(path, lambda _: "", [])[""], {"waveform_file_path": "record"})
    except InputError:
        return {}  # reading its pressures will say why
    cells = {column.heading: column.cells for column in table.columns}
    rows = zip(cells.get("waveform_file_path", ()), cells.get("date_time", ()), strict=False)
    return {re.split(r"[/\\]", file)[-1]: start for file, text in rows if (start := parse_start(text))}


def as_published(table: Table) -> Table:
    """With the units and roles that its headings leave open, and without the rows that are no measurement.

    A reading stands for all of its waveform, whose start `date_time` is.
    """
    roles = {"waveform_file_path": "record", "date_time": "", "measurement": "", "duration": ""}
    table.columns = [
        c if c.chosen else replace(c, unit=UNITS.get(c.heading, c.unit), role=roles.get(c.heading, c.role))
        for c in table.columns
    ]
    columns = {column.heading: column for column in table.columns}
    if not {"phase", "waveform_file_path"} <= columns.keys():
        return table
    kept = []
    for row, (phase, file) in enumerate(zip(columns["phase"].cells, columns["waveform_file_path"].cells, strict=True)):
        if phase == SYNTHETIC or is_missing(file):
            reason = "it was computed from other rows, not measured" if phase == SYNTHETIC else "it has no waveform"
            table.leave_out(row, reason, doubtful=False)
        else:
            kept.append(row)
    if "date_time" in columns:
        table.use(columns["date_time"], "the start of each record")
        table.columns = [
            replace(c, cells=[""] * len(c.cells)) if c.heading == "date_time" else c for c in table.columns
        ]
    table.lines = [table.lines[row] for row in kept]
    table.columns = [replace(column, cells=[column.cells[row] for row in kept]) for column in table.columns]
    return table
