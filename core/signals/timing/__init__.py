"""Pulse arrival time, pre-ejection period and pulse transit time, beat by beat."""

from core.signals.timing.doubts import DOUBTS, doubt_names
from core.signals.timing.pep import with_pep
from core.signals.timing.settings import TimingSettings
from core.signals.timing.table import QUALITY_OF, pressure_delay_notes, second_site, timing_table

__all__ = [
    "DOUBTS",
    "QUALITY_OF",
    "TimingSettings",
    "doubt_names",
    "pressure_delay_notes",
    "second_site",
    "timing_table",
    "with_pep",
]
