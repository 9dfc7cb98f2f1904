"""Support-vector regression."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from core.models.estimators.registry import Positive, estimators, tried
from core.models.inner_cv import Fitted, Training
from core.models.sampling import PRESSURE_BINS, bin_weights, some_rows
from core.parameters import Parameters

COSTS = "Values of C tried, in standard deviations of the target"
GAMMAS = "Values of gamma tried, as multiples of one over the summed variance of the features"


class Svr(Parameters):
    costs: tuple[Positive, ...] = tried((1, 0.3, 3), COSTS)
    gammas: tuple[Positive, ...] = tried((0.3, 0.1, 1), GAMMAS)
    epsilon: float = Field(0.1, ge=0, le=2, description="Errors below this many standard deviations cost nothing")
    max_rows: int = Field(
        1000, ge=50, le=100_000, description="Most training rows used, since the time grows with their square"
    )
    tuning_rows: int = Field(400, ge=50, le=100_000, description="Most training rows used while C and gamma are chosen")


@estimators.register("svr", title="Support vectors")
def svr(training: Training, params: Svr) -> Fitted:
    """A smooth surface through the training subjects (SVR with a Gaussian kernel).

    Drucker 1997. C, gamma and epsilon are relative to the spread of the data, so one grid suits any table.

    1. Choose C and gamma in the inner folds, on a sample of the rows.
    2. Fit a larger sample with them.
    """
    return _search(training, params, {"cost": params.costs, "gamma": params.gammas}, n_bins=1)


class WeightedSvr(Svr):
    costs: tuple[Positive, ...] = tried((1, 0.125, 8), COSTS)
    gammas: tuple[Positive, ...] = tried((0.25, 0.03, 2), GAMMAS)
    fine_factor: float = Field(
        2, ge=1, le=10, description="The fine grid multiplies and divides the best coarse C and gamma by this"
    )
    bins: int = Field(
        PRESSURE_BINS, ge=1, le=100, description="Bins of pressure, each of which gets the same total weight"
    )


@estimators.register("weighted-svr", title="Weighted support vectors")
def weighted_svr(training: Training, params: WeightedSvr) -> Fitted:
    """SVR in which rare pressures count as much as common ones (Weber-Boisvert 2023).

    1. Choose C and gamma on a coarse grid, by the error with every bin of pressure weighted alike.
    2. Choose them again on a fine grid round the best, and fit.
    """
    # 1. The coarse grid.
    coarse = _search(training, params, {"cost": params.costs, "gamma": params.gammas}, params.bins)
    # 2. The fine grid.
    factors = dict.fromkeys((1, 1 / params.fine_factor, params.fine_factor))
    fine = {name: tuple(best * factor for factor in factors) for name, best in coarse.tuned.items()}
    return _search(training, params, fine, params.bins)


def _search(training: Training, params: Svr, grid: dict[str, tuple[float, ...]], n_bins: int) -> Fitted:
    from sklearn.svm import SVR

    def fit(most_rows: int, features: np.ndarray, target: np.ndarray, cost: float, gamma: float) -> Any:
        spread, variance = target.std() or 1.0, features.var(axis=0).sum() or 1.0
        rows = some_rows(len(target), most_rows, training.seed)
        model = SVR(C=cost * spread, gamma=gamma / variance, epsilon=params.epsilon * spread)
        return model.fit(features[rows], target[rows], bin_weights(target[rows], n_bins))

    # The inner folds fit `tuning_rows`, and the final model `max_rows`.
    whole, quick = partial(fit, params.max_rows), partial(fit, params.tuning_rows)
    return training.search(grid, whole, quick, bin_weights(training.target, n_bins))


class LinearSvr(Parameters):
    costs: tuple[Positive, ...] = tried((0.01, 0.001, 0.1, 1), COSTS)
    epsilon: float = Field(0.1, ge=0, le=2, description="Errors below this many standard deviations cost nothing")


@estimators.register("linear-svr", title="Linear support vectors")
def linear_svr(training: Training, params: LinearSvr) -> Fitted:
    """A weighted sum that a few large errors pull little (Cisnal 2024).

    1. Fit to the centred features and the standardised target.
    2. Choose C in the inner folds.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVR

    from core.models.steps import Line

    def fit(features: np.ndarray, target: np.ndarray, cost: float) -> Line:
        # 1. The solver shrinks the intercept too, so both sides are centred first.
        middle, centre, spread = features.mean(axis=0), np.median(target), target.std() or 1.0
        model = LinearSVR(C=cost, epsilon=params.epsilon, tol=1e-3, max_iter=300, random_state=training.seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the inner folds judge each fit as it is
            model.fit(features - middle, (target - centre) / spread)
        weights = spread * model.coef_
        return Line(weights, float(centre + spread * model.intercept_[0] - middle @ weights))

    # 2. Choose C.
    return training.search({"cost": params.costs}, fit)
