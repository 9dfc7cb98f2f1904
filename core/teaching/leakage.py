"""One model on one table, with the folds dealt by row and by subject."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from core.models.estimators.neighbours import Neighbours
from core.models.inner_cv import Targets
from core.models.preparation import Preparation
from core.models.sampling import deal_folds
from core.models.selection import KeepAll
from core.models.validation.folds import Learner, fit
from core.record import Samples
from core.teaching.cohort import teaching_table

N_FOLDS = 5
N_NEIGHBOURS = 2


@dataclass(frozen=True, eq=False)
class Validated:
    """A value for each reading. Subjects, a subject's readings and folds are numbered from 1."""

    subject: np.ndarray
    reading: np.ndarray
    fold: np.ndarray
    reference: Samples
    estimate: Samples
    baseline: Samples
    known: np.ndarray
    """Whether the model that scored it had been trained on the same person."""

    @property
    def mae_mmhg(self) -> float:
        return float(np.abs(self.estimate - self.reference).mean())

    @property
    def baseline_mae_mmhg(self) -> float:
        return float(np.abs(self.baseline - self.reference).mean())


@cache
def validated(by_subject: bool, readings_each: int) -> Validated:
    """Nearest neighbours estimate systolic pressure, without calibration, from each subject's first readings."""
    table = teaching_table()
    rows = table.rows.groupby("subject").head(readings_each)
    subject, reading = rows["subject"].factorize()[0] + 1, rows.groupby("subject").cumcount().to_numpy() + 1
    features, reference = rows[list(table.features)].to_numpy(), rows["sbp_mmhg"].to_numpy()
    fold = deal_folds(subject if by_subject else np.arange(len(rows)), N_FOLDS, seed=0)
    learner = Learner(Preparation(), KeepAll(), Neighbours(counts=(N_NEIGHBOURS,)), inner_folds=2, seed=0)
    estimate, baseline, known = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows), bool)
    for number in np.unique(fold):
        held, kept = fold == number, fold != number
        targets = Targets(reference[kept], reference[kept])
        # With one number of neighbours there is nothing to tune.
        estimate[held] = fit(features[kept], targets, subject[kept], learner, choices=[0]).predict(features[held])
        baseline[held], known[held] = reference[kept].mean(), np.isin(subject[held], subject[kept])
    return Validated(subject, reading, fold, reference, estimate, baseline, known)
