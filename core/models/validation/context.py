"""All that is known of a reading without a sensor. The rival gets it, and so may a model."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from core.features.catalogue import CATALOGUE, FAMILIES
from core.features.family import SubjectFamily
from core.features.settings import FeatureSettings
from core.features.table.calibration import RECALIBRATION
from core.features.table.feature_table import BASELINES, CALIBRATION, FeatureTable
from core.features.table.sources import MOST_CATEGORIES, subject_features
from core.io.study_tables.headings import heading
from core.models.own_slopes import OwnReadings
from core.models.validation.readings import LABEL, PHASE, calibration_of, label_names
from core.models.validation.screening import names_a_pressure
from core.pressures import PRESSURES, pressure_column

TIMES = {
    "since_calibration_min": "time since calibration",
    "elapsed_min": "time since the start",
    "reading_number": "the order of the readings",
    "hour": "time of day",
}
LATEST, USUAL = "latest_calibration_{}_mmhg", "usual_calibration_{}_mmhg"
"""The last calibration reading, and the mean of all so far, each less the pressure that the row is measured from."""
CALIBRATIONS = (*BASELINES, *(name.format(target) for name in (LATEST, USUAL) for target in PRESSURES))
TITLES = {name: words.capitalize() for name, words in TIMES.items()} | {
    name.format(target): title.format(target.upper())
    for target in PRESSURES
    for name, title in (
        ("baseline_{}_mmhg", "{} at calibration"),
        (LATEST, "{} of the last calibration reading"),
        (USUAL, "Mean {} of all calibration readings"),
    )
}
MOST_PHASES = 100
MOST_LEVELS, ROWS_PER_LEVEL = 6, 5
"""A column with so few values, each so common, is a code or a dose, and no measurement."""
_ROLES = ("age", "sex", "height", "weight", "time", "date")
_NO_SIGNAL = re.compile(
    r"(bmi|dose|infusion|posture|visit|session|hour|day|night|elapsed|time.since|minutes?.since|since)"
    r"([^a-z].*)?|(baseline|calibration|resting|cal)[^a-z]([sdm]?bp|map)([^a-z].*)?"
    r"|([sdm]?bp|map)[^a-z](baseline|calibration|resting|cal)([^a-z].*)?",
    re.IGNORECASE,
)


def demographics_of(table: FeatureTable) -> pd.DataFrame:
    """Age, sex and body size, whether or not the recipe makes them features."""
    rows = table.rows.reset_index(drop=True)
    subjects = table.subjects.reindex(index=rows["subject"], columns=["age_years", "sex", "height_cm", "weight_kg"])
    known, _ = subject_features(subjects.reset_index(drop=True), FeatureSettings(families=("demographics",)))
    return known.assign(**{name: rows[name] for name in known if name in table.features})


def context_of(readings: pd.DataFrame, demographics: pd.DataFrame, targets: Sequence[str]) -> pd.DataFrame:
    """A row per reading: demographics, calibration pressures, times, and a 0/1 column for each phase and label."""
    columns = dict(demographics.items()) | {name: readings[name] for name in (*BASELINES, *TIMES) if name in readings}
    for target in targets:
        columns |= _earlier_calibrations(readings, target)
    for name in label_names(readings):
        label = readings[LABEL + name]
        if label.nunique() <= (MOST_PHASES if name == PHASE else MOST_CATEGORIES) and not names_a_pressure(name):
            columns |= {f"{name}={value}": label.isin([value]) for value in sorted(label.dropna().unique())}
    return pd.DataFrame(columns, index=readings.index).astype(float)


def with_context(rows: pd.DataFrame, context: pd.DataFrame) -> pd.DataFrame:
    """A table's own column stands for the context's of the same name."""
    return rows.join(context.drop(columns=list(rows), errors="ignore"))


def is_made_by_context(name: str, readings: pd.DataFrame) -> bool:
    """Whether `context_of` gives this column from the readings' times, labels or earlier calibrations."""
    is_label = any(name.startswith(f"{label}=") for label in label_names(readings))
    return is_label or name in TIMES or (name in CALIBRATIONS and name not in BASELINES)


def without_signal(features: pd.DataFrame, table: FeatureTable, named: Collection[str]) -> list[str]:
    """The features that no sensor gave. A file does not say so; there a column's name and its values decide."""

    def is_ours(name: str) -> bool:
        return name in CATALOGUE and not isinstance(FAMILIES[CATALOGUE[name].family], SubjectFamily)

    own = [name for name in features if not is_ours(name)]
    by_subject = features.groupby(table.rows["subject"].to_numpy())
    steady = (by_subject.max() == by_subject.min()).where(by_subject.count() > 0, True).all()
    has_courses = not steady.all()  # with one reading each, every column is steady

    def is_context(name: str) -> bool:
        if name in CATALOGUE or name in (*BASELINES, *named) or (len(table.windows) and name in table.subjects):
            return True
        if "=" in name or heading(name).role in _ROLES or _NO_SIGNAL.fullmatch(name) or (has_courses and steady[name]):
            return True
        return features[name].nunique() <= min(MOST_LEVELS, len(features) / ROWS_PER_LEVEL)

    return [name for name in own if is_context(name)]


def in_words(inputs: Collection[str]) -> list[str]:
    """What these columns of the context are called in a sentence, each kind once."""

    def kind(name: str) -> str:
        if name in CATALOGUE:
            return "demographics"
        return "calibration pressures" if name in CALIBRATIONS else TIMES.get(name, name.partition("=")[0])

    return list(dict.fromkeys(map(kind, inputs)))


def own_readings(readings: pd.DataFrame, features: pd.DataFrame, target: str, chosen: np.ndarray) -> OwnReadings:
    """The calibration readings of the subjects of the chosen rows. `features` must be changes since calibration."""
    column, subject = pressure_column(target), pd.factorize(readings["subject"])[0]
    change = readings[column].to_numpy(float) - calibration_of(readings, column)
    first, again = ((readings["role"] == role).to_numpy() for role in (CALIBRATION, RECALIBRATION))
    own = np.flatnonzero((first | again) & np.isfinite(change) & np.isin(subject, subject[chosen]))
    start = subject.astype(np.int64) * (len(readings) + 1)
    place = start + readings["order"].to_numpy()
    own = own[np.argsort(place[own], kind="stable")]
    known = np.searchsorted(place[own], np.column_stack([start[chosen], place[chosen]]))
    return OwnReadings(features.iloc[own].to_numpy(float), change[own], first[own], known)


def _earlier_calibrations(readings: pd.DataFrame, target: str) -> dict[str, pd.Series]:
    """Of the readings that calibrated before each row. Its own pressure is never among them."""
    column, own = pressure_column(target), readings.sort_values("order", kind="stable")
    start = pd.Series(calibration_of(readings, column), readings.index)
    given = own[column].where(own["role"].isin([CALIBRATION, RECALIBRATION])).groupby(own["subject"]).shift()
    so_far = given.groupby(own["subject"])
    usual = given.fillna(0).groupby(own["subject"]).cumsum() / given.notna().groupby(own["subject"]).cumsum()
    found = {LATEST.format(target): so_far.ffill(), USUAL.format(target): usual}
    later = readings["role"] != CALIBRATION
    return {name: (values - start).where(later).round(9) for name, values in found.items()}
