"""Selection by trying features in a model. Its own tests, too, hold out whole subjects."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from core.models.sampling import PRESSURE_BINS, bin_weights, deal_folds
from core.models.selection.filters import mrmr_order, unit_columns
from core.models.selection.registry import Candidates, Selection, keeping, selectors
from core.parameters import Parameters

PAPER_COST_MMHG, PAPER_GAMMA_SUM = 75, 0.8
"""The SVR of Weber-Boisvert 2023 on PPG-BP, whose gamma was 0.1 for each of eight features."""
SHUFFLES = 5
"""The loss without a feature is the mean over this many permutations of it."""


class Backward(Parameters):
    min_features: int = Field(4, ge=1, le=1000, description="Elimination ends at this many features")
    max_features: int = Field(
        40, ge=2, le=1000, description="With more features than this, mRMR picks those that elimination starts from"
    )
    drop_pct: float = Field(
        20, ge=0, le=50, title="Dropped per round", description="Share of the features; 0 drops one at a time"
    )
    folds: int = Field(
        3, ge=2, le=20, title="Trial folds", description="Parts of the training subjects on which each subset is tried"
    )
    max_rows: int = Field(200, ge=20, le=5000, description="Most rows used, taken evenly from the subjects")


@selectors.register("backward")
def backward(candidates: Candidates, params: Backward) -> Selection:
    """The best set met while dropping the features that a weighted SVR misses least (Weber-Boisvert 2023).

    1. Start from the features that mRMR ranks first.
    2. Note the weighted SVR's loss on held-out subjects.
    3. Drop the features without which that loss is least, and repeat from 2.
    4. Keep the set that had the least loss.

    Unlike the paper, several features may go in one round, and the defaults use 3 folds for its 10.
    """
    from sklearn import config_context
    from sklearn.svm import SVR

    # 1. Start from mRMR's.
    kept = sorted(mrmr_order(candidates, params.max_features))
    features, target, groups = _sample(candidates, params.max_rows)
    splits, weights = list(_splits(groups, params.folds, candidates.seed)), bin_weights(target, PRESSURE_BINS)

    def squared_distances(feature: int) -> np.ndarray:
        return np.subtract.outer(features[:, feature], features[:, feature]) ** 2

    def loss(distances: np.ndarray, n_features: int) -> float:
        kernel, total = np.exp(-PAPER_GAMMA_SUM / n_features * distances), 0.0
        for train, test in splits:
            model = SVR(kernel="precomputed", C=PAPER_COST_MMHG, tol=0.1)
            model.fit(kernel[np.ix_(train, train)], target[train], weights[train])
            estimate = kernel[np.ix_(test, train[model.support_])] @ model.dual_coef_[0] + model.intercept_[0]
            total += weights[test] @ (estimate - target[test]) ** 2
        return total

    tried = []
    with config_context(assume_finite=True, skip_parameter_validation=True):
        while True:
            # 2. The loss of this set.
            distances = np.sum([squared_distances(feature) for feature in kept], axis=0)
            tried.append((loss(distances, len(kept)), kept))
            if len(kept) <= params.min_features:
                # 4. The best set.
                return keeping(candidates, min(tried, key=lambda pair: pair[0])[1])
            # 3. Drop the least missed.
            without = [loss(distances - squared_distances(feature), len(kept) - 1) for feature in kept]
            n_dropped = np.clip(int(len(kept) * params.drop_pct / 100), 1, len(kept) - params.min_features)
            kept = sorted(kept[position] for position in np.argsort(without, kind="stable")[n_dropped:])


class MarkovBlanket(Parameters):
    candidates: int = Field(30, ge=1, le=1000, description="Features that mRMR passes on to the tests")
    p_value: float = Field(
        0.05, gt=0, le=0.5, title="p value", description="A feature stays if shuffling it hurts with at most this p"
    )
    folds: int = Field(
        3, ge=2, le=20, title="Trial folds", description="Parts of the training subjects on which each test is made"
    )
    max_rows: int = Field(300, ge=20, le=5000, description="Most rows used, taken evenly from the subjects")


@selectors.register("markov-blanket")
def markov_blanket(candidates: Candidates, params: MarkovBlanket) -> Selection:
    """The features that a model cannot do without, by permutation tests (PPFS; Cisnal 2024).

    1. Shortlist features by mRMR.
    2. Grow the blanket by every feature that predicts alone.
    3. Shed, weakest first, each that a model of them all does not miss when it is shuffled (Hassan 2021).

    Unlike there, the model is kernel ridge regression, and the test pairs losses by subject.
    """
    from scipy.stats import wilcoxon
    from sklearn.metrics.pairwise import rbf_kernel

    # 1. Shortlist.
    shortlist = mrmr_order(candidates, params.candidates)
    features, target, groups = _sample(candidates, params.max_rows)
    splits, random = list(_splits(groups, params.folds, candidates.seed)), np.random.default_rng(candidates.seed)
    subject = np.unique(groups, return_inverse=True)[1]

    def p_value(feature: int, others: Sequence[int]) -> float:
        own = features[:, [feature]]
        gamma = 0.5 / (len(others) + 1)
        rest = rbf_kernel(features[:, others], gamma=gamma) if others else 1.0
        alone, harm = np.exp(-gamma * (own - own.T) ** 2), np.zeros(len(target))
        kernel = rest * alone
        shuffled = [rest * alone[random.permutation(len(own))] for _ in range(SHUFFLES)]
        for train, test in splits:
            change, across = target - target[train].mean(), np.ix_(test, train)
            dual = np.linalg.solve(kernel[np.ix_(train, train)] + np.eye(len(train)), change[train])
            losses = [(each[across] @ dual - change[test]) ** 2 for each in (kernel, *shuffled)]
            harm[test] = np.mean(losses[1:], axis=0) - losses[0]
        by_subject = np.bincount(subject, harm) / np.bincount(subject)
        return float(wilcoxon(by_subject, alternative="greater", method="asymptotic").pvalue) if by_subject.any() else 1

    # 2. Grow.
    alone = {feature: p_value(feature, []) for feature in shortlist}
    blanket = sorted((f for f in shortlist if alone[f] <= params.p_value), key=alone.__getitem__)
    # 3. Shed.
    for feature in blanket[::-1]:
        others = [other for other in blanket if other != feature]
        if others and p_value(feature, others) > params.p_value:
            blanket = others
    return keeping(candidates, blanket or shortlist[:1])


class Recursive(Parameters):
    features: int = Field(20, ge=1, le=5000, description="Number of features to keep")
    drop_pct: float = Field(20, ge=1, le=90, title="Dropped per round", description="Share of the first features")
    trees: int = Field(30, ge=5, le=1000, description="Trees in the forest that ranks the features")
    max_rows: int = Field(1000, ge=20, le=100_000, description="Most rows used, taken evenly from the subjects")


@selectors.register("recursive")
def recursive(candidates: Candidates, params: Recursive) -> Selection:
    """The features that a random forest uses most, by recursive elimination (Granitto 2006; Cisnal 2024).

    1. Rank the features by their importance in a forest.
    2. Drop the last, and repeat until the wanted number is left.
    """
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.feature_selection import RFE

    features, target, _ = _sample(candidates, params.max_rows)
    if features.shape[1] <= params.features or len(target) < 2:
        return keeping(candidates, range(features.shape[1]))
    # 1. The forest that ranks.
    forest = RandomForestRegressor(params.trees, max_features="sqrt", min_samples_leaf=3, random_state=candidates.seed)
    # 2. Eliminate.
    found = RFE(forest, n_features_to_select=params.features, step=params.drop_pct / 100).fit(features, target)
    return keeping(candidates, found.get_support(indices=True))


def _sample(candidates: Candidates, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Standardised features, target and groups of some rows. No subject gives a second row before all gave one."""
    import pandas as pd

    shuffled = np.random.default_rng(candidates.seed).permutation(len(candidates.target))
    turn = pd.Series(shuffled).groupby(candidates.groups[shuffled]).cumcount().to_numpy()
    rows = np.sort(shuffled[np.argsort(turn, kind="stable")[:most]])
    features = unit_columns(candidates.features[rows]) * np.sqrt(len(rows))
    return features, candidates.target[rows], candidates.groups[rows]


def _splits(groups: np.ndarray, n_folds: int, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    fold = deal_folds(groups, n_folds, seed)
    for number in np.unique(fold) if fold.max() > 1 else []:
        yield np.flatnonzero(fold != number), np.flatnonzero(fold == number)
