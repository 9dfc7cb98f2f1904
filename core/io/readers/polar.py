"""Polar Sensor Logger: a text file for each sensor, and one of markers.

A device stamps all its sensors with one clock. The phone's clock, which notes when packets arrive, is all that two
devices share.
"""

from dataclasses import replace
from datetime import datetime, timedelta

from core.errors import InputError
from core.io.companions import POLAR_SIGNALS, PolarFile, polar_session
from core.io.joining import delayed
from core.io.readers import delimited
from core.io.request import Request
from core.io.text.decoding import TextFile
from core.io.text.named_rows import HEADER_WITHIN_LINES, named_rows, numbers_in
from core.io.text.stamps import parse_start
from core.record import Annotation, Channel, Record

LONGEST_DELAY_S = 30.0
"""Of a packet on its way to the phone. Files whose two clocks differ by more are not from one device."""
PHONE_TIME, SENSOR_TIME = "phone_timestamp", "sensor_timestamp_[ns]"


def read(request: Request) -> Record:
    session = polar_session(request.path)
    if len(session) < 2:
        return delimited.read(request)
    sensors, notes = {session[0]: delimited.read(request)}, []
    for file in (file for file in session[1:] if file.sensor not in ("", "MARKER")):
        try:
            sensors[file] = delimited.read(_beside(request, file))
        except InputError as error:
            notes.append(f"{file.path.name} was left out. {error}")
    starts = _starts(list(sensors), request)
    signals = [file for file in sensors if file.sensor in POLAR_SIGNALS]
    origin = min(starts[file] for file in signals)
    channels = []
    for file, record in sensors.items():
        request.check_duration(abs(delay_s := (starts[file] - origin).total_seconds()))
        channels += [_placed(channel, file, delay_s) for channel in record.channels]
        notes += [f"{file.sensor}: {note}" for note in record.warnings]
        if delay_s < -1:
            notes.append(f"{file.path.name} begins {-delay_s:.1f} s before the signals. That part was left out.")
    if len({file.device for file in signals}) > 1:
        notes.append(
            "The ECG and the PPG are from two devices, and were aligned by the phone's clock. That can be a second "
            "off, so arrival times between them have an unknown offset."
        )
    if trends := [file.path.name for file in session if not file.sensor]:
        notes.append(f"These files hold the device's own intervals or rates, and were left out: {', '.join(trends)}.")
    markers = [
        Annotation((time - origin).total_seconds(), label)
        for file in session
        if file.sensor == "MARKER"
        for time, label in _markers(_beside(request, file))
    ]
    return Record(request.name, tuple(channels), origin, tuple(notes), tuple(sorted(markers)))


def _beside(request: Request, file: PolarFile) -> Request:
    return replace(request, path=file.path, name=file.path.name, fs_hz=None)


def _starts(files: list[PolarFile], request: Request) -> dict[PolarFile, datetime]:
    """Each file's first sample on the phone's clock. Of one device's files, the least delayed sets the clock."""
    uptimes = {file: timedelta(seconds=_first_sensor_time_s(_beside(request, file))) for file in files}
    zeros = {file: file.first - uptime for file, uptime in uptimes.items()}

    def zero_of(file: PolarFile) -> datetime:
        same = (zero for other, zero in zeros.items() if other.device == file.device)
        return min(zero for zero in same if abs((zero - zeros[file]).total_seconds()) < LONGEST_DELAY_S)

    return {file: zero_of(file) + uptime for file, uptime in uptimes.items()}


def _first_sensor_time_s(request: Request) -> float:
    rows = named_rows(TextFile(request).lines[:HEADER_WITHIN_LINES], SENSOR_TIME) or []
    return next((time_ns / 1e9 for time_ns in numbers_in(rows, SENSOR_TIME) if time_ns is not None), 0.0)


def _placed(channel: Channel, file: PolarFile, delay_s: float) -> Channel:
    if file.sensor not in POLAR_SIGNALS:
        channel = replace(channel, name=f"{file.sensor}_{channel.name}")
    if delay_s < 0:
        return replace(channel, samples=channel.samples[round(-delay_s * channel.fs_hz) :])
    return delayed(channel, delay_s)


def _markers(request: Request) -> list[tuple[datetime, str]]:
    lines = b"".join(TextFile(request).chunks()).decode(errors="replace").split("\n")
    return [
        (time, next((cell for name, cell in row.items() if "marker" in name and cell), "Marker"))
        for row in named_rows(lines, PHONE_TIME) or []
        if (time := parse_start(row.get(PHONE_TIME, "")))
    ]
