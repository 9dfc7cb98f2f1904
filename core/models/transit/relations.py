"""How one subject's pressure moves with an interval: the line, its two limbs, and the change from baseline."""

from typing import NamedTuple

import numpy as np

from core.models.transit.pairs import FEWEST_READINGS
from core.record import Mask, Samples

SMALLEST_SWING_MMHG = 5.0
"""A smaller rise or fall is within a cuff's own error, and has no slope worth comparing."""
FLAT_RANGE = 1e-6


class Line(NamedTuple):
    """Least squares of pressure on an interval. Its 95 % limits take the readings as independent."""

    n: int
    r: float
    slope_mmhg_per_ms: float
    slope_margin: float
    """Half the width of the slope's 95 % interval."""
    mean_ms: float
    mean_mmhg: float
    mean_margin_mmhg: float

    def at(self, interval_ms: Samples) -> Samples:
        return self.mean_mmhg + self.slope_mmhg_per_ms * (interval_ms - self.mean_ms)

    def margin_at(self, interval_ms: Samples) -> Samples:
        """Half the width of the line's 95 % band."""
        return np.hypot(self.mean_margin_mmhg, self.slope_margin * (interval_ms - self.mean_ms))


def fit_line(interval_ms: Samples, pressure_mmhg: Samples) -> Line | None:
    """The least-squares line; None with too few readings, or if either stands still."""
    from scipy.special import stdtrit

    known = np.isfinite(interval_ms) & np.isfinite(pressure_mmhg)
    x, y, n = interval_ms[known], pressure_mmhg[known], int(known.sum())
    if n < FEWEST_READINGS or min(np.ptp(x), np.ptp(y)) < FLAT_RANGE:
        return None
    dx, dy = x - x.mean(), y - y.mean()
    slope = dx @ dy / (dx @ dx)
    reach = stdtrit(n - 2, 0.975) * np.sqrt(np.sum((dy - slope * dx) ** 2) / (n - 2))
    r = slope * np.sqrt(dx @ dx / (dy @ dy))
    return Line(n, r, slope, reach / np.sqrt(dx @ dx), x.mean(), y.mean(), reach / np.sqrt(n))


def limbs(pressure_mmhg: Samples) -> tuple[Mask, Mask] | None:
    """The readings on the way up to the highest pressure and on the way down, each as far as its lowest.

    The paper takes them from its dosing protocol, which other recordings lack. None without a real rise and fall.
    """
    if not np.isfinite(pressure_mmhg).any():
        return None
    top, rows = int(np.nanargmax(pressure_mmhg)), np.arange(len(pressure_mmhg))
    start, end = int(np.nanargmin(pressure_mmhg[: top + 1])), top + int(np.nanargmin(pressure_mmhg[top:]))
    if pressure_mmhg[top] - max(pressure_mmhg[start], pressure_mmhg[end]) < SMALLEST_SWING_MMHG:
        return None
    return (rows >= start) & (rows <= top), (rows >= top) & (rows <= end)


def limb_lines(interval_ms: Samples, pressure_mmhg: Samples) -> tuple[Line, Line] | None:
    """The rising and the falling line. Give it intervals with no lag: a shift in time would close the loop."""
    both = limbs(pressure_mmhg)
    rising, falling = (fit_line(interval_ms[limb], pressure_mmhg[limb]) for limb in both) if both else (None, None)
    return (rising, falling) if rising and falling else None


def change_from_baseline(values: Samples, n_baseline: int) -> Samples:
    """Each value less the median of the first: with a reading a minute, the paper's five minutes of rest."""
    first = values[:n_baseline]
    return values - (np.nanmedian(first) if np.isfinite(first).any() else np.nan)
