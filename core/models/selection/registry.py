"""A selector takes `Candidates` and its parameters, and returns a `Selection`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.parameters import Registry

selectors = Registry("feature selection")


class Candidates(NamedTuple):
    """The training rows, filled and scaled."""

    features: np.ndarray
    target: np.ndarray
    groups: np.ndarray
    seed: int


class Selection(NamedTuple):
    kept: np.ndarray
    """True or false for each feature, and true for at least one."""
    facts: dict[str, float]


def keeping(candidates: Candidates, positions: Sequence[int] | np.ndarray, **facts: float) -> Selection:
    kept = np.isin(np.arange(candidates.features.shape[1]), positions if len(positions) else [0])
    return Selection(kept, {"features_selected": int(kept.sum()), **facts})
