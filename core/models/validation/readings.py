"""The reference pressures of a run: which rows train, which are scored, and what each is calibrated to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.describe import CLASS_NAMES, pressure_class
from core.features.table.calibration import EARLIER, RECALIBRATION, calibration_numbers
from core.features.table.feature_table import (
    AUGMENTED,
    BASELINES,
    CALIBRATION,
    IDENTIFIERS,
    SCORED,
    SMOOTHED,
    WINDOW_COLUMNS,
    FeatureTable,
)
from core.features.table.sources import MOST_CATEGORIES
from core.features.table.timeline import places_of, reading_turns
from core.models.estimators.personal import Personal
from core.models.recipe import BP_CLASS
from core.pressures import PRESSURE_COLUMNS

TEST_FOLD = 0
"""The fold of a separate test cohort's rows."""
PHASE = "phase"
LABEL = "label:"
"""Before the name of each of the table's `labels`, which could else clash with a column of ours."""


def readings_of(table: FeatureTable, curves: Sequence[Personal], placed: bool = False) -> pd.DataFrame:
    """Identifiers, pressures, `role`, `group`, the window, times, labels, and the transit times that `curves` need.

    If the user has `placed` the calibration, in a phase or a span, its readings fit the curves.
    """
    rows = table.rows.reset_index(drop=True)
    readings = rows.reindex(columns=[*IDENTIFIERS, *PRESSURE_COLUMNS])
    readings = readings.join(table.marks.filter([*BASELINES, *SMOOTHED]).reset_index(drop=True))
    readings = readings.assign(role=table.roles(), group=np.asarray(table.group_labels(), str))
    if curves:
        readings["reading_id"] = table.reading_ids()
    if len(table.windows):
        readings = readings.join(table.windows.filter(WINDOW_COLUMNS).reset_index(drop=True))
    readings = readings.join(table.labels.reset_index(drop=True).add_prefix(LABEL))
    measured = table.uncalibrated.reset_index(drop=True) if len(table.uncalibrated) else rows
    for curve in curves:
        readings[curve.transit_time] = measured.get(curve.transit_time, np.nan)
    if curves and placed:
        readings["placed_calibration"] = readings["role"] == CALIBRATION
    for curve in curves:
        fitted = readings["reading_id"][first_readings(readings, curve)]
        readings.loc[readings["reading_id"].isin(fitted), "role"] = CALIBRATION
    return readings.join(_times(table, readings["role"].to_numpy(str)))


def _times(table: FeatureTable, roles: np.ndarray) -> pd.DataFrame:
    """When each row was taken: among its subject's rows, since the calibration that it is measured from, and by day."""
    places, marks = places_of(table), table.marks.reset_index(drop=True)
    numbers, calibrates = calibration_numbers(places, roles), np.isin(roles, [CALIBRATION, RECALIBRATION])
    makes = (numbers + (roles == RECALIBRATION))[calibrates]
    ended_min = places["elapsed_min"][calibrates].groupby([places["subject"][calibrates], makes]).max()
    ended_min = ended_min.reindex(pd.MultiIndex.from_arrays([places["subject"], numbers]))
    times = places[["order", "elapsed_min"]].assign(
        calibration_number=numbers,
        since_calibration_min=(places["elapsed_min"] - ended_min.to_numpy(float)).clip(lower=0),
        hour=marks["hour"] if "hour" in marks else marks.get("clock_s", np.nan) / 3600 % 24,
    )
    if calibrates.any() and places["elapsed_min"].isna().all():
        times["reading_number"] = places["order"] + 1.0
    return times


def first_readings(readings: pd.DataFrame, curve: Personal) -> np.ndarray:
    """Which rows fit their subject's curve."""
    real = ~readings["role"].isin([AUGMENTED, EARLIER]) & (readings[curve.transit_time] > 0)
    if "placed_calibration" in readings:
        return (real & readings["placed_calibration"]).to_numpy()
    usable = (real & readings[list(PRESSURE_COLUMNS)].notna().any(axis=1)).to_numpy()
    return (reading_turns(readings, usable) <= curve.calibration_readings).to_numpy()


def is_scored(readings: pd.DataFrame, column: str) -> np.ndarray:
    return ((readings["role"] == SCORED) & readings[column].notna()).to_numpy() & _has_calibration(readings, column)


def training_target(readings: pd.DataFrame, column: str) -> np.ndarray:
    """The smoothed pressure where there is one; NaN on a row that cannot train."""
    smoothed = readings.get(f"smoothed_{column}", readings[column]).fillna(readings[column])
    can_train = _has_calibration(readings, column) & (readings["role"] != EARLIER).to_numpy()
    return np.where(can_train, smoothed.to_numpy(float), np.nan)


def calibration_of(readings: pd.DataFrame, column: str) -> np.ndarray:
    return np.broadcast_to(np.asarray(readings.get(f"baseline_{column}", np.nan), float), len(readings))


def label_names(readings: pd.DataFrame) -> list[str]:
    return [name.removeprefix(LABEL) for name in readings.columns if name.startswith(LABEL)]


def strata_of(readings: pd.DataFrame, subjects: pd.DataFrame, group_by: str) -> pd.Series:
    """For each row, the group whose model estimates it. A class by the scored pressure would give that away."""
    if group_by == BP_CLASS:
        systolic, diastolic = calibration_of(readings, "sbp_mmhg"), calibration_of(readings, "dbp_mmhg")
        if np.isnan([systolic, diastolic]).all():
            raise InputError(
                f"One model per {BP_CLASS} needs each subject's pressure at calibration, since a class taken from the "
                "scored readings would give them away. Choose a calibration, or another validation.group_by."
            )
        names = np.array([*map(str.lower, CLASS_NAMES), "unknown"])
        return pd.Series(names[pressure_class(systolic, diastolic)], readings.index)
    if LABEL + group_by in readings:
        strata = readings[LABEL + group_by]
    elif group_by in subjects:
        strata = readings["subject"].map(subjects[group_by].dropna().astype(str))
    else:
        known = ", ".join([*map(str, subjects.columns), *label_names(readings), BP_CLASS])
        raise InputError(
            f"Neither the subjects nor the readings have a column named {group_by}. Set validation.group_by to one "
            f"of: {known}."
        )
    strata = strata.fillna("unknown").astype(str)
    if not 2 <= (count := strata.nunique()) <= MOST_CATEGORIES:
        raise InputError(
            f"One model per group needs 2 to {MOST_CATEGORIES} groups, and {group_by} has {count}. Set "
            "validation.group_by to another column."
        )
    return strata


def _has_calibration(readings: pd.DataFrame, column: str) -> np.ndarray:
    """Which rows have a calibration pressure; all of them in a run that needs none."""
    missing = np.isnan(calibration_of(readings, column))
    return ~missing | missing.all()
