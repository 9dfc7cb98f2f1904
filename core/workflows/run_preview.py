"""What a run would be, before it starts: its size, its time, and what cannot work."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE
from core.features.settings import FeatureSettings
from core.features.table.calibration import calibrate
from core.features.table.feature_table import AUGMENTED, IDENTIFIERS, FeatureTable
from core.features.table.labels import row_labels
from core.features.table.sources import Reading, Source, subject_features
from core.jobs.local import worker_count
from core.models.preparation import prepared_names
from core.models.recipe import Recipe
from core.models.table_file import read_feature_table
from core.models.validation.cost import fold_cost_s
from core.models.validation.plan import Plan, make_plan, with_test_cohort
from core.models.validation.readings import PHASE, TEST_FOLD
from core.pressures import PRESSURE_COLUMNS
from core.signals.preset import Preset
from core.store.cohorts import Cohort, subject_table
from core.store.memory import kept_in_memory
from core.store.records import list_records
from core.store.workspace import Workspace
from core.workflows.feature_table import (
    COST_PER_CHANNEL_HOUR_S,
    COST_PER_RECORD_S,
    cached_feature_table,
    cohort_sources,
    feasible_settings,
    own_beat_columns,
)

START_S = 5
"""For the processes to start and load their libraries."""
LARGEST_PREVIEW_BYTES = 30_000_000
COLUMNS_PER_DETECTION = 300
"""Measuring about this many features takes as long as finding the beats."""
STAND_IN = "features still to be measured"
TRANSIT_TIMES = {"pat_ms": {"ecg", "ppg"}, "ptt_ms": {"ecg", "ppg", "icg"}}


@dataclass(frozen=True)
class RunPreview:
    n_subjects: int = 0
    n_rows: int = 0
    n_features: int = 0
    n_folds: int = 0
    seconds: float = 0
    measured: bool = True
    """If not, the counts are upper bounds, since poor signal has yet to cost its rows."""
    problem: str = ""
    """Why the run cannot work."""
    notes: tuple[str, ...] = ()


def cohort_preview(
    workspace: Workspace, cohort: Cohort, recipe: Recipe, preset: Preset, test_cohort: Cohort | None = None
) -> RunPreview:
    """It reads no sample. The run's own checks are made on the rows that the cohort can be expected to give."""
    try:
        table, measuring_s = _table(workspace, cohort, recipe, preset)
        plan = make_plan(table, recipe, cohort.name)
        names, notes = plan.feature_names, plan.warnings
        if measuring_s:
            further = [name for name in table.features if name not in CATALOGUE and name != STAND_IN]
            names = prepared_names([*recipe.features.catalogue_names(), *further], recipe.preparation)
        if test_cohort:
            other, more_s = _table(workspace, test_cohort, recipe, preset)
            measuring_s += more_s
            if measuring_s:  # made-up values say nothing about which features it lacks
                other = replace(other, rows=other.rows.assign(**{plan.features.columns[0]: 0.0}))
            plan = with_test_cohort(plan, other, test_cohort.name)
            notes = notes if measuring_s else plan.warnings
    except InputError as error:
        return RunPreview(problem=str(error))
    return _preview(plan, len(names), measuring_s, notes)


def table_preview(path: Path, recipe: Recipe) -> RunPreview:
    if path.stat().st_size > LARGEST_PREVIEW_BYTES:
        return RunPreview(notes=(f"{path.name} is large, so it is checked when the run starts.",))
    try:
        table, left_out = _read_once(path, recipe.features)
        plan = make_plan(table, recipe, path.name, left_out)
    except InputError as error:
        return RunPreview(problem=str(error))
    notes = (*plan.warnings, *(f"Left out: {name} {reason}." for name, reason in plan.left_out.items()))
    return _preview(plan, len(plan.feature_names), 0, notes)


_read_once = kept_in_memory(maxsize=2)(read_feature_table)


class StudyDesign(NamedTuple):
    recommended_recipe: str
    """`tracking` if most subjects have repeated readings, else `default`."""
    phases: list[str]
    """Those in which a reading lies."""


def study_design(workspace: Workspace, data: Cohort | Path) -> StudyDesign:
    """Of a cohort or a feature table. It reads no sample."""
    if isinstance(data, Cohort):
        expected = list(_expected_rows(cohort_sources(workspace, data.id), FeatureSettings()))
        return _design(pd.Series([source.subject for source, _ in expected]), _labels(expected, ())[0])
    with suppress(InputError):  # the preview says why
        if data.stat().st_size <= LARGEST_PREVIEW_BYTES:
            table = _read_once(data, FeatureSettings())[0]
            return _design(table.rows["subject"][~pd.Series(table.reading_ids()).duplicated()], table.labels)
    return StudyDesign("default", [])


