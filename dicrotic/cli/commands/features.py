"""`dicrotic features`"""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.io.export import write_csv
from core.parameters import parse_assignments
from core.store.atomic import atomic_file
from core.store.cohorts import cohort_by_name
from core.store.workspace import Workspace
from core.workflows.documents import chosen_settings
from core.workflows.feature_table import build_feature_table
from dicrotic.cli.jobs import SchedulerOption, terminal_job
from dicrotic.cli.options import PresetOption, SetOption, WorkspaceOption
from dicrotic.cli.terminal import complain


def command(
    cohort: Annotated[str, typer.Option("--cohort", metavar="NAME", help="A cohort of the workspace.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE.csv", help="Gets the table.")],
    recipe: Annotated[str, typer.Option("--recipe", metavar="NAME|FILE", help="Says which features.")] = "default",
    preset: PresetOption = None,
    assignments: SetOption = None,
    scheduler: SchedulerOption = None,
    workspace_dir: WorkspaceOption = None,
) -> None:
    """Write a cohort's feature table: a row per reference pressure, from the good beats round it."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file, as in {out / 'features.csv'}.")
    workspace = Workspace(workspace_dir)
    chosen, signals = chosen_settings(workspace, recipe, preset, parse_assignments(assignments or []))
    cohort_id = cohort_by_name(workspace, cohort).id
    with terminal_job(workspace, scheduler) as job:
        table = build_feature_table(job, cohort_id, signals, chosen.features, needs_pressure=False)
    with atomic_file(out) as file:
        write_csv(table.exported(), file)
    for warning in table.warnings:
        complain(warning)
    n_subjects = table.rows["subject"].nunique()
    note = " The data are simulated." if table.simulated else ""
    print(f"Wrote {out}. Rows: {len(table.rows):,}; subjects: {n_subjects:,}; features: {len(table.features):,}.{note}")
