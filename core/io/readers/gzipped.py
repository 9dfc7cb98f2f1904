"""Any single file, compressed with gzip."""

import gzip
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from core.io.formats import TEXT, format_of
from core.io.request import Request
from core.io.sample_tables.spill import no_room
from core.record import Record

PIECE_BYTES = 2**20
PREVIEW_BYTES = 2**25
SPARE_DISK_BYTES = 2**26


def read(request: Request) -> Record:
    with unpacked(request) as (inner, notes):
        if (packed := format_of(inner)).module in ("gzipped", "zipped", "wfdb_record"):
            raise InputError(f"{request.name} holds a {packed.name} file that cannot be read packed. Unpack it first.")
        record = packed.read(inner)
    return replace(record, warnings=tuple(dict.fromkeys((*notes, *record.warnings))))


@contextmanager
def unpacked(request: Request) -> Iterator[tuple[Request, list[str]]]:
    """The same request for the file that is inside, and notes on it."""
    suffix = Path(request.path.stem).suffix if request.path.suffix.lower() == ".gz" else request.path.suffix
    with tempfile.TemporaryDirectory(prefix="dicrotic-", ignore_cleanup_errors=True) as folder:
        inner = replace(request, path=Path(folder, f"unpacked{suffix}"))
        notes = _unpack(request, inner)
        if not inner.path.stat().st_size:
            raise request.damaged("it unpacks to nothing")
        yield inner, notes


def _unpack(request: Request, inner: Request) -> list[str]:
    room = shutil.disk_usage(inner.path.parent).free - SPARE_DISK_BYTES
    with gzip.open(request.path) as source, inner.path.open("wb", buffering=0) as target:
        try:
            while piece := source.read1(PIECE_BYTES):
                request.check_bytes(size := target.tell() + len(piece))
                try:
                    if size > room or target.write(piece) < len(piece):
                        raise OSError("No space left on device")
                except OSError as error:
                    raise no_room(error) from None
                if request.preview and size - len(piece) <= PREVIEW_BYTES < size and format_of(inner) is TEXT:
                    break
        except EOFError:
            return ["The file is cut short. The complete samples were read."]
    return []
