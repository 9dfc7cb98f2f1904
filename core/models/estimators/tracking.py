"""Our model of changes: slopes learned across people, and drawn towards each person's own."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from core.models.estimators.registry import Positive, estimators, tried
from core.models.inner_cv import Fitted, InnerFold, Training
from core.models.sampling import variances_of
from core.parameters import Parameters

KNOTS_WITHIN, KNOTS_BETWEEN = 16, 4
"""Of the curve of an input that varies within a person, as time does, and of one that does not, as age."""
MOST_CURVES = 12
WINSOR_SD, SD_PER_MAD = 3, 1.4826
MOST_VARIANCE_RATIO = 10
"""The most variance between people that is believed, as a multiple of that within them."""


class Tracking(Parameters):
    signal_penalties: tuple[Positive, ...] = tried(
        (1000, 10, 3, 1, 0.3, 0.1, 0.03, 0.01, 0.001), "Shrinkage of the signals' slopes tried, per training row"
    )
    context_penalties: tuple[Positive, ...] = tried(
        (1000, 1, 0.3, 0.1, 0.01, 0.001), "Shrinkage of the slopes of phase, time, age and the like, per training row"
    )
    curve_penalties: tuple[Positive, ...] = tried(
        (1000, 0.3, 0.03, 0.003, 0.0003), "Shrinkage of their departures from a straight line, per training row"
    )
    own_penalties: tuple[Positive, ...] = tried(
        (30, 10, 3, 1, 0.3, 0.1, 0.01), "Shrinkage of a person's slopes towards everyone's, in calibration readings"
    )


class _Choice(NamedTuple):
    context_penalty: float
    curve_penalty: float
    signal_penalty: float
    own_level: bool
    """Whether each person has a random level, so that their readings count for less the more alike they are."""
    winsorised: bool
    """Whether extreme pressures train as if they were less so. On an arterial line they are mostly artefacts."""


@estimators.register("tracking", title="Tracking")
def tracking(training: Training, params: Tracking) -> Fitted:
    """Slopes learned across people, and drawn towards each person's own as calibration readings accrue.

    Our own arrangement of a linear mixed model (Laird and Ware 1982). By their absolute error, the inner folds
    choose each penalty, whether each person has a level of their own, and whether extreme pressures are winsorised.

    1. Fit what is known without a sensor, each input by a line with a curve about it.
    2. Add a slope for each signal feature, and choose the other penalties again beside them.
    3. Correct the signals' slopes by a ridge regression on the person's own calibration readings.
    """
    designs: dict[tuple[int, tuple], _Design] = {}

    def design(rows: InnerFold | Training, kind: tuple) -> _Design:
        if (key := (id(rows), kind)) not in designs:
            own_level, winsorised = kind
            target = _winsorised(rows.target) if winsorised else rows.target
            designs[key] = _Design(rows.features, target, rows.groups, rows.is_signal, own_level)
        return designs[key]

    def best_of(*values: Sequence[float]) -> tuple[_Choice, np.ndarray]:
        """Of every combination of these penalties, in each kind of fit."""
        levels = (False, True) if len(np.unique(training.groups)) < len(training.groups) else (False,)
        kinds, penalties = list(product(levels, (False, True))), list(product(*values))

        def estimates(fold: InnerFold) -> list[np.ndarray]:
            found = (design(fold, kind).estimates(fold.held_out_features, penalties) for kind in kinds)
            return [each for estimates in found for each in estimates]

        return training.best_of(
            [_Choice._make(each + kind) for kind in kinds for each in penalties], estimates, power=1
        )

    # 1. Without the signals.
    chosen, inner_estimates = best_of(params.context_penalties, params.curve_penalties, [np.inf])
    # 2. With them.
    if training.is_signal.any():
        chosen, _ = best_of([chosen.context_penalty], [chosen.curve_penalty], params.signal_penalties)
        chosen, inner_estimates = best_of(params.context_penalties, params.curve_penalties, [chosen.signal_penalty])
    # 3. A person's own slopes.
    own_penalty = np.inf
    if training.own is not None:
        own_penalties, choices = (np.inf, *params.own_penalties), [chosen]
        if not training.own.is_first.all():  # own slopes may explain what earlier calibrations seemed to
            choices.append(chosen._replace(context_penalty=max(params.context_penalties), curve_penalty=np.inf))

        def with_own(fold: InnerFold) -> list[np.ndarray]:
            found: list[np.ndarray] = []
            for everyones in (design(fold, each[3:]).model(each[:3]) for each in choices):
                own = training.own_shares(fold, everyones.predict, own_penalties).sum(axis=2)
                found += list(everyones.predict(fold.held_out_features) + own)
            return found

        candidates = list(product(choices, own_penalties))
        (chosen, own_penalty), inner_estimates = training.best_of(candidates, with_own, power=1)
    settings = chosen._asdict() | {"own_penalty": own_penalty}
    tuned = {name: float(value) for name, value in settings.items() if np.isfinite(value)}
    model = design(training, chosen[3:]).model(chosen[:3])
    return Fitted(replace(model, own_penalty=tuned.get("own_penalty", 0.0)), inner_estimates, tuned)


class _Design:
    """Least squares, generalised if each person has a random level, and ready to be solved for any penalties."""

    def __init__(
        self, features: np.ndarray, target: np.ndarray, groups: np.ndarray, is_signal: np.ndarray, own_level: bool
    ) -> None:
        _, person, counts = np.unique(groups, return_inverse=True, return_counts=True)
        self._is_signal, self._knots = is_signal, _knots(features, person, is_signal)
        # A block with more columns than there are rows has the same ridge solution in its principal axes.
        self._axes = [_axes(features[:, chosen]) for chosen in (~is_signal, is_signal)]
        blocks = self._blocks(features)
        self._widths = [block.shape[1] for block in blocks]
        columns = np.column_stack([*blocks, target])
        self._centre = columns.mean(axis=0)
        whitened = columns - self._centre
        if own_level:
            between, within = variances_of(target, person)
            ratio = min(between / within, MOST_VARIANCE_RATIO) if within > 0 else MOST_VARIANCE_RATIO
            kept = 1 / np.sqrt(1 + (counts - 1) * ratio)  # the share of a person's mean that whitening leaves
            means = np.add.reduceat(columns[np.argsort(person)], np.cumsum(counts) - counts) / counts[:, None]
            self._centre = np.average(means, axis=0, weights=counts * kept**2)
            whitened = columns + (kept[:, None] * (means - self._centre) - means)[person]
        self._products = whitened.T @ whitened / len(target)

    def estimates(self, features: np.ndarray, candidates: Sequence[Sequence[float]]) -> list[np.ndarray]:
        centred = np.hstack(self._blocks(features)) - self._centre[:-1]
        return [centred @ self._weights(penalties) + self._centre[-1] for penalties in candidates]

    def model(self, penalties: Sequence[float]) -> Any:
        from core.models.steps import Tracker

        weights = self._weights(penalties)
        context, steps, signal = np.split(weights, np.cumsum(self._widths)[:-1])
        slopes = np.zeros(len(self._is_signal))
        slopes[~self._is_signal], slopes[self._is_signal] = self._axes[0] @ context, self._axes[1] @ signal
        rises = np.split(steps, np.cumsum([len(knots) - 1 for knots in self._knots.values()]))
        curves = [
            [column, knots, np.r_[0, np.cumsum(rise)]]
            for (column, knots), rise in zip(self._knots.items(), rises, strict=False)
        ]
        return Tracker(slopes, float(self._centre[-1] - self._centre[:-1] @ weights), curves, self._is_signal)

    def _blocks(self, features: np.ndarray) -> list[np.ndarray]:
        """The context, a ramp from each knot to the next, and the signals."""
        ramps = [
            np.clip((features[:, [column]] - knots[:-1]) / np.diff(knots), 0, 1)
            for column, knots in self._knots.items()
        ]
        context, signal = features[:, ~self._is_signal] @ self._axes[0], features[:, self._is_signal] @ self._axes[1]
        return [context, np.hstack([features[:, :0], *ramps]), signal]

    def _weights(self, penalties: Sequence[float]) -> np.ndarray:
        each = np.repeat(penalties, self._widths)
        used, weights = np.flatnonzero(np.isfinite(each)), np.zeros(len(each))
        weights[used] = np.linalg.solve(
            self._products[np.ix_(used, used)] + np.diag(each[used]), self._products[used, -1]
        )
        return weights


def _winsorised(target: np.ndarray) -> np.ndarray:
    middle = np.median(target)
    reach = WINSOR_SD * SD_PER_MAD * np.median(np.abs(target - middle)) or np.inf
    return np.clip(target, middle - reach, middle + reach)


def _axes(block: np.ndarray) -> np.ndarray:
    if block.shape[1] <= len(block):
        return np.eye(block.shape[1])
    return np.linalg.svd(block - block.mean(axis=0), full_matrices=False)[2].T


def _knots(features: np.ndarray, person: np.ndarray, is_signal: np.ndarray) -> dict[int, np.ndarray]:
    """By column, for the inputs of the context that take more than two values. Those that vary within people lead."""
    first_row = np.unique(person, return_index=True)[1][person]
    varies = (features != features[first_row]).any(axis=0)
    found: dict[int, np.ndarray] = {}
    for column in sorted(np.flatnonzero(~is_signal).tolist(), key=lambda column: not varies[column]):
        shares = np.linspace(0, 1, KNOTS_WITHIN if varies[column] else KNOTS_BETWEEN)
        knots = np.unique(np.quantile(features[:, column], shares, method="nearest").round(9))
        if len(knots) > 2:
            found[column] = knots
        if len(found) == MOST_CURVES:
            break
    return found
