import numpy as np
import pandas as pd
import pytest
from scipy import stats

from components.figures.results import comparison
from components.figures.results.content import SECTIONS
from components.figures.results.result_table import ResultTable
from components.figures.results.view import ResultView
from core.errors import InputError
from core.features.table.windows import WindowPlan
from core.models.inner_cv import Targets, Training
from core.models.preparation import Preparation
from core.models.results.comparison import BASELINE, group_effect, signed_rank_tests
from core.models.selection import KeepAll
from core.models.transit.summaries import hysteresis_by_group
from core.models.validation.folds import Learner
from core.presets.published import FINNEGAN_2021_ERRORS

PUBLISHED = {"validation.as_published": True, "selection": "none"}


def timed(rows, readings):
    times_s = np.tile(np.arange(readings) * 200.0, len(rows) // readings)
    return rows.assign(time_s=times_s, dbp_mmhg=rows.sbp_mmhg - 50)


def paper_view(result):
    view = ResultView(result)
    items = SECTIONS["paper"].items_for(view)
    assert all(isinstance(item.note_for(view), str) for item in items)
    made = {item.title.partition(":")[0] + "/" + item.name.split("-")[-1]: item.make(view) for item in items}
    assert all(each.csv() if isinstance(each, ResultTable) else "data" in each for each in made.values())
    return made


def test_finnegan_2021_has_its_mad_beside_the_published_one(train, people):
    rows = timed(people(6, readings=9), 9)
    run = train(rows.assign(pat_ms=400 - rows.sbp_mmhg), recipe="finnegan-2021", models="transit-inverse", **PUBLISHED)
    misses = (run.predictions().estimate - run.predictions().reference).abs()
    (row,) = paper_view(run.results[0])["Table 3/errors"].rows
    assert row[2].endswith(f"{misses.mean():.2f}; {misses.std():.2f}")
    assert row[4] == "5.50; 3.63; 4.14"


def test_the_published_mad_is_the_sd_of_the_absolute_errors():
    for rmse, mae, mad in (figures for case in FINNEGAN_2021_ERRORS.values() for figures in case.values()):
        assert np.hypot(mae, mad) == pytest.approx(rmse, rel=0.005)


def test_finnegan_2023_tests_r_and_rmse_and_the_baseline(train, people):
    run = train(timed(people(9, readings=7), 7), recipe="finnegan-2023", models="lasso-ols,ridge")
    made, tests = paper_view(run.results[0]), signed_rank_tests(run.results).set_index(["first", "second", "measure"])
    assert made["Table 5/errors"].rows[2][-1].startswith("0.82 (0.40)")
    assert made["Figure 6/features"].rows[0][0] == "strong"
    first, second = (
        r.predictions.groupby("subject").apply(lambda own: own.estimate.corr(own.reference)) for r in run.results
    )
    assert tests.loc[(0, 1, "r"), "gap"] == pytest.approx((first - second).median())
    # All nine subjects gain, in four of the seven tests.
    assert 2 / 2**9 <= tests.loc[(0, BASELINE, "rmse_mmhg"), "p"] <= 2 / 2**9 * 7 / 4


def test_weber_boisvert_draws_one_row_each_and_weighs_every_test(train, people):
    settings = PUBLISHED | {"validation.one_row_each": True, "models": "ridge"}
    result = train(people(15, 3), recipe="weber-boisvert-2023", tested=people(8, seed=1), **settings).results[0]
    assert result.as_published.predictions["subject"].value_counts().tolist() == [1] * 15
    assert len(result.predictions) == 45
    rows = paper_view(result)["Figures 8 to 11/errors"].rows
    assert "optimistic" in rows[1][0]
    assert min(row[-1] for row in rows[:3]) > 0.8
    assert rows[3][1] == 13.96


@pytest.mark.parametrize(("split", "n_scored"), [("leave-one-out", 20), ("80:20", 4), ("70:30", 6)])
def test_kasbekars_splits_leak_a_subjects_own_level_and_are_marked(train, split, n_scored):
    level = np.repeat([150.0, 100, 170, 110, 130], 4)
    rows = pd.DataFrame({"subject": np.repeat(list("abcde"), 4), "who": np.repeat(np.arange(5.0), 4)})
    rows = rows.assign(who=rows.who + np.arange(20) / 1e4, sbp_mmhg=level)
    settings = PUBLISHED | {"validation.row_split": split, "estimators.k_neighbours.counts": "1"}
    result = train(rows, recipe="kasbekar-2023", models="k-neighbours", **settings).results[0]
    assert len(result.as_published.predictions) == n_scored
    assert result.as_published.errors.mae_mmhg < 1 < 15 < result.errors.mae_mmhg
    both = comparison.RunComparison([result, result.as_published])
    assert "optimistic" in comparison.leaderboard(both).rows[0][1]
    assert "flatter" in " ".join(both.caveats())


def test_kasbekars_tests_are_made_both_ways(train, people):
    run = train(people(8, 2), recipe="kasbekar-2023", models="svr,ridge", **PUBLISHED)
    made = paper_view(run.results[0])
    assert made["Table 3/errors"].rows[0][-1] == "0.43; 17.70"
    assert [row[0] for row in made["Tables 5 and 7/pairs"].rows] == ["Subjects held out", "As published (optimistic)"]


def test_tuning_by_sd_forgives_a_bias():
    target, noise = np.arange(12.0), np.tile([1.0, -1], 6)
    prepare = Learner(Preparation(), KeepAll(), KeepAll(), 2, 0).prepare
    for by_sd, wanted in ((False, "noisy"), (True, "biased")):
        training = Training(target[:, None], Targets(target, target), np.arange(12), prepare, 2, 0, by_sd=by_sd)
        estimates = np.array([target + noise, target + 5])
        assert training.best_of(["noisy", "biased"], lambda f, e=estimates: e[:, f.held_out_rows])[0] == wanted


def test_cisnals_classes_are_compared_and_left_out_in_turn(train, people):
    rows = timed(people(18, readings=4), 4)
    high = np.repeat(np.arange(18) % 2, 4)
    change = np.where(rows.time_s > 0, (1 - 2 * high) * 8 * rows.strong, 0)  # the classes respond in opposite ways
    rows = rows.assign(sbp_mmhg=110 + 50 * high + change + rows.weak / 10, dbp_mmhg=65.0 + rows.weak / 10)
    settings = {"validation.group_by": "bp-class", "validation.across_groups": True, "selection": "none"}
    result = train(rows, recipe="cisnal-2024", models="ridge", **settings).results[0]
    assert result.per_group.errors.mae_mmhg < result.errors.mae_mmhg < result.other_groups.errors.mae_mmhg
    made = paper_view(result)
    assert [row[-1] for row in made["Table II and figure 13/classes"].rows[:3]] == ["10.27; 8.35", "9.82; 8.89", "–"]
    assert len(made["Figure 10/distances"].rows) == 2
    readings = result.predictions
    mae = (readings.estimate - readings.reference).abs().groupby([readings.stratum, readings.subject]).mean()
    expected = stats.ttest_ind(*(own for _, own in mae.groupby("stratum"))).pvalue
    assert group_effect(result, readings.stratum).p == pytest.approx(expected)
    halves = readings.time_s > 300
    paired = (readings.estimate - readings.reference).abs().groupby([readings.subject, halves]).mean().unstack()
    assert group_effect(result, halves).p == pytest.approx(stats.ttest_rel(paired[False], paired[True]).pvalue)


def test_cisnals_view_sets_the_clinic_against_ambulatory_readings(train, people):
    rows = timed(people(9, readings=7), 7)
    ambulatory = rows.time_s > 600
    labels = pd.DataFrame({"phase": np.where(ambulatory, "ambulatory", "clinic")})
    rows["sbp_mmhg"] += 25 * rows.pop("noise0") * ambulatory
    settings = {"validation.group_by": "phase", "selection": "none"}
    result = train(rows, recipe="cisnal-2024", models="ridge", labels=labels, **settings).results[0]
    mae = {row[0]: row[5] for row in paper_view(result)["Figure 12/settings"].rows if row[1] == "A model each"}
    assert mae["ambulatory"] > mae["clinic"]


def test_leaving_groups_out_needs_groups(plan, people):
    with pytest.raises(InputError, match="group_by"):
        plan(people(9), **{"validation.across_groups": True})


def test_windows_are_drawn_evenly_and_added_rows_keep_clear_of_the_readings():
    drawn = WindowPlan(105, arterial=True, n_windows=5).end_to_end(5)
    assert [span.start_s for _, span in drawn] == [0, 25, 50, 75, 100]
    assert len(WindowPlan(15, arterial=True, n_windows=5).end_to_end(5)) == 3
    added = WindowPlan(200, (30, 90, 120), augment_every_s=15, clear_s=20).between_readings()
    assert [tuple(span) for _, span in added] == [(50, 65)]


def test_hysteresis_is_tested_in_each_sex_and_age():
    subjects = pd.DataFrame({"sex": ["female"] * 5 + ["male"] * 5, "age_years": [20, 60] * 5}, list("abcdefghij"))
    rising = -1 - np.arange(10) / 100
    loops = pd.DataFrame({"subject": subjects.index, "rising_mmhg_per_ms": rising})
    found = hysteresis_by_group(loops.assign(falling_mmhg_per_ms=rising * np.repeat([3, 1], 5)), subjects)
    assert found["group"].tolist() == ["Everyone", "Women", "Men", "Up to 40 years", "Over 40 years"]
    assert found["p"][1] < 0.05 < 0.99 < found["p"][2]
