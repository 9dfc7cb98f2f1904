"""Several results side by side."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np

from components.figures.results.agreement import ERROR_AXIS, SMALL_LEGEND, mean_axis, share_within, within_axes
from components.figures.results.dots import MOST_POINTS, drawn_readings, line, row_axis, style
from components.figures.results.result_table import Cell, Fine, PValue, Range, ResultTable, fine_range
from components.figures.results.view import result_title
from components.figures.traces import axis
from components.theme import Figure, figure, plot_text, translucent, typed
from core.models.estimators import model_title
from core.models.results.comparison import (
    BASELINE,
    FEWEST_SUBJECTS,
    Shared,
    analysis_of_variance,
    differing_settings,
    feature_set_key,
    paired_tests,
    shared_errors,
    signed_rank_tests,
)
from core.models.results.run import Result

MOST_RESULTS = 20
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
SIGNIFICANT_P = 0.05
LEGEND_LETTERS = 60
AS_PUBLISHED_MARK = ", as published (optimistic)"
SUBJECT_FIGURES = {"r": "Correlation", "rmse_mmhg": "RMSE (mmHg)", "mae_mmhg": "MAE (mmHg)"}


def _mark(result: Result) -> str:
    return AS_PUBLISHED_MARK if result.optimistic else ""


@dataclass(frozen=True)
class RunComparison:
    """Results are lettered in the order in which they were picked."""

    results: list[Result]

    @cached_property
    def shared(self) -> Shared:
        return shared_errors(self.results)

    @cached_property
    def labels(self) -> list[str]:
        return [f"{ascii_uppercase[n]}: {model_title(r.model)}{_mark(r)}" for n, r in enumerate(self.results)]

    @cached_property
    def legend(self) -> list[str]:
        """Letters alone where the names would take the plot's room; the leaderboard spells them out."""
        return self.labels if sum(map(len, self.labels)) <= LEGEND_LETTERS else [label[0] for label in self.labels]

    @property
    def calibrated(self) -> bool:
        return all(result.calibrated for result in self.results)

    def caveats(self) -> list[str]:
        n_shared, n_most = len(self.shared.mae_mmhg), max(result.n_subjects for result in self.results)
        testable = n_shared >= FEWEST_SUBJECTS
        cases = {
            "Results as published let the test data into training, so they flatter the model.": any(
                result.optimistic for result in self.results
            ),
            "Some of the data are simulated.": any(result.run.provenance.simulated for result in self.results),
            "Some of these runs lack the rival without a sensor. Train them again to see what the sensor adds.": any(
                result.run.no_sensor_inputs is None for result in self.results
            ),
            "Some of these runs have folds to go.": not all(result.complete for result in self.results),
            "Too few subjects are shared for a test. Pick results for one pressure in one cohort.": not testable,
            f"The tests use the {n_shared:,} subjects whom every result scored.": testable and n_shared < n_most,
            "These results scored different readings of the same subjects.": testable and not self.shared.same_readings,
            "Some of these are calibrated to each subject, which makes their task easier.": (
                len({result.calibrated for result in self.results}) > 1
            ),
            "The best of many results is partly lucky. Confirm it on new subjects.": len(self.results) > 3,
        }
        return [text for text, holds in cases.items() if holds] if len(self.results) > 1 else []


def leaderboard(comparison: RunComparison) -> ResultTable:
    shared = comparison.shared.mae_mmhg.mean()
    rows: list[list[Any]] = [
        [
            ascii_uppercase[n],
            result_title(result.target, result.model) + _mark(result),
            result.run.provenance.source,
            result.n_subjects,
            Fine(result.errors.mae_mmhg),
            Range(*result.mae_interval_mmhg),
            *_against_rival(result),
            result.baseline_errors.mae_mmhg,
            result.errors.bias_mmhg,
            result.errors.sd_mmhg,
            Fine(shared[n]),
        ]
        for n, result in enumerate(comparison.results)
    ]
    errors = ["Mean absolute error", "95 % interval", "Without a sensor", "The sensor adds", "Its 95 % interval"]
    errors += ["Baseline's", "Bias", "SD", "On shared subjects"]
    ranked = sorted(rows, key=lambda row: row[-1] if isfinite(row[-1]) else row[4])
    return ResultTable(["Result", "Model", "Data", "Subjects", *errors], ranked)


def _against_rival(result: Result) -> list[Cell]:
    if not (result.no_sensor_errors and result.sensor_gain):
        return [None, None, Range(np.nan, np.nan)]
    gain = result.sensor_gain
    if result.optimistic:  # the rival had no leak, so the gain would be the leak's
        return [Fine(result.no_sensor_errors.mae_mmhg), None, Range(np.nan, np.nan)]
    return [Fine(result.no_sensor_errors.mae_mmhg), Fine(gain.mmhg), Range(*gain.interval_mmhg)]


def settings(comparison: RunComparison) -> ResultTable:
    def shown(value: Any) -> Cell:
        return None if value is None else ", ".join(map(str, value)) if isinstance(value, list) else str(value)

    rows = [[key, *map(shown, values)] for key, values in differing_settings(comparison.results).items()]
    return ResultTable(["Setting", *ascii_uppercase[: len(comparison.results)]], rows)


