"""From a feature table and a recipe to the folds of a run."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE
from core.features.table.calibration import holds_changes
from core.features.table.feature_table import (
    AUGMENTED,
    BASELINES,
    CALIBRATION,
    IDENTIFIERS,
    SMOOTHED,
    WINDOW_COLUMNS,
    FeatureTable,
)
from core.features.table.sources import as_columns
from core.models.estimators import model_title, why_unavailable
from core.models.estimators.personal import Personal, is_personal, why_not
from core.models.estimators.tracking import Tracking
from core.models.estimators.transit import Population, hardly_moved, slope_warning
from core.models.explanation import Explaining
from core.models.inner_cv import Targets
from core.models.own_slopes import OwnReadings
from core.models.preparation import SAMPLE_COLUMN, prepared_names, sample_blocks
from core.models.recipe import BP_CLASS, Recipe
from core.models.sampling import deal_folds
from core.models.validation.context import context_of, demographics_of, own_readings, with_context, without_signal
from core.models.validation.folds import Examples, Learner, fold_seed
from core.models.validation.readings import (
    TEST_FOLD,
    calibration_of,
    first_readings,
    is_scored,
    readings_of,
    strata_of,
    training_target,
)
from core.models.validation.screening import names_a_pressure, suspicions, telling_rows, unusable_columns
from core.pressures import PRESSURE_COLUMNS, PRESSURES, pressure_column

NESTED, TEST_COHORT, PER_GROUP, AS_PUBLISHED = "nested", "test-cohort", "per-group", "as-published"
ROWS_AT_RANDOM, SELECTION_ON_ALL, SELECTION_IN_FOLDS = "rows-at-random", "selection-on-all-data", "selection-in-folds"
OTHER_GROUPS = "other-groups"
"""Each group is estimated by a model of the others, in the same folds of subjects."""
OPTIMISTIC = (AS_PUBLISHED, ROWS_AT_RANDOM, SELECTION_ON_ALL)


class FoldId(NamedTuple):
    target: str
    model: str
    fold: int
    """0 where one task does all of a protocol."""
    protocol: str = NESTED


@dataclass(frozen=True)
class Plan:
    """The folds of a run and the data that they draw on. Readings, features, demographics and context share rows."""

    recipe: Recipe
    readings: pd.DataFrame
    """As `readings_of` gives them, with `fold`, and `stratum` for one model per group."""
    features: pd.DataFrame
    demographics: pd.DataFrame
    left_out: dict[str, str]
    warnings: tuple[str, ...]
    subjects: pd.DataFrame = field(default_factory=pd.DataFrame)
    context: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What the rival without a sensor knows. It holds every feature that no sensor gave."""
    omitted: dict[str, str] = field(default_factory=dict)
    """Why a pressure and model that were asked for have no fold, by `<target>-<model>`."""
    screened: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For the test as published: `FeatureTable.screened`, if it has any of these features."""

    @cached_property
    def feature_names(self) -> list[str]:
        return prepared_names(list(self.features), self.recipe.preparation)

    @cached_property
    def refusals(self) -> dict[tuple[str, str], str]:
        """The targets and transit-time models that nobody has the data for, such as a height, each with the reason."""
        height_cm = self.demographics["height_cm"].max()
        pairs = product(self.recipe.targets, filter(is_personal, self.recipe.models))
        found = {pair: self.why_not(*pair, height_cm) for pair in pairs}
        return {pair: reason for pair, reason in found.items() if reason}

    @cached_property
    def n_folds(self) -> int:
        return len({which.fold for which in self.folds if which.protocol == NESTED})

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(name for name in self.feature_names if name not in self.features)

    @cached_property
    def folds(self) -> list[FoldId]:
        """Fold by fold, so that every result starts to fill in early; then what is only there for comparison."""
        wanted = (pair for pair in product(self.recipe.targets, self.recipe.models) if pair not in self.refusals)
        scored = {pair: set(self.readings["fold"][self.scored_by(*pair)]) for pair in wanted}
        pairs = [pair for pair in scored if scored[pair]]
        numbers = sorted(set(self.readings["fold"]) - {TEST_FOLD})
        nested = [FoldId(*pair, int(n)) for n in numbers for pair in pairs if n in scored[pair]]
        tested = [FoldId(*pair, TEST_FOLD, TEST_COHORT) for pair in pairs if TEST_FOLD in scored[pair]]
        whole = [FoldId(*pair, 0, protocol) for pair in pairs for protocol in self._comparisons(pair[1])]
        by_group = (PER_GROUP, OTHER_GROUPS) if self.recipe.validation.across_groups else (PER_GROUP,)
        grouped = [w._replace(protocol=protocol) for protocol in by_group for w in nested if "stratum" in self.readings]
        return [*nested, *tested, *whole, *(which for which in grouped if not is_personal(which.model))]

    @cached_property
    def digest(self) -> str:
        """A digest of every number that a fold can see."""
        seen = self.readings.drop(columns=list(WINDOW_COLUMNS), errors="ignore")
        digest = hashlib.blake2b(repr([list(self.features), list(seen), list(self.context)]).encode(), digest_size=16)
        for table in (seen, self.features, self.demographics, self.context, self.screened):
            if table.size:
                digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
        return digest.hexdigest()

    def why_not(self, target: str, model: str, height_cm: float) -> str:
        """Why a transit-time model would refuse a subject of this height, with the pressures that the table has."""
        known = {name: self.readings[pressure_column(name)].dropna().head(1).to_numpy(float) for name in PRESSURES}
        return why_not(self.recipe.settings_of_model(model), target, known, height_cm)

    def learner(self, which: FoldId) -> Learner:
        recipe, validation = self.recipe, self.recipe.validation
        steps = recipe.preparation, recipe.selection, recipe.settings_of_model(which.model)
        blocks = tuple(sample_blocks(list(self.features), recipe.preparation).values())
        seed = fold_seed(recipe.seed, which.fold)
        non_signal = tuple(place for place, name in enumerate(self.feature_names) if name in self.context)
        by_sd = validation.tuning_error == "sd"
        return Learner(*steps, validation.inner_folds, seed, validation.interval_pct, blocks, non_signal, by_sd)

    def arguments(self, which: FoldId) -> tuple[Examples, Targets, Examples, Learner, Explaining]:
        """The arguments of `run_fold`. The test cohort never trains."""
        in_fold = (self.readings["fold"] == which.fold).to_numpy()
        training, targets = self.training(which.target, ~in_fold, which.model)
        held_out = self.examples(which.target, self.scored(which.target) & in_fold, which.model)
        return training, targets, held_out, self.learner(which), self.recipe.shap

    def scored(self, target: str) -> np.ndarray:
        return is_scored(self.readings, pressure_column(target))

    def scored_by(self, target: str, model: str) -> np.ndarray:
        """A transit-time model scores only readings with a transit time, of subjects for whom it has a curve."""
        if not isinstance(curve := self.recipe.settings_of_model(model), Personal):
            return self.scored(target)
        readings = self.readings
        started = readings["subject"][first_readings(readings, curve) & readings[pressure_column(target)].notna()]
        can_estimate = readings["subject"].isin(started) & (readings[curve.transit_time] > 0)
        if self.why_not(target, model, height_cm=np.nan):
            can_estimate &= self.demographics["height_cm"].notna()
        return self.scored(target) & can_estimate.to_numpy()

    def training(self, target: str, among: np.ndarray | bool = True, model: str = "") -> tuple[Examples, Targets]:
        fitted = training_target(self.readings, pressure_column(target))
        chosen = among & ~np.isnan(fitted) & (self.readings["fold"] != TEST_FOLD).to_numpy()
        if self._tracks(model):  # it learns changes, and the first calibration has none
            chosen &= (self.readings["role"] != CALIBRATION).to_numpy()
        examples = self.examples(target, chosen, model)
        raw = np.where(self.scored(target), self.readings[pressure_column(target)], np.nan)
        start = np.nan_to_num(examples.calibration)
        return examples, Targets(fitted[chosen] - start, raw[chosen] - start)

    def examples(self, target: str, chosen: np.ndarray, model: str = "") -> Examples:
        groups = pd.factorize(self.readings["group"][chosen], sort=True)[0]
        features, demographics = self.features[chosen].to_numpy(float), self.demographics[chosen].to_numpy(float)
        calibration = calibration_of(self.readings, pressure_column(target))[chosen]
        rows, calibrates = np.flatnonzero(chosen), (self.readings["role"] == CALIBRATION).to_numpy()[chosen]
        context, own = self.context.reindex(rows).to_numpy(float), self.own_readings(target, chosen, model)
        return Examples(rows, features, demographics, groups, calibration, context, calibrates, own)

    def own_readings(self, target: str, chosen: np.ndarray, model: str) -> OwnReadings | None:
        """For a model that learns each person's slopes, which it can only if the features are changes."""
        learns = self._tracks(model) and self.has_changes
        return own_readings(self.readings, self.features, target, chosen) if learns else None

    @cached_property
    def has_changes(self) -> bool:
        signals, roles = self.features.drop(columns=list(self.context), errors="ignore"), self.readings["role"]
        return (roles == CALIBRATION).any() and holds_changes(signals, self.readings["subject"], roles.to_numpy())

    def _tracks(self, model: str) -> bool:
        return bool(model) and isinstance(self.recipe.settings_of_model(model), Tracking)

    def _comparisons(self, model: str) -> list[str]:
        protocols = [AS_PUBLISHED] if self.recipe.validation.as_published else []
        if self.recipe.validation.audit and not is_personal(model):
            protocols += [ROWS_AT_RANDOM, SELECTION_ON_ALL]
            if not self.recipe.selects_by_target:
                protocols.append(SELECTION_IN_FOLDS)
        return protocols


