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
    LOSS_COLUMNS,
    SCORED,
    FeatureTable,
)
from core.features.table.losses import NO_BASELINE, READINGS, Loss
from core.features.table.timeline import places_of, reading_turns
from core.pressures import PRESSURE_COLUMNS
from core.record import Mask
from core.wording import some_of

EARLIER, RECALIBRATION = "before-calibration", "recalibration"
"""Two more roles. A row that calibrates again is itself measured from the calibration before it."""
UNSCORED = {
    CALIBRATION: "Used to calibrate, so never scored",
    RECALIBRATION: "Used to calibrate again, so never scored",
    EARLIER: "Before any calibration, so never scored",
}
ROUNDING = 1e-4
"""Of a column's size: what a file's digits may leave of a mean that was zero."""
ROUNDING_MIN = 1e-6


def calibrate(table: FeatureTable, settings: FeatureSettings, relative: Collection[str] | None = None) -> FeatureTable:
    """Mark the readings that calibrate each subject, and add their mean pressures as features. Targets stay in mmHg.

    `relative` names the features to divide by their baseline, as they were in the table that trained a model.
    A subject's records count in the order in which the table has them. A table that is calibrated already stays so.
    """
    if CALIBRATION in table.roles():
        changed = holds_changes(table.rows[list(table.features)], table.rows["subject"], table.roles())
        relative = _relative(table.features, settings.calibration) if changed else ()
        return replace(table, relative=relative, warnings=(*table.warnings, *_ignored(table, settings.calibration)))
    if settings.calibration.method == "none":
        return table
    rows = table.rows.drop(columns=list(BASELINES), errors="ignore").reset_index(drop=True)
    names = [name for name in table.features if name not in BASELINES]
    places = places_of(table)
    roles = _roles(table, places, settings.calibration)
    if not (roles == SCORED).any():
        advice = "calibrate again less often" if RECALIBRATION in roles else "shorten the baseline"
        raise InputError(
            "Calibration uses up every reading, so none is left to score. It needs later readings of the same "
            f"subjects: {advice}, or set features.calibration.method to none."
        )
    calibrates, numbers = np.isin(roles, [CALIBRATION, RECALIBRATION]), calibration_numbers(places, roles)

    def at_baseline(values: pd.DataFrame) -> pd.DataFrame:
        makes = numbers + (roles == RECALIBRATION)
        means = values[calibrates].groupby([rows["subject"][calibrates], makes[calibrates]]).mean()
        return means.reindex(pd.MultiIndex.from_arrays([rows["subject"], numbers])).reset_index(drop=True)

    pressures = at_baseline(rows.reindex(columns=PRESSURE_COLUMNS).astype(float)).set_axis(BASELINES, axis=1)
    marks = table.marks.reset_index(drop=True).reindex(rows.index).assign(role=roles, **dict(pressures.items()))
    table = replace(_with_losses(table, roles), marks=marks)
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


def calibration_numbers(places: pd.DataFrame, roles: np.ndarray) -> np.ndarray:
    """For each row, which of its subject's calibrations it is measured from: 0 is the first."""
    own = places.assign(again=roles == RECALIBRATION).sort_values("order", kind="stable")
    begins = own["again"] & ~own.duplicated(["subject", "reading_id", "again"])
    return (begins.groupby(own["subject"]).cumsum() - own["again"]).reindex(places.index).to_numpy()


def _roles(table: FeatureTable, places: pd.DataFrame, calibration: Calibration) -> np.ndarray:
    added = table.roles() == AUGMENTED
    real = ~added & table.rows.filter(PRESSURE_COLUMNS).notna().any(axis=1).to_numpy()
    first = _calibrating(table, places, real, calibration)
    ends = places[["order", "elapsed_min"]][first].groupby(places["subject"]).max().reindex(places["subject"])
    later = places["order"].to_numpy() > ends["order"].to_numpy()
    again = _calibrating_again(places[real & later], ends["elapsed_min"].groupby(level=0).first(), calibration)
    cases = [first, added, real & places["reading_id"].isin(again).to_numpy(), ~later & calibration.is_placed]
    return np.select(cases, [CALIBRATION, AUGMENTED, RECALIBRATION, EARLIER], SCORED)


def _calibrating(table: FeatureTable, places: pd.DataFrame, real: Mask, calibration: Calibration) -> Mask:
    """With no reading in the first minutes, the first reading calibrates, as in the paper."""
    if calibration.baseline == "phase":
        return real & _first_occurrence(table, places, real, calibration.phase)
    if calibration.baseline == "span":
        start_min, end_min = calibration.start_min, calibration.start_min + calibration.period_min
        if not (inside := real & places["elapsed_min"].between(start_min, end_min).to_numpy()).any():
            raise InputError(
                f"No reading lies between minutes {start_min:g} and {end_min:g}, so nobody can be calibrated. Correct "
                "features.calibration.start_min and period_min, or calibrate on the first readings."
            )
        return inside
    turns = reading_turns(places, real)
    if calibration.baseline == "first-readings":
        return (turns <= calibration.readings).to_numpy()
    record = pd.Series(pd.factorize(places["record"])[0])
    in_first_record = record == record.where(turns == 1).groupby(places["subject"]).transform("first")
    return real & ((turns == 1) | (in_first_record & (places["time_s"] <= 60 * calibration.period_min))).to_numpy()


