"""The kinds of table that describe a study: how each is recognised, and what is read from it."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median

from core.errors import InputError
from core.io import aurora
from core.io.kinds import kind_from_name
from core.io.ledger import IGNORE, Entry, Meanings
from core.io.study_tables.beat_columns import are_beats
from core.io.study_tables.beats import BeatRecord, read_beats
from core.io.study_tables.cells import HEAD_CELLS, HEAD_ROWS, read_sheets
from core.io.study_tables.header import Row
from core.io.study_tables.phases import PhaseRow, fits_phases, read_phases
from core.io.study_tables.readings import ReadingRow, read_readings
from core.io.study_tables.subjects import SubjectTable, find_subject_column, read_subjects
from core.io.study_tables.table import PAIR, Column, ColumnMissing, Table, role_finder, table_from
from core.io.study_tables.times import find_time_column
from core.io.text.numbers import is_missing, parse_number
from core.io.text.stamps import SPREADSHEET_DAYS
from core.limits import limits
from core.wording import all_of, counted

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls")
RECORDING = "recording"
"""What a file or sheet of samples is, beside the kinds of table."""
BEATS = "beats"
FEWEST_SAMPLES = 100
QUICKLY_READ_BYTES = 10**5
DEMOGRAPHICS = frozenset({"age", "sex", "height", "weight"})
ROLES = {
    "subject": "Subject",
    "record": "Record",
    "time": "Time",
    "date": "Date",
    "start": "Start",
    "end": "End of a phase",
    "duration": "Duration of a phase",
    "phase": "Phase",
    "pair": "Both pressures (120/80)",
    "sbp": "Systolic pressure",
    "dbp": "Diastolic pressure",
    "map": "Mean pressure",
    "age": "Age",
    "sex": "Sex",
    "height": "Height",
    "weight": "Weight",
}
"""What a user can say that a column holds."""
_NAMES_SUBJECTS = re.compile(r"subjects|participants|patients|demographics|metadata", re.IGNORECASE)


@dataclass(frozen=True)
class TableFile:
    """Where a table is, and what kind."""

    path: Path
    file: str
    """What the ledger calls the file."""
    kind: str
    sheet: str = ""
    """Empty unless the file has several."""
    named: bool = False
    """Whether the user named it as a table. If it then cannot be read, nothing is imported."""
    aurora: bool = False


@dataclass
class Contents:
    table: Table
    kind: str
    subjects: SubjectTable | None = None
    readings: list[ReadingRow] = field(default_factory=list)
    beats: list[BeatRecord] = field(default_factory=list)
    phases: list[PhaseRow] = field(default_factory=list)
    whose: str = ""
    """How the readings' owner was found, if no column names one."""
    failure: str = ""
    """Why the cohort could not take it."""

    def summary(self) -> str:
        counts = {"subject": len(self.subjects.attributes) if self.subjects else 0, "cuff reading": len(self.readings)}
        counts |= {"record": len(self.beats), "phase": len(self.phases) + sum(len(each.phases) for each in self.beats)}
        return all_of([counted(count, what) for what, count in counts.items() if count])

    def entries(self) -> list[Entry]:
        """The table's own, then its columns' and rows'."""
        table = self.table
        text = f"{self.summary() or 'nothing'}, from {counted(len(table.lines), 'row')}"
        text += f", {self.whose}" if self.whose else ""
        return [Entry(table.file, text, not self.failure, table.sheet, meaning=self.kind), *table.entries()]


@dataclass(frozen=True)
class TableKind:
    title: str
    fits: Callable[[Table], bool]
    """Judges the first rows. The first kind that fits is taken."""
    read: Callable[[Table], Contents]


def _fits_subjects(table: Table) -> bool:
    owners = table.column("subject") or table.column("record")
    roles = {column.role for column in table.columns}
    if owners is None:  # ages with no known heading for the ids
        varies = any(len(set(column.cells)) > 1 for column in table.columns if column.role in DEMOGRAPHICS)
        return varies and "time" not in roles
    if _has_cuff_values(table) and ("time" in roles or not roles & DEMOGRAPHICS):
        return False
    if _NAMES_SUBJECTS.search(table.sheet or Path(table.file).name) and not _has_cuff_values(table):
        return True
    if "time" in roles and not roles & DEMOGRAPHICS:
        return False
    rows = (table.column("record") or owners).cells
    if len(set(rows)) < len(rows) / 2 and (len(rows) > 100 or _has_cuff_values(table)):  # samples, or readings
        return False
    counter = owners.heading.casefold() in ("id", "code") and all(map(str.isdecimal, owners.cells))
    return bool(roles & {*DEMOGRAPHICS, "start"}) or not counter


