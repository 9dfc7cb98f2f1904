"""Calibration to each subject's baseline (Finnegan 2023, equation 6; Cisnal 2024)."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE, hybrid_change
from core.features.settings import Calibration, FeatureSettings
from core.features.table.feature_table import (
    AUGMENTED,
    BASELINES,
    CALIBRATION,
    IDENTIFIERS,
    LOSS_COLUMNS,
    SCORED,
    FeatureTable,
)
from core.features.table.losses import NO_BASELINE, READINGS, Loss
from core.pressures import PRESSURE_COLUMNS
from core.record import Mask

USED_TO_CALIBRATE = "Used to calibrate, so never scored"
ROUNDING = 1e-4
"""Of a column's size: what a file's digits may leave of a mean that was zero."""


def calibrate(table: FeatureTable, settings: FeatureSettings, relative: Collection[str] | None = None) -> FeatureTable:
    """Mark each subject's first readings, and add their mean pressures as features. The targets stay in mmHg.

    `relative` names the features to divide by their baseline, as they were in the table that trained a model.
    A subject's records count in the order in which the table has them. A table that is calibrated already stays so.
    """
    if CALIBRATION in table.roles():
        changed = holds_changes(table.rows[list(table.features)], table.rows["subject"], table.roles())
        return replace(table, relative=_relative(table.features, settings.calibration) if changed else ())
    if settings.calibration.method == "none":
        return table
    rows = table.rows.drop(columns=list(BASELINES), errors="ignore").reset_index(drop=True)
    names = [name for name in table.features if name not in BASELINES]
    calibrates = _calibrating(table, settings.calibration)
    roles = np.where(calibrates, CALIBRATION, np.where(table.roles() == AUGMENTED, AUGMENTED, SCORED))
    if not (roles == SCORED).any():
        raise InputError(
            "Calibration uses up every reading, so none is left to score. It needs later readings of the same "
            "subjects: shorten the baseline, or set features.calibration.method to none."
        )

    def at_baseline(values: pd.DataFrame) -> pd.DataFrame:
        means = values[calibrates].groupby(rows["subject"][calibrates]).mean()
        return means.reindex(rows["subject"]).reset_index(drop=True)

    pressures = at_baseline(rows.reindex(columns=PRESSURE_COLUMNS).astype(float)).set_axis(BASELINES, axis=1)
    marks = table.marks.reset_index(drop=True).reindex(rows.index).assign(role=roles, **dict(pressures.items()))
    table = replace(_with_losses(table, calibrates, roles), marks=marks)
    if settings.calibration.method == "hybrid":
        varying = [name for name in names if not _describes_subject(name, table)]
        values = rows[varying].astype(float)
        filled = table.reasons.notna().reindex(index=rows.index, columns=varying, fill_value=False)
        baseline = at_baseline(values.mask(filled))  # a filled value may come from long after the baseline
        relative = _relative(varying, settings.calibration) if relative is None else relative
        divided = [name for name in varying if name in relative]
        changes = (values - baseline) / baseline[divided].reindex(columns=varying, fill_value=1.0)
        changes = changes.where(np.isfinite(changes))
        reasons = _with_reason(table.reasons, changes.isna() & values.notna())
        table = replace(table, relative=tuple(divided), uncalibrated=rows[names], reasons=reasons)
        if unknown := [name for name in settings.calibration.relative_columns if name not in varying]:
            note = f"features.calibration.relative_columns names {unknown[0]}, but no such column varies here."
            table = replace(table, warnings=(*table.warnings, note))
        rows = pd.concat([rows.drop(columns=varying), changes], axis=1)[list(rows)]
    added = pressures[[name for name in BASELINES if name not in settings.exclude]]
    return replace(table, rows=pd.concat([rows, added], axis=1), features=(*names, *added))


def holds_changes(features: pd.DataFrame, subjects: pd.Series, roles: np.ndarray) -> bool:
    """Whether calibration was hybrid, which a file does not say. Changes average zero over the baseline."""
    varying = features.loc[:, features.groupby(subjects).nunique().max() > 1]
    at_baseline = varying[roles == CALIBRATION].groupby(subjects).mean().abs().median()  # filled values may stray
    return bool((at_baseline / varying.abs().mean()).median() <= ROUNDING)


def reading_turns(places: pd.DataFrame, usable: Mask) -> pd.Series:
    """For each usable row, which of its subject's readings it stands for, from 1; else NaN.

    `places` has the identifiers and `reading_id`. Records count in the order of the table, and by time within each.
    """
    own = places[usable]
    own = own.assign(record=own.groupby(["subject", "record"], sort=False, dropna=False).ngroup())
    own = own.sort_values(["record", "time_s"], kind="stable", na_position="first")
    turns = (~own.duplicated(["subject", "reading_id"])).groupby(own["subject"]).cumsum()
    return turns.groupby([own["subject"], own["reading_id"]]).transform("first").reindex(places.index)


def _calibrating(table: FeatureTable, calibration: Calibration) -> Mask:
    """With no reading in the first minutes, the first reading calibrates, as in the paper."""
    places = table.rows.reindex(columns=IDENTIFIERS).assign(reading_id=table.reading_ids()).reset_index(drop=True)
    if len(table.windows):
        places["record"] = table.windows["record_id"].to_numpy()
    real = (table.roles() != AUGMENTED) & table.rows.filter(PRESSURE_COLUMNS).notna().any(axis=1).to_numpy()
    turns = reading_turns(places, real)
    if calibration.baseline == "first-readings":
        return (turns <= calibration.readings).to_numpy()
    record = pd.Series(pd.factorize(places["record"])[0])
    in_first_record = record == record.where(turns == 1).groupby(places["subject"]).transform("first")
    return real & ((turns == 1) | (in_first_record & (places["time_s"] <= 60 * calibration.period_min))).to_numpy()


def _relative(names: Sequence[str], calibration: Calibration) -> tuple[str, ...]:
    ours = {name for name in names if name in CATALOGUE and hybrid_change(name) == "relative"}
    return tuple(name for name in names if name in ours or name in calibration.relative_columns)


def _describes_subject(name: str, table: FeatureTable) -> bool:
    """Such a column cannot change from its baseline, so it stays as it is."""
    if name in CATALOGUE:
        return hybrid_change(name) == "none"
    return bool(table.rows[name].groupby(table.rows["subject"]).nunique().max() <= 1)


def _with_reason(reasons: pd.DataFrame, lost: pd.DataFrame) -> pd.DataFrame:
    columns = dict(reasons.items())
    for name in lost.columns[lost.any()]:
        known = reasons[name].astype(object) if name in reasons else pd.Series(None, lost.index, object)
        columns[name] = known.mask(lost[name] & known.isna(), NO_BASELINE).astype("category")
    return pd.DataFrame(columns, index=lost.index)


def _with_losses(table: FeatureTable, calibrates: Mask, roles: np.ndarray) -> FeatureTable:
    subjects = table.rows["subject"]
    unscored = subjects.nunique() - subjects[roles == SCORED].nunique()
    note = f"Calibration leaves {unscored} of {subjects.nunique()} subjects with no reading to score."
    table = replace(table, warnings=(*table.warnings, note)) if unscored else table
    if READINGS not in table.totals:
        return table
    used = table.windows[calibrates].assign(record=table.rows["record"][calibrates]).to_dict("records")
    losses = [Loss(READINGS, USED_TO_CALIBRATE, w["record"], w["record_id"], 1, w["start_s"], w["end_s"]) for w in used]
    return replace(
        table,
        losses=pd.DataFrame([*table.losses.itertuples(index=False), *losses], columns=LOSS_COLUMNS),
        totals=table.totals | {READINGS: (table.totals[READINGS][0], int((roles == SCORED).sum()))},
    )
