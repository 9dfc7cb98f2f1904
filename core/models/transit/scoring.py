"""The six models on one subject, judged in two ways.

In-sample, as in Finnegan 2021: the lag and the coefficients are chosen on the very readings that are scored, and the
pressures are smoothed. Calibrated, then tested: a model sees the first readings as they were read, with no lag, and
is scored on the later ones. No later pressure reaches it, and its figure is the one that Train gives.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from core.errors import InputError
from core.models.estimators import estimators
from core.models.estimators.personal import Curve, FirstReadings
from core.models.estimators.transit import TRANSIT_MODELS, Population, hardly_moved
from core.models.transit.pairs import FEWEST_READINGS, lagged_column, measured_column, smoothed_column
from core.models.transit.series import StudySettings
from core.parameters import Parameters
from core.pressures import PRESSURES
from core.record import Samples

IN_SAMPLE, TESTED = "in-sample", "calibrated-then-tested"
PROTOCOLS = (IN_SAMPLE, TESTED)
BASELINE = "baseline"
"""No model: the mean of the readings that a fitted model is given."""
MODEL_TITLES = TRANSIT_MODELS | {BASELINE: "No model"}


class Fit(NamedTuple):
    rows: np.ndarray
    """The readings to score. Every model gets the same."""
    interval_ms: Samples
    """At every reading, as the models take it."""
    curves: dict[str, Curve]
    problems: dict[str, str]
    """Why a model has no curve."""
    baseline_mmhg: float
    hardly_moved: bool
    """Whether the pressures that a slope was fitted to are nearly all the same."""

    def estimates(self) -> dict[str, Samples]:
        interval_ms, none = self.interval_ms[self.rows], np.full(len(self.rows), np.nan)
        by_model = {name: self.curves[name](interval_ms) if name in self.curves else none for name in TRANSIT_MODELS}
        return by_model | {BASELINE: np.full(len(self.rows), self.baseline_mmhg)}


def model_settings(settings: StudySettings) -> dict[str, Parameters]:
    changed = {"poon": {"gamma": settings.poon_gamma}, "fung": {"k": settings.fung_k}}
    return {name: estimators.parse({"method": f"transit-{name}", **changed.get(name, {})}) for name in TRANSIT_MODELS}


def fit_models(
    readings: Mapping[str, Samples],
    interval: str,
    target: str,
    protocol: str,
    height_cm: float,
    settings: StudySettings,
) -> Fit | None:
    """`readings` are a subject's, in the order of time. None if there are too few to score."""
    in_sample = protocol == IN_SAMPLE
    interval_ms = readings[lagged_column(interval, target) if in_sample else measured_column(interval)]
    pressures = {name: readings[smoothed_column(name) if in_sample else f"{name}_mmhg"] for name in PRESSURES}
    usable = np.flatnonzero((interval_ms > 0) & np.isfinite(pressures[target] + readings[f"{target}_mmhg"]))
    given, scored = (usable, usable) if in_sample else np.split(usable, [settings.calibration_readings])
    if len(scored) < (FEWEST_READINGS if in_sample else 1):
        return None
    curves, problems = {}, {}
    for model, params in model_settings(settings).items():
        rows = given[: params.calibration_readings] if isinstance(params, Population) else given
        seen = {name: values[rows] for name, values in pressures.items()}
        try:
            curves[model] = estimators.run(params, FirstReadings(target, interval_ms[rows], seen, height_cm))
        except InputError as error:
            problems[model] = str(error)
    return Fit(
        scored,
        interval_ms,
        curves,
        problems,
        float(pressures[target][given].mean()),
        hardly_moved(pressures[target][given]),
    )
