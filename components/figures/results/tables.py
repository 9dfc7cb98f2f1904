"""The tables of a result."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from components.figures.results.agreement import contender_names
from components.figures.results.result_table import Cell, Fine, PValue, Range, ResultTable, fine_range
from components.figures.results.view import ResultView
from components.wording import p_value
from core.models.results.comparison import generic_against_specific, group_effect
from core.models.results.methods_text import family_of
from core.models.results.metrics import Errors, error_intervals
from core.models.results.ranking import rank_agreement
from core.models.results.run import Result
from core.models.results.standards import StandardGrade, ieee_grade, result_gradings
from core.models.results.subgroups import CHANGE, errors_by, errors_by_subject, group_labels
from core.models.validation.plan import OTHER_GROUPS

MEASURES = {
    "mae_mmhg": "Mean absolute error (mmHg)",
    "relative_mae_pct": "As a share of the baseline's (%)",
    "rmse_mmhg": "Root mean square error (mmHg)",
    "bias_mmhg": "Bias (mmHg)",
    "sd_mmhg": "SD of the error (mmHg)",
    "mape_pct": "Mean absolute error (%)",
    "r": "Correlation with the reference",
    "weighted_r2": "Weighted R²",
}
OF_CHANGES = {"r": "Correlation of the changes", "weighted_r2": "Weighted R² of the changes"}
WITHIN_A_PERSON = {"r": "Correlation within a person", "slope": "Slope within a person"}
UNITLESS = ("r", "weighted_r2", "slope")
MAE = "Mean absolute error (mmHg)"
OTHER_MAES = {"no_sensor": "Without a sensor (mmHg)", "baseline": "Baseline's (mmHg)"}


def contenders(result: Result) -> dict[str, Errors]:
    """The model, the rival and the baseline. A run from before the rival has demographics in its place."""
    names = contender_names(result)
    between = names.get("no_sensor", "Age, sex and size"), result.no_sensor_errors or result.demographic_errors
    found = dict([(names["estimate"], result.errors), between, (names["baseline"], result.baseline_errors)])
    return {name: errors for name, errors in found.items() if errors}


def _other_maes(result: Result) -> dict[str, str]:
    """The columns of `errors_by` for the rival and the baseline, with their headings."""
    return {f"{column}_mae_mmhg": OTHER_MAES[column] for column in result.contenders[1:]}


def pooled_errors(view: ResultView) -> ResultTable:
    result, named = view.result, contenders(view.result)
    reference, estimate, baseline = result.predictions[["reference", "estimate", "baseline"]].to_numpy(float).T
    groups = pd.factorize(result.predictions["group"], sort=True)[0]
    intervals = error_intervals(reference, estimate, baseline, groups, result.start_mmhg)
    if result.demographic_errors and result.no_sensor_errors:
        named["Age, sex and size"] = result.demographic_errors
    intervals["bias_mmhg"] = view.agreement.bias_interval_mmhg  # the one that the plot shades

    def figure(errors: Errors, key: str) -> float:
        if key == "relative_mae_pct":
            return 100 * errors.mae_mmhg / (result.baseline_errors.mae_mmhg or np.nan)
        # The mean's correlation only mirrors which subjects were held out.
        meaningless = key == "r" and errors is result.baseline_errors and not result.calibrated
        return np.nan if meaningless else getattr(errors, key)

    rows: list[list[Cell]] = []
    for key, title in (MEASURES | OF_CHANGES if result.calibrated else MEASURES).items():
        kind = Fine if key in UNITLESS else float
        model, *others = (kind(figure(errors, key)) for errors in named.values())
        rows.append([title, model, Range(*map(kind, intervals[key])), *others])
    return ResultTable(["Measure", "This model", "95 % interval", *list(named)[1:]], rows)


def agreement(view: ResultView) -> ResultTable:
    found, result = view.agreement, view.result
    none = Range(np.nan, np.nan)
    rows: list[list[Cell]] = [
        ["Bias (mmHg)", found.bias_mmhg, Range(*found.bias_interval_mmhg)],
        ["Lower limit of agreement (mmHg)", found.lower_mmhg, Range(*found.lower_interval_mmhg)],
        ["Upper limit of agreement (mmHg)", found.upper_mmhg, Range(*found.upper_interval_mmhg)],
        ["Trend of the error (mmHg per mmHg)", Fine(found.trend.slope), fine_range(*found.trend.slope_interval)],
        ["Gain over the baseline (mmHg)", result.gain.mmhg, Range(*result.gain.interval_mmhg)],
        [f"Width of an estimate's {result.interval_pct:g} % interval (mmHg)", result.interval_width_mmhg, none],
        ["References inside that interval (%)", result.coverage_pct, none],
    ]
    if added := result.sensor_gain:
        rows.insert(4, ["Gain over the rival without a sensor (mmHg)", added.mmhg, Range(*added.interval_mmhg)])
    return ResultTable(["Measure", "Value", "95 % interval"], rows)


def typical_subject(view: ResultView) -> ResultTable:
    table = errors_by_subject(view.result)
    rows: list[list[Cell]] = []
    titles = MEASURES | WITHIN_A_PERSON
    for key in (key for key in titles if key in table and table[key].notna().any()):
        q1, median, q3 = map(Fine if key in UNITLESS else float, table[key].quantile([0.25, 0.5, 0.75]))
        rows.append([titles[key], median, Range(q1, q3)])
    return ResultTable(["Measure", "Median", "Quartiles"], rows)


def subjects(view: ResultView) -> ResultTable:
    table = errors_by_subject(view.result).sort_values("mae_mmhg", ascending=False)
    others = _other_maes(view.result)
    columns = ["n_readings", "mae_mmhg", *others, "bias_mmhg", "sd_mmhg", "r", "slope", "flat"]
    rows: list[list[Cell]] = [
        [*figures, Fine(r), Fine(slope), "Estimate barely varies" if flat else None]
        for *figures, r, slope, flat in table[columns].itertuples(name=None)
    ]
    spreads = ["Bias (mmHg)", "SD (mmHg)", "Correlation", "Slope", "Remark"]
    return ResultTable(["Subject", "Readings", MAE, *others.values(), *spreads], rows)


def ranking(view: ResultView) -> ResultTable:
    kept_pct = (100 * view.result.kept_share).to_dict()
    rows: list[list[Cell]] = [
        [name, family_of(name), Fine(shap), Fine(median), fine_range(q1, q3), kept_pct[name]]
        for name, shap, median, q1, q3 in view.result.ranking.itertuples(index=False)
    ]
    return ResultTable(
        ["Feature", "Family", "Mean |SHAP| (mmHg)", "Ranking coefficient", "Quartiles", "Kept (%)"], rows
    )


def other_targets(view: ResultView) -> list[Result]:
    return [result for result in view.result.run.results if result.model == view.result.model]


def ranking_agreement(view: ResultView) -> ResultTable:
    rows: list[list[Cell]] = []
    for first, second in combinations(other_targets(view), 2):
        tau, p = rank_agreement(first.ranking_of_used, second.ranking_of_used)
        n_shared = int(first.ranking_of_used["feature"].isin(second.ranking_of_used["feature"]).sum())
        rows.append([f"{first.target.upper()} and {second.target.upper()}", Fine(tau), PValue(p), n_shared])
    return ResultTable(["Rankings for", "Kendall's tau", "p", "Features that both use"], rows)


def standards(view: ResultView) -> ResultTable:
    names = contender_names(view.result)
    rows: list[list[Cell]] = []
    for graded in zip(*(result_gradings(view.result, column) for column in names), strict=True):
        rows.append([graded[0].standard, _sample(*graded), "", *map(_outcome, graded)])
        for criteria in zip(*(each.criteria for each in graded), strict=True):
            limits = [criterion.limit for criterion in criteria]
            limit = limits[0] if len(set(limits)) == 1 else f"{limits[0]} (the others: {'; '.join(limits[1:])})"
            rows.append(["", criteria[0].title, limit, *(criterion.value for criterion in criteria)])
    return ResultTable(["Standard", "Sample and criteria", "Limit", *names.values()], rows)


def ieee_by_change(view: ResultView) -> ResultTable:
    table, others = errors_by(view.result, group_labels(view.result, CHANGE, view.change_bin)), _other_maes(view.result)
    rows: list[list[Cell]] = []
    for name, row in table.iterrows():
        rows.append([str(name), int(row["n_readings"])])
        for column in ("mae_mmhg", *others):
            rows[-1] += [row[column], ieee_grade(row[column], row[column.replace("mae_", "bias_")])]
    graded = [MAE, "Grade"]
    for column in view.result.contenders[1:]:
        graded += [OTHER_MAES[column], "Rival's grade" if column == "no_sensor" else "Baseline's grade"]
    return ResultTable(["Change from calibration", "Readings", *graded], rows)


def subgroups(view: ResultView) -> ResultTable:
    others = _other_maes(view.result)
    columns = ["n_subjects", "n_readings", "mae_mmhg", "mae_interval_mmhg", *others, "bias_mmhg", "sd_mmhg"]
    rows = [[*row[:4], Range(*row[4]), *row[5:]] for row in view.subgroups[columns].itertuples(name=None)]
    heading = ["Subjects", "Readings", MAE, "95 % interval", *others.values(), "Bias (mmHg)", "SD (mmHg)"]
    return ResultTable([view.groupings[view.grouped_by], *heading], rows)


def one_model_or_several(view: ResultView) -> ResultTable:
    assert view.result.per_group
    table = generic_against_specific(view.result, view.result.per_group)
    rows = [[*row[:-1], PValue(row[-1])] for row in table.itertuples(name=None)]
    return ResultTable(["Group", "Subjects", "One model (mmHg)", "A model each (mmHg)", "Paired t, p (Holm)"], rows)


Grouping = Callable[[Result], pd.Series]
ONE_MODEL, MODEL_EACH, MODEL_OF_OTHERS = "One model", "A model each", "A model of the other groups"


def strata(result: Result) -> pd.Series:
    return result.predictions["stratum"]


def _kinds_of_model(result: Result, with_own: bool) -> dict[str, Result]:
    kinds = {MODEL_EACH: result.per_group, MODEL_OF_OTHERS: result.other_groups} if with_own else {}
    return {ONE_MODEL: result} | {name: each for name, each in kinds.items() if each}


def group_models(result: Result, grouping: Grouping = strata, with_own: bool = True) -> ResultTable:
    """Table II of Cisnal 2024. `with_own` says that the groups are those which had models of their own."""
    found = {kind: errors_by(each, grouping(each)) for kind, each in _kinds_of_model(result, with_own).items()}
    columns = ["n_readings", "bias_mmhg", "sd_mmhg", "mae_mmhg", "mape_pct", "no_sensor_mae_mmhg"]
    rows: list[list[Cell]] = [
        [str(group), kind, *figures]
        for group in found[ONE_MODEL].index
        for kind, table in found.items()
        for figures in table.loc[table.index == group, columns].itertuples(index=False)
    ]
    heading = ["Readings", "Bias (mmHg)", "SD (mmHg)", MAE, MEASURES["mape_pct"], OTHER_MAES["no_sensor"]]
    return ResultTable(["Group", "Estimated by", *heading], rows)


def group_effects(result: Result, grouping: Grouping = strata, with_own: bool = True) -> str:
    tests = [
        f"{kind.lower()}, F({effect.df}, {effect.error_df}) = {effect.f:.2f} and p {p_value(effect.p)}"
        for kind, each in _kinds_of_model(result, with_own).items()
        if (effect := group_effect(each, grouping(each))) and np.isfinite(effect.f)
    ]
    words = [f"Analysis of variance of the subjects' errors across the groups: {'; '.join(tests)}."] if tests else []
    if with_own and (failures := Result(result.run, result.target, result.model, OTHER_GROUPS).failures):
        words.append(f"Leaving each group out gave no result. {next(iter(failures.values()))}")
    return " ".join(words)


def audit(view: ResultView) -> ResultTable:
    rows: list[list[Cell]] = [
        [row.title, row.honest_mae_mmhg, row.leaky_mae_mmhg, row.flattered_mmhg] for row in view.result.audit
    ]
    return ResultTable(["Leak", "Honest error (mmHg)", "With the leak (mmHg)", "Flattered by (mmHg)"], rows)


def protocols(view: ResultView) -> ResultTable:
    result = view.result
    named = {
        "Subjects held out (this result)": result,
        f"Separate cohort: {result.run.provenance.test_source}": result.test_cohort,
        "One model per group": result.per_group,
        "Each group by a model of the others": result.other_groups,
        "As published (optimistic)": result.as_published,
    }
    rows: list[list[Cell]] = []
    for name, each in named.items():
        if each:
            others = each.no_sensor_errors.mae_mmhg if each.no_sensor_errors else None, each.baseline_errors.mae_mmhg
            errors = each.errors
            spread = errors.bias_mmhg, errors.sd_mmhg, Fine(errors.r), Fine(errors.weighted_r2)
            rows.append([name, each.n_subjects, errors.mae_mmhg, *others, *spread])
    titles = MEASURES | OF_CHANGES if result.calibrated else MEASURES
    spreads = ["Bias (mmHg)", "SD (mmHg)", titles["r"], titles["weighted_r2"]]
    return ResultTable(["Protocol", "Subjects", MAE, *OTHER_MAES.values(), *spreads], rows)


def left_out(view: ResultView) -> ResultTable:
    return ResultTable(["Column", "Left out because it"], [list(item) for item in view.result.run.left_out.items()])


def _outcome(grading: StandardGrade) -> str:
    return f"Grade {grading.grade}" if grading.grade else "Meets the limits" if grading.meets else "Misses the limits"


def _sample(model: StandardGrade, *others: StandardGrade) -> str:
    size = f"{model.sample:,} {model.sample_unit} ({model.sample_needed} needed)"
    if model.subjects_needed:
        size += f" of {model.subjects:,} subjects ({model.subjects_needed} needed)"
    faults = [] if model.sample_suffices else ["too few"]
    if any(other.meets for other in others):
        faults.append("too narrow, as it is passed without a sensor")
    return f"{size}: {' and '.join(faults) or 'enough'}"
