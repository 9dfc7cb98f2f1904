"""The physiological measures of a stretch of a record. Each is declared once, in a module of this folder.

The summary table, the trends and Review all read `SUMMARY_MEASURES`, so a new file here is enough to reach them.
"""

from core.features.measures.registry import (
    SUMMARY_MEASURES,
    BeatValues,
    Measure,
    MeasuredRecord,
    Value,
    Withheld,
    beat_measure,
    span_measure,
)
from core.parameters import discover

__all__ = [
    "SUMMARY_MEASURES",
    "BeatValues",
    "Measure",
    "MeasuredRecord",
    "Value",
    "Withheld",
    "beat_measure",
    "span_measure",
]

discover(__name__, first=("rhythm", "intervals", "pressure", "variability", "spectrum", "ecg_intervals"))
