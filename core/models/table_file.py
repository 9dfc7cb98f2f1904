"""Anyone's feature table, from a CSV file."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE
from core.features.settings import FeatureSettings
from core.features.table.calibration import EARLIER, RECALIBRATION, calibrate
from core.features.table.feature_table import (
    AUGMENTED,
    BASELINES,
    CALIBRATION,
    IDENTIFIERS,
    MARK_COLUMNS,
    NUMERIC_LABEL,
    SCORED,
    FeatureTable,
)
from core.features.table.sources import MOST_CATEGORIES, reading_labels
from core.io.study_tables.features import TEXT_COLUMNS, read_cells
from core.io.study_tables.header import is_comment, is_summary
from core.io.study_tables.headings import heading
from core.io.study_tables.subjects import parse_sex
from core.io.text.numbers import decimal_mark, is_missing, parse_number
from core.models.table_checks import checked_values
from core.models.validation.readings import PHASE
from core.models.validation.screening import names_a_pressure, telling_rows
from core.pressures import PRESSURE_COLUMNS

SHAPE = f"A feature table has a subject column, one of {', '.join(PRESSURE_COLUMNS)}, and a column per feature."
SIMULATED = "simulated"
"""The column with which `dicrotic features` marks simulated data."""
LABELS_READINGS = "holds text, so it labels the readings and is no feature"
LARGEST_VALUE = 1e30
"""Anything larger is a placeholder for "no value", and would overflow in a model."""
_IDENTIFIER = re.compile(r"(.*[_ ])?id|index|row|fold|unnamed: \d+", re.IGNORECASE)
_PAT = re.compile(r"pat([^a-z].*)?", re.IGNORECASE)
"""In a table of subjects this is short for patient; among features it is the pulse arrival time."""


def read_feature_table(path: Path, settings: FeatureSettings) -> tuple[FeatureTable, dict[str, str]]:
    """The table, and the columns that were left out with the reason.

    Of `settings`, include and exclude apply, and the calibration unless the table has been calibrated already.
    """
    cells, decimal = read_cells(path, (*IDENTIFIERS, *PRESSURE_COLUMNS, PHASE))
    for needed in (("subject",), PRESSURE_COLUMNS):
        if not set(needed) & set(cells):
            raise InputError(f"{path.name} has no column named {' or '.join(needed)}. {SHAPE}")
    for name in (*settings.include, *settings.exclude):
        if name not in cells and name not in CATALOGUE:  # a recipe may name ours, which any table is free to lack
            raise InputError(f"{path.name} has no column named {name}. Correct features.include or features.exclude.")
    cells, notes = _readings_only(cells)
    if cells.empty:
        raise InputError(f"{path.name} has no row with a subject. {SHAPE}")

    flags = cells.pop(SIMULATED) if SIMULATED in cells else pd.Series()
    simulated = bool(flags.astype("str").str.lower().isin(["1", "1.0", "true", "yes"]).any())
    marks = _take_marks(cells, decimal)
    numbered = [name for name in cells if name.startswith(NUMERIC_LABEL) and name not in settings.include]
    numbered_labels = {name: _words(cells.pop(name)) for name in numbered}
    columns = {name: cells[name].str.strip() for name in TEXT_COLUMNS if name in cells}
    left_out = {}
    for name in cells.columns.drop(list(columns)):
        feature, values, note = _numbers(name, cells[name], decimal)
        known = name in (*IDENTIFIERS, *PRESSURE_COLUMNS)
        reason = "" if known else _reason_to_leave_out(name, values, cells[name], settings)
        if feature != name and feature in cells:
            reason = f"duplicates {feature}"
        if reason:
            left_out[name] = reason
            continue
        columns[feature] = values
        notes += [note] if note else []
        if not known and names_a_pressure(name):
            notes.append(
                f"{name} was picked as a feature, but seems derived from the pressure: the result is flattered."
            )
    rows = pd.DataFrame(columns)
    features = tuple(name for name in rows if name not in (*IDENTIFIERS, *PRESSURE_COLUMNS))
    rows = rows.reindex(columns=[*IDENTIFIERS, *PRESSURE_COLUMNS, *features]).astype({"record": "str"})
    rows, doubts = checked_values(rows, features)
    notes += doubts
    groups = _groups_of_duplicates(rows, features)
    if groups:
        notes.append(f"{len(groups)} subjects share identical rows with another, and were kept in the same fold.")
    labels = _labels(cells, left_out, settings).assign(**numbered_labels)
    left_out = {name: LABELS_READINGS if name in labels else why for name, why in left_out.items()}
    left_out.pop(PHASE, None)
    table = FeatureTable(
        rows,
        features,
        subjects=_subject_columns(cells),
        groups=groups,
        warnings=tuple(notes),
        simulated=simulated,
        marks=marks,
        labels=labels,
    )
    return calibrate(table, settings), left_out


def _readings_only(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Without rows that name no subject, headers that repeat, and comments and totals at the end."""
    notes = []
    subjects = cells["subject"].fillna("").str.strip()
    if (nameless := subjects == "").any():
        notes.append(f"Left out for want of a subject: {nameless.sum()} of {len(cells)} rows.")
    subjects = subjects[~nameless & (subjects.str.lower() != "subject")]
    while len(subjects) and (is_summary(last := subjects.iloc[-1]) or is_comment(last)):
        if is_summary(last):
            notes.append(f"The last row, {last}, sums up the others and was left out.")
        subjects = subjects.iloc[:-1]
    return cells if len(subjects) == len(cells) else cells.loc[subjects.index].reset_index(drop=True), notes


