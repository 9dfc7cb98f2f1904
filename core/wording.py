"""Counts and lists as messages write them."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def some_of(names: Sequence[str], most: int = 5) -> str:
    """The first few, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def all_of(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def clock_times(times_s: Sequence[float], most: int = 4) -> str:
    """Times into a record, in seconds as tables have them and as plots show them: "42 s, 225 s (3:45)"."""

    def worded(time_s: int) -> str:
        hours, minutes, seconds = time_s // 3600, time_s // 60 % 60, time_s % 60
        clock = f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
        return f"{time_s} s ({clock})" if time_s >= 60 else f"{time_s} s"

    return some_of([worded(round(time_s)) for time_s in times_s], most)
