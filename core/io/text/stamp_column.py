"""A column of date-times or clock times as seconds, millions of rows at a time."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from core.io.text.stamps import DAY_S, STAMP_PATTERN, UNIX_EPOCH, parse_date, parse_stamp
from core.record import Seconds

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
