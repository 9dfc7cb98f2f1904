"""How far estimates are from their references. An error is estimate minus reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.models.sampling import PRESSURE_BINS, bin_weights, variances_of

Z_95 = 1.96
RESAMPLES = 1000
SHARED_TRAINING_VARIANCE = 2
"""Each subject trains the models that score the others, so a chance likeness between two counts twice. The correction
of Nadeau and Bengio (2003) comes to about this factor for k folds. Without it, pure noise too often seems to work."""
MOST_UNITS = 1000
"""More subjects than this are resampled in as many random teams: the interval is the same, and the time is bounded."""
ROUNDING_MMHG = 1e-9
"""Values that vary less than this are one and the same."""

Interval = tuple[float, float]


@dataclass(frozen=True)
class Errors:
    """A figure that the readings cannot give is NaN."""

    mae_mmhg: float
    rmse_mmhg: float
    bias_mmhg: float
    sd_mmhg: float
    mape_pct: float
    r: float
    weighted_r2: float
    limits_of_agreement_mmhg: Interval


@dataclass(frozen=True)
class Gain:
    """How much smaller a model's mean absolute error is than a baseline's, on the same readings."""

    mmhg: float
    interval_mmhg: Interval
    """95 %, by resampling subjects, and widened where folds share their training subjects."""

    @property
    def is_clear(self) -> bool:
        return self.interval_mmhg[0] > 0


def errors_of(
    reference: np.ndarray, estimate: np.ndarray, subjects: np.ndarray, start: np.ndarray | float = 0.0
) -> Errors:
    """r and R² are of the changes from `start`: a calibration would else be credited for how people differ."""
    error = estimate - reference
    bias, margin = float(error.mean()), Z_95 * repeated_sd(error, subjects)
    return Errors(
        mae_mmhg=float(np.abs(error).mean()),
        rmse_mmhg=float(np.sqrt(np.mean(error**2))),
        bias_mmhg=bias,
        sd_mmhg=sample_sd(error),
        mape_pct=float(100 * np.mean(np.abs(error) / reference)) if (reference > 0).all() else np.nan,
        r=correlation(reference - start, estimate - start),
        weighted_r2=weighted_r2(reference - start, estimate - start),
        limits_of_agreement_mmhg=(bias - margin, bias + margin),
    )


def sd_of_absolute(readings: pd.DataFrame) -> float:
    """Of a result's predictions. Finnegan 2021 calls it MAD, and Weber-Boisvert 2023 gives it with the MAE."""
    return sample_sd((readings["estimate"] - readings["reference"]).abs().to_numpy())


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if min(np.ptp(first), np.ptp(second)) > ROUNDING_MMHG else np.nan


def sample_sd(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def weighted_r2(reference: np.ndarray, estimate: np.ndarray) -> float:
    """R² in which every part of the pressure range counts alike, however rare (Weber-Boisvert 2023, eq. 18)."""
    if np.ptp(reference) == 0:
        return np.nan
    weights = bin_weights(reference, PRESSURE_BINS)
    spread = reference - np.average(reference, weights=weights)
    return float(1 - weights @ (reference - estimate) ** 2 / (weights @ spread**2))


def repeated_sd(error: np.ndarray, subjects: np.ndarray) -> float:
    """The SD of one error, allowing for repeated readings."""
    return float(np.sqrt(sum(variances_of(error, subjects))))


def resampled_means(columns: Sequence[np.ndarray], subjects: np.ndarray) -> np.ndarray:
    """Each column's mean in every resample of whole subjects, whose readings are not independent. A row per column."""
    names, unit = np.unique(subjects, return_inverse=True)
    if len(names) < 2:
        return np.full((len(columns), 1), np.nan)
    random, n_units = np.random.default_rng(0), min(len(names), MOST_UNITS)
    if len(names) > MOST_UNITS:
        unit = random.permutation(len(names))[unit] % MOST_UNITS
    drawn = random.integers(n_units, size=(RESAMPLES, n_units)) + n_units * np.arange(RESAMPLES)[:, None]
    times_drawn = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)
    sums = np.array([np.bincount(unit, column) for column in columns])
    return sums @ times_drawn.T / (times_drawn @ np.bincount(unit))


def middle_95(resampled: np.ndarray) -> Interval:
    known = resampled[np.isfinite(resampled)]
    low, high = np.percentile(known, [2.5, 97.5]) if len(known) else (np.nan, np.nan)
    return float(low), float(high)


def mean_interval(values: np.ndarray, subjects: np.ndarray) -> Interval:
    """The 95 % interval of a mean over readings."""
    return middle_95(resampled_means([values], subjects)[0])


def error_intervals(
    reference: np.ndarray,
    estimate: np.ndarray,
    baseline: np.ndarray,
    subjects: np.ndarray,
    start: np.ndarray | float = 0.0,
) -> dict[str, Interval]:
    """95 % intervals of the pooled figures, under their names in `Errors`. The weights of R² are held fixed."""
    error, weight = estimate - reference, bin_weights(reference - start, PRESSURE_BINS)
    x, y = (values - start - np.mean(values - start) for values in (reference, estimate))
    relative = np.abs(error) / np.where(reference > 0, reference, np.nan)
    plain = [error, np.abs(error), error**2, relative, np.abs(baseline - reference), x, y, x * x, y * y, x * y]
    means = resampled_means([*plain, weight, weight * x, weight * x * x, weight * error**2], subjects)
    bias, mae, square, mape, baseline_mae, mx, my, mxx, myy, mxy, w, wx, wxx, w_square = means
    with np.errstate(all="ignore"):  # a resample may hold one pressure only
        figures = {
            "mae_mmhg": mae,
            "rmse_mmhg": np.sqrt(square),
            "bias_mmhg": bias,
            "sd_mmhg": np.sqrt((square - bias**2) * len(error) / max(1, len(error) - 1)),
            "mape_pct": 100 * mape,
            "r": np.clip((mxy - mx * my) / np.sqrt((mxx - mx**2) * (myy - my**2)), -1, 1),
            "weighted_r2": 1 - w_square / (wxx - wx**2 / w),
            "relative_mae_pct": 100 * mae / baseline_mae,
        }
    return {name: middle_95(values) for name, values in figures.items()}


def gain_over(
    baseline: np.ndarray, reference: np.ndarray, estimate: np.ndarray, subjects: np.ndarray, shared_training: bool
) -> Gain:
    from scipy.special import stdtrit

    gains = np.abs(baseline - reference) - np.abs(estimate - reference)
    gain, (low, high), n = float(gains.mean()), mean_interval(gains, subjects), max(2, len(np.unique(subjects)))
    few_subjects = np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975) / Z_95  # Student's t in place of the normal
    widening = float(np.sqrt(SHARED_TRAINING_VARIANCE if shared_training else 1) * few_subjects)
    return Gain(gain, (gain - widening * (gain - low), gain + widening * (high - gain)))
