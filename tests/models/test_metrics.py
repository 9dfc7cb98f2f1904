import numpy as np
import pandas as pd
import pytest

from core.models.results.metrics import errors_of, mean_interval, repeated_sd
from core.models.results.ranking import ranking_coefficients


def test_errors_are_estimate_minus_reference():
    found = errors_of(np.array([100.0, 120, 140]), np.array([104.0, 118, 144]), np.arange(3))
    assert (found.bias_mmhg, found.mae_mmhg) == pytest.approx((2, 10 / 3))
    assert (found.rmse_mmhg, found.sd_mmhg) == pytest.approx((12**0.5, 12**0.5))
    assert found.limits_of_agreement_mmhg == pytest.approx((2 - 1.96 * 12**0.5, 2 + 1.96 * 12**0.5))


def test_the_sd_for_repeated_readings_adds_the_variance_between_and_within_subjects():
    # Mean squares are 2 within and 100 among, with two readings each: 2 + (100 - 2) / 2.
    assert repeated_sd(np.array([-1.0, 1, 9, 11]), np.array([0, 0, 1, 1])) == pytest.approx(51**0.5)


def test_repeating_each_subjects_reading_does_not_narrow_an_interval():
    values = np.random.default_rng(0).normal(0, 10, 100)
    low, high = mean_interval(np.repeat(values, 25), np.repeat(np.arange(100), 25))
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 10, rel=0.1)


def test_the_ranking_coefficient_runs_from_zero_to_one_within_each_fold():
    shap = pd.DataFrame({"a": [-9.0, 0], "b": [2.0, 5], "c": [1.0, 0]})
    assert ranking_coefficients(shap, np.array([1, 2])).to_numpy().tolist() == [[1, 0.5, 0], [0, 1, 0]]
