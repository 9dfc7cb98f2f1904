"""What each rule removed on the way to the table, why a value is missing, and filling it from the nearest row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.beats import FLAGS, POINTS, BeatTable
from core.features.catalogue import CATALOGUE, FAMILIES, needed_points, needed_signals
from core.features.family import PulseFamily, WindowFamily
from core.features.table.feature_table import AUGMENTED, FeatureTable
from core.features.table.windows import BeatIndex
from core.record import Span

RECORDS, READINGS = "Records", "Readings"
BEATS = {"ecg": "ECG beats", "ppg": "PPG pulses", "icg": "ICG beats", "abp": "Arterial beats"}
LOW_QUALITY = "Low quality index"
SHOWN_ROUND_BEAT_S = 5.0


class Loss(NamedTuple):
    """Something that was left out of a table, and why. The fields are those of `LOSS_COLUMNS`."""

    what: str
    rule: str
    record: str
    record_id: str | None
    n: int = 1
    start_s: float = np.nan
    end_s: float = np.nan


class BeatLosses(NamedTuple):
    n_beats: int
    n_good: int
    by_rule: dict[str, tuple[int, Span]]
    """How many beats failed it, and a stretch round the first. A beat counts under every rule that it failed."""


def beat_losses(beats: BeatTable, index: BeatIndex) -> BeatLosses:
    by_rule: dict[str, tuple[int, Span]] = {}
    bad = np.flatnonzero(~index.good)
    for time_s, flags in zip(index.times[bad].tolist(), beats["flags"].array[bad], strict=True) if len(bad) else ():
        failed = [FLAGS[name].sentence for name in flags.split(";") if name in FLAGS and FLAGS[name].artefact]
        here = Span(max(time_s - SHOWN_ROUND_BEAT_S, 0.0), time_s + SHOWN_ROUND_BEAT_S)
        for rule in dict.fromkeys(failed or [LOW_QUALITY]):
            count, first = by_rule.get(rule, (0, here))
            by_rule[rule] = count + 1, first
    return BeatLosses(len(index.good), len(index.good) - len(bad), by_rule)


def attrition_table(losses: pd.DataFrame) -> pd.DataFrame:
    """A row for each rule: `what` it removed, their `count`, and in how many records (`n_records`)."""
    rules = losses.groupby(["what", "rule"], as_index=False).agg(
        count=("count", "sum"), n_records=("record_id", "nunique")
    )
    order = {what: place for place, what in enumerate((RECORDS, READINGS, *BEATS.values()))}
    rules = rules.sort_values("count", ascending=False, kind="stable")
    return rules.sort_values("what", key=lambda what: what.map(order), kind="stable", ignore_index=True)


NOT_RECORDED = "Not in the table of subjects"
NOT_DEFINED = "Not defined here"
NO_BASELINE = "Missing at calibration"


class Circumstances(NamedTuple):
    """The channels that a row had, those that were usable, and the points found in its pulses."""

    channels: frozenset[str]
    usable: frozenset[str]
    points: frozenset[str]


def missing_reasons(features: pd.DataFrame, circumstances: Sequence[Circumstances]) -> pd.DataFrame:
    """A categorical column for each feature that has a missing value. Where the value is there, so is no reason."""
    cases = {case: number for number, case in enumerate(dict.fromkeys(circumstances))}
    case_of_row = np.array([cases[case] for case in circumstances])
    columns = {}
    for name, absent in zip(features, np.isnan(features.to_numpy(float)).T, strict=True):
        if absent.any():
            codes, reasons = pd.factorize(np.array([_reason(str(name), case) for case in cases], object))
            columns[name] = pd.Categorical.from_codes(np.where(absent, codes[case_of_row], -1), pd.Index(reasons))
    return pd.DataFrame(columns, index=features.index)


def _reason(name: str, case: Circumstances) -> str:
    family = FAMILIES[CATALOGUE[name].family] if name in CATALOGUE else None
    if not isinstance(family, PulseFamily | WindowFamily):
        return NOT_RECORDED
    table = family.table_for(case.channels)
    if table in family.signals and table not in case.channels:
        return f"No {table.upper()} channel"
    if table not in case.usable:
        return f"Too few good {table.upper()} beats"
    if lacking := [kind.upper() for kind in needed_signals(name) if kind not in case.channels]:
        return f"{NOT_DEFINED}, with no {' or '.join(lacking)} channel"
    needed = needed_points(name) if isinstance(family, PulseFamily) else ()
    point = next((point for point in needed if point not in case.points), None)
    if point:
        return f"{POINTS['ppg'][point]} not found"
    causes = ", or ".join(filter(None, [CATALOGUE[name].undefined_when, family.undefined_when]))
    return f"{NOT_DEFINED}, as when {causes}" if causes else NOT_DEFINED


def missingness(table: FeatureTable) -> pd.DataFrame:
    """A row for each `feature` and `reason`, with the `count` of rows and the position of the `first`."""
    real = table.roles() != AUGMENTED
    found = []
    for name, reasons in table.reasons.items():
        codes = np.where(real, reasons.cat.codes, -1)
        for code, first, count in zip(*np.unique(codes, return_index=True, return_counts=True), strict=True):
            if code >= 0:
                found.append((name, reasons.cat.categories[code], int(count), int(first)))
    return pd.DataFrame(found, columns=["feature", "reason", "count", "first"])


def fill_nearest(table: FeatureTable) -> FeatureTable:
    """Fill each missing value from the subject's nearest row that has it (Finnegan 2023), and count them per row.

    Rows of the same record come first. A reading's row never takes a value from an augmented one.
    """
    names = list(table.features)
    measured = table.rows[names].to_numpy(float)
    values, real = measured.copy(), table.roles() != AUGMENTED
    times_s = np.nan_to_num(table.rows["time_s"].to_numpy(float))
    records = pd.factorize(table.windows["record_id"])[0]
    places = times_s + records * 2 * (times_s.max() + 1)
    for members in table.rows.groupby("subject", sort=False).indices.values():
        rows = np.asarray(members)[np.argsort(places[members], kind="stable")]
        known = np.isfinite(measured[rows])
        for column in np.flatnonzero(~known.all(axis=0) & known[real[rows]].any(axis=0)):
            donors, gaps = rows[known[:, column] & real[rows]], rows[~known[:, column]]
            nearest = np.searchsorted((places[donors][1:] + places[donors][:-1]) / 2, places[gaps])
            values[gaps, column] = measured[donors[nearest], column]
    n_filled = (np.isfinite(values) & np.isnan(measured)).sum(axis=1)
    note = f"{n_filled.sum():,} missing values in {np.count_nonzero(n_filled):,} rows were filled from the nearest row."
    return replace(
        table,
        rows=pd.concat([table.rows.drop(columns=names), pd.DataFrame(values, columns=names)], axis=1),
        marks=table.marks.assign(n_filled=n_filled),
        warnings=(*table.warnings, note) if n_filled.any() else table.warnings,
    )
