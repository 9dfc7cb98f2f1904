"""Files that continue one clock, as one record. Gaps stay gaps, and where two files overlap the earlier is kept."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.io.request import Request
from core.io.sample_tables.spill import PIECE_SAMPLES, Spill
from core.io.timelines import Piece
from core.record import Channel, Kind, Record, Samples
from core.wording import counted, some_of

LONGEST_LEAD_IN_S = 2 * 3600.0
NEAR_SAMPLE_S = 0.001
"""A piece is moved onto the nearest sample if that is no further than a stamp in milliseconds can be wrong."""
SEAM_SAMPLES = 1.5
"""Rounded stamps alone make a gap or an overlap of up to this length."""


def keeps_zero(first_s: float, duration_s: float) -> bool:
    """Whether a record whose clock reads `first_s` at its start can begin with a gap, and so count as that clock does.

    If not, its own seconds and the clock's do not overlap, so a time in a table can only mean one of the two.
    """
    return 0 <= first_s <= max(duration_s, LONGEST_LEAD_IN_S)


def _differ(early: Record, late: Record, offset_s: float) -> bool:
    theirs = {channel.name: channel for channel in late.channels}
    for channel in (channel for channel in early.channels if channel.name in theirs):
        first = round(offset_s * channel.fs_hz)
        ours = np.asarray(channel.samples[first : first + PIECE_SAMPLES])
        others = np.asarray(theirs[channel.name].samples[: len(ours)])
        ours = ours[: len(others)]
        if (~np.isclose(ours, others) & np.isfinite(ours + others)).any():
            return True
    return False


def join_pieces(pieces: Sequence[Record], name: str) -> tuple[Record, list[float]]:
    """One record, and where in it each of the pieces begins. A channel that a piece lacks has a gap there.

    A running clock keeps its zero, unless that lies hours before the first sample. Then it is kept as `origin_s`.
    """
    clocks = [Piece.of(piece) for piece in pieces]
    offsets = [clock.seconds_after(clocks[0]) for clock in clocks]
    if None in offsets or not all(piece.has_waveform for piece in pieces):
        raise InputError(
            f"{some_of([piece.name for piece in pieces])} are not waveforms on one clock. Give each its start time."
        )
    order = sorted(range(len(pieces)), key=lambda index: offsets[index] or 0.0)
    first = pieces[order[0]]
    starts_s = [clock.seconds_after(clocks[order[0]]) or 0.0 for clock in clocks]
    notes = list(_seam_notes([(pieces[index], starts_s[index]) for index in order]))
    duration_s = max(start_s + piece.duration_s for piece, start_s in zip(pieces, starts_s, strict=True))
    rates = _common_rates(pieces)
    lead_in_s = first.origin_s if first.start is None and keeps_zero(first.origin_s, duration_s) else 0.0
    origin_s, fastest_hz = first.origin_s - lead_in_s, max(rates.values())
    starts_s = [start_s + round(lead_in_s * fastest_hz) / fastest_hz for start_s in starts_s]
    Request(Path(name), name).check_size([((lead_in_s + duration_s) * fs_hz, fs_hz) for fs_hz in rates.values()])
    channels = []
    for channel_name, fs_hz in rates.items():
        parts = [(c, starts_s[i]) for i in order for c in pieces[i].channels if c.name == channel_name]
        if len(units := {part.unit for part, _ in parts} - {""}) > 1:
            raise InputError(f"The pieces of {name} give {channel_name} in {some_of(sorted(units))}. Keep them apart.")
        kind: Kind = next((part.kind for part, _ in parts if part.kind != "other"), "other")
        samples = _placed(parts, fs_hz, may_round=kind == "other" or len(set(rates.values())) == 1)
        channels.append(replace(parts[0][0], kind=kind, fs_hz=fs_hz, samples=samples))
    if lead_in_s >= 1:
        notes.append(f"Times are those of the files' clock, on which the signal begins at {lead_in_s:,.1f} s.")
    own_notes: dict[str, list[str]] = {}
    for piece in (pieces[index] for index in order):
        for note in piece.warnings:
            own_notes.setdefault(note, []).append(piece.name)
    notes += [note if len(of) == len(pieces) == 1 else f"{some_of(of, 2)}: {note}" for note, of in own_notes.items()]
    marks = {
        a._replace(time_s=a.time_s + at_s) for p, at_s in zip(pieces, starts_s, strict=True) for a in p.annotations
    }
    joined = replace(
        first,
        name=name,
        channels=tuple(channels),
        warnings=tuple(notes),
        annotations=tuple(sorted(marks)),
        simulated=any(piece.simulated for piece in pieces),
        origin_s=origin_s,
    )
    return joined, starts_s


def _common_rates(pieces: Sequence[Record]) -> dict[str, float]:
    """By channel, the rate of its longest piece, whose stamps tell it best."""
    longest: dict[str, Channel] = {}
    for channel in (channel for piece in pieces for channel in piece.channels):
        if len(channel.samples) > len(longest.setdefault(channel.name, channel).samples):
            longest[channel.name] = channel
    return {name: channel.fs_hz for name, channel in longest.items()}


def _seam_notes(placed: Sequence[tuple[Record, float]]) -> Iterator[str]:
    """Pieces that mostly overlap, with other samples, are refused: they are two people's, or two sessions."""
    gaps_s, overlaps = [], []
    reaching, reaching_s = placed[0]
    for piece, start_s in placed[1:]:
        gap_s = start_s - reaching_s - reaching.duration_s
        seam_s = SEAM_SAMPLES / max(channel.fs_hz for channel in piece.channels)
        if gap_s > seam_s:
            gaps_s.append(gap_s)
        elif gap_s < -seam_s:
            shared_s, differ = min(-gap_s, piece.duration_s), _differ(reaching, piece, start_s - reaching_s)
            if differ and shared_s > min(reaching.duration_s, piece.duration_s) / 2:
                raise InputError(
                    f"{reaching.name} and {piece.name} hold other samples for the same {shared_s:,.0f} s, so they do "
                    "not continue one clock. Import them without joining, or say whose each is."
                )
            overlaps.append(f"{piece.name} by {shared_s:.4g} s ({'other' if differ else 'the same'} samples)")
        if gap_s > -piece.duration_s:
            reaching, reaching_s = piece, start_s
    if len(placed) > 1:
        gaps = f"{counted(len(gaps_s), 'gap')} between them, {sum(gaps_s):,.1f} s in all" if gaps_s else "no gap"
        yield f"Joined from {len(placed):,} pieces ({some_of([piece.name for piece, _ in placed])}), with {gaps}."
    if overlaps:
        yield f"These overlap the piece before, whose samples were kept there: {some_of(overlaps)}."


