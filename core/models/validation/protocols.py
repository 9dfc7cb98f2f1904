"""What each planned fold computes. Beside the nested test stand others for comparison, some leaking on purpose."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from core.errors import InputError
from core.models.estimators.personal import is_personal
from core.models.inner_cv import Targets
from core.models.preparation import usual_rows
from core.models.sampling import deal_folds
from core.models.selection.filters import Mrmr
from core.models.validation.curves import curve_arguments, run_curves
from core.models.validation.folds import (
    Examples,
    FoldResult,
    Learner,
    TrainedModel,
    bare_result,
    fit,
    fold_seed,
    run_fold,
)
from core.models.validation.plan import (
    AS_PUBLISHED,
    NESTED,
    OTHER_GROUPS,
    PER_GROUP,
    ROWS_AT_RANDOM,
    SELECTION_ON_ALL,
    TEST_COHORT,
    FoldId,
    Plan,
)
from core.parameters import with_values

TUNING_ON_ALL = "tuning-on-all-data"
AUDIT_FEATURES = 20
"""How many the audit selects, by mRMR, for a recipe that does not select by the target itself."""
LEAST_SUBJECTS_FOR_A_GROUP = 3
TEST_SHARES = {"80:20": 0.2, "70:30": 0.3}
ONLY_TRAINS = -1
"""The fold of the rows that a single split never scores."""


def function_of(which: FoldId) -> Callable[..., FoldResult]:
    if is_personal(which.model):
        return run_curves
    if which.protocol in (NESTED, TEST_COHORT):
        return run_fold
    return {PER_GROUP: run_per_group, OTHER_GROUPS: run_on_other_groups}.get(which.protocol, run_with_shortcuts)


def arguments_of(plan: Plan, which: FoldId) -> tuple[Any, ...]:
    if is_personal(which.model):
        return curve_arguments(plan, which)
    if which.protocol in (NESTED, TEST_COHORT):
        return plan.arguments(which)
    if which.protocol in (PER_GROUP, OTHER_GROUPS):
        training, targets, held_out, learner, _ = plan.arguments(which)
        strata = plan.readings["stratum"].to_numpy(str)
        return training, targets, held_out, learner, strata[training.rows], strata[held_out.rows]
    among: np.ndarray | bool = True
    if which.protocol == AS_PUBLISHED and len(plan.screened):
        plan, among = _on_screened_pulses(plan)
    if which.protocol == AS_PUBLISHED and plan.recipe.validation.one_row_each:
        among = _one_row_each(plan, plan.scored(which.target) & among)
    everyone, targets = plan.training(which.target, among, which.model)
    learner, recipe = plan.learner(which), plan.recipe
    shortcuts = recipe.validation.shortcuts if which.protocol == AS_PUBLISHED else (which.protocol,)
    if which.protocol not in (AS_PUBLISHED, ROWS_AT_RANDOM) and not recipe.selects_by_target:
        learner = replace(learner, selection=Mrmr(features=min(AUDIT_FEATURES, (len(plan.feature_names) + 1) // 2)))
    folds = plan.readings["fold"].to_numpy()[everyone.rows]
    if ROWS_AT_RANDOM in shortcuts:
        everyone = replace(everyone, groups=np.arange(len(folds)))
        split = recipe.validation.row_split if which.protocol == AS_PUBLISHED else "folds"
        folds = _split_rows(len(folds), split, len(np.unique(folds)), recipe.seed)
    return everyone, targets, folds, learner, shortcuts, recipe.seed, which.protocol != AS_PUBLISHED


def _split_rows(n_rows: int, split: str, n_folds: int, seed: int) -> np.ndarray:
    """Each row's fold, with no regard to whose it is (Kasbekar 2023)."""
    turns = deal_folds(np.arange(n_rows), n_folds if split == "folds" else n_rows, seed)
    if split in TEST_SHARES:
        return np.where(turns <= max(1, round(TEST_SHARES[split] * n_rows)), 1, ONLY_TRAINS)
    return turns


def _one_row_each(plan: Plan, among: np.ndarray) -> np.ndarray:
    """One of these rows for each subject, drawn by the seed (Weber-Boisvert 2023)."""
    shuffled = plan.readings["subject"][among].sample(frac=1, random_state=plan.recipe.seed)
    return plan.readings.index.isin(shuffled.drop_duplicates().index)


