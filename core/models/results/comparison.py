"""Results side by side, and the papers' tests of whether they differ.

Every test takes one figure per subject, since readings of one person are not independent.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.models.estimators import section_of
from core.models.results.metrics import ROUNDING_MMHG, Interval
from core.models.results.run import Result

READING_KEY = ["subject", "time_s", "reference"]
FEWEST_SUBJECTS = 3
FEWEST_PAIRS = 3
BASELINE = -1
"""In place of the position of a result."""


@dataclass(frozen=True)
class Shared:
    """A row per subject whom every result scored, and a column per result."""

    mae_mmhg: pd.DataFrame
    bias_mmhg: pd.DataFrame
    same_readings: bool
    """Whether the figures rest on the very same readings; if there are none such, they rest on each result's own."""


class Effect(NamedTuple):
    factor: str
    f: float
    df: int
    error_df: int
    p: float
    """With both degrees of freedom multiplied by `epsilon`."""
    epsilon: float
    """Greenhouse and Geisser's measure of sphericity: 1 if all differences between levels vary alike."""


def _shared_readings(results: Sequence[Result]) -> tuple[list[pd.DataFrame], bool]:
    """Each result's predictions with their `error`, and whether they are of the same readings.

    Results on different cohorts, or on files with no reading in common, share nobody, whatever their names.
    """
    tables = [r.predictions.assign(error=r.predictions["estimate"] - r.predictions["reference"]) for r in results]
    if len({(r.run.provenance.cohort_id, r.target) for r in results}) > 1:
        tables = [table.iloc[:0] for table in tables]
    keys = [pd.util.hash_pandas_object(table[READING_KEY], index=False) for table in tables]
    common = keys[0]
    for key in keys[1:]:
        common = common[common.isin(key)]
    files = {r.run.provenance.data_key for r in results if r.run.provenance.cohort_id is None}
    if len(common) or len(files) > 1:
        tables = [table[key.isin(common)] for table, key in zip(tables, keys, strict=True)]
    return tables, bool(len(common))


def shared_errors(results: Sequence[Result]) -> Shared:
    tables, same_readings = _shared_readings(results)

    def per_subject(errors: Iterator[pd.Series]) -> pd.DataFrame:
        means = [error.groupby(table["subject"]).mean() for error, table in zip(errors, tables, strict=True)]
        return pd.concat(means, axis=1, join="inner", ignore_index=True)

    mae, bias = per_subject(t["error"].abs() for t in tables), per_subject(t["error"] for t in tables)
    return Shared(mae, bias, same_readings)


def paired_tests(shared: Shared) -> pd.DataFrame:
    """A row per pair of results. Differences are the first minus the second; each p is corrected over the pairs.

    Absolute errors: Wilcoxon with Benjamini-Hochberg (Finnegan 2023), and the paired t (Cisnal 2024) with Holm
    (Kasbekar 2023). Signed errors: the paired t with Holm (Kasbekar 2023).
    """
    from scipy import stats
    from statsmodels.stats.multitest import multipletests

    rows = []
    for first, second in combinations(shared.mae_mmhg, 2) if len(shared.mae_mmhg) >= FEWEST_SUBJECTS else ():
        mae, bias = ((table[first], table[second]) for table in (shared.mae_mmhg, shared.bias_mmhg))
        gap, (t_p, interval) = mae[0] - mae[1], _paired_t(*mae)
        rows.append(
            {
                "first": first,
                "second": second,
                "mae_gap_mmhg": gap.mean(),
                "mae_gap_interval_mmhg": interval,
                "wilcoxon_p": stats.wilcoxon(gap).pvalue if gap.any() else 1.0,
                "t_p": t_p,
                "bias_gap_mmhg": (bias[0] - bias[1]).mean(),
                "bias_t_p": _paired_t(*bias)[0],
            }
        )
    table = pd.DataFrame(rows)
    for column, method in (("wilcoxon_p", "fdr_bh"), ("t_p", "holm"), ("bias_t_p", "holm")) if rows else ():
        table[column] = multipletests(table[column], method=method)[1]
    return table


