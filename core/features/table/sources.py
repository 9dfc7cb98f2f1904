"""A record, its readings and its subject, as the table needs to know them."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE, FAMILIES
from core.features.family import SubjectFamily
from core.features.settings import FeatureSettings
from core.features.table.feature_table import BASELINES, IDENTIFIERS
from core.features.table.windows import WindowPlan
from core.phases import Phase
from core.pressures import PRESSURE_COLUMNS


class Reading(NamedTuple):
    id: int
    time_s: float
    """NaN if it stands for all of the signal."""
    pressures: tuple[float, ...]
    """In the order of `PRESSURE_COLUMNS`."""
    labels: tuple[tuple[str, str], ...] = ()
    """The further columns of its table, each with its text."""


@dataclass(frozen=True)
class Source:
    id: str
    name: str
    subject: str
    duration_s: float
    readings: tuple[Reading, ...]
    digests: Mapping[str, str]
    """Of the samples of each kind's primary channel."""
    phases: tuple[Phase, ...] = ()
    clock_s: float = np.nan
    """Its start, as local time in seconds since 1970."""
    beat_columns: tuple[str, ...] = ()
    """The further columns, if it came as a table of beats."""
    has_waveform: bool = True

    def plan(self, settings: FeatureSettings) -> WindowPlan:
        if settings.reference == "arterial" or (settings.reference == "auto" and not self.readings):
            return WindowPlan(self.duration_s, arterial="abp" in self.digests, n_windows=settings.arterial_windows)
        times = [reading.time_s for reading in self.readings]
        timed = tuple(sorted({time_s for time_s in times if not np.isnan(time_s)}))
        every_s = settings.augment_every_s if settings.augment else 0.0
        clear_s = settings.window_s / 2 if settings.augment and settings.augment_apart else 0.0
        whole = bool(np.isnan(times).any())
        return WindowPlan(self.duration_s, timed, whole=whole, augment_every_s=every_s, clear_s=clear_s)


MOST_CATEGORIES = 20
PRESSURE_WORDS = re.compile(r"hyp(er|o)tens|pressure|[a-z]+stolic|mmhg|(?<![a-z])([sd]?bp|map|htn)(?![a-z])", re.I)


def chosen_beat_columns(names: Iterable[str], settings: FeatureSettings) -> list[str]:
    """The further columns of tables of beats that are features. Times go with the timing family.

    Any other must be picked, since it may have been computed from the pressure, as a resistance is.
    """
    has_timing = any(family.name == "timing" for family in settings.signal_families())
    wanted = (name for name in names if name in settings.include or (has_timing and name.endswith("_ms")))
    return [name for name in dict.fromkeys(wanted) if name not in (*CATALOGUE, *settings.exclude)]


def subject_features(
    subjects: pd.DataFrame, settings: FeatureSettings, beat_columns: Collection[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """The chosen features of each subject, and warnings. A column of the user's own is a feature only if picked."""
    columns: dict = {}
    for family in FAMILIES.values():
        if isinstance(family, SubjectFamily):
            columns |= family.measure(subjects)
    columns = {name: columns[name] for name in settings.catalogue_names() if name in columns}
    for name in (*settings.include, *settings.exclude):
        if name not in beat_columns:
            _check_name(name, subjects)
    picked = [
        name
        for name in dict.fromkeys(settings.include)
        if name in subjects and name not in (*CATALOGUE, *settings.exclude, *beat_columns)
    ]
    for name in picked:
        columns |= _as_numbers(subjects[name])
    warnings = [_own_column_warning(name) for name in picked]
    return pd.DataFrame(columns, index=subjects.index, dtype=float).replace([np.inf, -np.inf], np.nan), warnings


def _own_column_warning(name: str) -> str:
    if PRESSURE_WORDS.search(name):
        return (
            f"By its name, {name} is derived from blood pressure. It gives the answer away, so the model will look "
            "better than it is. Take it off the list, unless it was known before the readings were taken."
        )
    return (
        f"{name} comes from the table of subjects. If it was derived from blood pressure, as a diagnosis of "
        "hypertension is, the model will look better than it is."
    )


def _check_name(name: str, subjects: pd.DataFrame) -> None:
    if name in (*PRESSURE_COLUMNS, *IDENTIFIERS):
        raise InputError(f"{name} is a target or an identifier, so it is never a feature. Take it off the list.")
    if name not in CATALOGUE and name not in subjects and name not in BASELINES:
        close = difflib.get_close_matches(name, [*CATALOGUE, *subjects], n=3)
        advice = f"Did you mean {' or '.join(close)}?" if close else "The feature reference in the docs lists them."
        raise InputError(f"There is no feature or column of the table of subjects named {name}. {advice}")


def _as_numbers(column: pd.Series) -> dict[str, pd.Series]:
    """Numbers as they are; text as a 0/1 column for each value, where an empty cell is none of them."""
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.count() == column.count():
        return {str(column.name): numbers}
    values = sorted(set(map(str, column.dropna())))
    if len(values) > MOST_CATEGORIES:
        raise InputError(
            f"{column.name} holds {len(values)} different texts, too many to be a feature. Take it off the list, or "
            f"group them into at most {MOST_CATEGORIES}."
        )
    return {f"{column.name}={value}": column.map(str) == value for value in values}


def reading_labels(texts: pd.DataFrame, subjects: pd.Series) -> pd.DataFrame:
    """Of a file's columns of text, those with few values that vary within a subject, such as clinic or ambulatory."""
    few = texts.loc[:, texts.nunique() <= MOST_CATEGORIES].astype("str")
    return few.loc[:, few.groupby(subjects).nunique().max() > 1]


def as_columns(features: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The features as another table had them. A category that nobody here is in is 0; anything else is missing."""
    known = {name.partition("=")[0] for name in features.columns if "=" in name}
    empty = {name: 0.0 for name in columns if name not in features and "=" in name and name.partition("=")[0] in known}
    return features.assign(**empty).reindex(columns=columns).astype(float)


def shared_sample_groups(owners: Iterable[tuple[str, str]]) -> dict[str, str]:
    """From pairs of a subject and a digest of samples: who is linked to another, and the first name of their group."""
    first_owner: dict[str, str] = {}
    groups: dict[str, set[str]] = {}
    for subject, digest in owners:
        other = first_owner.setdefault(digest, subject)
        if other != subject:
            joined = groups.get(subject, {subject}) | groups.get(other, {other})
            groups |= dict.fromkeys(joined, joined)
    return {subject: min(group) for subject, group in sorted(groups.items())}
