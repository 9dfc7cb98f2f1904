"""EDF, EDF+C, EDF+D and BDF (edfplus.info/specs).

edfio is handed a few data records at a time, which bounds the memory. It does not say when each record of a
discontinuous file starts, so the time-keeping annotations are read here.
"""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import IO, Any

import edfio

from core.errors import InputError
from core.io.request import Request
from core.io.sample_tables.spill import Spill
from core.record import Annotation, Channel, Record

BLOCK_BYTES = 256
PIECE_BYTES = 2**22
MOST_ANNOTATIONS = 2_000_000
_ANNOTATION_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


@dataclass(frozen=True)
class _Header:
    raw: bytes
    n_records: int
    """As claimed: -1 if the recorder never closed the file."""
    record_s: float
    labels: list[str]
    sample_bytes: int
    lengths: list[int]
    """Each signal's samples in a data record."""

    @property
    def record_bytes(self) -> int:
        return sum(self.lengths) * self.sample_bytes

    @property
    def signals(self) -> list[int]:
        return [i for i, label in enumerate(self.labels) if label not in ("EDF Annotations", "BDF Annotations")]

    def parse(self, records: bytes) -> Any:
        count = str(len(records) // self.record_bytes).ljust(8).encode()
        size = str(len(self.raw)).ljust(8).encode()
        content = self.raw[:184] + size + self.raw[192:236] + count + self.raw[244:] + records
        read = edfio.read_bdf if self.sample_bytes == 3 else edfio.read_edf
        return read(content, header_encoding="latin-1")


def read(request: Request) -> Record:
    with request.path.open("rb") as file:
        header = _header(file, request)
        rates = [header.lengths[i] / header.record_s for i in header.signals]
        notes: list[str] = []
        n_records = _records_present(header, request, notes)
        n_records = request.wanted(n_records, 1 / header.record_s)
        spills = {position: Spill() for position, rate in enumerate(rates) if rate}
        request.check_size([(n_records * header.record_s * rates[i], rates[i]) for i in spills])
        annotations: list[Annotation] = []
        step = max(PIECE_BYTES // header.record_bytes, 1)
        origin_s, next_s, gaps_s = None, 0.0, []
        for first in range(0, n_records, step):
            records = file.read(min(step, n_records - first) * header.record_bytes)
            edf = header.parse(records)
            if first == 0:
                described, start = edf.signals, _start(header.raw, notes)
                spills = {i: spill for i, spill in spills.items() if _is_calibrated(described[i], notes)}
            samples = {i: edf.signals[i].data.reshape(len(records) // header.record_bytes, -1) for i in spills}
            cuts = {0: next_s}
            for number, onset_s in enumerate(_onsets(header, records, annotations)):
                origin_s = (onset_s or 0.0) if origin_s is None else origin_s
                late_s = 0.0 if onset_s is None or header.raw[195:197] != b"+D" else onset_s - origin_s - next_s
                if late_s < -header.record_s / 2:
                    raise request.damaged(f"its clock jumps back at data record {first + number + 1}")
                if late_s * max(rates) >= 1:
                    gaps_s.append((next_s, late_s))
                    cuts[number] = next_s = next_s + late_s
                next_s += header.record_s
            request.check_size([(next_s * rates[i], rates[i]) for i in spills])
            for (number, at_s), stop in zip(cuts.items(), [*list(cuts)[1:], None], strict=True):
                for i, spill in spills.items():
                    spill.pad_to(round(at_s * rates[i]))
                    spill.append(samples[i][number:stop].ravel())
    if gaps_s:
        total_s = sum(length_s for _, length_s in gaps_s)
        notes.append(f"The recording has gaps ({len(gaps_s)}): {total_s:.4g} s in all, first at {gaps_s[0][0]:.2f} s.")
    channels = tuple(
        Channel(_text(described[i].label), "other", _text(described[i].physical_dimension), rates[i], spill.samples())
        for i, spill in spills.items()
    )
    origin_s = origin_s or 0.0
    return Record(
        request.name,
        channels,
        start and start + timedelta(seconds=origin_s),
        (*notes, *request.rate_notes(*rates, source="the header")),
        tuple(sorted(mark._replace(time_s=round(mark.time_s - origin_s, 9)) for mark in annotations)),
        b"simulated_by_Dicrotic" in header.raw[88:168],
    )


def _header(file: IO[bytes], request: Request) -> _Header:
    raw = file.read(BLOCK_BYTES)
    try:
        n_records, record_s, count = int(raw[236:244]), float(raw[244:252].replace(b",", b".")), int(raw[252:256])
        if count < 1 or not 0 <= record_s < 1e8 or raw[:1] not in (b"0", b"\xff"):
            raise ValueError
        request.check_table_width(count)
        fields = file.read(count * BLOCK_BYTES)
        lengths = [int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
        if len(fields) < count * BLOCK_BYTES or min(lengths) < 0 or not any(lengths):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{request.name} is not valid EDF or BDF: its header is cut short, or lacks the format's fixed-width "
            "fields. Export it again."
        ) from None
    labels = [fields[16 * i :][:16].decode("latin-1").strip() for i in range(count)]
    ranges = slice(104 * count, 136 * count)  # some European recorders write decimal commas here
    fields = fields[: ranges.start] + fields[ranges].replace(b",", b".") + fields[ranges.stop :]
    raw = raw[:244] + raw[244:].replace(b",", b".")
    header = _Header(raw + fields, n_records, record_s, labels, 3 if raw[0] == 0xFF else 2, lengths)
    if not record_s or not any(lengths[i] for i in header.signals):
        raise InputError(f"{request.name} holds only annotations. Choose the file with the signals.")
    return header


def _records_present(header: _Header, request: Request, notes: list[str]) -> int:
    request.check_duration(header.n_records * header.record_s)
    held, spare = divmod(request.path.stat().st_size - len(header.raw), header.record_bytes)
    if not held:
        raise request.damaged("it is cut short before the end of its first data record")
    if held < header.n_records or (spare and header.n_records <= 0):
        notes.append(f"The file is cut short after {held * header.record_s:g} s. The complete samples were read.")
    elif held > header.n_records > 0:
        notes.append(f"The header announces {header.n_records:,} data records, but {held:,} were found and read.")
    return held


def _is_calibrated(signal: Any, notes: list[str]) -> bool:
    try:
        if signal.digital_min != signal.digital_max and abs(signal.physical_max - signal.physical_min) > 0:
            return True
    except ValueError:
        pass
    notes.append(
        f"{_text(signal.label)} was left out: its digital or physical minimum equals its maximum, or is no number."
    )
    return False


def _onsets(header: _Header, records: bytes, annotations: list[Annotation]) -> list[float | None]:
    """When each data record starts, if it says. Its other annotations are added to the list."""
    starts = range(0, len(records), header.record_bytes)
    onsets: list[float | None] = [None] * len(starts)
    for i in sorted(set(range(len(header.labels))) - set(header.signals)):
        offset, size = sum(header.lengths[:i]) * header.sample_bytes, header.lengths[i] * header.sample_bytes
        for number, start in enumerate(starts):
            for onset, duration, texts in _ANNOTATION_LIST.findall(records, start + offset, start + offset + size):
                if onsets[number] is None and texts.startswith(b"\x14"):
                    onsets[number] = float(onset)
                for text in filter(None, texts.split(b"\x14")) if len(annotations) < MOST_ANNOTATIONS else ():
                    annotations.append(Annotation(float(onset), _text(text.decode("latin-1")), float(duration or 0)))
    return onsets


def _text(latin: str) -> str:
    """The format asks for ASCII, and recorders write UTF-8 or Latin-1."""
    try:
        return latin.encode("latin-1").decode()
    except UnicodeError:
        return latin


def _start(raw: bytes, notes: list[str]) -> datetime | None:
    """Two-digit years run from 1985. An anonymised file says `Startdate X`."""
    try:
        day, month, year, hour, minute, second = (int(raw[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        written = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", raw[88:168])
        start = datetime(int(written[1]) if written else 1985 + (year - 85) % 100, month, day, hour, minute, second)
    except ValueError:
        notes.append("The header's date or time is malformed, so the record has no start time.")
        return None
    return None if raw[88:].startswith(b"Startdate X") and (day, month, year) == (1, 1, 85) else start
