"""A small run with SHAP values, in which one feature has near copies."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from core.features.table.feature_table import IDENTIFIERS, FeatureTable
from core.models.recipe import Recipe
from core.models.results.run import Provenance, Result, Run
from core.models.validation.folds import run_fold
from core.models.validation.plan import make_plan
from core.teaching.cohort import teaching_table

COPIED, RANDOM = "pulse_rate_bpm", "random_number"
OTHERS = ("pat_ms", "b_over_a")
COPY_NOISE = 0.05
"""The SD of what is added to each copy, against the feature's own."""
PENALTIES = {"firm": 0.1, "slight": 1e-6}
"""Of the ridge model, per training row."""
N_FOLDS = 5
CALIBRATION_READINGS = 2


@dataclass(frozen=True, eq=False)
class Attribution:
    result: Result
    group: list[str]
    """The copied feature and its copies."""
    correlation: float
    """The lowest correlation within that group."""

    def importance_mmhg(self, *names: str) -> float:
        """The mean |SHAP| of these features taken together."""
        return float(self.result.shap_mmhg[list(names)].sum(axis=1).abs().mean())

    def place(self, name: str) -> int:
        return self.result.ranking["feature"].tolist().index(name) + 1


@cache
def attribution(n_copies: int, shrinkage: str) -> Attribution:
    """The model estimates the change in systolic pressure from the changes in the features since calibration."""
    rows, random = teaching_table().rows, np.random.default_rng(0)
    calibrates = rows.groupby("subject").cumcount() < CALIBRATION_READINGS
    measured = [COPIED, *OTHERS, "sbp_mmhg"]
    at_rest = rows.loc[calibrates, measured].groupby(rows["subject"]).mean()
    scored = rows[~calibrates].reset_index(drop=True)
    start = at_rest.loc[scored["subject"]].reset_index(drop=True)
    features = (scored[measured] - start).drop(columns="sbp_mmhg")
    features[RANDOM] = random.normal(size=len(scored))
    copies = [f"rate_copy_{number + 1}" for number in range(n_copies)]
    for name in copies:
        features[name] = features[COPIED] + random.normal(0, COPY_NOISE * features[COPIED].std(), len(scored))
    table = FeatureTable(
        scored[[*IDENTIFIERS, "sbp_mmhg"]].join(features),
        tuple(features),
        marks=pd.DataFrame({"baseline_sbp_mmhg": start["sbp_mmhg"]}),
        simulated=True,
    )
    group = [COPIED, *copies]
    return Attribution(_trained(table, PENALTIES[shrinkage]), group, float(features[group].corr().to_numpy().min()))


def _trained(table: FeatureTable, penalty: float) -> Result:
    ridge = {"min_penalty": penalty, "max_penalty": penalty, "steps": 1}
    recipe = Recipe.model_validate(
        {"models": ("ridge",), "estimators": {"ridge": ridge}, "validation": {"folds": N_FOLDS, "inner_folds": 2}}
    )
    plan = make_plan(table, recipe, "The lesson's cohort")
    run = Run(
        Provenance("Simulated cohort", None, "", {}, None, {}, simulated=True),
        plan.readings,
        plan.features,
        plan.subjects,
        plan.left_out,
        plan.warnings,
        tuple(plan.folds),
        {which: run_fold(*plan.arguments(which)) for which in plan.folds},
    )
    return run.results[0]