def _first_occurrence(table: FeatureTable, places: pd.DataFrame, real: Mask, name: str) -> Mask:
    """Each subject's first unbroken run of readings in this phase. It may go on through several records."""
    phases = _phases(table)
    known = sorted(phases[real].dropna().unique())
    if not known:
        raise InputError(
            "No reading lies in a phase, so none can calibrate. Add phases to the records, or a column named phase to "
            "the table, or choose another features.calibration.baseline."
        )
    matches = [name] if name in known else [each for each in known if each.casefold() == name.strip().casefold()]
    if not matches:
        fault = f"No reading lies in a phase named {name}" if name else "No phase is chosen to calibrate on"
        raise InputError(f"{fault}. Set features.calibration.phase to one of: {some_of(known)}.")
    occurrence = table.marks.reset_index(drop=True).get("occurrence", np.nan)
    own = places.assign(inside=phases.isin(matches), occurrence=occurrence)[real].sort_values("order", kind="stable")
    state = own[["inside", "occurrence"]].astype(float).fillna(0)
    run = state.groupby(own["subject"]).diff().ne(0).any(axis=1).groupby(own["subject"]).cumsum()
    first = run == run.where(own["inside"]).groupby(own["subject"]).transform("min")
    return first.reindex(places.index, fill_value=False).to_numpy()


def _calibrating_again(later: pd.DataFrame, first_ends_min: pd.Series, calibration: Calibration) -> list[int]:
    """The ids of the readings that calibrate again, among the `later` ones."""
    if not calibration.every_min or later.empty:
        return []
    if later["elapsed_min"].isna().all():
        raise InputError(
            "The readings have no times, so they cannot calibrate again every so many minutes. Add their times, or set "
            "features.calibration.every_min to 0."
        )
    found, due_min = [], (first_ends_min.fillna(0) + calibration.every_min).to_dict()
    in_order = later.sort_values("order", kind="stable")[["subject", "reading_id", "elapsed_min"]]
    for subject, reading_id, elapsed_min in in_order.itertuples(index=False):
        if elapsed_min >= due_min[subject] - ROUNDING_MIN:
            found.append(reading_id)
            due_min[subject] = elapsed_min + calibration.every_min
    return found


def _phases(table: FeatureTable) -> pd.Series:
    labels = table.labels.reset_index(drop=True).reindex(index=range(len(table.rows)), columns=["phase"])
    return labels["phase"].astype(object)


def _ignored(table: FeatureTable, calibration: Calibration) -> list[str]:
    """A warning if a table that is calibrated already shows that it was not done as the settings ask."""
    roles, wanted = table.roles(), calibration.phase.strip().casefold()
    if calibration.baseline == "phase":
        elsewhere = any(str(phase).casefold() != wanted for phase in _phases(table)[roles == CALIBRATION].unique())
    elif calibration.baseline == "span":
        minutes = places_of(table)["elapsed_min"][roles == CALIBRATION] - calibration.start_min
        elsewhere = not minutes.between(0, calibration.period_min).all()
    else:
        elsewhere = False
    if elsewhere or (calibration.every_min and RECALIBRATION not in roles):
        return [
            "The table was calibrated when it was written, and stays so: the calibration chosen here has no effect. "
            "Write it again with features.calibration.method set to none."
        ]
    return []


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


def _with_losses(table: FeatureTable, roles: np.ndarray) -> FeatureTable:
    subjects = table.rows["subject"]
    unscored = subjects.nunique() - subjects[roles == SCORED].nunique()
    note = f"Calibration leaves {unscored} of {subjects.nunique()} subjects with no reading to score."
    table = replace(table, warnings=(*table.warnings, note)) if unscored else table
    if READINGS not in table.totals:
        return table
    windows = table.windows.assign(record=table.rows["record"], role=roles)
    losses = [
        Loss(READINGS, UNSCORED[w["role"]], w["record"], w["record_id"], 1, w["start_s"], w["end_s"])
        for w in windows[np.isin(roles, list(UNSCORED))].to_dict("records")
    ]
    return replace(
        table,
        losses=pd.DataFrame([*table.losses.itertuples(index=False), *losses], columns=LOSS_COLUMNS),
        totals=table.totals | {READINGS: (table.totals[READINGS][0], int((roles == SCORED).sum()))},
    )
