"""One outer fold, from raw features to explained estimates. Pure functions, so that they can run anywhere."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from core.models.estimators import estimators
from core.models.estimators.linear import Ridge
from core.models.estimators.tracking import Tracking
from core.models.explanation import Explaining, Explanation, explain
from core.models.inner_cv import Targets, Training
from core.models.own_slopes import OwnReadings
from core.models.preparation import Blocks, Preparation, Prepared, prepare, usual_rows
from core.models.sampling import some_rows
from core.models.selection import Candidates, KeepAll
from core.parameters import Parameters


@dataclass(frozen=True)
class Learner:
    """All that decides what one model learns from given rows."""

    preparation: Preparation
    selection: Parameters
    estimator: Parameters
    inner_folds: int
    seed: int
    interval_pct: float = 90
    blocks: Blocks = ()
    non_signal: tuple[int, ...] = ()
    """The positions of the prepared features that no sensor gave."""
    tunes_by_sd: bool = False

    def prepare(self, features: np.ndarray, target: np.ndarray, groups: np.ndarray) -> Prepared:
        return prepare(Candidates(features, target, groups, self.seed), self.blocks, self.preparation, self.selection)


@dataclass(frozen=True)
class Examples:
    """Rows as a fold may see them."""

    rows: np.ndarray
    """Their positions in the run's table."""
    features: np.ndarray
    demographics: np.ndarray
    groups: np.ndarray
    calibration: np.ndarray
    """The subject's pressure at calibration; NaN throughout in a run without."""
    context: np.ndarray
    """All that the rival without a sensor knows."""
    calibrates: np.ndarray
    """Whether the row is part of its subject's first calibration, and so shows no change to speak of."""
    own: OwnReadings | None = None
    """Only for a model that learns each person's slopes."""

    def __getitem__(self, rows: np.ndarray) -> "Examples":
        return replace(self, **{name: values[rows] for name, values in vars(self).items() if values is not None})

    def in_mmhg(self, estimates: np.ndarray) -> np.ndarray:
        """Under calibration a model estimates the change."""
        return estimates + np.nan_to_num(self.calibration)


@dataclass(frozen=True)
class TrainedModel:
    preparation: Prepared
    model: Any
    tuned: dict[str, float]
    half_width_mmhg: float
    training_features: np.ndarray
    """Prepared: what SHAP takes as usual."""
    choices: list[int]
    inner_errors: np.ndarray

    def predict(self, features: np.ndarray, own: OwnReadings | None = None) -> np.ndarray:
        return estimate(self.model, self.preparation, features, own)


@dataclass(frozen=True)
class FoldResult:
    """Pressures are in mmHg, with any calibration added back. Folds that only serve a comparison explain no row."""

    rows: np.ndarray
    estimate: np.ndarray
    baseline: np.ndarray
    """The training mean, or no change since calibration."""
    demographic_baseline: np.ndarray
    """From demographics alone; NaN when the training subjects have none."""
    calibration: np.ndarray
    half_width_mmhg: float = np.nan
    explained_rows: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    shap_mmhg: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    component_scores: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    """The principal components of the explained rows."""
    base_mmhg: float = np.nan
    """With the SHAP values, and the calibration if there is one, it adds up to the estimate."""
    shap_exact: bool = True
    selected: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    tuned: dict[str, float] = field(default_factory=dict)
    no_sensor: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The rival's estimates. Empty in a run of format 1, and in a fold that only serves a comparison."""


def fold_seed(seed: int, fold: int) -> int:
    """The same for a fold wherever and whenever it runs."""
    return zlib.crc32(f"{seed}/{fold}".encode())


