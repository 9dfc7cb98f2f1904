"""WFDB records: every sample format, several rates, several segments, and annotations."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.io.readers.wfdb_header import Header, Signal, read_header
from core.io.request import Request
from core.io.sample_tables.gathering import missing_notes
from core.io.sample_tables.spill import PIECE_SAMPLES, Spill
from core.record import Annotation, Channel, Record, Samples

with warnings.catch_warnings(action="ignore"):  # wfdb 4.3 calls pandas in a deprecated way as it loads
    from wfdb import rdann
    from wfdb.io._signal import _rd_segment  # rdrecord would parse the header again, and refuse what we accept

BITS = {"8": 8, "16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12, "310": 10, "311": 10}
FLAC_BITS = {"508": 8, "516": 16, "524": 24}
DIFFERENCES = "8"
ANNOTATORS = ("atr", "qrs", "ecg", "ari", "ref", "ann", "beats", "wqrs", "gqrs", "sqrs", "xqrs")
"""Annotation files, most trusted first. Only the first found is read: two would mark each beat twice."""
LARGEST_ANNOTATION_BYTES = 50_000_000

Key = tuple[str, int]
"""A signal's name, and which of the signals of that name it is."""


def read(request: Request) -> Record:
    header = read_header(request.path)
    frame_hz = request.rate("states no rate") if header.fs_hz is None else header.fs_hz
    request.check_size([(0, frame_hz)])
    notes = list(header.notes)
    parts = list(_parts(header, frame_hz, request, notes))
    layout: dict[Key, Signal] = {}
    for part, _, n_frames in sorted(parts, key=lambda entry: entry[2] == 0):
        for key, signal in _keyed(part).items():
            if key not in layout and n_frames:
                layout[key] = signal
    order = list(dict.fromkeys(key for part, _, _ in parts for key in _keyed(part) if key in layout))
    claimed = sum(length for _, length in header.segments)
    total = request.wanted(max([claimed, *(first + n_frames for _, first, n_frames in parts)]), frame_hz)
    request.check_size([(total * signal.per_frame, frame_hz * signal.per_frame) for signal in layout.values()])

    spills = {key: Spill() for key in order}
    n_known: Counter[Key] = Counter()
    for part, first, n_frames in parts:
        for key, signal, samples in _pieces(part, min(n_frames, total - first)):
            if signal.per_frame != layout[key].per_frame:
                raise request.damaged(f"{signal.name} changes its rate between segments")
            spills[key].pad_to(first * signal.per_frame)
            spills[key].append(samples)
            n_known[key] += int(np.count_nonzero(np.isfinite(samples)))
    channels = []
    for key, spill in spills.items():
        signal = layout[key]
        spill.pad_to(total * signal.per_frame)
        channels.append(Channel(signal.name, "other", signal.unit, frame_hz * signal.per_frame, spill.samples()))
    losses = [(c, len(c.samples) - n_known[key], "") for key, c in zip(spills, channels, strict=True)]
    notes += missing_notes([loss for loss in losses if loss[1] and loss[0].fs_hz > 1])
    annotations = () if request.preview else _annotations(request.path, frame_hz, notes)
    notes += request.rate_notes(*(channel.fs_hz for channel in channels), source="the header")
    return Record(
        request.name, tuple(channels), header.start, tuple(notes), annotations, header.simulated, header.time_of_day_s
    )


def _parts(header: Header, frame_hz: float, request: Request, notes: list[str]) -> Iterator[tuple[Header, int, int]]:
    """Each header that describes signals, with its first frame in the record and the frames that its files hold."""
    if not header.segments:
        yield header, 0, _frames_present(header, header.n_frames, frame_hz, request, notes)
    first = 0
    for name, length in header.segments:
        if name != "~" and request.wanted(first + 1, frame_hz) > first:
            segment = read_header(_existing(header, f"{name}.hea", "segment"))
            if segment.segments:
                raise request.damaged(f"its segment {name} is itself made of segments")
            yield segment, first, _frames_present(segment, length, frame_hz, request, notes) if length else 0
        first += length


def _existing(header: Header, name: str, role: str) -> Path:
    if not (path := header.beside(name)).is_file():
        raise InputError(f"{header.path.name} needs its {role} {name}, which is missing. Put the two side by side.")
    return path


def _keyed(header: Header) -> dict[Key, Signal]:
    seen: Counter[str] = Counter()
    keyed = {}
    for signal in header.signals:
        keyed[signal.name, seen[signal.name]] = signal
        seen[signal.name] += 1
    return keyed