def make_plan(table: FeatureTable, recipe: Recipe, source: str, left_out: Mapping[str, str] | None = None) -> Plan:
    """`source` names the table in messages; `left_out` holds the columns that were set aside while it was read."""
    check_models(recipe)
    calibration = recipe.features.calibration
    if calibration.lacks_method and CALIBRATION not in table.roles():
        raise InputError(
            "The recipe says when to calibrate, but its calibration is none. Set features.calibration.method to hybrid "
            "or resting, or put baseline and every_min back."
        )
    rows, readings = table.rows.reset_index(drop=True), readings_of(table, recipe.curves, calibration.is_placed)
    candidates = [name for name in table.features if name not in (*IDENTIFIERS, *PRESSURE_COLUMNS)]
    unusable = unusable_columns(rows, candidates)
    features = [name for name in candidates if name not in unusable]
    warnings = [*table.warnings, *_check_transit_times(table, readings, features, recipe, source)]
    problems = {target: _target_problem(readings, pressure_column(target), source) for target in recipe.targets}
    usable = _usable_targets(readings, problems, warnings)
    if not features:
        raise InputError(f"{source} has no feature that varies, so there is nothing to learn from. Add features.")
    if recipe.features.smoothing_over == "cohort" and any(name in readings for name in SMOOTHED):
        warnings.append("Optimistic: the cuff curves' stiffness was chosen on all subjects, the held-out ones too.")
    for target in usable:
        warnings += suspicions(rows, features, pressure_column(target))
    n_folds = len(readings) if recipe.validation.scheme == "leave-one-subject-out" else recipe.validation.folds
    readings["fold"] = deal_folds(readings["group"].to_numpy(str), n_folds, recipe.seed)
    for target in usable:
        if readings["fold"][is_scored(readings, pressure_column(target))].nunique() < 2:
            raise InputError(
                f"The few subjects of {source} with {pressure_column(target)} all fell into one fold. Set "
                "validation.scheme to leave-one-subject-out, or add readings."
            )
    if group_by := recipe.validation.group_by:
        readings["stratum"] = strata_of(readings, table.subjects, group_by)
        if group_by != BP_CLASS and names_a_pressure(group_by):
            warnings.append(f"{group_by} seems derived from the pressure, so one model per group is flattered.")
    elif recipe.validation.across_groups:
        raise InputError(
            "To leave each group out, say which groups: set validation.group_by, or turn across_groups off."
        )
    chosen = recipe.model_copy(update={"targets": tuple(usable)})
    given, demographics = rows[features].astype(float), demographics_of(table)
    context = _context(table, readings, given, demographics, chosen)
    if recipe.preparation.context:
        given = given.join(context.drop(columns=[*features, *recipe.features.exclude], errors="ignore"))
    if "stratum" in readings and group_by in table.subjects and group_by not in context:
        context = with_context(context, pd.get_dummies(readings["stratum"], group_by, "=", dtype=float))
    tables = readings, given, demographics
    # Some samples of a normalised wave are constant by definition, which is no news.
    listed = {name: why for name, why in unusable.items() if not (name in CATALOGUE and SAMPLE_COLUMN.fullmatch(name))}
    listed = {name: why for name, why in listed.items() if name not in BASELINES or rows[name].notna().any()}
    plan = Plan(chosen, *tables, {**(left_out or {}), **listed}, (), table.subjects, context)
    refused = {
        f"{t}-{m}": f"{model_title(m)} was left out for {t.upper()}. {why}" for (t, m), why in plan.refusals.items()
    }
    if not plan.folds:
        raise InputError(next(iter(refused.values()), _used_up(source)))
    omitted = {
        f"{t}-{m}": f"{t.upper()} was left out. {why}" for t, why in problems.items() if why for m in recipe.models
    }
    warnings += [*refused.values(), *_without_height(plan), *_unmoved(plan)]
    usable_screened = recipe.validation.as_published and table.uncalibrated.empty and len(table.screened) == len(rows)
    if usable_screened and (screened := table.screened.filter(items=features).reset_index(drop=True)).size:
        plan = replace(plan, screened=screened)
    return replace(plan, warnings=tuple(dict.fromkeys(warnings)), omitted=omitted | refused)


