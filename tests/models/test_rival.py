"""Studies in which the sensor gives noise must not credit it, and a planted signal must be credited."""

import numpy as np
import pandas as pd
import pytest

from core.models.results.verdict import verdict_of
from core.presets.built_in import load_recipe
from core.presets.files import RECIPES

DRUG_MMHG = np.array([0, 0, 0, 0, 0, 6, 15, 24, 27, 20, 10, 4])
SMALL_SEARCHES = {
    "weber-boisvert-2023": {"selection.min_features": 5},
    "cisnal-2024": {"selection.max_rows": 150},
}


def study(n_subjects, drug=False, planted=False, seed=0):
    """Twelve cuff readings each, two minutes apart, and five features of noise, of which one may carry the pressure."""
    random, shape = np.random.default_rng(seed), (n_subjects, len(DRUG_MMHG))
    true = random.normal(125, 12, (n_subjects, 1)) + drug * DRUG_MMHG + random.normal(0, 7, shape)
    rows = pd.DataFrame(random.normal(size=(true.size, 4))).add_prefix("x")
    signal = -true.ravel() + random.normal(0, 1, true.size) if planted else random.normal(-125, 7, true.size)
    sbp_mmhg = true.ravel() + random.normal(0, 1, true.size)
    return rows.assign(
        pat_ms=375 + signal,
        subject=np.repeat([f"s{n:03}" for n in range(n_subjects)], shape[1]),
        time_s=np.tile(120.0 * np.arange(shape[1]), n_subjects),
        sbp_mmhg=sbp_mmhg,
        dbp_mmhg=0.5 * sbp_mmhg + 15,
        height_cm=random.normal(170, 8, n_subjects).repeat(shape[1]),
    )


@pytest.fixture
def credited(train):
    def run(rows, recipe, **more):
        settings = {"validation.folds": 2, "shap.max_rows": 1, "shap.orderings": 2} | SMALL_SEARCHES.get(recipe, {})
        results = train(rows, recipe=recipe, **settings | more).results
        return {result.model: verdict_of(result).beats_no_sensor for result in results}

    return run


@pytest.mark.slow
@pytest.mark.parametrize("drug", [False, True], ids=["regression to the mean", "a shared protocol"])
@pytest.mark.parametrize("recipe", RECIPES)
def test_no_recipe_credits_noise_under_calibration(credited, recipe, drug):
    own = load_recipe(recipe)
    calibration = (
        {} if own.curves or own.features.calibration.method != "none" else {"features.calibration.method": "resting"}
    )
    assert credited(study(120, drug), recipe, **calibration) == dict.fromkeys(own.models, False)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", RECIPES)
def test_every_recipe_credits_a_planted_signal(credited, recipe):
    first = load_recipe(recipe).models[0]
    assert credited(study(60, drug=True, planted=True), recipe, models=first) == {first: True}


@pytest.mark.parametrize("drug", [False, True])
def test_noise_beats_no_change_in_a_large_study_and_the_verdict_says_that_the_sensor_adds_nothing(train, drug):
    (result,) = train(study(500, drug), recipe="cisnal-2024", models="ridge", selection="none").results
    verdict = verdict_of(result)
    assert (verdict.beats_baseline, verdict.beats_no_sensor) == (True, False)
    assert verdict.headline.startswith("The sensor adds nothing")
    assert "beats" not in verdict.text
    # Given one reading, the next has a variance of 50 + 50 x 144 / 194, which the rival must come near.
    assert result.no_sensor_errors.mae_mmhg == pytest.approx(np.sqrt(2 / np.pi * (50 + 50 * 144 / 194)), rel=0.04)


@pytest.mark.parametrize(("column", "named"), [("dose_mg", ""), ("code", ""), ("pump", "pump")])
def test_an_input_that_no_sensor_gave_goes_to_the_rival_too(train, column, named):
    rows, random = study(40), np.random.default_rng(1)
    dose = random.integers(0, 4, len(rows)) if column == "code" else random.uniform(0, 3, len(rows))
    rows = rows.assign(**{column: dose * 1.0}, sbp_mmhg=rows.sbp_mmhg + 20 * dose)
    (result,) = train(rows, **{"validation.no_sensor_columns": named}).results
    assert column in result.run.no_sensor_inputs
    assert (verdict_of(result).beats_baseline, verdict_of(result).beats_no_sensor) == (True, False)


def test_a_forest_that_combines_demographics_gets_no_credit_for_the_sensor(train, people):
    rows, random = people(300).drop(columns=["strong", "weak"]), np.random.default_rng(1)
    age, male = random.uniform(20, 80, 300), random.integers(0, 2, 300)
    rows = rows.assign(age_years=age, sex_male=male * 1.0, sbp_mmhg=120 + (age - 50) * (2 * male - 1))
    verdict = verdict_of(train(rows, models="extra-trees").results[0])
    assert (verdict.beats_baseline, verdict.beats_no_sensor) == (True, False)


def test_a_robust_loss_gets_no_credit_for_skewed_pressures(train, people):
    rows = people(600).assign(sbp_mmhg=100 + np.random.default_rng(1).lognormal(2, 1, 600))
    verdict = verdict_of(train(rows, models="linear-svr").results[0])
    assert (verdict.beats_baseline, verdict.beats_no_sensor) == (True, False)


def test_estimates_that_barely_vary_are_warned_of_and_others_are_not(train, people):
    rows = people(90)
    unrelated = rows.assign(sbp_mmhg=rows.sbp_mmhg.to_numpy()[::-1])
    for table, flat in ((unrelated, True), (rows, False)):
        assert any("barely vary" in text for text in verdict_of(train(table).results[0]).caveats) == flat


def test_one_person_whose_estimate_never_moves_is_named(train):
    rows = study(20, drug=True, planted=True).drop(columns=["x0", "x1", "x2", "x3"])
    rows.loc[rows.subject == "s007", "pat_ms"] = 250
    (result,) = train(rows, **{"features.calibration.method": "hybrid"}).results
    assert any("In 1 of 20 people" in text and "(s007)" in text for text in verdict_of(result).caveats)
