"""Empatica E4: a file for each sensor, with its start on the first line and its rate on the second."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from core.io.formats import empatica_siblings
from core.io.joining import delayed
from core.io.request import Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import SampleColumn
from core.io.text.body import Body
from core.io.text.decoding import TextFile
from core.io.text.layout import Layout
from core.io.text.stamps import UNIX_EPOCH, parse_start
from core.record import Annotation, Channel, Record

BVP_HZ = 64
UNITS = {"EDA": "µS", "TEMP": "°C", "HR": "bpm", "ACC": "g/64"}


def read(request: Request) -> Record:
    siblings = [path for path in empatica_siblings(request.path) if path.stem in UNITS and _has_samples(path)]
    sensors = [_sensor(request), *(_sensor(replace(request, path=p, name=p.name, fs_hz=None)) for p in siblings)]
    origin = min(start for start, _ in sensors)
    channels: list[Channel] = []
    for start, record in sensors:
        request.check_duration(delay_s := (start - origin).total_seconds())
        channels += [delayed(channel, delay_s) for channel in record.channels]
    tags = request.path.with_name("tags.csv")
    presses = map(_time, tags.read_text(errors="replace").splitlines()) if siblings and tags.is_file() else ()
    annotations = tuple(Annotation((press - origin).total_seconds(), "Button") for press in presses if press)
    notes = tuple(note for _, record in sensors for note in record.warnings)
    return Record(request.name, tuple(channels), origin, notes, annotations)


def _has_samples(path: Path) -> bool:
    """A short session leaves HR.csv without any."""
    with path.open("rb") as file:
        return len(file.read(1024).strip().splitlines()) > 2


def _sensor(request: Request) -> tuple[datetime, Record]:
    text = TextFile(request)
    stamp, rates = text.lines[0].split(",")[0], text.lines[1].rstrip(", ").split(",")
    if (start := _time(stamp)) is None:
        raise request.damaged("its first line is no start time")
    fs_hz = float(rates[0])
    sensor = "BVP" if fs_hz == BVP_HZ else "ACC" if len(rates) == 3 else request.path.stem.upper()
    names = [f"{sensor} {axis}" for axis in "XYZ"] if len(rates) == 3 else [sensor] * len(rates)
    columns = [SampleColumn(name, UNITS.get(sensor, "")) for name in names]
    table = Body(Layout(",", 2, ["numbers"] * len(names), ["."] * len(names), columns), request).table(text.chunks())
    table.fs_hz, table.has_time = fs_hz, False
    return start, record_from(table, request)


def _time(text: str) -> datetime | None:
    """Seconds since 1970, or in later exports a date and time. Both are UTC."""
    try:
        return UNIX_EPOCH + timedelta(seconds=float(text))
    except (ValueError, OverflowError):
        return parse_start(text)
