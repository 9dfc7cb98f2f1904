"""The models. A new one is a registered function in any module of this package."""

from typing import Any

from pydantic import Field, create_model

from core.models.estimators.registry import NO_TORCH, estimators, has_torch
from core.parameters import Parameters, discover

__all__ = ["EstimatorSettings", "estimators", "model_title", "section_of", "why_unavailable"]

discover(__name__)


def model_title(name: str) -> str:
    """What pages call a model. A run from another release may name one that this release lacks."""
    return estimators.methods[name].title if name in estimators.methods else name


def why_unavailable(name: str) -> str:
    """Why this installation cannot train a model; empty if it can."""
    return NO_TORCH if name == "lstm" and not has_torch() else ""


def section_of(name: str) -> str:
    """Where in `EstimatorSettings` a model's parameters are."""
    return name.replace("-", "_")


_SECTIONS: dict[str, Any] = {
    section_of(name): (method.parameters, Field(default_factory=method.parameters, title=model_title(name)))
    for name, method in estimators.methods.items()
}
EstimatorSettings: type[Parameters] = create_model(
    "EstimatorSettings", __base__=Parameters, __module__=__name__, **_SECTIONS
)
"""The parameters of every model, so that a run can hold several, each with settings of its own."""
