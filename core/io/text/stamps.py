"""Dates and clock times in their usual spellings: one at a time, or a column of millions."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta, timezone

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from core.record import Seconds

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


def stated_zone(text: str) -> timezone | None:
    """The offset from UTC that a stamp ends in, as `+02:00` or `Z`."""
    found = re.match(STAMP_PATTERN, text[:LONGEST_STAMP])
    if found and found["zone"] and abs(offset_s := _zone_s(found["zone"])) < DAY_S:
        return timezone(timedelta(seconds=offset_s))
    return timezone(timedelta()) if found and re.search(r"\d\s*(Z|UTC|GMT)\W*$", text) else None


_UNIX_DAY = UNIX_EPOCH.toordinal()


class StampColumn:
    """Remembers the first stamp, and settles day against month by whichever makes the next date follow it."""

    def __init__(self) -> None:
        self.first = ""
        self._first_days: dict[bool, int] = {}
        """The first date under each reading that is still possible, by whether the day comes first."""

    def seconds(self, cells: pa.Array) -> Seconds:
        """NaN where a cell holds no stamp."""
        if (seconds := self._from_iso(cells)) is not None:
            return seconds
        parts = pc.extract_regex(cells, STAMP_PATTERN)

        def text(name: str) -> pa.Array:
            return pc.fill_null(pc.struct_field(parts, name), "")

        def number(digits: pa.Array) -> Seconds:
            present = pc.if_else(pc.equal(digits, ""), pa.scalar(None, pa.string()), digits)
            return pc.cast(present, pa.float64()).to_numpy(zero_copy_only=False)

        def each(texts: pa.Array, convert: Callable[[str], float]) -> Seconds:
            coded = texts.dictionary_encode()
            return np.array([convert(value) for value in coded.dictionary.to_pylist()], float)[coded.indices.to_numpy()]

        first, second, third = (number(text(name)) for name in ("first", "second", "third"))
        fraction = number(pc.binary_join_element_wise("0.", text("fraction"), ""))
        afternoon = each(text("half"), lambda half: half in "Pp" if half else np.nan)
        hours = np.where(np.isnan(afternoon), first, first % 12 + 12 * afternoon)
        dates = pc.binary_join_element_wise(text("date"), text("later_date"), "")
        dated = pc.not_equal(dates, "").to_numpy(zero_copy_only=False)
        # Two parts with no date are minutes and seconds, as a spreadsheet shows a time with fractions.
        clock = np.where(
            np.isnan(third) & ~dated, first * 60 + second, hours * 3600 + second * 60 + np.nan_to_num(third)
        )
        seconds = each(dates, self._day) * DAY_S + clock - each(text("zone"), _zone_s) + fraction
        if not self.first and np.isfinite(seconds).any():
            self.first = cells[int(np.isfinite(seconds).argmax())].as_py()
        return seconds

    def start(self) -> tuple[datetime | None, list[str]]:
        """When the first row was stamped, or a note on why that is not known."""
        readings = {parse_stamp(self.first, day_first) for day_first in self._first_days or (True,)}
        if len(readings) > 1:
            return None, [f"The day and the month in {self.first} could be either way round, so no start time was set."]
        start = readings.pop()
        return start if isinstance(start, datetime) else None, []

    def _from_iso(self, cells: pa.Array) -> Seconds | None:
        for zone in (None, "UTC"):
            try:
                pc.cast(cells[:1], pa.timestamp("ns", zone))  # a cast that fails is slow on many cells
                stamps = pc.cast(pc.cast(cells, pa.timestamp("ns", zone)), pa.int64())
            except pa.ArrowInvalid:
                continue
            if stamps.null_count or not len(stamps):
                break
            self.first = self.first or cells[0].as_py()
            self._day(self.first.strip()[:10])
            first_day = next(iter(self._first_days.values()), _UNIX_DAY)
            return (
                stamps.to_numpy() - np.int64(max(min(first_day - _UNIX_DAY, 10**5), -(10**5)) * DAY_S * 10**9)
            ) / 1e9
        return None

    def _day(self, text: str) -> float:
        """Days since the first date."""
        if not text:
            return np.nan if self._first_days and self.first else 0.0
        days = {order: day.toordinal() for order in (True, False) if (day := parse_date(text, order))}
        self._first_days = self._first_days or days
        since = {order: days[order] - first for order, first in self._first_days.items() if order in days}
        if not since:
            return np.nan
        nearest = min(since.values(), key=abs)
        self._first_days = {order: self._first_days[order] for order in since if since[order] == nearest}
        return nearest


def _zone_s(zone: str) -> float:
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (int(digits[:2]) * 3600 + int(digits[2:]) * 60)
