"""Which files are pieces of one person's timeline. The first minute of each is enough to tell."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, pairwise

import numpy as np

from core.record import Record

LONGEST_GAP_S = 12 * 3600.0
"""Files that lie further apart are different visits."""
SAME_RATE = 0.01
SAME_START_S = 1.0
COMPARED_SAMPLES = 100


@dataclass(frozen=True)
class Piece:
    """Where a recording lies on its clock, and what tells its device."""

    start: datetime | None
    origin_s: float
    duration_s: float
    rates_hz: dict[str, float]
    """By channel."""
    first_samples: str
    """A digest."""

    @classmethod
    def of(cls, record: Record) -> "Piece":
        heads = (np.asarray(channel.samples[:COMPARED_SAMPLES], float).tobytes() for channel in record.channels)
        rates_hz = {channel.name: float(channel.fs_hz) for channel in record.channels if not channel.beat_column}
        digest = hashlib.blake2b(b"".join(heads), digest_size=8).hexdigest()
        return cls(record.zoned_start, record.origin_s, record.duration_s, rates_hz, digest)

    def seconds_after(self, first: "Piece") -> float | None:
        """How long after another it began, if their clocks can be compared."""
        early, late = first.start, self.start
        if (early is None and late is None) or first.origin_s or self.origin_s:
            return self.origin_s - first.origin_s
        if early is None or late is None:
            return None
        if not (early.tzinfo and late.tzinfo):
            early, late = early.replace(tzinfo=None), late.replace(tzinfo=None)
        return (late - early).total_seconds()

    def has_device_of(self, other: "Piece") -> bool:
        """Whether they have a channel in common, at one rate and on one kind of clock."""
        shared = self.rates_hz.keys() & other.rates_hz.keys()
        same_rates = all(math.isclose(self.rates_hz[name], other.rates_hz[name], rel_tol=SAME_RATE) for name in shared)
        return bool(shared) and same_rates and self.seconds_after(other) is not None


def timelines(pieces: Sequence[Piece], duration_s: Callable[[int], float] | None = None) -> list[list[int]] | None:
    """One person's pieces, by their place in the list, as runs that continue one clock. One may stand alone.

    None if two begin at the same time with other samples, as where each file's clock starts at zero: it is then not
    known which of them the others continue. `duration_s` gives the whole length of one that was only previewed.
    """
    devices: list[list[int]] = []
    for index, piece in enumerate(pieces):
        alike = [device for device in devices if any(piece.has_device_of(pieces[other]) for other in device)]
        devices = [device for device in devices if device not in alike] + [[*chain(*alike), index]]
    found: list[list[int]] = []
    for device in devices:
        starts_s = {index: pieces[index].seconds_after(pieces[device[0]]) or 0.0 for index in device}
        device.sort(key=starts_s.__getitem__)
        found.append(device[:1])
        for early, late in pairwise(device):
            step_s = starts_s[late] - starts_s[early]
            at_once = step_s < min(SAME_START_S, pieces[early].duration_s / 2)
            if at_once and pieces[early].first_samples != pieces[late].first_samples:
                return None
            if step_s > LONGEST_GAP_S + pieces[early].duration_s and (
                duration_s is None or step_s > LONGEST_GAP_S + duration_s(early)
            ):
                found.append([])
            found[-1].append(late)
    return sorted(found, key=min)
