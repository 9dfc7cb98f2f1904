"""The ledger of an import: what became of every file, sheet, column and row, and what the user said of any of them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from core.wording import some_of

IGNORE = "ignore"
"""What a user says of a file, sheet or column that is not to be imported."""
IGNORED = "left out, as you asked"


@dataclass(frozen=True)
class Entry:
    """A file, a sheet, a column or some rows: the narrowest of these that it names."""

    file: str
    text: str
    """What it was used as, or why it was not. It continues a sentence, and has no full stop."""
    used: bool = False
    sheet: str = ""
    column: str = ""
    lines: tuple[int, ...] = ()
    doubtful: bool = False
    """Whether a person should look at it. It is then among the import's notes too."""
    meaning: str | None = None
    """The kind of table or the column's role that it was taken for; empty if none. None if there is no choice."""

    @property
    def table(self) -> str:
        return f"{self.file}, sheet {self.sheet}" if self.sheet else self.file

    @property
    def place(self) -> str:
        if self.lines:
            return f"{self.table}, {line_ranges(self.lines)}"
        return f"{self.table}, column {self.column}" if self.column else self.table

    def __str__(self) -> str:
        return f"{self.place}: {self.text}."


@dataclass
class Meanings:
    """What the user said that files, sheets and columns are. Letter case does not count in the keys."""

    tables: dict[str, str] = field(default_factory=dict)
    """A kind of table, `recording` or `ignore`; by FILE, SHEET or FILE:SHEET."""
    columns: dict[str, str] = field(default_factory=dict)
    """A role, `label` or `ignore`; by HEADING, alone or after a key of its table and a colon."""

    def kind(self, file: str, sheet: str = "") -> str | None:
        said = {key.casefold(): kind for key, kind in self.tables.items()}
        return next((said[key] for key in _table_keys(file, sheet) if key in said), None)

    def roles(self, file: str, sheet: str = "") -> dict[str, str]:
        """By heading, in lower case. The narrower key wins."""
        said = {key.casefold(): role for key, role in self.columns.items()}
        roles = dict(said)
        for prefix in reversed(_table_keys(file, sheet)):
            roles |= {key[len(prefix) + 1 :]: role for key, role in said.items() if key.startswith(f"{prefix}:")}
        return roles

    def applied_to(self, entries: Iterable[Entry]) -> "Meanings":
        """What was said of these entries, each under its own key, so that it can never apply to another table."""
        applied = Meanings()
        for entry in entries if self.tables or self.columns else ():
            if entry.column and (role := self.roles(entry.file, entry.sheet).get(entry.column.casefold())):
                applied.columns[meaning_key(entry)] = role
            elif not (entry.column or entry.lines) and (kind := self.kind(entry.file, entry.sheet)):
                applied.tables[meaning_key(entry)] = kind
        return applied

    def over(self, earlier: "Meanings") -> "Meanings":
        """These, and the earlier ones for whatever these say nothing of."""
        tables = {key: kind for key, kind in earlier.tables.items() if self.kind(*key.partition(":")[::2]) is None}
        headings = {key.casefold() for key in self.columns}
        columns = {key: r for key, r in earlier.columns.items() if key.rpartition(":")[2].casefold() not in headings}
        return Meanings(tables | self.tables, columns | self.columns)

    def unmatched(self, entries: Iterable[Entry]) -> list[str]:
        """The keys that name nothing in this ledger."""
        tables: set[str] = set()
        columns: set[str] = set()
        for entry in entries:
            keys = _table_keys(entry.file, entry.sheet)
            tables.update(keys)
            columns.update(prefix + entry.column.casefold() for prefix in ("", *(f"{key}:" for key in keys)))
        known = ((self.tables, tables), (self.columns, columns))
        return [key for said, present in known for key in said if key.casefold() not in present]


def meaning_key(entry: Entry) -> str:
    """The key in `Meanings` that names this entry and no other."""
    return ":".join(filter(None, (entry.file, entry.sheet, entry.column)))


def _table_keys(file: str, sheet: str) -> list[str]:
    """The narrowest first."""
    files = [file, file.rpartition("/")[2]]
    sheets = [*(f"{name}:{sheet}" for name in files), sheet] if sheet else []
    return [key.casefold() for key in (*sheets, *files)]


def line_ranges(lines: Sequence[int], most: int = 12) -> str:
    """As in "line 4" or "lines 4-9, 12"."""
    runs = [[line for _, line in run] for _, run in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])]
    ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{'lines' if len(lines) > 1 else 'line'} {some_of(ranges, most)}"


def unused_lines(entries: Sequence[Entry]) -> list[str]:
    """A line for each reason that something was not used, apart from the doubtful entries."""
    places = defaultdict(list)
    unread = {entry.table for entry in entries if not (entry.used or entry.column or entry.lines)}
    for entry in entries:
        is_implied = entry.table in unread and (entry.column or entry.lines)
        if not (entry.used or entry.doubtful or is_implied):
            places[entry.text].append(entry.place)
    return [f"{some_of(names, 8)}: {text}." for text, names in places.items()]
