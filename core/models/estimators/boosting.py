"""Trees grown one after another, each on the errors of those before."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from core.models.estimators.registry import Count, estimators, tried
from core.models.inner_cv import Fitted, InnerFold, Training
from core.parameters import Common, Parameters


class Boosting(Parameters):
    trees: Annotated[int, Common] = Field(
        150, ge=5, le=5000, description="Most trees; the inner folds say when to stop"
    )
    learning_rate: float = Field(0.05, gt=0, le=1, description="Share of each tree's correction that is taken")
    min_leaf_rows: int = Field(5, ge=1, le=1000, description="Fewest training rows in a leaf")
    mtry_share: float = Field(
        0.33, gt=0, le=1, title="mtry share", description="Share of the features offered to each split"
    )


class GradientBoosting(Boosting):
    depths: tuple[Count, ...] = tried((3,), "Greatest depths tried")
    row_share: float = Field(0.5, ge=0.1, le=1, description="Share of the rows that each tree sees")


@estimators.register("gradient-boosting", title="Gradient boosting")
def gradient_boosting(training: Training, params: GradientBoosting) -> Fitted:
    """Small trees that correct each other, with a loss that forgives outliers (Cisnal 2024).

    1. Choose the depth and the number of trees in the inner folds, boosting Huber's loss on a share of the rows.
    2. Fit all training rows with them.

    The paper ended at 500 trees of depth 8 and a rate of 0.01 on thousands of readings; the defaults are far quicker.
    """
    shapes = [{"max_depth": depth} for depth in params.depths]
    return _boost(training, params, shapes, loss="huber", row_share=params.row_share)


class BoostedTrees(Boosting):
    leaves: tuple[Annotated[int, Field(ge=2, le=10_000)], ...] = tried((8, 81), "Most leaves tried: splits plus one")


@estimators.register("boosted-trees", title="Boosted trees")
def boosted_trees(training: Training, params: BoostedTrees) -> Fitted:
    """Least-squares boosting (Kasbekar 2023, which calls it a random forest).

    1. Choose the number of leaves and of trees in the inner folds.
    2. Fit all training rows with them.
    """
    shapes = [{"max_leaf_nodes": leaves} for leaves in params.leaves]
    return _boost(training, params, shapes, loss="squared_error", row_share=1)


def _boost(training: Training, params: Boosting, shapes: list[dict[str, int]], loss: str, row_share: float) -> Fitted:
    from sklearn.ensemble import GradientBoostingRegressor

    def grow(features: np.ndarray, target: np.ndarray, shape: dict[str, int], trees: int) -> Any:
        model = GradientBoostingRegressor(
            loss=loss,
            n_estimators=trees,
            learning_rate=params.learning_rate,
            subsample=row_share if len(target) > 1 else 1,
            min_samples_leaf=params.min_leaf_rows,
            max_features=params.mtry_share,
            random_state=training.seed,
            **{"max_depth": None, **shape},
        )
        return model.fit(features, target)

    stops = np.unique(np.linspace(0, params.trees, 6)[1:].astype(int)).tolist()

    def estimates(fold: InnerFold) -> list[np.ndarray]:
        models = (grow(fold.features, fold.target, shape, params.trees) for shape in shapes)
        stages = (list(model.staged_predict(fold.held_out_features)) for model in models)
        return [after[trees - 1] for after in stages for trees in stops]

    # 1. Choose the trees' shape and number.
    (shape, trees), inner_estimates = training.best_of([(s, trees) for s in shapes for trees in stops], estimates)
    # 2. Fit all training rows.
    return Fitted(grow(training.features, training.target, shape, trees), inner_estimates, {**shape, "trees": trees})


class AdaBoost(Parameters):
    trees: Annotated[int, Common] = Field(50, ge=5, le=5000, description="Number of trees")
    depths: tuple[Count, ...] = tried((3,), "Greatest depths tried")
    learning_rate: float = Field(1, gt=0, le=2, description="How quickly weight moves to the rows that were missed")


@estimators.register("adaboost", title="AdaBoost")
def adaboost(training: Training, params: AdaBoost) -> Fitted:
    """The weighted median of trees that each attend to the rows missed so far (Cisnal 2024).

    1. Boost trees of a given depth by AdaBoost.R2 (Drucker 1997).
    2. Choose the depth in the inner folds.
    """
    from sklearn.ensemble import AdaBoostRegressor
    from sklearn.tree import DecisionTreeRegressor

    def grow(features: np.ndarray, target: np.ndarray, depth: int) -> Any:
        # 1. Boost.
        tree = DecisionTreeRegressor(max_depth=depth)
        model = AdaBoostRegressor(
            tree, n_estimators=params.trees, learning_rate=params.learning_rate, random_state=training.seed
        )
        return model.fit(features, target)

    # 2. Choose the depth.
    return training.search({"depth": params.depths}, grow)
