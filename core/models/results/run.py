"""A run as pages and reports see it. One in progress is the same, with fewer folds."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from core.models.estimators.personal import is_personal
from core.models.preparation import SAMPLE_COLUMN
from core.models.recipe import Validation
from core.models.results.metrics import Errors, Gain, Interval, errors_of, gain_over, mean_interval
from core.models.results.ranking import ranking_coefficients, ranking_table
from core.models.validation.folds import FoldResult
from core.models.validation.plan import (
    AS_PUBLISHED,
    NESTED,
    OPTIMISTIC,
    OTHER_GROUPS,
    PER_GROUP,
    ROWS_AT_RANDOM,
    SELECTION_IN_FOLDS,
    SELECTION_ON_ALL,
    TEST_COHORT,
    FoldId,
)
from core.models.validation.readings import LABEL, PHASE, label_names
from core.pressures import pressure_column

PREDICTION_COLUMNS = ("subject", "record", "time_s", "target", "model", "reference", "estimate", "baseline", "fold")
FURTHER_COLUMNS = ("demographic_baseline", "lower", "upper", "calibration", "phase", "no_sensor")


@dataclass(frozen=True)
class Provenance:
    """What a run was made from. Settings are plain data, so that a run opens whatever becomes of their classes."""

    source: str
    """The name of the cohort or the table."""
    cohort_id: int | None
    data_key: str
    """Changes with the samples, the edits, the readings, the settings and the algorithms behind the features."""
    recipe: dict[str, Any]
    preset: dict[str, Any] | None
    versions: dict[str, str]
    simulated: bool = False
    credit: str = ""
    test_source: str = ""
    test_cohort_id: int | None = None
    relative: list[str] = field(default_factory=list)
    """The features that hybrid calibration divided by their baseline. New data must be treated alike."""
    record_digests: list[str] = field(default_factory=list)
    """Of the samples of the cohort's records, by which a saved model knows them again."""


@dataclass(frozen=True)
class AuditRow:
    """The same model on the same readings, tested honestly and with one leak."""

    title: str
    honest_mae_mmhg: float
    leaky_mae_mmhg: float

    @property
    def flattered_mmhg(self) -> float:
        return self.honest_mae_mmhg - self.leaky_mae_mmhg


@dataclass(frozen=True)
class Run:
    provenance: Provenance
    readings: pd.DataFrame
    features: pd.DataFrame
    subjects: pd.DataFrame
    left_out: dict[str, str]
    warnings: tuple[str, ...]
    planned: tuple[FoldId, ...]
    finished: dict[FoldId, FoldResult] = field(default_factory=dict)
    failed: dict[FoldId, str] = field(default_factory=dict)
    components: tuple[str, ...] = ()
    """The principal components that take the place of the columns that hold a wave's samples."""
    no_sensor_inputs: tuple[str, ...] | None = None
    """What the rival without a sensor knew. None in a run of format 1, which had no rival."""
    omitted: dict[str, str] = field(default_factory=dict)
    """Why a result that was asked for is missing, by its name."""

    @property
    def signal_features(self) -> list[str]:
        return [name for name in self.features if name not in (self.no_sensor_inputs or ())]

    @cached_property
    def feature_names(self) -> list[str]:
        """The features as the models saw them."""
        waves = {name.rpartition("_pc")[0] for name in self.components}
        plain = [name for name in self.features if not ((found := SAMPLE_COLUMN.fullmatch(name)) and found[1] in waves)]
        return [*plain, *self.components]

    @cached_property
    def results(self) -> list["Result"]:
        """One for each target and model that has a finished fold."""
        pairs = dict.fromkeys((which.target, which.model) for which in self.planned)
        return [result for pair in pairs if (result := Result(self, *pair)).folds]

    def predictions(self) -> pd.DataFrame:
        return prediction_table(self.results)


