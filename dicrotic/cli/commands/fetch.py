"""`dicrotic fetch`"""

from typing import Annotated

import typer

from core.io.public_data import DATA_SETS
from core.store.workspace import Workspace
from core.workflows.importing import fetch_order, import_report
from dicrotic.cli.commands.import_ import print_report
from dicrotic.cli.jobs import run_in_terminal
from dicrotic.cli.options import WorkspaceOption


def command(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help=f"{' or '.join(DATA_SETS)}.")] = None,
    cohort: Annotated[str | None, typer.Option("--cohort", metavar="NAME", help="Else the data set's name.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Download a public data set into the workspace. With no NAME, list them."""
    if name is None:
        for key, entry in DATA_SETS.items():
            print(f"{key}: {entry.about} Download: {entry.size}.\n  {entry.credit}")
        return
    order, opened = fetch_order(name, cohort), Workspace(workspace)
    status = run_in_terminal(opened, order)
    if report := import_report(opened, status.id):
        print_report(opened, report)
