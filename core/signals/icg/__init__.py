"""Impedance cardiography: the B, C and X points of dZ/dt after each R peak, and how far each beat can be trusted."""

from core.signals.analyzer import Analyzer
from core.signals.icg.filters import condition
from core.signals.icg.pipeline import describe, detect, survey
from core.signals.icg.settings import IcgSettings

__all__ = ["ANALYZER", "IcgSettings"]

MARGIN_S = 85.0
"""The longest quality window (60 s), and what its beats look at in turn: an ensemble, neighbours and filter tails."""

ANALYZER = Analyzer("icg", survey, condition, detect, describe, lambda block, filtered, settings: None, MARGIN_S)
