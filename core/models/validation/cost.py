"""Roughly how much processor time a run takes. Expect to be out by a factor of two."""

from math import sqrt

from core.models.selection import selectors
from core.models.validation.plan import (
    AS_PUBLISHED,
    NESTED,
    OTHER_GROUPS,
    PER_GROUP,
    ROWS_AT_RANDOM,
    TEST_COHORT,
    FoldId,
    Plan,
)

FOLD_S = {
    "ensemble": (0.15, 0.35),
    "random-forest": (0.4, 0.85),
    "extra-trees": (0.25, 0.2),
    "gradient-boosting": (2.0, 0.2),
    "boosted-trees": (0.4, 1.6),
    "adaboost": (1.2, 0.55),
    "k-neighbours": (0.05, 0.4),
    "svr": (0.1, 0.17),
    "weighted-svr": (0.15, 0.3),
    "neural-network": (0.4, 0.27),
    "lstm": (1.5, 0.85),
}
"""Seconds per fold, and more for each 1,000 of rows × √features. Measured with the defaults, on tables of 100 × 10 to
1,000 × 40."""
OTHER_FOLD_S = (0.08, 0.04)
RIVAL_S = 0.12
SELECTION_S = {"backward": 1.5, "markov-blanket": 0.35, "recursive": 0.35}
"""Seconds for one selection. These use a bounded number of rows; the others take no time to speak of."""
USUAL_INNER_FOLDS = 5


def fold_cost_s(plan: Plan, which: FoldId, n_features: int) -> float:
    recipe, validation = plan.recipe, plan.recipe.validation
    fixed_s, growth_s = FOLD_S.get(which.model, OTHER_FOLD_S)
    settings = recipe.settings_of_model(which.model)
    more_trees = getattr(settings, "trees", 1) / getattr(type(settings)(), "trees", 1)
    model_s = (fixed_s + growth_s * len(plan.readings) * sqrt(n_features) / 1000) * more_trees
    selection_s = 0 if settings in recipe.curves else SELECTION_S.get(selectors.method_of(recipe.selection).name, 0)
    fold_s = (validation.inner_folds + 1) * (model_s / (USUAL_INNER_FOLDS + 1) + selection_s)
    if which.protocol in (NESTED, TEST_COHORT, PER_GROUP):
        return fold_s + RIVAL_S
    if which.protocol == OTHER_GROUPS:
        return fold_s * plan.readings["stratum"].nunique()
    by_rows = which.protocol == AS_PUBLISHED and ROWS_AT_RANDOM in validation.shortcuts
    n_folds = len(plan.readings) if by_rows and validation.row_split == "leave-one-out" else plan.n_folds
    return model_s * n_folds * (validation.inner_folds + 1) / (USUAL_INNER_FOLDS + 1)
