"""How features relate to pressure and to one another. These describe a cohort; no model learns from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.features.describe.observations import Observations

FEWEST_PAIRS = 5
"""Below this, not even a perfect rank correlation reaches p = 0.05."""
HIGH_VIF = 10
"""Finnegan 2023 removes features above it."""
SINGULAR = 1e-10


def spearman(features: pd.DataFrame, pressure: pd.Series) -> pd.DataFrame:
    """By feature: `rho`, the pairs `n`, `p`, and `q`, which is p adjusted for their number (Benjamini-Hochberg)."""
    from scipy import stats

    pressures = np.broadcast_to(pressure.to_numpy(float)[:, None], features.shape)
    known = features.notna().to_numpy() & np.isfinite(pressures)
    x, y = (pd.DataFrame(np.where(known, side, np.nan)).rank() for side in (features.to_numpy(float), pressures))
    n = known.sum(axis=0)
    x, y = (np.nan_to_num(ranks.to_numpy() - (n + 1) / 2) for ranks in (x, y))
    with np.errstate(all="ignore"):
        rho = np.clip((x * y).sum(axis=0) / np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0)), -1, 1)
        rho = np.where(n >= FEWEST_PAIRS, rho, np.nan)
        p = 2 * stats.t.sf(np.abs(rho) * np.sqrt((n - 2) / (1 - rho**2)), n - 2)
    q = p.copy()
    if (tested := np.isfinite(p)).any():
        q[tested] = stats.false_discovery_control(p[tested])
    return pd.DataFrame({"rho": rho, "n": n, "p": p, "q": q}, index=features.columns)


def pressure_relations(seen: Observations, names: Sequence[str], target: str) -> pd.DataFrame:
    """`spearman` between the subjects' means, the strongest first.

    `rho_within` is the correlation that is left once each subject's means are taken away: whether the feature follows
    one person's pressure as it changes.
    """
    paired = seen.values[[*names, target]].where(seen.values[target].notna(), axis=0)
    means = seen.by_subject(paired)
    relations = spearman(means[list(names)], means[target]).assign(rho_within=np.nan)
    if seen.repeated:
        subjects = paired.groupby(seen.places["subject"], sort=False)
        varies = subjects.transform("max") > subjects.transform("min")
        changes = (paired - subjects.transform("mean")).where(varies)
        relations["rho_within"] = spearman(changes[list(names)], changes[target])["rho"]
    strength = relations[["rho", "rho_within"]].abs().max(axis=1)
    return relations.loc[strength.sort_values(ascending=False, kind="stable").index]


class Collinearity(NamedTuple):
    correlations: pd.DataFrame
    """Pearson's, over the rows that have both values."""
    vif: pd.Series
    """Infinite where the others determine a feature exactly; NaN throughout with no more rows than features."""
    condition_number: float


def collinearity(features: pd.DataFrame) -> Collinearity:
    """Of the features that vary. For VIF, which needs whole rows, a missing value counts as the median."""
    varying = features.loc[:, features.max() > features.min()]
    correlations = varying.corr(min_periods=FEWEST_PAIRS)
    if not 0 < varying.shape[1] < len(varying) - 1:
        return Collinearity(correlations, pd.Series(np.nan, varying.columns), np.nan)
    variances, axes = np.linalg.eigh(varying.fillna(varying.median()).corr().to_numpy())
    real = variances > SINGULAR
    vif = (axes[:, real] ** 2 / variances[real]).sum(axis=1)  # the diagonal of the inverse
    vif[(axes[:, ~real] ** 2).sum(axis=1) > np.sqrt(SINGULAR)] = np.inf
    condition_number = float(np.sqrt(variances[-1] / variances[0])) if real.all() else np.inf
    return Collinearity(correlations, pd.Series(vif, varying.columns), condition_number)
