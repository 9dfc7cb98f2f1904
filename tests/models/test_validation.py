import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.models.estimators import estimators, why_unavailable
from core.models.estimators.personal import is_personal
from core.models.results.verdict import verdict_of
from core.models.sampling import bin_weights
from core.models.saved.refit import refit
from core.parameters import differences, parse_assignments, with_values
from core.presets.built_in import load_recipe

LEARNING = [model for model in estimators.methods if not is_personal(model)]


@pytest.mark.parametrize("model", LEARNING)
def test_every_model_learns_ranks_the_cause_first_and_adds_up(people, train, model):
    if reason := why_unavailable(model):
        pytest.skip(reason)
    rows = people(90)
    rows.loc[::7, "weak"] = np.nan
    result = train(rows, models=model).results[0]
    assert verdict_of(result).beats_baseline
    assert result.ranking["feature"][0] == "strong"
    assert result.ranking["ranking_coefficient"][0] == 1
    assert result.shap_exact == (model not in ("adaboost", "k-neighbours", "neural-network", "lstm"))
    total = result.base_mmhg + result.shap_mmhg.sum(axis=1)
    np.testing.assert_allclose(total.sort_index(), result.predictions["estimate"], atol=1e-4)


def test_lasso_then_least_squares_recovers_the_line_among_more_features_than_subjects(people, train):
    result = train(people(60, n_noise=80), models="lasso-ols").results[0]
    slope = np.polyfit(result.run.features["strong"][result.shap_mmhg.index], result.shap_mmhg["strong"], 1)[0]
    assert slope == pytest.approx(12, abs=1)
    assert result.errors.mae_mmhg < 3


def test_a_held_out_subjects_features_do_not_reach_filling_or_scaling(people, train):
    rows = people(30)
    rows.loc[::3, "strong"] = np.nan
    before = train(rows).predictions()
    rows.loc[1, "strong"] = 1e4
    beside = (before.fold == before.fold[1]) & (before.index != 1)
    np.testing.assert_allclose(before.estimate[beside], train(rows).predictions().estimate[beside], rtol=1e-12)


def test_subjects_who_share_samples_stay_in_one_fold(people, plan):
    groups = {"s001": "s001", "s002": "s001"}
    readings = plan(people(6, readings=2), groups, **{"validation.scheme": "leave-one-subject-out"}).readings
    assert readings.fold[readings.subject.isin(groups)].nunique() == 1
    assert readings.fold.nunique() == 5


