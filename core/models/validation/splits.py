"""Who is held out when. A split looks at names and the seed, never at a pressure or a feature."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from core.parameters import Common, Parameters

Shortcut = Literal["selection-on-all-data", "tuning-on-all-data", "rows-at-random"]
BP_CLASS = "bp-class"


class Validation(Parameters):
    scheme: Annotated[Literal["grouped-k-fold", "leave-one-subject-out"], Common] = Field(
        "grouped-k-fold", description="Hold out a share of the subjects at a time, or one subject at a time"
    )
    folds: Annotated[int, Common] = Field(
        10, ge=2, le=100, description="Number of parts into which grouped k-fold divides the subjects"
    )
    inner_folds: int = Field(
        5, ge=2, le=100, description="Parts into which each fold's training subjects are divided to tune a model"
    )
    interval_pct: float = Field(
        90, ge=50, le=99, description="Share of a new subject's readings that the interval of an estimate should hold"
    )
    group_by: str = Field(
        "",
        max_length=200,
        title="One model per",
        description="Also train a model for each value of this column, of the subjects or of your own table, or for "
        f"each {BP_CLASS} at calibration",
    )
    audit: bool = Field(
        False,
        title="Leakage audit",
        description="Also show how much splitting rows at random, and selecting on all data, would flatter the result",
    )
    as_published: bool = Field(
        False, description="Also test with the shortcuts below. That result is optimistic, and marked so"
    )
    shortcuts: tuple[Shortcut, ...] = Field(
        ("selection-on-all-data",),
        description="What the paper let its test data influence. Transit-time curves are scored on their own points",
    )


def deal_folds(groups: np.ndarray, n_folds: int, seed: int) -> np.ndarray:
    """Each row's fold, from 1. Shuffled groups are dealt out like cards; there are never more folds than groups."""
    names, group_of_row = np.unique(groups, return_inverse=True)
    return (np.random.default_rng(seed).permutation(len(names)) % n_folds + 1)[group_of_row]


def outer_folds(groups: np.ndarray, validation: Validation, seed: int) -> np.ndarray:
    one_each = validation.scheme == "leave-one-subject-out"
    return deal_folds(groups, len(groups) if one_each else validation.folds, seed)
