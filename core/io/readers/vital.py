"""Vital Recorder files, as the recorder and the vitaldb package write them. They are gzip, and arrive here unpacked.

That package holds a whole file in memory and brings a web client with it.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import IO

import numpy as np

from core.errors import InputError
from core.io.cuff_trend import pressure_part
from core.io.request import PREVIEW_S, Request
from core.io.sample_tables.packets import Timing, gap_note, packet_timing
from core.io.sample_tables.spill import PIECE_SAMPLES
from core.io.text.stamps import UNIX_EPOCH
from core.record import Annotation, Channel, Record, Samples

TRACK_PACKET, DATA_PACKET, COMMAND_PACKET, DEVICE_PACKET = 0, 1, 6, 9
RESET_EVENTS = b"\x06"
PACKED_FLAG_AT = 26
"""In the header. A packed file has one packet for each wave."""
WAVE, NUMBER, TEXT = 1, 2, 5
TREND_HZ = 1.0
SAMPLE_TYPES = {1: "<f4", 2: "<f8", 3: "i1", 4: "u1", 5: "<i2", 6: "<u2", 7: "<i4", 8: "<u4"}
FIELDS_BYTES = 2**12
"""Of a packet, no more is needed to list it."""
DEIDENTIFIED_FROM_S = 4_102_358_400
"""The vitaldb package moves a de-identified file to 1 January 2100. This is the day before, for any time zone."""
LATEST_S = 2e11
"""In the year 8307."""
LARGEST_VALUE = 4e9
"""The vitaldb package reads any larger one as missing."""


@dataclass
class _Track:
    name: str
    unit: str
    content: int
    sample_type: str
    fs_hz: float
    gain: float
    offset: float
    device: int
    packets: list[tuple[float, int, int]] = field(default_factory=list)
    """Time, place in the file and number of samples."""
    readings: list[tuple[float, float]] = field(default_factory=list)
    """Time and value, if it is one of a cuff's pressures. Other trends are not read."""

    @cached_property
    def is_cuffs(self) -> bool:
        return bool((part := pressure_part(self.name)) and part[1])


def read(request: Request) -> Record:
    with request.path.open("rb") as file:
        start = file.read(10)
        header = file.read(int.from_bytes(start[8:], "little"))
        if len(header) < 2 or not start.startswith(b"VITA"):
            raise InputError(f"{request.name} is not a Vital Recorder file. Copy or export it again.")
        packed = header[PACKED_FLAG_AT:].startswith(b"\x01")
        notes: list[str] = []
        try:
            tracks, events = _survey(file, request, notes)
        except struct.error:
            raise request.damaged("a packet is shorter than its fields") from None
        waves = [track for track in tracks if track.packets]
        trends = [track for track in tracks if track.readings]
        if not (waves or trends):
            raise InputError(f"{request.name} holds only trends and events, no waveform. Record it with its waves.")
        request.check_size([(0, track.fs_hz) for track in waves])
        timed = [(track, _timing(track)) for track in waves]
        origin_s = min([timing.starts_s[0] for _, timing in timed] or [min(track.readings)[0] for track in trends])
        request.check_size([(t.n_samples(sum(n for *_, n in track.packets), origin_s), t.fs_hz) for track, t in timed])
        channels = []
        for track, timing in timed:
            notes += timing.notes(track.name, origin_s)
            pieces = _noting_gaps(_pieces(track, file, packed, request), track, timing.starts_s[0] - origin_s, notes)
            channels.append(timing.place(Channel(track.name, "other", track.unit, 0, np.empty(0)), pieces, origin_s))
    lengths_s = [timing.n_samples(sum(n for *_, n in track.packets), origin_s) / track.fs_hz for track, timing in timed]
    duration_s = max(lengths_s or [max(track.readings)[0] - origin_s + 1 for track in trends])
    request.check_duration(duration_s)
    channels += [_trend(track, origin_s, duration_s) for track in trends]
    notes += request.rate_notes(*(track.fs_hz for track in waves)) if waves else []
    if origin_s >= DEIDENTIFIED_FROM_S:
        notes.append("The file is de-identified: its date and its time of day are not the real ones.")
    local_start = UNIX_EPOCH + timedelta(seconds=origin_s, minutes=-struct.unpack_from("<h", header)[0])
    annotations = tuple(Annotation(float(time_s - origin_s), text) for time_s, text in sorted(events))
    return Record(request.name, tuple(channels), local_start, tuple(notes), annotations)


def _packets(file: IO[bytes], size: int, notes: list[str]) -> Iterator[tuple[int, int, int, bytes]]:
    """Each packet's type, place, length and first bytes. Of one that is cut short, only samples are of use."""
    while opening := file.read(5):
        place, length = file.tell(), int.from_bytes(opening[1:], "little")
        fields = file.read(min(length, FIELDS_BYTES))
        if len(opening) < 5 or length > size - place:
            notes.append("The file is cut short. The complete samples were read.")
            if opening[0] == DATA_PACKET and len(fields) == FIELDS_BYTES:
                yield DATA_PACKET, place, size - place, fields
            return
        yield opening[0], place, length, fields
        file.seek(place + length)


