"""Rows in the order of their time: midnight is passed, swaps are mended, and a clock that jumps back is refused."""

from collections.abc import Iterator

import numpy as np

from core.errors import InputError
from core.io.columns.clock import Clock
from core.io.columns.table import Piece, joined
from core.io.text.stamps import DAY_S
from core.record import Samples

NEARBY_ROWS = 3
"""Rows that are out of order by no more than this were swapped or have jittery stamps."""
HELD_ROWS = 64
"""Kept back from each piece, so that a swap across two pieces is seen."""


def in_order(pieces: Iterator[Piece], clock: Clock, name: str, notes: list[str]) -> Iterator[Piece]:
    """The same rows, with the time column in seconds from the first and never falling."""
    at = clock.position
    held: Piece | None = None
    origin = last = np.nan
    wrapped = 0.0
    unstamped = swapped = 0
    for piece in pieces:
        if not np.isfinite(piece.values[at]).all():
            piece = piece.take(np.any([np.isfinite(column) for column in piece.values], axis=0))
            unstamped += int((~np.isfinite(piece.values[at])).sum())
            piece.values[at] = _carried_forward(piece.values[at], last)
            piece = piece.take(np.isfinite(piece.values[at]))
        if not len(times := piece.values[at]):
            continue
        if held is None:
            origin = last = times[0]
        turns = _wraps(np.concatenate([[last], times]), clock.unit_s)
        piece.values[at] = (times - origin + (wrapped + turns)) * clock.unit_s
        last, wrapped = times[-1], wrapped + turns[-1]
        piece = piece if held is None else joined([held, piece])
        times = piece.values[at]
        if (falls := np.flatnonzero(times[1:] < times[:-1])).size:
            order = np.argsort(times, kind="stable")
            far = np.flatnonzero(np.abs(order - np.arange(len(order))) > NEARBY_ROWS)
            if len(far) > 2 * len(falls) or len(far) > len(times) / 4 or (order[order[far]] != far).any():
                row = falls[min(np.searchsorted(falls, far[0] - 1), len(falls) - 1)] + 1
                raise InputError(
                    f"{name}: the clock jumps back by {times[row - 1] - times[row]:.4g} s at row {piece.rows[row]}. "
                    "Split the file there, or correct its time column."
                )
            swapped = swapped or int(piece.rows[falls[0] + 1])
            piece = piece.take(order)
        held = piece.take(slice(-HELD_ROWS, None))
        yield piece.take(slice(-HELD_ROWS))
    if held is not None:
        yield held
    if swapped:
        notes.append(f"Rows were out of order, first at row {swapped}. They were sorted by time.")
    if unstamped:
        notes.append(f"The time is missing in {unstamped:,} of the rows. Each follows the row before it, if any.")


def _carried_forward(times: Samples, before: float) -> Samples:
    known = np.concatenate([[before], times])
    return known[np.maximum.accumulate(np.where(np.isfinite(known), np.arange(len(known)), 0))][1:]


def _wraps(times: Samples, unit_s: float) -> Samples:
    """What to add to each time after the first, where a clock starts a new day or hour, or a counter overflows."""
    falls = np.flatnonzero(times[1:] < times[:-1])
    if not falls.size:
        return np.zeros(1)
    added = np.zeros(len(times) - 1)
    before, after = times[falls], times[falls + 1]
    # Midnight may fall in a gap of hours. The others must be met closely, or a restart would pass for one.
    for period, slack in ((DAY_S / unit_s, 0.25), (3600 / unit_s, 3e-4), (2.0**16, 1e-3), (2.0**32, 1e-5)):
        added[falls[(before <= period) & (after >= 0) & (after + period - before < slack * period)]] = period
    return np.cumsum(added)
