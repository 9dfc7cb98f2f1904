"""Cohort statistics, against SciPy, statsmodels and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.outliers_influence import variance_inflation_factor

from core.errors import InputError
from core.features.describe.observations import Observations, groupings
from core.features.describe.relations import collinearity, pressure_relations, spearman
from core.features.describe.shift import compare, distribution_shifts, group_distances
from core.pressures import PRESSURE_COLUMNS


def noise(n_rows, names="abcd", seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(n_rows, len(names))), columns=list(names))


def observed(subjects=None, rate_bpm=60.0, **columns):
    values = pd.DataFrame(columns)
    values = values.reindex(columns=list(dict.fromkeys([*PRESSURE_COLUMNS, *columns])))
    places = pd.DataFrame({"subject": values.index if subjects is None else subjects})
    return Observations(places, values, pd.DataFrame({"rate_bpm": rate_bpm}, index=values.index))


def test_spearman_with_ties_and_gaps_agrees_with_scipy_and_statsmodels():
    features = noise(60).round(1)
    pressure = (features["a"] + noise(60, "p", 1)["p"]).round(1).mask(features.index == 3)
    features = features.mask(noise(60, seed=2) > 1)
    found = spearman(features.assign(flat=1.0), pressure)
    expected = [stats.spearmanr(features[name], pressure, nan_policy="omit") for name in features]
    assert found[["rho", "p"]].to_numpy()[:4] == pytest.approx(np.array(expected))
    assert list(found["q"][:4]) == pytest.approx(multipletests([e.pvalue for e in expected], method="fdr_bh")[1])
    assert found.loc["flat", ["rho", "p", "q"]].isna().all()


def test_relation_within_subjects_is_told_from_that_between_them():
    person, change = np.repeat(np.arange(8), 5), np.tile(np.arange(5), 8)
    seen = observed(person, sbp_mmhg=100 + 10 * person + change, x=10 * person - change, age=person / 3)
    found = pressure_relations(seen, ["x", "age"], "sbp_mmhg")
    assert found.loc["x", ["rho", "rho_within", "n"]].tolist() == pytest.approx([1, -1, 8])
    assert np.isnan(found.loc["age", "rho_within"])


def test_vif_agrees_with_statsmodels_and_is_infinite_for_a_sum():
    features = noise(80).assign(d=lambda table: table["a"] + 0.2 * table["d"])
    design = np.c_[features, np.ones(80)]
    found = collinearity(features.assign(flat=1.0))
    assert list(found.vif) == pytest.approx([variance_inflation_factor(design, i) for i in range(4)])
    assert found.condition_number == pytest.approx(np.linalg.cond(stats.zscore(features)))
    assert list(np.isinf(collinearity(features.assign(e=features["a"] + features["b"])).vif)) == [1, 1, 0, 0, 1]
    assert collinearity(noise(4)).vif.isna().all()


def test_shifts_are_those_of_the_papers_equations():
    found = distribution_shifts(pd.DataFrame({"x": [1, 2, 3, np.nan]}), pd.DataFrame({"x": [4, 6, 8]})).loc["x"]
    sd = np.sqrt(34 / 5)
    assert found[["mean_shift_pct", "sd_shift_pct", "wasserstein_sd"]].tolist() == pytest.approx(
        [400 / sd, 100 / sd, 4 / sd]
    )
    assert found[["ks_statistic", "ks_p"]].tolist() == pytest.approx([1, 2 / 20])  # 2 of the 6-choose-3 orders


def test_compensation_removes_a_shift_that_only_the_heart_rate_made():
    share = np.linspace(0.1, 0.2, 30)
    slow, fast = (
        observed(rate_bpm=rate, rise_time_ms=share * 60_000 / rate, upslope_per_s=rate / share, pat_ms=share / rate)
        for rate in (60, 120)
    )
    shifts = compare(slow, fast, ["rise_time_ms", "upslope_per_s", "pat_ms"], "sbp_mmhg").shifts
    assert (shifts["mean_shift_pct"].abs() > 100).all()
    assert list(shifts["mean_shift_pct_hr"][["rise_time_ms", "upslope_per_s"]]) == pytest.approx([0, 0], abs=1e-6)
    assert shifts["mean_shift_pct_hr"]["pat_ms"] == shifts["mean_shift_pct"]["pat_ms"]


def test_feature_relates_in_both_only_with_the_same_sign():
    sbp = np.linspace(90, 180, 40)
    a, b = (observed(sbp_mmhg=sbp, same=sbp, turned=sign * sbp, chance=noise(40)["a"], lost=sbp) for sign in (1, -1))
    b.values["lost"] = np.nan
    found = compare(a, b, a.features, "sbp_mmhg")
    assert found.shifts["in_both"].to_dict() == {"same": True, "turned": False, "chance": False}
    assert found.correlation_difference.loc["same", "turned"] == pytest.approx(-2)


def test_many_rows_of_few_people_make_no_significant_difference():
    a, b = (observed(np.repeat(np.arange(3), 100), x=np.repeat(np.arange(3.0), 100) + step) for step in (0, 0.5))
    assert compare(a, b, ["x"], "sbp_mmhg").shifts["ks_p"]["x"] > 0.5
    assert compare(a, b, ["x"], "sbp_mmhg", by_subject=False).shifts["ks_p"]["x"] < 0.001
    with pytest.raises(InputError, match="larger groups"):
        compare(a.of_subjects([0]), b, ["x"], "sbp_mmhg")


@pytest.mark.parametrize(("n_a", "n_b", "tolerance"), [(12, 20, 1e-6), (37, 53, 0.02)])
def test_distance_between_groups_agrees_with_scipy(n_a, n_b, tolerance):
    a, b = noise(n_a), noise(n_b, seed=1) + 2
    scale = 2 * pd.concat([a, b]).std()
    found = group_distances({"a": a, "b": b, "too few": noise(2)}).iloc[0]
    assert found["distance"] == pytest.approx(stats.wasserstein_distance_nd(a / scale, b / scale), rel=tolerance)
    assert found["by_chance"] < found["distance"] / 1.5


def test_subjects_are_divided_by_class_text_and_median():
    seen = observed(sbp_mmhg=[119, 120, 125, 130, 110, 140] * 2, dbp_mmhg=[79, 70, 80, 70, 90, 60] * 2)
    subjects = pd.DataFrame({"sex": ["male", "female", None] * 4, "age_years": range(20, 32), "site": "one"})
    found = groupings(seen, subjects.assign(diabetes=["yes", None, None, None] * 3, empty=np.nan))
    assert list(found["pressure-class"][:6]) == ["Normal", "Elevated", "Stage 1", "Stage 1", "Stage 2", "Stage 2"]
    assert found["age_years"].value_counts().to_dict() == {"Up to 25.5": 6, "Over 25.5": 6}
    assert found["sex"].value_counts().to_dict() == {"female": 4, "male": 4, "(blank)": 4}
    assert found["diabetes"].value_counts().to_dict() == {"yes": 3, "(blank)": 9}
    assert "site" not in found and "empty" not in found
