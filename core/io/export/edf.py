"""A record as EDF+, which has 16-bit samples, short ASCII names, and no way to leave a sample out."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import edfio
import numpy as np

from core.io.kinds import unique_names
from core.io.request import BYTES_PER_SAMPLE, Request
from core.record import Annotation, Channel, Record

LABEL_LENGTH, UNIT_LENGTH = 16, 8
LARGEST_DATA_RECORD_BYTES = 61_440
"""What the specification advises. It also advises whole seconds, unless one second is larger than this."""
WHOLE_S = tuple(range(1, 61))
PARTS_S = (0.5, 0.25, 0.2, 0.1, 0.05, 0.04, 0.02, 0.01, 0.005, 0.002, 0.001)
SAMPLE_BYTES = 2
TIMES_BYTES = 48
"""Room for an annotation's onset, duration and separators."""
YEARS = range(1985, 2085)
WORKING_COPIES = 3


def write_edf(record: Record, marks: Iterable[Annotation], path: Path) -> None:
    """Gaps, and the end of the last data record, are filled with a level line and annotated `No signal: <name>`."""
    n_samples = sum(len(channel.samples) for channel in record.channels)
    Request(path, record.name).check_fits_in_memory(
        n_samples * BYTES_PER_SAMPLE * WORKING_COPIES, "Export its beats alone"
    )
    labels = [_ascii(channel.name).strip()[:LABEL_LENGTH] for channel in record.channels]
    labels = unique_names([label[: LABEL_LENGTH - 6] if labels.count(label) > 1 else label for label in labels])
    annotations = [*marks, *record.annotations, *chain.from_iterable(map(_gaps, record.channels, labels))]
    record_s = _data_record_s(record, annotations)
    n_records = max(math.ceil(record.duration_s / record_s - 1e-9), 1)
    signals = [
        _signal(channel, label, record_s, n_records, annotations)
        for channel, label in zip(record.channels, labels, strict=True)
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


def _data_record_s(record: Record, annotations: list[Annotation]) -> float:
    """A duration that keeps within the advised size and, if there is one, holds whole samples of every channel."""
    rates = [channel.fs_hz for channel in record.channels]
    times_s = np.clip([mark.time_s for mark in annotations], 0, record.duration_s)
    lengths = [len(mark.label.encode(errors="replace")) + TIMES_BYTES for mark in annotations]

    def fits(seconds: float) -> bool:
        n_bytes = sum(SAMPLE_BYTES * _per_record(hz, seconds) + LABEL_LENGTH + 2 * TIMES_BYTES for hz in rates)
        _, records = np.unique(times_s // seconds, return_inverse=True)
        # Twice, as rounding may put the annotations of two neighbours into one.
        return n_bytes + 2 * np.bincount(records, lengths).max(initial=0) <= LARGEST_DATA_RECORD_BYTES

    exact = (s for s in (*WHOLE_S, *PARTS_S) if all(abs(s * hz - round(s * hz)) < 1e-9 for hz in rates))
    return next(filter(fits, chain(exact, (1, *PARTS_S))), 1)


def _per_record(fs_hz: float, record_s: float) -> int:
    return max(math.ceil(fs_hz * record_s - 1e-9), 1)


def _gaps(channel: Channel, label: str) -> list[Annotation]:
    edges = np.flatnonzero(np.diff(~np.isfinite(channel.samples), prepend=False, append=False)).reshape(-1, 2)
    return [_no_signal(label, start_s, end_s) for start_s, end_s in (edges / channel.fs_hz).tolist()]


def _no_signal(label: str, start_s: float, end_s: float) -> Annotation:
    return Annotation(round(start_s, 6), f"No signal: {label}", round(end_s - start_s, 6))


def _signal(channel: Channel, label: str, record_s: float, n_records: int, marks: list[Annotation]) -> edfio.EdfSignal:
    per_record = _per_record(channel.fs_hz, record_s)
    fs_hz, source = per_record / record_s, np.asarray(channel.samples, dtype=float)
    if not math.isclose(fs_hz, channel.fs_hz, rel_tol=1e-9):  # a data record must hold a whole number of samples
        places = np.arange(math.floor((len(source) - 1) * fs_hz / channel.fs_hz) + 1) * channel.fs_hz / fs_hz
        source = np.interp(places, np.arange(len(source)), source)
    samples = np.full(per_record * n_records, np.nan)
    samples[: len(source)] = source[: len(samples)]
    missing = ~np.isfinite(samples)
    if len(source) < len(samples):
        marks.append(_no_signal(label, len(source) / fs_hz, len(samples) / fs_hz))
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
