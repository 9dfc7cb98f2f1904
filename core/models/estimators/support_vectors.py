"""Support-vector regression."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from core.models.estimators.registry import Positive, estimators, tried
from core.models.tuning import PRESSURE_BINS, Fitted, Training, bin_weights, some_rows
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


@estimators.register("svr")
def svr(training: Training, params: Svr) -> Fitted:
    """Support vectors: a smooth surface through the training subjects (SVR with a Gaussian kernel)."""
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


@estimators.register("weighted-svr")
def weighted_svr(training: Training, params: WeightedSvr) -> Fitted:
    """Weighted support vectors: SVR in which rare pressures count as much as common ones (Weber-Boisvert 2023).

    C and gamma are found on a coarse grid and then a fine one, by the weighted error, as in the paper.
    """
    coarse = _search(training, params, {"cost": params.costs, "gamma": params.gammas}, params.bins)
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

    whole, quick = partial(fit, params.max_rows), partial(fit, params.tuning_rows)
    return training.search(grid, whole, quick, bin_weights(training.target, n_bins))


class LinearSvr(Parameters):
    costs: tuple[Positive, ...] = tried((0.01, 0.001, 0.1, 1), COSTS)
    epsilon: float = Field(0.1, ge=0, le=2, description="Errors below this many standard deviations cost nothing")


@estimators.register("linear-svr")
def linear_svr(training: Training, params: LinearSvr) -> Fitted:
    """Linear support vectors: a weighted sum that a few large errors pull little (Cisnal 2024)."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVR

    from core.models.steps import Line

    def fit(features: np.ndarray, target: np.ndarray, cost: float) -> Line:
        # The solver shrinks the intercept too, so both sides are centred first.
        middle, centre, spread = features.mean(axis=0), np.median(target), target.std() or 1.0
        model = LinearSVR(C=cost, epsilon=params.epsilon, tol=1e-3, max_iter=300, random_state=training.seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the inner folds judge each fit as it is
            model.fit(features - middle, (target - centre) / spread)
        weights = spread * model.coef_
        return Line(weights, float(centre + spread * model.intercept_[0] - middle @ weights))

    return training.search({"cost": params.costs}, fit)
