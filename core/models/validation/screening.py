"""Columns that no model can use, and columns that look too good to be honest."""

import hashlib
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from core.io.study_tables.headings import heading

SUSPICIOUS_CORRELATION = 0.99
"""No published pulse feature comes near this; the pressure under another name does."""
MIN_ROWS_FOR_SUSPICION = 10
TELLING_VALUES = 5
"""Rows that agree in this many fractional features came from the same samples, not from chance."""
_PRESSURE = re.compile(r"hypertens|(^|[^a-z])([sdm]?bp|map|pulse.pressure|blood.pressure)($|[^a-z])|^pp_mmhg$", re.I)
_CALIBRATION = re.compile(r"baseline|calibrat|resting", re.IGNORECASE)


def unusable_columns(rows: pd.DataFrame, features: Sequence[str]) -> dict[str, str]:
    """Each feature to leave out, with the reason. No pressure is looked at, so this cannot leak."""
    reasons: dict[str, str] = {}
    first_with: dict[bytes, str] = {}
    for name in features:
        values = rows[name].to_numpy(float)
        known = values[~np.isnan(values)]
        digest = hashlib.blake2b(np.where(np.isnan(values), np.inf, values + 0.0).tobytes()).digest()
        if not len(known):
            reasons[name] = "has no value"
        elif known.min() == known.max():
            reasons[name] = "is constant"
        elif first_with.setdefault(digest, name) != name:
            reasons[name] = f"duplicates {first_with[digest]}"
    return reasons


def suspicions(rows: pd.DataFrame, features: Sequence[str], target: str) -> list[str]:
    """Warnings only: a made-up table may well have a perfect feature."""
    found = []
    pressure = rows[target].to_numpy(float)
    for name in (name for name in features if not _CALIBRATION.search(name)):
        values = rows[name].to_numpy(float)
        both = ~np.isnan(values) & ~np.isnan(pressure)
        if both.sum() >= MIN_ROWS_FOR_SUSPICION and _gives_away(values[both], pressure[both]):
            found.append(
                f"{name} follows {target} almost perfectly. If it was derived from the pressure, the result is "
                "flattered: exclude it."
            )
    return found


def names_a_pressure(name: str) -> bool:
    """Whether a column's name says that it holds a pressure. The pressure at calibration is a fair feature."""
    named = _PRESSURE.search(name) or (heading(name).unit == "mmhg" and heading(name).role in ("sbp", "dbp", "map"))
    return bool(named) and not _CALIBRATION.search(name)


def telling_rows(features: pd.DataFrame) -> pd.Series:
    """A digest of each row that is too detailed to equal another by chance. Demographics do not count."""
    signal = features[[name for name in features if not heading(name).role]].astype(float)
    fractional = (signal % 1 > 0) & (signal.nunique() > 1)
    telling = signal[fractional.sum(axis=1) >= TELLING_VALUES]
    return pd.util.hash_pandas_object(telling, index=False) if len(telling) else pd.Series(dtype="uint64")


def _gives_away(values: np.ndarray, pressure: np.ndarray) -> bool:
    """A straight-line copy, or classes that are bands of the pressure."""
    if np.ptp(values) == 0 or np.ptp(pressure) == 0:
        return False
    steps = np.diff(values[np.lexsort((values, pressure))])
    outside_commonest = len(values) - np.unique(values, return_counts=True)[1].max()
    in_bands = ((steps >= 0).all() or (steps <= 0).all()) and outside_commonest >= MIN_ROWS_FOR_SUSPICION
    return bool(in_bands or abs(np.corrcoef(values, pressure)[0, 1]) > SUSPICIOUS_CORRELATION)
