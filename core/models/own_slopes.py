"""What a person's own calibration readings say about their slopes, beyond those of the population."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class OwnReadings:
    """Calibration readings, person by person in the order of time, and which of them each row may know."""

    features: np.ndarray
    """As changes since the calibration before."""
    change_mmhg: np.ndarray
    is_first: np.ndarray
    """Part of a person's first calibration, which shows slopes only by how its readings differ from one another."""
    known: np.ndarray
    """For each row, where its readings start and stop. It stops before any that was taken later."""

    def __getitem__(self, rows: np.ndarray) -> "OwnReadings":
        return replace(self, known=self.known[rows])

    def shares(
        self,
        features: np.ndarray,
        transform: Callable[[np.ndarray], np.ndarray],
        population: Callable[[np.ndarray], np.ndarray],
        is_signal: np.ndarray,
        penalties: Sequence[float],
    ) -> np.ndarray:
        """For each penalty, row and prepared feature, what the person's own slope adds to the estimate, in mmHg.

        The slopes are a ridge regression of what the population's model missed at the person's readings, which is the
        best linear prediction of a random slope (Robinson 1991). A penalty is per signal feature; infinity adds none.
        """
        shares = np.zeros((len(penalties), len(features), len(is_signal)))
        if not len(self.features) or not is_signal.any() or np.isinf(penalties).all():
            return shares
        unchanged = transform(np.zeros((1, features.shape[1])))
        moved, moved_then = ((transform(np.nan_to_num(x)) - unchanged) * is_signal for x in (features, self.features))
        missed = self.change_mmhg - population(transform(self.features))
        spans, span_of_row = np.unique(self.known, axis=0, return_inverse=True)
        rows_of_span = np.split(np.argsort(span_of_row, kind="stable"), np.cumsum(np.bincount(span_of_row))[:-1])
        for (start, stop), rows in zip(spans, rows_of_span, strict=True):
            x, y, first = moved_then[start:stop].copy(), missed[start:stop].copy(), self.is_first[start:stop]
            if first.any():
                x[first], y[first] = x[first] - x[first].mean(axis=0), y[first] - y[first].mean()
            if x.any():
                left, sizes, right = np.linalg.svd(x, full_matrices=False)
                shrunk = sizes / (sizes**2 + is_signal.sum() * np.array(penalties)[:, None])
                shares[:, rows] = ((shrunk * (y @ left)) @ right)[:, None, :] * moved[rows]
        return shares