def _context(
    table: FeatureTable, readings: pd.DataFrame, features: pd.DataFrame, demographics: pd.DataFrame, recipe: Recipe
) -> pd.DataFrame:
    """Where a feature has the name of a column of the context, the feature stands for it."""
    named = recipe.validation.no_sensor_columns
    if unknown := [name for name in named if name not in table.features]:
        raise InputError(f"There is no feature named {unknown[0]}. Correct validation.no_sensor_columns.")
    known = context_of(readings, demographics, recipe.targets)
    own = features[
        list(dict.fromkeys([*without_signal(features, table, named), *features.columns.intersection(known.columns)]))
    ]
    context = own.join(known.drop(columns=list(own), errors="ignore"))
    later = context[readings["role"] != CALIBRATION]
    return context.drop(columns=[name for name in unusable_columns(later, list(context)) if name not in own])


def with_test_cohort(plan: Plan, table: FeatureTable, source: str) -> Plan:
    """Add rows that are only ever estimated. Their subjects get `source` before their names, which may clash."""
    readings = readings_of(table, plan.recipe.curves, plan.recipe.features.calibration.is_placed)
    demographics, warnings = demographics_of(table), []
    rows = with_context(table.rows.reset_index(drop=True), context_of(readings, demographics, plan.recipe.targets))
    features, context = as_columns(rows, list(plan.features)), as_columns(rows, list(plan.context))
    lacking = features.columns[features.isna().all()]
    if set(features) - set(context if plan.recipe.preparation.context else ()) <= set(lacking):
        raise InputError(f"The test cohort {source} has none of the features. Choose one with the same signals.")
    if len(lacking):
        warnings.append(f"{source} lacks {len(lacking)} of the features, such as {lacking[0]}; medians stand in.")
    compared = [name for name in features if name in table.features or name not in context]
    digests = telling_rows(features[compared])
    known = readings["subject"][digests.index[digests.isin(telling_rows(plan.features[compared]))]]
    new = ~readings["subject"].isin(known)
    if not new.all():
        warnings.append(f"{known.nunique()} subjects of {source} are also in the training data, and were not tested.")
    if not any(is_scored(readings[new], pressure_column(target)).any() for target in plan.recipe.targets):
        raise InputError(f"The test cohort {source} has no reading of a new subject to score. Choose another.")
    named = {column: f"{source}: " + readings[column].astype(str) for column in ("subject", "group")}
    added = readings.assign(**named, fold=TEST_FOLD), features, demographics, context
    pairs = zip((plan.readings, plan.features, plan.demographics, plan.context), added, strict=True)
    readings, features, demographics, context = (pd.concat([own, more[new]], ignore_index=True) for own, more in pairs)
    subjects = pd.concat([plan.subjects, table.subjects.rename(index=lambda name: f"{source}: {name}")])
    warnings += [f"{source}: {warning}" for warning in table.warnings]
    tables = readings, features, demographics
    warned = (*plan.warnings, *warnings)
    return Plan(plan.recipe, *tables, plan.left_out, warned, subjects, context, plan.omitted, plan.screened)


