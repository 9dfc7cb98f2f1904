"""The rows of a table as measured, and ways to divide its subjects: nothing is augmented, filled or calibrated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.features.catalogue import CATALOGUE
from core.features.table.feature_table import AUGMENTED, BASELINES, IDENTIFIERS, WINDOW_COLUMNS, FeatureTable
from core.pressures import PRESSURE_COLUMNS
from core.record import Mask

WAVEFORM_SAMPLE = re.compile(r"^shape_|_sample_\d+$")


@dataclass(frozen=True, eq=False)
class Observations:
    """A cohort's observations, as three tables with the same rows."""

    places: pd.DataFrame
    """The identifiers, and the window of signal."""
    values: pd.DataFrame
    """The pressures and the features."""
    pulses: pd.DataFrame
    """As in `FeatureTable`."""

    @classmethod
    def of(cls, table: FeatureTable) -> "Observations":
        names = [name for name in table.features if name not in BASELINES]
        features = (table.rows if table.uncalibrated.empty else table.uncalibrated)[names]
        if "n_filled" in table.marks:
            features = features.mask(table.reasons.notna().reindex(features.index, columns=names, fill_value=False))
        places = pd.concat([table.rows[list(IDENTIFIERS)], table.windows.reindex(columns=WINDOW_COLUMNS)], axis=1)
        values = pd.concat([table.rows[list(PRESSURE_COLUMNS)], features], axis=1)
        return cls(places, values, table.pulses.reindex(values.index)).where(table.roles() != AUGMENTED)

    @property
    def features(self) -> list[str]:
        return [name for name in self.values if name not in PRESSURE_COLUMNS]

    @property
    def n_subjects(self) -> int:
        return self.places["subject"].nunique()

    @property
    def repeated(self) -> bool:
        return self.n_subjects < len(self.places)

    def where(self, chosen: Mask) -> "Observations":
        return Observations(self.places[chosen], self.values[chosen], self.pulses[chosen])

    def of_subjects(self, subjects: Sequence[str]) -> "Observations":
        return self.where(np.asarray(self.places["subject"].isin(subjects)))

    def by_subject(self, values: pd.DataFrame) -> pd.DataFrame:
        """Each subject's means. Rows of one person are not independent, and a test that counts them overstates."""
        return values.groupby(self.places["subject"], sort=False).mean()


def features_of_family(names: Sequence[str], family: str = "") -> list[str]:
    """With no family named, all but the samples of waveforms, which would crowd out the rest."""
    if family:
        return [name for name in names if name in CATALOGUE and CATALOGUE[name].family == family]
    return [name for name in names if not WAVEFORM_SAMPLE.search(name)] or list(names)


PRESSURE_CLASS = "pressure-class"
CLASSES = {"Stage 2": (140, 90), "Stage 1": (130, 80), "Elevated": (120, np.inf), "Normal": (0, 0)}
"""The least systolic or diastolic pressure of each, in mmHg (Whelton et al., Hypertension 71:e13, 2018)."""
CLASS_NAMES = tuple(reversed(CLASSES))
MOST_GROUPS = 8
BLANK = "(blank)"
COUNTER_GAPS = 0.2
"""The share of its numbers that a row counter may skip, for subjects who gave no row."""


def groupings(seen: Observations, subjects: pd.DataFrame) -> dict[str, pd.Series]:
    """By name, each division that gives two or more groups: an ordered categorical by subject.

    A number with many values is cut at its median. Subjects with no value are the last group: a blank may mean no.
    """
    found = {str(name): _divided(column.dropna()) for name, column in subjects.items() if not counts_rows(column)}
    found[PRESSURE_CLASS] = pressure_classes(seen)
    everyone = dict.fromkeys(found, subjects.index) | {PRESSURE_CLASS: pd.Index(seen.places["subject"].unique())}
    found = {
        name: _with_blanks(groups, everyone[name]) for name, groups in found.items() if groups.nunique() <= MOST_GROUPS
    }
    return {name: groups for name, groups in found.items() if groups.nunique() >= 2}


def _with_blanks(groups: pd.Series, everyone: pd.Index) -> pd.Series:
    groups = groups.reindex(everyone)
    return groups.cat.set_categories([*groups.cat.categories, BLANK]).fillna(BLANK) if groups.isna().any() else groups


def counts_rows(column: pd.Series) -> bool:
    """Whether a column is a spreadsheet's running number, which says nothing about a person."""
    numbers = pd.to_numeric(column, errors="coerce")
    if column.name in CATALOGUE or len(numbers) <= MOST_GROUPS or not numbers.is_unique or (numbers % 1 != 0).any():
        return False
    return bool(len(numbers) > (1 - COUNTER_GAPS) * (numbers.max() - numbers.min()))


def pressure_class(sbp_mmhg: np.ndarray, dbp_mmhg: np.ndarray) -> np.ndarray:
    """The place in `CLASS_NAMES`, by whichever pressure is known and higher; -1 with neither."""
    reached = [(sbp_mmhg >= sbp) | (dbp_mmhg >= dbp) for sbp, dbp in CLASSES.values()]
    return np.select(reached, [CLASS_NAMES.index(name) for name in CLASSES], -1)


def pressure_classes(seen: Observations) -> pd.Series:
    """The ACC/AHA class of each subject's mean pressures."""
    means = seen.by_subject(seen.values[["sbp_mmhg", "dbp_mmhg"]]).dropna()
    classes = pd.Categorical.from_codes(pressure_class(*means.to_numpy(float).T), pd.Index(CLASS_NAMES))
    return pd.Series(classes, means.index)


def _divided(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    if column.nunique() <= MOST_GROUPS or numbers.isna().any():
        return column.map(lambda value: f"{value:g}" if isinstance(value, float) else str(value)).astype("category")
    middle = numbers.median()
    return pd.cut(numbers, [-np.inf, middle, np.inf], labels=[f"Up to {middle:g}", f"Over {middle:g}"])