def subject_figures(readings: pd.DataFrame, column: str = "estimate") -> pd.DataFrame:
    """A row per subject: `r` with the reference, of the changes if calibrated, and `rmse_mmhg` and `mae_mmhg`."""
    subjects, error = readings["subject"], readings[column] - readings["reference"]
    pair = readings[["reference", column]].sub(readings["calibration"].fillna(0), axis=0)
    x, y = (pair - pair.groupby(subjects).transform("mean")).to_numpy().T
    parts = pd.DataFrame({"xx": x * x, "yy": y * y, "xy": x * y, "square": error**2, "size": error.abs()})
    means = parts.groupby(subjects).mean()
    varies = (means[["xx", "yy"]].min(axis=1) > ROUNDING_MMHG) & (parts.groupby(subjects).size() >= FEWEST_PAIRS)
    r = means["xy"] / (means["xx"] * means["yy"]).where(varies) ** 0.5
    return pd.DataFrame({"r": r, "rmse_mmhg": means["square"] ** 0.5, "mae_mmhg": means["size"]})


def signed_rank_tests(results: Sequence[Result]) -> pd.DataFrame:
    """Wilcoxon's tests of each subject's r, RMSE and MAE, with Benjamini and Hochberg's correction (Finnegan 2023).

    A row for each result against its baseline (`second` is `BASELINE`), which has no r, and for each pair of results.
    `gap` is the median of the first less the second.
    """
    from scipy import stats

    own = [[subject_figures(r.predictions, column) for column in ("estimate", "baseline")] for r in results]
    gaps = {(n, BASELINE): (model - baseline).drop(columns="r") for n, (model, baseline) in enumerate(own)}
    shared = [subject_figures(table) for table in _shared_readings(results)[0] if len(table)]
    if len(shared) == len(results):
        gaps |= {(a, b): shared[a] - shared[b] for a, b in combinations(range(len(results)), 2)}
    rows = [
        (*pair, measure, len(gap), gap.median(), stats.wilcoxon(gap).pvalue if gap.any() else 1.0)
        for pair, table in gaps.items()
        for measure in table
        if len(gap := table[measure].dropna()) >= FEWEST_SUBJECTS
    ]
    tests = pd.DataFrame(rows, columns=["first", "second", "measure", "n_subjects", "gap", "p"])
    return tests.assign(p=stats.false_discovery_control(tests["p"])) if rows else tests


def group_effect(result: Result, groups: pd.Series) -> Effect | None:
    """Whether subjects' mean absolute errors differ between groups (Cisnal 2024). None with too few to tell.

    If subjects are in several groups, as with clinic and ambulatory, those who are in all are repeated measures.
    """
    from scipy import stats

    readings = result.predictions
    misses = (readings["estimate"] - readings["reference"]).abs()
    table = misses.groupby([readings["subject"], groups.reindex(readings.index)], observed=True).mean().unstack()
    if (n_groups := table.shape[1]) < 2:
        return None
    if table.count(axis=1).max() > 1:
        whole = table.dropna()
        return _effect("Group", whole.to_numpy(), n_groups - 1) if len(whole) >= FEWEST_SUBJECTS else None
    if len(table) <= n_groups or not (table.max() - table.min()).max() > ROUNDING_MMHG:
        return None
    test = stats.f_oneway(*(table[name].dropna() for name in table))
    return Effect("Group", float(test.statistic), n_groups - 1, len(table) - n_groups, float(test.pvalue), 1.0)


def generic_against_specific(generic: Result, specific: Result) -> pd.DataFrame:
    """A row per group: its subjects, their mean MAE under one model and under their group's, and the corrected p."""
    from statsmodels.stats.multitest import multipletests

    readings = generic.predictions
    misses = [(result.predictions["estimate"] - readings["reference"]).abs() for result in (generic, specific)]
    both = pd.concat(misses, axis=1, ignore_index=True).dropna()
    groups = both.groupby([readings["stratum"], readings["subject"]]).mean().groupby("stratum")
    table = groups.mean().set_axis(["generic_mmhg", "specific_mmhg"], axis=1)
    table.insert(0, "n_subjects", groups.size())
    p = np.array([_paired_t(own[0], own[1])[0] if len(own) >= FEWEST_SUBJECTS else np.nan for _, own in groups])
    if (tested := ~np.isnan(p)).any():
        p[tested] = multipletests(p[tested], method="holm")[1]
    return table.assign(p=p)


