"""Testing a transit-time model: each subject's curve is fitted to their first readings, and scored on the rest."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from core.errors import InputError
from core.features.table.feature_table import AUGMENTED
from core.models.estimators import estimators
from core.models.estimators.personal import FirstReadings, Personal
from core.models.estimators.transit import Population
from core.models.inner_cv import Targets
from core.models.sampling import some_rows
from core.models.validation.folds import Examples, FoldResult, Learner, bare_result, from_demographics, half_width
from core.models.validation.plan import AS_PUBLISHED, FoldId, Plan
from core.models.validation.readings import TEST_FOLD, first_readings
from core.pressures import PRESSURE_COLUMNS, pressure_column


@dataclass(frozen=True)
class People:
    """Rows to estimate. Of their pressures, only those at calibration are here."""

    examples: Examples
    """Their one feature is the transit time, as measured."""
    calibrations: list[FirstReadings]
    person: np.ndarray
    """For each row, which calibration is theirs."""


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
    at_first = readings["subject"].map(readings[first].groupby("subject")[column].mean()).to_numpy(float)
    scored = plan.scored_by(which.target, which.model)

    def people(chosen: np.ndarray) -> People:
        names, person = np.unique(readings["subject"][chosen].to_numpy(str), return_inverse=True)
        own = dict(iter(readings[fitting & readings["subject"].isin(names)].groupby("subject")))
        calibrations = [
            FirstReadings(
                which.target,
                own[name][curve.transit_time].to_numpy(float),
                {target.removesuffix("_mmhg"): own[name][target].to_numpy(float) for target in PRESSURE_COLUMNS},
                float(plan.demographics["height_cm"][own[name].index[0]]),
            )
            for name in names
        ]
        transit_ms = readings.loc[chosen, [curve.transit_time]].to_numpy(float)
        examples = replace(plan.examples(which.target, chosen), features=transit_ms, calibration=at_first[chosen])
        return People(examples, calibrations, person)

    others = scored & ours & ~in_fold
    change = (readings[column].to_numpy(float) - at_first)[others]
    used = np.array(plan.feature_names) == curve.transit_time
    return people(others), Targets(change, change), people(scored & in_fold), learner, used, plan.recipe.shap.max_rows


def run_curves(
    others: People, targets: Targets, held_out: People, learner: Learner, used: np.ndarray, most_explained: int
) -> FoldResult:
    """The other subjects only size the interval. All of the change since calibration is the transit time's share."""
    examples, (changes, refusal) = held_out.examples, _changes(held_out, learner)
    changes_of_others = _changes(others, learner)[0]
    if refusal and np.isnan(changes).all() and np.isnan(changes_of_others).all():
        raise InputError(refusal)
    estimates, errors = np.nan_to_num(changes), np.nan_to_num(changes_of_others) - targets.scored
    explained = some_rows(len(estimates), most_explained, learner.seed)
    return replace(
        bare_result(examples, estimates, targets),
        demographic_baseline=from_demographics(others.examples, targets, examples, learner),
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
    transit_ms, refusal = people.examples.features[:, 0], ""
    estimates = np.full(len(transit_ms), np.nan)
    for number, calibration in enumerate(people.calibrations):
        rows = (people.person == number) & (transit_ms > 0)
        try:
            with np.errstate(all="ignore"):  # what overflows is no estimate
                estimates[rows] = estimators.run(learner.estimator, calibration)(transit_ms[rows])
        except InputError as error:
            refusal = str(error)
    return np.where(np.isfinite(estimates), estimates - people.examples.calibration, np.nan), refusal
