"""`dicrotic restore`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from core.store.backup import restore_backup
from core.store.workspace import Workspace, workspace_folder
from core.workflows.verification import verify
from dicrotic.cli.options import WorkspaceOption
from dicrotic.cli.terminal import complain, with_progress


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `dicrotic backup` wrote.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Make a workspace from a backup. One that has content is never overwritten."""
    root = workspace_folder(workspace)
    contents = restore_backup(file, root, partial(with_progress, unit="file"))
    print(f"Restored {contents} to {root}")
    for damage in verify(Workspace(root), partial(with_progress, unit="item")).damage:
        complain(str(damage))
