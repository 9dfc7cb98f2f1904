"""A model for new people: fitted once more, kept as a file, and applied to records."""

from core.models.saved.applying import NO_RIVAL, calibration_advice, readings_wanted
from core.models.saved.model_file import (
    CARD,
    FILE_NAME,
    Card,
    SavedModel,
    final_model,
    read_card,
    read_model,
    subject_digests,
    write_model,
)
from core.models.saved.refit import FinalModel
from core.models.saved.what_if import Breakdown, breakdown, stored_breakdown

__all__ = [
    "CARD",
    "FILE_NAME",
    "NO_RIVAL",
    "Breakdown",
    "Card",
    "FinalModel",
    "SavedModel",
    "breakdown",
    "calibration_advice",
    "final_model",
    "read_card",
    "read_model",
    "readings_wanted",
    "stored_breakdown",
    "subject_digests",
    "write_model",
]
