"""XDF, as Lab Streaming Layer's recorder writes it: streams with clocks of their own, which pyxdf brings onto one.

pyxdf's own smoothing of the stamps is not used: it spreads a loss of under 500 samples over the whole stream.
"""

import io
import logging
import re
from collections import Counter
from typing import IO, Any

import numpy as np
import pyxdf

from core.errors import InputError
from core.io.kinds import kind_from_name
from core.io.request import Request
from core.io.sample_tables.grid import BUNCHED
from core.io.sample_tables.packets import Timing, packet_timing
from core.io.text.stamps import parse_start
from core.limits import limits
from core.record import SIGNAL_KINDS, Annotation, Channel, Record, Seconds

Stream = dict[str, Any]

MAGIC = b"XDF:"
STREAM_HEADER, SAMPLES = 2, 3
PREVIEW_BYTES = 2**24
BYTES_IN_MEMORY_PER_BYTE = 8
SAME_STEP = 1e-3
"""Within a packet, stamps are not measured but counted on at the stated rate."""
UNITS = {"microvolts": "µV", "millivolts": "mV", "volts": "V"}

logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def read(request: Request) -> Record:
    notes: list[str] = []
    with request.path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise InputError(f"{request.name} is not an XDF file. Copy or export it again.")
        n_bytes = _sound_bytes(file, request, notes)
        request.check_fits_in_memory(n_bytes * BYTES_IN_MEMORY_PER_BYTE, "Record shorter parts")
        file.seek(0)
        streams, header = pyxdf.load_xdf(io.BytesIO(file.read(n_bytes)), dejitter_timestamps=False)
    markers = [stream for stream in streams if _holds_markers(stream)]
    waves = []
    for stream in (stream for stream in streams if not _holds_markers(stream)):
        if reason := _why_left_out(stream):
            notes.append(f"The stream {_text(stream['info'], 'name')} was left out: {reason}.")
        else:
            waves.append((stream, _timing(stream["time_stamps"], _stated_hz(stream))))
    if not waves:
        raise InputError(f"{request.name} holds only markers and trends, no waveform. Record it with its signals.")
    origin_s = min(timing.starts_s[0] for _, timing in waves)
    request.check_size([
        (timing.n_samples(len(stream["time_stamps"]), origin_s), timing.fs_hz)
        for stream, timing in waves
        for _ in stream["time_series"].T
    ])  # fmt: skip
    described = [_channels(stream) for stream, _ in waves]
    n_named = Counter(channel.name for channels in described for channel in channels)
    placed = []
    for (stream, timing), channels in zip(waves, described, strict=True):
        source = _text(stream["info"], "name")
        notes += timing.notes(source, origin_s)
        for c in channels:
            named = Channel(f"{c.name} ({source})", c.kind, c.unit, c.fs_hz, c.samples) if n_named[c.name] > 1 else c
            placed.append(timing.place(named, [c.samples], origin_s))
    for kind in SIGNAL_KINDS:
        if (n_streams := sum(any(c.kind == kind for c in channels) for channels in described)) > 1:
            notes.append(f"{n_streams} streams hold {kind.upper()}. If they are several people's, choose whose to use.")
    notes += request.rate_notes(*(timing.fs_hz for _, timing in waves))
    annotations = sorted(
        Annotation(float(time_s - origin_s), " ".join(v if isinstance(v, str) else f"{v:.10g}" for v in values))
        for stream in markers
        for time_s, values in zip(stream["time_stamps"], stream["time_series"], strict=True)
        if np.isfinite(time_s) and (not _stated_hz(stream) or any(values))
    )
    written = re.match(r"\d{4}-\d\d-\d\dT[\d:.]+", _text((header or {}).get("info"), "datetime"))
    return Record(request.name, tuple(placed), written and parse_start(written[0]), tuple(notes), tuple(annotations))


