"""The tables of a study, for one record or a whole cohort. A subject's records are pooled in the order given."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.models.transit import summaries
from core.models.transit.pairs import Pairs, lagged_column, smoothed_column
from core.models.transit.relations import change_from_baseline, fit_line, limb_lines
from core.models.transit.scoring import MODEL_TITLES, PROTOCOLS, TESTED, fit_models
from core.models.transit.series import INTERVALS, Series, StudySettings
from core.pressures import PRESSURES
from core.record import Samples
from core.signals.timing import doubt_names

PLACE = ["subject", "record", "record_id", "time_s"]
CASE = ["interval", "target"]
LINE = ["n", "r", "slope_mmhg_per_ms", "slope_low", "slope_high", "lag_s", "r_unadjusted"]
LIMBS = ["rising_mmhg_per_ms", "falling_mmhg_per_ms"]
SCORED = ["protocol", "interval_ms", "reading_mmhg", "smoothed_mmhg", *(f"{m}_mmhg" for m in MODEL_TITLES)]
CHANGES = {f"{t}_mmhg": smoothed_column(t) for t in PRESSURES} | {f"{i}_ms": f"{i}_ms" for i in INTERVALS}


class Member(NamedTuple):
    """One record of a study."""

    subject: str
    record: str
    record_id: str
    height_cm: float
    series: Series
    pairs: Pairs


@dataclass(frozen=True, eq=False)
class Study:
    tables: dict[str, pd.DataFrame]
    """By the names in `TABLES`."""
    problems: dict[str, str]
    """By model: why it could not be used on some subject."""
    warnings: tuple[str, ...] = ()
    unmoved: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    """By interval and target: the subjects whose pressure hardly moved during the calibration."""

    def select(self, name: str, **values: str) -> pd.DataFrame:
        table = self.tables[name]
        for column, value in values.items():
            table = table[table[column] == value]
        return table


TABLES = {
    "records": "Records: beats, medians and notes",
    "readings": "Readings with their intervals",
    "subjects": "Correlation, slope and lag per subject",
    "correlations": "Correlations over subjects",
    "changes": "Change from baseline per reading",
    "course": "Mean change over time",
    "hysteresis": "Rising and falling slopes",
    "coefficients": "Coefficients of each model",
    "estimates": "Estimates of each model",
    "errors": "Errors of each model",
}


def make_study(members: Iterable[Member], settings: StudySettings, warnings: tuple[str, ...] = ()) -> Study:
    """Keeps only each member's readings, so the members may be made one at a time."""
    records, heights, by_subject = [], {}, defaultdict(list)
    for subject, record, record_id, height_cm, series, pairs in members:
        who = {"subject": subject, "record": record, "record_id": record_id}
        used = {"reference": pairs.reference, "n_readings": len(pairs.readings), "notes": " ".join(series.notes)}
        used["doubts"] = ";".join(doubt_names(series.notes))
        records.append(who | series.summary | used)
        lags = {f"{i}_{t}_lag_s": lag.best_s for (i, t), lag in pairs.lags.items() if i != "pep"}
        same = {name: np.full(len(pairs.readings), value) for name, value in (who | lags).items()}
        by_subject[subject].append({name: same[name] for name in who} | _arrays(pairs.readings) | same)
        heights[subject] = height_cm

    subjects = {name: _joined(parts) for name, parts in by_subject.items()}
    lines: list[tuple[Any, ...]] = []
    slopes: list[tuple[Any, ...]] = []
    coefficients: list[dict[str, Any]] = []
    problems: dict[str, str] = {}
    changes, estimates, unmoved = [], [], defaultdict(list)
    for subject, readings in subjects.items():
        if not len(readings["time_s"]):
            continue
        lines += _lines(subject, readings)
        slopes += _limb_slopes(subject, readings)
        changes.append(_changes(readings, settings))
        for interval, target, protocol in product(("pat", "ptt"), PRESSURES, PROTOCOLS):
            if fit := fit_models(readings, interval, target, protocol, heights[subject], settings):
                case = {"interval": interval, "target": target, "protocol": protocol}
                problems |= fit.problems
                if protocol == TESTED and fit.hardly_moved:
                    unmoved[interval, target].append(subject)
                coefficients += _coefficients({"subject": subject} | case, fit.curves)
                known = {name: readings[name] for name in PLACE} | {"interval_ms": fit.interval_ms}
                known |= {
                    "reading_mmhg": readings[f"{target}_mmhg"],
                    "smoothed_mmhg": readings[smoothed_column(target)],
                }
                scored = {name: values[fit.rows] for name, values in known.items()}
                scored |= {name: np.full(len(fit.rows), value, object) for name, value in case.items()}
                estimates.append(scored | {f"{model}_mmhg": values for model, values in fit.estimates().items()})

    tables = {
        "records": pd.DataFrame(records),
        "readings": pd.DataFrame(_joined(list(subjects.values()))),
        "subjects": pd.DataFrame(lines, columns=["subject", *CASE, *LINE]),
        "changes": pd.DataFrame(_joined(changes), columns=[*PLACE, *CHANGES, "pep_share_pct"]),
        "hysteresis": pd.DataFrame(slopes, columns=["subject", "record_id", "time_s", *CASE, *LIMBS]),
        "coefficients": pd.DataFrame(coefficients, columns=["subject", *CASE, "protocol", "model", "name", "value"]),
        "estimates": pd.DataFrame(_joined(estimates), columns=[*PLACE, *CASE, *SCORED]),
    }
    tables["correlations"] = summaries.correlations(tables["subjects"], tables["hysteresis"])
    tables["course"] = summaries.mean_course(tables["changes"], [*CHANGES, "pep_share_pct"])
    tables["errors"] = summaries.errors(tables["estimates"])
    return Study({name: tables[name] for name in TABLES}, problems, warnings, dict(unmoved))


