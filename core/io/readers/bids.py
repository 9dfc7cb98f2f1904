"""BIDS physio: a table without a header, described by JSON files beside or above it, with the run's events.

BIDS counts time from the start of the scan or task. Each physio file says when it began on that axis.
"""

import gzip
import json
import math
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import InputError
from core.io.companions import bids_entities, bids_inherited, bids_recordings
from core.io.joining import delayed
from core.io.kinds import kind_from_shape
from core.io.readers import delimited, gzipped
from core.io.request import RateNeeded, Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import SampleColumn
from core.io.text.body import Body
from core.io.text.decoding import TextFile, decode
from core.io.text.layout import find_layout
from core.io.text.named_rows import named_rows, numbers_in
from core.io.text.separators import detect_separator
from core.io.text.stamps import parse_start
from core.limits import size_text
from core.record import Annotation, Channel, Record

LARGEST_SIDE_FILE_BYTES = 2**24
LABEL_COLUMNS = ("trial_type", "message", "value")


def read(request: Request) -> Record:
    paths = bids_recordings(request.path)
    paths = paths if paths[0] == request.path else [request.path]
    requests = [request, *(replace(request, path=path, name=path.name) for path in paths[1:])]
    parts = [_recording(each) for each in requests]
    origin_s = min(start_s for start_s, _ in parts)
    channels: list[Channel] = []
    for start_s, part in parts:
        request.check_duration(start_s - origin_s)
        channels += [delayed(channel, start_s - origin_s) for channel in part.channels]
    notes = [note for _, part in parts for note in part.warnings]
    events = [a._replace(time_s=a.time_s + start_s) for start_s, part in parts for a in part.annotations]
    for path in bids_inherited(request.path, "events.tsv")[-1:]:
        events += _events(path, notes)
    annotations = sorted(event._replace(time_s=event.time_s - origin_s) for event in events)
    scanned = _scan_time(request.path, notes)
    start = scanned + timedelta(seconds=origin_s) if scanned else None
    return Record(request.name, tuple(channels), start, tuple(dict.fromkeys(notes)), tuple(annotations))


def _recording(request: Request) -> tuple[float, Record]:
    """One file, and when it began."""
    sidecar = _sidecar(request.path, "physio.json")
    with ExitStack() as stack:
        plain, notes = stack.enter_context(gzipped.unpacked(request)) if request.path.suffix == ".gz" else (request, [])
        try:
            record = _described(plain, sidecar) if sidecar else delimited.read(plain)
        except RateNeeded:
            raise RateNeeded(
                f"{request.name} has no _physio.json with its SamplingFrequency beside or above it. Bring the "
                "whole BIDS folder, or enter the rate, or pass --fs."
            ) from None
    if "StartTime" not in sidecar:
        notes.append(f"No _physio.json gives a StartTime for {request.name}, so it was taken to begin with its task.")
    events = [
        event
        for path in bids_inherited(request.path, "physioevents.tsv.gz")[-1:]
        for event in _device_events(path, record, notes)
    ]
    channels = tuple(_with_kind(channel, notes) for channel in record.channels)
    record = replace(record, channels=channels, warnings=(*notes, *record.warnings), annotations=tuple(events))
    return _number(sidecar, "StartTime", request) or 0.0, record


