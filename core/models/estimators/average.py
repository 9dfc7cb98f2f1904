"""Our default model."""

import numpy as np
from pydantic import Field

from core.models.estimators.linear import Ridge, ridge
from core.models.estimators.registry import estimators
from core.models.estimators.support_vectors import Svr, svr
from core.models.estimators.trees import ExtraTrees, extra_trees
from core.models.inner_cv import Fitted, Training
from core.parameters import Parameters


class Ensemble(Parameters):
    ridge: Ridge = Field(default_factory=Ridge)
    extra_trees: ExtraTrees = Field(default_factory=ExtraTrees)
    svr: Svr = Field(default_factory=Svr, title="SVR")


@estimators.register("ensemble", title="Ensemble")
def ensemble(training: Training, params: Ensemble) -> Fitted:
    """The average of ridge, extra trees and support-vector regression, whose errors partly cancel.

    Our own choice of members; averaging is after Perrone and Cooper 1993.

    1. Fit each member, with its settings chosen in the same inner folds.
    2. Average their estimates, those of the inner folds too.
    """
    from core.models.steps import Average

    # 1. Fit each member.
    members = {
        "ridge": ridge(training, params.ridge),
        "extra_trees": extra_trees(training, params.extra_trees),
        "svr": svr(training, params.svr),
    }
    tuned = {f"{name}.{key}": value for name, member in members.items() for key, value in member.tuned.items()}
    # 2. Average.
    inner_estimates = np.mean([member.inner_estimates for member in members.values()], axis=0)
    return Fitted(Average([member.model for member in members.values()]), inner_estimates, tuned)
