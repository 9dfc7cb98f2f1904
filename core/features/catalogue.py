"""Every feature, by family. Pickers, hover texts and the reference are made from this."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from core.beats import POINTS
from core.features.families.finnegan_pulse import PRESSURE_INDEX
from core.features.family import Family, Feature, PulseFamily, SubjectFamily, WindowFamily
from core.parameters import discover
from core.record import Kind
from core.wording import all_of

_FINNEGAN_PPG = ("finnegan_pulse", "finnegan_gaussians", "finnegan_samples")
_ECG = ("ecg_complexity", "heart_rate")
_CISNAL = tuple(f"cisnal_{name}" for name in ("points", "widths", "temporal", "spectral", "segment", "statistics"))
_AGE_AND_SEX = ("age_years", "sex_male")
COLUMN_ORDER = (
    *("shape", "morphology", *_FINNEGAN_PPG, "weber_boisvert", *_CISNAL),
    *("kasbekar", "timing", *_ECG, "demographics"),
)
"""Exported tables have their families in this order. Any other family follows, by the name of its file."""


def _discovered_families() -> dict[str, Family]:
    found: dict[str, Family] = {}
    for module in discover("core.features.families"):
        for family in vars(module).values():
            if isinstance(family, Family) and found.setdefault(family.name, family) is not family:
                raise TypeError(f"{module.__name__} defines a second family named {family.name!r}")
    return {name: found[name] for name in COLUMN_ORDER} | found


FAMILIES = _discovered_families()
CATALOGUE: dict[str, Feature] = {feature.name: feature for family in FAMILIES.values() for feature in family.features}


def needed_points(name: str) -> list[str]:
    """The points of a pulse that a feature rests on. Every pulse has a peak, so that is not among them."""
    feature = CATALOGUE[name]
    needed = {*FAMILIES[feature.family].needs, *(point for mark in feature.sketch for point in mark.points)}
    return [point for point in POINTS["ppg"] if point in needed - {"peak"}]


def needed_signals(name: str) -> tuple[Kind, ...]:
    feature = CATALOGUE[name]
    return feature.signals or getattr(FAMILIES[feature.family], "signals", ())


def missing_reason(name: str) -> str:
    """A sentence on all that can make a feature missing from a row. `one_pulse` says which applies to one beat."""
    if name not in CATALOGUE:
        return "Missing if the table does not give it."
    feature = CATALOGUE[name]
    family, causes = FAMILIES[feature.family], []
    if isinstance(family, PulseFamily | WindowFamily):
        causes.append(f"too few {family.table.upper()} beats are good")
        if len(family.signals) > 1:
            causes.append("a signal that it needs is absent or poor")
    if points := [POINTS["ppg"][point].lower() for point in needed_points(name)]:
        causes.append(f"no good pulse has its {all_of(points)}")
    return f"Missing if {', or if '.join(filter(None, [*causes, family.undefined_when, feature.undefined_when]))}."


def hybrid_change(name: str) -> Literal["relative", "difference", "none"]:
    """What hybrid calibration makes of a feature. It is declared, so no held-out subject has a say in it."""
    feature = CATALOGUE[name]
    if isinstance(FAMILIES[feature.family], SubjectFamily):
        return "none"
    return "difference" if feature.signed else "relative"


def with_heights(features: pd.DataFrame, height_cm: ArrayLike) -> pd.DataFrame:
    """Finish the features that need each row's body height, which a record does not know."""
    name, height = PRESSURE_INDEX, pd.to_numeric(np.asarray(height_cm), errors="coerce")
    if name not in features:
        return features
    return pd.DataFrame({**features, name: features[name] * np.where(height > 0, height, np.nan)})


FEATURE_SETS: dict[str, tuple[str, ...]] = {
    "finnegan-ppg": (*_FINNEGAN_PPG, "demographics"),
    "finnegan-ecg": ("ecg_complexity", "demographics"),
    "finnegan-ppg-ecg": (*_FINNEGAN_PPG, "ecg_complexity", "demographics"),
    "ecg-with-heart-rate": (*_ECG, "demographics"),
    "ppg-ecg-with-heart-rate": (*_FINNEGAN_PPG, *_ECG, "demographics"),
    "pat": ("pat_ms", "demographics"),
    "kasbekar-combined": ("kasbekar", "pat_peak_ms", *_AGE_AND_SEX),
    "kasbekar-pat": ("pat_peak_ms", "k23_pulse_rate_bpm", *_AGE_AND_SEX),
    "kasbekar-morphology": ("kasbekar", *_AGE_AND_SEX),
    "kasbekar-healthy": ("ptt_ms", "k23_pulse_rate_bpm", "weight_kg", *_AGE_AND_SEX),
    "weber-boisvert": ("weber_boisvert",),
    "cisnal": _CISNAL,
    "all": tuple(name for name in FAMILIES if name != "measures"),  # saved recipes name this set
}
