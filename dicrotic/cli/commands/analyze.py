"""`dicrotic analyze`"""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.io.reading import read_record
from core.parameters import parse_assignments, with_values
from core.presets.built_in import load_preset
from core.workflows.file_analysis import analyze_into, folder_names, recordings_in
from dicrotic.cli.options import PresetOption, RateOption, SetOption, UseOption, parse_kinds
from dicrotic.cli.terminal import BAD_INPUT, complain, with_progress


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
        for path, folder in with_progress(list(zip(paths, folder_names(paths, files), strict=True)), "file"):
            try:
                notes = analyze_into(read_record(path, fs_hz=fs, kinds=kinds), path.name, settings, out / folder)
            except InputError as error:
                complain(str(error))
                failed = True
                continue
            for note in notes:
                complain(f"{path.name}: {note}")
    if failed:
        raise typer.Exit(BAD_INPUT)
