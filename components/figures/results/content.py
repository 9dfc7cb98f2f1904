"""The plots and tables of a result, in order. The page and the report lay out the same ones."""

from functools import partial

from components.figures.results import agreement, courses, importance, paper, tables, tracking
from components.figures.results.dots import thinning_remark
from components.figures.results.view import PlotItem, ResultItem, ResultView, Section, TableItem
from components.theme import Figure
from core.models.results import clinical
from core.models.results.subgroups import MOST_GROUPS
from core.models.validation.readings import label_names

DOTS = ("colour", "reading")
GROUPS = ("grouping", "change_bin_mmhg")
DEPENDENCE_PLOTS = ("The leading feature", "The second feature", "The third feature")


def shap_remark(view: ResultView) -> str:
    explained, scored = len(view.result.shap_mmhg), len(view.result.predictions)
    part = f"From {explained:,} of {scored:,} readings. " if explained < scored else ""
    return part + ("Sampled, so approximate." if not view.result.shap_exact else "")


def _calibrated(view: ResultView) -> bool:
    return view.result.calibrated


def _has_intervals(view: ResultView) -> bool:
    return bool(view.result.predictions["lower"].notna().any())


def _has_test_cohort(view: ResultView) -> bool:
    return view.result.test_cohort is not None


def _in_test_cohort(view: ResultView) -> ResultView:
    return ResultView(view.result.test_cohort or view.result, view.colour, view.reading)


def _uses_more_than(count: int, view: ResultView) -> bool:
    return bool((view.result.ranking["mean_abs_shap"] > 0).sum() > count)


def _dependence(place: int, view: ResultView) -> Figure:
    return importance.dependence(view, view.result.ranking["feature"].iloc[place])


def _groups(view: ResultView) -> str:
    return f"Groups: {view.groupings[view.grouped_by]}."


def _coverage(view: ResultView) -> str:
    return f"The {view.result.interval_pct:g} % intervals held {view.result.coverage_pct:.0f} % of the references."


def _has_repeats(view: ResultView) -> bool:
    return len(view.result.predictions) > view.result.n_subjects


def _is_timed(view: ResultView) -> bool:
    minutes = view.result.predictions.get("since_calibration_min")
    return view.result.calibrated and minutes is not None and minutes.nunique() > 1


def _on_changes(view: ResultView) -> str:
    return ("Of the changes since calibration. " if view.result.calibrated else "") + thinning_remark(view)


def _in_mmhg(view: ResultView) -> str:
    caution = "The calibration alone puts them near it: see the changes. " if view.result.calibrated else ""
    return caution + thinning_remark(view)


CHANGES = PlotItem(
    "changes",
    "Does it follow changes?",
    tracking.four_quadrants,
    "Four-quadrant plot, from calibration. Changes in the grey zone do not count towards concordance.",
    tracking.concordance_remark,
    _calibrated,
    (*DOTS, "zone_mmhg"),
)
FIRST = (
    CHANGES,
    PlotItem(
        "bland-altman",
        "How far off is each estimate?",
        agreement.bland_altman,
        "Bland-Altman plot. The dashed limits hold about 95 % of the errors; shading is their uncertainty, and the "
        "dotted line the trend.",
        _on_changes,
        follows=DOTS,
    ),
    PlotItem(
        "beeswarm",
        "What moves an estimate?",
        importance.beeswarm,
        "SHAP beeswarm: a dot per reading. Right of zero, that feature raised the estimate.",
        shap_remark,
    ),
    PlotItem(
        "ranking",
        "Which features matter most?",
        importance.ranking,
        "The average push, and the ranking coefficient's median and quartiles over folds.",
        shap_remark,
    ),
)

