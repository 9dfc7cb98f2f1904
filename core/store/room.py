"""Room that is kept free on the workspace's disk: on a full one, even deleting needs some, for the database's log."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

RESERVE = "reserve"
RESERVE_BYTES = 2**22
NEARLY_FULL_BYTES = 4 * RESERVE_BYTES


def is_nearly_full(root: Path) -> bool:
    return shutil.disk_usage(root).free < NEARLY_FULL_BYTES


def keep_reserve(root: Path) -> None:
    """Random bytes, which no file system can compress."""
    if not (root / RESERVE).exists() and not is_nearly_full(root):
        (root / RESERVE).write_bytes(os.urandom(RESERVE_BYTES))


def release_reserve(root: Path) -> None:
    """Before whatever leads to free space. It does nothing while there is room."""
    with suppress(OSError):
        if shutil.disk_usage(root).free < RESERVE_BYTES:
            (root / RESERVE).unlink()
