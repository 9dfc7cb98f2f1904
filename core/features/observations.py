"""The rows of a table as measured, for describing a cohort: none augmented, no value filled or calibrated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.features.catalogue import CATALOGUE
from core.features.table import AUGMENTED, BASELINES, IDENTIFIERS, TARGETS, WINDOW_COLUMNS, FeatureTable
from core.record import Mask

WAVEFORM_SAMPLE = re.compile(r"^shape_|_sample_\d+$")


@dataclass(frozen=True, eq=False)
class Observations:
    """The three tables have the same rows."""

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
        values = pd.concat([table.rows[list(TARGETS)], features], axis=1)
        return cls(places, values, table.pulses.reindex(values.index)).where(table.roles() != AUGMENTED)

    @property
    def features(self) -> list[str]:
        return [name for name in self.values if name not in TARGETS]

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
