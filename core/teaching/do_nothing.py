"""Two monitors that never look at a signal, judged as a real one would be."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from core.models.results.metrics import Errors, errors_of
from core.models.results.standards import ISO_SUBJECTS, StandardGrade, gradings
from core.record import Samples
from core.simulation import PROTOCOL_MIN, Scenario, draw_scenarios, heartbeats

DURATION_S = 168
READINGS_MIN = np.array([2, 9, 13, 19])
"""Minutes of the drug protocol. The first calibrates; three more for each subject are what ISO 81060-2 asks for."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A model's systolic estimates beside their references, in mmHg, with its errors and grades."""

    reference: Samples
    estimate: Samples
    n_subjects: int
    errors: Errors
    gradings: tuple[StandardGrade, ...]
    rise_mmhg: float
    """The mean change in the reference since calibration."""


def trial(dose_pct: float, calibrated: bool) -> Trial:
    """The monitor repeats the subject's first cuff reading or, uncalibrated, the mean of everyone's."""
    readings = _cuff_readings(dose_pct)
    first, reference = readings[:, 0], readings[:, 1:].ravel()
    subjects = np.repeat(np.arange(len(first)), len(READINGS_MIN) - 1)
    estimate = first[subjects] if calibrated else np.full(len(reference), first.mean())
    graded = errors_of(reference, estimate, subjects), gradings(estimate - reference, subjects)
    return Trial(reference, estimate, len(first), *graded, float(reference.mean() - first.mean()))


@cache
def _subjects() -> list[Scenario]:
    return list(draw_scenarios(ISO_SUBJECTS, 0, {"protocol": "phenylephrine", "duration_s": DURATION_S}).values())


@lru_cache(maxsize=16)
def _cuff_readings(dose_pct: float) -> Samples:
    """A row for each subject. No waveform is made, since neither monitor would look at it."""
    times_s, rows = READINGS_MIN / PROTOCOL_MIN * DURATION_S, []
    for subject in _subjects():
        beats = heartbeats(subject.model_copy(update={"dose_pct": dose_pct}))
        cuff_error = subject.random("cuff").normal(0, subject.cuff_error_mmhg, len(times_s))
        rows.append(np.interp(times_s, beats.r_s, beats.sbp_mmhg) + cuff_error)
    return np.round(rows)
