"""The summary table: a row for each record and occurrence of a phase, or for fixed windows within them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.beats import ANCHORS, is_good
from core.errors import InputError
from core.features.measures import SUMMARY_MEASURES, Measure, MeasuredRecord, Value, Withheld
from core.features.measures.registry import imported_measure
from core.features.measures.rhythm import pacing_signal
from core.phases import Phase, occurrences
from core.record import SIGNAL_KINDS, Seconds, Span
from core.signals.overview import beat_extents
from core.wording import all_of, counted, some_of

PLACE_COLUMNS = ("subject", "record", "phase", "occurrence", "window", "start_s", "end_s")
_BASELINE_NAMES = (re.compile(r"(?i)^(base ?(line)?|bl)[\W_\d]*$"), re.compile(r"(?i)^rest(ing)?[\W_\d]*$"))
SHORTEST_REST_S = 1.0
"""What is left after a phase's last full window is a window too, unless it is shorter than this."""
NOT_IN_RECORD = "Its table of beats has no such column."


class SpanSummary(NamedTuple):
    span: Span
    values: dict[str, Value]
    n_beats: int
    """The good beats of the signal that gives the heart rate."""
    usable_pct: dict[str, float]
    """The share of the time that good beats cover: by kind, and under "" for that signal."""


class Row(NamedTuple):
    phase: str | None
    occurrence: int | None
    window: int | None
    """From 1. None for the whole phase."""
    summary: SpanSummary


def summarise_span(measured: MeasuredRecord, span: Span) -> SpanSummary:
    values = {name: measure.value(measured, span) for name, measure in measured.once(MeasuredRecord.measures).items()}
    n_good: dict[str, int] = {}
    usable_pct: dict[str, float] = {}
    for kind in (kind for kind in SIGNAL_KINDS if kind in measured.tables):
        anchors_s, starts_s, ends_s = measured.once(_good_extents, kind)
        n_good[kind] = int(np.diff(np.searchsorted(anchors_s, span))[0])
        near = slice(np.searchsorted(ends_s, span.start_s), np.searchsorted(starts_s, span.end_s))
        usable_pct[kind] = 100 * (ends_s[near].clip(*span) - starts_s[near].clip(*span)).sum() / span.duration_s
    try:
        paced_by = measured.once(pacing_signal)[0]
    except Withheld:
        return SpanSummary(span, values, 0, {"": 0.0})
    return SpanSummary(span, values, n_good[paced_by], {"": usable_pct[paced_by]} | usable_pct)


def _good_extents(measured: MeasuredRecord, kind: str) -> tuple[Seconds, ...]:
    beats = measured.tables[kind]
    return tuple(times_s[is_good(beats)] for times_s in (beats[ANCHORS[kind]].to_numpy(), *beat_extents(beats, kind)))


def places(phases: Sequence[Phase], duration_s: float, window_s: float, first_s: float = 0.0) -> Iterator[tuple]:
    """Phase, occurrence, window and span of each row. A whole phase comes before its windows."""
    named: list[tuple] = [(p.name, n, p.span) for p, n in zip(phases, occurrences(phases), strict=True)]
    for name, occurrence, span in named or [(None, None, Span(first_s, duration_s))]:
        yield name, occurrence, None, span
        if window_s:
            starts_s = span.start_s + window_s * np.arange(
                max(math.ceil((span.duration_s - SHORTEST_REST_S) / window_s), 1)
            )
            for number, edges_s in enumerate(pairwise([*starts_s.tolist(), span.end_s]), 1):
                yield name, occurrence, number, Span(*edges_s)


def summarise_record(measured: MeasuredRecord, phases: Sequence[Phase], window_s: float = 0) -> list[Row]:
    found = places(phases, measured.record.duration_s, window_s, measured.record.first_sample_s)
    return [Row(name, occurrence, window, summarise_span(measured, span)) for name, occurrence, window, span in found]


def withheld_rows(phases: Sequence[Phase], duration_s: float, window_s: float, reason: str) -> list[Row]:
    """For a record that could not be read: its rows are there, and say why they are empty."""
    values = dict.fromkeys(SUMMARY_MEASURES, Value(note=reason))
    found = places(phases, duration_s, window_s)
    return [Row(name, number, window, SpanSummary(span, values, 0, {})) for name, number, window, span in found]


