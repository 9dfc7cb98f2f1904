"""The ECG section of a preset."""

from typing import Annotated, Literal

from pydantic import Field

from core.parameters import Parameters
from core.signals.ecg.detectors import qrs_detectors
from core.signals.ecg.detectors.adaptive import Adaptive
from core.signals.ecg.filters import EcgFilter
from core.signals.ecg.points import EcgPoints
from core.signals.ecg.quality import EcgQuality


class EcgSettings(Parameters):
    polarity: Literal["auto", "upright", "inverted"] = Field(
        "auto", description="Upright if the main wave of the recorded QRS complex points up"
    )
    filter: EcgFilter = Field(default_factory=EcgFilter)
    detector: Annotated[Parameters, qrs_detectors] = Field(default_factory=Adaptive, description="How beats are found")
    points: EcgPoints = Field(default_factory=EcgPoints)
    quality: EcgQuality = Field(default_factory=EcgQuality)
