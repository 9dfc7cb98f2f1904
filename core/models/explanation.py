"""SHAP values: each feature's share of an estimate, in mmHg. With the base value they always add up to it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from core.models.sampling import some_rows
from core.parameters import Parameters

TOLERANCE_MMHG = 1e-4
"""How far exact values may be from adding up before they count as failed."""
QUADRATURE_NODES = 16
"""Integrates the kernel's polynomial exactly up to 32 features. With more it is smooth, and the sum is checked."""
MOST_SAMPLED_VALUES = 50_000_000
"""A wide table gets fewer orderings, so that a fold is explained in seconds."""
BACKGROUND_ROWS = 200
"""Training rows that stand for "a feature is unknown" in a kernel model or a sampled explanation."""


class Explaining(Parameters):
    max_rows: int = Field(
        100, ge=1, le=100_000, title="Readings explained", description="Most held-out readings explained in each fold"
    )
    orderings: int = Field(
        32, ge=2, le=2000, description="Most random orders of the features per reading, where SHAP has to be sampled"
    )


@dataclass(frozen=True)
class Explanation:
    base_mmhg: float
    shap_mmhg: np.ndarray
    """A row per reading and a column per feature."""
    exact: bool = True


def explain(model: Any, rows: np.ndarray, training: np.ndarray, params: Explaining, seed: int) -> Explanation:
    """Exact for additive models, trees, Gaussian-kernel SVR and averages of them; otherwise sampled."""
    from core.models.steps import Average, Tracker

    if isinstance(model, Average):  # Shapley values are linear in the model
        parts = [explain(member, rows, training, params, seed) for member in model.members]
        base, shap = np.mean([p.base_mmhg for p in parts]), np.mean([p.shap_mmhg for p in parts], axis=0)
        return Explanation(float(base), shap, all(part.exact for part in parts))
    background = training[some_rows(len(training), BACKGROUND_ROWS, seed)]
    found: Explanation | None
    if getattr(model, "kernel", None) == "rbf":
        found = _gaussian_kernel(model, rows, background)
    elif isinstance(model, Tracker):
        usual = model.terms(training).mean(axis=0)
        found = Explanation(float(usual.sum() + model.intercept), model.terms(rows) - usual)
    elif hasattr(model, "coef_"):
        centre = training.mean(axis=0, keepdims=True)
        found = Explanation(float(model.predict(centre)[0]), (rows - centre) * np.ravel(model.coef_))
    else:
        found = _trees(model, rows) if _is_sum_of_trees(model) else None
    # TreeSHAP loses its precision in very deep trees, as on features that are nearly always zero.
    if found and np.abs(found.base_mmhg + found.shap_mmhg.sum(axis=1) - model.predict(rows)).max() < TOLERANCE_MMHG:
        return found
    return _sampled(model, rows, background, params.orderings, seed)


def _is_sum_of_trees(model: Any) -> bool:
    """AdaBoost takes their weighted median."""
    return hasattr(model, "tree_") or (hasattr(model, "estimators_") and not hasattr(model, "estimator_weights_"))


def _trees(model: Any, rows: np.ndarray) -> Explanation:
    """TreeSHAP (Lundberg 2020)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)  # about its plots, which we do not use
        import shap

    explainer = shap.TreeExplainer(model)
    values = explainer.shap_values(rows, check_additivity=False)
    return Explanation(float(np.ravel(explainer.expected_value)[0]), values)


def _gaussian_kernel(model: Any, rows: np.ndarray, background: np.ndarray) -> Explanation:
    """Shapley values with each unknown feature drawn independently from the background.

    The kernel is a product with a factor per feature: `known` at the reading's value, `unknown` on average. In such
    a game, feature j gets (known_j - unknown_j) times the integral over t in 0..1 of the product over the other
    features of t known + (1 - t) unknown (Owen's multilinear extension).
    """
    vectors, weights = model.support_vectors_, model.dual_coef_[0]

    def factors(row: np.ndarray) -> np.ndarray:
        return np.exp(-model.gamma * (vectors - row) ** 2)

    unknown = np.maximum(sum(map(factors, background)) / len(background), np.finfo(float).tiny)
    nodes, node_weights = np.polynomial.legendre.leggauss(min(QUADRATURE_NODES, rows.shape[1] // 2 + 1))
    shap = np.zeros(rows.shape)
    for index, row in enumerate(rows):
        gain = factors(row) - unknown
        for t, node_weight in zip((nodes + 1) / 2, node_weights / 2, strict=True):
            mixed = unknown + t * gain
            shap[index] += node_weight * (weights * mixed.prod(axis=1)) @ (gain / mixed)
    return Explanation(float(weights @ unknown.prod(axis=1) + model.intercept_[0]), shap)


def _sampled(model: Any, rows: np.ndarray, background: np.ndarray, orderings: int, seed: int) -> Explanation:
    """Turn a training row into the reading one feature at a time, and credit each with its step (Strumbelj 2014).

    The steps of every walk add up to the estimate. shap's own sampler compiles for seconds in every process.
    """
    random, n_features = np.random.default_rng(seed), rows.shape[1]
    orderings = min(orderings, max(2, MOST_SAMPLED_VALUES // (len(rows) * n_features**2)))
    shap, starts = np.zeros(rows.shape), []
    batch = max(1, 2_000_000 // n_features**2)  # walks of about 16 MB at a time
    for start in np.resize(random.permutation(len(background)), orderings):
        position = random.permutation(n_features)
        revealed = position < np.arange(n_features + 1)[:, None]
        for first in range(0, len(rows), batch):
            walks = np.where(revealed, rows[first : first + batch, None, :], background[start])
            estimates = model.predict(walks.reshape(-1, n_features)).reshape(len(walks), -1)
            shap[first : first + batch] += np.diff(estimates, axis=1)[:, position]
        starts.append(estimates[0, 0])
    return Explanation(float(np.mean(starts)), shap / orderings, exact=False)
