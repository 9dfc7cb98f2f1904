"""The tables of a result."""

from itertools import combinations

import numpy as np
import pandas as pd

from components.figures.results.agreement import baseline_name
from components.figures.results.result_table import Cell, Fine, PValue, Range, ResultTable, fine_range
from components.figures.results.view import ResultView
from core.models.results.comparison import generic_against_specific
from core.models.results.methods_text import family_of
from core.models.results.metrics import Errors, error_intervals
from core.models.results.ranking import rank_agreement
from core.models.results.run import Result
from core.models.results.standards import StandardGrade, gradings, ieee_grade
from core.models.results.subgroups import CHANGE, errors_by, errors_by_subject, group_labels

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
UNITLESS = ("r", "weighted_r2")
MAE, BASELINE_MAE = "Mean absolute error (mmHg)", "Baseline's (mmHg)"


def contenders(result: Result) -> dict[str, Errors]:
    """The model, then its baselines."""
    found = {
        "This model": result.errors,
        "Age, sex and size": result.demographic_errors,
        baseline_name(result): result.baseline_errors,
    }
    return {name: errors for name, errors in found.items() if errors}


def pooled_errors(view: ResultView) -> ResultTable:
    result, named = view.result, contenders(view.result)
    reference, estimate, baseline = result.predictions[["reference", "estimate", "baseline"]].to_numpy(float).T
    intervals = error_intervals(reference, estimate, baseline, pd.factorize(result.predictions["group"], sort=True)[0])
    intervals["bias_mmhg"] = view.agreement.bias_interval_mmhg  # the one that the plot shades

    def figure(errors: Errors, key: str) -> float:
        if key == "relative_mae_pct":
            return 100 * errors.mae_mmhg / (result.baseline_errors.mae_mmhg or np.nan)
        # The mean's correlation only mirrors which subjects were held out.
        meaningless = key == "r" and errors is result.baseline_errors and not result.calibrated
        return np.nan if meaningless else getattr(errors, key)

    rows: list[list[Cell]] = []
    for key, title in MEASURES.items():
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
    return ResultTable(["Measure", "Value", "95 % interval"], rows)


def typical_subject(view: ResultView) -> ResultTable:
    table = errors_by_subject(view.result)
    rows: list[list[Cell]] = []
    for key in (key for key in MEASURES if key in table and table[key].notna().any()):
        q1, median, q3 = map(Fine if key in UNITLESS else float, table[key].quantile([0.25, 0.5, 0.75]))
        rows.append([MEASURES[key], median, Range(q1, q3)])
    return ResultTable(["Measure", "Median", "Quartiles"], rows)


def subjects(view: ResultView) -> ResultTable:
    table = errors_by_subject(view.result).sort_values("mae_mmhg", ascending=False)
    columns = ["n_readings", "mae_mmhg", "baseline_mae_mmhg", "bias_mmhg", "sd_mmhg", "r"]
    rows = [[*row[:-1], Fine(row[-1])] for row in table[columns].itertuples(name=None)]
    return ResultTable(["Subject", "Readings", MAE, BASELINE_MAE, "Bias (mmHg)", "SD (mmHg)", "Correlation"], rows)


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
        tau, p = rank_agreement(first.ranking, second.ranking)
        rows.append([f"{first.target.upper()} and {second.target.upper()}", Fine(tau), PValue(p)])
    return ResultTable(["Rankings for", "Kendall's tau", "p"], rows)


def standards(view: ResultView) -> ResultTable:
    readings = view.result.predictions
    people = pd.factorize(readings["subject"])[0]
    model, baseline = (
        gradings((readings[name] - readings["reference"]).to_numpy(), people) for name in ("estimate", "baseline")
    )
    rows: list[list[Cell]] = []
    for ours, plain in zip(model, baseline, strict=True):
        rows.append([ours.standard, _sample(ours, plain), "", _outcome(ours), _outcome(plain)])
        for own, other in zip(ours.criteria, plain.criteria, strict=True):
            limit = own.limit + (f" (baseline: {other.limit})" if other.limit != own.limit else "")
            rows.append(["", own.title, limit, own.value, other.value])
    return ResultTable(["Standard", "Sample and criteria", "Limit", "This model", baseline_name(view.result)], rows)


def ieee_by_change(view: ResultView) -> ResultTable:
    table = errors_by(view.result, group_labels(view.result, CHANGE, view.change_bin_mmhg))
    rows: list[list[Cell]] = [
        [name, count, mae, ieee_grade(mae), plain, ieee_grade(plain)]
        for name, count, mae, plain in table[["n_readings", "mae_mmhg", "baseline_mae_mmhg"]].itertuples()
    ]
    return ResultTable(["Change from calibration", "Readings", MAE, "Grade", BASELINE_MAE, "Baseline's grade"], rows)


def subgroups(view: ResultView) -> ResultTable:
    columns = ["n_subjects", "n_readings", "mae_mmhg", "mae_interval_mmhg", "baseline_mae_mmhg", "bias_mmhg", "sd_mmhg"]
    rows = [[*row[:4], Range(*row[4]), *row[5:]] for row in view.subgroups[columns].itertuples(name=None)]
    heading = ["Subjects", "Readings", MAE, "95 % interval", BASELINE_MAE, "Bias (mmHg)", "SD (mmHg)"]
    return ResultTable([view.groupings[view.grouped_by], *heading], rows)


def one_model_or_several(view: ResultView) -> ResultTable:
    assert view.result.per_group
    table = generic_against_specific(view.result, view.result.per_group)
    rows = [[*row[:-1], PValue(row[-1])] for row in table.itertuples(name=None)]
    return ResultTable(["Group", "Subjects", "One model (mmHg)", "A model each (mmHg)", "Paired t, p (Holm)"], rows)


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
        "As published (optimistic)": result.as_published,
    }
    rows: list[list[Cell]] = [
        [name, r.n_subjects, r.errors.mae_mmhg, r.baseline_errors.mae_mmhg, r.errors.bias_mmhg, r.errors.sd_mmhg]
        for name, r in named.items()
        if r
    ]
    return ResultTable(["Protocol", "Subjects", MAE, BASELINE_MAE, "Bias (mmHg)", "SD (mmHg)"], rows)


def left_out(view: ResultView) -> ResultTable:
    return ResultTable(["Column", "Left out because it"], [list(item) for item in view.result.run.left_out.items()])


def _outcome(grading: StandardGrade) -> str:
    return f"Grade {grading.grade}" if grading.grade else "Meets the limits" if grading.meets else "Misses the limits"


def _sample(model: StandardGrade, baseline: StandardGrade) -> str:
    size = f"{model.sample:,} {model.sample_unit} ({model.sample_needed} needed)"
    faults = (["too few"] if not model.sample_suffices else []) + (
        ["too narrow, as the baseline passes"] if baseline.meets else []
    )
    return f"{size}: {' and '.join(faults) or 'enough'}"