def pairs(comparison: RunComparison) -> ResultTable:
    rows: list[list[Cell]] = []
    for test in paired_tests(comparison.shared).to_dict("records"):
        first, second = ascii_uppercase[test["first"]], ascii_uppercase[test["second"]]
        agreeing = sum(test[name] < SIGNIFICANT_P for name in ("wilcoxon_p", "t_p"))
        better = first if test["mae_gap_mmhg"] < 0 else second
        words = ("No clear difference", f"{better} errs less, by one test", f"{better} errs less")[agreeing]
        gap = Fine(test["mae_gap_mmhg"]), fine_range(*test["mae_gap_interval_mmhg"])
        bias = Fine(test["bias_gap_mmhg"]), PValue(test["bias_t_p"])
        rows.append([f"{first} − {second}", words, *gap, PValue(test["wilcoxon_p"]), PValue(test["t_p"]), *bias])
    absolute = ["Absolute error (mmHg)", "95 % interval", "Wilcoxon, p (Benjamini-Hochberg)", "Paired t, p (Holm)"]
    return ResultTable(["Pair", "Outcome", *absolute, "Bias (mmHg)", "Bias: paired t, p (Holm)"], rows)


def signed_ranks(comparison: RunComparison) -> ResultTable:
    names = dict(enumerate(comparison.labels)) | {BASELINE: "its baseline"}
    rows: list[list[Cell]] = [
        [f"{names[first]} − {names[second]}", SUBJECT_FIGURES[measure], n_subjects, Fine(gap), PValue(p)]
        for first, second, measure, n_subjects, gap, p in signed_rank_tests(comparison.results).itertuples(index=False)
    ]
    return ResultTable(["Pair", "Each subject's", "Subjects", "Median difference", "p (Benjamini-Hochberg)"], rows)


def variance(comparison: RunComparison) -> ResultTable:
    factors = [r.model + _mark(r) for r in comparison.results], [feature_set_key(r) for r in comparison.results]
    tested = {"Bias (ANOVA)": comparison.shared.bias_mmhg, "Absolute error (Levene)": comparison.shared.mae_mmhg}
    rows: list[list[Cell]] = [
        [what, effect.factor, Fine(effect.f), effect.df, effect.error_df, Fine(effect.epsilon), PValue(effect.p)]
        for what, values in tested.items()
        for effect in analysis_of_variance(values, *factors)
    ]
    return ResultTable(["Of", "Factor", "F", "df", "Error df", "Sphericity (ε)", "p"], rows)


def bland_altman(comparison: RunComparison) -> Figure:
    traces = []
    for n, (label, result) in enumerate(zip(comparison.legend, comparison.results, strict=True)):
        rows = drawn_readings(result, MOST_POINTS // len(comparison.results)).index
        shown = (result.changes if comparison.calibrated else result.predictions).loc[rows]
        x, y = (shown["estimate"] + shown["reference"]) / 2, shown["estimate"] - shown["reference"]
        marker, (low, high) = style(n) | {"size": 5, "opacity": 0.6}, result.errors.limits_of_agreement_mmhg
        points = {"type": "scatter", "mode": "markers", "x": typed(x), "y": typed(y), "marker": marker}
        ends = [x.min(), x.max(), np.nan] * 2
        limits = line(ends, [low, low, np.nan, high, high, np.nan], "", style(n)["color"], "dash")
        traces += [points | {"name": plot_text(label), "legendgroup": label}, limits | {"legendgroup": label}]
    return figure(traces, xaxis=axis(mean_axis(comparison.calibrated)), yaxis=axis(ERROR_AXIS), legend=SMALL_LEGEND)


def cumulative(comparison: RunComparison) -> Figure:
    misses = ((result.predictions["estimate"] - result.predictions["reference"]).abs() for result in comparison.results)
    traces = [
        share_within(each, plot_text(comparison.legend[n]), style(n)["color"], DASHES[n % len(DASHES)])
        for n, each in enumerate(misses)
    ]
    return figure(traces, legend=SMALL_LEGEND, **within_axes())


def subject_errors(comparison: RunComparison) -> Figure:
    traces: list[dict[str, Any]] = []
    for n, result in enumerate(comparison.results):
        readings, color = result.predictions, style(n)["color"]
        mae = (readings["estimate"] - readings["reference"]).abs().groupby(readings["subject"]).mean()
        parts = zip(("lowerfence", "q1", "median", "q3", "upperfence"), mae.quantile(np.linspace(0, 1, 5)), strict=True)
        look = {"line": {"color": color, "width": 1.4}, "fillcolor": translucent(color, 0.2), "hoverinfo": "x"}
        traces.append({"type": "box", "orientation": "h", "y": [n], **{key: [mmhg] for key, mmhg in parts}, **look})
    axes = {"xaxis": axis("A subject's mean absolute error (mmHg)"), "yaxis": row_axis(comparison.labels)}
    return figure(traces, showlegend=False, **axes)


class Part(NamedTuple):
    title: str
    note: str
    make: Callable[[RunComparison], Any]
    wide: bool = False


PARTS = {
    "leaderboard": Part(
        "Leaderboard",
        "In mmHg. Best first, by the subjects that all share; there each counts alike.",
        leaderboard,
        True,
    ),
    "bland-altman": Part("Errors and their limits", "Bland-Altman plots, overlaid.", bland_altman),
    "within": Part("Share of readings within each error", "Higher is better.", cumulative),
    "subjects": Part("Spread over subjects", "Range, quartiles and median.", subject_errors),
    "pairs": Part(
        "Is the difference more than chance?",
        "Paired over shared subjects; each p is corrected for the number of pairs. The models share training data, "
        "so read a p near 0.05 as undecided.",
        pairs,
        True,
    ),
    "signed-ranks": Part(
        "Correlation, RMSE and MAE, subject by subject",
        "Wilcoxon's signed-rank tests, as in Finnegan 2023. Each p is corrected for all the tests in this table.",
        signed_ranks,
        True,
    ),
    "settings": Part(
        "What differs in their settings", "Named as in --set. Equal settings are left out.", settings, True
    ),
    "variance": Part(
        "Analysis of variance",
        "With subjects as repeated measures, and p corrected for sphericity (Greenhouse-Geisser). Two-way if every "
        "model was run on every set of features.",
        variance,
    ),
}
