"""The PPG section of a preset."""

from typing import Annotated, Literal

from pydantic import Field

from core.parameters import Common, Parameters
from core.signals.ppg import paper_points, paper_quality, quality
from core.signals.ppg.detectors import pulse_detectors
from core.signals.ppg.detectors.upstrokes import Upstrokes
from core.signals.ppg.filters import Chebyshev, KeepBaseline, baseline_removers, pulse_filters
from core.signals.ppg.points import Curvature
from core.signals.ppg.waves import Derivatives

point_rules = paper_points.point_rules
"""By way of the module that registers the last of them."""


class PpgQuality(Parameters):
    """Each rule is named after its flag. They run in this order: the last three look at the others' verdicts."""

    clipped: quality.Clipped = Field(default_factory=quality.Clipped)
    flat: quality.Flat = Field(default_factory=quality.Flat)
    amplitude: quality.Amplitude = Field(default_factory=quality.Amplitude)
    rate: quality.Rate = Field(default_factory=quality.Rate)
    slow_rise: quality.SlowRise = Field(default_factory=quality.SlowRise)
    noise: quality.Noise = Field(default_factory=quality.Noise)
    template: quality.Template = Field(default_factory=quality.Template)
    unsteady: quality.Unsteady = Field(default_factory=quality.Unsteady)
    shapeless: quality.Shapeless = Field(default_factory=quality.Shapeless)
    width: paper_quality.Width = Field(default_factory=paper_quality.Width)
    late_peak: paper_quality.LatePeak = Field(default_factory=paper_quality.LatePeak)
    inner_trough: paper_quality.InnerTrough = Field(default_factory=paper_quality.InnerTrough)
    trough_difference: paper_quality.TroughDifference = Field(default_factory=paper_quality.TroughDifference)
    rapid_change: paper_quality.RapidChange = Field(default_factory=paper_quality.RapidChange)
    uneven_amplitude: paper_quality.UnevenAmplitude = Field(default_factory=paper_quality.UnevenAmplitude)
    segment_rate: paper_quality.SegmentRate = Field(default_factory=paper_quality.SegmentRate)
    end_level: paper_quality.EndLevel = Field(default_factory=paper_quality.EndLevel)
    gaussian_fit: paper_quality.GaussianFit = Field(default_factory=paper_quality.GaussianFit)
    few_pulses: paper_quality.FewPulses = Field(default_factory=paper_quality.FewPulses)
    isolated: quality.Isolated = Field(default_factory=quality.Isolated)
    ectopic: quality.Ectopic = Field(default_factory=quality.Ectopic)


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
