"""The feature table: a row per reference pressure, and the way back from each row to its beats."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from core.pressures import PRESSURE_COLUMNS
from core.record import Mask, Samples

IDENTIFIERS = ("subject", "record", "time_s")
BASELINES = tuple(f"baseline_{target}" for target in PRESSURE_COLUMNS)
SMOOTHED = tuple(f"smoothed_{target}" for target in PRESSURE_COLUMNS)
MARK_COLUMNS = ("role", "occurrence", "n_filled", *SMOOTHED)
"""They say how a row may be used, and are never features."""
NUMERIC_LABEL = "label_"
"""Before the name of a label that could pass for a feature."""
WINDOW_COLUMNS = ("record_id", "start_s", "end_s", "n_beats")
OMISSION_COLUMNS = ("subject", "record", "record_id", "time_s", "reason")
LOSS_COLUMNS = ("what", "rule", "record", "record_id", "count", "start_s", "end_s")

SCORED, CALIBRATION, AUGMENTED = "scored", "calibration", "augmented"


@dataclass(frozen=True, eq=False)
class FeatureTable:
    rows: pd.DataFrame
    """The identifiers, the targets and the features. `time_s` is NaN where a reading has no time.

    A target is the reading itself, in mmHg. Only an augmented row, which has no reading, holds the smoothed curve.
    """
    features: tuple[str, ...]
    """These columns are floats: NaN where missing, and never infinite."""
    windows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=WINDOW_COLUMNS))
    """Row for row, where the beats are and how many were good. Of pooled records it names the one with the most."""
    subjects: pd.DataFrame = field(default_factory=pd.DataFrame)
    """All that is known of each subject, by name, whether a feature or not."""
    groups: dict[str, str] = field(default_factory=dict)
    """Subjects who share samples, each with the name of the first of them. They must stay in one fold."""
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    omissions: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=OMISSION_COLUMNS))
    """The records, readings and windows that gave no row, and why."""
    marks: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Row for row, those of `MARK_COLUMNS` and `BASELINES` that the settings call for.

    `occurrence` counts the row's phase within its record. `clock_s` is its local time in seconds since 1970.
    """
    relative: tuple[str, ...] = ()
    """After hybrid calibration, the features that are relative changes. Other signal features are differences."""
    uncalibrated: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Row for row, the features as they were before hybrid calibration. Otherwise empty."""
    reasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Row for row, why a value was not measured, whether or not it was filled later. Complete features are absent."""
    losses: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=LOSS_COLUMNS))
    """For each record and rule, how many records, beats or readings it removed, and where the first one is."""
    totals: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each `what` of the losses, how many there were and how many are left."""
    pulses: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Row for row, `rate_bpm` and then the mean pulse from onset to end at unit height. Empty without a PPG feature."""
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Row for row, as text: the `phase`, and what else is said of a reading, such as clinic or ambulatory."""
    screened: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Row for row, the features of pulses without those beyond `drop_pulses_beyond_sd`; all NaN where none is left.

    The limits come from the whole cohort, so only the test as published may use these.
    """

    def group_labels(self) -> pd.Series:
        """The group of each row, which folds keep together: its subject, unless subjects were grouped."""
        return self.rows["subject"].map(lambda subject: self.groups.get(subject, subject))

    def roles(self) -> np.ndarray:
        """The role of each row. One that calibrates is never scored, and an augmented one is for training only."""
        return self.marks["role"].to_numpy(str) if "role" in self.marks else np.full(len(self.rows), SCORED)

    def scored(self) -> Mask:
        return self.roles() == SCORED

    def baseline(self, target: str) -> Samples:
        """For each row, its subject's pressure at calibration. NaN without calibration."""
        name = f"baseline_{target}"
        return self.marks[name].to_numpy(float) if name in self.marks else np.full(len(self.rows), np.nan)

    def reading_ids(self) -> np.ndarray:
        """Equal for rows that stand for one reading, as a reading with no time does for each of its records.

        A file does not say so. There it shows as a subject whose records all have the same pressures, and no time.
        """
        if "reading" in self.windows:
            return self.windows["reading"].to_numpy()
        rows = self.rows.reindex(columns=[*IDENTIFIERS, *PRESSURE_COLUMNS]).reset_index(drop=True)
        own = rows.assign(row=rows.index).groupby("subject")
        distinct, size = own.transform("nunique"), own["row"].transform("size")
        shared = (
            (distinct["time_s"] == 0)
            & (distinct["record"] == size)
            & (distinct[list(PRESSURE_COLUMNS)] <= 1).all(axis=1)
        )
        return np.where(shared, own["row"].transform("first"), rows.index)

    def exported(self) -> pd.DataFrame:
        """The table as a file holds it."""
        marks = {name: self.marks[name].to_numpy() for name in MARK_COLUMNS if name in self.marks}
        labels = {name: texts.to_numpy() for name, texts in self.labels.items() if name not in self.rows}
        if "occurrence" in marks:
            marks["occurrence"] = pd.array(marks["occurrence"], "Int64")
        columns = labels | marks | ({"simulated": 1} if self.simulated else {})
        return pd.concat([self.rows, pd.DataFrame(columns, index=self.rows.index)], axis=1)
