"""`dicrotic analyze`"""

import re
from pathlib import Path
from typing import Annotated

import typer

from core.beats import MEASURES, BeatTable, columns_of
from core.errors import InputError
from core.io.export.file_names import distinct_file_names
from core.io.export.records import DECIMALS
from core.io.export.spreadsheet import write_csv
from core.io.reading import read_record, record_name
from core.parameters import parse_assignments, with_values
from core.presets.built_in import load_preset
from core.record import Record
from core.signals.analysis import analyze
from core.signals.preset import Preset
from core.store.atomic import atomic_file
from dicrotic.cli.options import PresetOption, RateOption, SetOption, UseOption
from dicrotic.cli.recordings import parse_kinds, recordings_in
from dicrotic.cli.terminal import BAD_INPUT, complain, with_progress

_TABLE_NAME = re.compile(rf"({'|'.join(MEASURES)})(\..+)?\.csv")


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or folders or zips of them.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Gets a folder of tables for each recording.")],
    fs: RateOption = None,
    use: UseOption = None,
    preset: PresetOption = None,
    assignments: SetOption = None,
) -> None:
    """Find every beat, its points and its quality, and write them as CSV tables."""
    settings = with_values(load_preset(preset or "default"), parse_assignments(assignments or []))
    kinds = parse_kinds(use)
    with recordings_in(files) as (paths, problems):
        for problem in problems:
            complain(problem)
        failed = bool(problems)
        folders = distinct_file_names(
            [path.stem if path in files and path.name == "BVP.csv" else record_name(path) for path in paths]
        )
        for path, folder in with_progress(list(zip(paths, folders, strict=True)), "file"):
            try:
                notes = _analyze_file(read_record(path, fs_hz=fs, kinds=kinds), path.name, settings, out / folder)
            except InputError as error:
                complain(str(error))
                failed = True
                continue
            for note in notes:
                complain(f"{path.name}: {note}")
    if failed:
        raise typer.Exit(BAD_INPUT)


def _analyze_file(record: Record, file_name: str, settings: Preset, folder: Path) -> tuple[str, ...]:
    """Write its tables, and return the notes on it."""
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
