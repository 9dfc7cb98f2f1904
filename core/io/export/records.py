"""A record's beats and signals, as one file for other programs."""

import re
import tempfile
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.beats import ANCHORS, POINTS, BeatTable, is_good
from core.errors import InputError
from core.io.export.file_names import distinct_file_names, safe_file_name
from core.io.export.spreadsheet import write_csv, write_excel
from core.record import Annotation, Record

Tables = Mapping[str, BeatTable]
"""As analysis names them: `ecg`, `timing`, or `<kind>.<channel>`."""

DECIMALS = 6
"""A microsecond: finer than a sample at the highest rate."""
LONGEST_REMARK = 255
"""What a WFDB annotation can carry."""


@dataclass(frozen=True)
class Export:
    title: str
    suffix: str
    write: Callable[[Record, Tables, Path], None]


def export(form: str, record: Record, tables: Tables, folder: Path) -> Path:
    """Write one of `EXPORTS` into the folder, and return the file. A simulated record says so in the file's name."""
    if form not in EXPORTS:
        raise InputError(f"There is no export named {form}. Choose from {', '.join(EXPORTS)}.")
    if form in ("wfdb", "edf") and not record.has_waveform:
        raise InputError(f"{record.name} has no waveform for this format to refer to. Export it as CSV or Excel.")
    path = folder / f"{safe_file_name(record.name)}{'-simulated' if record.simulated else ''}{EXPORTS[form].suffix}"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        EXPORTS[form].write(record, tables, Path(scratch, path.name))
        return Path(scratch, path.name).replace(path)


def _csv(record: Record, tables: Tables, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in zip(distinct_file_names(list(tables)), tables.values(), strict=True):
            with archive.open(f"{name}.csv", "w") as file:
                write_csv(table.round(DECIMALS), file)


def _excel(record: Record, tables: Tables, path: Path) -> None:
    write_excel({name: table.round(DECIMALS) for name, table in tables.items()}, path)


def _wfdb(record: Record, tables: Tables, path: Path) -> None:
    """A file for each table, named `<record>.<kind>`, at the rate of its channel.

    A good beat is `N`, as detectors that do not classify write it, and a poor one `Q` with its flags. The other points
    are comments that carry their name.
    """
    # wfdb 4.3 calls pandas in a deprecated way.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, warnings.catch_warnings(action="ignore"):
        import wfdb

        for number, (key, table) in enumerate(tables.items()):
            kind, _, named = key.partition(".")
            channels = [c for c in record.channels if c.kind == kind and named in ("", c.name)]
            if not channels or not (marks := sorted(_marks(kind, table))):
                continue
            fs_hz = next((c for c in channels if c.primary), channels[0]).fs_hz
            ascii_name = unicodedata.normalize("NFKD", f"{record.name}_{number}_{named}" if named else record.name)
            name = re.sub(r"[^-\w]", "_", ascii_name, flags=re.ASCII)[-100:] or "record"
            wfdb.wrann(
                name,
                kind,
                np.array([max(round(time_s * fs_hz), 0) for time_s, _, _ in marks]),
                symbol=[symbol for _, symbol, _ in marks],
                aux_note=[remark[:LONGEST_REMARK] for _, _, remark in marks],
                fs=fs_hz,
                write_dir=str(path.parent),
            )
            archive.write(path.parent / f"{name}.{kind}", f"{name}.{kind}")
        if not archive.namelist():
            raise InputError(f"{record.name} has no beats to export. Check its channels' kinds.")


def _marks(kind: str, table: BeatTable) -> Iterator[tuple[float, str, str]]:
    main = ANCHORS[kind] if ANCHORS[kind][:-2] in POINTS[kind] else "c_s"  # an ICG's rows are anchored on the ECG
    for point in POINTS[kind]:
        for time_s, good, flags in zip(table[f"{point}_s"], is_good(table), table["flags"].fillna(""), strict=True):
            if np.isfinite(time_s):
                yield (time_s, "N" if good else "Q", flags) if f"{point}_s" == main else (time_s, '"', point)


def _edf(record: Record, tables: Tables, path: Path) -> None:
    from core.io.export.edf import write_edf

    marks = [
        Annotation(round(time_s, 4), f"{key} {point}{'' if good else ' (poor)'}")
        for key, table in tables.items()
        for point in POINTS.get(key.partition(".")[0], ())
        for time_s, good in zip(table[f"{point}_s"], is_good(table), strict=True)
        if np.isfinite(time_s)
    ]
    write_edf(record, marks, path)


EXPORTS = {
    "csv": Export("Beats as CSV", ".csv.zip", _csv),
    "excel": Export("Beats as Excel", ".xlsx", _excel),
    "wfdb": Export("Beats as WFDB annotations", ".wfdb.zip", _wfdb),
    "edf": Export("Signals with marks as EDF+", ".edf", _edf),
}
