"""The error limits of the standards for pressure monitors.

The limits were collected from papers, without the standards' own texts. Meeting them is no validation: each standard
also prescribes who is measured and how.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.models.results.metrics import sample_sd
from core.models.results.run import Result
from core.models.sampling import variances_of

ISO_SUBJECTS = 85
"""The fewest subjects that ISO 81060-2, the BHS protocol and IEEE 1708, as amended in 2019, accept."""
ISO_INDEPENDENT_READINGS = 278
CONTINUOUS_SUBJECTS, CHANGES_PER_SUBJECT = 30, 50
"""Of ISO 81060-3, and unconfirmed."""
LEAST_CHANGE_MMHG = {"sbp": 15, "map": 12, "dbp": 10}
CHANGE_LIMITS_PCT = {50: 25, 85: 50}
"""By percentile of a subject's errors of change."""
MOST_LAGS = 200
"""A reading is paired with at most so many later ones, evenly spread over the interval."""
BHS_BOUNDS_MMHG = (5, 10, 15)
BHS_GRADES_PCT = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
IEEE_GRADES_MMHG = {"A": 5, "B": 6, "C": 7}
IEEE_BIAS_MMHG = 5
IEEE_CHANGE_BINS_MMHG = {"sbp": 15, "map": 10, "dbp": 10}
"""Unconfirmed, so the page lets them be changed. The standard has none for mean pressure."""
TOLERABLE_MMHG, TOLERABLE_SHARE = 10, 0.85
"""Criterion 2 of ISO 81060-2: a subject's mean error lies within this with this probability."""


class Criterion(NamedTuple):
    title: str
    value: float
    limit: str
    """In words, with the unit."""


@dataclass(frozen=True)
class StandardGrade:
    standard: str
    criteria: tuple[Criterion, ...]
    grade: str
    """A letter, or empty where a standard only has limits."""
    meets: bool
    """BHS passes A and B, and IEEE 1708 A to C."""
    sample: int
    sample_needed: int
    sample_unit: str = "subjects"
    subjects: int = 0
    subjects_needed: int = 0
    """With `subjects`, for a standard that asks for these beside another sample."""

    @property
    def sample_suffices(self) -> bool:
        return self.sample >= self.sample_needed and self.subjects >= self.subjects_needed


def gradings(error: np.ndarray, subjects: np.ndarray) -> tuple[StandardGrade, ...]:
    _, subject, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    means = np.bincount(subject, error) / counts
    return (
        _iso_readings(error, len(counts)),
        _iso_subjects(float(error.mean()), means),
        _iso_continuous(error, subject, counts),
        _bhs(error, len(counts)),
        _ieee(error, len(counts)),
    )


def result_gradings(result: Result, column: str) -> tuple[StandardGrade, ...]:
    """`gradings` of one of the contenders and, if subjects have repeated readings, ISO 81060-3's tests of following."""
    readings = result.predictions
    error, subject = (readings[column] - readings["reference"]).to_numpy(float), pd.factorize(readings["subject"])[0]
    first, second, continuous, *lettered = gradings(error, subject)
    further = [_iso_trend(error, subject, continuous)] if len(error) > result.n_subjects else []
    if further and readings["time_s"].notna().any():
        further.append(_iso_changes(result, column))
    return (first, second, continuous, *further, *lettered)


def subject_sd_limit(bias_mmhg: float) -> float:
    """The largest SD of the subjects' mean errors that criterion 2 allows at this bias; NaN where none is allowed."""
    from scipy.special import ndtr

    if not abs(bias_mmhg) <= 5:
        return np.nan
    sds = np.linspace(8, 4, 401)
    shares = ndtr((TOLERABLE_MMHG - bias_mmhg) / sds) - ndtr((-TOLERABLE_MMHG - bias_mmhg) / sds)
    return round(float(np.interp(TOLERABLE_SHARE, shares, sds)), 2)


def ieee_grade(mae_mmhg: float, bias_mmhg: float) -> str:
    grades = (grade for grade, most in IEEE_GRADES_MMHG.items() if mae_mmhg <= most)
    return next(grades, "D") if abs(bias_mmhg) <= IEEE_BIAS_MMHG else "D"


def _iso_readings(error: np.ndarray, n_subjects: int) -> StandardGrade:
    bias, sd = float(error.mean()), sample_sd(error)
    criteria = Criterion("Mean error", bias, "within ±5 mmHg"), Criterion("SD of the error", sd, "at most 8 mmHg")
    meets = abs(bias) <= 5 and sd <= 8
    return StandardGrade("AAMI / ISO 81060-2, criterion 1", criteria, "", meets, n_subjects, ISO_SUBJECTS)


def _iso_subjects(bias: float, means: np.ndarray) -> StandardGrade:
    sd, limit = sample_sd(means), subject_sd_limit(bias)
    words = "none at this mean error" if np.isnan(limit) else f"at most {limit:.2f} mmHg"
    criteria = (Criterion("SD of the subjects' mean errors", sd, words),)
    return StandardGrade("ISO 81060-2, criterion 2", criteria, "", sd <= limit, len(means), ISO_SUBJECTS)


