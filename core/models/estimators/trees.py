"""Decision trees, alone and in forests."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from core.models.estimators.registry import Count, Share, estimators, tried
from core.models.inner_cv import Fitted, Training
from core.parameters import Common, Parameters


class RandomForest(Parameters):
    trees: Annotated[int, Common] = Field(300, ge=10, le=5000, description="Number of trees")
    mtry_shares: tuple[Share, ...] = tried(
        (0.33, 0.1, 0.6),
        "Shares of the features offered to each split, of which the inner folds pick one",
        "mtry shares",
    )
    min_leaf_rows: int = Field(5, ge=1, le=1000, description="Fewest training rows in a leaf")
    tuning_trees: int = Field(25, ge=5, le=5000, description="Number of trees while mtry is being chosen")


@estimators.register("random-forest", title="Random forest")
def random_forest(training: Training, params: RandomForest) -> Fitted:
    """Many decision trees, with the number of features per split tuned (Finnegan 2023).

    1. Choose mtry in the inner folds.
    2. Grow the whole forest with it.

    Unlike the paper, mtry is chosen with smaller forests and grouped k-fold, which is many times quicker.
    """
    from sklearn.ensemble import RandomForestRegressor

    def grow(trees: int, features: np.ndarray, target: np.ndarray, mtry_share: float) -> Any:
        forest = RandomForestRegressor(
            trees, max_features=mtry_share, min_samples_leaf=params.min_leaf_rows, random_state=training.seed
        )
        return forest.fit(features, target)

    # 1. Small forests choose mtry.
    quick = partial(grow, min(params.tuning_trees, params.trees))
    # 2. The whole forest.
    return training.search({"mtry_share": params.mtry_shares}, partial(grow, params.trees), quick)


class ExtraTrees(Parameters):
    trees: Annotated[int, Common] = Field(200, ge=10, le=5000, description="Number of trees")
    mtry_share: float = Field(
        0.33, gt=0, le=1, title="mtry share", description="Share of the features offered to each split"
    )
    min_leaf_rows: int = Field(3, ge=1, le=1000, description="Fewest training rows in a leaf")
    max_leaves: int = Field(
        128, ge=2, le=100_000, description="Most leaves in a tree, which bounds the time to explain a large table"
    )
    tuning_trees: int = Field(20, ge=5, le=5000, description="Number of trees in the inner folds, which size intervals")


@estimators.register("extra-trees", title="Extra trees")
def extra_trees(training: Training, params: ExtraTrees) -> Fitted:
    """Many decision trees whose thresholds are drawn at random (Geurts 2006).

    1. Grow small forests in the inner folds, whose errors size the intervals. Nothing is chosen there.
    2. Grow the whole forest.
    """
    from sklearn.ensemble import ExtraTreesRegressor

    def grow(trees: int, features: np.ndarray, target: np.ndarray) -> Any:
        forest = ExtraTreesRegressor(
            trees,
            max_features=params.mtry_share,
            min_samples_leaf=params.min_leaf_rows,
            max_leaf_nodes=params.max_leaves,
            random_state=training.seed,
        )
        return forest.fit(features, target)

    quick = partial(grow, min(params.tuning_trees, params.trees))  # 1. Small forests.
    return training.search({}, partial(grow, params.trees), quick)  # 2. The whole forest.


class DecisionTree(Parameters):
    depths: tuple[Count, ...] = tried((3, 2, 5, 8), "Greatest depths tried")
    min_leaf_rows: int = Field(5, ge=1, le=1000, description="Fewest training rows in a leaf")


@estimators.register("decision-tree", title="Decision tree")
def decision_tree(training: Training, params: DecisionTree) -> Fitted:
    """One chain of yes-or-no questions about the features (Cisnal 2024).

    1. Grow a regression tree to a given depth.
    2. Choose the depth in the inner folds.
    """
    from sklearn.tree import DecisionTreeRegressor

    def grow(features: np.ndarray, target: np.ndarray, depth: int) -> Any:
        # 1. Grow a tree.
        tree = DecisionTreeRegressor(max_depth=depth, min_samples_leaf=params.min_leaf_rows, random_state=training.seed)
        return tree.fit(features, target)

    # 2. Choose the depth.
    return training.search({"depth": params.depths}, grow)