def _survey(file: IO[bytes], request: Request, notes: list[str]) -> tuple[list[_Track], list[tuple[float, str]]]:
    """Packets need not be in the order of their time, so they are listed first and read afterwards."""
    tracks: dict[int, _Track] = {}
    devices: dict[int, str] = {}
    events: list[tuple[float, str]] = []
    n_unstamped = 0
    for packet_type, place, length, packet in _packets(file, request.path.stat().st_size, notes):
        if packet_type == DEVICE_PACKET:
            model, after = _string(packet, 4)
            devices[struct.unpack_from("<I", packet)[0]] = _string(packet, after)[0] or model
        elif packet_type == TRACK_PACKET:
            tracks.setdefault(struct.unpack_from("<H", packet)[0], _track(packet))
        elif packet_type == COMMAND_PACKET and packet.startswith(RESET_EVENTS):
            events.clear()
        elif packet_type == DATA_PACKET:
            skipped, time_s, number = struct.unpack_from("<HdH", packet)
            if not (track := tracks.get(number)):
                continue
            if not 0 <= time_s < LATEST_S:
                n_unstamped += 1
            elif track.content == WAVE and track.sample_type:
                (count,) = struct.unpack_from("<I", packet, 2 + skipped)
                if count := min(count, (length - 6 - skipped) // np.dtype(track.sample_type).itemsize):
                    track.packets.append((time_s, place + 6 + skipped, count))
            elif track.content == NUMBER and track.sample_type and track.is_cuffs:
                track.readings.append((time_s, float(np.frombuffer(packet, track.sample_type, 1, 2 + skipped)[0])))
            elif track.content == TEXT and track.name == "EVENT":  # other texts may name the patient
                events.append((time_s, _string(packet, 6 + skipped)[0]))
    for track in tracks.values():
        track.name = f"{devices[track.device]}/{track.name}" if devices.get(track.device) else track.name
    if n_unstamped:
        notes.append(f"Packets without a possible time were left out ({n_unstamped:,}).")
    if empty := [track.name for track in tracks.values() if track.content == WAVE and not track.packets]:
        notes.append(f"These waves have no samples in the file: {', '.join(empty)}.")
    return list(tracks.values()), events


def _string(packet: bytes, at: int) -> tuple[str, int]:
    after = at + 4 + struct.unpack_from("<I", packet, at)[0]
    return packet[at + 4 : after][:1000].decode(errors="replace"), after


def _track(packet: bytes) -> _Track:
    content, sample_type = struct.unpack_from("<BB", packet, 2)
    name, after = _string(packet, 4)
    unit, after = _string(packet, after) if after < len(packet) else ("", after)
    # Display range and colour come first. Older recorders stop early, and the rest then has its default.
    layout = struct.Struct("<12xfddxI")
    rest = packet[after : after + layout.size]
    fs_hz, gain, offset, device = layout.unpack(rest + layout.pack(0, 1, 0, 0)[len(rest) :])
    return _Track(name, unit, content, SAMPLE_TYPES.get(sample_type, ""), fs_hz, gain, offset, device)


def _trend(track: _Track, origin_s: float, duration_s: float) -> Channel:
    """Each value in its second, and NaN where none came. Those before or after the waves are left out."""
    samples = np.full(int(duration_s * TREND_HZ), np.nan)
    for time_s, value in sorted(track.readings):
        if 0 <= (slot := round((time_s - origin_s) * TREND_HZ)) < len(samples):
            samples[slot] = value
    return Channel(track.name, "other", track.unit, TREND_HZ, samples)


def _timing(track: _Track) -> Timing:
    track.packets.sort()
    stamps_s, _, counts = np.array(track.packets).T
    first_rows = np.cumsum(counts) - counts
    return packet_timing(first_rows.astype(np.int64), first_rows, stamps_s, track.fs_hz)


def _pieces(track: _Track, file: IO[bytes], packed: bool, request: Request) -> Iterator[Samples]:
    """Packing fills a gap with the integer type's extreme, which stays there if the file is saved unpacked again."""
    sample_type, n_read = np.dtype(track.sample_type), 0
    for _, place, count in track.packets:
        file.seek(place)
        for first in range(0, count, PIECE_SAMPLES):
            if request.preview and n_read > PREVIEW_S * track.fs_hz:
                return
            raw = np.frombuffer(file.read(min(count - first, PIECE_SAMPLES) * sample_type.itemsize), sample_type)
            n_read += len(raw)
            with np.errstate(all="ignore"):
                if sample_type.kind == "f":
                    values = np.where(np.abs(raw) < LARGEST_VALUE, raw, np.nan)
                else:
                    values = raw * track.gain + track.offset
                    filler = raw == (np.iinfo(sample_type).min or np.iinfo(sample_type).max)
                    if packed or len(track.packets) == 1 or filler.all():
                        values[filler] = np.nan
            yield values


def _noting_gaps(pieces: Iterator[Samples], track: _Track, start_s: float, notes: list[str]) -> Iterator[Samples]:
    """The same pieces, and at their end a note on the gaps within them."""
    n_read = n_missing = n_gaps = first = 0
    in_gap = False
    for piece in pieces:
        if (missing := np.isnan(piece)).any():
            first = first if n_gaps else n_read + int(missing.argmax())
            n_gaps += int((np.diff(missing, prepend=in_gap) & missing).sum())
            n_missing += int(missing.sum())
        in_gap, n_read = bool(missing[-1]), n_read + len(piece)
        yield piece
    if n_gaps:
        notes.append(gap_note(track.name, n_gaps, n_missing / track.fs_hz, start_s + first / track.fs_hz))
