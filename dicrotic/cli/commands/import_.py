"""`dicrotic import`"""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.io.batch import ChannelOverrides, gather
from core.store.cohorts import cohort_by_name
from core.store.workspace import Workspace
from core.workflows.importing import import_batch
from dicrotic.cli.imports import print_report
from dicrotic.cli.options import RateOption, SubjectsOption, UseOption, WorkspaceOption, parse_kinds
from dicrotic.cli.terminal import with_progress


def command(
    cohort: Annotated[str, typer.Option("--cohort", metavar="NAME", help="The cohort to add to, or to make.")],
    paths: Annotated[list[Path] | None, typer.Argument(metavar="PATH...", help="Files, folders or zips.")] = None,
    fs: RateOption = None,
    use: UseOption = None,
    subjects: SubjectsOption = None,
    readings: Annotated[Path | None, typer.Option("--readings", metavar="TABLE", help="Cuff readings.")] = None,
    subject_pattern: Annotated[
        str | None,
        typer.Option("--subject-pattern", metavar="PATTERN", help="Where the id stands in a name, as in {subject}_*."),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Copy recordings into the workspace. With no PATH, attach tables to a cohort that is already there."""
    overrides = ChannelOverrides(fs, parse_kinds(use))
    if not (paths or subjects or readings or subject_pattern):
        raise InputError("There is nothing to import. Name files, folders or a zip.")
    opened = Workspace(workspace)
    with tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as scratch:
        batch = gather(paths or [], Path(scratch), subjects, readings)
        if not batch.sources and not batch.failures:
            cohort_by_name(opened, cohort.strip())
        corrected = ((source, overrides) for source in with_progress(batch.sources, "file"))
        report = import_batch(opened, cohort, batch, corrected, subject_pattern)
    print_report(opened, report)
