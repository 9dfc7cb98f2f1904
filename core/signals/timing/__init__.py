"""Pulse arrival time, pre-ejection period and pulse transit time, beat by beat."""

from core.signals.timing.alignment import Alignment, align
from core.signals.timing.doubts import DOUBTS, doubt_names
from core.signals.timing.one_beat import SECOND_SITE, Point, best_beat_near, interval_ends
from core.signals.timing.pairing import nearest
from core.signals.timing.pep import with_pep
from core.signals.timing.settings import TimingSettings
from core.signals.timing.table import QUALITY_OF, pressure_delay_notes, second_site, timing_table
from core.signals.timing.trends import kalman, trend, usual_range, window_means

__all__ = [
    "DOUBTS",
    "QUALITY_OF",
    "SECOND_SITE",
    "Alignment",
    "Point",
    "TimingSettings",
    "align",
    "best_beat_near",
    "doubt_names",
    "interval_ends",
    "kalman",
    "nearest",
    "pressure_delay_notes",
    "second_site",
    "timing_table",
    "trend",
    "usual_range",
    "window_means",
    "with_pep",
]
