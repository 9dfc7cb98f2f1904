"""Samples gathered piece by piece. Long channels go to a temporary file, so that memory does not grow with them."""

import contextlib
import tempfile
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from core.errors import InputError
from core.record import Samples

IN_MEMORY_SAMPLES = 2**17
"""One megabyte a channel: 256 channels still fit in a quarter of a gigabyte."""
PIECE_SAMPLES = 2**19


class Spill:
    def __init__(self) -> None:
        self._pieces: list[Samples] = []
        self._file: IO[bytes] | None = None
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, samples: ArrayLike) -> None:
        self._pieces.append(np.ascontiguousarray(samples, dtype=np.float64))
        self._length += len(self._pieces[-1])
        if self._length > IN_MEMORY_SAMPLES:
            self._write()

    def pad_to(self, length: int) -> None:
        """Add a gap that ends at this sample."""
        while self._length < length:
            self.append(np.full(min(length - self._length, PIECE_SAMPLES), np.nan))

    def read(self, first: int, stop: int) -> Samples:
        """A copy of a stretch. Unlike a slice of a memory map, it leaves nothing resident."""
        if self._file is None:
            return self.samples()[first:stop].copy()
        stretch = np.empty(max(min(stop, self._length) - first, 0))
        self._file.seek(int(first) * stretch.itemsize)
        self._file.readinto(stretch)  # type: ignore[attr-defined]
        return stretch

    def samples(self) -> Samples:
        """All of them. The temporary file lasts as long as the array."""
        if self._file is not None:
            return np.memmap(self._file, dtype=np.float64, mode="r", shape=(self._length,))
        if len(self._pieces) != 1:
            self._pieces = [np.concatenate([np.empty(0), *self._pieces])]
        return self._pieces[0]

    def _write(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="dicrotic-")  # noqa: SIM115
            self._file.seek(0, 2)
            for piece in self._pieces:
                self._file.write(piece.data)
            self._file.flush()
        except OSError as error:
            raise no_room(error) from None
        self._pieces = []

    def __del__(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):  # closing retries a write that the disk refused
                self._file.close()


def no_room(error: OSError) -> InputError:
    return InputError(
        f"The samples could not be unpacked in {tempfile.gettempdir()}: {error.strerror or error}. "
        "Free some space there, or set TMPDIR to a folder on a larger disk."
    )