def _arrays(table: pd.DataFrame) -> dict[str, Samples]:
    return dict(zip(table.columns, table.to_numpy().T, strict=True))


def _joined(parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}


def _lines(subject: str, readings: Mapping[str, Samples]) -> Iterator[tuple[Any, ...]]:
    for interval, target in product(INTERVALS, PRESSURES):
        if line := fit_line(readings[lagged_column(interval, target)], readings[smoothed_column(target)]):
            plain = fit_line(readings[f"{interval}_ms"], readings[f"{target}_mmhg"])
            lag_s = np.median(readings[f"{'pat' if interval == 'pep' else interval}_{target}_lag_s"])
            slope, margin = line.slope_mmhg_per_ms, line.slope_margin
            figures = line.n, line.r, slope, slope - margin, slope + margin, lag_s, plain.r if plain else np.nan
            yield subject, interval, target, *figures


def _limb_slopes(subject: str, readings: Mapping[str, Samples]) -> Iterator[tuple[Any, ...]]:
    """In the record that holds the subject's highest pressure: a rise and fall cannot span two sessions."""
    for interval, target in product(INTERVALS, PRESSURES):
        pressure_mmhg = readings[smoothed_column(target)]
        top = np.argmax(np.nan_to_num(pressure_mmhg))
        own = readings["record_id"] == readings["record_id"][top]
        if lines := limb_lines(readings[f"{interval}_ms"][own], pressure_mmhg[own]):
            place = readings["record_id"][top], readings["time_s"][top]
            yield subject, *place, interval, target, *(line.slope_mmhg_per_ms for line in lines)


def _changes(readings: Mapping[str, Samples], settings: StudySettings) -> dict[str, Samples]:
    n_baseline = settings.calibration_readings
    changes = {name: change_from_baseline(readings[column], n_baseline) for name, column in CHANGES.items()}
    return {name: readings[name] for name in (*PLACE, "pep_share_pct")} | changes


def _coefficients(case: dict[str, str], curves: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for model, curve in curves.items():
        terms = vars(curve)
        yield from (case | {"model": model, "name": n, "value": v} for n, v in terms.items() if not isinstance(v, str))
