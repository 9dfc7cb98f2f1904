"""Inner cross-validation: what an estimator learns from, and how it picks settings without the held-out subjects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, TypeVar

import numpy as np

from core.models.preparation import Prepared
from core.models.sampling import deal_folds

C = TypeVar("C")


@dataclass(frozen=True)
class Targets:
    """The pressures of training rows in mmHg; under calibration, as the change since then."""

    fitted: np.ndarray
    """What the model learns, which may be a smoothed curve."""
    scored: np.ndarray
    """The raw reading; NaN on a row that only trains."""

    def __getitem__(self, rows: np.ndarray) -> "Targets":
        return Targets(self.fitted[rows], self.scored[rows])


@dataclass(frozen=True)
class InnerFold:
    """One split of the training subjects, prepared by steps that were fitted without its held-out subjects."""

    features: np.ndarray
    target: np.ndarray
    held_out_features: np.ndarray
    held_out_rows: np.ndarray


@dataclass(frozen=True)
class Fitted:
    model: Any
    """Has `predict`, which takes prepared features."""
    inner_estimates: np.ndarray
    """For each training row, from the inner fold that held it out, else NaN. Their errors size the intervals."""
    tuned: dict[str, float] = field(default_factory=dict)
    """The settings that the inner folds chose."""


class Training:
    """The training subjects of one outer fold: `features` (prepared) and `target`, and the inner folds."""

    def __init__(
        self,
        raw: np.ndarray,
        targets: Targets,
        groups: np.ndarray,
        prepare: Callable[[np.ndarray, np.ndarray, np.ndarray], Prepared],
        inner_folds: int,
        seed: int,
        given_choices: Sequence[int] | None = None,
    ) -> None:
        """`given_choices` are the `choices` of another training, to be taken over instead of choosing again."""
        self.target, self.seed = targets.fitted, seed
        self._raw, self._scored, self._groups, self._prepare = raw, targets.scored, groups, prepare
        self._fold_of_row = deal_folds(groups, inner_folds, seed)
        self._given = given_choices
        self.choices: list[int] = []
        self.preparation = prepare(raw, self.target, groups)
        self.features: np.ndarray = self.preparation.transform(raw)

    @cached_property
    def inner(self) -> list[InnerFold]:
        """The inner folds; none when there is one training subject."""
        folds = []
        for number in np.unique(self._fold_of_row):
            kept = self._fold_of_row != number
            held_out = np.flatnonzero(~kept & ~np.isnan(self._scored))
            if kept.any() and len(held_out):
                raw, target = self._raw[kept], self.target[kept]
                prepared = self._prepare(raw, target, self._groups[kept])
                folds.append(
                    InnerFold(prepared.transform(raw), target, prepared.transform(self._raw[held_out]), held_out)
                )
        return folds

    def best_of(
        self,
        candidates: Sequence[C],
        estimates: Callable[[InnerFold], Sequence[np.ndarray]],
        weights: np.ndarray | float = 1.0,
    ) -> tuple[C, np.ndarray]:
        """The candidate with the least squared error over the inner folds, and its estimates there. Ties go first.

        `estimates` gives every candidate's estimates for a fold at once, for models that can share work among them.
        """
        found = np.full((len(candidates), len(self.target)), np.nan)
        if self._given is None:
            for fold in self.inner:
                found[:, fold.held_out_rows] = estimates(fold)
            best = int(np.nansum(weights * (found - self._scored) ** 2, axis=1).argmin())
        else:
            best = self._given[len(self.choices)]
        self.choices.append(best)
        return candidates[best], found[best]

    def search(
        self,
        grid: Mapping[str, Sequence[float]],
        fit: Callable[..., Any],
        quick_fit: Callable[..., Any] | None = None,
        weights: np.ndarray | float = 1.0,
    ) -> Fitted:
        """Try every combination of `grid` in the inner folds, and fit the best to all training rows.

        `fit` takes features, target and a keyword for each name in `grid`. `quick_fit` stands in for it while trying.
        """
        candidates = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        trial = quick_fit or fit

        def estimates(fold: InnerFold) -> list[np.ndarray]:
            return [trial(fold.features, fold.target, **each).predict(fold.held_out_features) for each in candidates]

        best, inner_estimates = self.best_of(candidates, estimates, weights)
        return Fitted(fit(self.features, self.target, **best), inner_estimates, best)