_ERRORS = (
    PlotItem(
        "estimates",
        "Estimate against reference",
        agreement.estimate_against_reference,
        "Perfect estimates would lie on the line.",
        _in_mmhg,
        follows=DOTS,
    ),
    PlotItem("error-distribution", "Spread of the errors", agreement.error_distribution, "Narrower is better."),
    PlotItem(
        "intervals",
        "Do the intervals hold?",
        agreement.intervals,
        f"Up to {agreement.MOST_INTERVALS} readings, with the largest errors.",
        _coverage,
        _has_intervals,
        ("reading",),
    ),
    TableItem("errors", "The errors in full", tables.pooled_errors, "An error is estimate minus reference."),
    TableItem(
        "agreement", "Agreement", tables.agreement, "Limits and intervals allow for repeated readings of a subject."
    ),
)
_TRACKING = (
    PlotItem(
        "within-people",
        "Within each person",
        tracking.within_people,
        "A dot per person. An estimate that follows in full has a correlation and a slope of 1.",
        applies=_has_repeats,
    ),
    PlotItem(
        "over-time",
        "Does the calibration last?",
        tracking.over_time,
        "Each point stands for about as many readings.",
        applies=_is_timed,
    ),
    PlotItem(
        "by-interval",
        "How often to calibrate?",
        tracking.by_interval,
        "One reading calibrates again, and shifts the estimates after it. Nothing is fitted again: for that, set "
        "“Calibrate again every” and train.",
        applies=_is_timed,
    ),
    TableItem(
        "following",
        "Following changes, in figures",
        tracking.following,
        "Changes are from calibration. Concordance is the share that go the right way.",
        applies=_calibrated,
        follows=("zone_mmhg",),
    ),
    TableItem(
        "phases",
        "Error by phase",
        tracking.by_phase,
        "In mmHg.",
        applies=lambda view: bool(view.result.predictions["phase"].notna().any()),
    ),
    TableItem(
        "phase-changes",
        "The change between two phases",
        tracking.between_phases,
        "In mmHg, from each subject's means, as the ESH's tests take it. Their limits were not at hand, so nothing "
        "passes or fails.",
        applies=lambda view: bool(label_names(view.result.predictions)),
        wide=True,
    ),
    TableItem(
        "dipping",
        "Night-time dipping",
        tracking.dipping,
        "In per cent. The fall from day ({}:00 to {}:00) to night ({}:00 to {}:00); a dipper's is {} % or more.".format(
            *clinical.DAY_HOURS, *clinical.NIGHT_HOURS, clinical.DIPPER_PCT
        ),
        applies=lambda view: not clinical.dipping(view.result).empty,
    ),
    TableItem(
        "hypertension",
        "Does it detect hypertension?",
        tracking.hypertension,
        "Reading by reading, at the guidelines' thresholds for the office.",
        lambda view: "" if view.result.target in clinical.HYPERTENSION_MMHG else "Mean pressure has none.",
        wide=True,
    ),
)
_SUBJECTS = (
    PlotItem(
        "time-courses",
        "Each subject over time",
        courses.time_courses,
        "A subject's records follow one another.",
        applies=lambda view: bool(courses.timed_subjects(view.result)),
        follows=("subject", "reading"),
        wide=True,
    ),
    TableItem("subjects", "Each subject", tables.subjects, "Largest error first.", wide=True),
    TableItem("typical-subject", "The typical subject", tables.typical_subject, "Over the subjects' own figures."),
)
_EXPLANATION = (
    *(
        PlotItem(
            f"dependence-{place + 1}",
            title,
            partial(_dependence, place),
            "How its push depends on its value.",
            shap_remark,
            partial(_uses_more_than, place),
            DOTS,
        )
        for place, title in enumerate(DEPENDENCE_PLOTS)
    ),
    PlotItem("families", "Importance by family", importance.families, "The joint push of its features.", shap_remark),
    PlotItem(
        "ranks",
        "How steady is the ranking?",
        importance.ranks_over_folds,
        "Range, quartiles and median over the folds.",
        shap_remark,
    ),
    PlotItem(
        "kept",
        "How often did selection keep each?",
        importance.kept_by_selection,
        "Each fold selects from its own training subjects.",
        applies=lambda view: bool(view.result.kept_share.min() < 1),
    ),
    TableItem(
        "features",
        "Every feature",
        tables.ranking,
        "Kept is the share of folds that selected it.",
        shap_remark,
        wide=True,
    ),
    TableItem(
        "ranking-agreement",
        "Do the pressures rest on the same features?",
        tables.ranking_agreement,
        "Over the features that both models use in most folds. 1 means the same order, and 0 no likeness.",
        lambda view: "Train on several pressures to compare them." if len(tables.other_targets(view)) < 2 else "",
    ),
)
_STANDARDS = (
    TableItem(
        "standards",
        "The error limits of device standards",
        tables.standards,
        "Meeting the limits is no validation: a standard also prescribes who is measured and how. The limits come "
        "from papers, not from the standards' own texts.",
        wide=True,
    ),
    PlotItem(
        "within", "Share of readings within each error", agreement.cumulative_errors, "Letters mark the BHS grades."
    ),
    TableItem(
        "ieee-changes",
        "IEEE 1708 by size of change",
        tables.ieee_by_change,
        "The standard's own bins are unconfirmed.",
        lambda view: f"These are {view.change_bin:g} mmHg wide.",
        _calibrated,
        ("change_bin_mmhg",),
    ),
)
_SUBGROUPS = (
    PlotItem(
        "subgroup-errors",
        "Is the error the same for everyone?",
        agreement.subgroup_errors,
        "With 95 % intervals.",
        _groups,
        follows=GROUPS,
    ),
    PlotItem(
        "change-distribution",
        "How far did pressure move?",
        agreement.change_distribution,
        "A model can only show its worth on large changes.",
        applies=_calibrated,
    ),
    TableItem(
        "subgroups",
        "Errors by subgroup",
        tables.subgroups,
        f"The {MOST_GROUPS} largest groups at most. Small groups differ by chance.",
        _groups,
        follows=GROUPS,
        wide=True,
    ),
    TableItem(
        "per-group",
        "One model for all, or one per group?",
        tables.one_model_or_several,
        "Mean absolute error, averaged over subjects.",
        applies=lambda view: view.result.per_group is not None,
    ),
    TableItem(
        "group-models",
        "Each group, by each kind of model",
        lambda view: tables.group_models(view.result),
        "An error is estimate minus reference.",
        lambda view: tables.group_effects(view.result),
        lambda view: view.result.per_group is not None,
        wide=True,
    ),
)
_LEAKAGE = (
    TableItem(
        "audit",
        "Leakage audit",
        tables.audit,
        "How much better the same model would look if it were tested carelessly.",
        lambda view: "This run has no audit yet." if not view.result.audit else "",
        wide=True,
    ),
    TableItem("protocols", "Every test of this model", tables.protocols, "Only the as-published one leaks.", wide=True),
    PlotItem(
        "test-bland-altman",
        "In the separate cohort",
        lambda view: agreement.bland_altman(_in_test_cohort(view)),
        "Bland-Altman plot of a model trained on all subjects of the first cohort.",
        lambda view: thinning_remark(_in_test_cohort(view)),
        _has_test_cohort,
        DOTS,
    ),
    TableItem(
        "test-standards",
        "The standards in the separate cohort",
        lambda view: tables.standards(_in_test_cohort(view)),
        "Meeting the limits is no validation.",
        applies=_has_test_cohort,
        wide=True,
    ),
)
_LEFT_OUT = TableItem(
    "left-out", "Columns left out", tables.left_out, "", applies=lambda view: bool(view.result.run.left_out)
)

SECTIONS = {
    section.name: section
    for section in (
        Section("errors", "Errors", _ERRORS),
        Section("tracking", "Tracking", _TRACKING),
        Section("subjects", "Subjects", _SUBJECTS),
        Section("explanation", "Explanation", _EXPLANATION),
        Section("standards", "Standards", _STANDARDS),
        Section("subgroups", "Subgroups", _SUBGROUPS),
        Section("leakage", "Leakage and other tests", _LEAKAGE),
        Section("paper", "Paper", paper.ITEMS),
        Section("methods", "Methods", (_LEFT_OUT,)),
    )
}
ITEMS: dict[str, ResultItem] = {item.name: item for s in SECTIONS.values() for item in (*FIRST, *s.items)}
