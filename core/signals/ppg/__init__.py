"""The photoplethysmogram: pulses, their points and their quality."""

from core.signals.analyzer import Analyzer
from core.signals.ppg.pipeline import condition, derivatives, describe, detect, survey, trace
from core.signals.ppg.settings import PpgSettings

__all__ = ["ANALYZER", "PpgSettings", "derivatives"]

# The widest rules look 15 s each way, at pulses that were themselves found over 15 s of filtered signal.
ANALYZER = Analyzer("ppg", survey, condition, detect, describe, trace, margin_s=40.0)
