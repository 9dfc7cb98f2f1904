"""Which features matter, and how steadily from fold to fold (Finnegan 2023).

Unlike the paper, which explains each fold's training rows, importance comes from the held-out readings.
"""

import numpy as np
import pandas as pd


def ranking_coefficients(shap_mmhg: pd.DataFrame, folds: np.ndarray) -> pd.DataFrame:
    """A row per fold: each feature's rank by mean |SHAP|, from 0 (last, or unused) to 1 (first)."""
    importance = shap_mmhg.abs().groupby(folds).mean()
    if importance.shape[1] == 1:
        return (importance > 0).astype(float)
    return (importance.rank(axis=1, method="min") - 1) / (importance.shape[1] - 1)


def ranking_table(shap_mmhg: pd.DataFrame, coefficients: pd.DataFrame) -> pd.DataFrame:
    """Best first by mean |SHAP|, with the median and the quartiles of the ranking coefficient over the folds."""
    table = pd.DataFrame(
        {
            "mean_abs_shap": shap_mmhg.abs().mean(),
            "ranking_coefficient": coefficients.median(),
            "ranking_coefficient_q1": coefficients.quantile(0.25),
            "ranking_coefficient_q3": coefficients.quantile(0.75),
        }
    )
    return table.sort_values("mean_abs_shap", ascending=False, kind="stable").rename_axis("feature").reset_index()


def rank_agreement(first: pd.DataFrame, second: pd.DataFrame) -> tuple[float, float]:
    """Kendall's tau-b between two ranking tables' median coefficients, and its p; NaN if either ranks nothing.

    Pass only features that the models used. Those that both left out would count as agreeing on the last place.
    """
    from scipy.stats import kendalltau

    both = first.merge(second, on="feature")[["ranking_coefficient_x", "ranking_coefficient_y"]]
    if len(both) < 3 or (both.nunique() < 2).any():
        return np.nan, np.nan
    tau, p = kendalltau(*both.to_numpy().T)
    return float(tau), float(p)


def family_importance(shap_mmhg: pd.DataFrame, families: list[str]) -> pd.Series:
    """Mean |SHAP| of each family's summed values, so that features which cancel one another count for nothing."""
    return shap_mmhg.T.groupby(np.array(families)).sum().abs().mean(axis=1).sort_values(ascending=False)
