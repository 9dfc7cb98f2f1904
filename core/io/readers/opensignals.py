"""OpenSignals text files from BITalino and biosignalsplux: a JSON header, then raw counts."""

import json
from collections.abc import Iterator

import numpy as np

from core.io.kinds import kind_from_name
from core.io.request import Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import SampleColumn, SampleRows
from core.io.text.body import Body
from core.io.text.decoding import TextFile
from core.io.text.layout import Layout
from core.io.text.stamps import parse_start
from core.record import Kind, Record

COUNTER_BITS = 16


def read(request: Request) -> Record:
    text = TextFile(request)
    try:
        devices = sorted(json.loads(text.lines[1].lstrip("# ")).values(), key=lambda device: device.get("position", 0))
        columns = [column for device in devices for column in _columns(device)]
        fs_hz, resolutions = float(devices[0]["sampling rate"]), devices[0].get("resolution", [])
        bits = int(resolutions[0]) if len(resolutions) == len(devices[0]["column"]) else COUNTER_BITS
    except (ValueError, LookupError, TypeError, AttributeError):
        raise request.damaged("the OpenSignals header on line 2 is incomplete") from None
    request.check_size([(0, fs_hz)] * max(len(columns), 1))
    first_row = next((line for line in text.lines if line.strip() and not line.startswith("#")), "")
    layout = Layout(" ", 2, ["numbers"] * len(columns), ["," if "," in first_row else "."] * len(columns), columns)
    if len(first_row.split()) != len(columns):
        raise request.damaged("its rows do not have the columns that its header lists")
    table = Body(layout, request).table(text.chunks())
    table.fs_hz, table.start = fs_hz, parse_start(f"{devices[0].get('date')} {devices[0].get('time')}")
    table.has_time = columns[0].name == "nSeq"
    if table.has_time:
        table.columns = [SampleColumn("Time", "s"), *columns]
        table.pieces = _timed(table.pieces, 2 ** min(max(bits, 1), 32), fs_hz)
    return record_from(table, request)


def sensor_kind(sensor: str) -> Kind:
    return kind_from_name(sensor) or "other"


def _columns(device: dict) -> list[SampleColumn]:
    sensors = dict(zip(device.get("label", ()), device.get("sensor", ()), strict=False))
    return [SampleColumn(str(name), kind=sensor_kind(str(sensors.get(name, "")))) for name in device["column"]]


def _timed(pieces: Iterator[SampleRows], period: int, fs_hz: float) -> Iterator[SampleRows]:
    """The sequence number wraps round. Where it skips, packets were lost on the way from the device."""
    count, last = -1.0, np.nan
    for piece in pieces:
        if len(numbers := piece.values[0]):
            steps = np.nan_to_num(np.diff(numbers, prepend=last) % period, nan=1)
            counts = count + np.cumsum(np.maximum(steps, 1))
            count, last = counts[-1], numbers[-1]
            yield SampleRows([counts / fs_hz, *piece.values], piece.rows)
