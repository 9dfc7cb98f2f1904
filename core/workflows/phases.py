"""Giving records their phases: by hand, or by a rule for the whole cohort. Every change can be undone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from core.errors import InputError
from core.phases import Phase, PhaseRule, checked_phase, occurrences
from core.store.phases import (
    cohort_phases,
    cohort_rule,
    cohort_versions,
    marker_counts,
    record_phases,
    set_phases,
    undo_phases,
)
from core.store.records import RecordInfo, list_records, record_annotations
from core.store.workspace import Workspace
from core.wording import counted, some_of

EXPORTED_COLUMNS = ("subject", "record", "phase", "occurrence", "start_s", "end_s")
ORIGIN = "origin_s"
"""A further column, where a file's running clock did not start at zero: what it read at the record's start."""
MOST_EVENTS = 40
"""In one record. A label that comes more often is taken to mark beats."""
RULE_TITLES = {
    "next-marker": "From one marker to the next",
    "own-duration": "A marker and its own duration",
    "fixed-duration": "A marker and a fixed duration",
    "file-name": "From the record's name",
}


def save_phase(workspace: Workspace, info: RecordInfo, wanted: Phase, old: Phase | None = None) -> Phase:
    """Add a phase, or put it in the place of an `old` one. Returns it as it was stored, cut to the record."""
    new = checked_phase(*wanted, info.duration_s)
    with workspace.transaction():
        others = _without(workspace, info.id, [old] if old else [])
        if new in others:
            raise InputError(f"{info.name} has this phase {new.name} already. Change its name or its times.")
        if new != old:
            set_phases(workspace, {info.id: [*others, new]}, f"{'Changed' if old else 'Added'} the phase {new.name}")
    return new


def remove_phases(workspace: Workspace, unwanted: Mapping[str, Sequence[Phase]]) -> None:
    """`unwanted` is by record id."""
    names = [phase.name for own in unwanted.values() for phase in own]
    what = f"Removed the phase {names[0]}" if len(names) == 1 else f"Removed {counted(len(names), 'phase')}"
    with workspace.transaction():
        set_phases(workspace, {key: _without(workspace, key, own) for key, own in unwanted.items()}, what)


def _without(workspace: Workspace, record_id: str, unwanted: Sequence[Phase]) -> list[Phase]:
    stored = record_phases(workspace, record_id)
    if gone := [phase for phase in unwanted if phase not in stored]:
        raise InputError(f"The phase {gone[0].name} was changed meanwhile, perhaps in another tab. Pick it again.")
    return [phase for phase in stored if phase not in unwanted]


def suggested_rule(workspace: Workspace, cohort_id: int) -> PhaseRule:
    """On the labels of the cohort's files that look like events of a study and not like beats; else on the names."""
    counts = marker_counts(workspace, cohort_id)
    events = [m for m in counts if m.has_duration or (len(m.label) > 1 and m.n_marks <= MOST_EVENTS * m.n_records)]
    events = [marker for marker in events if 2 * marker.n_records >= max(other.n_records for other in events)]
    if lasting := tuple(marker.label for marker in events if marker.has_duration):
        return PhaseRule(method="own-duration", markers=lasting)
    return PhaseRule(method="next-marker" if events else "file-name", markers=tuple(m.label for m in events))


@dataclass(frozen=True)
class RuleOutcome:
    """What a rule does to a cohort. The lists hold names of records."""

    phases: dict[str, tuple[Phase, ...]]
    """By record id, for those in which it finds any and that may be changed."""
    replaced: list[str]
    kept: list[str]
    """Whose phases were drawn or corrected by hand."""
    unmatched: list[str]

    def lines(self) -> list[str]:
        found = [phase.name for own in self.phases.values() for phase in own]
        lines = [f"{counted(len(found), 'phase')} in {counted(len(self.phases), 'record')}"]
        lines[0] += f": {some_of(list(dict.fromkeys(found)), 8)}." if found else "."
        remarks = {
            "Replaces the phases of": self.replaced,
            "Keeps the phases that were edited by hand in": self.kept,
            "Finds none in, and leaves as they are,": self.unmatched,
        }
        return lines + [
            f"{text} {counted(len(own), 'record')}: {some_of(own)}." for text, own in remarks.items() if own
        ]


