"""NumPy's .npy and .npz. Pickled objects are never loaded: they can run code."""

import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from core.errors import InputError
from core.io.request import Request
from core.io.sample_tables.variables import record_from_variables
from core.record import Record


def read(request: Request) -> Record:
    variables: dict[str, Any] = {}
    with request.path.open("rb") as file:
        if file.read(2) == b"PK":
            with zipfile.ZipFile(file) as archive:
                entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
                request.check_fits_in_memory(sum(entry.file_size for entry in entries))
                for entry in entries:
                    with archive.open(entry) as member:
                        _check(member, entry.file_size, request)
                        variables[entry.filename.removesuffix(".npy")] = npy.read_array(member, allow_pickle=False)
        else:
            _check(file, request.path.stat().st_size, request)
            variables[""] = np.load(request.path, mmap_mode="r", allow_pickle=False)
    return record_from_variables(variables, request)


def _check(file: IO[bytes], size: int, request: Request) -> None:
    file.seek(0)
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{request.name} holds pickled Python objects, which are never opened because they can run code. "
            "Save plain arrays of numbers."
        )
    request.check_bytes(claimed := math.prod(shape) * dtype.itemsize)
    if claimed > size - file.tell():
        raise request.damaged("it is cut short, and holds fewer samples than its header announces")
    file.seek(0)
