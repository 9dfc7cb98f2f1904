"""A zip that holds one recording, as an Empatica E4 export does."""

import tempfile
from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from core.io.archive import unpack
from core.io.formats import find_recordings, format_of
from core.io.request import Request
from core.record import Record


def read(request: Request) -> Record:
    with tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as scratch:
        if len(paths := find_recordings([unpack(request.path, Path(scratch, "unpacked"))])) != 1:
            raise InputError(f"{request.name} holds {len(paths)} recordings, not one. Import it, or unpack it first.")
        inner = replace(request, path=paths[0], name=f"{paths[0].name} in {request.name}")
        return format_of(inner).read(inner)