def _placed(parts: Sequence[tuple[Channel, float]], fs_hz: float, may_round: bool) -> Samples:
    """Rounding to the nearest sample is harmless where it moves all signals alike. Else they are interpolated."""
    spill = Spill()
    for channel, start_s in parts:
        slot = round(start_s * fs_hz)
        on_grid = may_round or abs(slot / fs_hz - start_s) <= NEAR_SAMPLE_S
        if on_grid and abs(fs_hz / channel.fs_hz - 1) * len(channel.samples) < 1:
            spill.pad_to(slot)
            for first in range(len(spill) - slot, len(channel.samples), PIECE_SAMPLES):
                spill.append(channel.samples[first : first + PIECE_SAMPLES])
            continue
        spill.pad_to(math.ceil(start_s * fs_hz))
        stop = math.floor((start_s + (len(channel.samples) - 1) / channel.fs_hz) * fs_hz) + 1
        for first in range(len(spill), stop, PIECE_SAMPLES):
            places = (np.arange(first, min(first + PIECE_SAMPLES, stop)) / fs_hz - start_s) * channel.fs_hz
            low = max(int(places[0]), 0)
            stretch = channel.samples[low : int(places[-1]) + 2]
            spill.append(np.interp(places - low, np.arange(len(stretch)), stretch))
    return spill.samples()