class Member(NamedTuple):
    subject: str
    record: str
    record_id: str
    rows: list[Row]
    simulated: bool = False
    origin_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Summary:
    """Every whole phase and, if they were asked for, its windows. A subject's records are in the order of time."""

    rows: pd.DataFrame
    """`PLACE_COLUMNS`, `record_id`, `n_beats`, the usable shares, and each measure with its `_sd` and `_n`."""
    notes: pd.DataFrame
    """Row for row and by measure: why it is empty, or what to know about it."""
    measures: dict[str, Measure]
    baseline: str = ""
    warnings: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    """Of the records that could not be read."""
    simulated: bool = False

    @classmethod
    def of(cls, members: Sequence[Member]) -> "Summary":
        found = [(member, row) for member in members for row in member.rows]
        names = dict.fromkeys(name for _, row in found for name in row.summary.values)
        measures = SUMMARY_MEASURES | {name: imported_measure(name) for name in names if name not in SUMMARY_MEASURES}
        heads = [(m.subject, m.record, *row[:3], *row.summary.span, m.record_id) for m, row in found]
        table = pd.DataFrame(heads, columns=[*PLACE_COLUMNS, "record_id"])
        columns: dict[str, Sequence] = {}
        notes, absent = {}, Value(note=NOT_IN_RECORD)
        for name, measure in measures.items():
            means, counts, sds, notes[name] = zip(
                *(row.summary.values.get(name, absent) for _, row in found), strict=True
            )
            columns |= {name: means} | ({f"{name}_sd": sds} if measure.per_beat else {}) | {f"{name}_n": counts}
        columns["n_beats"] = [row.summary.n_beats for _, row in found]
        for kind in ("", *SIGNAL_KINDS):
            shares = [row.summary.usable_pct.get(kind, np.nan) for _, row in found]
            if not kind or np.isfinite(shares).any():
                columns[f"usable_{kind}_pct" if kind else "usable_pct"] = shares
        if any(member.origin_s for member in members):
            columns["origin_s"] = [member.origin_s for member, _ in found]
        table = table.astype({"phase": "str", "occurrence": "Int64", "window": "Int64"}).join(pd.DataFrame(columns))
        simulated, warnings = any(member.simulated for member in members), _spelling_warnings(table["phase"])
        return cls(table, pd.DataFrame(notes), measures, warnings=warnings, simulated=simulated)

    def whole_phases(self) -> pd.DataFrame:
        return self.rows[self.rows["window"].isna()]

    def shown(self) -> pd.DataFrame:
        """The windows if there are any, else the whole phases."""
        windows = self.rows[self.rows["window"].notna()]
        return windows if len(windows) else self.rows.drop(columns="window")

    def phase_names(self) -> list[str]:
        """In the order in which subjects, on average, first come to them."""
        firsts = self.whole_phases().dropna(subset="phase").drop_duplicates(["subject", "phase"])
        turns = firsts.groupby("subject").cumcount().groupby(firsts["phase"], sort=False).mean()
        return turns.sort_values(kind="stable").index.tolist()

    def baseline_choices(self) -> list[str]:
        """The phases, with those first that are named like a baseline, and then like rest."""
        return sorted(self.phase_names(), key=lambda name: [not like.search(name) for like in _BASELINE_NAMES])

    def available(self) -> dict[str, Measure]:
        """The measures that some row has."""
        return {name: measure for name, measure in self.measures.items() if self.rows[name].notna().any()}

    def with_baseline(self, phase: str) -> "Summary":
        """Add each measure's `_change` from the first occurrence of a phase: the record's own, else the subject's."""
        known = self.phase_names()
        alike = [name for name in known if name.casefold() == phase.strip().casefold()]
        if phase not in known and len(alike) != 1:
            advice = f"Choose from {some_of(known, 12)}." if known else "The cohort has no phases yet: add some first."
            raise InputError(f"No record has a phase named {phase}. {advice}")
        phase = phase if phase in known else alike[0]
        whole, rows = self.whole_phases(), self.rows.copy()
        candidates = whole[whole["phase"] == phase].assign(row=lambda table: table.index)
        own, theirs = (rows[key].map(candidates.groupby(key)["row"].first()) for key in ("record_id", "subject"))
        baseline_row = own.astype(float).fillna(theirs.astype(float))
        for name in self.measures:
            change = rows[name] - rows[name].reindex(baseline_row).to_numpy()
            rows.insert(rows.columns.tolist().index(f"{name}_n") + 1, f"{name}_change", change)
        lacking = rows["subject"][baseline_row.isna()].unique().tolist()
        note = (
            f"No change is given for {counted(len(lacking), 'subject')} without the phase {phase}: {some_of(lacking)}."
        )
        return replace(self, rows=rows, baseline=phase, warnings=(*self.warnings, *([note] if lacking else [])))

    def exported(self) -> pd.DataFrame:
        """The table as a file holds it. The last columns say why a value is empty, and what to know of others."""
        rows = self.shown()
        notes, empty = self.notes.loc[rows.index], rows[list(self.measures)].isna()
        words = {
            column: [_grouped(row) for row in notes.where(wanted, "").to_dict("records")]
            for column, wanted in (("why_empty", empty), ("notes", ~empty))
        }
        table = rows.drop(columns="record_id").round(6).copy().assign(**words)
        return (table.assign(simulated=1) if self.simulated else table).reset_index(drop=True)

    def definitions(self) -> pd.DataFrame:
        rows = [(m.name, m.title, m.unit, m.definition, f"{m.counts}s") for m in self.measures.values()]
        return pd.DataFrame(rows, columns=["column", "measure", "unit", "definition", "n_counts"])


def _spelling_warnings(phases: pd.Series) -> tuple[str, ...]:
    spellings = defaultdict(list)
    for name in phases.dropna().unique():
        spellings[name.casefold().strip(". ")].append(name)
    alike = (all_of(names) for names in spellings.values() if len(names) > 1)
    return tuple(f"{names} count as different phases. If they are one, give them one name." for names in alike)


def _grouped(notes: Mapping) -> str:
    names = defaultdict(list)
    for name, note in notes.items():
        if note:
            names[note].append(name)
    return " ".join(f"{', '.join(own)}: {note}" for note, own in names.items())
