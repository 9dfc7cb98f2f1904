"""A table of cuff readings: whose they are, when they were taken, and the pressures in mmHg."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby, pairwise
from statistics import median

from core.io.study_tables.cells import Duration
from core.io.study_tables.headings import PRESSURE_ROLES, hints_at
from core.io.study_tables.table import PAIR, Column, ColumnMissing, Table
from core.io.study_tables.times import reading_times
from core.io.text.numbers import is_missing

MMHG_PER_KPA = 7.50062
_MMHG_PER = {"mmhg": 1.0, "kpa": MMHG_PER_KPA, "mbar": MMHG_PER_KPA / 10, "cmh2o": 0.735559}
_USES = {"pair": "both pressures", "sbp": "systolic pressure", "dbp": "diastolic pressure", "map": "mean pressure"}
_HIGHEST_KPA = 40
"""300 mmHg. No cuff reports a systolic pressure of under 40 mmHg, so the two units cannot be mistaken."""
QUICKEST_CUFF_S = 10
"""No cuff measures this often. Equal values at such a pace are one reading that a monitor holds."""
FEWEST_REPEATS = 4


@dataclass(frozen=True)
class ReadingRow:
    """`subject` and `record` are as the table writes them. A row with no time stands for the whole of either."""

    subject: str | None
    record: str | None
    time_s: float | None
    clock: str | None
    """ISO 8601: a date and time, or a time of day."""
    sbp_mmhg: float | None
    dbp_mmhg: float | None
    map_mmhg: float | None
    labels: tuple[tuple[str, str], ...] = ()
    """The further columns, such as posture, as pairs of a name and a text."""
    row: int = field(default=0, compare=False)
    """Of its table."""
    elapsed_s: float | None = None
    """What the clock stands for instead, if it may be a stopwatch's."""

    @property
    def pressures(self) -> tuple[float | None, ...]:
        return self.sbp_mmhg, self.dbp_mmhg, self.map_mmhg


def read_readings(table: Table, among_subjects: bool = False) -> list[ReadingRow]:
    """A reading for each row and set of pressure columns. What cannot be read is noted on the table.

    `among_subjects` is for a table whose rows and further columns serve as subjects, with or without a pressure.
    """
    series = dict.fromkeys(column.series for column in table.columns if column.role in PRESSURE_ROLES)
    if not series:
        raise ColumnMissing(
            f"{table.name} has no column of pressures (it has {table.headings()}). "
            "Name them 'sbp' and 'dbp', or 'bp' for cells such as 120/80."
        )
    owners = [table.column("subject"), table.column("record")]
    for column in filter(None, owners):
        table.use(column, f"the {column.role}")
    times, pressures = [], []
    for number in series:
        columns = [table.column(role, number) or table.column(role, 0) for role in ("time", "date")]
        times.append(reading_times(table, *columns))
        pressures.append(_pressures(table, [c for role in PRESSURE_ROLES if (c := table.column(role, number))]))
    labels = [] if among_subjects else _label_columns(table)
    readings = []
    for row in range(len(table.lines)):
        subject, record = (column.cells[row] or None if column else None for column in owners)
        own = tuple((name, column.cells[row]) for name, column in labels if column.cells[row])
        found, faults = [], []
        for time, pressure in ((t[row], p[row]) for t, p in zip(times, pressures, strict=True) if p[row]):
            if isinstance(pressure, str) or isinstance(time, str):
                faults.append(f"{pressure if isinstance(pressure, str) else time}, so the reading was left out")
            elif any(owners) and not (subject or record):
                faults.append("it names no subject or record, so its reading was left out")
            else:
                sbp, dbp, mean = map(pressure.get, ("sbp", "dbp", "map"))
                found.append(ReadingRow(subject, record, *time[:2], sbp, dbp, mean, own, row, time.elapsed_s))
        for fault in dict.fromkeys(faults):
            (table.note if found or among_subjects else table.leave_out)(row, fault)
        if not (found or faults or among_subjects):
            table.leave_out(row, "it has no pressure", doubtful=False)
        readings += found
    if not among_subjects:
        _ask_for_time(table, readings, [column for _, column in labels])
    return _counted_once(table, readings)


def _label_columns(table: Table) -> list[tuple[str, Column]]:
    labels = []
    for column in table.unused_columns():
        name = "phase" if column.heading.casefold() == "phase" else column.heading
        asks = hints_at(column.heading) == "pressure" and not column.chosen and table.holds_pressures(column)
        doubt = ", and not as a pressure. If it is one, say so" if asks else ""
        table.use(column, f"kept as a label of each reading{doubt}", doubtful=asks)
        labels.append((name, replace(column, cells=spelt_alike(table, column))))
    return labels


def spelt_alike(table: Table, column: Column) -> list[str]:
    """Its cells, with `Supine` and `supine` both as the commoner of them, so that they make one group.

    Short codes are left alone, as `A` and `a` may differ.
    """
    usual: dict[str, str] = {}
    for cell, _ in Counter(column.cells).most_common():
        usual.setdefault(cell.casefold() if len(cell) > 2 else cell, cell)
    cells = [usual.get(cell.casefold(), cell) if len(cell) > 2 else cell for cell in column.cells]
    for row, (cell, written) in enumerate(zip(cells, column.cells, strict=True)):
        if cell != written:
            table.note(row, f"{column.heading} '{written}' was taken as '{cell}'")
    return cells