def has_repeats(subject_of_reading: pd.Series) -> bool:
    return bool((subject_of_reading.value_counts() > 1).mean() >= 0.5)


def _design(subject_of_reading: pd.Series, labels: pd.DataFrame) -> StudyDesign:
    repeated = has_repeats(subject_of_reading)
    return StudyDesign(
        "tracking" if repeated else "default", list(labels[PHASE].dropna().unique()) if PHASE in labels else []
    )


def _labels(expected: Sequence[tuple[Source, Reading]], features: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    return row_labels([([source], reading.time_s, reading.id) for source, reading in expected], features)


def _preview(plan: Plan, n_features: int, measuring_s: float, notes: tuple[str, ...]) -> RunPreview:
    ours = plan.readings[(plan.readings["fold"] != TEST_FOLD) & (plan.readings["role"] != AUGMENTED)]
    work_s = measuring_s + sum(fold_cost_s(plan, which, n_features) for which in plan.folds)
    counts = ours["subject"].nunique(), len(ours), n_features, plan.n_folds
    return RunPreview(*counts, START_S + work_s / worker_count(), not measuring_s, notes=notes)


def _table(workspace: Workspace, cohort: Cohort, recipe: Recipe, preset: Preset) -> tuple[FeatureTable, float]:
    """The cached table; else one with the expected rows and made-up values, and the seconds to measure the real one."""
    settings = recipe.features
    if (known := cached_feature_table(workspace, cohort.id, preset, settings)) is not None:
        return known, 0
    records, subjects = list_records(workspace, cohort.id), subject_table(workspace, cohort.id)
    settings = feasible_settings(records, settings)
    expected = list(_expected_rows(cohort_sources(workspace, cohort.id), settings))
    heads = [(source.subject, source.name, reading.time_s, *reading.pressures) for source, reading in expected]
    rows = pd.DataFrame(heads, columns=[*IDENTIFIERS, *PRESSURE_COLUMNS])
    if rows.empty:
        raise InputError(
            f"{cohort.name} has no pressure to learn from. "
            "Add cuff readings on the Records page, whose Checks tab lists any that cannot be used."
        )
    kinds, families = {channel.kind for record in records for channel in record.channels}, settings.signal_families()
    given = {channel.beat_column for record in records for channel in record.channels}
    lacking = [family for family in families if not set(family.signals[:2]) <= kinds]
    lacking = [family for family in lacking if family.name != "timing" or given.isdisjoint(family.names)]
    notes = [f"{cohort.name} lacks the signals for these features: {family.title}." for family in lacking]
    if lacking and not any(family.table_for(kinds) in kinds for family in families):
        raise InputError(f"{notes[0]} Choose other features, or correct the channels' kinds on the Records page.")
    own, warnings = subject_features(subjects, settings, own_beat_columns(*records))
    if not families and own.columns.empty:
        raise InputError("No feature is chosen. Pick at least one family of features.")
    delays = [name for name, needs in TRANSIT_TIMES.items() if needs <= kinds or name in given]
    delays = [name for name in delays if name in settings.catalogue_names()]
    names = (STAND_IN, *delays, *own.columns[own.notna().any()])
    rows[list(names)] = np.random.default_rng(0).integers(1, 10**6, (len(rows), len(names)))
    labels, marks = _labels(expected, names)
    table = FeatureTable(rows, names, subjects=subjects, warnings=(*notes, *warnings), marks=marks, labels=labels)
    hours = sum(record.duration_s * len(record.channels) for record in records) / 3600
    hour_s = COST_PER_CHANNEL_HOUR_S * (1 + len(settings.catalogue_names()) / COLUMNS_PER_DETECTION)
    return calibrate(table, settings), COST_PER_RECORD_S * len(records) + hour_s * hours


def _expected_rows(sources: Sequence[Source], settings: FeatureSettings) -> Iterator[tuple[Source, Reading]]:
    """An arterial line's pressures are not known yet, so made-up ones that move stand in."""
    seen = set()
    for source in sources:
        plan = source.plan(settings)
        for number, (time_s, _) in enumerate(plan.end_to_end(settings.window_s)):
            yield source, Reading(-1, time_s, tuple(mmhg + 20 * (number % 2) for mmhg in (120.0, 93.0, 80.0)))
        for reading in source.readings if plan.reading_times_s or plan.whole else ():
            if settings.pool == "record" or reading.id not in seen:
                yield source, reading
            seen.add(reading.id)