def _numbers(name: str, cells: pd.Series, decimal: str) -> tuple[str, pd.Series, str]:
    """The feature's name, its values, and a note on the cells that were no number."""
    note = ""
    if cells.dtype.kind not in "biuf":
        texts = cells.astype("str")
        distinct = [text for text in texts.dropna().unique() if not is_missing(text)]
        if heading(name).role == "sex" and any(map(parse_sex, distinct)):
            codes = {text: float(sex == "male") for text in distinct if (sex := parse_sex(text))}
            return "sex_male", texts.map(codes).astype(float), ""
        decimal = (any("," in text for text in distinct) and decimal_mark(distinct)) or decimal
        numbers = {text: {"True": 1, "False": 0}.get(text, parse_number(text, decimal)) for text in distinct}
        cells = texts.map(numbers).astype(float)
        if unread := int((cells.isna() & texts.isin(distinct)).sum()):
            note = f"{name}: {unread} of its cells held text, and count as missing."
            if name not in PRESSURE_COLUMNS and unread > cells.notna().sum():
                cells[:] = np.nan
    values = cells.astype(float)
    return name, values.where(values.abs() < LARGEST_VALUE), note


def _reason_to_leave_out(name: str, values: pd.Series, cells: pd.Series, settings: FeatureSettings) -> str:
    if name in settings.exclude:
        return "is excluded by the recipe"
    if name not in settings.include:
        if name == PHASE:
            return LABELS_READINGS
        if names_a_pressure(name):
            return "seems derived from the pressure; features.include picks it all the same"
        if _IDENTIFIER.fullmatch(name) or (heading(name).role in ("subject", "record") and not _PAT.fullmatch(name)):
            return "seems to be an identifier; features.include picks it all the same"
    return "holds text, not numbers" if values.isna().all() and cells.dtype.kind not in "biuf" else ""


def _labels(cells: pd.DataFrame, left_out: Collection[str], settings: FeatureSettings) -> pd.DataFrame:
    """The phase, in words or as a number, and the other columns of text that vary within a subject."""
    texts = [name for name in left_out if cells[name].dtype.kind not in "biuf" and name not in settings.exclude]
    words = pd.DataFrame({name: _words(cells[name]) for name in texts if name != PHASE}, index=cells.index)
    labels = reading_labels(words, cells["subject"].str.strip())
    return labels.assign(phase=_words(cells[PHASE])) if PHASE in cells else labels


def _words(cells: pd.Series) -> pd.Series:
    texts = cells.map("{:g}".format, na_action="ignore") if cells.dtype.kind in "iuf" else cells
    texts = texts.astype("str").str.strip()
    folded = texts.str.normalize("NFKC").str.casefold()
    spelling = texts.groupby(folded).transform("first")  # Rest and rest are one phase
    return spelling.where(texts != "")


def _take_marks(cells: pd.DataFrame, decimal: str) -> pd.DataFrame:
    """Remove and return the columns with which `dicrotic features` says how each row may be used."""
    marks = {name: _numbers(name, cells.pop(name), decimal)[1] for name in MARK_COLUMNS[1:] if name in cells}
    if "role" in cells and cells["role"].isin([SCORED, CALIBRATION, AUGMENTED, RECALIBRATION, EARLIER]).all():
        marks["role"] = cells.pop("role")
        if (marks["role"] == CALIBRATION).any():
            marks |= {name: _numbers(name, cells[name], decimal)[1] for name in BASELINES if name in cells}
    if "hour" in cells:
        marks["hour"] = _numbers("hour", cells["hour"], decimal)[1] % 24
    return pd.DataFrame(marks)


def _subject_columns(cells: pd.DataFrame) -> pd.DataFrame:
    """The columns that never change within a subject and have few values, by which results can be grouped."""
    few = [name for name in cells.columns.drop("subject") if cells[name].head(1000).nunique() <= MOST_CATEGORIES]
    by_subject = cells[[name for name in few if name not in (*IDENTIFIERS, *PRESSURE_COLUMNS)]].groupby(
        cells["subject"].str.strip()
    )
    return by_subject.first().loc[:, by_subject.nunique().max() == 1]


def _groups_of_duplicates(rows: pd.DataFrame, features: tuple[str, ...]) -> dict[str, str]:
    """Subjects who are linked by identical rows, each with the name of their group."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    digests = telling_rows(rows[list(features)])
    if digests.empty:
        return {}
    subject, names = pd.factorize(rows["subject"][digests.index], sort=True)
    row = len(names) + pd.factorize(digests)[0]
    links = coo_array((np.ones(len(row)), (subject, row)), shape=(row.max() + 1,) * 2)
    members = pd.Series(names, names).groupby(connected_components(links, directed=False)[1][: len(names)])
    return members.transform("first")[members.transform("size") > 1].to_dict()
