"""Time stamps that grow coarser along a file, as those written with five significant digits or in single precision."""

from collections.abc import Callable, Iterator

import numpy as np

from core.io.sample_tables.grid import SURVEYED_ROWS, fit_grid
from core.io.sample_tables.spill import PIECE_SAMPLES, Spill
from core.record import Samples, Seconds

SURVEYED_STAMPS = 2000
ROWS_PER_GAP = 500
"""With more gaps than one in this many rows, rounding is not what is wrong with the stamps."""
SLACK = 0.55
"""Of a stamp's last digit: a half from rounding, and a little for the fitted rate."""

Rounding = Callable[[Samples], Samples]
"""What the last digit of each of these stamps is worth."""


def evenly_stamped(times: Spill, origin_s: float, unit_s: float, notes: list[str]) -> Spill:
    """The stamps of an even rate, gaps kept, if these are such stamps with too few digits. Else the same stamps.

    `times` are seconds since `origin_s`, and the file wrote them in units of `unit_s`.
    """
    head, tail = times.read(0, SURVEYED_STAMPS), times.read(max(len(times) - SURVEYED_STAMPS, 0), len(times))
    if len(times) < ROWS_PER_GAP or not (rounding := _rounding((np.r_[head, tail] + origin_s) / unit_s)):
        return times

    def digit_s(seconds: Seconds) -> Seconds:
        return rounding((seconds + origin_s) / unit_s) * unit_s

    coarsest_s = float(digit_s(tail[-1:])[0])
    if not digit_s(head[1:2])[0] < coarsest_s > tail[-1] / len(times) / 2:
        return times
    if np.allclose(np.quantile(np.diff(tail), [0, 0.5]), np.median(np.diff(head[:50])), rtol=1e-5, atol=0):
        return times  # the step itself has so few digits, and nothing was rounded
    for step_s in _likely_steps(times, digit_s):
        if runs := _runs(times, step_s, digit_s):
            even = Spill()
            for (first, start_s), (stop, _) in zip(runs, [*runs[1:], (len(times), 0.0)], strict=True):
                for row in range(first, stop, PIECE_SAMPLES):
                    even.append(start_s + step_s * np.arange(row, min(row + PIECE_SAMPLES, stop)))
            notes.append(
                f"The time stamps have too few digits, and end in steps of {coarsest_s:.2g} s. The samples were put "
                "on the even grid that fits them all; a shorter loss than that step cannot show."
            )
            return even
    return times


def _rounding(stamps: Samples) -> Rounding | None:
    def last_digit(n_digits: int) -> Rounding:
        return lambda values: 10 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-9)) + 1e-12) + 1 - n_digits)

    def last_bit(values: Samples) -> Samples:
        return np.spacing(np.abs(values).astype(np.float32)).astype(float)

    for rounding in (*map(last_digit, range(3, 8)), last_bit):
        counts = stamps / rounding(stamps)
        if np.abs(counts - np.round(counts))[np.abs(stamps) > 1e-6].max(initial=0) < 1e-3:
            return rounding
    return None


def _likely_steps(times: Spill, digit_s: Rounding) -> Iterator[float]:
    """That of the early rows, whose stamps are fine enough to show gaps; then that of all rows, if there are none."""
    head = times.read(0, SURVEYED_ROWS)
    fine = Spill()
    fine.append(head[digit_s(head) <= times.read(len(times) - 1, len(times))[0] / len(times) / 2])
    if len(fine) > 100 and (grid := fit_grid(fine)):
        yield 1 / grid.fs_hz
    rows = np.unique(np.random.default_rng(0).integers(0, len(times), SURVEYED_ROWS))
    yield float(np.polyfit(rows, times.samples()[rows], 1)[0])


def _runs(times: Spill, step_s: float, digit_s: Rounding) -> list[tuple[int, float]]:
    """Each stretch that one grid fits: its first row, and that grid's time for row 0. Empty if the step is wrong."""
    runs: list[tuple[int, float]] = []
    first = row = 0
    low_s, high_s = -np.inf, np.inf
    while row < len(times):
        stamps = times.read(row, row + PIECE_SAMPLES // 8)
        starts_s = stamps - step_s * np.arange(row, row + len(stamps))
        slack_s = SLACK * digit_s(stamps) + step_s / 50
        lows_s = np.maximum.accumulate(np.r_[low_s, starts_s - slack_s])
        highs_s = np.minimum.accumulate(np.r_[high_s, starts_s + slack_s])
        n_fitting = int((lows_s <= highs_s).sum()) - 1
        row, low_s, high_s = row + n_fitting, lows_s[n_fitting], highs_s[n_fitting]
        if n_fitting < len(stamps) or row == len(times):
            start_s = float(low_s + high_s) / 2
            is_gap = not runs or start_s - runs[-1][1] > step_s / 2
            if not is_gap or len(runs) > len(times) / ROWS_PER_GAP:
                return []
            runs.append((first, start_s))
            first, low_s, high_s = row, -np.inf, np.inf
    return runs
