"""The papers' tables from a run, with the published values in the last column."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from components.figures.results import comparison, tables
from components.figures.results.result_table import Cell, Fine, Range, ResultTable, in_brackets, in_turn
from components.figures.results.view import ResultView
from core.features.describe import group_distances, spearman
from core.features.families import demographics
from core.models.estimators import model_title, section_of
from core.models.recipe import BP_CLASS
from core.models.results.agreement import result_agreement
from core.models.results.comparison import subject_figures
from core.models.results.metrics import correlation, sd_of_absolute
from core.models.results.run import Result
from core.models.results.subgroups import CLASSES, PRESSURE_CLASS, group_labels
from core.presets import published

HONEST, OPTIMISTIC, PUBLISHED = "Subjects held out", "As published (optimistic)", "Published"
BODY = {"age_years": "Age (years)", "height_cm": "Height (cm)", "weight_kg": "Weight (kg)", "bmi_kg_m2": "BMI (kg/m²)"}
LEADING_FEATURES = 9


def same_target(view: ResultView) -> list[Result]:
    return [result for result in view.result.run.results if result.target == view.result.target]


def _feature_set(result: Result) -> str:
    return result.run.provenance.recipe["features"].get("feature_set", "")


def _median_and_iqr(values: pd.Series) -> str:
    low, median, high = values.quantile([0.25, 0.5, 0.75])
    return in_brackets(median, high - low)


def cohort(view: ResultView) -> ResultTable:
    result = view.result
    theirs = published.COHORTS[published.paper_of(result.run.provenance.recipe)]
    columns = ["age_years", "sex", "height_cm", "weight_kg"]
    known = demographics.measure(result.run.subjects.reindex(result.predictions["subject"].unique(), columns=columns))
    women_pct = 100 * (1 - known["sex_male"].astype(float).mean())
    rows: list[list[Cell]] = [
        ["Subjects scored", f"{result.n_subjects:,}", None, theirs["subjects"]],
        ["Women (%)", in_turn([women_pct]), None, theirs["women"]],
    ]
    for name, title in BODY.items():
        values = known[name].astype(float)
        rows.append([title, in_brackets(values.mean(), values.std()), _median_and_iqr(values), theirs.get(name)])
    return ResultTable(["Measure", "Mean (SD)", "Median (IQR)", PUBLISHED], rows)


def _by_model(
    view: ResultView, figures: Callable[[Result], Sequence[float]], theirs: Callable[[Result], Sequence[float]]
) -> ResultTable:
    rows: list[list[Cell]] = [
        [
            result.target.upper(),
            model_title(result.model),
            in_turn(figures(result)),
            in_turn(figures(result.as_published) if result.as_published else ()),
            in_turn(theirs(result)),
        ]
        for result in view.result.run.results
    ]
    return ResultTable(["Pressure", "Model", HONEST, OPTIMISTIC, PUBLISHED], rows)


def transit_errors(view: ResultView) -> ResultTable:
    def theirs(result: Result) -> Sequence[float]:
        interval = result.run.provenance.recipe["estimators"][section_of(result.model)]["transit_time"]
        case = interval.removesuffix("_ms"), result.model.removeprefix("transit-")
        return published.FINNEGAN_2021_ERRORS.get(case, {}).get(result.target, ())

    table = _by_model(view, lambda r: (r.errors.rmse_mmhg, r.errors.mae_mmhg, sd_of_absolute(r.predictions)), theirs)
    return ResultTable(["Calibrated, then tested" if name == HONEST else name for name in table.heading], table.rows)


def typical_errors(view: ResultView) -> ResultTable:
    """Table 5 of Finnegan 2023, which is of systolic pressure only."""
    first, systolic = view.result, view.result.target == "sbp"

    def figures(result: Result | None, column: str = "estimate") -> str:
        if result is None:
            return in_turn(())
        return "; ".join(_median_and_iqr(values) for _, values in subject_figures(result.predictions, column).items())

    baseline = published.FINNEGAN_2023_BASELINE if systolic and first.calibrated else None
    rows: list[list[Cell]] = [["Baseline", figures(first, "baseline"), None, baseline]]
    if first.no_sensor_errors:
        rows.append(["Without a sensor", figures(first, "no_sensor"), None, None])
    for result in same_target(view):
        theirs = published.FINNEGAN_2023_ERRORS.get((_feature_set(result), result.model)) if systolic else None
        rows.append([model_title(result.model), figures(result), figures(result.as_published), theirs])
    return ResultTable(["Model", HONEST, OPTIMISTIC, PUBLISHED], rows)


def leading_signals(result: Result) -> list[str]:
    """The features from a sensor with the highest median ranking coefficient, if the model uses them."""
    ranking = result.ranking[result.ranking["mean_abs_shap"] > 0]
    names = ranking.sort_values("ranking_coefficient", ascending=False, kind="stable")["feature"]
    without_sensor = {*(result.run.no_sensor_inputs or ()), *demographics.DEFINITIONS}
    return [name for name in names if name not in without_sensor][:LEADING_FEATURES]


def leading_relations(view: ResultView) -> ResultTable:
    result = view.result
    rows: list[list[Cell]] = []
    for name in leading_signals(result):
        values = result.feature_values[name].dropna()
        if len(values) < 3:
            continue
        pair = result.changes.loc[values.index, ["reference"]].assign(value=values)
        pooled = [Fine(correlation(*table.to_numpy(float).T)) for table in (pair, pair.rank())]
        people = (own.to_numpy(float) for _, own in pair.groupby(result.predictions["subject"]))
        within = pd.Series([correlation(*own.T) for own in people if len(own) >= 3], dtype=float)
        rows.append([name, *pooled, _median_and_iqr(within)])
    return ResultTable(["Feature", "Pearson's r", "Spearman's ρ", "r within a person, median (IQR)"], rows)


def rank_correlations(view: ResultView) -> ResultTable:
    result = view.result
    readings = result.predictions
    values = result.run.features.loc[readings.index, result.run.signal_features]
    means = values.groupby(readings["subject"]).mean()
    found = spearman(means, readings["reference"].groupby(readings["subject"]).mean())
    theirs = published.WEBER_BOISVERT_RHO if result.target == "sbp" else {}
    rows: list[list[Cell]] = [
        [str(name), Fine(rho), Fine(theirs.get(str(name), np.nan))]
        for name, rho in found["rho"].sort_values(key=abs, ascending=False).items()
    ]
    return ResultTable(["Feature", "Spearman's ρ", "Published, in PPG-BP"], rows)


def weighted_errors(view: ResultView) -> ResultTable:
    result = view.result
    tested = f"Tested on {result.run.provenance.test_source}"
    named = {HONEST: result, OPTIMISTIC: result.as_published, tested: result.test_cohort}
    figures = {
        name: (each.errors.mae_mmhg, sd_of_absolute(each.predictions), each.errors.r, each.errors.weighted_r2)
        for name, each in named.items()
        if each
    }
    if result.target == "sbp":
        figures |= {f"{PUBLISHED}: {name}": theirs for name, theirs in published.WEBER_BOISVERT_ERRORS.items()}
    rows: list[list[Cell]] = [[name, *map(Fine, values)] for name, values in figures.items()]
    return ResultTable(["Test", tables.MAE, "SD of the absolute error (mmHg)", "r", "Weighted R²"], rows)


def signed_errors(view: ResultView) -> ResultTable:
    def theirs(result: Result) -> Sequence[float]:
        row = published.KASBEKAR_ERRORS.get((_feature_set(result), result.target), ())
        return dict(zip(published.KASBEKAR_MODELS, row, strict=False)).get(result.model, ())

    table = _by_model(view, lambda result: (result.errors.bias_mmhg, result.errors.sd_mmhg), theirs)
    intervals = (Range(*result_agreement(result).bias_interval_mmhg) for result in view.result.run.results)
    rows = [[*row[:3], interval, *row[3:]] for row, interval in zip(table.rows, intervals, strict=True)]
    return ResultTable([*table.heading[:3], "95 % interval of that mean", *table.heading[3:]], rows)


def both_ways(make: Callable[[comparison.RunComparison], ResultTable], view: ResultView) -> ResultTable:
    """A table of Compare runs over this pressure's models: for the honest test, and for that as published."""
    honest = same_target(view)
    optimistic = [result.as_published for result in honest if result.as_published]
    made = {HONEST: make(comparison.RunComparison(honest))}
    if len(optimistic) == len(honest):
        made[OPTIMISTIC] = make(comparison.RunComparison(optimistic))
    rows: list[list[Cell]] = [[name, *row] for name, table in made.items() for row in table.rows]
    return ResultTable(["Test", *made[HONEST].heading], rows)


