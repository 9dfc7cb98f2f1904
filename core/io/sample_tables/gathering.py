"""A table to a record."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from core.errors import InputError
from core.io.cuff_trend import pressure_part
from core.io.joining import delayed
from core.io.kinds import kind_from_name, names_a_rate
from core.io.request import BYTES_PER_SAMPLE, PREVIEW_S, Request
from core.io.sample_tables.clock import Clock, find_clock
from core.io.sample_tables.digits import evenly_stamped
from core.io.sample_tables.grid import fit_grid, in_order
from core.io.sample_tables.spill import Spill
from core.io.sample_tables.table import SampleRows, SampleTable, joined
from core.io.text.stamps import stated_zone
from core.record import Channel, Record, Samples
from core.wording import some_of

HEAD_ROWS = 5000
"""Enough to tell a clock from a signal."""
NEAR_ZERO_S = 1.0


@np.errstate(all="ignore")  # a damaged file's numbers overflow, and are then refused by the limits
def record_from(table: SampleTable, request: Request) -> Record:
    head = _head(table.pieces, request)
    columns, notes = table.columns, table.notes
    surveyed = head.take(slice(10 * HEAD_ROWS))
    rates = [i for i, c in enumerate(columns) if names_a_rate(c.name) and 0 < head.values[i][0] == head.values[i].max()]
    stated_hz = table.fs_hz or next((float(head.values[i][0]) for i in rates), None)
    clock, dropped = find_clock(columns, surveyed, stated_hz, request) if table.has_time else (None, set())
    kept = [i for i in range(len(columns)) if i not in dropped and i not in rates]
    if not kept:
        raise InputError(f"{request.name} has a time column but no signal. Export it with its samples.")
    request.check_channel_count(len(kept))
    pieces: Iterator[SampleRows] = chain([head], table.pieces)
    if clock:
        stamps = head.values[clock.position]
        origin_s = float(stamps[np.isfinite(stamps)][0]) * clock.unit_s
        pieces = in_order(pieces, clock, request.name, notes)
    else:
        fs_hz = stated_hz or request.rate("has no time column that advances" if dropped else "has no time column")

    times, spills = Spill(), {i: Spill() for i in kept}
    n_known, first_empty = dict.fromkeys(kept, 0), dict[int, int]()
    n_rows = last_row = 0
    for piece in pieces:
        last_row = piece.rows.max(initial=last_row)
        for i, spill in spills.items():
            finite = np.isfinite(piece.values[i])
            spill.append(piece.values[i] if finite.all() else np.where(finite, piece.values[i], np.nan))
            n_known[i] += (count := int(np.count_nonzero(finite)))
            if count < len(finite):
                first_empty.setdefault(i, int(piece.rows[finite.argmin()]))
        n_rows += len(piece.rows)
        request.check_bytes(n_rows * len(columns) * BYTES_PER_SAMPLE)
        if clock:
            times.append(piece.values[clock.position])
        elapsed_s = piece.values[clock.position].max(initial=0) if clock else n_rows / fs_hz
        request.check_duration(elapsed_s)
        if request.preview and elapsed_s > PREVIEW_S and n_rows > HEAD_ROWS:
            break
    if not clock and 0 < (skipped := last_row - head.rows[0] + 1 - n_rows) != n_rows - 1:  # double spacing is harmless
        notes.append(
            f"Rows without samples were skipped ({skipped:,}). If samples are missing there, write NaN in them."
        )
    filled = {i for i in kept if n_known[i]}
    if filled and (empty := [columns[i].name for i in kept if i not in filled and columns[i].name]):
        notes.append(f"These columns hold no numbers and were left out: {', '.join(empty)}.")
    spills = {i: spill for i, spill in spills.items() if i in filled}

    grid = fit_grid(evenly_stamped(times, origin_s, clock.unit_s, notes)) if clock else None
    if grid:
        fs_hz = grid.fs_hz
        request.check_size([(request.wanted(grid.n_samples, fs_hz), fs_hz)] * len(spills))
        notes += [*(clock.notes if clock else ()), *grid.notes]
        if stated_hz and not math.isclose(stated_hz, fs_hz, rel_tol=0.01):
            notes.append(f"The file states {stated_hz:g} Hz, but its time column says {fs_hz:.6g} Hz, which was used.")
    elif clock:
        fs_hz = stated_hz or request.rate("has too few time stamps")
    notes += request.rate_notes(fs_hz, source="the time column" if grid else "the file")
    channels, losses = [], []
    for i in list(spills):
        spill = spills.pop(i)
        if grid and grid.times and pressure_part(columns[i].name):
            samples = _at_nearest(spill, grid.times, fs_hz, grid.n_samples)
        else:
            samples = grid.place(spill, request.wanted(grid.n_samples, fs_hz)) if grid else spill.samples()
        channels.append(_at_own_rate(Channel(columns[i].name, columns[i].kind, columns[i].unit, fs_hz, samples)))
        own_hz = channels[-1].fs_hz
        if (n_missing := int(n_rows * own_hz / fs_hz + 1e-6) - n_known[i]) > 0:
            losses.append((channels[-1], n_missing, f"row {first_empty[i]}" if own_hz == fs_hz else ""))
    notes += missing_notes(losses)
    record = Record(request.name, tuple(channels), table.start, tuple(notes), tuple(table.annotations))
    first_s = origin_s + float(times.read(0, 1)[0]) if clock and len(times) else 0.0
    return _on_its_clock(record, table, clock, first_s)


def _on_its_clock(record: Record, table: SampleTable, clock: Clock | None, first_s: float) -> Record:
    """With a date and time for its first sample, or else what its running clock read there."""
    if table.start:
        return replace(record, zone=stated_zone(table.first_stamp))
    if clock and clock.start:
        return replace(record, start=clock.start, zone=clock.zone)
    if any(character in table.first_stamp for character in "/-") or table.first_stamp.count(".") > 1:
        return record  # a date that could not be read
    if first_s < NEAR_ZERO_S:
        return replace(record, start=table.stated_start, origin_s=max(first_s, 0.0) if not table.stated_start else 0.0)
    notes = []
    if table.stated_start:
        notes.append("The start above the table was not used: it may be that of the first row, or of the clock's zero.")
    return replace(record, origin_s=first_s, warnings=(*record.warnings, *notes))


def missing_notes(losses: Sequence[tuple[Channel, int, str]]) -> list[str]:
    """From each channel with how many samples it lacks, and where the first. Trends and markers are sparse anyway."""
    listed = [
        f"{c.name or 'a channel'} lacks {count:,} ({count / c.fs_hz:.3g} s{f', first at {place}' if place else ''})"
        for c, count, place in losses
        if kind_from_name(c.name) != "other"
    ]
    return [f"Samples are missing, and stay gaps: {some_of(listed, 4)}."] if listed else []


def _at_nearest(values: Spill, times: Spill, fs_hz: float, n_samples: int) -> Samples:
    """A trend on uneven stamps. Interpolation would blend its readings, and lose those that stand alone."""
    samples, stamps = np.full(n_samples, np.nan), times.samples()
    rows = np.flatnonzero(np.isfinite(values.samples()))
    samples[np.minimum(np.round((stamps[rows] - stamps[0]) * fs_hz).astype(int), n_samples - 1)] = values.samples()[
        rows
    ]
    return samples


def _at_own_rate(channel: Channel) -> Channel:
    """A column that has a value only in every n-th row is a slower channel, not one full of gaps."""
    rows = np.flatnonzero(np.isfinite(channel.samples[: 10 * HEAD_ROWS]))
    if pressure_part(channel.name):  # a reading must keep its value, which a shift between samples would blend
        return channel
    if len(rows) < 3 or (stride := int(np.gcd.reduce(np.diff(rows)))) < 2:
        return channel
    phase = int(rows[0]) % stride
    slower = channel.samples[phase::stride]
    if np.isfinite(slower).sum() < np.isfinite(channel.samples).sum():
        return channel
    return delayed(replace(channel, fs_hz=channel.fs_hz / stride, samples=slower), phase / channel.fs_hz)


def _head(pieces: Iterator[SampleRows], request: Request) -> SampleRows:
    first: list[SampleRows] = []
    n_rows = 0
    for piece in pieces:
        first.append(piece)
        if (n_rows := n_rows + len(piece.rows)) >= HEAD_ROWS:
            break
    if not n_rows:
        raise InputError(f"{request.name} holds no rows of numbers. Choose a file with a recording in it.")
    return joined(first)