def _on_screened_pulses(plan: Plan) -> tuple[Plan, np.ndarray]:
    """The plan with the means of the usual pulses in place of the rule on rows, and the rows that keep a pulse."""
    screened = plan.screened.reindex(plan.features.index)
    recipe = with_values(plan.recipe, {"preparation.drop_beyond_sd": 0})
    features = plan.features.assign(**dict(screened.items()))
    return replace(plan, recipe=recipe, features=features), screened.notna().any(axis=1).to_numpy()


def run_with_shortcuts(
    everyone: Examples,
    targets: Targets,
    folds: np.ndarray,
    learner: Learner,
    shortcuts: Collection[str],
    seed: int,
    scores_outliers: bool,
) -> FoldResult:
    """All folds at once, since what is learned from all data is shared. Each has the seed of its honest twin.

    A paper that drops outliers from all data does not score them either. The audit must, to compare the same rows.
    """
    with threadpool_limits(1):
        prepared = choices = None
        usual = np.ones(len(folds), bool)
        if SELECTION_ON_ALL in shortcuts:
            usual = usual_rows(everyone.features, learner.preparation)
            prepared = learner.prepare(everyone.features[usual], targets.fitted[usual], everyone.groups[usual])

        def fit_rows(rows: np.ndarray, learner: Learner, choices: list[int] | None) -> TrainedModel:
            chosen = everyone[rows]
            return fit(chosen.features, targets[rows], chosen.groups, learner, prepared, choices, chosen.own)

        if TUNING_ON_ALL in shortcuts:
            choices = fit_rows(usual, learner, None).choices
        parts, scored = [], ~np.isnan(targets.scored) & (usual | scores_outliers) & (folds != ONLY_TRAINS)
        for number in np.unique(folds[scored]):
            kept, held_out = (folds != number) & usual, everyone[(folds == number) & scored]
            twin = replace(learner, seed=fold_seed(seed, int(number)))
            trained = fit_rows(kept, twin, choices)
            parts.append(bare_result(held_out, trained.predict(held_out.features, held_out.own), targets[kept]))
        return _joined(parts)


def run_per_group(
    training: Examples,
    targets: Targets,
    held_out: Examples,
    learner: Learner,
    training_strata: np.ndarray,
    held_out_strata: np.ndarray,
) -> FoldResult:
    """A model for each group (Cisnal 2024), against that group's own mean. Too small a group gets the generic one."""
    parts, n_generic = [], 0
    with threadpool_limits(1):
        for stratum in np.unique(held_out_strata):
            alike, theirs = training_strata == stratum, held_out[held_out_strata == stratum]
            if len(np.unique(training.groups[alike])) < LEAST_SUBJECTS_FOR_A_GROUP:
                alike, n_generic = np.ones(len(alike), bool), n_generic + len(theirs.rows)
            ours = training[alike]
            trained = fit(ours.features, targets[alike], ours.groups, learner, own=ours.own)
            parts.append(bare_result(theirs, trained.predict(theirs.features, theirs.own), targets[alike]))
    return replace(_joined(parts), tuned={"readings_by_generic_model": n_generic})


def run_on_other_groups(
    training: Examples,
    targets: Targets,
    held_out: Examples,
    learner: Learner,
    training_strata: np.ndarray,
    held_out_strata: np.ndarray,
) -> FoldResult:
    """Each group by a model that has seen none of its rows (Cisnal 2024, figure 13), nor any of these subjects.

    A group is not scored if the others have too few subjects to train on.
    """
    parts = []
    with threadpool_limits(1):
        for stratum in np.unique(held_out_strata):
            unlike, theirs = training_strata != stratum, held_out[held_out_strata == stratum]
            if len(np.unique((others := training[unlike]).groups)) >= LEAST_SUBJECTS_FOR_A_GROUP:
                trained = fit(others.features, targets[unlike], others.groups, learner, own=others.own)
                parts.append(bare_result(theirs, trained.predict(theirs.features, theirs.own), targets[unlike]))
    if not parts:
        raise InputError("Too few subjects are in the other groups to train on. Choose another validation.group_by.")
    return _joined(parts)


def _joined(parts: Sequence[FoldResult]) -> FoldResult:
    names = ("rows", "estimate", "baseline", "demographic_baseline", "calibration")
    joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return FoldResult(**joined)
