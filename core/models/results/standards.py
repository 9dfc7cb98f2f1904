"""The error limits of the standards for pressure monitors.

The limits were collected from papers, without the standards' own texts. Meeting them is no validation: each standard
also prescribes who is measured and how.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.models.results.metrics import sample_sd, variances_of

ISO_SUBJECTS = 85
"""The fewest subjects that ISO 81060-2 and the BHS protocol accept."""
IEEE_SUBJECTS = 45
ISO_INDEPENDENT_READINGS = 278
BHS_BOUNDS_MMHG = (5, 10, 15)
BHS_GRADES_PCT = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
IEEE_GRADES_MMHG = {"A": 5, "B": 6, "C": 7}
IEEE_CHANGE_BIN_MMHG = 15
"""Unconfirmed, so the page lets it be changed."""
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
    """For a standard with letters: better than D."""
    sample: int
    sample_needed: int
    sample_unit: str = "subjects"

    @property
    def sample_suffices(self) -> bool:
        return self.sample >= self.sample_needed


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


def subject_sd_limit(bias_mmhg: float) -> float:
    """The largest SD of the subjects' mean errors that criterion 2 allows at this bias; NaN where none is allowed."""
    from scipy.special import ndtr

    if not abs(bias_mmhg) <= 5:
        return np.nan
    sds = np.linspace(8, 4, 401)
    shares = ndtr((TOLERABLE_MMHG - bias_mmhg) / sds) - ndtr((-TOLERABLE_MMHG - bias_mmhg) / sds)
    return round(float(np.interp(TOLERABLE_SHARE, shares, sds)), 2)


def ieee_grade(mae_mmhg: float) -> str:
    return next((grade for grade, most in IEEE_GRADES_MMHG.items() if mae_mmhg <= most), "D")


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
    sample = independent, ISO_INDEPENDENT_READINGS, "independent readings"
    return StandardGrade("ISO 81060-3 (continuous)", criteria, "", abs(bias) <= 6 and sd <= 10, *sample)


def _bhs(error: np.ndarray, n_subjects: int) -> StandardGrade:
    shares = [100 * np.count_nonzero(np.abs(error) <= bound) / len(error) for bound in BHS_BOUNDS_MMHG]
    grade = next((grade for grade, least in BHS_GRADES_PCT.items() if np.greater_equal(shares, least).all()), "D")
    limits = [", ".join(f"{g} {least[i]}" for g, least in BHS_GRADES_PCT.items()) + " % or more" for i in range(3)]
    titles = [f"Errors within {bound} mmHg" for bound in BHS_BOUNDS_MMHG]
    return StandardGrade(
        "BHS", tuple(map(Criterion, titles, shares, limits)), grade, grade != "D", n_subjects, ISO_SUBJECTS
    )


def _ieee(error: np.ndarray, n_subjects: int) -> StandardGrade:
    mae = float(np.abs(error).mean())
    limit = ", ".join(f"{grade} {most}" for grade, most in IEEE_GRADES_MMHG.items()) + " mmHg or less"
    criteria, grade = (Criterion("Mean absolute error", mae, limit),), ieee_grade(mae)
    return StandardGrade("IEEE 1708", criteria, grade, grade != "D", n_subjects, IEEE_SUBJECTS)
