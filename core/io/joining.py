"""One record from the files of two devices."""

import math
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from core.errors import InputError
from core.io.kinds import unique_names
from core.io.request import Request
from core.io.sample_tables.spill import PIECE_SAMPLES, Spill
from core.record import Annotation, Channel, Record, no_waveform

WHOLE_SAMPLE = 1e-3
LARGEST_DRIFT_PPM = 10_000


def join_records(first: Record, second: Record, offset_s: float, drift_ppm: float = 0.0) -> Record:
    """Both records' channels on one time axis, which starts with the earlier of the two.

    `offset_s` is how long after `first` the `second` began. Each second of the second's clock lasts `drift_ppm`
    millionths longer on the first's; its rates are corrected, and its samples stay as they are.
    """
    if waveless := next((record for record in (first, second) if not record.has_waveform), None):
        raise InputError(no_waveform(waveless.name))
    if not abs(drift_ppm) <= LARGEST_DRIFT_PPM:
        raise InputError(f"A drift of {drift_ppm:g} ppm is a wrong sampling rate. Correct the rate of {second.name}.")
    stretch = 1 + drift_ppm / 1e6
    second = replace(
        second,
        channels=tuple(replace(channel, fs_hz=channel.fs_hz / stretch) for channel in second.channels),
        annotations=tuple(Annotation(a.time_s * stretch, a.label, a.duration_s * stretch) for a in second.annotations),
    )
    if not -second.duration_s < offset_s < first.duration_s:
        raise InputError(
            f"{second.name} would begin {offset_s:g} s after {first.name}, so the two do not overlap. "
            "Check the offset and both clocks."
        )
    name = f"{first.name} + {second.name}"
    delays = ((first, max(-offset_s, 0.0)), (second, max(offset_s, 0.0)))
    sizes = [(len(c.samples) + delay_s * c.fs_hz, c.fs_hz) for record, delay_s in delays for c in record.channels]
    Request(Path(name), name).check_size(sizes)
    channels = [delayed(channel, delay_s) for record, delay_s in delays for channel in record.channels]
    picked = {channel.kind: channel for channel in reversed(channels) if channel.primary}
    names = unique_names([channel.name for channel in channels])
    annotations = sorted(
        a._replace(time_s=a.time_s + delay_s) for record, delay_s in delays for a in record.annotations
    )
    start = next((at - timedelta(seconds=delay_s) for record, delay_s in delays if (at := record.zoned_start)), None)
    drift = f", with a drift of {drift_ppm:g} ppm" if drift_ppm else ""
    note = (
        f"{second.name} was joined {offset_s:g} s after {first.name}{drift}. "
        "Times between the two devices' signals are only as good as that offset and their clocks."
    )
    return Record(
        name,
        tuple(replace(c, name=n, primary=picked.get(c.kind) is c) for c, n in zip(channels, names, strict=True)),
        start,
        (*first.warnings, *second.warnings, note),
        tuple(annotations),
        first.simulated or second.simulated,
        max(first.origin_s - delays[0][1], 0.0),
    )


def delayed(channel: Channel, delay_s: float) -> Channel:
    """The channel after a gap. A fraction of a sample is interpolated: at 64 Hz it could be 8 ms of a transit time."""
    if not delay_s:
        return channel
    whole = math.ceil(delay_s * channel.fs_hz - WHOLE_SAMPLE)
    fraction = whole - delay_s * channel.fs_hz
    spill = Spill()
    spill.pad_to(whole)
    for first in range(0, len(channel.samples), PIECE_SAMPLES):
        piece = channel.samples[first : first + PIECE_SAMPLES + 1].astype(float)
        spill.append(
            piece[:-1] + fraction * (piece[1:] - piece[:-1]) if fraction > WHOLE_SAMPLE else piece[:PIECE_SAMPLES]
        )
    return replace(channel, samples=spill.samples())
