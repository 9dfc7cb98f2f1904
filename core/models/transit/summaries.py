"""What the subjects of a study show together: tables 2 and 3 and figure 6 of Finnegan 2021."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from core.models.transit.scoring import BASELINE, IN_SAMPLE, MODEL_TITLES

COURSE_POINTS = 30
FEWEST_LOOPS = 4
"""With fewer subjects the rank-sum test cannot reach p < 0.05."""
CORRELATIONS = [
    "interval", "target", "n_subjects", "median_r", "iqr_r", "median_r_unadjusted", "iqr_r_unadjusted",
    "median_slope_mmhg_per_ms", "median_lag_s", "n_loops", "hysteresis_p",
]  # fmt: skip
ERRORS = [
    "interval", "target", "protocol", "against", "model", "n_subjects", "n_readings", "rmse_mmhg", "mae_mmhg",
    "sd_of_absolute_mmhg", "bias_mmhg", "sd_mmhg", "baseline_rmse_mmhg",
]  # fmt: skip


def correlations(subjects: pd.DataFrame, hysteresis: pd.DataFrame) -> pd.DataFrame:
    """Medians over subjects, and the rank-sum test of the sizes of their rising against their falling slopes."""
    rows = []
    for (interval, target), lines in subjects.groupby(["interval", "target"], sort=False):
        loops = hysteresis[(hysteresis["interval"] == interval) & (hysteresis["target"] == target)]
        spreads = [figure for name in ("r", "r_unadjusted") for figure in _median_and_iqr(lines[name])]
        medians = lines["slope_mmhg_per_ms"].median(), lines["lag_s"].median()
        rows.append((interval, target, len(lines), *spreads, *medians, len(loops), _rank_sum_p(loops)))
    return pd.DataFrame(rows, columns=CORRELATIONS)


def hysteresis_by_group(loops: pd.DataFrame, subjects: pd.DataFrame) -> pd.DataFrame:
    """The rank-sum test in everyone, in each sex, and on either side of the median age. `loops` are of one case."""
    sex, age = (loops["subject"].map(subjects[name]) for name in ("sex", "age_years"))
    age = pd.to_numeric(age, errors="coerce").where(lambda years: years >= 0)
    middle = age.median() if age.notna().any() else np.nan
    members = {"Everyone": loops["subject"].notna(), "Women": sex == "female", "Men": sex == "male"}
    members |= {f"Up to {middle:g} years": age <= middle, f"Over {middle:g} years": age > middle}
    slopes = ["rising_mmhg_per_ms", "falling_mmhg_per_ms"]
    groups = {name: loops[chosen] for name, chosen in members.items() if chosen.any()}
    rows = [(name, len(own), *own[slopes].median(), _rank_sum_p(own)) for name, own in groups.items()]
    return pd.DataFrame(rows, columns=["group", "n_subjects", *slopes, "p"])


def _median_and_iqr(values: pd.Series) -> tuple[float, float]:
    low, median, high = values.quantile([0.25, 0.5, 0.75])
    return median, high - low


def _rank_sum_p(loops: pd.DataFrame) -> float:
    if len(loops) < FEWEST_LOOPS:
        return np.nan
    from scipy.stats import ranksums

    return float(ranksums(loops["rising_mmhg_per_ms"].abs(), loops["falling_mmhg_per_ms"].abs()).pvalue)


def errors(estimates: pd.DataFrame) -> pd.DataFrame:
    """Pooled over readings; an error is estimate less reference. The paper's MAD is the SD of the absolute errors."""
    rows = []
    for case, scored in estimates.groupby(["interval", "target", "protocol"], sort=False):
        subjects = pd.factorize(scored["subject"])[0]
        for against in ("smoothed", "reading") if case[2] == IN_SAMPLE else ("reading",):
            reference = scored[f"{against}_mmhg"].to_numpy()
            baseline = scored[f"{BASELINE}_mmhg"].to_numpy() - reference
            for model in MODEL_TITLES:
                error = scored[f"{model}_mmhg"].to_numpy() - reference
                if (known := np.isfinite(error)).any():
                    error, sizes = error[known], np.abs(error[known])
                    counts = len(np.unique(subjects[known])), len(error)
                    figures = _rms(error), sizes.mean(), _sd(sizes), error.mean(), _sd(error), _rms(baseline[known])
                    rows.append((*case, against, model, *counts, *figures))
    return pd.DataFrame(rows, columns=ERRORS)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _sd(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def mean_course(changes: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """The mean over subjects and its 95 % interval, in even steps of the time since each record's start."""
    from scipy.special import stdtrit

    columns = ["measure", "time_s", "n_subjects", "mean", "low", "high"]
    if changes.empty:
        return pd.DataFrame(columns=columns)
    spacing_s = changes.groupby("record_id")["time_s"].diff().median()
    step_s = max(np.nan_to_num(spacing_s), changes["time_s"].max() / COURSE_POINTS, 1.0)
    binned = changes.assign(time_s=(changes["time_s"] // step_s + 0.5) * step_s)
    per_subject = binned.groupby(["time_s", "subject"])[list(measures)].mean().reset_index()
    long = per_subject.melt("time_s", list(measures), var_name="measure").dropna()
    course = long.groupby(["measure", "time_s"])["value"].agg(n_subjects="count", mean="mean", sem="sem").reset_index()
    margin = stdtrit(np.maximum(course["n_subjects"] - 1, 1), 0.975) * course["sem"]
    return course.assign(low=course["mean"] - margin, high=course["mean"] + margin)[columns]


def at_highest_pressure(changes: pd.DataFrame, target: str) -> pd.DataFrame:
    """Each subject's changes at the reading with their highest pressure."""
    known = changes.dropna(subset=f"{target}_mmhg")
    return known.loc[known.groupby("subject", sort=False)[f"{target}_mmhg"].idxmax()]
