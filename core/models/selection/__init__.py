"""Ways to choose features. A new one is a registered function in any module of this package.

Each sees the training subjects only, and is repeated within every inner fold.
"""

from core.models.selection.filters import KeepAll
from core.models.selection.registry import Candidates, selectors
from core.parameters import discover

__all__ = ["Candidates", "KeepAll", "selectors"]

discover(__name__)
