"""Dealing subjects into folds, drawing rows, and weighing them. A split never looks at a pressure or a feature."""

from typing import NamedTuple

import numpy as np

PRESSURE_BINS = 12
"""Weber-Boisvert 2023 weighs so many bins alike, in training and in R²."""


def deal_folds(groups: np.ndarray, n_folds: int, seed: int) -> np.ndarray:
    """Each row's fold, from 1. Shuffled groups are dealt out like cards; there are never more folds than groups."""
    names, group_of_row = np.unique(groups, return_inverse=True)
    return (np.random.default_rng(seed).permutation(len(names)) % n_folds + 1)[group_of_row]


def some_rows(n_rows: int, most: int, seed: int) -> np.ndarray:
    """All row numbers, or a seeded draw of `most` of them, in order."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(seed).choice(n_rows, most, replace=False))


def bin_weights(target: np.ndarray, n_bins: int) -> np.ndarray:
    """The count of the fullest bin of pressure over that of each row's own (Weber-Boisvert 2023)."""
    bin_of_row = np.digitize(target, np.linspace(target.min(), target.max(), n_bins + 1)[1:-1])
    counts = np.bincount(bin_of_row)
    return counts.max() / counts[bin_of_row]


class Variances(NamedTuple):
    """The variance of one error in mmHg², in two parts. With one reading each, all of it counts as between subjects."""

    between: float
    within: float


def variances_of(error: np.ndarray, subjects: np.ndarray) -> Variances:
    """The variance components, for unequal numbers of readings (Bland and Altman 2007)."""
    _, subject, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    n_subjects, n = len(counts), len(error)
    if n_subjects in (1, n):
        return Variances(float(error.var(ddof=1)) if n > 1 else np.nan, 0.0)
    means = np.bincount(subject, error) / counts
    within = np.sum((error - means[subject]) ** 2) / (n - n_subjects)
    among = np.sum(counts * (means - error.mean()) ** 2) / (n_subjects - 1)
    readings_each = (n**2 - np.sum(counts**2)) / ((n_subjects - 1) * n)
    return Variances(float(max(0, (among - within) / readings_each)), float(within))
