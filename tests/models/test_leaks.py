"""Tables from which nothing can honestly be learned. The audit shows that a leak would make these tests fail."""

import numpy as np
import pandas as pd
import pytest

from core.models.results.verdict import verdict_of
from core.presets.files import RECIPES

SMALL_SEARCHES = {
    "weber-boisvert-2023": {"selection.max_features": 8, "selection.drop_pct": 50},
    "cisnal-2024": {"selection.candidates": 4},
}
every_recipe = pytest.mark.parametrize("recipe", RECIPES)


def cohort(n_subjects, readings, n_features, identifying=False):
    """Each person's pressure wanders from a level of its own, and is then handed to someone else."""
    random, n_rows = np.random.default_rng(1), n_subjects * readings
    features = random.normal(size=(n_subjects if identifying else n_rows, n_features))
    rows = pd.DataFrame(features.repeat(readings, axis=0) if identifying else features).add_prefix("x")
    courses = random.normal(125, 15, (n_subjects, 1)) + random.normal(0, 2, (n_subjects, readings)).cumsum(axis=1)
    return rows.assign(
        subject=np.repeat([f"s{n:02}" for n in range(n_subjects)], readings),
        time_s=np.tile(200.0 * np.arange(readings), n_subjects),
        sbp_mmhg=random.permutation(courses).ravel(),
        dbp_mmhg=70,
        pat_ms=random.normal(250, 10, n_rows),
        height_cm=random.normal(170, 8, n_subjects).repeat(readings),
    )


@pytest.fixture
def by_recipe(train):
    def run(rows, recipe):
        return train(
            rows, recipe=recipe, **{"validation.folds": 2, "shap.max_rows": 1}, **SMALL_SEARCHES.get(recipe, {})
        )

    return run


def winners(run):
    assert len(run.results) == len(run.provenance.recipe["models"])
    return [
        result.model for result in run.results if (found := verdict_of(result)).beats_baseline or found.beats_no_sensor
    ]


@every_recipe
def test_two_thousand_noise_features_beat_no_baseline(by_recipe, recipe):
    assert winners(by_recipe(cohort(36, 7 if recipe == "finnegan-2021" else 3, 2000), recipe)) == []


@every_recipe
def test_features_that_only_identify_the_subject_beat_no_baseline(by_recipe, recipe):
    assert winners(by_recipe(cohort(24, 7, 8, identifying=True), recipe)) == []


@every_recipe
def test_a_subjects_scored_pressures_never_change_their_estimates_or_intervals(by_recipe, recipe):
    rows = cohort(20, 7, 4)
    before = by_recipe(rows, recipe).predictions()
    rows.loc[(rows.subject == "s04") & rows.time_s.isin(before.time_s), "sbp_mmhg"] += 60
    after, own = by_recipe(rows, recipe).predictions(), before.subject == "s04"
    columns = ["estimate", "lower", "upper", "baseline", "demographic_baseline", "no_sensor"]
    assert before.lower.notna().all()
    assert (after.reference - before.reference)[own].to_numpy() == pytest.approx(60)
    pd.testing.assert_frame_equal(before.loc[own, columns], after.loc[own, columns], check_exact=True)
    assert not np.allclose(before.upper[~own], after.upper[~own])


def test_the_audit_shows_how_random_rows_flatter_features_that_identify(train):
    result = train(cohort(24, 7, 8, identifying=True), models="extra-trees", **{"validation.audit": True}).results[0]
    by_rows = result.audit[0]
    assert (by_rows.title, by_rows.honest_mae_mmhg) == ("Rows split at random", result.errors.mae_mmhg)
    assert by_rows.leaky_mae_mmhg < 0.5 * by_rows.honest_mae_mmhg


def test_selecting_on_all_data_finds_signal_in_noise_and_is_marked_optimistic(train):
    settings = {"validation.audit": True, "validation.as_published": True, "selection": "mrmr"}
    run = train(cohort(45, 1, 2000), **settings)
    (result,) = run.results
    assert (result.optimistic, result.gain.is_clear) == (False, False)
    assert (result.as_published.optimistic, result.as_published.gain.is_clear) == (True, True)
    assert result.audit[1].flattered_mmhg == pytest.approx(result.errors.mae_mmhg - result.as_published.errors.mae_mmhg)
    assert result.metrics()["as_published"]["optimistic"]
    assert run.predictions().estimate.tolist() == result.predictions.estimate.tolist()


def test_as_published_without_a_shortcut_is_the_honest_result(people, train):
    result = train(people(30), models="svr", **{"validation.as_published": True, "validation.shortcuts": ""}).results[0]
    np.testing.assert_allclose(result.as_published.predictions.estimate, result.predictions.estimate, rtol=1e-12)


def test_tuning_on_all_data_lets_a_subjects_pressure_reach_their_own_estimate(people, train):
    rows, settings = people(30), {"validation.as_published": True, "validation.shortcuts": "tuning-on-all-data"}
    changed = rows.assign(sbp_mmhg=rows.sbp_mmhg + 500 * (rows.index == 0))
    before, after = (train(table, **settings).results[0].as_published.predictions for table in (rows, changed))
    assert before.estimate[0] != after.estimate[0]
