"""From time stamps to an even grid: midnight is passed, swaps are mended, and a clock that jumps back is refused.

The rows are cut into runs at gaps, and one rate is fitted to all runs. If the stamps only scatter round that rate, the
samples are kept as they are. They are interpolated only where each has its own stamp and the rate truly wanders.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError
from core.io.sample_tables.clock import Clock, mean_step
from core.io.sample_tables.spill import PIECE_SAMPLES, Spill
from core.io.sample_tables.table import SampleRows, joined
from core.io.text.stamps import DAY_S
from core.record import Samples, Seconds

NEARBY_ROWS = 3
"""Rows that are out of order by no more than this were swapped or have jittery stamps."""
HELD_ROWS = 64
"""Kept back from each piece, so that a swap across two pieces is seen."""


def in_order(pieces: Iterator[SampleRows], clock: Clock, name: str, notes: list[str]) -> Iterator[SampleRows]:
    """The same rows, with the time column in seconds from the first and never falling."""
    at = clock.position
    held: SampleRows | None = None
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


SURVEYED_ROWS = 200_000
BUNCHED = 0.25
"""Rows closer than this share of a step came in one packet, or in one tick of a coarse clock."""
UNEVEN_GAP_STEPS = 8
"""Where steps vary anyway, as between a camera's frames, a pause must be this many steps long to be a gap."""
WIDEST_WINDOW_ROWS = 4096

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Grid:
    fs_hz: float
    n_samples: int
    first_rows: Rows
    """Where each run starts among the rows, and after them the number of rows."""
    first_slots: Rows
    """Where each run starts on the grid."""
    times: Spill | None
    """The stamps, if the samples must be interpolated."""
    notes: tuple[str, ...]

    def place(self, values: Spill, n_samples: int) -> Samples:
        """A column's values on the grid, up to at least this sample."""
        if self.times is None and len(self.first_slots) == 1:
            return values.samples()
        placed = Spill()
        for first in range(0, n_samples, PIECE_SAMPLES):
            slots = range(first, min(first + PIECE_SAMPLES, n_samples))
            placed.append(self._interpolated(values, self.times, slots) if self.times else self._moved(values, slots))
        return placed.samples()

    def _moved(self, values: Spill, slots: range) -> Samples:
        earliest, latest = np.searchsorted(self.first_slots, [slots[0], slots[-1]], "right") - 1
        row = self.first_rows[earliest] + slots.start - self.first_slots[earliest]
        if earliest == latest and row + len(slots) <= self.first_rows[earliest + 1]:  # no gap here
            return values.read(row, row + len(slots))
        samples = np.full(len(slots), np.nan)
        for run in range(earliest, latest + 1):
            skipped = max(slots.start - self.first_slots[run], 0)
            at, row = self.first_slots[run] + skipped - slots.start, self.first_rows[run] + skipped
            stretch = values.read(row, min(self.first_rows[run + 1], row + len(slots) - at))
            samples[at : at + len(stretch)] = stretch
        return samples

    def _interpolated(self, values: Spill, times: Spill, slots: range) -> Samples:
        wanted = times.read(0, 1)[0] + np.arange(slots.start, slots.stop) / self.fs_hz
        before, after = np.searchsorted(times.samples(), wanted[[0, -1]])
        first = max(before - 1, 0)
        stamps = times.read(first, after + 1)
        samples = np.interp(wanted, stamps, values.read(first, after + 1))
        samples[np.isin(first + np.searchsorted(stamps, wanted), self.first_rows[1:-1])] = np.nan
        return samples


