"""A table with a row per beat, or a list of intervals, as a record for each subject. Each column becomes a channel."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from core.errors import InputError
from core.io.pieces import keeps_zero
from core.io.request import Request
from core.io.study_tables.beat_columns import BeatColumn, beat_columns
from core.io.study_tables.table import Table
from core.io.text.stamps import DAY_S, UNIX_EPOCH, StampColumn
from core.phases import LONGEST_NAME, Phase
from core.record import Channel, Kind, Record, Samples, Seconds
from core.wording import counted

USUAL_INTERVAL_S = (0.08, 2.5)
"""From a mouse's heart to 24 bpm. Rows whose median spacing lies outside this are no beats."""
SAME_BEAT_SHARE = 0.2
"""Rows closer than this share of the usual interval belong to one beat, as where a Finapres gives each figure a row."""
STAMP_SLACK_S, PACKET_SLACK_S = 0.15, 2.5
"""How far the summed intervals may lie from the stamps before beats count as missing: where each beat has its own
stamp, and where a phone stamped the packets as they arrived."""
UNIX_FROM_S = 6e8
NO_PHASE = ("", "-", "NA", "N/A", "NAN", "#N/A")
KINDS: dict[str, Kind] = {"r_s": "ecg", "lvet_ms": "icg", "pep_ms": "icg"}
KINDS |= dict.fromkeys(("sbp_mmhg", "dbp_mmhg", "map_mmhg"), "abp")


class BeatRecord(NamedTuple):
    subject: str | None
    record: Record
    """Its name is empty if the table names no subject or record."""
    phases: tuple[Phase, ...]


def read_beats(table: Table) -> list[BeatRecord]:
    """The records in a table of beats. What is not used is noted on the table.

    1. The rows are parted by subject and record, and again where their clock starts anew.
    2. Beat times come from the intervals if there are any, since a stamp is seldom as exact, else from the clock.
    3. Each run of one label in the column of phases is a phase.
    """
    columns = beat_columns(table)
    roles = {column.role: column for column in columns}
    if not roles.keys() & {"time", "interval"}:
        raise InputError(
            f"{table.name} has no column of beat times or intervals (it has {table.headings()}). Say which it is in "
            "the preview, or pass --column HEADING=time or HEADING=interval."
        )
    owners, records = _rows_by_owner(table, roles), []
    stamps_s, zero = _seconds(roles["time"], list(owners.values()), table) if "time" in roles else (None, None)
    for (subject, own_name), rows in owners.items():
        name = " ".join(dict.fromkeys(filter(None, [subject, own_name])))
        known = roles["interval"].values[rows] > 0 if stamps_s is None else np.isfinite(stamps_s[rows])
        for row in rows[~known]:
            table.leave_out(row, f"it has no {'interval' if stamps_s is None else 'time'}, so it was left out")
        runs = [rows[known]] if stamps_s is None else _runs_of_one_clock(rows[known], stamps_s, name, table)
        for number, run in enumerate(runs, 1):
            if len(run) == 1:
                table.leave_out(run[0], "it is the only beat of its record, so it was left out")
            elif len(run):
                run_name = name if len(runs) == 1 else f"{name} ({number})".strip()
                records.append(BeatRecord(subject or None, *_record(columns, run, stamps_s, zero, run_name, table)))
    if not records:
        raise InputError(f"{table.name} holds no two beats of one person. Check which column is the time or subject.")
    return records


def _rows_by_owner(table: Table, roles: Mapping[str, BeatColumn]) -> dict[tuple[str, str], np.ndarray]:
    owners = defaultdict(list)
    for row in range(len(table.lines)):
        subject, record = (roles[role].cells[row] if role in roles else "" for role in ("subject", "record"))
        if "subject" in roles and not subject:
            table.leave_out(row, "it names no subject, so it was left out")
        else:
            owners[subject, record].append(row)
    return {owner: np.array(rows) for owner, rows in owners.items()}


