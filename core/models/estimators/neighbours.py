"""Estimates from the most similar training rows."""

from typing import Any

import numpy as np

from core.models.estimators.registry import Count, estimators, tried
from core.models.inner_cv import Fitted, Training
from core.parameters import Parameters


class Neighbours(Parameters):
    counts: tuple[Count, ...] = tried((10, 5, 20, 50), "Numbers of neighbours tried")


@estimators.register("k-neighbours", title="Nearest neighbours")
def k_neighbours(training: Training, params: Neighbours) -> Fitted:
    """The mean pressure of the training rows that look most alike (Cisnal 2024).

    1. Average the k rows that are nearest by Euclidean distance.
    2. Choose k in the inner folds.
    """
    from sklearn.neighbors import KNeighborsRegressor

    def fit(features: np.ndarray, target: np.ndarray, neighbours: int) -> Any:
        # 1. Average the nearest rows.
        return KNeighborsRegressor(min(neighbours, len(target)), algorithm="brute").fit(features, target)

    # 2. Choose k.
    return training.search({"neighbours": params.counts}, fit)