def _subjects(table: Table) -> Contents:
    """Pressures in a table of subjects are cuff readings. As attributes they could be picked as features."""
    find_subject_column(table)
    readings = read_readings(table, among_subjects=True) if table.has_pressures() else []
    return Contents(table, "subjects", read_subjects(table), readings)


def _fits_readings(table: Table) -> bool:
    return _has_cuff_values(table) and any(map(table.column, ("subject", "record", "sbp", "pair")))


def _readings(table: Table) -> Contents:
    find_time_column(table)
    roles = {column.role for column in table.columns}
    describes = roles & {"subject", "record"} and roles & {*DEMOGRAPHICS, "start"}
    subjects = read_subjects(table, demographics_only=True) if describes else None
    if not (readings := read_readings(table)):
        reason = next((str(entry) for entry in table.entries() if entry.doubtful), "Fill it in.")
        raise InputError(f"{table.name} holds no reading that can be used. {reason}")
    return Contents(table, "readings", subjects, readings)


TABLE_KINDS = {
    BEATS: TableKind("A row per beat", are_beats, lambda table: Contents(table, BEATS, beats=read_beats(table))),
    "phases": TableKind("Phases", fits_phases, lambda table: Contents(table, "phases", phases=read_phases(table))),
    "subjects": TableKind("Subjects", _fits_subjects, _subjects),
    "readings": TableKind("Cuff readings", _fits_readings, _readings),
}


def _has_cuff_values(table: Table) -> bool:
    """A column `BP` of single numbers is an arterial waveform."""
    pairs = (cell for column in table.columns if column.role == "pair" for cell in column.cells)
    return any(map(table.column, ("sbp", "dbp", "map"))) or any(map(PAIR.fullmatch, pairs))


def kind_of(table: Table) -> str:
    """The name of the first kind that fits, or nothing."""
    owners = table.column("subject") or table.column("record")
    has_row_per_person = owners and len(set(owners.cells)) > len(owners.cells) / 2 and not table.column("time")
    if not has_row_per_person and any(_is_waveform(table, column) for column in table.columns):
        return ""
    return next((name for name, kind in TABLE_KINDS.items() if kind.fits(table)), "")


def _is_waveform(table: Table, column: Column) -> bool:
    """A long run of numbers that is named like a signal, or that varies at a pace which only samples have."""
    if column.role or column.chosen or len(table.lines) <= FEWEST_SAMPLES / 2:
        return False
    numbers = {table.number(cell) for cell in column.cells if not is_missing(cell)}
    if None in numbers or not numbers:
        return False
    is_named = kind_from_name(column.heading) in ("ecg", "ppg", "icg", "abp")
    return is_named or (len(numbers) > 10 and 0 < _time_step_s(table) <= 1 / limits().min_waveform_fs_hz)


def _time_step_s(table: Table) -> float:
    """0 if the table has no times in seconds or milliseconds."""
    column = table.column("time")
    if column is None or column.unit not in ("", "s", "ms"):
        return 0.0
    times = [number for number in map(table.number, column.cells) if number is not None]
    step = median(later - earlier for earlier, later in pairwise(times)) if len(times) > 1 else 0.0
    is_spreadsheet_day = not column.unit and times and SPREADSHEET_DAYS[0] < times[0] < SPREADSHEET_DAYS[1]
    return 0.0 if is_spreadsheet_day else step / 1000 if column.unit == "ms" else step


