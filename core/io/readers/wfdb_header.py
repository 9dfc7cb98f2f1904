"""A WFDB header (physionet.org/physiotools/wag/header-5.htm).

The wfdb package refuses a malformed date and drops every letter outside ASCII, so the header is parsed here.
"""

import math
import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from core.errors import InputError

LARGEST_HEADER_BYTES = 10_000_000
DEFAULT_GAIN = 200.0
"""The format's own default, for a gain that is missing or zero."""

_MALFORMED_START = "The header's date or time is malformed, so the record has no start time."
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([-+\d.eE]+)(?:\((-?\d+)\))?(?:/(.*))?")


@dataclass(frozen=True)
class Signal:
    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    first_value: int
    name: str


@dataclass(frozen=True)
class Header:
    path: Path
    fs_hz: float | None
    n_frames: int | None
    start: datetime | None
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    simulated: bool
    notes: tuple[str, ...]
    time_of_day_s: float
    """Where the header gives a time and no date. Else 0."""

    def beside(self, name: str) -> Path:
        """A file that the header names, in whichever letter case it was copied. It cannot lie in another folder."""
        if re.search(r"[/\\:\0]", name) or name in (".", "..") or len(name.encode()) > 255:
            raise InputError(f"{self.path.name} names {name}, which is outside its folder. Give the file's name alone.")
        spellings = (self.path.parent / spelling for spelling in (name, name.upper(), name.lower()))
        return next(filter(os.path.isfile, spellings), self.path.parent / name)


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        content = file.read(LARGEST_HEADER_BYTES)
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    lines = [(number, line.strip()) for number, line in enumerate(re.split(r"\r\n?|\n", text), 1) if line.strip()]
    simulated = any(line.startswith("#") and "simulated by dicrotic" in line.lower() for _, line in lines)
    lines = [(number, line) for number, line in lines if not line.startswith("#")]
    number = 1
    try:
        number, line = lines[0]
        name, n_signals, *rest = line.split()
        fs_hz = float(re.split(r"[/(]", rest[0])[0]) if rest else None
        n_frames = _count(rest[1]) or None if len(rest) > 1 else None
        segmented = "/" in name
        expected = _count(name.partition("/")[2] if segmented else n_signals)
        signals, segments = [], []
        for number, line in lines[1 : 1 + expected]:  # noqa: B007 (the message names the line)
            if segmented:
                segments.append((line.split()[0], _count(line.split()[1])))
            else:
                signals.append(_signal(line))
    except (ValueError, IndexError):
        raise InputError(f"{path.name} is not a valid WFDB header at line {number}. Copy or export it again.") from None
    if len(lines) - 1 < expected:
        what = f"{expected} {'segments' if segmented else 'signals'} but describes {len(lines) - 1}"
        raise InputError(f"{path.name} announces {what}. Copy or export it again.")
    start = _start(rest[2], rest[3]) if len(rest) > 3 else None
    time_s, notes = 0.0, []
    if len(rest) == 3 and ":" in rest[2] and (clock := _start(rest[2], "1/1/1970")):
        if time_s := (clock - datetime(1970, 1, 1)).total_seconds():
            notes.append(f"The header gives a time of day ({rest[2]}) but no date, so the record has no start time.")
    elif len(rest) > 2 and not start and rest[2:] != ["0"]:
        notes.append(_MALFORMED_START)
    return Header(path, fs_hz, n_frames, start, tuple(signals), tuple(segments), simulated, tuple(notes), time_s)


def _count(text: str) -> int:
    if not 0 <= (count := int(text)) < 2**63:
        raise ValueError(text)
    return count


def _signal(line: str) -> Signal:
    file, layout, *rest = line.split(maxsplit=8)
    calibration = _GAIN.fullmatch(rest[0] if rest else "0")
    storage = _FORMAT.fullmatch(layout)
    if not storage or not calibration or not math.isfinite(gain := float(calibration[1])):
        raise ValueError(line)
    numbers = []
    for word in rest[1:6]:
        if not re.fullmatch(r"[-+]?\d{1,18}", word):
            break
        numbers.append(int(word))
    zero = numbers[1] if len(numbers) > 1 else 0
    per_frame, skew, offset = (_count(text or "0") for text in storage.groups()[1:])
    baseline = zero if calibration[2] is None else int(calibration[2][:19])
    first_value = numbers[2] if len(numbers) > 2 else zero
    name = " ".join(rest[1 + len(numbers) :])
    unit = calibration[3] or "mV"
    return Signal(
        file, storage[1], per_frame or 1, skew, offset, gain or DEFAULT_GAIN, baseline, unit, first_value, name
    )


def _start(time: str, date: str) -> datetime | None:
    clock = ":".join(["0", "0", *time.split(":")][-3:])
    try:
        return datetime.strptime(f"{date} {clock}", "%d/%m/%Y %H:%M:%S" + (".%f" if "." in clock else ""))
    except ValueError:
        return None
