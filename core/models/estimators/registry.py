"""An estimator takes a `Training` and its parameters, and returns a `Fitted`. For another kind, see `personal.py`."""

from importlib.util import find_spec
from typing import Annotated, Any

from pydantic import Field

from core.parameters import Registry

estimators = Registry("model")
NO_TORCH = "The LSTM needs PyTorch. Install it where Dicrotic is, with: pip install torch"

Share = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=100_000)]
Count = Annotated[int, Field(ge=1, le=10_000)]


def tried(values: tuple[float, ...], description: str, title: str | None = None) -> Any:
    """A field of values among which the inner folds choose. The first wins a tie."""
    return Field(values, min_length=1, max_length=20, title=title, description=description)


def has_torch() -> bool:
    return find_spec("torch") is not None