def rule_outcome(
    workspace: Workspace,
    cohort_id: int,
    rule: PhaseRule,
    keep_edited: bool = True,
    infos: Iterable[RecordInfo] | None = None,
) -> RuleOutcome:
    """Nothing is stored."""
    rule.check()
    versions, outcome = cohort_versions(workspace, cohort_id), RuleOutcome({}, [], [], [])
    for info in list_records(workspace, cohort_id) if infos is None else infos:
        found = rule.phases(info.name, info.duration_s, record_annotations(workspace, info.id) if rule.markers else ())
        earlier = versions.get(info.id)
        differs = earlier is not None and bool(earlier.phases) and earlier.phases != found
        if not found:
            outcome.unmatched.append(info.name)
        elif earlier and differs and keep_edited and earlier.source == "hand":
            outcome.kept.append(info.name)
        else:
            outcome.phases[info.id] = found
            if differs:
                outcome.replaced.append(info.name)
    return outcome


def apply_rule(workspace: Workspace, cohort_id: int, rule: PhaseRule, keep_edited: bool = True) -> RuleOutcome:
    """It is remembered, and records that are imported later get their phases by it too."""
    with workspace.transaction():
        outcome = rule_outcome(workspace, cohort_id, rule, keep_edited)
        if not (outcome.phases or outcome.kept):
            labels = [marker.label for marker in marker_counts(workspace, cohort_id)]
            known = outcome.unmatched if rule.method == "file-name" else labels
            what = "names" if rule.method == "file-name" else "markers"
            advice = f"Check it against their {what}: {some_of(known, 12)}." if known else "The files have no markers."
            raise InputError(f"The rule finds no phase in any record. {advice}")
        set_phases(workspace, outcome.phases, f"Phases {RULE_TITLES[rule.method].lower()}", "rule", rule)
    return outcome


def extend_rule(workspace: Workspace, cohort_id: int, record_ids: Iterable[str]) -> RuleOutcome | None:
    """Give new records that have no phases those of the cohort's rule, if it has one."""
    rule, new = cohort_rule(workspace, cohort_id), set(record_ids) - set(cohort_versions(workspace, cohort_id))
    if rule is None or not new:
        return None
    infos = [info for info in list_records(workspace, cohort_id) if info.id in new]
    outcome = rule_outcome(workspace, cohort_id, rule, infos=infos)
    set_phases(workspace, outcome.phases, "Phases of new records, by the cohort's rule", "rule", rule)
    return outcome


def take_back(workspace: Workspace, *, record_id: str = "", cohort_id: int = 0, redo: bool = False) -> str:
    """Undo or redo the last change to the phases of a record or in a cohort, and say what came of it."""
    verb = "Redo" if redo else "Undo"
    what = undo_phases(workspace, record_id=record_id, cohort_id=cohort_id, redo=redo)
    return f"{verb}ne: {what}" if what else f"There is no change to the phases to {verb.lower()}."


def phases_table(workspace: Workspace, cohort_id: int, infos: Sequence[RecordInfo] | None = None) -> pd.DataFrame:
    """A row for each phase, with `EXPORTED_COLUMNS` and `record_id`. `import --phases` reads it back."""
    phases, rows = cohort_phases(workspace, cohort_id), []
    for info in list_records(workspace, cohort_id) if infos is None else infos:
        own = phases.get(info.id, ())
        for phase, number in zip(own, occurrences(own), strict=True):
            rows.append((info.subject, info.name, phase.name, number, *phase.span, info.origin_s, info.id))
    table = pd.DataFrame(rows, columns=[*EXPORTED_COLUMNS, ORIGIN, "record_id"])
    return table if table[ORIGIN].any() else table.drop(columns=ORIGIN)
