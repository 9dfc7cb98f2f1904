"""A saved model on new records: an estimate for each window, or the reason why there is none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE, FAMILIES, needed_signals
from core.features.family import SubjectFamily
from core.features.settings import FeatureSettings, first_of
from core.features.table.calibration import calibrate
from core.features.table.feature_table import BASELINES, FeatureTable
from core.features.table.measuring import RecordFeatures
from core.features.table.rows import NO_PRESSURES, assemble
from core.features.table.sources import Reading, Source, as_columns
from core.features.table.windows import WindowPlan
from core.models.estimators import estimators
from core.models.estimators.personal import FirstReadings, Personal
from core.models.saved.model_file import Card, SavedModel, measuring_version
from core.models.saved.refit import with_interval
from core.models.validation.readings import first_readings, readings_of
from core.pressures import PRESSURE_COLUMNS, PRESSURE_TITLES, pressure_column
from core.wording import some_of

COLUMNS = (
    *("subject", "record", "time_s", "start_s", "end_s", "target", "estimate", "lower", "upper"),
    *("withheld", "outside_training_range"),
)
POOR_SIGNAL, NO_VALUE = "Too few good beats", "The model gives no value here"
RANGE_MARGIN = 0.1
"""The share of the training range that is allowed beyond each end, where some of many features always lie."""


@dataclass(frozen=True)
class Estimates:
    table: pd.DataFrame
    """`COLUMNS` and `record_id`. Pressures are in mmHg, and NaN where `withheld` gives a reason."""
    warnings: tuple[str, ...]


def feature_settings(card: Card) -> FeatureSettings:
    """What must be measured, as it was for training."""
    settings = card.settings.features
    foreign = [name for name in card.columns if name not in (*CATALOGUE, *BASELINES)]
    if card.preset is None and foreign:
        raise InputError(
            f"This model was trained on a table with columns that Dicrotic cannot measure ({some_of(foreign)}). Train "
            "one on a cohort."
        )
    own = [name for name in settings.include if name not in CATALOGUE and not card.curve]
    wanted = (*(name for name in card.columns if name in CATALOGUE), *own)
    changes = {"feature_set": "families", "families": (), "include": wanted, "exclude": ()}
    return settings.model_copy(update=changes | {"reference": "cuff", "augment": False, "smooth_cuff": False})


def calibration_advice(card: Card) -> str:
    if curve := card.curve:
        return f"It fits a curve to each person's {first_of(curve.calibration_readings, 'cuff reading')}."
    return f"It estimates the change from each person's {card.settings.features.calibration.in_words('cuff reading')}."


def with_windows(source: Source, card: Card) -> Source:
    """A reading without pressures for each window, beside the cuff readings if the model needs them."""
    windows = WindowPlan(source.duration_s, arterial=True).end_to_end(card.settings.features.window_s)
    blanks = [Reading(-1 - number, time_s, NO_PRESSURES) for number, (time_s, _) in enumerate(windows)]
    return replace(source, readings=(*(source.readings if card.calibrated else ()), *blanks))


def check_source(source: Source, card: Card) -> None:
    used = {kind for name in _used(card) if name in CATALOGUE for kind in needed_signals(name)}
    if lacking := (_needed_tables(card) | used) - set(source.digests):
        raise InputError(
            f"{source.name} has no {' or '.join(kind.upper() for kind in sorted(lacking))} channel, which the "
            "model needs. Correct the kinds of its channels, or choose another record."
        )


def estimate_subject(
    saved: SavedModel, sources: Sequence[Source], measured: Mapping[str, RecordFeatures], subjects: pd.DataFrame
) -> Estimates:
    """`sources` are one subject's records in the order of time, from `with_windows`."""
    card, settings = saved.card, feature_settings(saved.card)
    needed, windows = _needed_tables(card), []
    for source in sources:
        for window in (measured[source.id].timed[r.time_s] for r in source.readings if r.id < 0):
            withheld = "" if needed <= window.usable else POOR_SIGNAL
            windows.append((source.subject, source.name, source.id, window.time_s, *window.span, withheld))
    table = pd.DataFrame(windows, columns=["subject", "record", "record_id", "time_s", "start_s", "end_s", "withheld"])
    warnings: list[str] = []
    if (table["withheld"] == "").any():
        own = [name for name in settings.include if name not in (*CATALOGUE, *subjects)]
        rows = assemble(sources, measured, subjects.reindex(columns=[*subjects, *own]), settings)
        rows = calibrate(rows, settings, card.relative)
        features = as_columns(rows.uncalibrated if card.curve and len(rows.uncalibrated) else rows.rows, card.columns)
        found = _curve(card, card.curve, rows, features) if card.curve else _fitted(saved, rows, features)
        found = found.assign(record_id=rows.windows["record_id"], time_s=rows.rows["time_s"])
        found["outside_training_range"] = _outside(features, card)
        table = table.merge(
            found[rows.rows[list(PRESSURE_COLUMNS)].isna().all(axis=1)], "left", ["record_id", "time_s"]
        )
        warnings += _unknown(features[_used(card)], sources[0].subject, bool(card.curve))
    table = table.assign(target=card.target).reindex(columns=[*COLUMNS, "record_id"])
    table.loc[(table["withheld"] == "") & ~np.isfinite(table["estimate"]), "withheld"] = NO_VALUE
    given = table["withheld"] == ""
    table.loc[~given, ["estimate", "lower", "upper"]] = np.nan
    table["outside_training_range"] = table["outside_training_range"].astype(object).where(given, "")
    return Estimates(table, tuple(warnings))


