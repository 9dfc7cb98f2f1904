"""From measured windows and reference pressures to the rows of the table."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import with_heights
from core.features.settings import FeatureSettings
from core.features.table.feature_table import (
    AUGMENTED,
    IDENTIFIERS,
    LOSS_COLUMNS,
    OMISSION_COLUMNS,
    SCORED,
    SMOOTHED,
    WINDOW_COLUMNS,
    FeatureTable,
)
from core.features.table.labels import row_labels
from core.features.table.losses import BEATS, READINGS, RECORDS, Circumstances, Loss, fill_nearest, missing_reasons
from core.features.table.measuring import Measured, RecordFeatures, measured_names
from core.features.table.pulse_outliers import means_of_usual_pulses
from core.features.table.sources import Source, chosen_beat_columns, shared_sample_groups, subject_features
from core.pressures import PRESSURE_COLUMNS
from core.record import Samples, Seconds
from core.wording import counted, some_of


def smoothed_pressures(
    sources: Sequence[Source], times_s: Mapping[str, Seconds], settings: FeatureSettings
) -> dict[str, Samples]:
    """By record id, the curves at these times, with a column for each target. Records with no series are absent.

    Every reading shapes the curve, also one whose signal was too poor to give a row.
    """
    from core.signals.pressure.cuff import choose_p, smooth_cuff

    sharing: dict[str, list[Source]] = {}
    for source in sources:
        if len(source.plan(settings).reading_times_s) > 1 and source.id in times_s:
            sharing.setdefault(source.subject if settings.smoothing_over == "subject" else "", []).append(source)
    curves: dict[str, Samples] = {}
    for members in sharing.values():
        curves |= {source.id: np.empty((len(times_s[source.id]), len(PRESSURE_COLUMNS))) for source in members}
        for column in range(len(PRESSURE_COLUMNS)):
            series = [_series(source, column) for source in members]
            p = choose_p(series)
            for source, (at_s, readings_mmhg) in zip(members, series, strict=True):
                curves[source.id][:, column] = smooth_cuff(at_s, readings_mmhg, p, times_s[source.id])
    return curves


def _series(source: Source, column: int) -> tuple[Seconds, Samples]:
    times_s, pressures = np.array([(reading.time_s, reading.pressures[column]) for reading in source.readings]).T
    known = np.isfinite(times_s + pressures)
    return times_s[known], pressures[known]


NO_REFERENCE = "No reference pressure"
NO_SIGNAL = "No channel of the kind that the features need"
POOR_SIGNAL = "Too few good beats"
POOR_ARTERIAL = "Too few good beats on the arterial line"
NO_PRESSURES = (np.nan,) * len(PRESSURE_COLUMNS)


class _Row(NamedTuple):
    """A row that the table may get."""

    pressures: tuple[float, ...] | None
    parts: list[tuple[Source, Measured]]
    reading: Any = None
    """Equal for rows that stand for the same reading."""
    role: str = SCORED

    @property
    def source(self) -> Source:
        return max(self.parts, key=lambda part: part[1].n_beats)[0]

    @property
    def window(self) -> Measured:
        return max(self.parts, key=lambda part: part[1].n_beats)[1]

    def total(self, name: str) -> Any:
        return sum(getattr(window, name) for _, window in self.parts)

    def circumstances(self) -> Circumstances:
        return Circumstances(
            frozenset(kind for source, _ in self.parts for kind in source.digests),
            frozenset(kind for _, window in self.parts for kind in window.usable),
            frozenset(point for _, window in self.parts for point in window.points),
        )


def assemble(
    sources: Sequence[Source],
    measured: Mapping[str, RecordFeatures | str],
    subjects: pd.DataFrame,
    settings: FeatureSettings,
    unusable: Sequence[Loss] = (),
) -> FeatureTable:
    """The table before calibration.

    `measured` holds, by record id, the features of each record that has a plan, or why they could not be had.
    `unusable` are the readings that belong to no source.
    """
    results = {key: value for key, value in measured.items() if isinstance(value, RecordFeatures)}
    failed = {s.id: str(measured.get(s.id, NO_REFERENCE)).rstrip(".") for s in sources if s.id not in results}
    kept, dropped = _sift(list(_candidates([s for s in sources if s.id in results], results, settings)), settings)
    omissions = [(s.subject, s.name, s.id, np.nan, failed[s.id]) for s in sources if s.id in failed]
    omissions += [(r.source.subject, r.source.name, r.source.id, r.window.time_s, why) for r, why in dropped]
    omitted = pd.DataFrame(omissions, columns=OMISSION_COLUMNS)
    if not any(row.role == SCORED for row in kept):
        raise InputError(_why_no_rows(omitted))
    heads = [(r.source.subject, ";".join(source.name for source, _ in r.parts), r.window.time_s) for r in kept]
    rows = pd.DataFrame(heads, columns=IDENTIFIERS)
    pressures, marks = _targets(kept, sources, settings)
    given = [name for source in sources for name in source.beat_columns]
    own, warnings = subject_features(subjects, settings, given)
    means = with_heights(_means(kept, settings), subjects["height_cm"].reindex(rows["subject"]))
    features = pd.concat(
        [
            means,
            _given_means(kept, chosen_beat_columns(given, settings)),
            own.reindex(rows["subject"]).reset_index(drop=True),
        ],
        axis=1,
    )
    windows = pd.DataFrame([(r.source.id, *r.window.span, r.total("n_beats")) for r in kept], columns=WINDOW_COLUMNS)
    groups = shared_sample_groups(
        (s.subject, s.digests[kind]) for s in sources if s.id in results for kind in results[s.id].live_kinds
    )  # only channels with beats: two flat lines are equal without being the same person
    labels, placed = row_labels([([s for s, _ in r.parts], r.window.time_s, r.reading) for r in kept], features.columns)
    losses, totals = _attrition(sources, results, failed, kept, dropped, unusable)
    table = FeatureTable(
        pd.concat([rows, pd.DataFrame(pressures, columns=PRESSURE_COLUMNS), features], axis=1),
        tuple(features),
        windows.assign(reading=pd.factorize(pd.Series([row.reading for row in kept], dtype=object))[0]),
        subjects.reindex(pd.Index(rows["subject"].unique(), name="subject")),
        groups,
        (*warnings, *_omission_warnings(omitted), *_group_warnings(groups), *_smoothing_warnings(marks, settings)),
        omissions=omitted,
        marks=marks.join(placed),
        labels=labels,
        reasons=missing_reasons(features, [row.circumstances() for row in kept]),
        losses=losses,
        totals=totals,
        pulses=_mean_pulses(kept),
        screened=with_heights(_screened(kept, settings), subjects["height_cm"].reindex(rows["subject"])),
    )
    return fill_nearest(table) if settings.fill == "nearest" else table


def _candidates(
    sources: Sequence[Source], results: Mapping[str, RecordFeatures], settings: FeatureSettings
) -> Iterator[_Row]:
    """Record by record, in the order of time. A reading with no time comes first, and pools its records."""
    pooled: dict[int, list[tuple[Source, Measured]]] = defaultdict(list)
    for source in sources:
        if whole := results[source.id].whole:
            for reading in source.readings:
                if np.isnan(reading.time_s):
                    pooled[reading.id].append((source, whole))
    for source in sources:
        result = results[source.id]
        for reading in sorted(source.readings, key=lambda reading: -1 if np.isnan(reading.time_s) else reading.time_s):
            if reading.time_s in result.timed:
                yield _Row(reading.pressures, [(source, result.timed[reading.time_s])], reading.id)
            elif result.whole and settings.pool == "record":
                yield _Row(reading.pressures, [(source, result.whole)], reading.id)
            elif reading.id in pooled:
                yield _Row(reading.pressures, pooled.pop(reading.id), reading.id)
        for window in result.arterial:
            yield _Row(window.pressures, [(source, window)], (source.id, window.time_s))
        for window in result.augmented:
            yield _Row(NO_PRESSURES, [(source, window)], role=AUGMENTED)


def _sift(rows: Sequence[_Row], settings: FeatureSettings) -> tuple[list[_Row], list[tuple[_Row, str]]]:
    """The rows to keep, and the readings to drop with the reason. One with no feature stays if it can be filled."""
    needed = {kind for family in settings.signal_families() for kind in (family.table, family.table_for(()))}
    has_values = [not needed or row.total("counts").any() for row in rows]
    donors = {r.source.subject for r, has in zip(rows, has_values, strict=True) if has and r.pressures and r.reading}
    kept, dropped = [], []
    for row, has in zip(rows, has_values, strict=True):
        fillable = settings.fill == "nearest" and row.role == SCORED and row.source.subject in donors
        if row.pressures is None:
            dropped.append((row, POOR_ARTERIAL))
        elif has or fillable:
            kept.append(row)
        elif row.role == SCORED:
            dropped.append((row, POOR_SIGNAL if needed & set(row.source.digests) else NO_SIGNAL))
    return kept, dropped


def _means(rows: Sequence[_Row], settings: FeatureSettings) -> pd.DataFrame:
    sums, counts = (np.array([row.total(name) for row in rows]) for name in ("sums", "counts"))
    names, chosen = measured_names(settings), set(settings.catalogue_names())
    return pd.DataFrame(sums / np.where(counts > 0, counts, np.nan), columns=names)[[n for n in names if n in chosen]]


def _screened(rows: Sequence[_Row], settings: FeatureSettings) -> pd.DataFrame:
    if not settings.drop_pulses_beyond_sd:
        return pd.DataFrame()
    names, chosen = measured_names(settings), set(settings.catalogue_names())
    none = np.empty((0, len(names)))
    pulses = [np.vstack([none, *(block for _, window in row.parts for block in window.each_pulse)]) for row in rows]
    if not any(map(len, pulses)):
        return pd.DataFrame()
    means = pd.DataFrame(means_of_usual_pulses(pulses, settings.drop_pulses_beyond_sd), columns=names)
    return means[[name for name in names if name in chosen]].dropna(axis=1, how="all")


def _given_means(rows: Sequence[_Row], names: Sequence[str]) -> pd.DataFrame:
    """Of the further columns of tables of beats."""
    sums, counts = np.zeros((2, len(rows), len(names)))
    for position, row in enumerate(rows):
        for name, total, count in (entry for _, window in row.parts for entry in window.own if entry[0] in names):
            sums[position, names.index(name)] += total
            counts[position, names.index(name)] += count
    return pd.DataFrame(sums / np.where(counts > 0, counts, np.nan), columns=names)


def _mean_pulses(rows: Sequence[_Row]) -> pd.DataFrame:
    sums = np.array([row.total("outlines") for row in rows])
    if not sums[:, 0].any():
        return pd.DataFrame()
    means = sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.nan)
    return pd.DataFrame(means, dtype="float32").rename(columns={0: "rate_bpm"})


def _targets(
    rows: Sequence[_Row], sources: Sequence[Source], settings: FeatureSettings
) -> tuple[Samples, pd.DataFrame]:
    """The pressures of each row, and the marks that smoothing and augmentation call for."""
    pressures, marks = np.array([row.pressures for row in rows], float), pd.DataFrame(index=range(len(rows)))
    if not (settings.smooth_cuff or settings.augment):
        return pressures, marks
    members = defaultdict(list)
    for position, row in enumerate(rows):
        if not np.isnan(row.window.time_s):
            members[row.source.id].append(position)
    times_s = {key: np.array([rows[i].window.time_s for i in positions]) for key, positions in members.items()}
    smoothed = np.full_like(pressures, np.nan)
    for key, curves in smoothed_pressures(sources, times_s, settings).items():
        smoothed[members[key]] = curves
    added = np.array([row.role == AUGMENTED for row in rows])
    pressures[added] = smoothed[added]
    if settings.augment:
        marks["role"] = [row.role for row in rows]
    marks[list(SMOOTHED)] = np.where(added[:, None] | settings.smooth_cuff, smoothed, np.nan)
    return pressures, marks


def _attrition(
    sources: Sequence[Source],
    results: Mapping[str, RecordFeatures],
    failed: Mapping[str, str],
    kept: Sequence[_Row],
    dropped: Sequence[tuple[_Row, str]],
    unusable: Sequence[Loss],
) -> tuple[pd.DataFrame, dict[str, tuple[int, int]]]:
    """A reading is a row that the table could have had: a cuff reading, or a window of an arterial line."""
    readings = [*unusable, *(Loss(READINGS, why, r.source.name, r.source.id, 1, *r.window.span) for r, why in dropped)]
    seen = {row.reading for row in kept} | {row.reading for row, _ in dropped}
    orphans = {r.id: s for s in sources if s.id in failed for r in s.readings if r.id not in seen}
    readings += [Loss(READINGS, failed[s.id], s.name, s.id) for s in orphans.values()]
    used = {s.id for row in kept for s, window in row.parts if window.counts.any() or not window.counts.size}
    causes: dict[str, Counter] = defaultdict(Counter)
    for loss in readings[len(unusable) :]:
        causes[str(loss.record_id)][loss.rule] += 1
    records = [
        Loss(
            RECORDS,
            failed.get(s.id) or max(causes[s.id], key=causes[s.id].__getitem__, default=POOR_SIGNAL),
            s.name,
            s.id,
        )
        for s in sources
        if s.id not in used
    ]
    n_scored = sum(row.role == SCORED for row in kept)
    totals = {RECORDS: (len(sources), len(used)), READINGS: (n_scored + len(readings), n_scored)}
    beats = []
    for kind, what in BEATS.items():
        found = [(s, results[s.id].losses[kind]) for s in sources if s.id in results and kind in results[s.id].losses]
        if found:
            totals[what] = sum(lost.n_beats for _, lost in found), sum(lost.n_good for _, lost in found)
        beats += [Loss(what, rule, s.name, s.id, n, *at) for s, lost in found for rule, (n, at) in lost.by_rule.items()]
    return pd.DataFrame([*records, *readings, *beats], columns=LOSS_COLUMNS), totals


def _omission_warnings(omitted: pd.DataFrame) -> Iterator[str]:
    for reason, cases in omitted.groupby("reason", sort=False):
        what = "record" if cases["time_s"].isna().all() else "window"
        yield f"{reason}: {counted(len(cases), what)} gave no row ({some_of(list(cases['record'].unique()))})."


def _group_warnings(groups: Mapping[str, str]) -> Iterator[str]:
    members = defaultdict(list)
    for subject, group in groups.items():
        members[group].append(subject)
    if members:
        sets = some_of([" = ".join(names) for names in members.values()])
        yield f"Some subjects have identical samples, so they must stay in one fold: {sets}."


def _smoothing_warnings(marks: pd.DataFrame, settings: FeatureSettings) -> Iterator[str]:
    if (settings.smooth_cuff or settings.augment) and marks[list(SMOOTHED)].isna().all(axis=None):
        yield "Nothing was smoothed or augmented: that needs a series of timed cuff readings within a record."


def _why_no_rows(omitted: pd.DataFrame) -> str:
    reason = Counter(omitted["reason"]).most_common(1)[0][0]
    causes = {
        NO_REFERENCE: "its records have no reference pressure. Add cuff readings, or mark a channel as arterial "
        "pressure, and check the setting `reference`.",
        NO_SIGNAL: "its records lack the signal that these features need. Correct the kinds of their channels on the "
        "Records page, or choose other features.",
        POOR_SIGNAL: "too few beats are good. See why in Review, then tune the preset or lower `min_good_pct`.",
        POOR_ARTERIAL: "too few beats of the arterial line are good. See why in Review, or add cuff readings.",
    }
    return f"The cohort gives no row of features: {causes.get(reason, reason + '.')}"
