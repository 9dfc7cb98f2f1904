"""A recipe: every setting that turns beat tables into a validated model."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from core.features.settings import FeatureSettings
from core.models.estimators import EstimatorSettings, estimators, section_of
from core.models.estimators.personal import Personal
from core.models.preparation import Preparation
from core.models.selection import KeepAll, selectors
from core.models.selection.filters import Vif
from core.models.validation.explanation import Explaining
from core.models.validation.splits import Validation
from core.parameters import Common, Parameters
from core.pressures import PRESSURE_TITLES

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