def _sidecar(path: Path, ending: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in bids_inherited(path, ending):
        try:
            with file.open("rb") as source:
                merged |= json.loads(source.read(LARGEST_SIDE_FILE_BYTES))
        except (ValueError, TypeError) as error:
            raise InputError(f"{file.name} describes {path.name}, but is no valid JSON ({error}). Mend it.") from None
    return merged


def _number(sidecar: dict[str, Any], key: str, request: Request) -> float | None:
    try:
        if key not in sidecar or math.isfinite(float(sidecar[key])):
            return float(sidecar[key]) if key in sidecar else None
    except (ValueError, TypeError):
        pass
    raise InputError(f"The _physio.json of {request.name} gives no number as its {key}. Mend it.")


def _described(request: Request, sidecar: dict[str, Any]) -> Record:
    text = TextFile(request)
    layout = find_layout(text.lines, detect_separator(text.lines), request)
    if names := sidecar.get("Columns"):
        padded = all(line.rstrip("\r ").endswith(layout.separator) for line in text.lines[:9] if line)
        if len(layout.titles) not in (len(names), len(names) + padded):
            raise InputError(
                f"{request.name} has {len(layout.titles)} columns, but its _physio.json names {len(names)}. "
                "Correct its Columns."
            )
        units = {name: str(entry.get("Units", "")) for name, entry in sidecar.items() if isinstance(entry, dict)}
        titles = [SampleColumn(name, units.get(name, "")) for name in map(str, names)]
        layout = replace(layout, titles=titles + layout.titles[len(titles) :])
    table = Body(layout, request).table(text.chunks())
    table.fs_hz, table.has_time = _number(sidecar, "SamplingFrequency", request), False
    if table.fs_hz is not None:
        request.check_size([(0, table.fs_hz)])
    return record_from(table, request)


def _with_kind(channel: Channel, notes: list[str]) -> Channel:
    """The specification's `cardiac` is a pulse, but labs put ECGs under that name too."""
    if channel.name.lower() != "cardiac":
        return channel
    kind = "ecg" if kind_from_shape(channel, alone=True) == "ecg" else "ppg"
    notes.append(f"cardiac was taken as {kind.upper()} from its shape. If that is wrong, choose its kind.")
    return replace(channel, kind="ecg" if kind == "ecg" else "ppg")


def _rows(path: Path, column: str, notes: list[str], header: Sequence[str] = ()) -> list[dict[str, str]]:
    """A side file that cannot be read costs its own content only."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            content = file.read(LARGEST_SIDE_FILE_BYTES + 1)
        lines = ["\t".join(map(str, header)), *decode(content, path.name).split("\n")]
        if len(content) <= LARGEST_SIDE_FILE_BYTES and (rows := named_rows(lines, column)) is not None:
            return [{name: cell for name, cell in row.items() if cell != "n/a"} for row in rows]
    except (InputError, OSError, EOFError, zlib.error):
        pass
    most = size_text(LARGEST_SIDE_FILE_BYTES)
    notes.append(f"{path.name} was left out: it is no table of up to {most} with a column named {column}.")
    return []


def _events(path: Path, notes: list[str], header: Sequence[str] = ()) -> list[Annotation]:
    rows = _rows(path, "onset", notes, header)
    onsets = numbers_in(rows, "onset")
    if n_untimed := onsets.count(None):
        notes.append(f"{path.name}: {n_untimed:,} of its rows have no onset, and were left out.")
    return [
        Annotation(onset, next(filter(None, map(row.get, LABEL_COLUMNS)), "Event"), max(duration or 0.0, 0.0))
        for row, onset, duration in zip(rows, onsets, numbers_in(rows, "duration"), strict=True)
        if onset is not None
    ]


def _device_events(path: Path, record: Record, notes: list[str]) -> list[Annotation]:
    """Their onsets are values of a column of the physio file, such as the device's own time stamps."""
    sidecar = _sidecar(path, "physioevents.json")
    clock = next((channel for channel in record.channels if channel.name == sidecar.get("OnsetSource")), None)
    if clock is None or not sidecar.get("Columns") or not clock.samples[-1] > clock.samples[0]:
        notes.append(f"{path.name} was left out: its JSON file names no Columns, or no OnsetSource that is a clock.")
        return []
    events = _events(path, notes, sidecar["Columns"])
    rows = np.flatnonzero(np.isfinite(clock.samples))
    times_s = np.interp([event.time_s for event in events], clock.samples[rows], rows / clock.fs_hz, np.nan, np.nan)
    return [event._replace(time_s=float(t)) for event, t in zip(events, times_s, strict=True) if np.isfinite(t)]


def _scan_time(path: Path, notes: list[str]) -> datetime | None:
    """When the scan or task of the same run began, if the session's list of scans says so."""
    own = bids_entities(path).items()
    for scans in bids_inherited(path, "scans.tsv")[-1:]:
        for row in _rows(scans, "filename", notes):
            entities = bids_entities(Path(name := row.get("filename", "")))
            if "task" in entities and entities.items() <= own and not name.endswith("_physio.tsv.gz"):
                return parse_start(row.get("acq_time", ""))
    return None
