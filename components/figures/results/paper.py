"""The paper view: for a run that follows a paper, that paper's tables and figures in its order."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from components.figures.cohorts import matrix_map
from components.figures.results import agreement, comparison, importance, paper_tables, tables, tracking
from components.figures.results.dots import dots, short
from components.figures.results.result_table import ResultTable, in_turn
from components.figures.results.view import PlotItem, ResultItem, ResultView, TableItem
from components.figures.traces import axis
from components.theme import Figure, blank_figure, figure, plot_text
from core.features.describe import collinearity
from core.models.preparation import SAMPLE_COLUMN
from core.models.results.subgroups import HOUR, PRESSURE_CLASS
from core.presets.published import CISNAL_SETTINGS, KASBEKAR_MODEL_F, paper_of

DOTS = ("colour", "reading")
LEADING_PLOTS = 3
NOT_COMPARABLE = "The published values are of other people under another protocol."
Remark = Callable[[ResultView], str]


def _table(
    name: str, title: str, make: Callable[[ResultView], ResultTable], note: str, remark: Remark | None = None
) -> TableItem:
    return TableItem(name, title, make, note, remark, wide=True)


def _when(condition: Callable[[ResultView], object], item: ResultItem) -> ResultItem:
    return replace(item, applies=lambda view: bool(condition(view)))


def _ask_for_shortcuts(view: ResultView) -> str:
    advice = "" if view.result.validation.as_published else " For the paper's own test, train with “As published” on."
    return NOT_COMPARABLE + advice


def _letters(view: ResultView) -> str:
    labels = comparison.RunComparison(paper_tables.same_target(view)).labels
    return f"{'; '.join(labels)}." if len(labels) > 1 else "Train several models to compare them."


def _bland_altman(title: str, note: str = "") -> PlotItem:
    def remark(view: ResultView) -> str:
        return "Of the changes since calibration." if view.result.calibrated else ""

    return PlotItem("bland-altman", f"{title}: Bland-Altman plot", agreement.bland_altman, note, remark, follows=DOTS)


def _estimates(title: str, note: str = "") -> PlotItem:
    make = agreement.estimate_against_reference
    return PlotItem("estimates", f"{title}: estimate against reference", make, note, follows=DOTS)


def _cohort(title: str) -> TableItem:
    return _table("cohort", f"{title}: the subjects", paper_tables.cohort, "Of those whose values are known.")


def _correlation_map(name: str, title: str, only_kept: bool, note: str) -> PlotItem:
    def values(view: ResultView) -> list[str]:
        names = paper_tables.kept_features(view.result) if only_kept else list(view.result.run.features)
        return [name for name in names if not SAMPLE_COLUMN.fullmatch(name)]

    def make(view: ResultView) -> Figure:
        rows = view.result.run.features.loc[view.result.predictions.index, values(view)]
        return matrix_map(collinearity(rows).correlations, "r")

    return PlotItem(name, title, make, note, lambda view: f"Here {len(values(view))}, without principal components.")


def _against_change(place: int, view: ResultView) -> Figure:
    result = view.result
    if place >= len(names := paper_tables.leading_signals(result)):
        return blank_figure("The model uses no further feature from a sensor")
    values, unit = result.feature_values[names[place]].dropna(), importance.unit_of(result, names[place])
    x_axis = axis(short(names[place], 40) + (f" ({plot_text(unit)})" if unit else ""))
    y_axis = axis("Change of the reference (mmHg)" if result.calibrated else "Reference (mmHg)")
    traces = dots(view, values, result.changes.loc[values.index, "reference"], values.index)
    return figure(traces, xaxis=x_axis, yaxis=y_axis, showlegend=False)


def _errors_by(grouping: str, view: ResultView) -> Figure:
    return agreement.subgroup_errors(ResultView(view.result, grouping=grouping))


def _in_test_cohort(make: Callable[[ResultView], Figure], view: ResultView) -> Figure:
    return make(ResultView(view.result.test_cohort or view.result, view.colour, view.reading))


def _published_f(view: ResultView) -> str:
    signed, absolute = KASBEKAR_MODEL_F[view.result.target]
    return f"The paper has F = {signed} and {absolute} for its five models, taking rows as independent."


def _class_remark(view: ResultView) -> str:
    result, own = view.result, paper_tables.by_class(view.result)
    advice = "" if own else " For a model per class, set “One model per” to bp-class and train."
    if own and not result.validation.across_groups:
        advice = " For figure 13, turn on “Leave each group out” and train."
    return tables.group_effects(result, paper_tables.classes, own) + advice


def _has_settings(view: ResultView) -> bool:
    return view.result.per_group is not None and not paper_tables.by_class(view.result)


def _settings(view: ResultView) -> ResultTable:
    return tables.group_models(view.result) if _has_settings(view) else ResultTable(["Group"], [])


def _settings_remark(view: ResultView) -> str:
    theirs = CISNAL_SETTINGS.get(view.result.target)
    words = "Its MAE is {} mmHg in the clinic and {} ambulatory. ".format(*theirs) if theirs else ""
    if _has_settings(view):
        return f"{words}The groups here are by {view.result.validation.group_by}. {tables.group_effects(view.result)}"
    return words + "Set “One model per” to the phase or label that tells the two apart, and train."


def _has_classes(view: ResultView) -> bool:
    return PRESSURE_CLASS in view.groupings


FINNEGAN_2021 = (
    _cohort("Table 1"),
    _table(
        "errors",
        "Table 3: the error of each model",
        paper_tables.transit_errors,
        "RMSE; MAE; MAD, in mmHg. Table 2, figures 2 to 6 and 11, and the paper's lag and smoothing are on Timing.",
        _ask_for_shortcuts,
    ),
    _bland_altman("Figure 7a"),
    PlotItem("error-distribution", "Figure 7b: the errors", agreement.error_distribution, ""),
    PlotItem("levels", "Figure 7c: the means of estimate and reference", agreement.level_distribution, ""),
    _estimates("Figure 7d", "The paper has r = 0.93 for SBP and 0.92 for DBP, in-sample."),
)
FINNEGAN_2023 = (
    _cohort("Table 4"),
    _correlation_map("all-features", "Figure 3a: correlation between features", False, "The paper has 77 features."),
    _correlation_map("kept-features", "Figure 3b: those kept in most folds", True, "The paper keeps 45."),
    _table(
        "errors",
        "Table 5: the typical subject",
        paper_tables.typical_errors,
        "r; RMSE; MAE in mmHg, each as the median (IQR) over subjects. Other sets of features are other runs.",
        _ask_for_shortcuts,
    ),
    _table(
        "tests",
        "Wilcoxon's tests for table 5",
        lambda view: comparison.signed_ranks(comparison.RunComparison(paper_tables.same_target(view))),
        "With subjects held out. Compare runs makes the same tests between sets of features.",
    ),
    _when(
        lambda view: view.result.calibrated,
        PlotItem(
            "changes",
            "Figure 4a: estimated against true change",
            tracking.four_quadrants,
            "The paper's forest on PPG and ECG has r = 0.64 for SBP.",
            lambda view: f"Here r = {in_turn([view.result.errors.r])}.",
            follows=(*DOTS, "zone_mmhg"),
        ),
    ),
    _bland_altman("Figure 4b", "That forest has a bias of 0.30 and an SD of 8.05 mmHg."),
    PlotItem(
        "ranks",
        "Figure 5: ranking coefficients",
        importance.ranks_over_folds,
        "Range, quartiles and median over the folds. Kurtosis leads in both of the paper's models.",
    ),
    *(
        PlotItem(f"feature-{n + 1}", f"Figure 6: feature {n + 1}", partial(_against_change, n), "", follows=DOTS)
        for n in range(LEADING_PLOTS)
    ),
    _table(
        "features",
        "Figure 6: the nine leading features against pressure",
        paper_tables.leading_relations,
        "Features from a sensor, on the readings that were explained.",
    ),
)
WEBER_BOISVERT_2023 = (
    _table(
        "features",
        "Figure 7: each feature against pressure",
        paper_tables.rank_correlations,
        "Between the subjects' means. For figures 3 to 5, compare two cohorts on the Cohorts page.",
    ),
    _table(
        "errors",
        "Figures 8 to 11: the errors",
        paper_tables.weighted_errors,
        "The paper chose its features, C and gamma on the subjects that it scores.",
        lambda view: "" if view.result.validation.as_published else "To do so too, train with “As published” on.",
    ),
    _estimates("Figure 8"),
    _bland_altman("Figure 8"),
    *(
        _when(
            lambda view: view.result.test_cohort,
            replace(item, name=f"test-{item.name}", make=partial(_in_test_cohort, make), note="In the test cohort."),
        )
        for item, make in (
            (_estimates("Figure 9"), agreement.estimate_against_reference),
            (_bland_altman("Figure 9"), agreement.bland_altman),
        )
    ),
    PlotItem("kept", "The features that selection kept", importance.kept_by_selection, "The paper keeps 8 in PPG-BP."),
)
KASBEKAR_2023 = (
    _cohort("Table 1"),
    _table(
        "errors", "Table 3: the signed errors", paper_tables.signed_errors, "Mean; SD, in mmHg.", _ask_for_shortcuts
    ),
    PlotItem(
        "bland-altman",
        "Figure 3: Bland-Altman plots",
        lambda view: comparison.bland_altman(comparison.RunComparison(paper_tables.same_target(view))),
        "With subjects held out.",
        _letters,
    ),
    _table(
        "variance",
        "Tables 4 and 6: do the models differ?",
        partial(paper_tables.both_ways, comparison.variance),
        "Subjects are repeated measures. For the factor of features, train each set and pick them in Compare runs.",
        _published_f,
    ),
    _table(
        "pairs",
        "Tables 5 and 7: which models differ?",
        partial(paper_tables.both_ways, comparison.pairs),
        "Table 5 is the test of the bias, and table 7 the paired t of the absolute errors.",
        _letters,
    ),
)
CISNAL_2024 = (
    _when(
        lambda view: view.result.calibrated,
        PlotItem("changes", "Figure 7: pressure less that at rest", agreement.change_distribution, ""),
    ),
    PlotItem("families", "Figure 8: importance by family", importance.families, "By SHAP values."),
    _table(
        "errors",
        "Table I: the error of each model",
        paper_tables.model_errors,
        "Mean; SD; MAE, in mmHg; MAPE in per cent.",
        _ask_for_shortcuts,
    ),
    _bland_altman("Figure 9a"),
    _when(
        lambda view: HOUR in view.groupings,
        PlotItem("hours", "Figure 9b: error by the hour", partial(_errors_by, HOUR), "The paper errs more at night."),
    ),
    _when(
        lambda view: _has_classes(view) and view.result.complete,
        _table(
            "distances",
            "Figure 10: how far apart the classes lie",
            paper_tables.class_distances,
            "Wasserstein's distance between the means of subjects, for classes with at least three. Features selected "
            "for the pressure, and the resting pressures among them, set the classes apart by design.",
        ),
    ),
    _when(
        _has_classes,
        _table(
            "classes",
            "Table II and figure 13: each class",
            paper_tables.class_errors,
            "The published values are of gradient boosting, and differ across classes only with a model each.",
            _class_remark,
        ),
    ),
    _when(
        _has_classes,
        PlotItem("class-errors", "Figure 11: one model, by class", partial(_errors_by, PRESSURE_CLASS), ""),
    ),
    _table(
        "settings", "Figure 12: clinic against ambulatory", _settings, "The paper has a model each.", _settings_remark
    ),
)


def _of_paper(paper: str, item: ResultItem) -> ResultItem:
    def applies(view: ResultView) -> bool:
        return paper_of(view.result.run.provenance.recipe) == paper and item.applies(view)

    return replace(item, name=f"{paper}-{item.name}", applies=applies)


PAPERS = {
    "finnegan-2021": FINNEGAN_2021,
    "finnegan-2023": FINNEGAN_2023,
    "weber-boisvert-2023": WEBER_BOISVERT_2023,
    "kasbekar-2023": KASBEKAR_2023,
    "cisnal-2024": CISNAL_2024,
}
ITEMS = tuple(_of_paper(paper, item) for paper, items in PAPERS.items() for item in items)
