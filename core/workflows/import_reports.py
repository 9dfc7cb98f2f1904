"""What an import did or will do, in words; the reports of earlier imports; and undoing one."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from core.errors import InputError
from core.io.batch import Failure
from core.io.ledger import Entry, Meanings, unused_lines
from core.store.cohorts import cohort_by_id
from core.store.imports import (
    BOOKKEEPING,
    StoredImport,
    list_imports,
    remove_origins,
    stored_meanings,
    stored_report,
    take_journal,
)
from core.store.journal import revert
from core.store.records import list_records
from core.store.summaries import forget_good_shares
from core.store.trash import KEPT_DAYS, delete_records
from core.store.workspace import Workspace
from core.wording import counted, some_of
from core.workflows.cohort_checks import cohort_findings
from core.workflows.merging import VERBS, Changes

MOST_LINES = 10
"""Of one kind, unless all are asked for."""


@dataclass
class ImportReport:
    cohort_id: int | None = None
    """None if the cohort is new and nothing could be put in it."""
    imported: list[str] = field(default_factory=list)
    """Record ids."""
    already_there: list[str] = field(default_factory=list)
    """The ids of records that the cohort had before, from the same files and with the same samples."""
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    n_tables: int = 0
    ledger: list[Entry] = field(default_factory=list)
    """With `failures`, it accounts for every file, sheet, column and row."""
    changes: Changes = field(default_factory=Changes)
    meanings: Meanings = field(default_factory=Meanings)
    import_id: int | None = None
    """None for a plan."""
    repaired: list[str] = field(default_factory=list)
    """Those of `already_there` whose samples were damaged."""
    recording_notes: dict[str, list[str]] = field(default_factory=dict)
    """What was noted of the new recordings' own columns and rows, and of which. A plan has seen only their start."""

    def note_recording(self, name: str, notes: Iterable[str]) -> None:
        for note in notes:
            self.recording_notes.setdefault(note, []).append(name)

    def recording_lines(self) -> list[str]:
        return [f"{some_of(names, 3)}: {note}" for note, names in self.recording_notes.items()]

    def outcome(self) -> str:
        if self.n_tables and not (self.imported or self.already_there or self.failures):
            return f"Loaded {counted(self.n_tables, 'table')}."
        parts = [f"Imported {counted(len(self.imported), 'record')}"]
        n_kept = len(self.already_there) - len(self.repaired)
        counts = {"repaired": len(self.repaired), "already there": n_kept, "failed": len(self.failures)}
        parts += [f"{count:,} {what}" for what, count in counts.items() if count]
        return "; ".join(parts) + "."

    def to_json(self) -> bytes:
        return TypeAdapter(ImportReport).dump_json(self, exclude_defaults=True)

    @staticmethod
    def from_json(text: str | bytes) -> "ImportReport":
        return TypeAdapter(ImportReport).validate_json(text)


def report_lines(workspace: Workspace, report: ImportReport, in_full: bool = False) -> list[str]:
    """The outcome of an import, the data's credit, its changes and its notes, as plain text."""
    if report.cohort_id is None:
        return _ledger_lines(report, in_full)
    cohort, records = cohort_by_id(workspace, report.cohort_id), list_records(workspace, report.cohort_id)
    n_subjects = len({record.subject or record.id for record in records})
    new = set(report.imported)
    warnings = [f"{record.name}: {text}" for record in records if record.id in new for text in record.warnings]
    notes = dict.fromkeys([*_first(warnings, in_full), *report.notes, *cohort_findings(workspace, cohort.id)])
    outcome = f"{report.outcome()} Cohort {cohort.name} has {len(records):,} in all; subjects: {n_subjects:,}."
    # A first import adds what the outcome says, and no more.
    changes = _change_lines(report.changes, True, in_full) if in_full or report.changes.counts.keys() - {"add"} else []
    lines = [outcome, cohort.credit, *changes, *(f"Note: {note}" for note in notes), *_ledger_lines(report, in_full)]
    return [line for line in lines if line]


def plan_lines(plan: ImportReport, in_full: bool = False) -> list[str]:
    """The same for an import that has only been planned."""
    notes = [*_first(plan.recording_lines(), in_full), *plan.notes]
    lines = [*_change_lines(plan.changes, False, in_full), *(f"Note: {note}" for note in notes)]
    return ["Nothing was stored. The import would:", *lines, *_ledger_lines(plan, in_full)]


def _change_lines(changes: Changes, done: bool, in_full: bool) -> list[str]:
    lines = []
    for action, (present, past) in VERBS.items():
        if summary := changes.summary(action):
            lines.append(f"{past if done else present} {summary}.")
            lines += [f"  {detail}" for detail in _first(changes.details.get(action, []), in_full)]
    if changes.n_corrections:
        lines.append("To take the files' version of these instead, import with --overwrite.")
    return lines


def _ledger_lines(report: ImportReport, in_full: bool) -> list[str]:
    if in_full:
        return [f"{'Used' if entry.used else 'Not used'}: {entry}" for entry in report.ledger]
    return _first([f"Not used: {line}" for line in unused_lines(report.ledger)], in_full)


def _first(lines: list[str], in_full: bool) -> list[str]:
    if in_full or len(lines) <= MOST_LINES:
        return lines
    return [*lines[:MOST_LINES], f"And {len(lines) - MOST_LINES:,} more, which --details and the Records page show."]


def earlier_report(workspace: Workspace, stored: StoredImport) -> ImportReport:
    report = ImportReport.from_json(stored_report(workspace, stored.id))
    report.import_id = stored.id
    return report


def remembered_meanings(workspace: Workspace, cohort_name: str) -> Meanings:
    """What the user said of files, sheets and columns in the cohort's earlier imports."""
    meanings = Meanings()
    for text in stored_meanings(workspace, cohort_name.strip()):
        meanings = TypeAdapter(Meanings).validate_json(text).over(meanings)
    return meanings


def latest_import(workspace: Workspace, cohort_id: int, to_undo: bool = False) -> StoredImport:
    for stored in list_imports(workspace, cohort_id):
        if stored.can_undo or not to_undo:
            return stored
    name = cohort_by_id(workspace, cohort_id).name
    raise InputError(f"Cohort {name} has no import {'that can be undone' if to_undo else 'on record'}.")


def undo_import(workspace: Workspace, import_id: int) -> str:
    """Take back a cohort's latest import, and say what came of it. What was changed since then stays."""
    with workspace.transaction():
        stored = next((each for each in list_imports(workspace) if each.id == import_id and each.can_undo), None)
        if stored is None:
            raise InputError("This import has been undone, or can no longer be.")
        if latest_import(workspace, stored.cohort_id, to_undo=True).id != stored.id:
            raise InputError("A later import builds on this one. Undo that first, on the Imports tab.")
        imported = set(earlier_report(workspace, stored).imported)
        journal = take_journal(workspace, stored.id)
        n_left = sum(change.table not in BOOKKEEPING for change in revert(workspace, journal))
        records = list_records(workspace, stored.cohort_id)
        added = [info.id for info in records if info.id in imported]
        delete_records(workspace, added)
        remove_origins(workspace, imported)
        if any(change.table == "records" and "channels" in (change.after or ()) for change in journal):
            forget_good_shares(workspace, [info.id for info in records])
    words = ["The import was undone."]
    if added:
        words.append(f"Its {counted(len(added), 'record')} can be restored from Deleted for {KEPT_DAYS} days.")
    if n_left:
        words.append(f"{counted(n_left, 'change')} stayed, having been edited or moved since.")
    return " ".join(words)
