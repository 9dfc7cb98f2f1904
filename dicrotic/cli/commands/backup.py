"""`dicrotic backup`"""

import shlex
import sys
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
from core.store.backup import DamagedWorkspace, write_backup
from core.store.damage import existing_workspace
from dicrotic.cli.options import WorkspaceOption
from dicrotic.cli.terminal import complain, printable, with_progress


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to write.")],
    skip_damaged: Annotated[
        bool, typer.Option("--skip-damaged", help="Save all that is undamaged. FILE must then be a new name.")
    ] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Check the whole workspace, and write it to one file. The server may go on running."""
    backup = partial(write_backup, existing_workspace(workspace), progress=partial(with_progress, unit="item"))
    try:
        contents = backup(file, on_damage=(lambda damage: complain(str(damage))) if skip_damaged else None)
    except DamagedWorkspace as refusal:
        file = _other_name(file)
        if not (sys.stdin.isatty() and sys.stdout.isatty()):
            place = ["--workspace", str(workspace)] if workspace else []
            again = shlex.join(["dicrotic", "backup", str(file), "--skip-damaged", *place])
            raise InputError(f"{refusal} To save the undamaged rest under another name: {again}") from None
        complain(str(refusal))
        if not typer.confirm(printable(f"Save the undamaged rest as {file}?"), default=True):
            raise InputError("Nothing was backed up.") from None
        contents = backup(file, on_damage=lambda damage: complain(str(damage)))
    print(f"Backed up {contents} to {file}")


def _other_name(file: Path) -> Path:
    names = (file.with_stem(f"{file.stem}-undamaged{f'-{n}' if n > 1 else ''}") for n in count(1))
    return next(name for name in names if not name.exists())