def fit(
    features: np.ndarray,
    targets: Targets,
    groups: np.ndarray,
    learner: Learner,
    prepared: Prepared | None = None,
    choices: Sequence[int] | None = None,
    own: OwnReadings | None = None,
) -> TrainedModel:
    """`prepared` and `choices` take over what was learned on other rows. Only the optimistic protocols pass them."""
    usual = None if prepared else usual_rows(features, learner.preparation)
    preparing = (lambda *_: prepared) if prepared else learner.prepare
    folds = learner.inner_folds, learner.seed, choices
    further: dict[str, Any] = {"non_signal": learner.non_signal, "own": own, "by_sd": learner.tunes_by_sd}
    training = Training(features, targets, groups, preparing, *folds, trains=usual, **further)
    fitted = estimators.run(learner.estimator, training)
    errors, whose = training.inner_errors(fitted)
    margin, tuned = half_width(errors, whose, learner.interval_pct), training.preparation.facts | fitted.tuned
    return TrainedModel(training.preparation, fitted.model, tuned, margin, training.features, training.choices, errors)


def estimate(model: Any, preparation: Prepared, features: np.ndarray, own: OwnReadings | None) -> np.ndarray:
    return model.predict(preparation.transform(features)) + _own_shares(model, preparation, features, own).sum(axis=1)


def _own_shares(model: Any, preparation: Prepared, features: np.ndarray, own: OwnReadings | None) -> np.ndarray:
    if own is None or not getattr(model, "own_penalty", 0):
        return np.zeros((len(features), 1))
    return own.shares(features, preparation.transform, model.predict, model.is_signal, [model.own_penalty])[0]


def run_fold(
    training: Examples, targets: Targets, held_out: Examples, learner: Learner, explaining: Explaining
) -> FoldResult:
    """`targets` are the training rows'. The held-out pressures never get here, so nothing can learn from them."""
    with threadpool_limits(1):  # sums split over threads round differently
        trained = fit(training.features, targets, training.groups, learner, own=training.own)
        explained = held_out[some_rows(len(held_out.rows), explaining.max_rows, learner.seed)]
        parts = trained.model, trained.preparation, explained.features, trained.training_features
        explanation = explain_prepared(*parts, explaining, learner.seed, explained.own)
        is_linear = hasattr(trained.model, "coef_") or isinstance(learner.estimator, Tracking)
        return replace(
            bare_result(held_out, trained.predict(held_out.features, held_out.own), targets),
            no_sensor=without_sensor(training, targets, held_out, learner, bool(learner.non_signal) and not is_linear),
            demographic_baseline=from_demographics(training, targets, held_out, learner),
            half_width_mmhg=trained.half_width_mmhg,
            explained_rows=explained.rows,
            shap_mmhg=explanation.shap_mmhg,
            component_scores=trained.preparation.component_scores(explained.features),
            base_mmhg=explanation.base_mmhg,
            shap_exact=explanation.exact,
            selected=trained.preparation.kept,
            tuned=trained.tuned,
        )


def explain_prepared(
    model: Any,
    preparation: Prepared,
    features: np.ndarray,
    training: np.ndarray,
    params: Explaining,
    seed: int,
    own: OwnReadings | None = None,
) -> Explanation:
    """A column for every feature; one that selection removed has no share."""
    found = explain(model, preparation.transform(features), training, params, seed)
    shap = np.zeros((len(features), len(preparation.kept)))
    shap[:, preparation.kept] = found.shap_mmhg + _own_shares(model, preparation, features, own)
    return replace(found, shap_mmhg=shap)


def bare_result(held_out: Examples, estimates: np.ndarray, training: Targets) -> FoldResult:
    """Estimates beside the plain baseline."""
    mean = training.fitted.mean() if len(training.fitted) else np.nan
    baseline = np.where(np.isnan(held_out.calibration), mean, held_out.calibration)
    unknown = np.full(len(baseline), np.nan)
    return FoldResult(held_out.rows, held_out.in_mmhg(estimates), baseline, unknown, held_out.calibration)


def from_demographics(training: Examples, targets: Targets, held_out: Examples, learner: Learner) -> np.ndarray:
    """Estimates from age, sex and body size. Always by ridge, so that every model meets the same baseline."""
    if np.isnan(training.demographics).all():
        return np.full(len(held_out.rows), np.nan)
    plain = Learner(Preparation(), KeepAll(), Ridge(), learner.inner_folds, learner.seed)
    return held_out.in_mmhg(fit(training.demographics, targets, training.groups, plain).predict(held_out.demographics))


