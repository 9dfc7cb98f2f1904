"""Every setting of the arterial-pressure analysis."""

from typing import Annotated, Literal

from pydantic import Field

from core.parameters import Common, Parameters
from core.signals.pressure.quality import PressureQuality


class PressureSettings(Parameters):
    unit: Annotated[Literal["auto", "mmHg", "kPa"], Common] = Field(
        "auto", description="The channel's unit; auto reads it from the file, or else from the size of the values"
    )
    low_pass_hz: float = Field(20, ge=8, le=60, description="Faster waves, such as catheter whip, are removed")
    upstroke_ms: float = Field(128, ge=60, le=250, description="Length of the upstroke over which the rise is summed")
    threshold_pct: Annotated[float, Common] = Field(
        25, ge=5, le=80, description="Smallest rise that is a beat, against the usual one"
    )
    refractory_ms: float = Field(180, ge=120, le=600, description="Shortest time between two beats")
    quality: PressureQuality = Field(default_factory=PressureQuality)