def _files(header: Header) -> dict[str, dict[Key, Signal]]:
    files: dict[str, dict[Key, Signal]] = {}
    for key, signal in _keyed(header).items():
        if signal.file != "~" and signal.format != "0":
            files.setdefault(signal.file, {})[key] = signal
    return files


def _frames_present(header: Header, claimed: int | None, frame_hz: float, request: Request, notes: list[str]) -> int:
    """The whole frames that are on disk, whatever the header claims."""
    request.check_size([(claimed or 0, frame_hz)])
    request.check_size([(0, frame_hz * signal.per_frame) for signal in header.signals])
    counts = {}
    for name, keyed in _files(header).items():
        path, signals = _existing(header, name, "signal file"), list(keyed.values())
        form, offset = signals[0].format, signals[0].offset
        if form in FLAC_BITS:
            import soundfile

            held = (soundfile.info(path).frames - offset) // signals[0].per_frame
        elif form in BITS:
            sample_bytes = Fraction(4, 3) if BITS[form] == 10 else Fraction(BITS[form], 8)
            held = math.floor((path.stat().st_size - offset) / sample_bytes) // sum(s.per_frame for s in signals)
        else:
            raise request.damaged(f"WFDB has no sample format {form}")
        counts[name] = max(held, 0)
        if any(signal.skew > max(held, frame_hz) for signal in signals):
            raise request.damaged("a signal's skew is longer than the record")
    held = min(counts.values(), default=0)
    if claimed and counts and held < claimed:
        notes.append(
            f"{min(counts, key=counts.__getitem__)} is cut short: it holds {held:,} of the {claimed:,} samples "
            "that the header announces. The complete ones were read."
        )
    return min(held, claimed or held)


def _pieces(header: Header, n_frames: int) -> Iterator[tuple[Key, Signal, Samples]]:
    for name, keyed in _files(header).items() if n_frames > 0 else ():
        path, signals = header.beside(name).absolute(), list(keyed.values())
        form = signals[0].format
        # Differences can only be summed from the first sample on.
        step = n_frames if form == DIFFERENCES else max(4 * PIECE_SAMPLES // sum(s.per_frame for s in signals), 1)
        for first in range(0, n_frames, step):
            counts = _rd_segment(
                file_name=[path.name] * len(signals),
                dir_name=str(path.parent),
                pn_dir=None,
                fmt=[form] * len(signals),
                n_sig=len(signals),
                sig_len=n_frames,
                byte_offset=[signals[0].offset] * len(signals),
                samps_per_frame=[signal.per_frame for signal in signals],
                skew=[signal.skew for signal in signals],
                init_value=[signal.first_value for signal in signals],
                sampfrom=first,
                sampto=min(first + step, n_frames),
                channels=list(range(len(signals))),
                ignore_skew=False,
            )
            for (key, signal), digital in zip(keyed.items(), counts, strict=True):
                samples = (digital.astype(float) - signal.baseline) / signal.gain
                if form != DIFFERENCES:
                    samples[digital == -(2 ** ((BITS | FLAC_BITS)[form] - 1))] = np.nan
                yield key, signal, samples


def _annotations(path: Path, frame_hz: float, notes: list[str]) -> tuple[Annotation, ...]:
    for annotator in ANNOTATORS:
        file = path.with_suffix(f".{annotator}")
        if not file.is_file():
            continue
        try:
            if file.stat().st_size > LARGEST_ANNOTATION_BYTES:
                raise ValueError(file)
            with warnings.catch_warnings(action="ignore"):
                marks = rdann(str(path.absolute().with_suffix("")), annotator)
        except Exception:  # wfdb raises whatever its parser trips on
            notes.append(f"{file.name} is not a readable annotation file, and was left out.")
            continue
        fs_hz = marks.fs or frame_hz
        return tuple(
            Annotation(sample / fs_hz, _label(symbol, remark))
            for sample, symbol, remark in zip(marks.sample.tolist(), marks.symbol, marks.aux_note, strict=True)
        )
    return ()


def _label(symbol: object, remark: str) -> str:
    """A beat's symbol. A rhythm change or a comment has its meaning in the remark."""
    remark = (remark or "").strip("\0 ")
    return remark if remark and symbol in ("+", '"') else symbol if isinstance(symbol, str) else "?"
