"""The model to use on new people: a run's recipe, fitted once more to all of its subjects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from core.errors import InputError
from core.models.explanation import Explaining, Explanation
from core.models.own_slopes import OwnReadings
from core.models.preparation import Prepared
from core.models.recipe import Recipe
from core.models.results.run import Run
from core.models.validation.folds import estimate, explain_prepared, fit
from core.models.validation.plan import FoldId, Plan
from core.models.validation.readings import TEST_FOLD
from core.parameters import parse_parameters


@dataclass(frozen=True)
class FinalModel:
    """Arrays and fitted estimators only, so that it can be saved without code."""

    columns: list[str]
    low: np.ndarray
    high: np.ndarray
    """With `low`, the range of each column in training."""
    preparation: Prepared
    model: Any
    half_width_mmhg: float
    calibrated: bool
    background: np.ndarray
    """The prepared training rows, which only `explain` needs."""

    def predict(
        self, features: pd.DataFrame, calibration_mmhg: np.ndarray | float | None = None, own: OwnReadings | None = None
    ) -> pd.DataFrame:
        """`estimate`, `lower` and `upper` in mmHg. A column that is missing counts as missing values."""
        if self.calibrated and calibration_mmhg is None:
            raise InputError("This model estimates the change since calibration. Give calibration readings.")
        found = estimate(self.model, self.preparation, features.reindex(columns=self.columns).to_numpy(float), own)
        start_mmhg = np.asarray(calibration_mmhg, float) if self.calibrated else 0
        return with_interval(pd.Series(found + start_mmhg, features.index), self.half_width_mmhg)

    def explain(self, features: pd.DataFrame, own: OwnReadings | None = None) -> Explanation:
        """A column for each of the run's `feature_names`. Under calibration they add up to the change."""
        raw = features.reindex(columns=self.columns).to_numpy(float)
        return explain_prepared(self.model, self.preparation, raw, self.background, Explaining(), seed=0, own=own)


def refit(run: Run, target: str, model: str, without_fold: int = TEST_FOLD) -> FinalModel:
    """Tuned, and its interval sized, in inner folds. Without a fold, it is the very model that estimated that fold."""
    plan = plan_of(run)
    everyone, targets = plan.training(target, (run.readings["fold"] != without_fold).to_numpy(), model)
    with threadpool_limits(1):
        learner = plan.learner(FoldId(target, model, without_fold))
        trained = fit(everyone.features, targets, everyone.groups, learner, own=everyone.own)
    low, high = np.fmin.reduce(everyone.features), np.fmax.reduce(everyone.features)
    calibrated = not np.isnan(everyone.calibration).all()
    parts = trained.preparation, trained.model, trained.half_width_mmhg
    return FinalModel(list(run.features), low, high, *parts, calibrated, trained.training_features)


def plan_of(run: Run) -> Plan:
    """Enough of a run's plan to fit its models again, though not its baselines or its rival."""
    recipe, context = parse_parameters(Recipe, run.provenance.recipe), run.features.drop(columns=run.signal_features)
    return Plan(recipe, run.readings, run.features, run.features[[]], run.left_out, run.warnings, context=context)


def with_interval(mmhg: pd.Series, margin_mmhg: float) -> pd.DataFrame:
    return pd.DataFrame({"estimate": mmhg, "lower": mmhg - margin_mmhg, "upper": mmhg + margin_mmhg})
