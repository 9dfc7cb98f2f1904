"""Vital Recorder files, from the format's description (vitaldb.net). They are gzip, and arrive here unpacked.

The vitaldb package holds a whole file in memory and brings a web client with it.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import IO

import numpy as np

from core.errors import InputError
from core.io.request import PREVIEW_S, Request
from core.io.sample_tables.spill import Spill
from core.io.text.stamps import UNIX_EPOCH
from core.record import Annotation, Channel, Record

TRACK_PACKET, DATA_PACKET, DEVICE_PACKET = 0, 1, 9
WAVE, TEXT = 1, 5
SAMPLE_TYPES = {1: "<f4", 2: "<f8", 3: "i1", 4: "u1", 5: "<i2", 6: "<u2", 7: "<i4", 8: "<u4"}
LARGEST_PACKET_BYTES = 2**28
LATE_S = 0.05
"""A packet stamped within this of where the last one ended follows it. Further off, its stamp places it."""
YEAR_2100_S = 4.1e9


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


def read(request: Request) -> Record:
    with request.path.open("rb") as file:
        start = file.read(12)
        if len(start) < 12 or not start.startswith(b"VITA"):
            raise InputError(f"{request.name} is not a Vital Recorder file. Copy or export it again.")
        header_bytes, minutes_west = struct.unpack_from("<Hh", start, 8)
        file.seek(10 + header_bytes)
        notes: list[str] = []
        try:
            tracks, events = _survey(file, request, notes)
        except struct.error:
            raise request.damaged("a packet is shorter than its fields") from None
        waves = [track for track in tracks if track.packets]
        if not waves:
            raise InputError(f"{request.name} holds only trends and events, no waveform. Record it with its waves.")
        request.check_size([(0, track.fs_hz) for track in waves])
        origin_s = min(time_s for track in waves for time_s, _, _ in track.packets)
        lengths = [max((t - origin_s) * track.fs_hz + n for t, _, n in track.packets) for track in waves]
        request.check_size([(length, track.fs_hz) for length, track in zip(lengths, waves, strict=True)])
        channels = tuple(_channel(track, file, origin_s, request) for track in waves)
    notes += request.rate_notes(*(track.fs_hz for track in waves))
    local_start = UNIX_EPOCH + timedelta(seconds=origin_s, minutes=-minutes_west)
    annotations = tuple(Annotation(time_s - origin_s, text) for time_s, text in sorted(events))
    return Record(request.name, channels, local_start, tuple(notes), annotations)


def _packets(file: IO[bytes], size: int, notes: list[str]) -> Iterator[tuple[int, int, bytes]]:
    while opening := file.read(5):
        place, length = file.tell(), int.from_bytes(opening[1:], "little")
        if len(opening) < 5 or length > min(size - place, LARGEST_PACKET_BYTES):
            notes.append("The file is cut short. The complete samples were read.")
            return
        yield opening[0], place, file.read(length)


def _survey(file: IO[bytes], request: Request, notes: list[str]) -> tuple[list[_Track], list[tuple[float, str]]]:
    """Packets need not be in the order of their time, so they are listed first and read afterwards."""
    tracks: dict[int, _Track] = {}
    devices: dict[int, str] = {}
    events = []
    for packet_type, place, packet in _packets(file, request.path.stat().st_size, notes):
        if packet_type == DEVICE_PACKET:
            model, after = _string(packet, 4)
            devices[struct.unpack_from("<I", packet)[0]] = _string(packet, after)[0] or model
        elif packet_type == TRACK_PACKET:
            tracks.setdefault(struct.unpack_from("<H", packet)[0], _track(packet))
        elif packet_type == DATA_PACKET:
            skipped, time_s, number = struct.unpack_from("<HdH", packet)
            if not (track := tracks.get(number)) or not 0 <= time_s < YEAR_2100_S:
                continue
            if track.content == WAVE and track.sample_type:
                (count,) = struct.unpack_from("<I", packet, 2 + skipped)
                if count := min(count, (len(packet) - 6 - skipped) // np.dtype(track.sample_type).itemsize):
                    track.packets.append((time_s, place + 6 + skipped, count))
            elif track.content == TEXT and track.name == "EVENT":  # other texts may name the patient
                events.append((time_s, _string(packet, 6 + skipped)[0]))
    for track in tracks.values():
        track.name = f"{devices[track.device]}/{track.name}" if devices.get(track.device) else track.name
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


@np.errstate(all="ignore")
def _channel(track: _Track, file: IO[bytes], origin_s: float, request: Request) -> Channel:
    spill, sample_type = Spill(), np.dtype(track.sample_type)
    for time_s, place, count in sorted(track.packets):
        if request.preview and len(spill) > PREVIEW_S * track.fs_hz:
            break
        file.seek(place)
        raw = np.frombuffer(file.read(count * sample_type.itemsize), sample_type)
        late = round((time_s - origin_s) * track.fs_hz) - len(spill)
        if abs(late) > LATE_S * track.fs_hz or not len(spill):
            spill.pad_to(len(spill) + late)
            raw = raw[max(-late, 0) :]
        spill.append(raw if sample_type.kind == "f" else raw * track.gain + track.offset)
    return Channel(track.name, "other", track.unit, track.fs_hz, spill.samples())
