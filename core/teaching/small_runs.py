"""The small simulated cohort of the model lessons, and the two runs on it: with leaking folds, and with SHAP values."""

import threading
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from core.features.settings import FeatureSettings
from core.features.table.feature_table import IDENTIFIERS, FeatureTable
from core.features.table.measuring import measure_record
from core.features.table.rows import assemble
from core.features.table.sources import Reading, Source
from core.models.estimators.neighbours import Neighbours
from core.models.inner_cv import Targets
from core.models.preparation import Preparation
from core.models.recipe import Recipe
from core.models.results.run import Provenance, Result, Run
from core.models.sampling import deal_folds
from core.models.selection import KeepAll
from core.models.validation.folds import Learner, fit, run_fold
from core.models.validation.plan import make_plan
from core.pressures import PRESSURE_COLUMNS
from core.record import Samples
from core.signals.preset import Preset
from core.simulation import simulate_cohort
from core.store.cohorts import DEMOGRAPHICS

N_SUBJECTS, N_READINGS, WINDOW_S = 20, 10, 6
FEATURES = ("pat_ms", "pulse_rate_bpm", "rise_time_ms", "width_50_ms", "upslope_per_s", "b_over_a", "d_over_a")

_making = threading.Lock()


def teaching_table() -> FeatureTable:
    """Made once in a process and only ever read. A class that asks all at once waits for the one copy."""
    with _making:
        return _table()


@cache
def _table() -> FeatureTable:
    settings = FeatureSettings.model_validate({"families": (), "include": tuple(FEATURES), "window_s": WINDOW_S})
    protocol = {"protocol": "phenylephrine", "duration_s": N_READINGS * WINDOW_S, "cuff_interval_s": WINDOW_S}
    sources: list[Source] = []
    measured = {}
    for simulation in simulate_cohort(N_SUBJECTS, 0, fs_hz=125, dose_pct=60, **protocol):
        name, cuff = simulation.record.name, simulation.readings[["time_s", *PRESSURE_COLUMNS]].to_numpy()
        readings = tuple(Reading(len(sources) * N_READINGS + n, row[0], tuple(row[1:])) for n, row in enumerate(cuff))
        record = replace(simulation.record, channels=tuple(c for c in simulation.record.channels if c.kind != "icg"))
        source = Source(name, name, name, record.duration_s, readings, dict.fromkeys(("ecg", "ppg"), name))
        sources.append(source)
        measured[name] = measure_record(record, Preset(), (), settings, source.plan(settings))
    subjects = pd.DataFrame(index=list(measured), columns=DEMOGRAPHICS)
    return replace(assemble(sources, measured, subjects, settings), simulated=True)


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


COPIED, RANDOM = "pulse_rate_bpm", "random_number"
OTHERS = ("pat_ms", "b_over_a")
COPY_NOISE = 0.05
"""The SD of what is added to each copy, against the feature's own."""
PENALTIES = {"firm": 0.1, "slight": 1e-6}
"""Of the ridge model, per training row."""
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
