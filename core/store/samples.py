"""Samples on disk, with a min/max pyramid so that any span can be drawn at a fixed cost."""

import hashlib
import math
import mmap
from collections.abc import Callable, Iterator
from contextlib import suppress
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
    dtype = _stored_type(samples)
    with atomic_file(path) as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": (len(samples),)}
        np.lib.format.write_array_header_1_0(file, header)
        digest, pyramid = _survey(samples, file.write)
    if pyramid is not None:
        _write_pyramid(path, pyramid)
    return digest


def samples_digest(samples: Samples) -> str:
    """What `write_samples` would return."""
    return _survey(samples)[0]


def holds_samples(path: Path, digest: str) -> bool:
    """Whether the file has the very values that were stored. If so, a pyramid that does not match is made anew."""
    try:
        stored = read_samples(path)
        if stored.ndim != 1 or stored.dtype != _stored_type(stored):
            return False
        found, pyramid = _survey(stored, as_they_are=True)
    except Exception:  # NumPy's parser raises many kinds of error on a damaged header
        return False
    if found != digest or pyramid is None or _is_pyramid(path, pyramid):
        return found == digest
    try:
        _pyramid_path(path).unlink(missing_ok=True)
    except OSError:
        return False
    with suppress(OSError):  # drawing is only slower without it
        _write_pyramid(path, pyramid)
    return True


def _stored_type(samples: Samples) -> np.dtype:
    return np.dtype("<f4" if samples.dtype.itemsize == 4 and samples.dtype.kind == "f" else "<f8")


def _survey(
    samples: Samples, write: Callable[[memoryview], object] = len, as_they_are: bool = False
) -> tuple[str, Samples | None]:
    """The digest of the samples in their stored form, which `write` gets piece by piece, and their pyramid if any."""
    digest, finest = hashlib.sha256(), []
    for chunk in _chunks(samples):
        if not (as_they_are or (finite := np.isfinite(chunk)).all()):
            chunk = np.where(finite, chunk, np.nan)
        chunk = np.ascontiguousarray(chunk, _stored_type(samples))
        write(chunk.data)
        with np.errstate(invalid="ignore"):  # damage can be any pattern of bits
            digest.update(chunk.astype("<f8", copy=False).data)
            if len(samples) >= PYRAMID_FROM:
                finest.append(bucket_extremes(chunk, chunk, FINEST_BUCKET))
    levels = [np.concatenate(finest)] if finest else []
    while levels and len(levels[-1]) > LEVEL_RATIO:
        levels.append(bucket_extremes(levels[-1][:, 0], levels[-1][:, 1], LEVEL_RATIO))
    return digest.hexdigest()[:32], np.concatenate(levels) if levels else None


def _write_pyramid(path: Path, pyramid: Samples) -> None:
    with atomic_file(_pyramid_path(path)) as file:
        np.save(file, pyramid)


def _is_pyramid(path: Path, pyramid: Samples) -> bool:
    try:
        return np.array_equal(read_samples(_pyramid_path(path)), pyramid, equal_nan=True)
    except Exception:
        return False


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
