"""`dicrotic summarize`"""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.parameters import parse_assignments, with_values
from core.presets.built_in import load_preset
from core.signals.preset import Preset
from core.store.atomic import atomic_file
from core.store.cohorts import cohort_by_name
from core.store.documents import saved_document
from core.store.workspace import Workspace
from core.workflows.summary import FORMATS, CohortSummary, write_summary
from dicrotic.cli.jobs import terminal_job
from dicrotic.cli.options import PresetOption, SetOption, WorkspaceOption
from dicrotic.cli.terminal import complain, fail_if_any


def command(
    cohort: Annotated[str, typer.Option("--cohort", metavar="NAME", help="A cohort of the workspace.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE.csv", help="Gets the table. It may also end in .xlsx.")],
    window: Annotated[
        float, typer.Option("--window", metavar="SECONDS", help="Cut each phase into windows of this length.")
    ] = 0,
    baseline: Annotated[
        str | None, typer.Option("--baseline", metavar="PHASE", help="Add each measure's change from this phase.")
    ] = None,
    preset: PresetOption = None,
    assignments: SetOption = None,
    workspace_dir: WorkspaceOption = None,
) -> None:
    """Write a cohort's summary table: a row per record and phase, with the means of its good beats."""
    if out.is_dir() or out.suffix.lower() not in FORMATS:
        raise InputError(f"{out} is no name for the table. Give --out a file that ends in {' or '.join(FORMATS)}.")
    workspace = Workspace(workspace_dir)
    found = cohort_by_name(workspace, cohort)
    named = saved_document(workspace, Preset, preset or found.preset) or load_preset(preset or found.preset)
    signals = with_values(named, parse_assignments(assignments or []))
    with terminal_job(workspace) as job:
        summary = CohortSummary(workspace, found.id, signals, window).compute(job)
    summary = summary if baseline is None else summary.with_baseline(baseline)
    with atomic_file(out) as file:
        write_summary(summary, out.suffix, file)
    for warning in summary.warnings:
        complain(warning)
    rows, note = summary.shown(), " The data are simulated." if summary.simulated else ""
    counts = f"Rows: {len(rows):,}; subjects: {rows['subject'].nunique():,}; phases: {rows['phase'].nunique():,}."
    print(f"Wrote {out}. {counts}{note}")
    fail_if_any(list(summary.failures))