def _paired_t(first: pd.Series, second: pd.Series) -> tuple[float, Interval]:
    """The p of the paired t test, and the 95 % interval of the mean difference."""
    from scipy.stats import ttest_rel

    if np.ptp(gaps := (first - second).to_numpy()) < ROUNDING_MMHG:
        return float(abs(gaps[0]) < ROUNDING_MMHG), (gaps[0], gaps[0])
    test = ttest_rel(first, second)
    return float(test.pvalue), tuple(test.confidence_interval())


def analysis_of_variance(values: pd.DataFrame, models: Sequence[str], feature_sets: Sequence[str]) -> list[Effect]:
    """The effects of model, features and their interaction if each combination is there once; else of the results.

    On absolute errors it is Levene's test as Kasbekar 2023 uses it. Unlike the paper, subjects are repeated measures.
    """
    if len(values) < FEWEST_SUBJECTS or values.shape[1] < 2:
        return []
    cells, levels = list(zip(models, feature_sets, strict=True)), (sorted(set(models)), sorted(set(feature_sets)))
    if min(map(len, levels)) < 2 or sorted(cells) != list(product(*levels)):
        return [_effect("Result", values.to_numpy(), values.shape[1] - 1)]
    grid = values.to_numpy()[:, [cells.index(cell) for cell in product(*levels)]].reshape(-1, *map(len, levels))
    interaction = grid - grid.mean(axis=1, keepdims=True) - grid.mean(axis=2, keepdims=True)
    model_df, features_df = (len(names) - 1 for names in levels)
    return [
        _effect("Model", grid.mean(axis=2), model_df),
        _effect("Features", grid.mean(axis=1), features_df),
        _effect("Model × features", interaction.reshape(len(grid), -1), model_df * features_df),
    ]


def _effect(factor: str, values: np.ndarray, df: int) -> Effect:
    """The F test of one factor. `values` has a row per subject and a column per level.

    Once each subject's mean is removed, the one-way test has the right sums of squares, and only its degrees of freedom
    need correcting. statsmodels' AnovaRM gives the same, but needs a design matrix of (subjects x levels) squared.
    """
    from scipy import stats

    within, (n_subjects, n_levels) = values - values.mean(axis=1, keepdims=True), values.shape
    varies, error_df = np.ptp(within, axis=0).max() > ROUNDING_MMHG, df * (n_subjects - 1)
    f = stats.f_oneway(*within.T).statistic * (n_levels - 1) / n_levels if varies else np.nan
    covariance = np.cov(within, rowvar=False)
    epsilon = float(np.trace(covariance) ** 2 / (df * np.sum(covariance**2))) if varies else np.nan
    return Effect(factor, float(f), df, error_df, float(stats.f.sf(f, epsilon * df, epsilon * error_df)), epsilon)


def feature_set_key(result: Result) -> str:
    return "\n".join(result.run.features.columns)


def differing_settings(results: Sequence[Result]) -> dict[str, list[Any]]:
    """By `--set` key, each result's value, or None where the setting does not apply to it."""
    flat = [dict(_flattened(_settings_used(result))) for result in results]
    rows = {key: [settings.get(key) for settings in flat] for settings in flat for key in settings}
    return {key: values for key, values in rows.items() if any(value != values[0] for value in values)}


def _settings_used(result: Result) -> dict[str, Any]:
    made, section = result.run.provenance, section_of(result.model)
    own = {"targets": result.target, "models": result.model}
    estimators = {"estimators": {section: made.recipe.get("estimators", {}).get(section, {})}}
    data = {"cohort": made.source, "number of features": result.run.features.shape[1]}
    return data | own | made.recipe | own | estimators | (made.preset or {}) | {"versions": made.versions}


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}".removesuffix(".method"), value