def test_the_seed_fixes_the_numbers_and_another_deals_other_folds(people, train):
    first, again, other = (train(people(24), models="extra-trees", seed=seed).predictions() for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert (first.fold != other.fold).any()


def test_the_baselines_are_the_training_mean_and_demographics_alone(people, train):
    rows = people(45)
    ages = pd.DataFrame({"age_years": 50 + 10 * rows.pop("strong").to_numpy()}, index=rows.subject)
    result = train(rows, subjects=ages).results[0]
    for fold, held_out in result.predictions.groupby("fold"):
        assert held_out.baseline.to_numpy() == pytest.approx(rows.sbp_mmhg[result.predictions.fold != fold].mean())
    assert "age_years" not in result.run.features
    assert result.demographic_errors.mae_mmhg < 0.6 * result.baseline_errors.mae_mmhg


def test_useless_columns_and_a_missing_target_are_left_out_and_listed(people, train):
    rows = people(20).assign(flat=1.0, empty=np.nan, twin=lambda rows: rows.weak)
    rows.loc[3, "sbp_mmhg"] = np.nan
    run = train(rows, targets="sbp,dbp")
    assert run.left_out == {"flat": "is constant", "empty": "has no value", "twin": "duplicates weak"}
    assert [(result.target, result.n_subjects) for result in run.results] == [("sbp", 19)]
    assert "1 of 20 rows" in run.warnings[0]
    assert run.warnings[1].startswith("DBP was left out")


def test_no_target_is_ever_a_feature(people, plan):
    assert "dbp_mmhg" not in plan(people().assign(dbp_mmhg=lambda rows: rows.sbp_mmhg - 40)).features


def test_classes_cut_from_the_pressure_draw_a_warning(people, plan):
    rows = people().assign(stage=lambda rows: np.digitize(rows.sbp_mmhg, [120, 130]))
    assert [warning.split()[0] for warning in plan(rows).warnings] == ["stage"]


def test_one_subject_is_refused_and_two_are_too_few_to_judge(people, train):
    with pytest.raises(InputError, match="one subject"):
        train(people(1, readings=9))
    available = [model for model in LEARNING if not why_unavailable(model)]
    run = train(people(2, readings=2), models=",".join(available))
    assert len(run.results) == len(available)
    assert all("too few people" in verdict_of(result).headline for result in run.results)


@pytest.mark.parametrize("scaler", ["standard", "robust", "min-max", "max-abs", "quantile"])
def test_no_scaler_lets_a_features_unit_matter(people, train, scaler):
    rows, settings = people(30), {"preparation.scaler": scaler, "models": "svr"}
    first, second = (train(t, **settings).predictions() for t in (rows, rows.assign(strong=1024 * rows.strong)))
    np.testing.assert_allclose(first.estimate, second.estimate, atol=1e-6)


def test_the_normalizer_takes_away_the_size_of_each_row(people, train):
    rows, settings = people(30), {"preparation.scaler": "normalizer", "preparation.clip_pct": 0}
    larger = rows.copy()
    larger.iloc[::2, :5] *= 8
    first, second = (train(table, **settings).predictions() for table in (rows, larger))
    np.testing.assert_allclose(first.estimate, second.estimate, atol=1e-6)


def test_a_waves_samples_become_components_that_are_explained(people, train):
    rows, phase = people(45), np.linspace(0, np.pi, 20)
    wave = pd.DataFrame(np.outer(rows.strong, np.sin(phase)), columns=[f"ppg_sample_{i:03}" for i in range(20)])
    result = train(rows.drop(columns="strong").join(wave), **{"preparation.components": 1}).results[0]
    assert result.run.feature_names == ["weak", "noise0", "noise1", "noise2", "ppg_pc1"]
    assert result.ranking.feature[0] == "ppg_pc1"
    assert result.feature_values.ppg_pc1.corr(rows.strong) > 0.97


def test_a_row_beyond_four_deviations_is_scored_but_does_not_train(people, train):
    rows, settings = people(60), {"preparation.drop_beyond_sd": 4, "preparation.clip_pct": 0}
    rows.loc[0, "strong"] = 500
    errors = train(rows, **settings).predictions().eval("estimate - reference").abs()
    assert errors[0] > 1000
    assert errors[1:].mean() < 3


def test_bin_weights_make_rare_pressures_count_as_much_as_common_ones():
    assert bin_weights(np.array([100, 101, 102, 103, 130, 131, 160.0]), 3).tolist() == [1, 1, 1, 1, 2, 2, 4]


def test_without_pytorch_the_lstm_says_how_to_install_it(people, plan, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match="pip install torch"):
        plan(people(), models="lstm")


def test_the_refitted_model_of_a_fold_gives_that_folds_estimates_and_intervals(people, train):
    run = train(people(40), models="svr", selection="mrmr")
    scored = run.predictions().query("fold == 2")
    again = refit(run, "sbp", "svr", without_fold=2).predict(run.features.iloc[scored.index])
    np.testing.assert_allclose(again, scored[["estimate", "lower", "upper"]])


@pytest.mark.parametrize("name", ["finnegan-2023", "weber-boisvert-2023", "kasbekar-2023", "cisnal-2024"])
def test_the_manuals_settings_for_a_papers_full_search_are_accepted(name):
    section = (Path(__file__).parents[2] / "docs" / "training.md").read_text("utf-8").split("' full searches\n")[1]
    row = next(line for line in section.splitlines() if line.startswith(f"| `{name}`"))
    changes = parse_assignments(re.findall(r"`(\S+=\S+)`", row))
    assert differences(with_values(load_recipe(name), changes), load_recipe(name)).keys() == changes.keys()