def fit_grid(times: Spill) -> Grid | None:
    """None if the stamps, which must not fall, are too few to show a rate."""
    head = times.read(0, SURVEYED_ROWS)
    if not (step := mean_step(head)) > 0:
        return None
    steps = np.diff(head)
    shared = bool((steps == 0).mean() > 0.1 or (steps < BUNCHED * step).mean() > 0.4)
    ticks = steps[steps >= BUNCHED * step] if shared else steps
    low, middle, high = np.quantile(ticks, [0.1, 0.5, 0.9], method="lower").tolist()
    steady = high - low < 0.1 * middle
    longest = 1.5 * middle if steady else max(high + 3 * (high - low), UNEVEN_GAP_STEPS * step)
    if shared:  # a coarse clock skips a tick now and then
        longest = max(longest, UNEVEN_GAP_STEPS * step)
    elif steady:
        step = middle
    first_rows = _runs(times, step, longest, shortest=step / 2 if steady and not shared else -1.0)
    lengths = np.diff(first_rows)

    tick = high / 2 if shared else None
    slope, starts = _fit(times, first_rows, step, tick)
    scatter, worst = _scatter(times, first_rows, slope, starts, tick)
    if tick and scatter > 2 * slope and (usual := _usual_step(times, first_rows, tick)):
        slope, starts = _fit(times, first_rows, usual, tick, adjust=False)
        scatter, worst = _scatter(times, first_rows, slope, starts, tick)
    wanders = not shared and not (scatter <= slope / 2 and worst <= 3 * slope)
    notes = []
    if wanders:
        edges = times.samples()
        span = float((edges[first_rows[1:] - 1] - edges[first_rows[:-1]]).sum())
        fs_hz = float((lengths - 1).sum()) / span if span else 1 / step
        n_samples = round(float(edges[-1] - edges[0]) * fs_hz) + 1
        pauses = edges[first_rows[1:-1]] - edges[first_rows[1:-1] - 1] - 1 / fs_hz
        first_slots = np.round((edges[first_rows[:-1]] - edges[0]) * fs_hz).astype(np.int64)
        notes.append(f"The time steps are uneven. The samples were interpolated onto an even grid at {fs_hz:.4g} Hz.")
    else:
        fs_hz = _roundest(1 / slope, max(scatter, 1e-6 * slope) / (slope * lengths.max()))
        slots = np.clip(np.round((starts - starts[0]) / slope), 0, 2.0**62)
        first_slots = np.maximum.accumulate(slots).astype(np.int64)
        n_samples = int(first_slots[-1] + lengths[-1])
        pauses = (np.diff(first_slots) - lengths[:-1]) / fs_hz
        if shared:
            notes.append(
                f"Several rows share each time stamp. The samples were put on an even grid at {fs_hz:.5g} Hz, "
                f"which the stamps follow to within {worst:.2g} s."
            )
        elif worst > 0.02 * slope:
            notes.append(
                f"The time stamps are rounded, repeated or jittery, by up to {1000 * worst:.2g} ms. "
                f"The samples were put on an even grid at {fs_hz:.5g} Hz."
            )
        if repeats := int((pauses < 0).sum()):
            notes.append(
                f"A time stamp is repeated in {repeats:,} of the rows. The later row was kept on the even grid."
            )
    if (gaps := np.flatnonzero(pauses > 0)).size:
        count = "1 gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
        first_s = first_slots[gaps[0] + 1] / fs_hz - pauses[gaps[0]]
        notes.append(f"The clock shows {count}, {pauses[gaps].sum():.4g} s in all, first at {first_s:.2f} s.")
    return Grid(fs_hz, n_samples, first_rows, first_slots, times if wanders else None, tuple(notes))


def _runs(times: Spill, step: float, longest: float, shortest: float) -> Rows:
    """Cut where a step is unusual and the rows round it do not make up for it, as they do after a late stamp."""
    cuts = [np.zeros(1, np.int64)]
    for first in range(0, len(times), PIECE_SAMPLES):
        origin = max(first - WIDEST_WINDOW_ROWS, 0)
        stamps = times.read(origin, first + PIECE_SAMPLES + WIDEST_WINDOW_ROWS)
        steps = np.diff(stamps)
        odd = np.flatnonzero((steps > longest) | (steps < shortest))
        odd = odd[(odd + origin >= first) & (odd + origin < first + PIECE_SAMPLES)]
        reach = np.minimum(np.ceil(steps[odd] / step) + 1, WIDEST_WINDOW_ROWS - 1).astype(int)
        before, after = np.maximum(odd - reach, 0), np.minimum(odd + 1 + reach, len(stamps) - 1)
        lasting = stamps[after] - stamps[before] - (after - before) * step
        cuts.append(origin + 1 + odd[lasting / (steps[odd] - step) > 0.5])
    return np.concatenate([*cuts, [len(times)]])