@dataclass(frozen=True)
class Result:
    """One model on one target. Unless `optimistic`, no estimate comes from a model that had seen the subject."""

    run: Run
    target: str
    model: str
    protocol: str = NESTED

    @property
    def name(self) -> str:
        return f"{self.target}-{self.model}"

    @cached_property
    def planned(self) -> list[FoldId]:
        return [which for which in self.run.planned if which == (self.target, self.model, which.fold, self.protocol)]

    @property
    def optimistic(self) -> bool:
        return self.protocol in OPTIMISTIC

    @property
    def shares_training(self) -> bool:
        """Whether those who are scored also trained the models that score the others."""
        return self.protocol != TEST_COHORT and not is_personal(self.model)

    @cached_property
    def as_published(self) -> "Result | None":
        return self._under(AS_PUBLISHED)

    @cached_property
    def per_group(self) -> "Result | None":
        return self._under(PER_GROUP)

    @cached_property
    def other_groups(self) -> "Result | None":
        return self._under(OTHER_GROUPS)

    @cached_property
    def test_cohort(self) -> "Result | None":
        return self._under(TEST_COHORT)

    @cached_property
    def audit(self) -> list[AuditRow]:
        """A recipe that selects no features by the target is audited with mRMR, in the folds and then on all data."""
        comparator = FoldId(self.target, self.model, 0, SELECTION_IN_FOLDS) in self.run.planned
        honest = self._under(NESTED)
        note = " (by mRMR, in both figures)" if comparator else ""
        pairs = {
            "Rows split at random": (honest, self._under(ROWS_AT_RANDOM)),
            f"Features selected on all data{note}": (
                self._under(SELECTION_IN_FOLDS) if comparator else honest,
                self._under(SELECTION_ON_ALL),
            ),
        }
        return [AuditRow(title, a.errors.mae_mmhg, b.errors.mae_mmhg) for title, (a, b) in pairs.items() if a and b]

    @cached_property
    def folds(self) -> dict[int, FoldResult]:
        return {which.fold: self.run.finished[which] for which in self.planned if which in self.run.finished}

    @property
    def failures(self) -> dict[int, str]:
        return {which.fold: self.run.failed[which] for which in self.planned if which in self.run.failed}

    @property
    def complete(self) -> bool:
        return len(self.folds) + len(self.failures) == len(self.planned)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """A row per scored reading, indexed by its position in the run's readings."""
        table = self.run.readings.iloc[self._joined("rows")]
        names = ("estimate", "baseline", "demographic_baseline", "calibration")
        estimates = {name: self._joined(name) for name in names}
        margin = np.concatenate([np.full(len(fold.rows), fold.half_width_mmhg) for fold in self.folds.values()])
        estimates |= {"lower": estimates["estimate"] - margin, "upper": estimates["estimate"] + margin}
        estimates |= {"no_sensor": self._rival(table.index), "phase": table.get(LABEL + PHASE, np.nan)}
        reference = table[pressure_column(self.target)]
        return table.assign(target=self.target, model=self.model, reference=reference, **estimates).sort_index()

    @cached_property
    def contenders(self) -> tuple[str, ...]:
        """The columns of `predictions` that compete: the model, the rival if there is one, and the baseline."""
        has_rival = self.predictions["no_sensor"].notna().all()
        return ("estimate", "no_sensor", "baseline") if has_rival else ("estimate", "baseline")

    @cached_property
    def start_mmhg(self) -> np.ndarray:
        """For each reading, what changes are counted from: its calibration, or 0 in a run without."""
        return np.nan_to_num(self._column("calibration"))

    @cached_property
    def changes(self) -> pd.DataFrame:
        """The reference and the contenders, less `start_mmhg`. Correlation and agreement are judged on these."""
        return self.predictions[["reference", *self.contenders]].sub(self.start_mmhg, axis=0)

    @cached_property
    def validation(self) -> Validation:
        """As far as this release knows the settings."""
        stored = self.run.provenance.recipe.get("validation", {})
        return Validation().model_copy(
            update={name: stored[name] for name in Validation.model_fields if name in stored}
        )

    @property
    def n_subjects(self) -> int:
        return self.predictions["subject"].nunique()

    @cached_property
    def shap_mmhg(self) -> pd.DataFrame:
        """A row per explained reading. With `base_mmhg` it adds up to the estimate."""
        return pd.DataFrame(self._joined("shap_mmhg"), self._joined("explained_rows"), self.run.feature_names)

    @cached_property
    def base_mmhg(self) -> pd.Series:
        explained = self.predictions.loc[self.shap_mmhg.index]
        base = explained["fold"].map({number: fold.base_mmhg for number, fold in self.folds.items()})
        return base + explained["calibration"].fillna(0)

    @cached_property
    def feature_values(self) -> pd.DataFrame:
        """What `shap_mmhg` explains, cell for cell."""
        rows, scores = self.shap_mmhg.index, self._joined("component_scores")
        components = pd.DataFrame(scores, rows, list(self.run.components)[: scores.shape[1]])
        return self.run.features.iloc[rows].join(components).reindex(columns=self.run.feature_names)

    @cached_property
    def kept_share(self) -> pd.Series:
        """For each feature, the share of folds in which selection kept it."""
        return pd.Series(np.mean([fold.selected for fold in self.folds.values()], axis=0), self.run.feature_names)

    @property
    def calibrated(self) -> bool:
        return bool(self.predictions["calibration"].notna().any())

    @property
    def interval_pct(self) -> float:
        return self.validation.interval_pct

    @cached_property
    def coverage_pct(self) -> float:
        """The share of a subject's readings within their intervals, averaged over subjects. NaN without intervals."""
        table = self.predictions.dropna(subset="lower")
        inside = table["reference"].between(table["lower"], table["upper"])
        return float(100 * inside.groupby(table["subject"]).mean().mean())

    @property
    def interval_width_mmhg(self) -> float:
        return float((self.predictions["upper"] - self.predictions["lower"]).mean())

    @property
    def shap_exact(self) -> bool:
        return all(fold.shap_exact for fold in self.folds.values())

    @cached_property
    def ranking_by_fold(self) -> pd.DataFrame:
        return ranking_coefficients(self.shap_mmhg, self.run.readings["fold"].to_numpy()[self.shap_mmhg.index])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return ranking_table(self.shap_mmhg, self.ranking_by_fold)

    @cached_property
    def ranking_of_used(self) -> pd.DataFrame:
        """Only the features that had a share in the estimates of most folds."""
        folds = self.run.readings["fold"].to_numpy()[self.shap_mmhg.index]
        used_share = (self.shap_mmhg != 0).groupby(folds).any().mean()
        return self.ranking[self.ranking["feature"].map(used_share) > 0.5]

    @cached_property
    def errors(self) -> Errors:
        return self._errors_of("estimate")

    @cached_property
    def baseline_errors(self) -> Errors:
        return self._errors_of("baseline")

    @cached_property
    def demographic_errors(self) -> Errors | None:
        known = self.predictions["demographic_baseline"].notna().all()
        return self._errors_of("demographic_baseline") if known else None

    @cached_property
    def no_sensor_errors(self) -> Errors | None:
        return self._errors_of("no_sensor") if "no_sensor" in self.contenders else None

    @cached_property
    def sensor_gain(self) -> Gain | None:
        """What the sensor adds: the gain over the rival."""
        return self._gain_over("no_sensor") if self.no_sensor_errors else None

    @cached_property
    def mae_interval_mmhg(self) -> Interval:
        return mean_interval(np.abs(self._column("estimate") - self._column("reference")), self._groups)

    @cached_property
    def gain(self) -> Gain:
        return self._gain_over("baseline")

    @cached_property
    def demographic_gain(self) -> Gain | None:
        return self._gain_over("demographic_baseline") if self.demographic_errors else None

    def scores(self) -> dict[str, Any]:
        """The headline figures as plain data; NaN where the readings cannot give a figure."""
        baseline_mae, demographic = self.baseline_errors.mae_mmhg, self.demographic_errors
        rival, added = self.no_sensor_errors, self.sensor_gain
        return {
            "target": self.target,
            "model": self.model,
            **asdict(self.errors),
            "mae_interval_mmhg": self.mae_interval_mmhg,
            "baseline_mae_mmhg": baseline_mae,
            "baseline_rmse_mmhg": self.baseline_errors.rmse_mmhg,
            "demographic_baseline_mae_mmhg": demographic.mae_mmhg if demographic else np.nan,
            "no_sensor_mae_mmhg": rival.mae_mmhg if rival else np.nan,
            "sensor_gain_mmhg": added.mmhg if added else np.nan,
            "sensor_gain_interval_mmhg": added.interval_mmhg if added else (np.nan, np.nan),
            "relative_mae_pct": 100 * self.errors.mae_mmhg / baseline_mae if baseline_mae else np.nan,
            "gain_interval_mmhg": self.gain.interval_mmhg,
            "interval_pct": self.interval_pct,
            "coverage_pct": self.coverage_pct,
            "interval_width_mmhg": self.interval_width_mmhg,
            "calibrated": self.calibrated,
            "optimistic": self.optimistic,
            "n_subjects": self.n_subjects,
            "n_readings": len(self.predictions),
        }

    def metrics(self) -> dict[str, Any]:
        """The scores, how they came about, and those of the other protocols."""
        others = {"as_published": self.as_published, "per_group": self.per_group, "test_cohort": self.test_cohort}
        others["other_groups"] = self.other_groups
        return self.scores() | {
            "n_folds": len(self.folds),
            "failed_folds": self.failures,
            **{name: other.scores() if other else None for name, other in others.items()},
            "audit": [asdict(row) | {"flattered_mmhg": row.flattered_mmhg} for row in self.audit],
            "features": self.run.feature_names,
            "no_sensor_inputs": self.run.no_sensor_inputs,
            "left_out": self.run.left_out,
            "shap_exact": self.shap_exact,
            "tuned": {number: fold.tuned for number, fold in self.folds.items()},
        }

    def _under(self, protocol: str) -> "Result | None":
        """The same model under another protocol, once all of its folds have ended well: a part would not compare."""
        other = Result(self.run, self.target, self.model, protocol)
        return other if other.planned and len(other.folds) == len(other.planned) else None

    def _rival(self, rows: pd.Index) -> np.ndarray:
        """A protocol that only serves a comparison meets the rival of the honest test."""
        if self.protocol in (NESTED, TEST_COHORT):
            found = self._joined("no_sensor")
            return found if len(found) == len(rows) else np.full(len(rows), np.nan)
        honest = Result(self.run, self.target, self.model)
        return honest.predictions["no_sensor"].reindex(rows).to_numpy() if honest.folds else np.full(len(rows), np.nan)

    @cached_property
    def _groups(self) -> np.ndarray:
        return pd.factorize(self.predictions["group"], sort=True)[0]

    def _joined(self, name: str) -> np.ndarray:
        return np.concatenate([getattr(fold, name) for fold in self.folds.values()])

    def _column(self, name: str) -> np.ndarray:
        return self.predictions[name].to_numpy(float)

    def _errors_of(self, column: str) -> Errors:
        subjects = pd.factorize(self.predictions["subject"])[0]
        return errors_of(self._column("reference"), self._column(column), subjects, self.start_mmhg)

    def _gain_over(self, column: str) -> Gain:
        baseline, reference, estimate = map(self._column, (column, "reference", "estimate"))
        return gain_over(baseline, reference, estimate, self._groups, self.shares_training)


def prediction_table(results: list[Result]) -> pd.DataFrame:
    """The readings' labels come last, under their own names unless one of ours has it."""
    columns = [*PREDICTION_COLUMNS, *FURTHER_COLUMNS]
    table = pd.concat([result.predictions for result in results], ignore_index=True)
    labels = {
        LABEL + name: f"label_{name}" if name in columns else name for name in label_names(table) if name != PHASE
    }
    return table[[*columns, *labels]].rename(columns=labels)
