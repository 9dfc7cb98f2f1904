"""Testing a transit-time model: each subject's curve is fitted to their first readings, and scored on the rest."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.table.calibration import RECALIBRATION
from core.features.table.feature_table import AUGMENTED, CALIBRATION
from core.models.estimators.personal import FirstReadings, Personal, fit_curve
from core.models.estimators.transit import Population
from core.models.inner_cv import Targets
from core.models.sampling import some_rows
from core.models.validation.folds import (
    Examples,
    FoldResult,
    Learner,
    bare_result,
    from_demographics,
    half_width,
    without_sensor,
)
from core.models.validation.plan import AS_PUBLISHED, FoldId, Plan
from core.models.validation.readings import TEST_FOLD, first_readings
from core.parameters import Parameters
from core.pressures import PRESSURES, pressure_column


@dataclass(frozen=True)
class People:
    """Rows to estimate. Of their pressures, only those at calibration are here."""

    examples: Examples
    """Their one feature is the transit time, as measured."""
    calibrations: list[FirstReadings]
    person: np.ndarray
    """For each row, which calibration is theirs."""


def calibrations_of(
    readings: pd.DataFrame, chosen: np.ndarray, fitting: np.ndarray, curve: Personal, target: str, heights_cm: pd.Series
) -> tuple[list[FirstReadings], np.ndarray]:
    """The readings behind each curve that the chosen rows need, and for each of those rows which curve is theirs.

    A reading that calibrates again joins a fitted curve's readings, and replaces those of a population model.
    """
    again = (readings["role"] == RECALIBRATION).to_numpy() & ~fitting
    which, cases = pd.MultiIndex.from_frame(readings.loc[chosen, ["subject", "calibration_number"]]).factorize()
    members = readings[fitting | again].sort_values("order", kind="stable").groupby("subject").groups
    columns = {name: readings[pressure_column(name)].to_numpy(float) for name in PRESSURES}
    transit_ms, numbers = readings[curve.transit_time].to_numpy(float), readings["calibration_number"].to_numpy()
    calibrations = []
    for subject, number in cases:
        rows = np.asarray(members[subject])
        rows = rows[fitting[rows] | (numbers[rows] < number)]
        renewed = bool(again[rows[-1]])
        rows = rows[-1:] if renewed and isinstance(curve, Population) else rows
        pressures = {name: values[rows] for name, values in columns.items()}
        calibrations.append(FirstReadings(target, transit_ms[rows], pressures, float(heights_cm[rows[0]]), renewed))
    return calibrations, which


def curve_estimates(
    calibrations: list[FirstReadings], which: np.ndarray, transit_ms: np.ndarray, curve: Parameters
) -> tuple[np.ndarray, str]:
    """In mmHg, NaN where there is none; and why the last curve could not be fitted."""
    estimates, refusal = np.full(len(transit_ms), np.nan), ""
    for number, calibration in enumerate(calibrations):
        rows = (which == number) & (transit_ms > 0)
        try:
            with np.errstate(all="ignore"):  # what overflows is no estimate
                estimates[rows] = fit_curve(curve, calibration)(transit_ms[rows])
        except InputError as error:
            refusal = str(error)
    return np.where(np.isfinite(estimates), estimates, np.nan), refusal


def curve_arguments(plan: Plan, which: FoldId) -> tuple[People, Targets, People, Learner, np.ndarray, int]:
    """For `run_curves`. As published, a person's own curve is fitted to all of their readings (Finnegan 2021).

    A population model starts from the first readings either way.
    """
    learner, readings, column = plan.learner(which), plan.readings, pressure_column(which.target)
    curve = cast(Personal, learner.estimator)
    ours, in_fold = (readings["fold"] != TEST_FOLD).to_numpy(), (readings["fold"] == which.fold).to_numpy()
    first = fitting = first_readings(readings, curve) & readings[column].notna().to_numpy()
    if which.protocol == AS_PUBLISHED:
        known = readings[[column, curve.transit_time]].notna().all(axis=1) & (readings["role"] != AUGMENTED)
        in_fold, fitting = ours, first if isinstance(curve, Population) else known.to_numpy()
    own = readings.sort_values("order", kind="stable")
    subject, given = own["subject"], own[column].where(own["role"].isin([CALIBRATION, RECALIBRATION]))
    at_first = readings["subject"].map(readings[first].groupby("subject")[column].mean())
    renewed = given.where(own["role"] == RECALIBRATION).groupby(subject).ffill()
    at_first = renewed.reindex(readings.index).fillna(at_first).to_numpy(float)
    latest, usual = (
        given.groupby(subject).ffill(),
        given.where(own["role"] == CALIBRATION).groupby(subject).transform("mean"),
    )
    pressures = np.column_stack([at_first, latest.sort_index() - at_first, usual.sort_index() - at_first])
    scored = plan.scored_by(which.target, which.model)

    def people(chosen: np.ndarray) -> People:
        heights_cm, examples = plan.demographics["height_cm"], plan.examples(which.target, chosen)
        examples = replace(
            examples,
            features=readings.loc[chosen, [curve.transit_time]].to_numpy(float),
            calibration=at_first[chosen],
            context=np.column_stack([examples.context, pressures[chosen]]),
        )
        return People(examples, *calibrations_of(readings, chosen, fitting, curve, which.target, heights_cm))

    others = scored & ours & ~in_fold
    change = (readings[column].to_numpy(float) - at_first)[others]
    used = np.array(plan.feature_names) == curve.transit_time
    return people(others), Targets(change, change), people(scored & in_fold), learner, used, plan.recipe.shap.max_rows


def run_curves(
    others: People, targets: Targets, held_out: People, learner: Learner, used: np.ndarray, most_explained: int
) -> FoldResult:
    """The other subjects size the interval and teach the rival. All of the change is the transit time's share."""
    examples, (changes, refusal) = held_out.examples, _changes(held_out, learner)
    changes_of_others = _changes(others, learner)[0]
    if refusal and np.isnan(changes).all() and np.isnan(changes_of_others).all():
        raise InputError(refusal)
    estimates, errors = np.nan_to_num(changes), np.nan_to_num(changes_of_others) - targets.scored
    explained = some_rows(len(estimates), most_explained, learner.seed)
    return replace(
        bare_result(examples, estimates, targets),
        demographic_baseline=from_demographics(others.examples, targets, examples, learner),
        no_sensor=without_sensor(others.examples, targets, examples, learner),
        half_width_mmhg=half_width(errors, others.examples.groups, learner.interval_pct),
        explained_rows=examples.rows[explained],
        shap_mmhg=np.outer(estimates[explained], used),
        component_scores=np.zeros((len(explained), 0)),
        base_mmhg=0.0,
        selected=used,
        tuned={"readings_without_curve": int(np.isnan(changes).sum())},
    )


def _changes(people: People, learner: Learner) -> tuple[np.ndarray, str]:
    """The estimated change since calibration, NaN where there is none, and why the last curve could not be fitted."""
    transit_ms = people.examples.features[:, 0]
    estimates, refusal = curve_estimates(people.calibrations, people.person, transit_ms, learner.estimator)
    return estimates - people.examples.calibration, refusal
