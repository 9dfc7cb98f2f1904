"""`dicrotic import`"""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.io.batch import ChannelOverrides
from core.store.workspace import Workspace
from core.workflows.importing import ImportReport, import_files, report_lines
from dicrotic.cli.options import RateOption, SubjectsOption, UseOption, WorkspaceOption, parse_kinds
from dicrotic.cli.terminal import fail_if_any, printable, with_progress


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
    report = import_files(opened, cohort, paths or [], overrides, subjects, readings, subject_pattern, with_progress)
    print_report(opened, report)


def print_report(workspace: Workspace, report: ImportReport) -> None:
    """The outcome and notes on stdout; a line for each failure on stderr, and then exit status 2."""
    for line in report_lines(workspace, report):
        print(printable(line))
    fail_if_any([failure.reason for failure in report.failures])
