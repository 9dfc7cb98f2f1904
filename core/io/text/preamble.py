"""What the lines above a table say about it. Nothing else is kept of them: they may name a person."""

import re
from dataclasses import replace

from core.io.kinds import RATE_NAME
from core.io.sample_tables.table import Column, Table
from core.io.text.numbers import parse_number
from core.io.text.stamps import parse_start

_NUMBER = r"(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
_RATE = re.compile(
    rf"(?<![^\W_])({RATE_NAME})(?: ?[(\[](k?)hz[)\]])?[\s\"':=,;]+{_NUMBER} ?(khz)?(?![\d.,]* ?m?v\b)", re.IGNORECASE
)
_OF_A_FILTER = re.compile(r"(filter|notch|mains|line|power|cut.?off|pass|corner|stim\w*|carrier)[\s_.-]*$", re.I)
_INTERVAL = re.compile(
    rf"sampl\w+ (?:interval|period)[\s\":=,;]+{_NUMBER} ?(m?s)|{_NUMBER} (m?s)ec/sample", re.IGNORECASE
)
_APPLE_RATE = re.compile(rf"[^,;\t]+[,;\t] ?\"?{_NUMBER}\s(?:hertz|hercios|hz|赫兹|ヘルツ)\"?[,;\s]*", re.IGNORECASE)
_APPLE_UNIT = re.compile(r"[^,;\t]+[,;\t] ?\"?[µμu]V\"?[,;\s]*")
_ABOUT_A_PERSON = re.compile(
    r"[\W_]*((patient|subject|participant|first|last|full)[ _]?)?(name|dob|(date of )?birth[ _]?(date|day)?|born)\W+\w",
    re.IGNORECASE,
)


def stated_rate(lines: list[str]) -> float | None:
    """A rate that is spelt out goes before one named `fs` or `freq`, which may be something else's."""
    stated = []
    for line in (line[:500] for line in lines):
        for found in _RATE.finditer(line):
            if (rate := _number(found[3])) and not _OF_A_FILTER.search(line[: found.start()]):
                stated.append((len(found[1]) > len("freq"), rate * (1000 if found[2] or found[4] else 1)))
        if (step := _INTERVAL.search(line)) and (interval := _number(step[1] or step[3])):
            stated.append((True, (1000 if (step[2] or step[4]).lower() == "ms" else 1) / interval))
    return max(stated, key=lambda entry: entry[0])[1] if stated else None


def is_about_a_person(line: str) -> bool:
    """A line such as `Name,Jane Roe`, which must not pass for the names of channels."""
    return bool(_ABOUT_A_PERSON.match(line))


def _number(text: str) -> float | None:
    return parse_number(text, "." if re.fullmatch(r"\d\d?,000", text) or "." in text else ",")


def apple_watch_preamble(lines: list[str]) -> int:
    """How many lines stand above the samples of an Apple Watch ECG, or 0. Their words depend on the language."""
    top = [line[:200] for line in lines[:20]]
    last = next((n for n, line in enumerate(top) if _APPLE_UNIT.fullmatch(line)), 0)
    return last + 1 if any(map(_APPLE_RATE.fullmatch, top[:last])) and any("Watch" in line for line in top) else 0


def describe_apple_watch(table: Table, lines: list[str]) -> None:
    table.columns = [Column("Lead I", "µV", "ecg"), *table.columns[1:]]
    table.fs_hz = next(_number(found[1]) for line in lines if (found := _APPLE_RATE.fullmatch(line[:200])))
    for line in lines:
        if found := re.search(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", line):  # a birth date has no time
            table.start = parse_start(found[0])


def name_polar_channels(table: Table) -> None:
    """Polar Sensor Logger calls its optical channels `channel 0` and so on, beside an `ambient` one."""
    names = [column.name.lower() for column in table.columns]
    if "sensor timestamp" in names and "ambient" in names:
        table.columns = [replace(c, kind="ppg") if c.name.lower().startswith("channel") else c for c in table.columns]