def _sound_bytes(file: IO[bytes], request: Request, notes: list[str]) -> int:
    """Where the last chunk ends that is whole. pyxdf would reserve whatever room a damaged one asks for."""
    size, widths = request.path.stat().st_size, {}
    while (end := file.tell()) < size and not (request.preview and end > PREVIEW_BYTES):
        length = _count(file)
        stop = file.tell() + length
        tag, stream_id = int.from_bytes(file.read(2), "little"), file.read(4)
        if stop > size:
            notes.append("The file is cut short. The complete samples were read.")
            break
        if tag == STREAM_HEADER and (found := re.search(rb"<channel_count>\s*(\d{1,9})", file.read(min(length, 9999)))):
            widths[stream_id] = int(found[1])
        if length < 2 or (tag == SAMPLES and not 0 <= _count(file) * (1 + widths.get(stream_id, size)) <= length):
            notes.append(f"The file is damaged after {end / size:.0%} of its length. What comes before was read.")
            break
        file.seek(stop)
    return end


def _count(file: IO[bytes]) -> int:
    """A number behind its own width, or -1."""
    width = int.from_bytes(file.read(1))
    return int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else -1


def _children(node: Any, name: str) -> list[Any]:
    return node.get(name, []) if isinstance(node, dict) else []


def _text(node: Any, name: str) -> str:
    return next((child.strip() for child in _children(node, name) if isinstance(child, str)), "")


def _stated_hz(stream: Stream) -> float:
    """0 for a stream whose samples come when they come."""
    return float(_text(stream["info"], "nominal_srate"))


def _holds_markers(stream: Stream) -> bool:
    about = f"{_text(stream['info'], 'type')} {_text(stream['info'], 'name')}"
    coded = not _stated_hz(stream) and re.search("mark|event|trig|stim", about, re.IGNORECASE)
    return _text(stream["info"], "channel_format") == "string" or bool(coded)


def _why_left_out(stream: Stream) -> str:
    stamps_s = stream["time_stamps"]
    if len(stamps_s) < 2:
        return "it has no samples"
    if not (np.isfinite(stamps_s).all() and stamps_s[-1] > stamps_s[0]):
        return "its clock does not advance"
    if _stated_hz(stream) > limits().max_fs_hz:
        return f"its rate is over the limit of {limits().max_fs_hz:,} Hz"
    if not _stated_hz(stream) and len(stamps_s) / np.ptp(stamps_s) < limits().min_waveform_fs_hz:
        return "it has no rate, and too few samples for a waveform"
    return ""


def _timing(stamps_s: Seconds, stated_hz: float) -> Timing:
    """Samples that were stamped together, or counted on from one stamp, are one packet."""
    steps_s = np.diff(stamps_s)
    bunched = np.abs(steps_s) < BUNCHED * (1 / stated_hz if stated_hz else steps_s.mean())
    counted_on = np.abs(steps_s * stated_hz - 1) < SAME_STEP
    counted_on[:: max(round(stated_hz), 1)] = False  # or a rate just off the stated one would go unseen
    first_rows = np.flatnonzero(np.concatenate([[True], ~(bunched | counted_on)]))
    counts = np.diff(first_rows, append=len(stamps_s))
    middle_rows, middles_s = first_rows + (counts - 1) / 2, np.add.reduceat(stamps_s, first_rows) / counts
    fs_hz = stated_hz
    if counted_on.mean() < 0.5 and len(first_rows) > 1:
        usual_hz = 1 / float(np.median(np.diff(middles_s) / np.diff(middle_rows)))
        fs_hz = stated_hz if abs(stated_hz / usual_hz - 1) < 0.05 else usual_hz
    return packet_timing(first_rows, middle_rows, middles_s, fs_hz)


def _channels(stream: Stream) -> list[Channel]:
    """A channel's label says its kind, else its type, else the stream's."""
    info, columns = stream["info"], stream["time_series"].T
    lists = [each for desc in _children(info, "desc") for each in _children(desc, "channels")]
    entries = [entry for each in lists for entry in _children(each, "channel")]
    channels = []
    for number, (entry, samples) in enumerate(zip([*entries, *[None] * len(columns)], columns, strict=False), 1):
        content = _text(entry, "type") or _text(info, "type") or _text(info, "name")
        label = (
            _text(entry, "label") or _text(entry, "name") or (f"{content} {number}" if len(columns) > 1 else content)
        )
        kind = kind_from_name(label) or kind_from_name(content) or "other"
        if kind_from_name(label) is None and kind_from_name(content) == "other":  # or its shape would be asked
            label = f"{content} {label}"
        unit = _text(entry, "unit")
        channels.append(Channel(label, kind, UNITS.get(unit.lower(), unit), _stated_hz(stream), samples))
    return channels
