"""Whether estimates follow changes of pressure: pooled, within each person, and as the calibration ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.models.results.metrics import Interval, correlation, middle_95, resampled_means
from core.models.results.run import Result

FEWEST_READINGS = 3
FLAT_SHARE = 0.25
"""An estimate whose SD is less than this share of the reference's barely varies."""
MOVING_SD_MMHG = 5
"""A reference that varies less may do so by its own error alone."""
STILL_MMHG = 1e-6
TIME_BINS = 8
INTERVALS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 240, 480, 1440, 10_080, 43_200)


@dataclass(frozen=True)
class Following:
    """How one column of estimates follows the reference. Changes are since calibration; NaN where there are none."""

    r_of_changes: float
    slope: float
    """Of the estimate's change on the reference's: 1 follows in full, and 0 not at all."""
    median_r_within: float
    median_slope_within: float
    concordance_pct: float
    concordance_interval_pct: Interval
    n_outside_zone: int
    zone_mmhg: float


def following(result: Result, column: str = "estimate", zone_mmhg: float | None = None) -> Following:
    """Concordance is the share of changes with the same sign, leaving out those where both lie within the zone."""
    zone_mmhg = result.validation.zone_mmhg if zone_mmhg is None else zone_mmhg
    x, y = (result.changes[name].to_numpy(float) for name in ("reference", column))
    y = np.where(np.abs(y) < STILL_MMHG, 0, y)
    outside, within = np.maximum(np.abs(x), np.abs(y)) > zone_mmhg, within_subjects(result, column)
    agrees, groups = 100.0 * (x * y > 0)[outside], pd.factorize(result.predictions["group"], sort=True)[0][outside]
    return Following(
        r_of_changes=correlation(x, y),
        slope=float((x - x.mean()) @ y / (len(x) * x.var())) if np.ptp(x) > STILL_MMHG else np.nan,
        median_r_within=_median(within["r"]),
        median_slope_within=_median(within["slope"]),
        concordance_pct=float(agrees.mean()) if len(agrees) else np.nan,
        concordance_interval_pct=middle_95(resampled_means([agrees], groups)[0]),
        n_outside_zone=len(agrees),
        zone_mmhg=zone_mmhg,
    )


def within_subjects(result: Result, column: str = "estimate") -> pd.DataFrame:
    """A row per subject: `r`, `slope`, and whether the estimate is `flat` although the reference moves.

    Each stretch between two calibrations is taken from its own mean, so that no step of the cuff's counts.
    """
    readings, pair = result.predictions, result.changes[["reference", column]]
    stretches = [readings["subject"], readings.get("calibration_number", readings["subject"])]
    x, y = (pair - pair.groupby(stretches).transform("mean")).to_numpy(float).T
    products = pd.DataFrame({"xx": x * x, "yy": y * y, "xy": x * y}, readings.index).groupby(readings["subject"])
    means = products.mean()[products.size() >= FEWEST_READINGS].reindex(products.size().index)
    reference_sd, estimate_sd = np.sqrt(means["xx"]), np.sqrt(means["yy"])
    moves = reference_sd > STILL_MMHG
    return pd.DataFrame(
        {
            "r": (means["xy"] / (reference_sd * estimate_sd)).where(moves & (estimate_sd > STILL_MMHG)),
            "slope": (means["xy"] / means["xx"]).where(moves),
            "flat": (reference_sd >= MOVING_SD_MMHG) & (estimate_sd < FLAT_SHARE * reference_sd),
        }
    )


def errors_over_time(result: Result) -> pd.DataFrame:
    """Mean absolute errors in bins of about equally many readings, indexed by their mean time since calibration."""
    minutes = result.predictions.get("since_calibration_min")
    if minutes is None or minutes.nunique() < 2:
        return pd.DataFrame()
    bins = minutes if minutes.nunique() <= TIME_BINS else pd.qcut(minutes, TIME_BINS, labels=False, duplicates="drop")
    misses = _errors(result).abs().assign(minutes=minutes).groupby(bins.to_numpy())
    return misses.mean().assign(n_readings=misses.size()).set_index("minutes")


def errors_by_interval(result: Result) -> pd.DataFrame:
    """Mean absolute errors if a reading calibrated again every so many minutes, indexed by those. Infinity is the run.

    Nothing is fitted again: such a reading is not scored, and its error is taken off the estimates that follow it.
    """
    readings = result.predictions
    if "since_calibration_min" not in readings or readings["since_calibration_min"].isna().any():
        return pd.DataFrame()
    readings = readings.sort_values(["subject", "order"], kind="stable")
    errors = _errors(result).loc[readings.index]
    stretch = readings.groupby(["subject", "calibration_number"], sort=False).ngroup().to_numpy()
    minutes = readings["since_calibration_min"].to_numpy(float)
    rows = {}
    for interval_min in (each for each in INTERVALS_MIN if each < minutes.max()):
        again = _calibrates_again(minutes, stretch, interval_min)
        if again.mean() <= 0.5:  # else the readings lie further apart than the interval
            offsets = errors[again].reindex(errors.index).groupby(stretch).ffill().fillna(0)
            rows[float(interval_min)] = (errors - offsets)[~again]
    rows[np.inf] = errors
    return pd.DataFrame({key: {**left.abs().mean(), "n_readings": len(left)} for key, left in rows.items()}).T


def _calibrates_again(minutes: np.ndarray, stretch: np.ndarray, interval_min: float) -> np.ndarray:
    again, due_min, current = np.zeros(len(minutes), bool), 0.0, -1
    for row, (now_min, number) in enumerate(zip(minutes.tolist(), stretch.tolist(), strict=True)):
        if number != current:
            current, due_min = number, interval_min
        if now_min >= due_min - 1e-6:
            again[row], due_min = True, now_min + interval_min
    return again


def _errors(result: Result) -> pd.DataFrame:
    return result.predictions[list(result.contenders)].sub(result.predictions["reference"], axis=0)


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.notna().any() else np.nan