def sheet_kinds(path: Path, file: str, meanings: Meanings, named_as: str = "") -> dict[str, str]:
    """For each sheet: a kind of table, `recording`, `ignore` if it is empty, or nothing if it is not recognised.

    The user's word comes first, then the file's name if it is that of a kind, then what the first rows hold.
    """
    stem = path.stem.lower()
    expected = named_as or (stem if stem in TABLE_KINDS else "")
    try:
        sheets = sheet_rows(path, file, meanings, [], heads=True)
    except InputError:
        return {"": meanings.kind(file) or expected}  # reading it will say why
    kinds = {sheet: _guess(file, sheet, rows, meanings) for sheet, rows in sheets.items()}
    filled = [sheet for sheet, rows in sheets.items() if rows] or list(sheets)
    if expected and (len(filled) == 1 or not set(kinds.values()) & set(TABLE_KINDS)):
        kinds[max(filled, key=lambda sheet: len(sheets[sheet]))] = expected
    return {sheet: (rows and meanings.kind(file, sheet)) or kinds[sheet] for sheet, rows in sheets.items()}


def _guess(file: str, sheet: str, rows: list[Row], meanings: Meanings) -> str:
    if not rows:
        return IGNORE if sheet else ""
    with suppress(InputError):
        if kind := kind_of(table_from(file, sheet, rows, meanings.roles(file, sheet), strict=False)):
            return kind
    n_numeric = sum(any(parse_number(cell, ",") is not None for cell in row.cells[:20]) for row in rows)
    is_wide = len(rows) < HEAD_ROWS and sum(len(row.cells) for row in rows) >= HEAD_CELLS
    return RECORDING if sheet and (n_numeric >= FEWEST_SAMPLES or is_wide) else ""


def sheet_rows(
    path: Path, file: str, meanings: Meanings, notes: list[str], only: set[str] | None = None, heads: bool = False
) -> dict[str, list[Row]]:
    """By sheet. The only sheet of a workbook has no name, like a text file's."""
    sheets = read_sheets(path, role_finder(meanings.roles(file)), notes, None if only == {""} else only, heads)
    return {"": next(iter(sheets.values()))} if len(sheets) == 1 and only in (None, {""}) else sheets


def read_tables(
    sources: Sequence[TableFile], meanings: Meanings
) -> Iterator[tuple[TableFile, Contents | InputError, list[Entry]]]:
    """Each table's contents; or why it cannot be read, with entries for its columns. A workbook is opened once."""
    for (path, file), group in groupby(sources, lambda source: (source.path, source.file)):
        own, notes = list(group), list[str]()
        try:
            only, is_hopeless = {source.sheet for source in own}, all(_lacks_a_column(s, meanings) for s in own)
            sheets = sheet_rows(path, file, meanings, notes, only, heads=is_hopeless)
        except InputError as error:
            yield from ((source, error, []) for source in own)
            continue
        for source in own:
            table = None
            try:
                roles = meanings.roles(file, source.sheet)
                table = table_from(file, source.sheet, sheets[source.sheet], roles, beats=source.kind == BEATS)
                table = aurora.as_published(table) if source.aurora else table
                table.notes += notes
                yield source, TABLE_KINDS[source.kind].read(table), []
            except InputError as error:
                yield source, error, _unread_columns(table) if table else []


def table_headings(source: TableFile, meanings: Meanings) -> list[str]:
    with suppress(InputError):
        return [column.heading for column in _head(source, meanings).columns]
    return []


def _lacks_a_column(source: TableFile, meanings: Meanings) -> bool:
    """Whether the first rows of a large file show that it will be refused, so that the rest need not be read."""
    try:
        if not source.aurora and source.path.stat().st_size > QUICKLY_READ_BYTES:
            TABLE_KINDS[source.kind].read(_head(source, meanings))
    except (InputError, OSError) as error:
        return isinstance(error, ColumnMissing)
    return False


def _head(source: TableFile, meanings: Meanings) -> Table:
    rows = sheet_rows(source.path, source.file, meanings, [], {source.sheet}, heads=True)[source.sheet]
    roles = meanings.roles(source.file, source.sheet)
    return table_from(source.file, source.sheet, rows, roles, strict=False, beats=source.kind == BEATS)


def _unread_columns(table: Table) -> list[Entry]:
    """Entries with which the user can say what the columns are, of a table that could not be read."""
    text = "its table was not used"
    return [Entry(table.file, text, False, table.sheet, c.heading, meaning=c.role or "label") for c in table.columns]
