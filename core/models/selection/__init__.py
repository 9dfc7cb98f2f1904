"""Ways to choose features. Each sees the training subjects only, and is repeated within every inner fold."""

from core.models.selection import filters, wrappers
from core.models.selection.filters import KeepAll
from core.models.selection.registry import Candidates, selectors

__all__ = ["Candidates", "KeepAll", "filters", "selectors", "wrappers"]
