"""A saved model on new records: an estimate for each window, or the reason why there is none."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from core.errors import InputError
from core.features.catalogue import CATALOGUE, FAMILIES, needed_signals
from core.features.family import SubjectFamily
from core.features.settings import Calibration, FeatureSettings, first_of
from core.features.table.calibration import calibrate
from core.features.table.feature_table import BASELINES, CALIBRATION, FeatureTable
from core.features.table.measuring import RecordFeatures
from core.features.table.rows import NO_PRESSURES, assemble
from core.features.table.sources import Reading, Source, as_columns
from core.features.table.windows import WindowPlan
from core.models.estimators.personal import Personal
from core.models.estimators.transit import Population, hardly_moved, slope_warning
from core.models.saved.model_file import Card, SavedModel, measuring_version, name_digest
from core.models.saved.refit import with_interval
from core.models.validation.context import (
    CALIBRATIONS,
    context_of,
    demographics_of,
    in_words,
    own_readings,
    with_context,
)
from core.models.validation.curves import calibrations_of, curve_estimates
from core.models.validation.readings import first_readings, readings_of
from core.pressures import PRESSURE_COLUMNS, PRESSURE_TITLES, pressure_column
from core.signals.timing import QUALITY_OF
from core.wording import all_of, counted, some_of

COLUMNS = (
    *("subject", "record", "time_s", "start_s", "end_s", "target", "estimate", "lower", "upper"),
    *("withheld", "outside_training_range"),
)
POOR_SIGNAL, NO_VALUE = "Too few good beats", "The model gives no value here"
NO_RIVAL = "This model lacks the rival without a sensor, so nobody knows what its signal adds. Train it again."
RANGE_MARGIN = 0.1
"""The share of the training range that is allowed beyond each end, where some of many features always lie."""


@dataclass(frozen=True)
class Estimates:
    table: pd.DataFrame
    """`COLUMNS` and `record_id`. Pressures are in mmHg, and NaN where `withheld` gives a reason.

    If an arterial line calibrated, `arterial` has its pressure in each window."""
    warnings: tuple[str, ...]


def feature_settings(card: Card) -> FeatureSettings:
    """What must be measured, as it was for training."""
    settings = card.settings.features
    foreign = [name for name in card.columns if name not in (*CATALOGUE, *BASELINES, *card.context_columns)]
    if card.preset is None and foreign:
        raise InputError(
            f"This model was trained on a table with columns that Dicrotic cannot measure ({some_of(foreign)}). Train "
            "one on a cohort."
        )
    own = [name for name in settings.include if name not in CATALOGUE and not card.curve]
    of_beat_tables = [name for name in foreign if name.endswith("_ms")]
    wanted = (*(name for name in card.columns if name in CATALOGUE), *dict.fromkeys([*own, *of_beat_tables]))
    changes = {"feature_set": "families", "families": (), "include": wanted, "exclude": ()}
    return settings.model_copy(update=changes | {"reference": "cuff", "augment": False, "smooth_cuff": False})


def calibration_advice(card: Card) -> str:
    calibration = card.settings.features.calibration
    if card.curve and not calibration.is_placed:
        return f"It fits a curve to each person's {first_of(readings_wanted(card), 'reading')}."
    return (
        f"It {'fits a curve to' if card.curve else 'estimates the change from'} each person's {calibration.in_words()}."
    )


def readings_wanted(card: Card) -> int:
    """For the first calibration. Where a phase or a time decides, as many as it typically held in training."""
    calibration = card.settings.features.calibration
    if card.curve and not calibration.is_placed:
        return card.curve.calibration_readings
    return calibration.readings if calibration.baseline == "first-readings" else card.calibration_readings


def seen_in_training(card: Card, subject: str, cohort: str, record_digests: Collection[str]) -> list[str]:
    """A warning if the model has learned from this person, or may have."""
    same_name = name_digest(subject) in card.subject_digests
    if set(record_digests) & set(card.record_digests) or (same_name and cohort == card.source):
        return [f"{subject} was in this model's training data, so the estimates look better than a new person's would."]
    if same_name:
        return [
            f"Someone named {subject} was in this model's training data, {card.source}. If that is the same person, "
            "the estimates look better than a new person's would."
        ]
    return []


def with_windows(source: Source, card: Card) -> Source:
    """A reading without pressures for each window, beside the cuff readings if the model needs them."""
    windows = WindowPlan(source.duration_s, arterial=True).end_to_end(card.settings.features.window_s)
    blanks = [Reading(-1 - number, time_s, NO_PRESSURES) for number, (time_s, _) in enumerate(windows)]
    return replace(source, readings=(*(source.readings if card.calibrated else ()), *blanks))


def check_source(source: Source, card: Card) -> None:
    given = () if source.has_waveform else QUALITY_OF  # a table of beats may have a delay without its signals
    used = {kind for name in _used(card) if name in CATALOGUE and name not in given for kind in needed_signals(name)}
    if lacking := (_needed_tables(card, source) | used) - set(source.digests):
        raise InputError(
            f"{source.name} has no {' or '.join(kind.upper() for kind in sorted(lacking))} channel, which the "
            "model needs. Correct the kinds of its channels, or choose another record."
        )


def estimate_subject(
    saved: SavedModel,
    sources: Sequence[Source],
    measured: Mapping[str, RecordFeatures],
    subjects: pd.DataFrame,
    n_typed: int = 0,
) -> Estimates:
    """`sources` are one subject's records in the order of time, from `with_windows`.

    Readings that were typed in for the purpose calibrate wherever they lie.
    """
    card, settings = saved.card, feature_settings(saved.card)
    windows = []
    for source in sources:
        needed = _needed_tables(card, source)
        for window in (measured[source.id].timed[r.time_s] for r in source.readings if r.id < 0):
            withheld = "" if needed <= window.usable else POOR_SIGNAL
            windows.append((source.subject, source.name, source.id, window.time_s, *window.span, withheld))
    table = pd.DataFrame(windows, columns=["subject", "record", "record_id", "time_s", "start_s", "end_s", "withheld"])
    warnings: list[str] = []
    if (table["withheld"] == "").any():
        own = [name for name in settings.include if name not in (*CATALOGUE, *subjects)]
        rows = assemble(sources, measured, subjects.reindex(columns=[*subjects, *own]), settings)
        rows, notes = _calibrated(rows, card, settings, n_typed)
        placed = settings.calibration.is_placed
        readings = readings_of(rows, [card.curve] if card.curve else [], placed)
        values = rows.uncalibrated if card.curve and len(rows.uncalibrated) else rows.rows
        features = as_columns(
            with_context(values, context_of(readings, demographics_of(rows), [card.target])), card.columns
        )
        found = _curve(card, card.curve, rows, readings) if card.curve else _fitted(saved, rows, readings, features)
        warnings += [*notes, *_calibration_warnings(card, readings)]
        found = found.assign(record_id=rows.windows["record_id"], time_s=rows.rows["time_s"])
        found["outside_training_range"] = _outside(features, card)
        table = table.merge(
            found[rows.rows[list(PRESSURE_COLUMNS)].isna().all(axis=1)], "left", ["record_id", "time_s"]
        )
        warnings += _unknown(features[_used(card)], sources[0].subject, card)
    table = table.assign(target=card.target).reindex(columns=[*COLUMNS, "record_id"])
    column = PRESSURE_COLUMNS.index(pressure_column(card.target))
    line = {(s.id, w.time_s): w.pressures[column] for s in sources for w in measured[s.id].arterial if w.pressures}
    if line:
        table["arterial"] = [line.get(place, np.nan) for place in zip(table["record_id"], table["time_s"], strict=True)]
        warnings.append(f"{sources[0].subject} was calibrated on the arterial line, with each window as a reading.")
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
    if card.beats_no_sensor is None:
        yield NO_RIVAL
    elif not card.beats_no_sensor:
        yield "In its test, the sensor added nothing: an estimate that never looks at the signal did as well."
    if protocol := in_words(
        [name for name in _used(card) if name in card.context_columns and name not in CALIBRATIONS]
    ):
        yield (
            f"The estimates also follow {all_of(protocol)}, as pressure did in {card.source}. They hold only for "
            "people who go through the same."
        )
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


def _needed_tables(card: Card, source: Source) -> set[str]:
    families = (FAMILIES[CATALOGUE[name].family] for name in card.columns if name in CATALOGUE)
    return {table for family in families if (table := family.table_for(source.digests))}


def _calibrated(
    rows: FeatureTable, card: Card, settings: FeatureSettings, n_typed: int
) -> tuple[FeatureTable, list[str]]:
    """As in training if that can be done. A person who lacks its phase or span calibrates on their first readings."""

    def on_first(count: int) -> FeatureTable:
        first: Calibration = settings.calibration.model_copy(update={"baseline": "first-readings", "readings": count})
        return calibrate(rows, settings.model_copy(update={"calibration": first}), card.relative)

    if n_typed:
        return on_first(readings_wanted(card) if settings.calibration.every_min else n_typed), []
    try:
        return calibrate(rows, settings, card.relative), []
    except InputError:
        if not settings.calibration.is_placed:
            raise
    note = (
        f"{rows.rows['subject'].iloc[0]} has no {settings.calibration.in_words()}, so the "
        f"{first_of(readings_wanted(card), 'reading')} calibrated."
    )
    return on_first(readings_wanted(card)), [note]


def _calibration_warnings(card: Card, readings: pd.DataFrame) -> Iterator[str]:
    if not card.calibrated:
        return
    first = first_readings(readings, card.curve) if card.curve else readings["role"] == CALIBRATION
    pressures, subject = readings[pressure_column(card.target)][first].dropna(), readings["subject"].iloc[0]
    if len(pressures) < readings_wanted(card):
        yield (
            f"{subject} was calibrated on {counted(len(pressures), 'reading')}, and the model was tested with "
            f"{readings_wanted(card)}. Its estimates are less sure than their interval says."
        )
    if card.curve and not isinstance(card.curve, Population) and hardly_moved(pressures.to_numpy(float)):
        yield slope_warning(card.target, subject)


def _fitted(saved: SavedModel, rows: FeatureTable, readings: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    assert saved.fitted
    card, start_mmhg = saved.card, rows.baseline(pressure_column(saved.card.target))
    if card.calibrated and np.isnan(start_mmhg).all():
        raise _uncalibrated(card)
    own = own_readings(readings, features, card.target, np.ones(len(readings), bool)) if card.calibrated else None
    return saved.fitted.predict(features, start_mmhg, own)


def _curve(card: Card, curve: Personal, rows: FeatureTable, readings: pd.DataFrame) -> pd.DataFrame:
    first = first_readings(readings, curve) & readings[pressure_column(card.target)].notna().to_numpy()
    if not first.any():
        raise _uncalibrated(card)
    everyone, heights_cm = np.ones(len(readings), bool), demographics_of(rows)["height_cm"]
    calibrations, which = calibrations_of(readings, everyone, first, curve, card.target, heights_cm)
    estimates, refusal = curve_estimates(calibrations, which, readings[curve.transit_time].to_numpy(float), curve)
    if refusal and np.isnan(estimates).all():
        raise InputError(refusal)
    return with_interval(pd.Series(estimates), card.half_width_mmhg)


def _uncalibrated(card: Card) -> InputError:
    return InputError(
        f"The model needs calibration, and there is no reading of {PRESSURE_TITLES[card.target].lower()} where the "
        f"signal is good. {calibration_advice(card)} Enter them, or pass --readings."
    )


def _outside(features: pd.DataFrame, card: Card) -> list[str]:
    low, high, names = np.array(card.low), np.array(card.high), np.array(card.columns)
    margin, values = RANGE_MARGIN * (high - low), features.to_numpy()
    return [";".join(names[row]) for row in (values < low - margin) | (values > high + margin)]


def _unknown(features: pd.DataFrame, subject: str, card: Card) -> Iterator[str]:
    """Only what the user can supply: a pulse that lacks a point is as ordinary here as it was in training."""
    missing = features.columns[features.isna().all()].difference(CALIBRATIONS, sort=False)
    own = [n for n in missing if n not in CATALOGUE or isinstance(FAMILIES[CATALOGUE[n].family], SubjectFamily)]
    if unknown := in_words([name for name in own if name in card.context_columns]):
        yield f"Unknown for {subject}: {all_of(unknown)}. What was usual in training stands in."
    if own := [name for name in own if name not in card.context_columns]:
        yield f"Unknown for {subject}: {some_of(own)}. The training median stands in; add a table of subjects."
    if not card.curve and (times := [name for name in missing if name in FAMILIES["timing"].names]):
        yield f"No window of {subject} gave {some_of(times)}. The training median stands in; the Timing page says why."
