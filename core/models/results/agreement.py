"""Bland-Altman analysis for readings that are repeated within subjects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.models.results.metrics import Z_95, Interval, repeated_sd
from core.models.results.run import Result

UNKNOWN: Interval = (np.nan, np.nan)


@dataclass(frozen=True)
class Trend:
    """The error as a straight line over the mean of estimate and reference (Bland and Altman 1999)."""

    slope: float
    intercept_mmhg: float
    slope_interval: Interval


@dataclass(frozen=True)
class Agreement:
    """Intervals are 95 %, and NaN with fewer than two subjects."""

    bias_mmhg: float
    lower_mmhg: float
    upper_mmhg: float
    bias_interval_mmhg: Interval
    lower_interval_mmhg: Interval
    upper_interval_mmhg: Interval
    trend: Trend


def result_agreement(result: Result) -> Agreement:
    """Of the changes since calibration, if there was one (Finnegan 2023, figure 4)."""
    reference, estimate = result.changes[["reference", "estimate"]].to_numpy(float).T
    return agreement_of(reference, estimate, pd.factorize(result.predictions["subject"], sort=True)[0])


def agreement_of(reference: np.ndarray, estimate: np.ndarray, subjects: np.ndarray) -> Agreement:
    """Limits after Bland and Altman 2007, with intervals by recovering variance estimates (MOVER; Zou 2013).

    Unlike Zou, who weighs subjects alike, the bias weighs readings alike, so that it is the one that the standards
    grade. With equal numbers of readings the two are the same.
    """
    from scipy.special import stdtrit

    error = estimate - reference
    _, subject, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    bias, sd, n = float(error.mean()), repeated_sd(error, subject), len(counts)
    lower, upper, trend = bias - Z_95 * sd, bias + Z_95 * sd, _trend((estimate + reference) / 2, error, subject)
    if n < 2:
        return Agreement(bias, lower, upper, UNKNOWN, UNKNOWN, UNKNOWN, trend)
    bias_se = float(np.sqrt(n / (n - 1) * np.sum(np.bincount(subject, error - bias) ** 2)) / len(error))
    margin = float(stdtrit(n - 1, 0.975)) * bias_se
    inward, outward = (Z_95 * float(np.hypot(bias_se, end - sd)) for end in _sd_interval(sd, error, subject, counts))
    intervals = (bias - margin, bias + margin), (lower - outward, lower + inward), (upper - inward, upper + outward)
    return Agreement(bias, lower, upper, *intervals, trend)


def _sd_interval(sd: float, error: np.ndarray, subject: np.ndarray, counts: np.ndarray) -> Interval:
    """The variance is a sum of two independent parts, each with a chi-squared interval of its own."""
    from scipy.special import chdtri

    means = np.bincount(subject, error) / counts
    parts = [(means.var(ddof=1), len(counts) - 1)]
    if repeats := len(error) - len(counts):
        within = np.sum((error - means[subject]) ** 2) / repeats
        parts.append(((1 - np.mean(1 / counts)) * within, repeats))
    down, up = (np.linalg.norm([part * (df / chdtri(df, tail) - 1) for part, df in parts]) for tail in (0.025, 0.975))
    return float(np.sqrt(max(0, sd**2 - down))), float(np.sqrt(sd**2 + up))


def _trend(level: np.ndarray, error: np.ndarray, subject: np.ndarray) -> Trend:
    """Least squares, with a standard error that is robust to clustering by subject."""
    from scipy.special import stdtrit

    if np.ptp(level) == 0:
        return Trend(np.nan, np.nan, UNKNOWN)
    x, n, n_subjects = level - level.mean(), len(level), subject.max() + 1
    slope = float(x @ error / (x @ x))
    intercept = float(error.mean() - slope * level.mean())
    if n_subjects < 3:
        return Trend(slope, intercept, UNKNOWN)
    scores = np.bincount(subject, x * (error - intercept - slope * level))
    small_sample = n_subjects / (n_subjects - 1) * (n - 1) / (n - 2)
    margin = float(stdtrit(n_subjects - 1, 0.975) * np.sqrt(small_sample * scores @ scores) / (x @ x))
    return Trend(slope, intercept, (slope - margin, slope + margin))
