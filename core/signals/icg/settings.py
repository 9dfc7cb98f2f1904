"""Every setting of the ICG analysis."""

from typing import Annotated, Literal

from pydantic import Field

from core.parameters import Common, Parameters
from core.signals.icg.points import Highest, Notch, XPoint, b_methods, c_methods
from core.signals.icg.quality import IcgQuality


class IcgFilter(Parameters):
    low_hz: Annotated[float, Common] = Field(
        0.5, ge=0.2, le=2, title="High-pass", description="Slower waves, such as breathing, are removed"
    )
    high_hz: Annotated[float, Common] = Field(
        40, ge=10, le=100, title="Low-pass", description="Faster waves, such as mains hum, are removed"
    )
    order: int = Field(4, ge=1, le=8, description="Steepness of each edge of the Butterworth filter")


class IcgSettings(Parameters):
    signal: Literal["auto", "dz-dt", "z"] = Field(
        "auto", description="Whether the channel holds dZ/dt, or the impedance Z, which is then differentiated"
    )
    polarity: Literal["auto", "upright", "inverted"] = Field(
        "auto", description="Upright if ejection makes the recorded signal rise"
    )
    filter: IcgFilter = Field(default_factory=IcgFilter)
    ensemble_s: Annotated[float, Common] = Field(
        0,
        ge=0,
        le=30,
        title="Ensemble average",
        description="Read each beat's points from the average of the beats in a window this long; 0 for none",
    )
    c_point: Annotated[Parameters, c_methods] = Field(
        default_factory=Highest, title="C point", description="How the peak of ejection is found"
    )
    b_point: Annotated[Parameters, b_methods] = Field(
        default_factory=Notch, title="B point", description="How the opening of the aortic valve is found"
    )
    x_point: XPoint = Field(default_factory=XPoint, title="X point")
    quality: IcgQuality = Field(default_factory=IcgQuality)
