"""The six models of Finnegan 2021: three fitted to a person's readings, and three that only need a starting point."""

from typing import Annotated

import numpy as np
from pydantic import Field

from core.errors import InputError
from core.models.estimators.personal import Curve, FirstReadings, Personal
from core.models.estimators.registry import estimators
from core.models.transit.formulas import GescheCurve, PoonCurve, fung_curve, least_squares

PoonGamma = Annotated[
    float,
    Field(ge=0.005, le=0.1, title="Poon's γ", description="How fast arteries stiffen with pressure, per mmHg"),
]
FungK = Annotated[
    float,
    Field(
        ge=0.1,
        le=1,
        title="Fung's k",
        description="The pulse's path as a share of height. 0.6 is unconfirmed, and 0.48 is also in use",
    ),
]
POON_GAMMA, FUNG_K = 0.031, 0.6
POPULATION_READINGS = 2


class Inverse(Personal):
    pass


class InverseSquare(Personal):
    pass


class Logarithmic(Personal):
    pass


class Population(Personal):
    calibration_readings: int = Field(
        POPULATION_READINGS,
        ge=1,
        le=100,
        description="Each subject's first readings, whose mean anchors the curve and which are never scored",
    )


class Poon(Population):
    gamma: PoonGamma = POON_GAMMA


class Gesche(Population):
    pass


class Fung(Population):
    k: FungK = FUNG_K


@estimators.register("transit-inverse")
def inverse(calibration: FirstReadings, params: Inverse) -> Curve:
    """Inverse transit time: a/TT + b, fitted to each person's first readings (Finnegan 2021)."""
    return least_squares("inverse", calibration.transit_ms, calibration.pressures_mmhg[calibration.target])


@estimators.register("transit-inverse-square")
def inverse_square(calibration: FirstReadings, params: InverseSquare) -> Curve:
    """Inverse square transit time: a/TT² + b, fitted to each person's first readings (Finnegan 2021)."""
    return least_squares("inverse-square", calibration.transit_ms, calibration.pressures_mmhg[calibration.target])


@estimators.register("transit-logarithmic")
def logarithmic(calibration: FirstReadings, params: Logarithmic) -> Curve:
    """Logarithmic transit time: a ln TT + b, fitted to each person's first readings (Finnegan 2021)."""
    return least_squares("logarithmic", calibration.transit_ms, calibration.pressures_mmhg[calibration.target])


@estimators.register("transit-poon")
def poon(calibration: FirstReadings, params: Poon) -> Curve:
    """Poon and Zhang: one law of arterial stiffness for everyone, from each person's starting pressures.

    The paper gives no mean pressure. Here it is the model's own inner term, started from the measured mean.
    """
    if calibration.target == "map":
        return PoonCurve("map", _transit0_ms(calibration), _pressure0(calibration, "map"), 0.0, params.gamma)
    sbp0, dbp0 = _pressure0(calibration, "sbp"), _pressure0(calibration, "dbp")
    return PoonCurve(calibration.target, _transit0_ms(calibration), (sbp0 + 2 * dbp0) / 3, sbp0 - dbp0, params.gamma)


@estimators.register("transit-gesche")
def gesche(calibration: FirstReadings, params: Gesche) -> Curve:
    """Gesche: one empirical curve of pulse wave velocity for everyone, from height and a starting pressure."""
    return GescheCurve(_transit0_ms(calibration), _pressure0(calibration, calibration.target), _height_cm(calibration))


@estimators.register("transit-fung")
def fung(calibration: FirstReadings, params: Fung) -> Curve:
    """Fung: flow through a rigid pipe, A/TT² + B, with A from height and B from a starting pressure."""
    pressure0_mmhg = _pressure0(calibration, calibration.target)
    return fung_curve(_transit0_ms(calibration), pressure0_mmhg, _height_cm(calibration), params.k)


def _transit0_ms(calibration: FirstReadings) -> float:
    if not len(calibration.transit_ms) or not (calibration.transit_ms > 0).all():
        raise InputError("The model needs a positive transit time at calibration. Check the device's delay.")
    return float(calibration.transit_ms.mean())


def _pressure0(calibration: FirstReadings, target: str) -> float:
    readings_mmhg = calibration.pressures_mmhg[target]
    if not np.isfinite(readings_mmhg).any():
        raise InputError(f"The model needs {target.upper()} at calibration. Add it to the readings.")
    return float(np.nanmean(readings_mmhg))


def _height_cm(calibration: FirstReadings) -> float:
    if not calibration.height_cm > 0:
        raise InputError("The model needs the subject's height. Add it to the table of subjects.")
    return calibration.height_cm
