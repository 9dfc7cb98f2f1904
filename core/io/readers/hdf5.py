"""HDF5: the files of OpenSignals, and any other that holds plain arrays."""

from collections.abc import Iterator
from typing import Any

import h5py

from core.errors import InputError
from core.io.readers.opensignals import sensor_kind
from core.io.request import BYTES_PER_SAMPLE, Request
from core.io.sample_tables.spill import PIECE_SAMPLES, Spill
from core.io.sample_tables.variables import record_from_variables
from core.io.text.stamps import parse_start
from core.record import Channel, Record


def read(request: Request) -> Record:
    with h5py.File(request.path, "r") as file:
        found = datasets(file, request)
        devices = [g for g in file.values() if isinstance(g, h5py.Group) and "sampling rate" in g.attrs and "raw" in g]
        if devices:
            channels = tuple(channel for device in devices for channel in _channels(device, request))
            start = parse_start(f"{_text(devices[0].attrs.get('date'))} {_text(devices[0].attrs.get('time'))}")
            return Record(request.name, channels, start, tuple(request.rate_notes(*(c.fs_hz for c in channels))))
        request.check_fits_in_memory(sum(dataset.nbytes for dataset in found))
        variables: dict[str, Any] = dict(file.attrs)
        for dataset in found:
            for holder, prefix in ((dataset.parent, "/"), (dataset, "_")):
                variables |= {f"{holder.name}{prefix}{key}".lstrip("/"): value for key, value in holder.attrs.items()}
            variables[dataset.name.lstrip("/")] = dataset[()]
    return record_from_variables({name.replace("/", "."): value for name, value in variables.items()}, request)


def datasets(file: h5py.File, request: Request) -> list[h5py.Dataset]:
    """Every array in the file. One that would be fetched from another file is refused."""
    found: list[h5py.Dataset] = []
    elsewhere: list[object] = []

    def visit(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            elsewhere.append(name)
        elif isinstance(link, h5py.HardLink) and isinstance(item := file[name], h5py.Dataset):
            (elsewhere if item.external or item.is_virtual else found).append(item)

    file.visititems_links(visit)
    if elsewhere:
        raise InputError(f"{request.name} keeps its samples in other files. Save it as one file.")
    request.check_bytes(sum(dataset.size or 0 for dataset in found) * BYTES_PER_SAMPLE)
    return found


def _channels(device: h5py.Group, request: Request) -> Iterator[Channel]:
    fs_hz = float(device.attrs["sampling rate"])
    signals = {name: dataset for name, dataset in device["raw"].items() if name.startswith("channel")}
    request.check_size([(dataset.size, fs_hz) for dataset in signals.values()])
    for name, dataset in signals.items():
        spill, wanted = Spill(), request.wanted(len(dataset), fs_hz)
        for first in range(0, wanted, PIECE_SAMPLES):
            spill.append(dataset[first : min(first + PIECE_SAMPLES, wanted)].ravel())
        kind = sensor_kind(_text(dataset.attrs.get("sensor", "")))
        yield Channel(_text(dataset.attrs.get("label", name)), kind, "", fs_hz, spill.samples())


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
