"""Recordings read or analysed straight from their files, with no workspace."""

import glob
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from core.beats import MEASURES, BeatTable, columns_of
from core.errors import InputError
from core.io.archive import is_archive, unpack
from core.io.export import DECIMALS, distinct_file_names, safe_file_name, write_csv
from core.io.reading import find_recordings, record_name
from core.record import Record
from core.signals.analysis import analyze
from core.signals.preset import Preset
from core.store.atomic import atomic_file

_TABLE_NAME = re.compile(rf"({'|'.join(MEASURES)})(\..+)?\.csv")


@contextmanager
def recordings_in(paths: list[Path]) -> Iterator[tuple[list[Path], list[str]]]:
    """The recordings in files, folders and zips, and what is wrong with the paths that gave none."""
    with tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as scratch:
        opened, problems = [], []
        for number, path in enumerate(map(_with_extension, paths)):
            folder = Path(scratch, str(number), safe_file_name(path.stem))
            try:
                opened.append(unpack(path, folder) if is_archive(path) else path)
            except InputError as error:
                problems.append(str(error))
        empty = [folder.name for folder in filter(os.path.isdir, opened) if not find_recordings([folder])]
        problems += [f"{n} holds no recording. Choose one with WFDB, EDF, CSV or other signal files." for n in empty]
        yield find_recordings(opened), problems


def _with_extension(path: Path) -> Path:
    """A record's name stands for its file, where only one recording has that name."""
    if os.path.lexists(path) or not os.path.lexists(path.parent):
        return path
    candidates = sorted(path.parent.glob(f"{glob.escape(path.name)}.*"))
    named = [found for found in find_recordings(candidates) if record_name(found) == path.name]
    return named[0] if len(named) == 1 else path


def folder_names(paths: list[Path], named: list[Path]) -> list[str]:
    """A folder's name for each recording. An Empatica `BVP.csv` that was `named` outright keeps its own name."""
    return distinct_file_names([p.stem if p in named and p.name == "BVP.csv" else record_name(p) for p in paths])


def analyze_into(record: Record, file_name: str, settings: Preset, folder: Path) -> tuple[str, ...]:
    """The notes on a record, after writing its beat tables into the folder."""
    if all(channel.kind == "other" for channel in record.channels):
        raise InputError(
            f"{file_name} has no channel that looks like an ECG, PPG, ICG or arterial pressure. Pass "
            f"--use NAME=KIND with one of {', '.join(channel.name for channel in record.channels)}."
        )
    try:
        analysis = analyze(record, settings, all_channels=True)
    except InputError as error:
        raise InputError(f"{file_name}: {error}") from None
    _write(analysis.tables, folder)
    return (*record.warnings, *analysis.notes)


def _write(tables: dict[str, BeatTable], folder: Path) -> None:
    """Replace the tables of an earlier run, so that none of them passes for new. Other files are left alone."""
    targets = [folder / f"{name}.csv" for name in distinct_file_names(list(tables))]
    for target in targets:
        if target.exists() and not _is_beat_table(target):
            raise InputError(f"{target} exists and is no beat table, so it was kept. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in filter(_is_beat_table, list(folder.iterdir())):
        earlier.unlink()
    for target, table in zip(targets, tables.values(), strict=True):
        with atomic_file(target) as file:
            write_csv(table.round(DECIMALS), file)


def _is_beat_table(path: Path) -> bool:
    if not (named := _TABLE_NAME.fullmatch(path.name)) or not path.is_file():
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return columns_of(named[1])[0] in re.split(r"[,;\s]", file.readline(4096))
