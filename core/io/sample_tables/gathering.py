"""A table to a record."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from core.errors import InputError
from core.io.joining import delayed
from core.io.kinds import names_a_rate
from core.io.request import BYTES_PER_SAMPLE, PREVIEW_S, Request
from core.io.sample_tables.clock import find_clock
from core.io.sample_tables.grid import fit_grid, in_order
from core.io.sample_tables.spill import Spill
from core.io.sample_tables.table import SampleRows, SampleTable, joined
from core.record import Channel, Record

HEAD_ROWS = 5000
"""Enough to tell a clock from a signal."""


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
        pieces = in_order(pieces, clock, request.name, notes)
    else:
        fs_hz = stated_hz or request.rate("has no time column that advances" if dropped else "has no time column")

    times, spills, filled = Spill(), {i: Spill() for i in kept}, set()
    n_rows = last_row = 0
    for piece in pieces:
        last_row = piece.rows.max(initial=last_row)
        for i, spill in spills.items():
            finite = np.isfinite(piece.values[i])
            spill.append(piece.values[i] if finite.all() else np.where(finite, piece.values[i], np.nan))
            filled |= {i} if finite.any() else set()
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
    if filled and (empty := [columns[i].name for i in kept if i not in filled and columns[i].name]):
        notes.append(f"These columns hold no numbers and were left out: {', '.join(empty)}.")
    spills = {i: spill for i, spill in spills.items() if i in filled}

    grid = fit_grid(times) if clock else None
    if grid:
        fs_hz = grid.fs_hz
        request.check_size([(request.wanted(grid.n_samples, fs_hz), fs_hz)] * len(spills))
        notes += [*(clock.notes if clock else ()), *grid.notes]
        if stated_hz and not math.isclose(stated_hz, fs_hz, rel_tol=0.01):
            notes.append(f"The file states {stated_hz:g} Hz, but its time column says {fs_hz:.6g} Hz, which was used.")
    elif clock:
        fs_hz = stated_hz or request.rate("has too few time stamps")
    notes += request.rate_notes(fs_hz, source="the time column" if grid else "the file")
    channels = []
    for i in list(spills):
        spill = spills.pop(i)
        samples = grid.place(spill, request.wanted(grid.n_samples, fs_hz)) if grid else spill.samples()
        channels.append(_at_own_rate(Channel(columns[i].name, columns[i].kind, columns[i].unit, fs_hz, samples)))
    start = table.start or (clock.start if clock else None)
    return Record(request.name, tuple(channels), start, tuple(notes), tuple(table.annotations))


def _at_own_rate(channel: Channel) -> Channel:
    """A column that has a value only in every n-th row is a slower channel, not one full of gaps."""
    rows = np.flatnonzero(np.isfinite(channel.samples[: 10 * HEAD_ROWS]))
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
