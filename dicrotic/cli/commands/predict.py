"""`dicrotic predict`"""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.io.batch import ChannelOverrides, gather
from core.io.export import write_csv
from core.models.saved import read_model
from core.store.atomic import atomic_file
from core.workflows.prediction import Applied, exported_estimates, predict_files
from dicrotic.cli.jobs import temporary_workspace, terminal_job
from dicrotic.cli.options import RateOption, SubjectsOption, UseOption, parse_kinds
from dicrotic.cli.terminal import complain, fail_if_any, with_progress

MOST_WARNINGS = 12


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model, such as model.dicrotic.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, folders or zips.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE.csv", help="Gets a row per window.")],
    fs: RateOption = None,
    use: UseOption = None,
    subjects: SubjectsOption = None,
    readings: Annotated[
        Path | None, typer.Option("--readings", metavar="TABLE", help="Cuff readings, for a model that calibrates.")
    ] = None,
) -> None:
    """Estimate pressure over time with a saved model, with an interval, wherever the signal is good."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file, as in {out / 'estimates.csv'}.")
    if any(path and out.resolve() == path.resolve() for path in (model, *files, subjects, readings)):
        raise InputError(f"{out} is one of the inputs, so it was kept. Choose another --out.")
    saved, overrides = read_model(model), ChannelOverrides(fs, parse_kinds(use))
    with temporary_workspace() as workspace, terminal_job(workspace) as job:
        batch = gather(files, job.folder / "unpacked", subjects, readings)
        applied = predict_files(job, saved, batch, ((s, overrides) for s in with_progress(batch.sources, "file")))
    if len(applied.table):
        _write(applied, out)
    fail_if_any(applied.failures)


def _write(applied: Applied, out: Path) -> None:
    warnings = list(applied.warnings)
    with atomic_file(out) as file:
        write_csv(exported_estimates(applied.table), file)
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"There are {len(warnings) - MOST_WARNINGS:,} more notes like these."]
    for warning in warnings:
        complain(warning)
    print(f"Wrote {out}. Estimated {applied.table['estimate'].count():,} of {len(applied.table):,} windows.")
