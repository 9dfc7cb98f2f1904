from itertools import combinations, product
from math import comb

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR

from core.models.explanation import Explaining, explain


def shapley_by_definition(model, row, background):
    n = len(row)

    def worth(known):
        return model.predict(np.where(np.isin(range(n), known), row, background)).mean()

    return [
        sum(
            (worth((*others, j)) - worth(others)) / (n * comb(n - 1, size))
            for size in range(n)
            for others in combinations(set(range(n)) - {j}, size)
        )
        for j in range(n)
    ]


@pytest.fixture
def grid():
    """Every combination of three levels, so that the features are exactly independent."""
    features = np.array(list(product([-1.0, 0.2, 1.5], repeat=4)))
    return features, 120 + 10 * features[:, 0] * features[:, 1] + 4 * features[:, 2]


def test_kernel_values_are_the_shapley_values(grid):
    model, row = SVR(C=30, gamma=0.4).fit(*grid), np.array([[1.2, -0.7, 0.4, 0.9]])
    found = explain(model, row, grid[0], Explaining(), seed=0)
    assert found.exact
    np.testing.assert_allclose(found.shap_mmhg[0], shapley_by_definition(model, row[0], grid[0]), atol=1e-9)


def test_any_other_model_is_sampled_says_so_and_adds_up(grid):
    model, row = KNeighborsRegressor(3).fit(*grid), np.array([[1.2, -0.7, 0.4, 0.9]])
    found = explain(model, row, grid[0], Explaining(orderings=324), seed=0)
    assert not found.exact
    assert found.base_mmhg + found.shap_mmhg.sum() == pytest.approx(model.predict(row)[0])
    np.testing.assert_allclose(found.shap_mmhg[0], shapley_by_definition(model, row[0], grid[0]), atol=1.5)


def test_a_deep_forest_on_mostly_zero_features_still_adds_up():
    random = np.random.default_rng(0)
    features = random.normal(size=(2500, 120)) * (random.random((2500, 120)) < 0.05)
    model = ExtraTreesRegressor(2, max_features=1, random_state=0).fit(features, random.normal(120, 15, 2500))
    assert model.estimators_[0].get_depth() > 80
    found = explain(model, features[:4], features, Explaining(), seed=0)
    np.testing.assert_allclose(found.base_mmhg + found.shap_mmhg.sum(axis=1), model.predict(features[:4]), atol=1e-4)
