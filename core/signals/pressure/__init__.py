"""Arterial pressure: systolic, diastolic and mean pressure per beat, and which beats can serve as a reference."""

from core.signals.analyzer import Analyzer
from core.signals.pressure.detector import detect, trace
from core.signals.pressure.filters import condition
from core.signals.pressure.pipeline import describe, survey
from core.signals.pressure.settings import PressureSettings

__all__ = ["ANALYZER", "PressureSettings"]

MARGIN_S = 80.0
"""Damping is judged against the minute on either side, whose beats look at their own neighbours in turn."""

ANALYZER = Analyzer("abp", survey, condition, detect, describe, trace, MARGIN_S)
