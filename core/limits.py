"""Size limits, checked before the memory is spent. `DICROTIC_<NAME>` in the environment sets each."""

import os
from dataclasses import dataclass, fields

from core.errors import InputError


@dataclass(frozen=True)
class Limits:
    max_upload_bytes: int = 4 * 10**9
    max_unpacked_bytes: int = 20 * 10**9
    max_archive_entries: int = 100_000
    max_record_s: int = 7 * 24 * 3600
    max_channels: int = 256
    max_fs_hz: int = 20_000
    min_waveform_fs_hz: int = 20
    max_table_rows: int = 2_000_000
    max_table_columns: int = 5_000
    max_queued_jobs: int = 100
    max_cache_bytes: int = 5 * 10**9


def limit_variable(name: str) -> str:
    """The environment variable that sets a limit, for messages that say how to raise it."""
    return f"DICROTIC_{name.upper()}"


def limits() -> Limits:
    """The limits now in force."""
    chosen = {}
    for field in fields(Limits):
        variable = limit_variable(field.name)
        if text := os.environ.get(variable):
            try:
                chosen[field.name] = int(float(text))
            except (ValueError, OverflowError):
                raise InputError(f"{variable} is {text!r}, which is no number. Set a number, or unset it.") from None
    return Limits(**chosen)


def size_text(n_bytes: float) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= size:
            return f"{round(n_bytes / size, 2):,g} {unit}"
    return f"{n_bytes:.0f} bytes"


def switched_on(variable: str) -> bool:
    return os.environ.get(variable, "").strip().lower() not in ("", "0", "false", "no", "off")
