import numpy as np
import pytest
from statsmodels.stats.outliers_influence import variance_inflation_factor

from core.models.selection import Candidates, selectors


def kept_by(method, features, target):
    candidates = Candidates(features, target, np.arange(len(target)), seed=0)
    return selectors.run(selectors.parse(method), candidates)


@pytest.mark.parametrize(
    "method",
    [
        {"method": "backward", "min_features": 2},
        {"method": "markov-blanket", "p_value": 0.01},
        {"method": "recursive", "features": 2},
    ],
    ids=lambda method: method["method"],
)
def test_the_two_causes_are_found_among_noise(method):
    features = np.random.default_rng(0).normal(size=(200, 12))
    kept = kept_by(method, features, 120 + 10 * features[:, 3] + 8 * np.tanh(features[:, 7])).kept
    assert kept[[3, 7]].all()
    assert kept.sum() <= 4


def test_mrmr_prefers_a_weak_cause_to_a_copy_of_the_strong_one():
    cause, other, blur = np.random.default_rng(0).normal(size=(3, 300))
    kept = kept_by(
        {"method": "mrmr", "features": 2}, np.column_stack([cause, cause + blur / 3, other]), 10 * cause + 5 * other
    ).kept
    assert kept.tolist() == [True, False, True]


def test_vif_removes_what_statsmodels_would_and_lowers_the_condition_number():
    random = np.random.default_rng(0)
    features = random.normal(size=(80, 4)) @ random.normal(size=(4, 12)) + 0.3 * random.normal(size=(80, 12))
    centred, left = features - features.mean(axis=0), list(range(12))
    while max(vifs := [variance_inflation_factor(centred[:, left], i) for i in range(len(left))]) > 10:
        left.pop(int(np.argmax(vifs)))
    kept, facts = kept_by("vif", features, np.zeros(80))
    assert np.flatnonzero(kept).tolist() == left != list(range(12))
    scaled = centred / centred.std(axis=0)
    assert facts["condition_number_before"] == pytest.approx(np.linalg.cond(scaled))
    assert facts["condition_number_after"] == pytest.approx(np.linalg.cond(scaled[:, left]))


@pytest.mark.parametrize("method", selectors.methods)
def test_two_subjects_and_a_flat_pressure_still_leave_a_feature(people, train, method):
    (result,) = train(people(2, readings=3).assign(sbp_mmhg=120.0), selection=method).results
    assert result.predictions.estimate.to_numpy() == pytest.approx(120)


def test_a_feature_that_selection_removed_has_no_share(people, train):
    result = train(people(), selection="mrmr", **{"selection.features": 1}).results[0]
    assert result.kept_share.tolist() == [1, 0, 0, 0, 0]
    assert not result.shap_mmhg.drop(columns="strong").to_numpy().any()
