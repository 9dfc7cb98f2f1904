"""Dates and clock times in their usual spellings."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

DAY_S = 86400
UNIX_EPOCH = datetime(1970, 1, 1)
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
SPREADSHEET_DAYS = (30_000, 75_000)
"""1982 to 2105, counted from `SPREADSHEET_EPOCH`."""

LONGEST_STAMP = 64
STAMP_PATTERN = (
    r"^[\s'\[]*(?:(?P<date>.*?[^\s,T_])[\s,T_]+)??(?P<first>\d{1,3}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?"
    r"(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[AaPp])?(?:\.?[Mm]\.?)?\s*(?:Z|UTC|GMT|[A-Z]{2,3}T)?"
    r"\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?(?:\s+(?P<later_date>\d+[-/.]\d+[-/.]\d+))?[\s'\]]*$"
)
"""A clock time, with any date before or after it. Python and Arrow both read this pattern."""

_MONTHS = (
    "jan|ene|gen|jän", "feb|fév|fev", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
TWO_DIGIT_YEARS_FROM = 1969
"""The POSIX rule: 69 is 1969 and 68 is 2068."""


def parse_date(text: str, day_first: bool) -> date | None:
    """`day_first` decides only spellings that leave it open, such as 01/02/2024."""
    text = _WEEKDAY.sub("", text.strip().casefold()[:LONGEST_STAMP])
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]| de ", " ", text)
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]+", text)
    if len(words) == 1 and len(numbers) == 2:
        month = next((str(n) for n, names in enumerate(_MONTHS, 1) if re.match(names, words[0])), "0")
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    elif words:
        return None
    elif len(numbers) == 1 and len(text) == 8 == len(numbers[0]):
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        year, month, day = numbers
    elif len(numbers) == 3:
        day, month, year = numbers if day_first or "." in text else (numbers[1], numbers[0], numbers[2])
    else:
        return None
    full_year = TWO_DIGIT_YEARS_FROM + (int(year) - TWO_DIGIT_YEARS_FROM) % 100 if len(year) == 2 else int(year)
    try:
        return date(full_year, int(month), int(day)) if len(year) in (2, 4) else None
    except (ValueError, OverflowError):
        return None


def parse_stamp(cell: str, day_first: bool) -> datetime | time | None:
    """A date and time as the clock showed it, without its zone; a time alone; or None."""
    if len(cell) > LONGEST_STAMP:
        return None
    if not (found := re.match(STAMP_PATTERN, cell)):
        day = parse_date(cell, day_first)
        return datetime.combine(day, time()) if day else None
    hour, minute, second = (int(found[part] or 0) for part in ("first", "second", "third"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] in "Pp")
    if hour > 23 or minute > 59 or second > 59:
        return None
    clock = time(hour, minute, second, timedelta(seconds=float(f"0.{found['fraction'] or 0}")).microseconds)
    if not (written := found["date"] or found["later_date"]):
        return clock
    day = parse_date(written, day_first)
    return datetime.combine(day, clock) if day else None


def detect_day_first(cells: Iterable[str]) -> bool | None:
    """Whether the day comes before the month. None if both readings are possible and differ."""
    differ = False
    for cell in cells:
        early, late = parse_stamp(cell, True), parse_stamp(cell, False)
        if (early is None) != (late is None):
            return late is None
        differ |= early != late
    return None if differ else True


def is_stamp(cell: str) -> bool:
    """Whether a cell holds a clock time or an elapsed time, with or without a date."""
    if len(cell) > LONGEST_STAMP or not (found := re.match(STAMP_PATTERN, cell)):
        return False
    return not (written := found["date"] or found["later_date"]) or is_date(written)


def is_date(cell: str) -> bool:
    return bool(parse_date(cell, True) or parse_date(cell, False))


def parse_start(text: str) -> datetime | None:
    """A date and time that can be read only one way."""
    day_first = detect_day_first([text])
    start = None if day_first is None else parse_stamp(text, day_first)
    return start if isinstance(start, datetime) else None
