"""`dicrotic import`"""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.io.batch import ChannelOverrides
from core.io.ledger import IGNORE, Meanings
from core.io.study_tables.beat_headings import BEAT_ROLES
from core.io.study_tables.kinds import RECORDING, ROLES, TABLE_KINDS
from core.io.study_tables.table import LABEL
from core.phases import PhaseRule
from core.store.cohorts import cohort_by_name
from core.store.workspace import Workspace
from core.workflows.import_reports import (
    ImportReport,
    earlier_report,
    latest_import,
    plan_lines,
    report_lines,
    undo_import,
)
from core.workflows.importing import import_files
from dicrotic.cli.options import RateOption, SubjectsOption, UseOption, WorkspaceOption, parse_kinds
from dicrotic.cli.terminal import fail_if_any, printable, with_progress

KINDS, COLUMN_ROLES = (*TABLE_KINDS, RECORDING, IGNORE), tuple(dict.fromkeys([*ROLES, *BEAT_ROLES, LABEL, IGNORE]))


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
    beats: Annotated[bool, typer.Option("--beats", help="The tables have a row per beat, and no waveform.")] = False,
    join_pieces: Annotated[
        bool, typer.Option("--join-pieces", help="Make one record of a subject's files that continue one clock.")
    ] = False,
    cuff_trend: Annotated[
        bool | None,
        typer.Option(
            "--cuff-trend/--no-cuff-trend",
            help="Take a monitor's cuff trend as the readings. By default, if the record has no other reference.",
            show_default=False,
        ),
    ] = None,
    phases: Annotated[
        Path | None, typer.Option("--phases", metavar="TABLE", help="Phases, with a start and an end or a duration.")
    ] = None,
    phase_marker: Annotated[
        list[str] | None,
        typer.Option("--phase-marker", metavar="LABEL", help="This marker starts a phase, which lasts until the next."),
    ] = None,
    phase_stop: Annotated[
        list[str] | None, typer.Option("--phase-stop", metavar="LABEL", help="This marker only ends a phase.")
    ] = None,
    phase_duration: Annotated[
        str | None,
        typer.Option("--phase-duration", metavar="SECONDS|own", help="Each marker's phase lasts this long instead."),
    ] = None,
    phase_pattern: Annotated[
        str | None,
        typer.Option("--phase-pattern", metavar="PATTERN", help="Where the phase stands in a name, as in *_{phase}."),
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option("--table", metavar="NAME=KIND", help=f"Take a FILE, SHEET or FILE:SHEET as {', '.join(KINDS)}."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="HEADING=ROLE", help=f"Take a table's column as {', '.join(COLUMN_ROLES)}."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Let the files replace your corrections.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what it would do, and store nothing.")] = False,
    details: Annotated[
        bool, typer.Option("--details", help="List every file, sheet and column. Alone: those of the last import.")
    ] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the cohort's last import.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Copy recordings into the workspace. With no PATH, attach tables to a cohort that is already there."""
    overrides = ChannelOverrides(fs, parse_kinds(use))
    meanings = Meanings(_pairs("--table", table, KINDS), _pairs("--column", column, COLUMN_ROLES))
    rule = _phase_rule(phase_marker or [], phase_stop or [], phase_duration, phase_pattern)
    has_input = bool(paths or phases or rule or subjects or readings or subject_pattern)
    if undo and (has_input or dry_run):
        raise InputError("--undo takes back the last import, and needs only --cohort. Leave out the rest.")
    if not (has_input or undo or details):
        raise InputError("There is nothing to import. Name files, folders or a zip.")
    opened = Workspace(workspace)
    if not has_input:
        last = latest_import(opened, cohort_by_name(opened, cohort.strip()).id, to_undo=undo)
        report = earlier_report(opened, last)
        lines = [undo_import(opened, last.id)] if undo else report_lines(opened, report, in_full=True)
        _print(lines if undo else [*lines, *(f"Failed: {failure.reason}" for failure in report.failures)])
        return
    report = import_files(
        opened,
        cohort,
        paths or [],
        overrides,
        subjects,
        readings,
        subject_pattern,
        with_progress,
        meanings=meanings,
        overwrite=overwrite,
        dry_run=dry_run,
        beats=beats,
        join_pieces=join_pieces,
        cuff_trend=cuff_trend,
        phases=phases,
        phase_rule=rule,
    )
    if dry_run:
        _print(plan_lines(report, details))
        fail_if_any([failure.reason for failure in report.failures])
    else:
        print_report(opened, report, details)


def print_report(workspace: Workspace, report: ImportReport, in_full: bool = False) -> None:
    """The outcome and notes on stdout; a line for each failure on stderr, and then exit status 2."""
    _print(report_lines(workspace, report, in_full))
    fail_if_any([failure.reason for failure in report.failures])


def _print(lines: list[str]) -> None:
    for line in lines:
        print(printable(line))


def _phase_rule(markers: list[str], stops: list[str], duration: str | None, pattern: str | None) -> PhaseRule | None:
    if not (markers or stops or duration or pattern):
        return None
    if (pattern and (markers or stops or duration)) or (stops and duration):
        raise InputError("Give one rule: --phase-pattern, or --phase-marker with --phase-stop or --phase-duration.")
    method = "file-name" if pattern else {None: "next-marker", "own": "own-duration"}.get(duration, "fixed-duration")
    fields = {"method": method, "markers": markers, "stops": stops, "pattern": pattern or ""}
    try:
        rule = PhaseRule.model_validate(fields | ({"duration_s": duration} if method == "fixed-duration" else {}))
    except ValueError:
        raise InputError(f"--phase-duration {duration} is not understood. Give seconds, or own.") from None
    rule.check()
    return rule


def _pairs(option: str, texts: list[str] | None, allowed: tuple[str, ...]) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, _, meaning = (part.strip() for part in text.rpartition("="))
        if not name or meaning.lower() not in allowed:
            raise InputError(f"{option} {text} is not understood. Write a name, =, and one of {', '.join(allowed)}.")
        pairs[name] = meaning.lower()
    return pairs
