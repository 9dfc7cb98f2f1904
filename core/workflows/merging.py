"""What an import adds, replaces and keeps; and the rule by which a person's corrections outlast it.

A value that differs from the file's stays if the file says what it said last time, since somebody must have corrected
it. If the file has changed, the file wins.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from core.io.study_tables.matching import Names
from core.parameters import fingerprint
from core.store.imports import ImportedValue, imported_values, record_origins, remember_values
from core.store.records import RecordInfo, list_records
from core.store.workspace import Workspace
from core.wording import all_of, counted

Action = Literal["add", "replace", "remove", "keep"]
VERBS: dict[Action, tuple[str, str]] = {
    "add": ("Add", "Added"),
    "replace": ("Replace", "Replaced"),
    "remove": ("Remove", "Removed"),
    "keep": ("Keep", "Kept"),
}
MOST_DETAILS = 1000
"""Of each action. The counts are complete."""


@dataclass
class Changes:
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    """By action and noun."""
    details: dict[str, list[str]] = field(default_factory=dict)
    """By action: what is replaced or removed, and what is kept although the files differ."""
    n_corrections: int = 0
    """Of the things kept, those that overwriting would change."""

    def count(self, action: Action, noun: str, detail: str = "") -> None:
        nouns = self.counts.setdefault(action, {})
        nouns[noun] = nouns.get(noun, 0) + 1
        if detail and len(details := self.details.setdefault(action, [])) < MOST_DETAILS:
            details.append(detail)

    def keep_correction(self, noun: str, detail: str) -> None:
        self.count("keep", noun, detail)
        self.n_corrections += 1

    def summary(self, action: Action) -> str:
        """As in "3 records and 12 cuff readings"."""
        return all_of([counted(count, noun) for noun, count in self.counts.get(action, {}).items()])

    @property
    def alter_anything(self) -> bool:
        return bool(self.counts.keys() - {"keep"})


class Merge:
    """The tables of one import on their way into a cohort.

    `new` has the ids of the records that the import added, and `arrived` also those that it found to be there.
    """

    def __init__(
        self, workspace: Workspace, cohort_id: int, changes: Changes, new: list[str], known: list[str], overwrite: bool
    ) -> None:
        self.workspace, self.cohort_id, self.changes = workspace, cohort_id, changes
        self.new, self.arrived, self.overwrite = set(new), [*new, *known], overwrite
        self.earlier = imported_values(workspace, cohort_id)
        self.said: dict[str, ImportedValue] = {}
        self.records: dict[str, RecordInfo] = {info.id: info for info in list_records(workspace, cohort_id)}
        """The cohort's, by id. Whoever changes one keeps this up to date."""
        self.file_names: dict[str, list[str]] = defaultdict(list)
        """By record id: the names under which it was imported."""
        self._ids = self._record_ids()
        self._names = Names(self._ids)

    def takes(self, noun: str, key: tuple, title: str, stored: Any, new: Any, counts: bool = True) -> bool:
        """Whether a table's value is to be stored, which is counted. `key` says which value it is in every import."""
        repeats = self.repeats(key, new)
        self.remember(key, new)
        if stored == new:
            return False
        if repeats:
            self.changes.keep_correction(noun, f"{title} stays {shown(stored)}; the import gives {shown(new)}")
            return False
        if stored is not None:
            self.changes.count("replace", noun, f"{title}: {shown(stored)} → {shown(new)}")
        elif counts:
            self.changes.count("add", noun)
        return True

    def repeats(self, key: tuple, value: Any) -> bool:
        """Whether the last import said the same, so that a stored value that differs is a correction."""
        earlier = self.earlier.get(fingerprint(key))
        return not self.overwrite and earlier is not None and earlier.digest == fingerprint(value)

    def said_before(self, key: tuple) -> bool:
        return fingerprint(key) in self.earlier

    def remember(self, key: tuple, value: Any) -> None:
        self.said[fingerprint(key)] = ImportedValue(fingerprint(value))

    def record_id(self, written: str) -> str | None:
        """Of the record that a table names. It may since have been renamed; or deleted or moved, and not be listed."""
        return self._ids.get(self._names.find_record(written) or "")

    def save(self) -> None:
        changed = {key: value for key, value in self.said.items() if self.earlier.get(key) != value}
        remember_values(self.workspace, self.cohort_id, changed)

    def _record_ids(self) -> dict[str, str]:
        """By name. This import's records come before others of the same name, and present ones before those gone."""
        everyone = {info.id: info for info in list_records(self.workspace, deleted_too=True)}
        named = []
        for origin in record_origins(self.workspace, self.cohort_id):
            if everyone[origin.record_id].digest == origin.samples_digest:  # a joined record has another time axis
                named.append((origin.name, origin.record_id))
                self.file_names[origin.record_id].append(origin.name)
        named += [(info.name, info.id) for info in self.records.values()]
        arrived = set(self.arrived)
        return dict(sorted(named, key=lambda pair: (pair[1] in arrived, pair[1] in self.records)))


def attribute_title(name: str) -> str:
    return {"age_years": "age", "height_cm": "height (cm)", "weight_kg": "weight (kg)"}.get(name, name)


def shown(value: Any) -> str:
    return "empty" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