def _anchors(times: Spill, first_rows: Rows, tick: float | None) -> Iterator[tuple[Rows, Rows, Seconds]]:
    """The run, the place in it and the time of rows whose stamp can be trusted.

    Where stamps are shared, those are the rows before which the clock moved by at least `tick`.
    """
    for first in range(0, len(times), PIECE_SAMPLES):
        stamps = times.read(first, first + PIECE_SAMPLES)
        counts = np.diff(np.clip(first_rows, first, first + len(stamps))).astype(int)
        runs = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(first, first + len(stamps)) - np.repeat(first_rows[:-1], counts)
        if tick:
            kept = (np.diff(stamps, prepend=stamps[0]) >= tick) & (places > 0)
            runs, places, stamps = runs[kept], places[kept], stamps[kept]
        yield runs, places, stamps


def _fit(times: Spill, first_rows: Rows, step: float, tick: float | None, adjust: bool = True) -> tuple[float, Seconds]:
    """By least squares: the step that all runs share, and the time of each run's first row."""
    starts = np.array(times.samples()[first_rows[:-1]])
    sums = np.zeros((3, len(starts)))
    xx = xy = 0.0
    for runs, places, stamps in _anchors(times, first_rows, tick):
        x = places.astype(float)
        y = stamps - starts[runs] - x * step  # small numbers keep the sums exact
        if len(runs) and runs[0] == runs[-1]:  # the usual case, and far quicker
            sums[:, runs[0]] += len(x), x.sum(), y.sum()
        else:
            sums += [np.bincount(runs, weights, len(starts)) for weights in (None, x, y)]
        xx, xy = xx + x @ x, xy + x @ y
    count, sum_x, sum_y = np.maximum(sums[0], 1), sums[1], sums[2]
    spread = xx - (sum_x**2 / count).sum()
    correction = float((xy - (sum_x * sum_y / count).sum()) / spread) if adjust and spread > 0.25 else 0.0
    correction = correction if step + correction > 0 else 0.0
    return step + correction, starts + (sum_y - correction * sum_x) / count


def _usual_step(times: Spill, first_rows: Rows, tick: float) -> float | None:
    """The median step over stretches of the first rows. A lost packet, which would tilt a fit, spoils only some."""
    runs, places, stamps = next(_anchors(times, first_rows, tick))
    lag = max(len(runs) // 6, 1)
    unbroken = runs[lag:] == runs[:-lag]
    steps = (stamps[lag:] - stamps[:-lag])[unbroken] / (places[lag:] - places[:-lag])[unbroken]
    return float(np.median(steps)) if len(steps) else None


def _scatter(times: Spill, first_rows: Rows, step: float, starts: Seconds, tick: float | None) -> tuple[float, float]:
    """How far the stamps lie from the grid: the root mean square, and the worst."""
    squares = worst = count = 0.0
    for runs, places, stamps in _anchors(times, first_rows, tick):
        errors = stamps - starts[runs] - places * step
        squares, worst = squares + errors @ errors, max(worst, np.abs(errors).max(initial=0))
        count += len(errors)
    return math.sqrt(squares / max(count, 1)), float(worst)


def _roundest(fs_hz: float, uncertainty: float) -> float:
    """The rate with the fewest decimals that the stamps cannot tell from the fitted one."""
    rounded = (round(fs_hz, decimals) for decimals in range(10))
    return next((rate for rate in rounded if rate and abs(rate / fs_hz - 1) <= uncertainty), fs_hz)
