"""`dicrotic`, logging each use of a path that is in the folder WATCHED but not in the workspace. Jobs only queue."""

import os
import sys
from pathlib import Path

from core.jobs import queue
from dicrotic.cli import main

ALARM = "Outside the workspace:"
EVENTS = ("open", "os.", "shutil.", "glob.", "pathlib.", "sqlite3.connect")


def watch(event, arguments):
    if event.startswith(EVENTS):
        for path in (Path(each).resolve() for each in arguments[:2] if isinstance(each, str | Path)):
            if path.is_relative_to(os.environ["WATCHED"]) and not path.is_relative_to(os.environ["DICROTIC_WORKSPACE"]):
                print(ALARM, event, path, flush=True)


if __name__ == "__main__":
    queue.dispatch = lambda workspace: None
    sys.addaudithook(watch)
    main()
