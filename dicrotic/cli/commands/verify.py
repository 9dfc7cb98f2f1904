"""`dicrotic verify`"""

from functools import partial

from core.store.damage import existing_workspace
from core.workflows.verification import verify
from dicrotic.cli.options import WorkspaceOption
from dicrotic.cli.terminal import fail_if_any, with_progress


def command(workspace: WorkspaceOption = None) -> None:
    """Check every stored file against its digest. The server may go on running."""
    verification = verify(existing_workspace(workspace), partial(with_progress, unit="item"))
    print(verification.outcome())
    fail_if_any([str(damage) for damage in verification.damage])
