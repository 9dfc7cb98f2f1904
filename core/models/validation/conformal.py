"""Intervals round estimates that hold a stated share of a new subject's readings."""

import numpy as np


def half_width(errors: np.ndarray, subjects: np.ndarray, level_pct: float) -> float:
    """From errors on subjects whom the model had not seen; NaN if they are too few, as under nine are for 90 %.

    Readings of one person are alike, so each subject has one vote however many readings they gave, and one more vote
    stands for the new subject (hierarchical conformal prediction; Lee, Barber and Willett 2023).
    """
    known = ~np.isnan(errors)
    _, subject, counts = np.unique(subjects[known], return_inverse=True, return_counts=True)
    sizes = np.abs(errors[known])
    order = np.argsort(sizes, kind="stable")
    votes = np.cumsum(1 / counts[subject][order])
    enough = np.searchsorted(votes, level_pct / 100 * (len(counts) + 1) - 1e-9)
    return float(sizes[order[enough]]) if enough < len(votes) else np.nan
