"""Samples on disk, with a min/max pyramid so that any span can be drawn at a fixed cost."""

import hashlib
import math
import mmap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from core.record import Channel, Samples, Span
from core.signals.lane import Waveform, bucket_extremes, waveform
from core.store.atomic import atomic_file

FINEST_BUCKET = 64
LEVEL_RATIO = 8
PYRAMID_FROM = 500_000
"""Fewer samples than this are reduced on the fly."""
CHUNK = FINEST_BUCKET * 2**14


def write_samples(path: Path, samples: Samples) -> str:
    """Store one channel and its pyramid, and return a digest of its values."""
    digest = hashlib.sha256()
    finest = []
    dtype = np.dtype("<f4" if samples.dtype.itemsize == 4 and samples.dtype.kind == "f" else "<f8")
    with atomic_file(path) as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": (len(samples),)}
        np.lib.format.write_array_header_1_0(file, header)
        for chunk in _chunks(samples):
            finite = np.isfinite(chunk)
            chunk = np.ascontiguousarray(chunk if finite.all() else np.where(finite, chunk, np.nan), dtype)
            file.write(chunk.data)
            digest.update(chunk.astype("<f8", copy=False).data)
            if len(samples) >= PYRAMID_FROM:
                finest.append(bucket_extremes(chunk, chunk, FINEST_BUCKET))
    if finest:
        levels = [np.concatenate(finest)]
        while len(levels[-1]) > LEVEL_RATIO:
            levels.append(bucket_extremes(levels[-1][:, 0], levels[-1][:, 1], LEVEL_RATIO))
        with atomic_file(_pyramid_path(path)) as file:
            np.save(file, np.concatenate(levels))
    return digest.hexdigest()[:32]


def read_samples(path: Path) -> Samples:
    return np.load(path, mmap_mode="r")


def stored_waveform(path: Path, channel: Channel, span: Span, n_buckets: int) -> Waveform:
    """A span of a stored channel in at most about twice `n_buckets` values. No spike is lost."""
    first, stop = channel.indices(span)
    bucket = (stop - first) // n_buckets
    if bucket < FINEST_BUCKET or not _pyramid_path(path).exists():
        return waveform(channel.samples[first:stop], first / channel.fs_hz, channel.fs_hz, n_buckets)
    size, offset, length = FINEST_BUCKET, 0, math.ceil(len(channel.samples) / FINEST_BUCKET)
    while size * LEVEL_RATIO <= bucket and length > LEVEL_RATIO:
        size, offset, length = size * LEVEL_RATIO, offset + length, math.ceil(length / LEVEL_RATIO)
    level = read_samples(_pyramid_path(path))[offset + first // size : offset + math.ceil(stop / size)]
    factor = math.ceil(len(level) / n_buckets)
    values = bucket_extremes(level[:, 0], level[:, 1], factor).ravel()
    return Waveform(first // size * size / channel.fs_hz, size * factor / channel.fs_hz / 2, values, True)


def _chunks(samples: Samples) -> Iterator[Samples]:
    """Pages of a read-only mapped file are given back once read, so that a long channel never fills the memory."""
    mapping = getattr(samples, "_mmap", None) if getattr(samples, "mode", "") in ("r", "r+", "w+") else None
    for start in range(0, len(samples), CHUNK):
        yield np.asarray(samples[start : start + CHUNK])
        if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)


def _pyramid_path(path: Path) -> Path:
    return path.with_suffix(".pyramid.npy")