def model_errors(view: ResultView) -> ResultTable:
    return _by_model(
        view,
        lambda r: (r.errors.bias_mmhg, r.errors.sd_mmhg, r.errors.mae_mmhg, r.errors.mape_pct),
        lambda r: published.CISNAL_ERRORS.get(r.model, {}).get(r.target, ()),
    )


def classes(result: Result) -> pd.Series:
    return group_labels(result, PRESSURE_CLASS)


def by_class(result: Result) -> bool:
    return result.validation.group_by == BP_CLASS


def class_errors(view: ResultView) -> ResultTable:
    result = view.result
    table = tables.group_models(result, classes, by_class(result))
    theirs = {
        (name, kind): figures
        for name, both in zip(CLASSES, published.CISNAL_CLASSES.get(result.target, ()), strict=False)
        for kind, figures in zip((tables.ONE_MODEL, tables.MODEL_EACH), both, strict=True)
    }
    rows = [[*row, in_turn(theirs.get((str(row[0]), str(row[1])), ()))] for row in table.rows]
    return ResultTable([*table.heading, "Published MAE; MAPE"], rows)


def kept_features(result: Result) -> list[str]:
    """The columns of the run's table that selection kept in most folds."""
    return [name for name in result.run.features if result.kept_share.get(name, 0) > 0.5]


def class_distances(view: ResultView) -> ResultTable:
    result = view.result
    subjects = result.predictions["subject"]
    means = result.run.features.loc[subjects.index].groupby(subjects).mean()
    class_of = classes(result).astype(str).groupby(subjects).first()
    sizes = class_of.value_counts()
    rows: list[list[Cell]] = []
    for title, names in (("All", list(means)), ("Selected", kept_features(result))):
        groups = {name: means.loc[class_of == name, names] for name in CLASSES if names}
        rows += [
            [f"{title} ({len(names)})", f"{a} ({sizes[a]})", f"{b} ({sizes[b]})", Fine(distance), Fine(by_chance)]
            for a, b, distance, by_chance in group_distances(groups).itertuples(index=False)
        ]
    return ResultTable(["Features", "From (subjects)", "To (subjects)", "Distance (SD)", "By chance (SD)"], rows)
