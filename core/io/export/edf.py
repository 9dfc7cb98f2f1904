"""A record as EDF+, which has 16-bit samples, short ASCII names, and no way to leave a sample out."""

import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import edfio
import numpy as np

from core.io.kinds import unique_names
from core.io.request import BYTES_PER_SAMPLE, Request
from core.record import Annotation, Channel, Record

LABEL_LENGTH, UNIT_LENGTH = 16, 8
LONGEST_DATA_RECORD_S = 60
YEARS = range(1985, 2085)
WORKING_COPIES = 3


def write_edf(record: Record, marks: Iterable[Annotation], path: Path) -> None:
    """Gaps, and the end of the last data record, are filled with a level line and annotated `No signal: <name>`."""
    n_samples = sum(len(channel.samples) for channel in record.channels)
    Request(path, record.name).check_fits_in_memory(
        n_samples * BYTES_PER_SAMPLE * WORKING_COPIES, "Export its beats alone"
    )
    rates = [channel.fs_hz for channel in record.channels]
    whole = (s for s in range(1, LONGEST_DATA_RECORD_S + 1) if all(abs(s * hz - round(s * hz)) < 1e-9 for hz in rates))
    record_s = next(whole, 1)
    n_records = max(math.ceil(record.duration_s / record_s - 1e-9), 1)
    labels = [_ascii(channel.name).strip()[:LABEL_LENGTH] for channel in record.channels]
    labels = [label[: LABEL_LENGTH - 6] if labels.count(label) > 1 else label for label in labels]
    annotations = [*marks, *record.annotations]
    signals = [
        _signal(channel, label, record_s, n_records, annotations)
        for channel, label in zip(record.channels, unique_names(labels), strict=True)
    ]
    start = record.start if record.start and record.start.year in YEARS else None
    edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=start and start.date(), additional=["simulated_by_Dicrotic"] if record.simulated else []
        ),
        starttime=start.time() if start else None,
        data_record_duration=record_s,
        annotations=[
            edfio.EdfAnnotation(mark.time_s, mark.duration_s or None, re.sub(r"[\0-\x1f]", " ", mark.label))
            for mark in annotations
        ],
    ).write(path)


def _signal(channel: Channel, label: str, record_s: int, n_records: int, marks: list[Annotation]) -> edfio.EdfSignal:
    per_record = max(math.ceil(channel.fs_hz * record_s - 1e-9), 1)
    fs_hz, source = per_record / record_s, np.asarray(channel.samples, dtype=float)
    if not math.isclose(fs_hz, channel.fs_hz, rel_tol=1e-9):  # a data record must hold a whole number of samples
        places = np.arange(math.floor((len(source) - 1) * fs_hz / channel.fs_hz) + 1) * channel.fs_hz / fs_hz
        source = np.interp(places, np.arange(len(source)), source)
    samples = np.full(per_record * n_records, np.nan)
    samples[: len(source)] = source[: len(samples)]
    missing = ~np.isfinite(samples)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2) / fs_hz
    marks += [Annotation(round(a, 6), f"No signal: {label}", round(b - a, 6)) for a, b in edges.tolist()]
    samples[missing] = 0.0 if missing.all() else np.median(samples[~missing])
    unit = _ascii(channel.unit)
    if (largest := np.abs(samples).max()) and not 1e-2 <= largest < 9e6:  # the range is written in eight characters
        power = math.floor(math.log10(largest)) - 3
        samples, unit = samples / 10.0**power, f"1e{power} {unit}".strip()
    low, high = float(samples.min()), float(samples.max())
    span = (low, high) if high > low else (low - 1, high + 1)
    return edfio.EdfSignal(samples, fs_hz, label=label, physical_dimension=unit[:UNIT_LENGTH], physical_range=span)


def _ascii(text: str) -> str:
    text = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("Ω", "Ohm").replace("°", "deg")
    return "".join(c for c in text if " " <= c <= "~")
