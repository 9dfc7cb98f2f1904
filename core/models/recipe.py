"""A recipe: every setting that turns beat tables into a validated model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, field_validator

from core.features.settings import FeatureSettings
from core.models.estimators import EstimatorSettings, estimators, section_of
from core.models.estimators.personal import Personal
from core.models.explanation import Explaining
from core.models.preparation import Preparation
from core.models.selection import KeepAll, selectors
from core.models.selection.filters import Vif
from core.parameters import Common, Parameters, with_values
from core.pressures import PRESSURE_TITLES

Shortcut = Literal["selection-on-all-data", "tuning-on-all-data", "rows-at-random"]
BP_CLASS = "bp-class"


class Validation(Parameters):
    scheme: Annotated[Literal["grouped-k-fold", "leave-one-subject-out"], Common] = Field(
        "grouped-k-fold", description="Hold out a share of the subjects at a time, or one subject at a time"
    )
    folds: Annotated[int, Common] = Field(
        10, ge=2, le=100, description="Number of parts into which grouped k-fold divides the subjects"
    )
    inner_folds: int = Field(
        5, ge=2, le=100, description="Parts into which each fold's training subjects are divided to tune a model"
    )
    interval_pct: float = Field(
        90, ge=50, le=99, description="Share of a new subject's readings that the interval of an estimate should hold"
    )
    group_by: str = Field(
        "",
        max_length=200,
        title="One model per",
        description="Also train a model for each value of this column, of the subjects or of the readings, such as "
        f"phase, or for each {BP_CLASS} at calibration",
    )
    across_groups: bool = Field(
        False,
        title="Leave each group out",
        description="Also estimate each of those groups by a model that was trained only on the others",
    )
    tuning_error: Literal["squared", "sd"] = Field(
        "squared",
        title="Tune by",
        description="What the inner folds make least: the squared error, or its SD, which ignores a bias",
    )
    no_sensor_columns: tuple[str, ...] = Field(
        (),
        title="Known without a sensor",
        description="Columns of your own table that no sensor gave, beyond those recognised. The rival gets them too",
    )
    zone_mmhg: float = Field(
        5, ge=0, le=50, title="Central zone", description="Changes smaller than this do not count towards concordance"
    )
    change_interval_min: float = Field(
        30,
        ge=0.1,
        le=1440,
        title="Interval for changes",
        description="ISO 81060-3's test of changes takes pairs of readings that lie at most this far apart",
    )
    audit: bool = Field(
        False,
        title="Leakage audit",
        description="Also show how much splitting rows at random, and selecting on all data, would flatter the result",
    )
    as_published: bool = Field(
        False, description="Also test with the shortcuts below. That result is optimistic, and marked so"
    )
    shortcuts: tuple[Shortcut, ...] = Field(
        ("selection-on-all-data",),
        description="What the paper let its test data influence. Transit-time curves are scored on their own points",
    )
    row_split: Literal["folds", "leave-one-out", "80:20", "70:30"] = Field(
        "folds",
        title="Split of the rows",
        description="How rows-at-random splits as published: into the folds, a row at a time, or once by this ratio",
    )
    one_row_each: bool = Field(
        False, title="One row per subject", description="As published, draw one row of each subject at random"
    )


if TYPE_CHECKING:
    TargetName = str
    ModelName = str
    EveryModel = Parameters
else:  # built from the registry, which a type checker cannot follow
    TargetName = Literal[tuple(PRESSURE_TITLES)]
    ModelName = Literal[tuple(estimators.methods)]
    EveryModel = EstimatorSettings


class Recipe(Parameters):
    """The defaults are the `default` recipe. Every model is validated on every target, with the same folds."""

    stored_as = "recipe"

    preset: str = Field("default", description="The signal settings with which beats and their points are found")
    features: FeatureSettings = Field(default_factory=FeatureSettings)
    targets: Annotated[tuple[TargetName, ...], Common] = Field(
        ("sbp",), min_length=1, description="The pressures to estimate: systolic, mean, diastolic"
    )
    models: Annotated[tuple[ModelName, ...], Common] = Field(
        ("ensemble",), min_length=1, description="The models to train"
    )
    preparation: Preparation = Field(default_factory=Preparation)
    selection: Annotated[Parameters, selectors] = Field(
        default_factory=KeepAll, description="How features are chosen within each fold, before the model sees them"
    )
    estimators: EveryModel = Field(default_factory=EstimatorSettings)
    validation: Validation = Field(default_factory=Validation)
    shap: Explaining = Field(default_factory=Explaining, title="SHAP")
    seed: int = Field(0, ge=0, le=999_999, description="Fixes the folds and every random draw")

    @field_validator("targets", "models")
    @classmethod
    def _once_each(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))

    def settings_of_model(self, model: str) -> Parameters:
        return getattr(self.estimators, section_of(model))

    @property
    def curves(self) -> list[Personal]:
        """The settings of those models that are fitted to each person."""
        return [settings for model in self.models if isinstance(settings := self.settings_of_model(model), Personal)]

    @property
    def selects_by_target(self) -> bool:
        return not isinstance(self.selection, KeepAll | Vif)


def changed_recipe(recipe: Recipe, changes: Mapping[str, Any]) -> Recipe:
    """As `with_values`, except that saying where or how often to calibrate turns calibration on."""
    prefix = "features.calibration."
    implied = {f"{prefix}baseline": "phase"} if changes.get(f"{prefix}phase") else {}
    changed = with_values(recipe, implied | dict(changes))
    if changed.features.calibration.lacks_method and f"{prefix}method" not in changes:
        return with_values(changed, {f"{prefix}method": "hybrid"})
    return changed
