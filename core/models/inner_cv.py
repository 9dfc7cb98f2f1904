"""Inner cross-validation: what an estimator learns from, and how it picks settings without the held-out subjects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, TypeVar

import numpy as np

from core.models.own_slopes import OwnReadings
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
    groups: np.ndarray
    is_signal: np.ndarray
    """For each feature, whether a sensor gave it."""
    preparation: Prepared


@dataclass(frozen=True)
class Fitted:
    model: Any
    """Has `predict`, which takes prepared features."""
    inner_estimates: np.ndarray
    """For each training row, from the inner fold that held it out, else NaN. Their errors size the intervals.

    `Training.best_of` and `search` give them, followed by those for any outliers that do not train."""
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
        *,
        trains: np.ndarray | None = None,
        non_signal: Sequence[int] = (),
        own: OwnReadings | None = None,
        by_sd: bool = False,
    ) -> None:
        """`given_choices` are the `choices` of another training, to be taken over instead of choosing again.

        A row outside `trains` is an outlier: it is estimated in the inner folds, but teaches and chooses nothing.
        With `by_sd`, a candidate's bias is taken off before its errors are judged (Kasbekar 2023).
        """
        trains = np.ones(len(groups), bool) if trains is None else trains
        order, n = np.argsort(~trains, kind="stable"), int(trains.sum())
        self._raw, self._scored, self._groups, self._prepare = raw[order], targets.scored[order], groups[order], prepare
        self.target, self.groups, self.seed = targets.fitted[trains], groups[trains], seed
        self.own = None if own is None else own[order]
        self._fold_of_row = deal_folds(self._groups, inner_folds, seed)
        self._given, self._non_signal, self._by_sd = given_choices, non_signal, by_sd
        self.choices: list[int] = []
        self.preparation = prepare(self._raw[:n], self.target, self.groups)
        self.features: np.ndarray = self.preparation.transform(self._raw[:n])
        self.is_signal = self._signals_of(self.preparation)

    @cached_property
    def inner(self) -> list[InnerFold]:
        """The inner folds; none when there is one training subject."""
        folds = []
        for number in np.unique(self._fold_of_row):
            kept = np.flatnonzero(self._fold_of_row[: len(self.target)] != number)
            held_out = np.flatnonzero((self._fold_of_row == number) & ~np.isnan(self._scored))
            if len(kept) and len(held_out):
                raw, target, groups = self._raw[kept], self.target[kept], self.groups[kept]
                prepared = self._prepare(raw, target, groups)
                features, held_out_features = prepared.transform(raw), prepared.transform(self._raw[held_out])
                is_signal = self._signals_of(prepared)
                folds.append(InnerFold(features, target, held_out_features, held_out, groups, is_signal, prepared))
        return folds

    def inner_errors(self, fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
        """Estimate minus reading in the inner folds, NaN where there is none, and the group of each."""
        n = len(fitted.inner_estimates)
        return fitted.inner_estimates - self._scored[:n], self._groups[:n]

    def own_shares(
        self, fold: InnerFold, population: Callable[[np.ndarray], np.ndarray], penalties: Sequence[float]
    ) -> np.ndarray:
        """`OwnReadings.shares` for the rows that an inner fold holds out."""
        assert self.own is not None
        raw, own = self._raw[fold.held_out_rows], self.own[fold.held_out_rows]
        return own.shares(raw, fold.preparation.transform, population, fold.is_signal, penalties)

    def _signals_of(self, prepared: Prepared) -> np.ndarray:
        return ~np.isin(np.flatnonzero(prepared.kept), self._non_signal)

    def best_of(
        self,
        candidates: Sequence[C],
        estimates: Callable[[InnerFold], Sequence[np.ndarray]],
        weights: np.ndarray | float = 1.0,
        power: int = 2,
    ) -> tuple[C, np.ndarray]:
        """The candidate with the least squared error over the inner folds, and its estimates there. Ties go first.

        `estimates` gives every candidate's estimates for a fold at once, for models that can share work among them.
        With a `power` of 1, the absolute error decides.
        """
        found = np.full((len(candidates), len(self._scored)), np.nan)
        if self._given is None:
            for fold in self.inner:
                found[:, fold.held_out_rows] = estimates(fold)
            errors = (found - self._scored)[:, : len(self.target)]
            if self._by_sd:
                errors = errors - np.ma.masked_invalid(errors).mean(axis=1, keepdims=True).filled(0)
            best = int(np.nansum(weights * np.abs(errors) ** power, axis=1).argmin())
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
