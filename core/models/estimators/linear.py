"""Models that give each feature one weight."""

import warnings
from typing import Any

import numpy as np
from pydantic import Field

from core.models.estimators.registry import Share, estimators, tried
from core.models.inner_cv import Fitted, InnerFold, Training
from core.parameters import Parameters


class Ridge(Parameters):
    min_penalty: float = Field(1e-4, ge=1e-6, le=1e3, description="Weakest shrinkage tried, per training row")
    max_penalty: float = Field(30, ge=1e-6, le=1e3, description="Strongest shrinkage tried, per training row")
    steps: int = Field(17, ge=1, le=100, description="Number of penalties tried, evenly spaced on a log scale")


@estimators.register("ridge", title="Ridge")
def ridge(training: Training, params: Ridge) -> Fitted:
    """A weighted sum of all features, with the weights shrunk towards zero.

    Hoerl and Kennard 1970. The penalty is per training row, so that it means the same in a table of any size.

    1. Choose the penalty in the inner folds.
    2. Fit all training rows with it.
    """
    from sklearn import linear_model

    penalties = np.geomspace(params.max_penalty, params.min_penalty, params.steps)

    def estimates(fold: InnerFold) -> list[np.ndarray]:
        # One copy of the target per penalty lets a single decomposition serve them all.
        copies = np.tile(fold.target[:, None], len(penalties))
        model = linear_model.Ridge(penalties * len(copies), solver="svd").fit(fold.features, copies)
        return list(model.predict(fold.held_out_features).reshape(-1, len(penalties)).T)

    # 1. Choose the penalty.
    penalty, inner_estimates = training.best_of(penalties.tolist(), estimates)
    # 2. Fit all training rows.
    model = linear_model.Ridge(penalty * len(training.target), solver="svd").fit(training.features, training.target)
    return Fitted(model, inner_estimates, {"penalty": penalty})


class PenaltyPath(Parameters):
    min_penalty_ratio: float = Field(
        0.005, ge=1e-5, le=1, description="Weakest penalty tried, as a share of the one that removes every feature"
    )
    steps: int = Field(25, ge=2, le=200, description="Number of penalties tried, evenly spaced on a log scale")

    def ratios(self) -> np.ndarray:
        return np.geomspace(1, self.min_penalty_ratio, self.steps)


class LassoOls(PenaltyPath):
    pass


@estimators.register("lasso-ols", title="LASSO + OLS")
def lasso_ols(training: Training, params: LassoOls) -> Fitted:
    """The LASSO picks a few features, and least squares weighs them (Finnegan 2023).

    1. Choose the penalty whose least-squares fit does best in the inner folds.
    2. Keep the features that the LASSO leaves at that penalty.
    3. Fit them by least squares.

    Unlike the paper, the inner folds are grouped k-fold, not one per subject.
    """
    ratios = params.ratios()

    def estimates(fold: InnerFold) -> list[np.ndarray]:
        subsets = [tuple(np.flatnonzero(weights).tolist()) for weights in _path(fold.features, fold.target, 1, ratios)]
        lines = {kept: _least_squares(fold.features, fold.target, list(kept)) for kept in set(subsets)}
        return [lines[kept].predict(fold.held_out_features) for kept in subsets]

    # 1. Choose the penalty.
    step, inner_estimates = training.best_of(range(len(ratios)), estimates)
    # 2. Keep what the LASSO leaves.
    kept = np.flatnonzero(_path(training.features, training.target, 1, ratios[: step + 1])[-1]).tolist()
    tuned = {"penalty_ratio": float(ratios[step]), "features_kept": len(kept)}
    # 3. Least squares.
    return Fitted(_least_squares(training.features, training.target, kept), inner_estimates, tuned)


class ElasticNet(PenaltyPath):
    lasso_shares: tuple[Share, ...] = tried(
        (0.7, 0.6, 0.8), "Shares of the penalty that are LASSO, the rest being ridge", "LASSO shares"
    )


@estimators.register("elastic-net", title="Elastic net")
def elastic_net(training: Training, params: ElasticNet) -> Fitted:
    """A weighted sum with a penalty between LASSO and ridge (Kasbekar 2023, which calls it Lasso).

    1. Choose the LASSO share and the penalty in the inner folds.
    2. Fit all training rows with them.
    """
    ratios = params.ratios()

    def lines(features: np.ndarray, target: np.ndarray, share: float) -> list[Any]:
        return [_line(features, target, weights) for weights in _path(features, target, share, ratios)]

    def estimates(fold: InnerFold) -> list[np.ndarray]:
        found = (line for share in params.lasso_shares for line in lines(fold.features, fold.target, share))
        return [line.predict(fold.held_out_features) for line in found]

    # 1. Choose share and penalty.
    candidates = [(share, step) for share in params.lasso_shares for step in range(len(ratios))]
    (share, step), inner_estimates = training.best_of(candidates, estimates)
    tuned = {"lasso_share": share, "penalty_ratio": float(ratios[step])}
    # 2. Fit all training rows.
    return Fitted(lines(training.features, training.target, share)[step], inner_estimates, tuned)


def _path(features: np.ndarray, target: np.ndarray, lasso_share: float, ratios: np.ndarray) -> np.ndarray:
    """A row of weights for each penalty."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import enet_path

    spread = target.std() or 1.0  # the ridge part of the penalty would else depend on the unit
    features, target = features - features.mean(axis=0), (target - target.mean()) / spread
    removes_all = np.abs(features.T @ target).max() / len(target) / lasso_share
    if removes_all == 0:
        return np.zeros((len(ratios), features.shape[1]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the inner folds judge each fit as it is
        penalties = removes_all * ratios * (1 + 1e-9)
        return spread * enet_path(features, target, l1_ratio=lasso_share, alphas=penalties, tol=1e-3)[1].T


def _least_squares(features: np.ndarray, target: np.ndarray, kept: list[int]) -> Any:
    weights, chosen = np.zeros(features.shape[1]), features[:, kept]
    if kept:
        weights[kept] = np.linalg.lstsq(chosen - chosen.mean(axis=0), target - target.mean())[0]
    return _line(features, target, weights)


def _line(features: np.ndarray, target: np.ndarray, weights: np.ndarray) -> Any:
    from core.models.steps import Line

    return Line(weights, float(target.mean() - features.mean(axis=0) @ weights))