def _seconds(clock: BeatColumn, groups: list[np.ndarray], table: Table) -> tuple[Seconds, datetime | None]:
    """The clock in seconds, and the date and time at which it reads zero, if it has one."""
    if np.isnan(clock.values).all():
        column = StampColumn()
        seconds = column.seconds(pa.array(clock.cells, pa.string())).copy()
        if not np.isfinite(seconds).any():
            raise InputError(f"{table.name}: {clock.heading} holds no times. Choose another column as the time.")
        first, doubts = column.start()
        table.notes += doubts
        for rows in groups if first is None else ():  # a time of day starts again at midnight
            seconds[rows[1:]] += DAY_S * np.cumsum(np.diff(seconds[rows]) < -DAY_S / 2)
        return seconds, first and first - timedelta(seconds=float(seconds[np.isfinite(seconds)][0]))
    seconds = clock.values
    if not clock.unit:
        step = _usual_step(np.concatenate([np.diff(np.sort(seconds[rows])) for rows in groups] or [np.empty(0)]))
        for word, unit_s in (("seconds", 1.0), ("milliseconds", 1e-3), ("microseconds", 1e-6), ("minutes", 60.0)):
            if USUAL_INTERVAL_S[0] <= step * unit_s <= USUAL_INTERVAL_S[1]:
                table.notes.append(
                    f"{table.name}: {clock.heading} names no unit. By the spacing of the beats it was taken as {word}."
                )
                seconds = seconds * unit_s
                break
    return seconds, UNIX_EPOCH if UNIX_FROM_S < np.nanmin(seconds) < 10 * UNIX_FROM_S else None


def _usual_step(steps: Samples) -> float:
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def _runs_of_one_clock(rows: np.ndarray, stamps_s: Seconds, name: str, table: Table) -> list[np.ndarray]:
    """Rows out of order are sorted, unless that would shuffle together stretches whose clock began anew."""
    steps = np.diff(stamps_s[rows])
    falls = np.flatnonzero(steps < -PACKET_SLACK_S) + 1
    runs = np.split(rows, falls)
    spans = sorted((stamps_s[run].min(), stamps_s[run].max()) for run in runs if len(run))
    overlaps = any(late[0] < early[1] for early, late in pairwise(spans))
    if overlaps and min(map(len, runs)) >= 5 and len(falls) < len(rows) / 10:
        table.notes.append(
            f"The clock of {name or table.name} starts anew {counted(len(falls), 'time')}. Each stretch is a record."
        )
    else:
        runs = [rows]
        if (steps < 0).any():
            table.notes.append(f"The rows of {name or table.name} were out of order. They were sorted by time.")
    return [run[np.argsort(stamps_s[run], kind="stable")] for run in runs]


def _record(
    columns: list[BeatColumn],
    rows: np.ndarray,
    stamps_s: Seconds | None,
    zero: datetime | None,
    name: str,
    table: Table,
) -> tuple[Record, tuple[Phase, ...]]:
    numeric = [column for column in columns if column.name]
    values = {column.name: column.values[rows] for column in numeric if column.role != "time"}
    phase = next((column for column in columns if column.role == "phase"), None)
    labels = [phase.cells[row] if phase else "" for row in rows]
    notes = []
    if stamps_s is None:  # the first interval has a beat before it, of which nothing else is known
        times_s = np.r_[0, np.cumsum(values["interval_ms"]) / 1000]
        values, labels = {key: np.r_[np.nan, column] for key, column in values.items()}, [labels[0], *labels]
        notes.append("The beats were timed by adding up their intervals, so a pause in the recording cannot show.")
    else:
        times_s = stamps_s[rows]
        if not (values.get("interval_ms", np.zeros(1)) > 0).mean() > 0.9:  # else each row is a beat, whatever its stamp
            times_s, values, labels = _one_row_a_beat(times_s, values, labels, notes)
        if "interval_ms" in values:
            times_s, values["interval_ms"] = _timed_by_intervals(times_s, values["interval_ms"])
    usual_s = _usual_step(np.diff(times_s))
    if not USUAL_INTERVAL_S[0] <= usual_s <= USUAL_INTERVAL_S[1]:
        raise InputError(
            f"{table.name}: the rows{name and f' of {name}'} lie {np.nan_to_num(usual_s):.3g} s apart, "
            "which is no heart's interval. Check the column of times and its unit, or import the file as a waveform "
            "or as readings."
        )
    if len(times_s) > 10 and np.ptp(np.diff(times_s)) < 1e-5:
        notes.append(
            f"The rows lie exactly {usual_s:g} s apart. If they are a trend and not beats, heart rate and its "
            "variability mean nothing here."
        )
    keeps = zero is None and keeps_zero(times_s[0], times_s[-1] - times_s[0])
    origin_s = 0.0 if keeps else float(times_s[0])
    times_s = times_s - origin_s
    fs_hz = len(times_s) / (times_s[-1] + usual_s)
    Request(Path(table.file), table.name).check_duration(times_s[-1])
    clock = next((column for column in columns if column.role == "time"), None)
    channels = [Channel(clock.heading if clock else "Beat time", "ecg", "s", fs_hz, times_s, beat_column="r_s")]
    for column in numeric:
        if column.name in values and np.isfinite(values[column.name]).any():
            kind = KINDS.get(column.name, "other")
            kind = "other" if any(channel.kind == kind for channel in channels) else kind
            channel = Channel(column.heading, kind, column.unit, fs_hz, values[column.name], beat_column=column.name)
            channels.append(channel)
    start = zero and zero + timedelta(seconds=origin_s)
    record = Record(name, tuple(channels), start, tuple(notes), origin_s=0.0 if zero else origin_s)
    return record, tuple(_phases(times_s, labels, usual_s))