def without_sensor(
    training: Examples, targets: Targets, held_out: Examples, learner: Learner, try_same_model: bool = False
) -> np.ndarray:
    """The rival's estimates: the best that the context alone gives.

    1. Fit the candidates: no change since calibration, ridge, the tracking model, ridge on the phases and labels
       alone, and the model's own kind if that could make more of the context than lines and curves do.
    2. Average those whose mean absolute error in the inner folds is within a standard error of the least. With few
       subjects, picking one would be mostly luck.
    3. Shift the average by its median error, if that gains more than one free number does by chance. A model with a
       robust loss would else be credited for skewed pressures.
    """
    if training.calibrates.all():
        return held_out.calibration
    context, theirs = (
        each.context if each.context.size else np.zeros((len(each.rows), 1)) for each in (training, held_out)
    )
    everything, is_label = np.ones(context.shape[1], bool), np.asarray(np.isin(context, (0, 1)).all(axis=0))
    kinds: list[tuple[Parameters, np.ndarray]] = [(Ridge(), everything)]
    if training.context.size:
        kinds.append((Tracking(), everything))
    if is_label.any() and not is_label.all():
        kinds.append((Ridge(), is_label))
    if try_same_model:
        kinds.append((learner.estimator, everything))
    # 1. The candidates, each as its inner errors and its estimates.
    is_calibrated = not np.isnan(held_out.calibration).all()
    candidates = [(-targets.scored, np.zeros(len(theirs)))] if is_calibrated else []
    for kind, columns in kinds:
        rows = ~training.calibrates if isinstance(kind, Tracking) else np.ones(len(context), bool)
        plain = Learner(Preparation(), KeepAll(), kind, learner.inner_folds, learner.seed)
        plain = replace(plain, non_signal=tuple(range(columns.sum())))
        trained = fit(context[np.ix_(rows, columns)], targets[rows], training.groups[rows], plain)
        candidates.append((np.full(len(rows), np.nan), trained.predict(theirs[:, columns])))
        candidates[-1][0][rows] = trained.inner_errors
    errors, estimates = map(np.array, zip(*candidates, strict=True))
    if not (judged := np.isfinite(errors).all(axis=0)).any():
        return held_out.in_mmhg(estimates[0])
    errors, subject = errors[:, judged], np.unique(training.groups[judged], return_inverse=True)[1]
    # 2. The best, and those that only chance may have put behind it.
    gaps = np.abs(errors) - np.abs(errors[np.abs(errors).mean(axis=1).argmin()])
    spreads = [np.linalg.norm(np.bincount(subject, gap - gap.mean())) for gap in gaps]
    close = gaps.sum(axis=1) <= spreads
    if is_calibrated and gaps[0].any():  # the fitted candidates are shrunk already, so no change must win outright
        close[0] = False
    errors, estimates = errors[close].mean(axis=0), estimates[close].mean(axis=0)
    # 3. The median shift.
    shift, by_chance = np.median(errors), 2 / (subject.max() + 1)
    if np.abs(errors - shift).mean() < (1 - by_chance) * np.abs(errors).mean():
        estimates = estimates - shift
    return held_out.in_mmhg(estimates)


def half_width(errors: np.ndarray, subjects: np.ndarray, level_pct: float) -> float:
    """Half the width of the interval, from errors on unseen subjects. NaN with too few: under nine, for 90 %.

    Readings of one person are alike, so each subject has one vote however many readings they gave, and one more vote
    stands for the new subject (hierarchical conformal prediction; Lee, Barber and Willett 2023).
    """
    known = ~np.isnan(errors)
    _, subject, counts = np.unique(subjects[known], return_inverse=True, return_counts=True)
    sizes = np.abs(errors[known])
    order = np.argsort(sizes, kind="stable")
    votes = np.cumsum(1 / counts[subject][order])
    enough = np.searchsorted(votes, level_pct / 100 * (len(counts) + 1) - 1e-9)
    return float(sizes[order[enough]]) if enough < len(votes) else np.nan
