"""MATLAB files of version 5 and 7.3, with the exports of FieldTrip, AcqKnowledge and LabChart."""

import pickle
import subprocess
import sys
import warnings
from typing import IO, Any, cast

import numpy as np

from core.errors import InputError
from core.io.readers import matlab_loading
from core.io.request import Request, free_memory_bytes
from core.io.sample_tables.variables import record_from_variables
from core.limits import limits
from core.record import Record

HDF5_OFFSET = 512
"""Version 7.3 is HDF5 behind a header of this many bytes."""


def read(request: Request) -> Record:
    with request.path.open("rb") as file:
        is_hdf5 = file.read(HDF5_OFFSET + 4).endswith(b"\x89HDF")
    loaded = _version_73(request) if is_hdf5 else _version_5(request)
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    if {"isi", "isi_units"} <= variables.keys():  # AcqKnowledge gives the interval between samples
        variables["fs"] = (1000 if variables["isi_units"] == "ms" else 1) / variables["isi"]
    if {"data", "datastart", "dataend", "titles", "samplerate"} <= variables.keys():
        variables = _labchart(variables, request)
    return record_from_variables(variables, request)


def _version_73(request: Request) -> dict[str, Any]:
    import h5py
    from pymatreader import read_mat

    from core.io.readers.hdf5 import datasets

    with h5py.File(request.path, "r") as file:
        request.check_fits_in_memory(sum(dataset.nbytes for dataset in datasets(file, request)))
    with warnings.catch_warnings(action="ignore"):  # about objects, which hold no plain samples
        return read_mat(request.path)


def _version_5(request: Request) -> dict[str, Any]:
    most_bytes = min(limits().max_unpacked_bytes, free_memory_bytes())
    command = [sys.executable, "-P", matlab_loading.__file__, str(request.path.absolute()), str(most_bytes)]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        try:
            size, variables = pickle.load(cast(IO[bytes], child.stdout))  # our script wrote it, not the user
        except (EOFError, pickle.UnpicklingError):
            raise request.damaged("it is damaged, cut short, or no MATLAB file") from None
    if size > most_bytes:
        request.check_fits_in_memory(size)
    return variables


def _labchart(variables: dict[str, Any], request: Request) -> dict[str, Any]:
    """LabChart puts its channels one after another in a single array."""
    titles, starts, ends, rates = (np.ravel(variables[key]) for key in ("titles", "datastart", "dataend", "samplerate"))
    if len(starts) != len(titles):
        raise InputError(f"{request.name} holds several LabChart blocks. Export one block, or export it as text.")
    return {
        title.strip(): {"data": variables["data"][int(start) - 1 : int(end)], "fs": rate}
        for title, start, end, rate in zip(titles, starts, ends, rates, strict=True)
        if start > 0
    }
