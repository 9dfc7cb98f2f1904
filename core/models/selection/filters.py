"""Selection by correlations alone, with no model."""

import numpy as np
from pydantic import Field

from core.models.selection.registry import Candidates, Selection, keeping, selectors
from core.parameters import Parameters

RIDGE_FOR_INVERSE = 1e-9
"""Keeps a correlation matrix invertible when one feature is a sum of others; their VIF is then near 1e9."""
LEAST_REDUNDANCY = 1e-3
"""Keeps the quotient of mRMR finite for a feature that is unrelated to all chosen ones."""


class KeepAll(Parameters):
    pass


@selectors.register("none")
def keep_all(candidates: Candidates, params: KeepAll) -> Selection:
    """Every feature, as the model would get them with no selection."""
    return Selection(np.ones(candidates.features.shape[1], bool), {})


class Vif(Parameters):
    max_vif: float = Field(
        10, ge=1.5, le=1000, title="Largest VIF", description="Variance inflation above which a feature is removed"
    )


@selectors.register("vif")
def drop_collinear(candidates: Candidates, params: Vif) -> Selection:
    """The features that the others do not already explain (Finnegan 2023).

    1. Start from the features that vary, and from fewer than there are rows.
    2. Invert their correlation matrix, whose diagonal holds each variance inflation factor (VIF).
    3. Remove the feature with the largest VIF, until none is above the limit.

    Unlike the paper, which pools all subjects, this is repeated within every fold.
    """
    from scipy.linalg import qr
    from scipy.linalg.blas import dger

    # 1. The features to start from.
    varying = np.flatnonzero(np.ptp(candidates.features, axis=0) > 0)
    if len(varying) < 2:
        return keeping(candidates, varying)
    units = unit_columns(candidates.features[:, varying])
    before, most = _condition_number(units), len(units) - 1
    if len(varying) > most:  # then every VIF is infinite, so start from the features that overlap least
        apart = np.sort(qr(units, mode="r", pivoting=True)[1][:most])
        varying, units = varying[apart], units[:, apart]
    # 2. Their VIFs.
    inverse = np.asfortranarray(np.linalg.inv(units.T @ units + RIDGE_FOR_INVERSE * np.eye(len(varying))))
    kept = np.ones(len(varying), bool)
    # 3. Remove the worst, one at a time.
    while kept.sum() > 1 and (vifs := np.where(kept, inverse.diagonal(), 0)).max() > params.max_vif:
        worst = int(vifs.argmax())
        kept[worst], column = False, inverse[:, worst].copy()
        # The Schur complement is the inverse for the remaining features, without inverting again.
        inverse = dger(-1 / column[worst], column, column, a=inverse, overwrite_a=True)
    after = _condition_number(units[:, kept])
    return keeping(candidates, varying[kept], condition_number_before=before, condition_number_after=after)


class Mrmr(Parameters):
    features: int = Field(20, ge=1, le=5000, description="Number of features to keep")


@selectors.register("mrmr")
def mrmr(candidates: Candidates, params: Mrmr) -> Selection:
    """The features that follow the pressure and repeat each other least (mRMR; Cisnal 2024).

    The FCQ form of Ding and Peng 2005:

    1. A feature's relevance is its F statistic for the pressure.
    2. Take the feature with the most relevance over its mean absolute correlation with those taken, and repeat.
    """
    return keeping(candidates, mrmr_order(candidates, params.features))


def mrmr_order(candidates: Candidates, n_features: int) -> list[int]:
    """The positions of the features that `mrmr` keeps, best first."""
    units = unit_columns(candidates.features)
    # 1. Relevance.
    explained = np.minimum((units.T @ unit_columns(candidates.target[:, None]))[:, 0] ** 2, 1 - 1e-12)
    relevance = explained / (1 - explained)
    chosen: list[int] = []
    overlap = np.zeros(len(relevance))
    # 2. Relevance over redundancy.
    for _ in range(min(n_features, len(relevance))):
        score = relevance / np.maximum(overlap / max(len(chosen), 1), LEAST_REDUNDANCY)
        score[chosen] = -1
        chosen.append(int(score.argmax()))
        overlap += np.abs(units.T @ units[:, chosen[-1]])
    return chosen


def unit_columns(values: np.ndarray) -> np.ndarray:
    """Centred and of length one, so that their products are correlations. A constant column becomes zero."""
    centred = np.where(np.ptp(values, axis=0) > 0, values - values.mean(axis=0), 0)
    lengths = np.linalg.norm(centred, axis=0)
    return centred / np.where(lengths > 0, lengths, 1)


def _condition_number(units: np.ndarray) -> float:
    singular = np.linalg.svd(units, compute_uv=False)
    return float(singular[0] / max(singular[-1], singular[0] * np.finfo(float).eps))