def _one_row_a_beat(
    times_s: Seconds, values: dict[str, Samples], labels: list[str], notes: list[str]
) -> tuple[Seconds, dict[str, Samples], list[str]]:
    """Of the rows of one beat, the first time and the first value in each column."""
    steps = np.diff(times_s)
    usual_s = np.quantile(steps, 0.75)
    firsts = np.r_[True, steps > SAME_BEAT_SHARE * min(float(usual_s), 1.0)]
    if firsts.all():
        return times_s, values, labels
    notes.append(
        f"{counted(int((~firsts).sum()), 'row')} repeated the time of a beat, and only filled its empty cells."
    )
    beats, merged = np.cumsum(firsts) - 1, {}
    for name, column in values.items():
        known = np.flatnonzero(np.isfinite(column))
        filled, first = np.unique(beats[known], return_index=True)
        merged[name] = np.full(firsts.sum(), np.nan)
        merged[name][filled] = column[known[first]]
    return times_s[firsts], merged, [label for label, first in zip(labels, firsts, strict=True) if first]


def _timed_by_intervals(stamps_s: Seconds, intervals_ms: Samples) -> tuple[Seconds, Samples]:
    """The beat times, and the interval that ends at each. Where the stamps run away, the times follow them again."""
    steps_ms = 1000 * np.diff(stamps_s)

    def misfit_ms(candidates: Samples) -> float:
        errors = np.abs(steps_ms - candidates)
        return float(np.median(errors[np.isfinite(errors)])) if np.isfinite(errors).any() else np.inf

    ending, starting = misfit_ms(intervals_ms[1:]), misfit_ms(intervals_ms[:-1])
    if starting < ending / 2:  # a Finapres gives each beat the interval that it begins
        intervals_ms = np.r_[np.nan, intervals_ms[:-1]]
    slack_s = STAMP_SLACK_S if min(ending, starting) < 1000 * STAMP_SLACK_S / 10 else PACKET_SLACK_S
    shortest_s = SAME_BEAT_SHARE * _usual_step(intervals_ms / 1000)
    times_s = [float(stamps_s[0])]
    for stamp_s, interval_ms in zip(stamps_s[1:].tolist(), intervals_ms[1:].tolist(), strict=True):
        summed_s = times_s[-1] + interval_ms / 1000
        fits = interval_ms > 0 and abs(summed_s - stamp_s) <= slack_s
        times_s.append(summed_s if fits else max(times_s[-1] + shortest_s, stamp_s))
    return np.array(times_s), intervals_ms


def _phases(times_s: Seconds, labels: list[str], usual_s: float) -> Iterator[Phase]:
    """From a run's first beat to where the beat after its last would be."""
    firsts = [row for row, label in enumerate(labels) if not row or label != labels[row - 1]]
    for first, stop in zip(firsts, [*firsts[1:], len(labels)], strict=True):
        end_s = times_s[stop - 1] + usual_s
        if stop < len(labels) and times_s[stop] < end_s + usual_s:
            end_s = times_s[stop]
        if labels[first].upper() not in NO_PHASE:
            yield Phase(labels[first][:LONGEST_NAME], float(times_s[first]), float(end_s))