def _iso_continuous(error: np.ndarray, subject: np.ndarray, counts: np.ndarray) -> StandardGrade:
    """Readings of one subject are worth less the more alike their errors are (Kish's design effect)."""
    between, within = variances_of(error, subject)
    bias, sd = float(error.mean()), float(np.sqrt(between + within))
    icc = between / (between + within) if between + within > 0 else 1.0
    independent = int(len(error) / (1 + (counts @ counts / len(error) - 1) * icc) + 1e-9)
    criteria = (
        Criterion("Mean error", bias, "within ±6 mmHg"),
        Criterion("SD corrected for repeats", sd, "at most 10 mmHg"),
    )
    sample = independent, ISO_INDEPENDENT_READINGS, "independent readings", len(counts), CONTINUOUS_SUBJECTS
    return StandardGrade("ISO 81060-3 (continuous)", criteria, "", abs(bias) <= 6 and sd <= 10, *sample)


def _iso_trend(error: np.ndarray, subject: np.ndarray, continuous: StandardGrade) -> StandardGrade:
    """For a device that gives only a trend."""
    offsets = np.bincount(subject, error) / np.bincount(subject)
    sd = float(np.sqrt(np.sum((error - offsets[subject]) ** 2) / (len(error) - len(offsets))))
    criteria = (Criterion("SD without each subject's offset", sd, "at most 6 mmHg"),)
    return replace(continuous, standard="ISO 81060-3, trend only", criteria=criteria, meets=sd <= 6)


def _iso_changes(result: Result, column: str) -> StandardGrade:
    errors_pct = change_errors_pct(result, column)
    by_subject = errors_pct.groupby(level=0)
    criteria, meets = [], True
    for percentile, limit in CHANGE_LIMITS_PCT.items():
        mean = float(by_subject.quantile(percentile / 100).mean())
        criteria.append(Criterion(f"Error of a change, {percentile}th percentile", mean, f"at most {limit} %"))
        meets = meets and mean <= limit
    n_subjects = int((by_subject.size() >= CHANGES_PER_SUBJECT).sum())
    sample = n_subjects, CONTINUOUS_SUBJECTS, f"subjects with {CHANGES_PER_SUBJECT} changes"
    title = f"ISO 81060-3, changes within {result.validation.change_interval_min:g} min"
    return StandardGrade(title, tuple(criteria), "", meets, *sample)


def change_errors_pct(result: Result, column: str) -> pd.Series:
    """For each pair of readings in which reference or estimate changes much, indexed by a number for its subject.

    The error is the gap between the two changes, over the larger. No pair spans a calibration or two records.
    """
    readings = result.predictions.dropna(subset="time_s")
    keys = [name for name in ("subject", "record", "calibration_number") if name in readings]
    readings = readings.assign(stretch=readings.groupby(keys, dropna=False).ngroup()).sort_values(["stretch", "time_s"])
    time_s, reference, estimate = readings[["time_s", "reference", column]].to_numpy(float).T
    interval_s, subject = 60 * result.validation.change_interval_min, pd.factorize(readings["subject"])[0]
    line_s = time_s + readings["stretch"].to_numpy() * (np.ptp(time_s) + 2 * interval_s)
    reach = np.searchsorted(line_s, line_s + interval_s + 1e-6, "right") - 1 - np.arange(len(line_s))
    errors, whose = [np.zeros(0)], [np.zeros(0, int)]
    for lag in np.unique(np.linspace(1, max(1, reach.max()), MOST_LAGS).round().astype(int)):
        first = np.flatnonzero(reach >= lag)
        real, estimated = reference[first + lag] - reference[first], estimate[first + lag] - estimate[first]
        larger = np.maximum(np.abs(real), np.abs(estimated))
        counts = larger >= LEAST_CHANGE_MMHG[result.target]
        errors.append(100 * np.abs(estimated - real)[counts] / larger[counts])
        whose.append(subject[first[counts]])
    return pd.Series(np.concatenate(errors), np.concatenate(whose))


def _bhs(error: np.ndarray, n_subjects: int) -> StandardGrade:
    shares = [100 * np.count_nonzero(np.abs(error) <= bound) / len(error) for bound in BHS_BOUNDS_MMHG]
    grade = next((grade for grade, least in BHS_GRADES_PCT.items() if np.greater_equal(shares, least).all()), "D")
    limits = [", ".join(f"{g} {least[i]}" for g, least in BHS_GRADES_PCT.items()) + " % or more" for i in range(3)]
    titles = [f"Errors within {bound} mmHg" for bound in BHS_BOUNDS_MMHG]
    return StandardGrade(
        "BHS", tuple(map(Criterion, titles, shares, limits)), grade, grade in ("A", "B"), n_subjects, ISO_SUBJECTS
    )


def _ieee(error: np.ndarray, n_subjects: int) -> StandardGrade:
    mae, bias = float(np.abs(error).mean()), float(error.mean())
    limit = ", ".join(f"{grade} {most}" for grade, most in IEEE_GRADES_MMHG.items()) + " mmHg or less"
    criteria = Criterion("Mean absolute error", mae, limit), Criterion("Mean error", bias, "within ±5 mmHg")
    grade = ieee_grade(mae, bias)
    return StandardGrade("IEEE 1708", criteria, grade, grade != "D", n_subjects, ISO_SUBJECTS)
