"""From what a reader found to a record that analysis can rely on: unique names, kinds, and at least one waveform."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from core.errors import InputError
from core.io.kinds import LONGEST_NAME, kind_from_name, kind_from_shape, kind_hinted
from core.io.request import Request
from core.limits import limits
from core.record import KINDS, Channel, Kind, Record

RATE_TOLERANCE = 0.999
"""A rate worked out from a clock can fall a hair under the true one."""


def settled(record: Record, request: Request) -> Record:
    channels = [channel for channel in record.channels if len(channel.samples)]
    if not channels:
        raise InputError(f"{request.name} holds no samples. Choose a file with a recording in it.")
    request.check_size([(len(channel.samples), channel.fs_hz) for channel in channels])
    slowest_hz = limits().min_waveform_fs_hz
    if (fastest_hz := max(channel.fs_hz for channel in channels)) < slowest_hz * RATE_TOLERANCE:
        raise InputError(
            f"{request.name} is sampled at {fastest_hz:.3g} Hz, too slow for a waveform ({slowest_hz} Hz or more): "
            "it may be a trend, such as heart rate. Export the waveform itself, or check the rate."
        )
    names = unique_names([channel.name for channel in channels])
    notes = [
        f"Two channels are named {old.name.strip()}; the later one is shown as {name}."
        for old, name in zip(channels, names, strict=True)
        if old.name.strip() and name != _tidy(old.name)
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
    return replace(record, channels=tuple(result), warnings=(*record.warnings, *notes))


def unique_names(names: Sequence[str]) -> list[str]:
    """Names as written. A repeated one gets a number, and a missing one its position."""
    written = [_tidy(name) or f"Channel {number}" for number, name in enumerate(names, 1)]
    unique: list[str] = []
    for name in written:
        candidate, copy = name, 1
        while candidate in unique or (copy > 1 and candidate in written):
            copy += 1
            candidate = f"{name} ({copy})"
        unique.append(candidate)
    return unique


def _tidy(name: str) -> str:
    return " ".join(name[:LONGEST_NAME].replace("\0", " ").split())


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
