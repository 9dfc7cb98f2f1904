"""ECG: R peaks, the P, QRS and T waves, and the quality of each beat."""

from core.signals.analyzer import Analyzer
from core.signals.ecg.detectors import qrs_detectors
from core.signals.ecg.pipeline import condition, describe, detect, survey, trace
from core.signals.ecg.settings import EcgSettings

__all__ = ["ANALYZER", "EcgSettings", "qrs_detectors"]

ANALYZER = Analyzer("ecg", survey, condition, detect, describe, trace, margin_s=30.0)
