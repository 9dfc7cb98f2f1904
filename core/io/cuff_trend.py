"""Cuff readings from a monitor's trend, which holds each value until the next or gives it once among empty cells."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from core.io.sample_tables.spill import PIECE_SAMPLES
from core.record import Channel, Samples, Seconds, Span

MMHG_PER_KPA = 7.50062
ONE_READING_S = 5.0
"""A monitor may update the three pressures of one reading a few seconds apart. No cuff measures again so soon."""
SILENCE_S = 30.0
"""After no value for this long, equal values are a new reading."""
SHORTEST_HOLD_S = 20.0
"""A column that does not name the cuff is one's only if its values last this long, and do not change beat by beat."""
PARTS = {"sbp": r"sys(?:t(?:olic)?)?|sbp", "dbp": r"dia(?:s|st|stolic)?|dbp", "map": r"mean|mbp|map"}
_CUFF = r"(?:ni?bp|cuff|noninvasive(?:bp|bloodpressure)?)"
_PLAIN = r"(?:bp|bloodpressure|pressure)?"


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...


C = TypeVar("C", bound=Named)


class CuffReading(NamedTuple):
    time_s: float
    sbp_mmhg: float | None
    dbp_mmhg: float | None
    map_mmhg: float | None


def pressure_part(name: str) -> tuple[str, bool] | None:
    """Which pressure a trend's name says that it holds, and whether it names the cuff. None for `ART (Sys)`."""
    letters = re.sub(r"mm ?hg|kpa|[\W_]", "", name.rpartition("/")[2].casefold())
    for part, words in PARTS.items():
        if re.search(rf"{_CUFF}(?:{words}|{words[0]})$|(?:{words}){_CUFF}$", letters):
            return part, True
        if re.fullmatch(rf"{_PLAIN}(?:{words}){_PLAIN}", letters) and letters != "mean":
            return part, False
    return None


def trend_channels(channels: Sequence[C]) -> dict[str, C]:
    """By pressure, the channel that may hold a cuff's trend. One that names the cuff comes first."""
    parts = [(found, c) for c in channels if c.kind == "other" if (found := pressure_part(c.name))]
    names_cuff = any(named for (_, named), _ in parts)
    return {part: channel for (part, named), channel in reversed(parts) if named == names_cuff}


def cuff_readings(channels: Sequence[Channel]) -> list[CuffReading]:
    """A reading wherever a new value appears. Zero and negative values are a monitor's word for none."""
    trends = trend_channels(channels)
    series = {part: _changes(channel) for part, channel in trends.items()}
    moments = np.unique(np.concatenate([times_s for times_s, _, _ in series.values()] or [np.empty(0)]))
    moments = moments[np.diff(moments, prepend=-np.inf) > ONE_READING_S]
    names_cuff = any(found[1] for channel in trends.values() if (found := pressure_part(channel.name)))
    changes = [np.diff(times_s) for times_s, _, _ in series.values() if len(times_s) > 1]
    if not names_cuff and any(np.median(steps) < SHORTEST_HOLD_S for steps in changes):
        return []
    readings: list[CuffReading] = []
    for time_s in moments.tolist():
        pressures: dict[str, float | None] = dict.fromkeys(PARTS)
        for part, (times_s, last_s, values) in series.items():
            row = np.searchsorted(times_s, time_s + ONE_READING_S, "right") - 1
            if row >= 0 and last_s[row] >= time_s - ONE_READING_S:
                pressures[part] = round(float(values[row]) * (MMHG_PER_KPA if _in_kpa(trends[part]) else 1), 2)
        reading = CuffReading(time_s, *pressures.values())
        if not (readings and readings[-1][1:] == reading[1:] and _follows_gap(channels, time_s)):
            readings.append(reading)
    return readings


def _follows_gap(channels: Sequence[Channel], time_s: float) -> bool:
    """Whether no waveform was recorded shortly before: the monitor may then have held its value all along."""
    before = Span(time_s - 2 * ONE_READING_S, time_s - ONE_READING_S)
    waves = [channel.samples[slice(*channel.indices(before))] for channel in channels if channel.kind != "other"]
    return bool(waves) and not any(np.isfinite(samples).any() for samples in waves)


def _in_kpa(channel: Channel) -> bool:
    return "kpa" in f"{channel.unit} {channel.name}".casefold()


def _changes(channel: Channel) -> tuple[Seconds, Seconds, Samples]:
    """For each stretch of one value: when it first and last stands there, and the value."""
    silence = max(SILENCE_S * channel.fs_hz, 1)
    firsts, lasts, values = [np.empty(0)], [np.empty(0)], [np.empty(0)]
    last_row, last_value = -np.inf, np.nan
    for offset in range(0, len(channel.samples), PIECE_SAMPLES):
        piece = np.asarray(channel.samples[offset : offset + PIECE_SAMPLES], float)
        if not len(known := np.flatnonzero(piece > 0)):
            continue
        rows, held = np.r_[last_row, known + offset], np.r_[last_value, piece[known]]
        new = (held[1:] != held[:-1]) | (np.diff(rows) > silence)
        firsts.append(rows[1:][new])
        lasts.append(rows[:-1][new])
        values.append(held[1:][new])
        last_row, last_value = rows[-1], held[-1]
    ends = np.r_[np.concatenate(lasts), last_row][1:]
    return np.concatenate(firsts) / channel.fs_hz, ends / channel.fs_hz, np.concatenate(values)