def check_models(recipe: Recipe) -> None:
    for model in recipe.models:
        if reason := why_unavailable(model):
            raise InputError(reason)


def _check_transit_times(
    table: FeatureTable, readings: pd.DataFrame, features: list[str], recipe: Recipe, source: str
) -> list[str]:
    warnings = {}
    for model, curve in zip(filter(is_personal, recipe.models), recipe.curves, strict=True):
        name = curve.transit_time
        if name not in features:
            raise InputError(
                f"{model_title(model)} needs {name}, which {source} does not give. Add the timing family to the "
                "features; it needs ECG and PPG, and ICG for ptt_ms."
            )
        if name in table.relative and table.uncalibrated.empty:
            raise InputError(
                f"{model_title(model)} needs {name} as measured, and {source} holds its change since calibration. "
                "Write the table again with features.calibration.method set to none."
            )
        if missing := int((~(readings[name] > 0) & (readings["role"] != AUGMENTED)).sum()):
            warnings[name] = f"{missing} readings have no {name}. Transit-time models do not score them."
    return list(warnings.values())


def _usable_targets(readings: pd.DataFrame, problems: Mapping[str, str], warnings: list[str]) -> list[str]:
    usable = [target for target, problem in problems.items() if not problem]
    real = readings[readings["role"] != AUGMENTED]
    for target, problem in problems.items():
        if problem and not usable:
            raise InputError(problem)
        if problem:
            warnings.append(f"{target.upper()} was left out. {problem}")
        elif missing := int(real[pressure_column(target)].isna().sum()):
            warnings.append(f"Left out for want of {pressure_column(target)}: {missing} of {len(real)} rows.")
    return usable