def _ask_for_time(table: Table, readings: Sequence[ReadingRow], labels: Sequence[Column]) -> None:
    """Readings with no time stand for all of the signal, which is wrong if the table has times by another name."""
    if any(reading.time_s is not None or reading.clock for reading in readings):
        return
    hinted = [column.heading for column in labels if column.role == "date" or hints_at(column.heading) == "time"]
    rows = {reading.row: (reading.subject, reading.record) for reading in readings}
    if hinted or len(set(rows.values())) < len(rows):
        headings = hinted or [column.heading for column in labels[:5]]
        advice = f" If {' or '.join(headings)} holds the time, say so." if headings else ""
        table.notes.append(
            f"{table.name} has no column that was recognised as a time, so each reading stands for all of its "
            f"subject's or record's signal.{advice}"
        )


def _counted_once(table: Table, readings: list[ReadingRow]) -> list[ReadingRow]:
    """Without the rows that repeat an earlier one, or in which a monitor holds its last reading until the next."""
    first_rows: dict[ReadingRow, int] = {}
    repeats, by_owner = {}, defaultdict(list)
    for index, reading in enumerate(readings):
        if reading.time_s is None and reading.clock is None:
            continue
        if first_rows.setdefault(reading, reading.row) != reading.row:
            repeats[index] = "it repeats an earlier row, and was counted once"
        else:
            by_owner[reading.subject, reading.record, _time_form(reading)].append((_seconds(reading), index))
    doubtful = False
    for timed in map(sorted, by_owner.values()):
        runs = [list(run) for _, run in groupby(timed, lambda pair: readings[pair[1]].pressures)]
        n_repeats = len(timed) - len(runs)
        if n_repeats < FEWEST_REPEATS or n_repeats < len(timed) / 2:
            continue
        step_s = median(later - earlier for (earlier, _), (later, _) in pairwise(timed))
        if step_s <= QUICKEST_CUFF_S or sum(len(run) > 1 for run in runs) > 1:
            held = "it holds the reading before it, as a monitor's trend does, and was counted once"
            repeats |= {index: held for run in runs for _, index in run[1:]}
        else:
            doubtful = True
    if doubtful:
        table.notes.append(
            f"{table.name} gives the same pressures many times in a row. Each was taken as a reading. If a monitor "
            "held one value, keep only the first."
        )
    kept = [reading for index, reading in enumerate(readings) if index not in repeats]
    rows_in_use = {reading.row for reading in kept}
    for index, reason in repeats.items():
        (table.note if readings[index].row in rows_in_use else table.leave_out)(readings[index].row, reason)
    return kept


def _time_form(reading: ReadingRow) -> str:
    return "seconds" if reading.clock is None else "dated" if "T" in reading.clock else "time of day"


def _seconds(reading: ReadingRow) -> float:
    """Only to order readings whose times have one form."""
    if reading.clock is None:
        return reading.time_s or 0.0
    if "T" not in reading.clock:
        return Duration(reading.clock[:8]).seconds
    return (datetime.fromisoformat(reading.clock).replace(tzinfo=None) - datetime.min).total_seconds()


def _pressures(table: Table, columns: list[Column]) -> list[dict[str, float] | str]:
    """For each row its pressures in mmHg by role, or why they cannot be read."""
    read = [_row_pressures(table, row, columns) for row in range(len(table.lines))]
    written = [row for row in read if not isinstance(row, str)]
    bare = [number for row in written for number, unit in row.values() if not unit]
    systolic = any(column.role in ("pair", "sbp") for column in columns)
    usual = "kpa" if bare and systolic and max(bare) < _HIGHEST_KPA else "mmhg"
    if usual == "kpa":
        table.notes.append(
            f"{table.name} names no unit, and its pressures are too low for mmHg, so they were taken as kPa."
        )
    for column in columns:
        table.check_unit(column, "kPa" if usual == "kpa" else "mmHg")
        table.use(column, _USES[column.role])
    return [
        row
        if isinstance(row, str)
        else {role: round(number * _MMHG_PER[unit or usual], 2) for role, (number, unit) in row.items()}
        for row in read
    ]


def _row_pressures(table: Table, row: int, columns: list[Column]) -> dict[str, tuple[float, str]] | str:
    found: dict[str, tuple[float, str]] = {}
    for column in columns:
        cell = column.cells[row]
        if is_missing(cell):
            continue
        parts = {column.role: cell}
        if pair := PAIR.fullmatch(cell):
            numbers = zip(("sbp", "dbp", "map"), pair.group(1, 2, 4), strict=True)
            parts = {role: f"{number} {pair[3] or pair[5]}" for role, number in numbers if number}
        for role, text in parts.items():
            number, unit = table.quantity(text)
            unit = unit or column.unit
            if number is None or role == "pair" or unit not in ("", *_MMHG_PER):
                return f"{column.heading} '{cell}' is no pressure in mmHg or kPa"
            if role in found and found[role][0] != number:
                return f"{column.heading} '{cell}' disagrees with {columns[0].heading} '{columns[0].cells[row]}'"
            found[role] = (number, unit)
    return found
