"""Pipeline steps and models of our own. Model files name these classes, so they must never move or be renamed.

Imported only when a model is fitted, since scikit-learn is slow to load.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

CLIP_MARGIN = 0.25
"""The share of the range between the two percentiles that is added at each end, to leave an ordinary tail alone."""


class FillGaps(TransformerMixin, BaseEstimator):
    """Fill gaps with the training median. Several times quicker than `SimpleImputer`, which sorts masked arrays."""

    def fit(self, features: np.ndarray, target: Any = None) -> Self:
        ordered, columns = np.sort(features, axis=0), np.arange(features.shape[1])  # NaN sorts last
        n_known = np.count_nonzero(~np.isnan(features), axis=0)
        self.medians_ = np.nan_to_num((ordered[(n_known - 1) // 2, columns] + ordered[n_known // 2, columns]) / 2)
        return self

    def transform(self, features: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(features), self.medians_, features)


class WaveComponents(TransformerMixin, BaseEstimator):
    """Replace each block of columns by its first principal components, which come last (Finnegan 2023)."""

    def __init__(self, blocks: Sequence[Sequence[int]] = (), n_components: int = 3) -> None:
        self.blocks, self.n_components = blocks, n_components

    def fit(self, features: np.ndarray, target: Any = None) -> Self:
        self.means_, self.axes_ = [], []
        for block in self.blocks:
            samples = features[:, list(block)]
            centred = samples - samples.mean(axis=0)
            axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, : self.n_components]
            # An axis has no sign of its own. Fixing one lets the scores of different folds share a plot.
            largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
            self.means_.append(samples.mean(axis=0))
            self.axes_.append(axes * np.sign(largest))
        return self

    def scores(self, features: np.ndarray) -> np.ndarray:
        parts = zip(self.blocks, self.means_, self.axes_, strict=True)
        return np.hstack([features[:, :0], *((features[:, list(block)] - mean) @ axes for block, mean, axes in parts)])

    def transform(self, features: np.ndarray) -> np.ndarray:
        if not self.blocks:
            return features
        return np.hstack([np.delete(features, np.concatenate(self.blocks), axis=1), self.scores(features)])


class ClipOutliers(TransformerMixin, BaseEstimator):
    """Hold each feature near the range that it has in training, so that one wild ratio cannot steer an estimate."""

    def __init__(self, tail_pct: float = 1.0) -> None:
        self.tail_pct = tail_pct

    def fit(self, features: np.ndarray, target: Any = None) -> Self:
        low, high = np.percentile(features, [self.tail_pct, 100 - self.tail_pct], axis=0)
        # A feature that is nearly always the same keeps its rare values.
        margin = np.where(high > low, CLIP_MARGIN * (high - low), np.inf)
        self.low_, self.high_ = low - margin, high + margin
        return self

    def transform(self, features: np.ndarray) -> np.ndarray:
        return np.clip(features, self.low_, self.high_)


@dataclass
class Line:
    """A weighted sum of the features, under the names that scikit-learn gives its parts."""

    coef_: np.ndarray
    intercept_: float

    def predict(self, features: np.ndarray) -> np.ndarray:
        return features @ self.coef_ + self.intercept_


@dataclass
class Tracker:
    """A sum with one term for each feature: a slope, and for some a curve of straight pieces as well."""

    slopes: np.ndarray
    intercept: float
    curves: list[list[Any]]
    """Each is a column, its knots, and the heights there."""
    is_signal: np.ndarray
    own_penalty: float = 0.0
    """How firmly a person's slopes are held to these. With 0 they are these."""

    def terms(self, features: np.ndarray) -> np.ndarray:
        terms = features * self.slopes
        for column, knots, heights in self.curves:
            terms[:, column] += np.interp(features[:, column], knots, heights)
        return terms

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self.terms(features).sum(axis=1) + self.intercept


@dataclass
class Rescaled:
    """A model that learned the target in standard deviations from its mean."""

    model: Any
    centre: float
    spread: float

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self.centre + self.spread * self.model.predict(features)


@dataclass
class Average:
    """The mean estimate of models that are already fitted."""

    members: list[Any]

    def predict(self, features: np.ndarray) -> np.ndarray:
        return np.mean([member.predict(features) for member in self.members], axis=0)


@dataclass
class LstmStep:
    """One step of a trained LSTM from a state of zero, as plain arrays, so that estimating needs no PyTorch."""

    gate_weights: np.ndarray
    gate_biases: np.ndarray
    output: Line

    def predict(self, features: np.ndarray) -> np.ndarray:
        from scipy.special import expit

        let_in, _forget, cell, let_out = np.split(features @ self.gate_weights.T + self.gate_biases, 4, axis=1)
        return self.output.predict(expit(let_out) * np.tanh(expit(let_in) * np.tanh(cell)))