def _target_problem(readings: pd.DataFrame, column: str, source: str) -> str:
    if readings[column].isna().all():
        others = [name.removesuffix("_mmhg") for name in PRESSURE_COLUMNS if readings[name].notna().any()]
        advice = f"Choose {' or '.join(others)} as the target." if others else "Add reference pressures."
        return f"{source} has no {column} value. {advice}"
    scored = readings[is_scored(readings, column)]
    if scored["group"].nunique() >= 2:
        return ""
    if (readings["role"] == CALIBRATION).any() and readings["group"].nunique() >= 2:
        return _used_up(source)
    who = "one subject" if scored["subject"].nunique() <= 1 else "subjects who all share duplicate samples"
    return f"{source} has {column} only for {who}, and a model is tested on people it has not seen. Add more subjects."


def _used_up(source: str) -> str:
    return (
        f"Calibration uses up the readings of {source}: fewer than two subjects have one left to score. Calibrate on "
        "fewer readings, or choose a recipe without calibration."
    )


def _without_height(plan: Plan) -> Iterator[str]:
    for target, model in dict.fromkeys((w.target, w.model) for w in plan.folds if is_personal(w.model)):
        unknown = plan.readings["subject"][plan.scored(target) & plan.demographics["height_cm"].isna()]
        if len(unknown) and plan.why_not(target, model, height_cm=np.nan):
            yield (
                f"The height of {unknown.nunique()} of the subjects is unknown, so {model_title(model)} does not "
                f"score their {target.upper()}. Add it to the table of subjects."
            )


def _unmoved(plan: Plan) -> Iterator[str]:
    for target, curve in product(plan.recipe.targets, plan.recipe.curves):
        if not isinstance(curve, Population):
            first = plan.readings[first_readings(plan.readings, curve)].groupby("subject")[pressure_column(target)]
            if count := sum(hardly_moved(pressures.to_numpy(float)) for _, pressures in first):
                yield slope_warning(target, f"{count} of {first.ngroups} subjects")
