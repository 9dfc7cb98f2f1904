"""The PPG section of a preset."""

from typing import Annotated, Literal

from pydantic import Field

from core.parameters import Common, Parameters
from core.signals.ppg import paper_quality  # noqa: F401  (it registers the papers' rules)
from core.signals.ppg.detectors import pulse_detectors
from core.signals.ppg.detectors.upstrokes import Upstrokes
from core.signals.ppg.filters import Chebyshev, KeepBaseline, baseline_removers, pulse_filters
from core.signals.ppg.points import point_rules
from core.signals.ppg.points.curvature import Curvature
from core.signals.ppg.quality import rules
from core.signals.ppg.waves import Derivatives


@rules.add_settings
class PpgQuality(Parameters):
    """Each rule is named after its flag. They run in this order: the last three look at the others' verdicts."""


class PpgSettings(Parameters):
    polarity: Annotated[Literal["auto", "upright", "inverted"], Common] = Field(
        "auto", description="Whether pulses point up or down in the recording; auto decides from their shape"
    )
    filter: Annotated[Parameters, pulse_filters] = Field(
        default_factory=Chebyshev, description="How drift and noise are removed"
    )
    baseline: Annotated[Parameters, baseline_removers] = Field(
        default_factory=KeepBaseline, description="How the baseline that the filter leaves is removed"
    )
    detector: Annotated[Parameters, pulse_detectors] = Field(
        default_factory=Upstrokes, description="How pulses are found"
    )
    cancel_movement: bool = Field(
        True, description="Where a record has acceleration, find the pulses on the wave less what follows it"
    )
    resample_hz: float = Field(
        0,
        ge=0,
        le=1000,
        description="Rate at which pulses and points are found, at least 100; 0 picks one from 100 to 250",
    )
    derivatives: Derivatives = Field(default_factory=Derivatives)
    points: Annotated[Parameters, point_rules] = Field(
        default_factory=Curvature, description="The rules that place the points of a pulse"
    )
    foot_low_pass_hz: float = Field(
        20, ge=5, le=40, description="The foot is placed on a copy of the recording that has only this filter"
    )
    quality: PpgQuality = Field(default_factory=PpgQuality)
