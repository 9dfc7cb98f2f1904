"""Removing what has expired, and what a killed process left behind."""

import logging
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path

from core.store.cache import POOLED
from core.store.damage import AREAS
from core.store.memory import forget_kept_data
from core.store.records import stored_digests
from core.store.room import keep_reserve
from core.store.trash import PURGE_STAMP, purge_expired
from core.store.uploads import discard_stale_uploads
from core.store.workspace import Workspace

LOOK_EVERY_S = 2.0
TIDY_EVERY_S = 3600
ABANDONED_AFTER_S = 24 * 3600
"""Files are written before they are listed, and a laptop may sleep through a night in between."""


def tidy(workspace: Workspace) -> None:
    purge_expired(workspace)
    discard_stale_uploads(workspace)
    for area in AREAS:
        listed = workspace.listed_ids(area)
        for folder in workspace.root.glob(f"{area}/*"):
            if folder.name not in listed and _abandoned(folder):
                shutil.rmtree(folder, ignore_errors=True)
    for partial in workspace.root.glob("jobs/**/.*.partial"):
        if _abandoned(partial):
            partial.unlink(missing_ok=True)
    # A job may have cached a result just after its record was removed.
    tags = workspace.cache.tags()
    if strays := tags - {POOLED, *stored_digests(workspace)}:
        workspace.cache.evict(*strays)


def keep_house(workspace: Workspace) -> threading.Event:
    """Tidy every hour, and forget what other processes remove, until the returned event is set."""
    stop, first_stamp = threading.Event(), workspace.fact(PURGE_STAMP)

    def work() -> None:
        stamp, due = first_stamp, time.monotonic()
        while not stop.wait(LOOK_EVERY_S):
            try:
                if (latest := workspace.fact(PURGE_STAMP)) != stamp:
                    stamp = latest
                    forget_kept_data()
                if not workspace.read_only:
                    keep_reserve(workspace.root)
                if time.monotonic() >= due and not workspace.read_only:
                    due = time.monotonic() + TIDY_EVERY_S
                    tidy(workspace)
            except Exception as error:  # a full disk, say: the next round may do better
                logging.getLogger(__name__).warning("The workspace could not be tidied: %s", error)

    threading.Thread(target=work, name="housekeeping", daemon=True).start()
    return stop


def _abandoned(path: Path) -> bool:
    with suppress(FileNotFoundError):  # its writer has just renamed something, and so is alive
        return all(time.time() - part.stat().st_mtime > ABANDONED_AFTER_S for part in [path, *path.rglob("*")])
    return False
