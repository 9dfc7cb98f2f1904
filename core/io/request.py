"""What a reader is asked for, and the refusals that all readers share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from core.errors import InputError
from core.io.text.stamps import DAY_S
from core.limits import limit_variable, limits, size_text
from core.record import Kind

PREVIEW_S = 60.0
BYTES_PER_SAMPLE = 8
SPARE_COLUMNS = 16
"""Room for time, labels and empty columns beside a table's channels."""


class RateNeeded(InputError):
    """The file does not say how fast it was sampled. Reading it again with a rate will do."""


@dataclass(frozen=True)
class Request:
    path: Path
    name: str
    """What messages call the file."""
    fs_hz: float | None = None
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    preview: bool = False
    """Whether the first `PREVIEW_S` are enough."""
    sheet: str = ""
    """Of a workbook. If empty, the reader picks one."""

    def wanted(self, n_samples: int, fs_hz: float) -> int:
        """How many of a channel's samples to read."""
        return min(n_samples, math.ceil(PREVIEW_S * fs_hz)) if self.preview else n_samples

    def rate(self, reason: str) -> float:
        """The rate that the user gave, for a file that has none. A rate is never assumed."""
        if self.fs_hz is None:
            raise RateNeeded(f"{self.name} {reason}, so its sampling rate is unknown. Enter the rate, or pass --fs.")
        return self.fs_hz

    def rate_notes(self, *own_hz: float, source: str = "the file") -> list[str]:
        """A note if the user gave a rate that is none of the file's own."""
        if self.fs_hz is None or any(math.isclose(self.fs_hz, fs_hz, rel_tol=0.01) for fs_hz in own_hz):
            return []
        own = " and ".join(f"{fs_hz:.6g}" for fs_hz in sorted(set(own_hz)))
        return [f"The rate was given as {self.fs_hz:g} Hz, but {source} says {own} Hz, which was used."]

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.name} cannot be read: {cause}. Copy or export it again.")

    def over_limit(self, what: str, limit: str, remedy: str) -> InputError:
        return InputError(f"{self.name} {what}. {remedy}, or raise {limit_variable(limit)}.")

    def check_channel_count(self, n_channels: int) -> None:
        if n_channels > (most := limits().max_channels):
            what = f"has {n_channels:,} channels, over the limit of {most}"
            raise self.over_limit(what, "max_channels", "Export fewer")

    def check_size(self, channels: list[tuple[float, float]]) -> None:
        """Refuse channels, each given as (number of samples, rate), that are over a limit. Call it before reading."""
        self.check_channel_count(len(channels))
        limit = limits()
        for n_samples, fs_hz in channels:
            if not (math.isfinite(fs_hz) and fs_hz > 0):
                raise self.damaged(f"it gives a sampling rate of {fs_hz:g} Hz")
            if fs_hz > limit.max_fs_hz * (1 + 1e-9):
                what = f"is sampled at {fs_hz:,.0f} Hz, over the limit of {limit.max_fs_hz:,} Hz"
                raise self.over_limit(what, "max_fs_hz", "Check the rate")
            self.check_duration(n_samples / fs_hz)
        self.check_bytes(sum(n_samples for n_samples, _ in channels) * BYTES_PER_SAMPLE)

    def check_table_width(self, n_columns: int) -> None:
        """Before it is known which of a table's columns are channels."""
        if n_columns > limits().max_channels + SPARE_COLUMNS:
            self.check_channel_count(n_columns)

    def check_duration(self, duration_s: float) -> None:
        if not duration_s <= (most := limits().max_record_s):
            what = f"lasts {_duration(duration_s)}, over the limit of {_duration(most)}"
            raise self.over_limit(what, "max_record_s", "Check its rate and clock, split it")

    def check_fits_in_memory(self, n_bytes: int, remedy: str = "Save it as EDF, WFDB or CSV") -> None:
        """For formats whose library holds a file whole."""
        self.check_bytes(n_bytes)
        if n_bytes > free_memory_bytes():
            raise InputError(
                f"{self.name} unpacks to {size_text(n_bytes)}, more than fits in the free memory. {remedy}."
            )

    def check_bytes(self, n_bytes: float) -> None:
        if n_bytes > (most := limits().max_unpacked_bytes):
            what = f"unpacks to more than the limit of {size_text(most)}"
            raise self.over_limit(what, "max_unpacked_bytes", "Split it")


def free_memory_bytes() -> int:
    """Half of what is free: loading makes copies."""
    import psutil

    return psutil.virtual_memory().available // 2


def _duration(seconds: float) -> str:
    return f"{seconds / DAY_S:.4g} days" if seconds >= 2 * DAY_S else f"{seconds:.6g} s"