def model_warnings(card: Card) -> Iterator[str]:
    if card.simulated:
        yield "The model was trained on simulated data. Its estimates say nothing about a real person."
    if not card.beats_baseline:
        yield "In its test, this model was not clearly better than the baseline."
    if np.isnan(card.half_width_mmhg):
        yield "The model was trained on too few subjects to give an interval."
    if card.versions.get("measuring") != measuring_version(card.settings, card.preset):
        yield "Dicrotic measures features differently than when this model was saved. Train it again if you can."


def estimate_warnings(table: pd.DataFrame) -> Iterator[str]:
    for reason, count in table["withheld"][table["withheld"] != ""].value_counts().items():
        yield f"{reason}: {count:,} of {len(table):,} estimates are withheld."
    if len(unusual := table["outside_training_range"][table["outside_training_range"] != ""]):
        names = list(unusual.str.split(";").explode().value_counts().index)
        yield (
            f"In {len(unusual):,} of {len(table):,} windows, values lie outside the training range ({some_of(names)}). "
            "Those estimates are less sure than their interval says."
        )


def _used(card: Card) -> list[str]:
    """The columns that selection kept."""
    return [name for name, low in zip(card.columns, card.low, strict=True) if not np.isnan(low)]


def _needed_tables(card: Card) -> set[str]:
    families = (FAMILIES[CATALOGUE[name].family] for name in card.columns if name in CATALOGUE)
    return {table for family in families if (table := getattr(family, "table", ""))}


def _fitted(saved: SavedModel, rows: FeatureTable, features: pd.DataFrame) -> pd.DataFrame:
    assert saved.fitted
    start_mmhg = rows.baseline(pressure_column(saved.card.target))
    if saved.card.calibrated and np.isnan(start_mmhg).any():
        raise _uncalibrated(saved.card)
    return saved.fitted.predict(features, start_mmhg)


def _curve(card: Card, curve: Personal, rows: FeatureTable, features: pd.DataFrame) -> pd.DataFrame:
    readings = readings_of(rows, [curve])
    first = readings[first_readings(readings, curve) & readings[pressure_column(card.target)].notna()]
    if first.empty:
        raise _uncalibrated(card)
    pressures = {name.removesuffix("_mmhg"): first[name].to_numpy(float) for name in PRESSURE_COLUMNS}
    height_cm = float(pd.to_numeric(rows.subjects["height_cm"], errors="coerce").iloc[0])
    calibration = FirstReadings(card.target, first[curve.transit_time].to_numpy(float), pressures, height_cm)
    transit_ms = features[curve.transit_time]
    with np.errstate(all="ignore"):  # what overflows is withheld
        estimate = estimators.run(curve, calibration)(transit_ms.where(transit_ms > 0).to_numpy())
    return with_interval(pd.Series(estimate), card.half_width_mmhg)


def _uncalibrated(card: Card) -> InputError:
    return InputError(
        f"The model needs calibration, and there is no reading of {PRESSURE_TITLES[card.target].lower()} where the "
        f"signal is good. {calibration_advice(card)} Enter them, or pass --readings."
    )


def _outside(features: pd.DataFrame, card: Card) -> list[str]:
    low, high, names = np.array(card.low), np.array(card.high), np.array(card.columns)
    margin, values = RANGE_MARGIN * (high - low), features.to_numpy()
    return [";".join(names[row]) for row in (values < low - margin) | (values > high + margin)]


def _unknown(features: pd.DataFrame, subject: str, is_curve: bool) -> Iterator[str]:
    """Only what the user can supply: a pulse that lacks a point is as ordinary here as it was in training."""
    missing = features.columns[features.isna().all()]
    own = [n for n in missing if n not in CATALOGUE or isinstance(FAMILIES[CATALOGUE[n].family], SubjectFamily)]
    if own:
        yield f"Unknown for {subject}: {some_of(own)}. The training median stands in; add a table of subjects."
    if not is_curve and (times := [name for name in missing if name in FAMILIES["timing"].names]):
        yield f"No window of {subject} gave {some_of(times)}. The training median stands in; the Timing page says why."
