"""Any recording to a `Record`, with unique names and a kind for each channel."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from core.io.formats import find_recordings, format_of, header_of, record_name
from core.io.kinds import kind_from_name, kind_from_shape, kind_hinted, tidy_name, unique_names
from core.io.request import PREVIEW_S, RateNeeded, Request
from core.io.segments import without_segments
from core.limits import limits
from core.record import KINDS, Channel, Kind, Record

__all__ = ["OnlyTrends", "RateNeeded", "find_recordings", "preview_record", "read_record", "record_name"]


class OnlyTrends(InputError):
    """The file has no waveform. `record` holds its trends, among which may be a cuff's."""

    record: Record


def read_record(
    path: str | os.PathLike[str],
    *,
    fs_hz: float | None = None,
    kinds: Mapping[str, Kind] | None = None,
    sheet: str = "",
) -> Record:
    """Read a whole recording. Long channels are memory-mapped from temporary files.

    `fs_hz` serves a file that gives no rate; without it, such a file raises `RateNeeded`. A file's own rate wins,
    with a warning. `kinds` overrides the guesses by channel name, and the first named of each kind becomes primary.
    """
    return _read(Path(path), fs_hz, kinds, sheet, preview=False)


def preview_record(
    path: str | os.PathLike[str],
    *,
    fs_hz: float | None = None,
    kinds: Mapping[str, Kind] | None = None,
    sheet: str = "",
) -> Record:
    """Like `read_record`, but at most the first minute, so that it is quick on a huge file."""
    record = _read(Path(path), fs_hz, kinds, sheet, preview=True)
    channels = (replace(c, samples=c.samples[: math.ceil(PREVIEW_S * c.fs_hz)]) for c in record.channels)
    annotations = (annotation for annotation in record.annotations if annotation.time_s < PREVIEW_S)
    return replace(record, channels=tuple(channels), annotations=tuple(annotations))


def _read(path: Path, fs_hz: float | None, kinds: Mapping[str, Kind] | None, sheet: str, preview: bool) -> Record:
    if fs_hz is not None and not (math.isfinite(fs_hz) and fs_hz > 0):
        raise InputError(f"The sampling rate cannot be {fs_hz:g}. Give the number of samples a second, such as 125.")
    path = header_of(path) or path
    request = Request(path, path.name, fs_hz, kinds or {}, preview, sheet)
    try:
        if not path.is_file():
            cause = "is a folder. Choose a file in it" if path.is_dir() else "does not exist. Check the path"
            raise InputError(f"{path} {cause}.")
        if not path.stat().st_size:
            raise InputError(f"{path.name} is empty (0 bytes). Copy or export it again.")
        record = format_of(request).read(request)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path.name} cannot be opened: {error.strerror}. Check who may read it.") from None
    except ImportError as error:
        raise InputError(f"{path.name} needs a package that did not load ({error}). Install Dicrotic again.") from None
    except MemoryError:
        raise InputError(f"{path.name} does not fit in memory, or is damaged. Export it in shorter parts.") from None
    except Exception as error:  # the formats' libraries raise every kind of error on a damaged file
        raise request.damaged("it is damaged, cut short, or not what its name says") from error
    return _checked(replace(record, name=record_name(path)), request)


RATE_TOLERANCE = 0.999
"""A rate worked out from a clock can fall a hair under the true one."""


def _checked(record: Record, request: Request) -> Record:
    """The record as analysis can rely on it: with unique names, kinds, and at least one waveform."""
    channels = [channel for channel in record.channels if len(channel.samples)]
    if not channels:
        raise InputError(f"{request.name} holds no samples. Choose a file with a recording in it.")
    request.check_size([(len(channel.samples), channel.fs_hz) for channel in channels])
    slowest_hz = limits().min_waveform_fs_hz
    if (fastest_hz := max(channel.fs_hz for channel in channels)) < slowest_hz * RATE_TOLERANCE:
        refusal = OnlyTrends(
            f"{request.name} is sampled at {fastest_hz:.3g} Hz, too slow for a waveform ({slowest_hz} Hz or more): "
            "it may be a trend, such as heart rate. Export the waveform itself, or check the rate."
        )
        refusal.record = record
        raise refusal
    names = unique_names([channel.name for channel in channels])
    notes = [
        f"Two channels are named {old.name.strip()}; the later one is shown as {name}."
        for old, name in zip(channels, names, strict=True)
        if old.name.strip() and name != tidy_name(old.name)
    ]
    chosen = _chosen(request.kinds, names, request)
    guesses = _guesses(channels, names, chosen, notes)
    result: list[Channel] = []
    for channel, name in zip(channels, names, strict=True):
        kind = chosen.get(name) or guesses.get(name, "other")
        if kind != "other" and channel.fs_hz < slowest_hz * RATE_TOLERANCE:
            slow = f"{name} is sampled at {channel.fs_hz:.3g} Hz, under the {slowest_hz} Hz that a waveform needs"
            if name in chosen:
                raise InputError(f"{request.name}: {slow}. Choose another channel as {kind}.")
            notes.append(f"{slow}, so it is not analysed.")
            kind = "other"
        primary = kind != "other" and name == next((n for n, k in chosen.items() if k == kind), None)
        result.append(replace(channel, name=name, kind=kind, unit=channel.unit.strip(), primary=primary))
    result = without_segments(result, chosen, notes)
    return replace(record, channels=tuple(result), warnings=(*record.warnings, *notes))


def _chosen(kinds: Mapping[str, str], names: list[str], request: Request) -> dict[str, Kind]:
    chosen: dict[str, Kind] = {}
    for wanted, text in kinds.items():
        kind = next((kind for kind in KINDS if kind == text.lower()), None)
        if kind is None:
            raise InputError(f"{wanted} cannot be taken as {text!r}. Choose from {', '.join(KINDS)}.")
        name = wanted if wanted in names else next((n for n in names if n.casefold() == wanted.casefold()), None)
        if name is None:
            raise InputError(f"{request.name} has no channel named {wanted}. Choose from {', '.join(names)}.")
        chosen[name] = kind
    return chosen


def _guesses(channels: list[Channel], names: list[str], chosen: dict[str, Kind], notes: list[str]) -> dict[str, Kind]:
    """By the reader's word, else the name; and for kinds that are still missing, by a hint or the shape."""
    guesses: dict[str, Kind] = {}
    unknown = []
    for channel, name in zip(channels, names, strict=True):
        if kind := chosen.get(name) or (channel.kind if channel.kind != "other" else kind_from_name(channel.name)):
            guesses[name] = kind
        elif channel.fs_hz >= limits().min_waveform_fs_hz * RATE_TOLERANCE:
            unknown.append((channel, name))
    named = set(guesses.values())
    camera = {"R", "G", "B"} <= {name.upper() for name in names}
    for channel, name in unknown:
        hinted: Kind | None = "ppg" if camera and name.upper() in ("R", "G", "B") else kind_hinted(channel.name)
        if (kind := hinted or kind_from_shape(channel, alone=len(channels) == 1)) and kind not in named:
            guesses[name] = kind
            notes.append(
                f"{name} was taken as {kind.upper()} from {'a hint in its name' if hinted else 'its shape'}. "
                "If that is wrong, choose its kind, or pass --use NAME=KIND."
            )
    return guesses
