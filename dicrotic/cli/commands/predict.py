"""`dicrotic predict`"""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.io.batch import ChannelOverrides, gather
from core.io.export.spreadsheet import write_csv
from core.models.saved.applying import feature_settings
from core.models.saved.model_file import read_model
from core.store.atomic import atomic_file
from core.store.records import list_records
from core.workflows.importing import import_batch
from core.workflows.prediction import Applied, all_warnings, apply_model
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
    feature_settings(saved.card)  # refuses a model that cannot be applied, before the time is spent
    with temporary_workspace() as workspace, tempfile.TemporaryDirectory(prefix="dicrotic-") as scratch:
        batch = gather(files, Path(scratch), subjects, readings)
        report = import_batch(workspace, "new", batch, ((s, overrides) for s in with_progress(batch.sources, "file")))
        applied = None
        if infos := list_records(workspace):
            with terminal_job(workspace) as job:
                applied = apply_model(job, saved, infos)
    failures = [failure.reason for failure in report.failures] + (applied.failures if applied else [])
    if applied and len(applied.table):
        _write(applied, out, [*all_warnings(saved.card, applied), *report.notes])
    elif not failures:
        raise InputError("No recording was found among the files. Name WFDB, EDF, CSV or other signal files.")
    fail_if_any(failures)


def _write(applied: Applied, out: Path, warnings: list[str]) -> None:
    with atomic_file(out) as file:
        write_csv(applied.table.drop(columns="record_id").round(2), file)
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"There are {len(warnings) - MOST_WARNINGS:,} more notes like these."]
    for warning in warnings:
        complain(warning)
    print(f"Wrote {out}. Estimated {applied.table['estimate'].count():,} of {len(applied.table):,} windows.")
