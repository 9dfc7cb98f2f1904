"""Where the first release had `Fitted` and `Training`. Models written for it import them from here."""

from core.models.inner_cv import Fitted, Training
from core.models.sampling import some_rows

__all__ = ["Fitted", "Training", "some_rows"]
